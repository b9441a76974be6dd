import numpy as np
from numpy.testing import assert_allclose

from magwls.model.components.heat import LAG_S
from magwls.model.point import evaluate
from magwls.simulation.protocol import stock_protocol
from tests.examples import example_campaign
from tests.model.components.helpers import assert_allowed_for, prior_of


def test_it_is_allowed_for(monkeypatch):
    assert_allowed_for("heat", 5e-12, monkeypatch)


def test_it_is_the_lagged_power_in_closed_form_and_has_its_usual_size():
    """The run is long enough for the memory to pass from one block of instants to the next."""
    point, modes = prior_of(example_campaign(stock_protocol(1.0, ["II"], [0], 4000.0)), "heat")
    (model,), omega = point.models, 2 * np.pi * 0.01
    first = next(place for name, place in model.inputs.items() if name.source == "heat")
    # The two coils have the same power, and stand too far apart to be alike.
    assert_allclose(np.linalg.norm(modes[first] + modes[first + 1]), 2**0.5 * 1.5e-13, rtol=1e-4)

    time, lag = np.arange(40_000) / 10, omega * LAG_S
    fading = np.exp(-time / LAG_S)
    ripple = (np.cos(omega * time) + lag * np.sin(omega * time) - fading) / (1 + lag**2)
    expected = model.stream.row_filter.template((1 - fading - ripple) / 2) * np.hypot(1, lag)
    found = evaluate([model], point.changes).jacobians[0][:, first]
    # What differs is a little warmth from the instants before the run.
    error = found - expected
    rows = model.stream.row_filter.template(fading)
    assert np.abs(error - rows * (error @ rows) / (rows @ rows)).max() < 2e-3
