from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats.qmc import Sobol

from magwls import RecordedDrive, Reference, SineDrive, Stage
from magwls.inference.rows import prepare
from magwls.model.components.grains import UNEVEN_MOMENT
from magwls.model.components.pendulum import MEAN_ANGLE
from magwls.model.parameters import MEASURAND, Name
from magwls.model.point import changes_of, evaluate
from magwls.model.unknowns import correlated_unknowns
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.physics.pendulum import angle_to_torque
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
    known = {Name(MEASURAND, part=n): v for n, v in zip(TRUE_PARAMETERS, PAPER_TRUTH, strict=True)}
    known |= {
        Name("conductivity"): 2e7,
        Name(MEAN_ANGLE, "run 1"): model.swing.recorded_angle,
    }
    return changes_of([model], known)


def residual(model, changes):
    return evaluate([model], changes).residuals[0]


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
    (model,) = prepare(campaign()).models
    signal = np.abs(model.stream.torque - model.stream.torque.mean()).max()
    assert np.abs(residual(model, true_changes(model))).max() < 5e-5 * signal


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


def in_a_laboratory(campaign):
    return replace(campaign, laboratory="ordinary")


@pytest.mark.parametrize("change", [with_more, recorded, as_torque, in_a_laboratory])
def test_derivatives_match_finite_differences(change):
    (model,) = prepare(change(noiseless(0.002))).models
    at = true_changes(model)
    at[model.inputs[Name("angle_scale")]] = 0.05
    at[[place for name, place in model.inputs.items() if name.source == "heat"]] = 1e-11
    derivatives, signal = (
        -evaluate([model], at, of_geometry=True).jacobians[0],
        model.stream.torque.std(),
    )
    for name, place in model.inputs.items():
        size = np.abs(derivatives[:, place]).max()
        if size > 1e-30:
            step = min(
                1e-4 * signal / size,
                1e-6 if name.source.startswith(("coil", "cube", "test")) else 1e2,
            )
            step = step * np.eye(len(at))[place]
            expected = (residual(model, at + step) - residual(model, at - step)) / (2 * step[place])
            assert_allclose(derivatives[:, place], expected, 0, 1e-4 * size, err_msg=str(name))


def test_the_grains_modes_have_the_covariance_of_random_dipoles():
    campaign, _ = real_campaign(stock_protocol(configurations=["III"], orientations_deg=[0]))
    (model,) = prepare(campaign).models
    point = evaluate([model], changes_of([model], {}))
    modes = correlated_unknowns(point, lambda each: each.name.source == UNEVEN_MOMENT)
    at_rest = [model.inputs[Name(UNEVEN_MOMENT, "run 1", f"at_rest, {coil}")] for coil in (0, 1)]
    by_mode = [1, -1] @ modes.to_inputs.toarray()[at_rest]

    def torque(place, moment):
        grains = (Dipole(tuple(place), tuple(moment)),)
        return grain_table(scene_of(model.setup), grains, 0.02)[0, :2].sum()

    places = 0.046 * (Sobol(3, seed=0).random(128) - 0.5)
    expected = np.mean([np.var([torque(place, axis) for place in places]) for axis in np.eye(3)])
    assert by_mode @ by_mode == pytest.approx(expected, rel=0.1, abs=0)
