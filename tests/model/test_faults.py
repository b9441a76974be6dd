"""Each fault as the fit has it, against the simulator, which makes it from its physics."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from magwls import RecordedDrive, SineDrive
from magwls.inference.rows import prepare, run_times
from magwls.model.faults import faults
from magwls.model.parameters import MEASURAND, Name
from magwls.model.point import along, changes_of, evaluate
from magwls.model.unknowns import fault_unknowns
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.physics.terms import MAGNETIC
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import one_day_protocol
from magwls.simulation.laboratory import USUAL_SIZES, only, simulate_laboratory
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from tests.examples import example_campaign, with_run

ROOT = Path(__file__).parents[2]
DAY = one_day_protocol().runs
RUNS = (
    DAY[0],
    replace(DAY[5], drive=SineDrive((0.5, 0.8), 1e-2, (0.4, 1.5))),
    replace(DAY[10], twist_deg=90.0),
    DAY[16],
    replace(DAY[18], delay=2.0),
    replace(DAY[18], no_field=True),
    DAY[27],
    DAY[35],
)
PROTOCOL = Protocol(RUNS, ambient_field=(2e-5, 1.5e-5, -2.5e-5), motion="held")
KNOWN = {Name(MEASURAND, part=name): v for name, v in zip(MAGNETIC, PAPER_TRUTH, strict=True)}
KNOWN[Name("conductivity")] = 2e7


def noise_free(laboratory, protocol=PROTOCOL, quantity="torque", **options):
    """The model at the true values, against what the simulator recorded."""
    silence = [NoiseRecord(np.zeros(1200), quantity, 0.5, PAPER_PENDULUM)] * len(protocol.runs)
    campaign = simulate_laboratory(protocol, laboratory, **{"noise": silence} | options).campaign
    models = prepare(replace(campaign, laboratory="ordinary")).models
    return evaluate(models, changes_of(models, KNOWN))


sound = functools.cache(lambda: noise_free(only()))


def tones(point, columns):
    """Each run's amplitudes at f and 2f, and how those drift, beside anything slow."""
    found = []
    for model, own in zip(point.models, columns, strict=True):
        time = model.stream.time
        tone = model.stream.row_filter.tones(np.array([1, 2]) / model.stream.period_s, time)
        ramp = (time[:, None] - time.mean()) / np.ptp(time)
        slow = np.polynomial.legendre.legvander(2 * ramp[:, 0], 6)
        design = np.hstack([tone.real, tone.imag, ramp * tone.real, ramp * tone.imag, slow])
        taper = np.diag(np.hanning(len(time)))
        found.append(np.linalg.lstsq(taper @ design, taper @ own)[0][:8])
    return np.concatenate(found)


def assert_covered(key, point, without):
    """The fault's modes explain what the simulator made. Gives its size over theirs."""
    campaign = point.models[0].campaign
    modes = fault_unknowns(point, campaign, lambda each: each.name.source == key)
    columns = tones(point, along(point.jacobians, modes.to_inputs)) * modes.sigmas
    made = tones(point, point.residuals) - tones(without, without.residuals)
    slack = (0.02 * np.linalg.norm(made)) ** 2 * np.eye(len(made))
    weights = np.linalg.solve(columns @ columns.T + slack, made)
    assert np.linalg.norm(slack @ weights) < 0.1 * np.linalg.norm(made)
    assert np.abs(columns.T @ weights).max() < 5
    return np.linalg.norm(made) / np.linalg.norm(columns)


def assert_plausible(key, point, without):
    assert 0.2 < assert_covered(key, point, without) < 3


def test_the_fit_and_the_simulator_agree_on_the_keys_and_the_usual_sizes():
    usual = {key: fault.usual for key, fault in faults().items()}
    assert usual == USUAL_SIZES | {"scatter": 5e-5} and len(USUAL_SIZES) == 17


@pytest.mark.parametrize("key", sorted(USUAL_SIZES.keys() - {"readout_nonlinearity"}))
def test_a_simulated_fault_is_a_plausible_draw_of_the_fits(key):
    assert_plausible(key, noise_free(only(key)), sound())


