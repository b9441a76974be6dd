import re
from dataclasses import replace

import numpy as np
import pytest

import magwls
from magwls import FreeRun, RecordedDrive, Uncertainty
from magwls.analysis.checks.recordings import readout_warnings
from magwls.analysis.measurement import measure
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.protocol import stock_protocol
from tests.examples import example_campaign, with_run

TOLERANCE = Uncertainty(coil_position=1.73e-4)


def warnings(campaign):
    """But for the one that any campaign gets whose apparatus is stated as exact."""
    found = magwls.estimate(campaign, "robust_gls").warning_details
    return [entry["message"] for entry in found if entry["code"] != "taken_as_exact"]


def only_warning(campaign):
    """Beside the one that gives the verdict's reason."""
    (warning,) = [text for text in warnings(campaign) if "contradict the model" not in text]
    return warning


def one_run(configuration="II", **settings):
    return stock_protocol(configurations=[configuration], orientations_deg=[0], **settings)


def driven(protocol, **drive):
    runs = tuple(replace(run, drive=replace(run.drive, **drive)) for run in protocol.runs)
    return replace(protocol, runs=runs)


def displaced(seed):
    rng, protocol = np.random.default_rng(seed), stock_protocol()
    moved = {
        run.coils: tuple(
            replace(coil, center=tuple(rng.normal(coil.center, TOLERANCE.coil_position)))
            for coil in run.coils
        )
        for run in protocol.runs
    }
    return replace(protocol, runs=tuple(replace(r, coils=moved[r.coils]) for r in protocol.runs))


def with_tone(campaign, amplitude, frequency_hz, phase):
    run = campaign.runs[0]
    torque = amplitude * np.sin(2 * np.pi * frequency_hz * run.time + phase)
    angle = torque_to_angle(torque, campaign.pendulum, 0.1)
    return with_run(campaign, 0, signal=run.signal + angle)


def with_recorded_drive(campaign, lead_s):
    run = campaign.runs[0]
    return with_run(campaign, 0, drive=RecordedDrive(run.drive.currents(run.time + lead_s, 2)))


@pytest.mark.parametrize("seed", range(6))
def test_clean_campaigns_with_glitches_are_quiet(seed):
    assert warnings(example_campaign(seed=seed)) == []


@pytest.mark.parametrize("seed", range(3))
def test_displaced_coils_disagree_unless_their_tolerance_is_stated(seed):
    campaign = example_campaign(as_built=displaced(seed), seed=seed)
    assert re.search("runs disagree.*statistical.*uncertainty block", only_warning(campaign))
    assert warnings(replace(campaign, uncertainty=TOLERANCE)) == []


@pytest.mark.parametrize("phase", [0.7, (0.2, 1.4)])
def test_a_stated_phase_and_delay_are_quiet(phase):
    protocol = driven(one_run(), phase=phase)
    delayed = replace(protocol, runs=(replace(protocol.runs[0], delay=3.0),))
    assert warnings(example_campaign(delayed)) == []


def test_a_recorded_drive_is_quiet_until_it_is_out_of_step():
    campaign = example_campaign(one_run())
    assert warnings(with_recorded_drive(campaign, 0.0)) == []
    assert re.search(r"quadrature.*lags.* or 2 s", only_warning(with_recorded_drive(campaign, 2.0)))


def test_an_unrelated_line_stronger_than_the_signal_is_quiet():
    assert warnings(with_tone(example_campaign(one_run("I")), 3e-11, 27e-3, 0.0)) == []


@pytest.mark.parametrize("phase", [0.0, 1.6])
def test_kicks_in_a_run_of_four_periods_do_not_pass_for_a_wrong_frequency(phase):
    protocol = driven(one_run("I", frequency_hz=11e-3, duration_s=370), phase=phase)
    campaign = example_campaign(protocol, truth=(-9e-7, -3e-7, -9e-7, 9e-5))
    run = campaign.runs[0]
    kicks = sum(5e-11 * (np.abs(run.time - at) < 1) for at in (108, 200, 305))
    angle = torque_to_angle(kicks, campaign.pendulum, 0.1)
    assert warnings(with_run(campaign, 0, signal=run.signal + angle)) == []


def test_a_run_with_the_wrong_orientation_is_named():
    campaign = replace(with_run(example_campaign(), 4, orientation_deg=0), uncertainty=TOLERANCE)
    result = measure(campaign, "robust_gls", with_diagnosis=False).result
    assert result.verdict["status"] == "inconsistent"
    assert re.search("runs disagree.*total.*agree without run 5", " ".join(result.warnings))


@pytest.mark.parametrize(
    ("configuration", "true_hz", "found"),
    [
        ("II", 5.01e-3, r"fit about 5\.0(10|09)"),
        ("II", 5.4e-3, ""),
        ("I", 7e-3, r"near (6\.9|7)"),
        ("I", 2.5e-3, r"near 2\.[45]"),
        ("II", 10e-3, "near 20"),
    ],
)
def test_a_wrong_drive_frequency(configuration, true_hz, found):
    campaign = example_campaign(
        one_run(configuration), one_run(configuration, frequency_hz=true_hz)
    )
    result = magwls.estimate(campaign, "robust_gls")
    assert result.verdict["status"] == "inconsistent"
    assert re.search(
        f"run 1 .*drive frequency.*does not match.*{found}", "\n".join(result.warnings)
    )


