"""An anisotropic χ in a field along the fibre, which the runs cannot measure."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from scipy.constants import mu_0

import magwls
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.designs import HELMHOLTZ_PAIR
from magwls.simulation.laboratory import only, simulate_laboratory
from magwls.simulation.protocol import PAPER_TRUTH, PlannedRun, Protocol, stock_protocol
from tests.examples import pulls

SIZE, FIELD = 2e-2, 5e-5  # the anisotropy, and the σ of the field in T
INDUCED = SIZE * PAPER_TRUTH[3] * 0.046**3 * FIELD / mu_0  # A m², across the fibre


def protocol(orientations):
    uniform = PlannedRun(HELMHOLTZ_PAIR, magwls.SineDrive(0.6, 5e-3), 0.0, 1000.0)
    runs = [
        replace(uniform, orientation_deg=orientation, twist_deg=twist)
        for orientation in orientations
        for twist in (0.0, 45.0, 90.0)
    ]
    return Protocol((*runs, *stock_protocol().runs[1:3]), motion="held")


def analysed(runs, error=FIELD):
    """The result, and the moment that the tensor's element xz really induces."""
    campaign, _, true = simulate_laboratory(
        runs,
        only(anisotropy=SIZE),
        noise=NoiseSettings(sample_rate_hz=1.0),
        uncertainty=magwls.Uncertainty(ambient_field=FIELD),
        errors={"ambient_field[x]": error},
        seed=1,
    )
    induced = INDUCED * abs(true.faults["anisotropy"]["tensor"][0][2]) / SIZE
    return magwls.estimate(campaign, "robust_gls"), induced


def test_the_induced_moment_is_in_the_error_bars():
    result, induced = analysed(protocol((0.0, 90.0)))
    assert result.verdict["status"] == "not met" and np.abs(pulls(result)).max() < 3
    for name, true in (("m_x", PAPER_TRUTH[0]), ("m_z", PAPER_TRUTH[2])):
        assert_allclose(abs(result.parameters[name].value - true), induced, rtol=0.1, atol=0)
        assert_allclose(result.laboratory["anisotropy"]["sigma"][name], INDUCED, rtol=0.5, atol=0)


def test_hanging_the_cube_upside_down_tells_it_from_remanence():
    result, _ = analysed(protocol((0.0, 90.0, 180.0, 270.0)))
    assert np.abs(pulls(result)).max() < 3
    assert max(result.parameters[name].sigma_total for name in ("m_x", "m_y", "m_z")) < INDUCED / 20


def test_a_stated_field_that_is_far_off_is_not_taken_for_more_anisotropy():
    stated = replace(protocol((0.0, 90.0, 180.0, 270.0)), ambient_field=(0.1 * FIELD, 0.0, 0.0))
    result, _ = analysed(stated, 3 * FIELD)
    assert np.abs(pulls(result)).max() < 3
    assert result.laboratory["anisotropy"]["size"] < 2 * SIZE
