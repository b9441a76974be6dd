import json
import subprocess
import sys

import numpy as np
import pytest

import magwls
from magwls import simulate
from magwls.estimators.full_fit import full_fit
from magwls.estimators.gls import robust_gls
from magwls.physics.couplings import clearance
from magwls.plan import main
from magwls.planning import plan as planning
from magwls.planning.plan_file import read_laboratory
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH
from tests.examples import problem_of

QUICK = ["limits.frequency_hz=[5e-3,6e-3]", "noise.sample_rate_hz=2", "starts=1", "injections=2"]
LABORATORY = """\
format: 1
pendulum: {inertia: 3.1474e-4, resonance_hz: 1.85e-3, quality_factor: 1.0e+5}
test_mass: {side: 0.04}
uncertainty: {coil_position: 1.0e-4}
free_run: {file: night.npy, sample_rate_hz: 2, signal: {quantity: angle, unit: urad}}
runs:
  - file: not-yet.npy
    sample_rate_hz: 2
    signal: {quantity: angle, unit: urad}
    configuration: II
    drive: {amplitude: 0.8, frequency_hz: 5.0e-3}
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(planning, "FORECAST_SEGMENTS", 12)


def noise(durations):
    source = NoiseSource(NoiseSettings(sample_rate_hz=2.0), max(durations))
    return source.windows("test", durations, np.random.default_rng(0))


def test_a_plan_keeps_its_limits_beats_the_paper_and_can_be_analysed(tmp_path, capsys):
    assert main(QUICK) == 0
    written = sorted(p.name for p in tmp_path.rglob("*"))
    assert written == ["campaign.yaml", "plan", "plan.json", "schedule.html"]
    content = json.loads((tmp_path / "plan/plan.json").read_text())
    assert min(content["gain_over_paper"]["forecast"].values()) > 1.25
    assert content["notes"] == []
    assert sum(run["duration_s"] for run in content["plans"]["optimised"]["runs"]) <= 6000
    assert "simulated noise" in capsys.readouterr().out

    protocol = read_laboratory(tmp_path / "plan/campaign.yaml", 6000.0).protocol
    recorded = inject(protocol, PAPER_TRUTH, noise([1000.0] * 6), cube=COPPER_TUNGSTEN)
    for number, run in enumerate(recorded.runs, start=1):
        assert min(clearance(coil, protocol.test_mass) for coil in run.coils) >= 0.0395
        np.savetxt(f"plan/run{number}.csv", np.column_stack([run.time, run.signal]), delimiter=",")
    result = magwls.estimate(magwls.load_campaign("plan/campaign.yaml"))
    for found, truth in zip(result.parameters.values(), PAPER_TRUTH, strict=True):
        assert abs(found.value - truth) < 4 * found.sigma

    assert main(QUICK) == 2
    assert "already exists" in capsys.readouterr().err


def test_a_laboratorys_own_apparatus_and_free_run(tmp_path, capsys):
    (tmp_path / "lab.yaml").write_text(LABORATORY)
    np.save("night.npy", 1e6 * noise([20000.0])[0].values)
    assert (
        main(
            [
                "campaign=lab.yaml",
                *QUICK,
                "uncertainty.delay=0.1",
                "self_calibration=false",
                "cube=ideal",
            ]
        )
        == 0
    )
    shown = capsys.readouterr().out
    assert "measured noise (night.npy)" in shown
    assert "given: no time is enough, since the runs determine only" in shown
    assert "mostly through coil_position" in shown
    written = read_laboratory(tmp_path / "plan/campaign.yaml", 6000.0)
    assert written.uncertainty == magwls.Uncertainty(coil_position=1e-4, delay=0.1)
    assert not written.self_calibration
    assert written.protocol.test_mass.side == 0.04
    assert (written.recording["file"], written.recording["sample_rate_hz"]) == ("run1.npy", 2)
    assert [run.drive.amplitude for run in written.protocol.runs] == [0.8, 0.8]


def test_a_calibrating_plan_keeps_its_limits_and_is_recorded_and_analysed(tmp_path, capsys):
    named = LABORATORY.replace("configuration: II", "configuration: II\n    placement: <b>pair")
    (tmp_path / "lab.yaml").write_text(named.replace("side: 0.04", "side: 0.046"))
    limits = "total_time_s=8000 clearance=0.0295 stage_travel=[0,0.012,0.01] helmholtz_radius=0.15"
    options = [f"limits.{each}" for each in (*limits.split(), "most_runs=8")]
    options += ["campaign=lab.yaml", "use_free_run=false", "tolerances=workshop", "injections=0"]
    assert main([*QUICK[:3], *options]) == 0
    assert "One absolute standard" in capsys.readouterr().out
    content = json.loads((tmp_path / "plan/plan.json").read_text())
    planned = content["plans"]["optimised"]
    assert content["notes"] == [] and content["standards"].keys() == {"conductivity", "scales"}
    assert min(content["gain_over_paper"]["forecast"].values()) > 1.5
    durations = [run["duration_s"] for run in planned["runs"]]
    assert len(durations) <= 8 and 7900 <= sum(durations) <= 8000
    assert min(durations) * planned["runs"][0]["drive"]["frequency_hz"] >= 4
    page = (tmp_path / "plan/schedule.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;pair" in page and "<b>" not in page and page.count("Hang the test mass") == 2

    assert simulate.main(["campaign=plan/campaign.yaml", "output=trial", QUICK[1]]) == 0
    campaign = magwls.load_campaign("trial/campaign.yaml")
    for run in campaign.runs:
        gaps = [clearance(coil, campaign.test_mass, stage=run.stage) for coil in run.coils]
        assert min(gaps) > 0.02949 and run.twist_deg == 0
    fit = robust_gls(problem_of(campaign))
    totals = np.sqrt(full_fit(fit).budget.variances)
    assert (np.abs(fit.values - PAPER_TRUTH) < 4 * totals).all()
    assert totals[3] == pytest.approx(planned["sigma_total"]["chi"], rel=0.3, abs=0)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("limits.total_time_s=500", "no frequency in"),
        ("limits.reach=0.03", "found no place for the coils"),
        ("limits.clearance=-1", "limits.clearance must be above zero"),
        ("uncertainty.delay=-1", "uncertainty.delay must be zero or more"),
        ("+uncertainty.colour=1", "uncertainty has no 'colour'"),
        ("uncertainty.conductivity=6e3 cube=ideal", "conductivity needs a conductivity"),
        ("tolerances=garage", "tolerances must be workshop"),
        ("limits.stage_travel=[0,35,10]", "both are in m"),
        ("limits.stage_travel=[0.035]", "limits.stage_travel"),
        ("limits.twist_deg=360", "at most 180"),
        ("limits.most_runs=1", "one for each orientation"),
        ("cube.conductivity=6e7", "for this test mass's conductivity"),
        ("tolerances=workshop limits.stage_turn_deg=5 limits.clearance=0.06", "found no place"),
        ("campaign=absent.yaml", "absent.yaml"),
    ],
)
def test_what_cannot_be_planned_is_refused(option, message, tmp_path, capsys):
    assert main([*QUICK, *option.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_help_and_config_errors_do_not_load_jax():
    script = (
        "import sys; from magwls.plan import main; "
        "sys.exit([main(['--help']), main(['starts=-1']), 'jax' in sys.modules] != [0, 2, False])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