@pytest.mark.parametrize(("phase", "found"), [(0.05, "leads by 0.0[45]"), (-0.6, "lags by 0.6")])
def test_a_wrong_drive_phase(phase, found):
    campaign = example_campaign(one_run(), driven(one_run(), phase=phase))
    assert re.search(f"drive phase does not match.*{found}", only_warning(campaign))


def test_a_delay_within_its_stated_uncertainty_is_quiet():
    campaign = example_campaign(one_run(), driven(one_run(), phase=0.03))
    assert warnings(replace(campaign, uncertainty=Uncertainty(delay=1.0))) == []


@pytest.mark.parametrize(
    ("frequency_hz", "found"), [(5e-3, "in quadrature at f"), (15e-3, "third harmonic")]
)
def test_a_tone_that_the_model_cannot_make(frequency_hz, found):
    campaign = with_tone(example_campaign(one_run()), 5e-13, frequency_hz, np.pi / 2)
    assert found in only_warning(campaign)


def test_no_signal_at_all():
    assert "only limits" in only_warning(example_campaign(one_run(), truth=(0, 0, 0, 0)))


@pytest.mark.parametrize(("frequency_hz", "found"), [(1.9e-3, ": the drive"), (0.9e-3, "twice")])
def test_a_drive_on_the_resonance(frequency_hz, found):
    campaign = example_campaign(one_run(frequency_hz=frequency_hz, duration_s=3500))
    assert any(re.search(f"{found}.* is on the resonance", text) for text in warnings(campaign))


def test_short_runs_share_one_warning():
    protocol = stock_protocol(configurations=["II"], duration_s=400)
    assert warnings(example_campaign(protocol))[0].startswith("runs 1, 2: short run: 2 periods")


@pytest.mark.parametrize(
    ("factor", "found"),
    [(1e3, "angle swings"), (1e3, "chi comes out"), (1e-7, "angle swings"), (1e-5, "thermal")],
)
def test_an_implausible_unit(factor, found):
    campaign = example_campaign(one_run())
    scaled = with_run(campaign, 0, signal=factor * campaign.runs[0].signal)
    assert any(re.search(f"implausible unit.*{found}", text) for text in warnings(scaled))


def test_an_angle_taken_for_a_torque():
    campaign = with_run(example_campaign(one_run()), 0, quantity="torque")
    assert any("implausible unit: the torque" in text for text in warnings(campaign))


def test_missing_samples_are_counted_and_the_readers_are_heard():
    campaign = example_campaign(one_run())
    signal = campaign.runs[0].signal.copy()
    signal[[100, 5000, 5001]] = np.nan, -np.inf, np.nan
    campaign = replace(with_run(campaign, 0, signal=signal), warnings=["a.tdms: cut short"])
    assert warnings(campaign) == [
        "a.tdms: cut short",
        "run 1 (II, 0°): missing samples, masked in the fit: 3",
    ]


def test_a_faulty_readout_is_reported_for_runs_and_for_the_free_run():
    campaign = example_campaign(one_run())
    signal = campaign.runs[0].signal
    held = np.concatenate([signal[:3000], np.full(200, signal[3000]), signal[3200:]])
    campaign = replace(campaign, free_run=FreeRun(signal=held, sample_rate_hz=10))
    clipped = np.minimum(signal, np.quantile(signal, 0.99))
    found = warnings(with_run(campaign, 0, signal=clipped, screen=False))
    assert re.match(r"run 1 .*clipped: 100 samples", found[0])
    assert re.match(r"free_run: .*stuck for 200 samples.* 300 to 319\.9 s", found[1])


@pytest.mark.parametrize("step", [1e-9, 1e-3, 0.03])
def test_a_coarse_readout_is_told_from_a_faulty_one(step):
    def faults(signal, **settings):
        return " ".join(readout_warnings(FreeRun(signal=signal, sample_rate_hz=10, **settings)))

    signal = step * np.round(np.sin(np.arange(10_000) / 300) / step)
    held = signal.copy()
    held[1800:2100] = held[1800]
    assert faults(signal) == faults(np.repeat(signal, 12)) == ""
    assert faults(held, exclude=[(180, 210)]) == ""
    assert "stuck" in faults(held)
    assert "stuck" in faults(np.concatenate([signal[:8500], np.full(1500, signal[8500])]))
    assert "stuck" in faults(0 * signal)
    assert "clipped" in faults(np.maximum(signal, -0.6))


def test_measured_readouts_are_quiet(measured_data):
    files = sorted((measured_data / "cavendish-msu").glob("2017*.txt"))
    recordings = [FreeRun(signal=np.loadtxt(file)[:, 1], sample_rate_hz=10) for file in files]
    assert [list(readout_warnings(recording)) for recording in recordings] == [[]] * 5
