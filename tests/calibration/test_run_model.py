from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats.qmc import Sobol

from magwls import RecordedDrive, Reference, SineDrive, Stage
from magwls.calibration.bodies import PARAMETER
from magwls.calibration.grains import grain_unknowns
from magwls.calibration.point import Point
from magwls.calibration.run_model import MEAN_ANGLE
from magwls.estimators.problem import Problem
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.physics.pendulum import angle_to_torque
from magwls.physics.tolerances import NOBODY, Error
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.body import Dipole
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.injection import inject
from magwls.simulation.mounting import scene_of
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, stock_protocol
from magwls.simulation.torque_tables import grain_table
from tests.examples import each_run, real_campaign, with_run

PROTOCOL = each_run(
    replace(
        stock_protocol(configurations=["III"], orientations_deg=[90]),
        ambient_field=(2e-5, 3e-5, -4e-5),
    ),
    drive=SineDrive((1.0, 0.7), 5e-3, (0.3, 1.5)),
    twist_deg=200.0,
    stage=Stage((0.001, 0.004, -0.002), 7),
    delay=0.7,
)


def noiseless(ringing=0.0, rate_hz=2.0):
    time = np.arange(round(1000 * rate_hz)) / rate_hz
    omega = 2 * np.pi * PAPER_PENDULUM.resonance_hz
    free = ringing * np.cos(omega * time) * np.exp(-omega * time / 2e5)
    noise = [NoiseRecord(free, "angle", rate_hz, PAPER_PENDULUM, motion=free)]
    return inject(PROTOCOL, PAPER_TRUTH, noise, cube=replace(COPPER_TUNGSTEN, readout_offset=0.0))


def true_changes(model):
    known = {Error(PARAMETER, n): v for n, v in zip(TRUE_PARAMETERS, PAPER_TRUTH, strict=True)}
    known |= {
        Error("conductivity", ""): 2e7,
        Error(MEAN_ANGLE, "run 1"): model.swing.recorded_angle,
    }
    return np.array([known.get(name, 0.0) for name in model.inputs])


def recorded(campaign):
    run = campaign.runs[0]
    return with_run(campaign, 0, drive=RecordedDrive(run.drive.currents(run.time, 2)))


@pytest.mark.parametrize(
    "campaign",
    [
        noiseless,
        lambda: noiseless(0.02),
        lambda: noiseless(0.1),
        lambda: noiseless(0.3),
        lambda: recorded(noiseless(0.002)),
    ],
)
def test_the_truth_leaves_nothing_of_the_simulators_swing(campaign):
    (model,) = Problem(campaign()).models
    signal = np.abs(model.stream.torque - model.stream.torque.mean()).max()
    assert np.abs(model.residual(true_changes(model))).max() < 5e-5 * signal


def as_torque(campaign):
    torque = angle_to_torque(campaign.runs[0].signal, campaign.pendulum, 0.5)
    return with_run(
        campaign,
        0,
        signal=torque,
        time=campaign.runs[0].time[1:-1],
        quantity="torque",
        motion="free",
    )


def with_more(campaign):
    reference = Reference(side=0.005, center=(0.03, 0, 0), moment=(0, 1e-7, 0), conductivity=1e7)
    heat = {"heat": 290 + np.sin(campaign.runs[0].time / 17)}
    return with_run(campaign, 0, reference=reference, regressors=heat)


@pytest.mark.parametrize("change", [with_more, recorded, as_torque])
def test_slopes_match_finite_differences(change):
    (model,) = Problem(change(noiseless(0.002))).models
    at = true_changes(model)
    at[model.inputs[Error("angle_scale", "")]] = 0.05
    slopes, signal = model.slopes(at), model.stream.torque.std()
    for name, place in model.inputs.items():
        size = np.abs(slopes[:, place]).max()
        if name.owner != NOBODY and size > 1e-30:
            step = min(
                1e-4 * signal / size, 1e-6 if name.key.startswith(("coil", "cube", "test")) else 1e2
            )
            step = step * np.eye(len(at))[place]
            expected = (model.residual(at + step) - model.residual(at - step)) / (2 * step[place])
            # That slope is the drift of the phase alone, which is all of it in a long run.
            tolerance = 0.1 if name.key == "drive_frequency" else 1e-4
            assert_allclose(slopes[:, place], expected, 0, tolerance * size, err_msg=str(name))


def test_the_grains_modes_have_the_covariance_of_random_dipoles():
    campaign, _ = real_campaign(stock_protocol(configurations=["III"], orientations_deg=[0]))
    (model,) = Problem(campaign).models
    modes = grain_unknowns(Point([model], np.zeros(len(model.inputs))), 1.0).to_inputs.toarray()
    by_mode = [1, -1] @ modes[[model.inputs[name] for name in model.grain_inputs[:2]]]

    def torque(place, moment):
        grains = (Dipole(tuple(place), tuple(moment)),)
        return grain_table(scene_of(model.setup), grains, 0.02)[0, :2].sum()

    places = 0.046 * (Sobol(3, seed=0).random(128) - 0.5)
    expected = np.mean([np.var([torque(place, axis) for place in places]) for axis in np.eye(3)])
    assert by_mode @ by_mode == pytest.approx(expected, rel=0.1, abs=0)
