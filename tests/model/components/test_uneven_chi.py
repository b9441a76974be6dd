import numpy as np

from magwls.simulation.faults.uneven_chi import UnevenChi
from magwls.simulation.laboratory import simulate_laboratory
from magwls.simulation.protocol import stock_protocol
from tests.model.components.helpers import NOISE, assert_allowed_for, prior_of


def test_it_is_allowed_for(monkeypatch):
    assert_allowed_for("uneven_chi", 1e-2, monkeypatch)


def test_the_simulators_map_leaves_a_torque_that_its_modes_explain_at_their_usual_size():
    protocol = stock_protocol(configurations=["I", "II", "III"], orientations_deg=[0])
    even, uneven = (
        simulate_laboratory(protocol, noise=NOISE, uneven_chi=each).campaign
        for each in (None, UnevenChi(3e-3))
    )
    (point, modes), (other, _) = (prior_of(each, "uneven_chi") for each in (even, uneven))
    pairs = zip(other.residuals, point.residuals, strict=True)
    torque = np.concatenate([(new - old) - np.mean(new - old) for new, old in pairs])
    by_run = np.split(modes, len(point.models))
    columns = np.vstack(
        [(j - j.mean(axis=0)) @ own for j, own in zip(point.jacobians, by_run, strict=True)]
    )
    amounts = np.linalg.lstsq(columns, torque, rcond=1e-2)[0]
    assert np.linalg.norm(torque - columns @ amounts) < 0.1 * np.linalg.norm(torque)
    assert 0.3 < np.linalg.norm(amounts) < 4
