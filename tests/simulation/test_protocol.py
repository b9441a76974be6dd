from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Pendulum, TestMass, stock_coils
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.simulation.ideal_signal import paper_torque
from magwls.simulation.protocol import PAPER_TRUTH, PlannedRun, Protocol, stock_protocol
from tests.physics import magpylib_oracle


def test_each_coil_has_its_own_current_and_the_readout_lags_it():
    run = PlannedRun(stock_coils("III"), SineDrive((0.6, 0.4), 5e-3, (0.2, 1.5)), 90.0, delay=7.0)
    protocol = Protocol((run,), ambient_field=(0.0, 2e-5, 4e-5))
    currents = [0.6, 0.4] * np.sin(2 * np.pi * 5e-3 * (30 - 7) + np.array([0.2, 1.5]))
    expected = magpylib_oracle.torque(
        run.coils, currents, TestMass(), 90, protocol.ambient_field, PAPER_TRUTH
    )
    assert_allclose(paper_torque(protocol, run, PAPER_TRUTH, np.array([30.0])), expected, rtol=1e-7)


def test_reversing_the_coils_reverses_the_moments_torque_only():
    protocol, time = stock_protocol(), np.linspace(3, 190, 7)
    run = protocol.runs[2]
    reverse = replace(run, coils=tuple(replace(coil, sign=-coil.sign) for coil in run.coils))
    opposite = np.multiply(PAPER_TRUTH, [-1, -1, -1, 1])
    found = paper_torque(protocol, reverse, PAPER_TRUTH, time)
    assert_allclose(found, paper_torque(protocol, run, opposite, time), rtol=1e-12)


def test_masked_and_infinite_currents_are_missing():
    currents = RecordedDrive(np.ma.array([0.1, 0.2, np.inf], mask=[0, 1, 0])).currents
    assert_allclose(currents, [[0.1], [np.nan], [np.nan]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Pendulum(inertia=0), "inertia must be above zero"),
        (lambda: Coil((0, 0)), "center must be a list of 3"),
        (lambda: Coil((0, 0, 1), sign=2), "sign must be 1 or -1"),
        (lambda: Coil((0, 0, 1), depth=0.06), "less than the coil's diameter"),
        (lambda: TestMass((0.04, -0.04, 0.04)), "side must be above zero"),
        (lambda: SineDrive(np.nan, 5e-3), "amplitude must be a finite number"),
        (lambda: RecordedDrive(np.ones(3, complex)), "real numbers"),
        (lambda: stock_coils("IV"), "I, II or III"),
    ],
)
def test_impossible_hardware_is_refused(build, message):
    with pytest.raises(MagwlsError, match=message):
        build()
