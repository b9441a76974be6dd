import csv
import json
import subprocess
import sys
from dataclasses import replace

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
from magwls.planning.settings import Limits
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
    assert written == ["campaign.yaml", "plan", "plan.json", "schedule.csv", "schedule.html"]
    content = json.loads((tmp_path / "plan/plan.json").read_text())
    assert min(content["gain_over_paper"]["forecast"].values()) > 1.25
    assert content["notes"] == []
    assert sum(run["duration_s"] for run in content["plans"]["optimised"]["runs"]) <= 6000
    shown, ordinary = capsys.readouterr().out, content["as_written"]
    assert "simulated noise" in shown and "In an ideal laboratory" in shown
    assert (content["laboratory"], ordinary["laboratory"]) == (None, "ordinary")
    assert f"{2 * ordinary['sigma_total']['chi']:.1e} on χ" in shown
    assert ordinary["sigma_total"]["chi"] > 10 * content["plans"]["optimised"]["sigma_total"]["chi"]

    protocol = read_laboratory(tmp_path / "plan/campaign.yaml", 6000.0).protocol
    recorded = inject(protocol, PAPER_TRUTH, noise([1000.0] * 6), cube=COPPER_TUNGSTEN)
    for number, run in enumerate(recorded.runs, start=1):
        assert min(clearance(coil, protocol.test_mass) for coil in run.coils) >= 0.0395
        np.savetxt(f"plan/run{number}.csv", np.column_stack([run.time, run.signal]), delimiter=",")
    campaign = magwls.load_campaign("plan/campaign.yaml")
    assert campaign.laboratory == "ordinary"
    result = magwls.estimate(replace(campaign, laboratory=None))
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
    assert main([*QUICK[:3], *options, "laboratory=ideal"]) == 0
    assert "One absolute standard" in capsys.readouterr().out
    content = json.loads((tmp_path / "plan/plan.json").read_text())
    planned = content["plans"]["optimised"]
    assert content["notes"] == [] and content["standards"].keys() == {"conductivity", "scales"}
    assert min(content["gain_over_paper"]["forecast"].values()) > 1.5
    durations = [run["duration_s"] for run in planned["runs"]]
    assert len(durations) <= 8 and 7900 <= sum(durations) <= 8000
    assert min(run["duration_s"] * run["drive"]["frequency_hz"] for run in planned["runs"]) >= 4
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


def test_a_plan_for_an_ordinary_laboratory_is_written_in_its_order(tmp_path, capsys):
    named = LABORATORY.replace("configuration: II", 'configuration: II\n    placement: "=1+1"')
    (tmp_path / "lab.yaml").write_text(named.replace("side: 0.04", "side: 0.046"))
    limits = "total_time_s=16000 clearance=0.0295 stage_travel=[0,0.012,0] most_runs=8"
    options = [f"limits.{each}" for each in limits.split()] + [
        "laboratory={steel:0}",
        "injections=0",
    ]
    assert main([*QUICK[:3], *options, "campaign=lab.yaml", "use_free_run=false"]) == 0
    shown, content = capsys.readouterr().out, json.loads((tmp_path / "plan/plan.json").read_text())
    planned, written = (
        content["plans"]["optimised"],
        read_laboratory(tmp_path / "plan/campaign.yaml", 1.0),
    )
    assert written.faults == content["laboratory"] == {"steel": 0} and not content["as_written"]
    assert "uneven_chi" in planned["budget"] and "steel" not in planned["budget"]
    assert "χ is limited by" in shown
    assert f"{2 * content['off_the_fibre']['sigma_total']['chi']:.1e}. That needs a" in shown
    with open(tmp_path / "plan/schedule.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["file"] for row in rows] == [f"run{n + 1}.npy" for n in range(len(rows))]
    assert {row["placement"] for row in rows} == {"'=1+1"}
    for row, run, entry in zip(rows, written.protocol.runs, planned["runs"], strict=True):
        keys = ("duration_s", "orientation_deg", "stage_y_m", "coil2_sign", "coil2_amplitude_a")
        current = np.broadcast_to(run.drive.amplitude, 2)[1]
        stated = [
            entry["duration_s"],
            run.orientation_deg,
            run.stage.shift[1],
            run.coils[1].sign,
            current,
        ]
        assert [float(row[key]) for key in keys] == stated


def test_the_users_own_runs_alone_are_checked_and_their_cube_is_rehearsed(tmp_path):
    (tmp_path / "lab.yaml").write_text(LABORATORY.replace("uncertainty:", "# "))
    options = ["campaign=lab.yaml", "use_free_run=false", "cube=gold_platinum", "truth.chi=-3e-5"]
    options += ["starts=0", "injections=1", "laboratory=ideal", "limits.clearance=0.05"]
    assert main([QUICK[1], *options, "limits.current=0.7"]) == 0
    content = json.loads((tmp_path / "plan/plan.json").read_text())
    assert [name for name, each in content["plans"].items() if each["rms_error"]] == ["given"]
    broken = "limits.clearance=0.05 in any run; limits.current=0.7 in any run"
    assert f"'given' does not keep to {broken}." in content["notes"]
    assert read_laboratory(tmp_path / "plan/campaign.yaml", 1.0).faults is None

    def rehearsed(*own):
        quick = ["campaign=plan/campaign.yaml", "noise.sample_rate_hz=0.2", "overwrite=true"]
        assert simulate.main([*quick, "output=trial", *own]) == 0
        truth = json.loads((tmp_path / "trial/truth.json").read_text())
        return truth["conductivity"], truth["chi"], truth["m_x"]

    assert rehearsed() == (3.3e6, -3e-5, PAPER_TRUTH[0])
    assert rehearsed("cube=copper_tungsten", "truth.m_x=0") == (2e7, -3e-5, 0)
    assert rehearsed("cube.conductivity=2e7", "truth.chi=9.09e-5") == (2e7, 9.09e-5, PAPER_TRUTH[0])
    slow = {"campaign": "plan/campaign.yaml", "noise": {"sample_rate_hz": 0.2}}
    truth = magwls.simulate_campaign(**slow, truth={"chi": 9.09e-5}).truth
    assert (truth["cube"], truth["chi"]) == ("gold_platinum", 9.09e-5)


def test_the_help_fits_a_screen_and_names_every_limit(capsys):
    assert main(["--help"]) == 0
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) <= 48 and all(key in shown for key in vars(Limits()))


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
        ("limits.orientations_deg=[0,180]", "neither equal nor opposite"),
        ("laboratory=tidy", "laboratory must be ordinary or ideal"),
        ("laboratory={steal:0}", "'steal' is no fault"),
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