def test_so_is_the_readouts_which_only_a_record_of_the_angle_has():
    key = "readout_nonlinearity"
    made = (noise_free(each, quantity="angle") for each in (only(key), only()))
    assert_plausible(key, *made)


def test_the_readouts_fault_is_followed_to_a_run_far_from_its_centre():
    key, rests = "readout_nonlinearity", (0.002, -0.018, 0.009, -0.006)
    noise = [NoiseRecord(np.full(1200, rest), "angle", 0.5, PAPER_PENDULUM) for rest in rests]
    options = {"noise": noise, "cube": replace(COPPER_TUNGSTEN, readout_offset=0.0)}
    protocol = replace(PROTOCOL, runs=(RUNS[3],) * len(rests))
    assert_plausible(key, *(noise_free(each, protocol, **options) for each in (only(key), only())))


@pytest.mark.parametrize("key", ["heat", "voltage"])
@pytest.mark.parametrize("lever_arm", [0.0, 0.01])
def test_what_a_coil_does_is_covered_at_any_twist_and_off_the_fibre(key, lever_arm):
    runs = tuple(replace(run, twist_deg=twist) for run in RUNS[3:5] for twist in (0, 30, 45, 160))
    body = replace(PROTOCOL.test_mass, center=(0.0, 0.0, lever_arm))
    protocol = replace(PROTOCOL, runs=runs, test_mass=body)
    assert assert_covered(key, *(noise_free(each, protocol) for each in (only(key), only()))) < 3


def ringing(laboratory):
    """As `noise_free`, for a pendulum that swings freely by 10 mrad."""
    angle = 0.01 * np.sin(2 * np.pi * PAPER_PENDULUM.resonance_hz * np.arange(1200) / 0.5)
    noise = [NoiseRecord(angle, "angle", 0.5, PAPER_PENDULUM, angle)] * 2
    protocol = replace(PROTOCOL, runs=RUNS[2:4], motion=None)
    cube = replace(COPPER_TUNGSTEN, readout_offset=0.0)
    models = prepare(simulate_laboratory(protocol, laboratory, noise=noise, cube=cube)[0]).models
    angles = {Name("mean_angle", f"run {m.number}"): m.swing.recorded_angle for m in models}
    return evaluate(models, changes_of(models, KNOWN | angles))


@pytest.mark.parametrize("key", ["coil_gain", "uneven_conductivity", "warming"])
def test_a_fault_changes_the_drag_and_the_torques_dependence_on_the_angle(key):
    point, without = ringing(only(key)), ringing(only())
    modes = fault_unknowns(point, point.models[0].campaign, lambda each: each.name.source == key)
    made = np.concatenate(point.residuals) - np.concatenate(without.residuals)
    streams = [model.stream for model in point.models]
    plain = block_diag(*(np.hstack([each.waveforms, each.waveform_rates]) for each in streams))
    by_tones, by_modes = (
        np.linalg.norm(made - columns @ np.linalg.lstsq(columns, made, 1e-6)[0])
        for columns in (plain, np.vstack(along(point.jacobians, modes.to_inputs)))
    )
    assert by_modes < 0.15 * by_tones


def test_a_curved_readout_mixes_the_drives_tones_with_the_free_swing():
    key = "readout_nonlinearity"
    point, without = ringing(only(key)), ringing(only())
    modes = fault_unknowns(point, point.models[0].campaign, lambda each: each.name.source == key)
    columns = np.vstack([own - own.mean(0) for own in along(point.jacobians, modes.to_inputs)])
    changes = [a - b for a, b in zip(point.residuals, without.residuals, strict=True)]
    made = np.concatenate([own - own.mean() for own in changes])  # a readout's zero is arbitrary
    left = made - columns @ np.linalg.lstsq(columns, made, 1e-6)[0]
    assert np.linalg.norm(left) < 0.02 * np.linalg.norm(made)


def test_a_fault_is_plausible_under_a_recorded_drive_that_is_no_sine():
    options = {"recorded": True, "overtones": {3: 0.2}}
    made = (noise_free(each, **options) for each in (only("uneven_conductivity"), only()))
    assert_plausible("uneven_conductivity", *made)


