import numpy as np
from numpy.testing import assert_allclose

from magwls.simulation.protocol import stock_protocol
from tests.examples import example_campaign
from tests.model.components.helpers import assert_allowed_for, prior_of


def test_it_is_allowed_for(monkeypatch):
    assert_allowed_for("field_wander", 3e-7, monkeypatch)


def test_it_has_its_usual_size_and_runs_are_alike_as_they_are_near_in_time():
    point, modes = prior_of(example_campaign(stock_protocol(duration_s=2400.0)), "field_wander")
    sources = np.array([name.source for model in point.models for name in model.inputs])
    along_y = modes[sources == "field_wander"][1::3]
    covariance = along_y @ along_y.T / 3e-8**2
    assert_allclose(np.diag(covariance), 1, rtol=1e-3)
    assert (np.diff(covariance[0]) < 0).all() and 0.8 < covariance[0, 1] < 0.9