@pytest.mark.parametrize("recorded", [False, True])
def test_self_inductance_is_the_simulators_to_two_percent(recorded):
    fast = replace(PROTOCOL, runs=tuple(replace(r, drive=SineDrive(0.6, 0.02)) for r in RUNS[2:4]))
    with_it, without = (noise_free(each, fast, recorded=recorded) for each in (only(), None))
    left, whole = (np.linalg.norm(tones(each, each.residuals)) for each in (with_it, without))
    assert left < 0.02 * whole


def test_a_blank_run_feels_the_faults_of_the_field_and_none_of_the_metal():
    runs = (RUNS[0], replace(RUNS[0], blank=True))
    models = prepare(replace(example_campaign(Protocol(runs)), laboratory="ordinary")).models
    holder = {Name("holder", part="chi"): 1e-5}
    point = evaluate(models, changes_of(models, KNOWN | holder))
    modes = fault_unknowns(point, models[0].campaign, lambda each: True)
    in_blank = np.abs(along(point.jacobians, modes.to_inputs)[1]).max(axis=0)
    assert in_blank[modes.having("steel")].any() and in_blank[modes.having("heat")].any()
    assert modes.having("loss").any() and not in_blank[modes.having("loss", "uneven_chi")].any()


def test_drifts_follow_the_runs_real_times():
    campaign = example_campaign()
    assert_allclose(run_times(campaign), 500 + 1000 * np.arange(6), atol=1)
    campaign = with_run(campaign, 1, start="2027-03-02T09:00:00+08:00")
    campaign = with_run(campaign, 3, start="2027-03-01T01:00:00+00:00", trim=(200, 1000))
    campaign = with_run(campaign, 5, start="2027-03-01T10:00:00")
    expected = np.array([85900, 86900, 87900, 600, 1500, 4100]) - 200
    assert_allclose(run_times(campaign), expected, atol=1)

    models = prepare(replace(campaign, laboratory="ordinary")).models
    point = evaluate(models, changes_of(models, KNOWN))
    modes = fault_unknowns(point, models[0].campaign, lambda p: p.name.source == "gain_wander")
    gains = [
        (model.stream.torque - residual) @ own
        for model, residual, own in zip(
            models, point.residuals, along(point.jacobians, modes.to_inputs), strict=True
        )
    ]
    alike = np.abs(np.corrcoef(np.vstack([np.hstack([g, -g]) for g in gains])))
    assert alike[1, 2] > 0.2 and alike[3, 4] > 0.2 and alike[2, 3] < 0.01


def test_a_steady_current_has_no_faults_at_the_drives_tones_and_breaks_nothing():
    campaign = example_campaign()
    steady = RecordedDrive(np.zeros((len(campaign.runs[0].time), 2)))
    models = prepare(replace(with_run(campaign, 0, drive=steady), laboratory="ordinary")).models
    point = evaluate(models, changes_of(models, KNOWN))
    modes = fault_unknowns(point, models[0].campaign, lambda each: True)
    assert len(modes) > 50 and np.isfinite(modes.to_inputs.data).all()


def test_nothing_outside_its_own_file_and_the_simulator_knows_a_faults_name():
    others = ("simulation", "training", "reporting", "commands")  # where a loss is a network's
    for key in faults():
        knowing = [
            path.relative_to(ROOT / "magwls").as_posix()
            for path in (ROOT / "magwls").rglob("*.py")
            if re.search(rf"[\"']{key}[\"']", path.read_text(encoding="utf-8"))
            and not set(others[: len(others) if key == "loss" else 1]) & set(path.parts)
        ]
        assert knowing == [f"model/faults/{key}.py"]


def test_every_fault_stands_in_the_manual_at_its_usual_size():
    manual = (ROOT / "docs" / "laboratory.md").read_text(encoding="utf-8")
    for key, fault in faults().items():
        (size,) = re.findall(rf"^\| `{key}` \|.*\| ([\d.e-]+)[^|]*\|$", manual, re.M)
        assert float(size) == fault.usual
