"""A campaign is watched while its files grow."""

import hashlib
import json
import os
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import magwls
from magwls import Requirements, Uncertainty
from magwls.analysis.measurement import measure
from magwls.commands.watching import WatchFolder
from magwls.monitoring import growing_files, provisional, watcher
from magwls.monitoring.history import History, expanded_uncertainties
from magwls.monitoring.outlook import total_time_needed
from magwls.monitoring.provisional import provisional_result
from magwls.monitoring.watcher import Watcher
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.protocol import stock_protocol
from magwls.watch import main
from tests.examples import example_campaign, real_campaign, with_run

CHANNELS = "time: {column: t}, signal: {column: y}, regressors: {x: {column: x}}"
TIME = np.arange(20_000.0)
DRIVE = np.sin(2 * np.pi * TIME / 200)
SIGNAL = 3 * DRIVE + np.random.default_rng(0).normal(size=len(TIME))
LINES = [f"{t:g},{x:.9g},{y:.6e}\n" for t, x, y in zip(TIME, DRIVE, SIGNAL, strict=True)]
WORDS = ["campaign=campaign.yaml", "output=out", "method=robust_gls", "interval_s=0.02"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(growing_files, "QUIET_S", 1e4)


@pytest.fixture
def analyses(monkeypatch):
    """Counts the full analyses."""
    calls = []
    monkeypatch.setattr(watcher, "measure", lambda *given: calls.append(0) or measure(*given))
    return calls


def entry(file):
    return f"  - {{file: {file}, {CHANNELS}}}\n"


def watching(*files):
    Path("campaign.yaml").write_text("format: 1\nruns:\n" + "".join(map(entry, files)))
    return Watcher(Path("campaign.yaml"), "robust_gls")


def record(name, end, start=0, unfinished=""):
    Path(name).write_text("t,x,y\n" + "".join(LINES[start:end]) + unfinished)


def samples(watched):
    return [len(run.signal) for run in watched.status.campaign.runs]


def same_as_analysed(content):
    expected = magwls.estimate(magwls.load_campaign("campaign.yaml"), "robust_gls").to_dict()
    expected["provenance"]["created"] = content["provenance"]["created"]
    return json.dumps(content) == json.dumps(expected)


def test_half_a_row_a_new_file_and_a_restarted_logger(analyses):
    watched = watching("[a1.csv, a2.csv]", "'b*.csv'")
    assert watched.update() and watched.status.result is None
    assert "still to be recorded: 2 of the 2 runs" in watched.status.waiting[0]
    record("a1.csv", 400)
    assert watched.update() and "shorter than 3 periods" in watched.status.waiting[0]
    assert WatchFolder(Path("out"), overwrite=False).publish(watched.status, True) is None
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "no result yet" in page and "samples of a1.csv" in page and '"refresh"' in page
    record("a1.csv", 1000, unfinished="1000,0,-9.87")  # of -9.87e-01
    assert watched.update() and samples(watched) == [1000]
    assert watched.status.result.warning_details[-1]["code"] == "runs_waiting"
    record("a1.csv", 1000, unfinished="1000,0,-9.876")
    watched.update()
    assert not watched.update() and len(analyses) == 1
    record("a1.csv", 1200)
    Path("a2.csv").write_text("t,x")
    record("b1.csv", 900)
    assert watched.update() and samples(watched) == [1200, 900]
    record("a2.csv", 1500, 1200)
    record("b2.csv", 1000, 900)
    assert watched.update() and samples(watched) == [1500, 1000] and not watched.status.waiting
    Path("b1.csv").write_text("")
    assert watched.update() and "b1.csv: the file is empty" in watched.status.waiting[0]
    assert samples(watched) == [1500, 1000]
    Path("b2.csv").unlink()
    record("b1.csv", 800, unfinished=LINES[800].rstrip())
    assert watched.update() and samples(watched) == [1500, 800]
    assert watched.update(is_last=True) and samples(watched) == [1500, 801]
    assert same_as_analysed(watched.status.result.to_dict())


def test_a_slip_in_the_campaign_file_loses_nothing():
    record("a.csv", 1000)
    watched = watching("a.csv")
    watched.update()
    text, values = Path("campaign.yaml").read_text(), watched.status.result.parameters
    Path("campaign.yaml").write_text(text + "requirments: {}")
    assert watched.update() and watched.status.result.parameters == values
    assert "line 4: unknown key 'requirments'" in watched.status.waiting[0]
    Path("campaign.yaml").write_text(text + entry("a.csv"))
    assert watched.update() and samples(watched) == [1000, 1000] and not watched.status.waiting


def test_a_long_record_is_not_refitted_until_it_falls_quiet(analyses, monkeypatch):
    record("a.csv", 17_000)
    watched, folder = watching("a.csv", "b.csv"), WatchFolder(Path("out"), overwrite=False)
    watched.update()
    Path("out").mkdir()
    Path("out/certificate.html").write_text("of an earlier result")
    first = watched.status.result.parameters["x"]
    record("a.csv", 17_700)
    record("b.csv", 18_600, 17_800)
    assert watched.update() and watched.status.is_provisional and len(analyses) == 1
    quick, page = watched.status.result.parameters["x"], folder.publish(watched.status, True).html
    assert "provisional" in page and 'http-equiv="refresh"' in page
    assert not Path("out/certificate.html").exists()
    monkeypatch.setattr(growing_files, "QUIET_S", 0.0)
    assert watched.update() and len(analyses) == 2
    assert same_as_analysed(watched.status.result.to_dict())
    full = watched.status.result.parameters["x"]
    assert abs(quick.value - full.value) < 0.15 * full.sigma < abs(first.value - full.value)
    assert quick.sigma < 0.98 * first.sigma and quick.sigma == pytest.approx(full.sigma, rel=0.03)


@pytest.fixture(scope="module")
def calibrated():
    """Six runs of a real cube in an uncertain apparatus, and the analysis of their beginning."""
    uncertainty = Uncertainty(coil_position=1.73e-4, uneven_moment=1e-8)
    noise = NoiseSettings(sample_rate_hz=2.0)
    campaign, _ = real_campaign(stock_protocol(), noise=noise, uncertainty=uncertainty)
    lines = {"housing": {"m_z": 2e-8}}
    campaign = replace(campaign, specification="lisa", other_uncertainties=lines)
    begun = with_run(campaign, 5, signal=campaign.runs[5].signal[:1400], time=None)
    return campaign, measure(begun, "robust_gls")


def test_a_provisional_result_is_that_of_a_full_analysis(calibrated, monkeypatch):
    monkeypatch.setattr(provisional, "FEWEST_SEGMENTS", 6)
    campaign, base = calibrated
    quick, full = provisional_result(base, campaign), magwls.estimate(campaign, "robust_gls")
    assert quick.parameters != base.result.parameters
    for name, expected in full.parameters.items():
        found = quick.parameters[name]
        assert abs(found.value - expected.value) < 0.2 * expected.sigma_total
        assert found.sigma_total == pytest.approx(expected.sigma_total, rel=0.1, abs=0)
        shares = [source["sigma"][name] for source in quick.budget["sources"]]
        assert np.linalg.norm(shares) == pytest.approx(found.sigma_systematic, rel=1e-6, abs=0)
    length = np.linalg.norm([quick.parameters[f"m_{axis}"].value for axis in "xyz"])
    for entry in (quick.moment_magnitude, quick.conformity["moment"]):
        assert entry["value"] == pytest.approx(length, rel=1e-12, abs=0)


def test_what_is_surprising_is_left_to_a_full_analysis(calibrated, monkeypatch):
    monkeypatch.setattr(provisional, "FEWEST_SEGMENTS", 6)
    monkeypatch.setattr(provisional, "MOST_NEW", 0.3)
    campaign, base = calibrated
    again, last = campaign.runs[0], campaign.runs[5].signal
    assert provisional_result(base, replace(campaign, runs=[*campaign.runs, again]))
    weaker = replace(again, signal=0.9 * again.signal)
    assert provisional_result(base, replace(campaign, runs=[*campaign.runs, weaker])) is None
    stuck = np.where(np.arange(2000) >= 1400, last[1400], last)
    assert provisional_result(base, with_run(campaign, 5, signal=stuck)) is None
    shortened = with_run(campaign, 0, signal=again.signal[:1900], time=None)
    assert provisional_result(base, shortened) is None


def test_the_time_needed_follows_the_square_root_law_and_knows_when_none_will_do():
    campaign = example_campaign()
    sigma = magwls.estimate(campaign, "robust_gls").parameters["chi"].sigma
    harder = replace(campaign, requirements=Requirements(susceptibility=sigma / 1.5))
    needed = total_time_needed(measure(harder, "robust_gls"))
    assert needed == {"susceptibility": pytest.approx(9 * 6000, rel=0.01)}
    # Three quarters of the allowed variance is the user's line, which no time reduces.
    housed = replace(harder, other_uncertainties={"housing": {"chi": 0.75**0.5 * sigma / 3}})
    needed = total_time_needed(measure(housed, "robust_gls"))
    assert needed == {"susceptibility": pytest.approx(36 * 6000, rel=0.01)}
    doubted = replace(harder, uncertainty=Uncertainty(current_scale=1e-3))
    assert total_time_needed(measure(doubted, "robust_gls")) == {"susceptibility": None}


def test_the_command_ends_on_a_signal_with_the_result_of_analyze_and_goes_on_later(capsys):
    watching("a.csv")

    def logger():
        for end in (1000, 2000):
            record("a.tmp", end)
            os.replace("a.tmp", "a.csv")
            while thread_may_run and f'"recorded_s": {end}' not in history():
                time.sleep(0.02)
        Path("a.csv").write_text(Path("a.csv").read_text() + "2000,0,9.9e37\n" + LINES[2001])
        if thread_may_run:
            signal.raise_signal(signal.SIGTERM)

    def history():
        return Path("out/watch.json").read_text() if Path("out/watch.json").exists() else ""

    thread_may_run, handler = True, signal.getsignal(signal.SIGTERM)
    threading.Thread(target=logger, daemon=True).start()
    try:
        assert main([*WORDS, "idle_s=60"]) == 0
    finally:
        thread_may_run = False
    assert signal.getsignal(signal.SIGTERM) is handler
    assert same_as_analysed(json.loads(Path("out/result.json").read_bytes()))
    assert "refresh" not in Path("out/report.html").read_text(encoding="utf-8")
    digest = hashlib.sha256(Path("out/result.json").read_bytes()).hexdigest()
    assert digest in Path("out/certificate.html").read_text(encoding="utf-8")
    assert capsys.readouterr().out.count("New warning: the signal in a.csv: 1 readings") == 1

    Path("a.csv").write_text(Path("a.csv").read_text() + "".join(LINES[2002:3001]))
    assert main([*WORDS, "idle_s=0"]) == 0
    assert "New warning" not in capsys.readouterr().out
    points = History.load(Path("out/watch.json")).points
    assert [point["recorded_s"] for point in points] == [1000, 2000, 3000]
    assert points[0]["expanded"]["x"] > 1.3 * points[2]["expanded"]["x"]


def test_refusals(capsys):
    assert main([*WORDS, "idle_s=0"]) == 2
    watching("a.csv")
    assert main([*WORDS, "idle_s=0"]) == 2 and not Path("out/result.json").exists()
    Path("out/watch.json").unlink()
    Path("out/result.json").write_text("an earlier analysis")
    assert main(WORDS) == 2
    Path("out/watch.json").write_text('{"format": 2}')
    assert main(WORDS) == 2
    causes = ["campaign.yaml: no such", "no run could be", "already exists", "it has format 2"]
    errors = capsys.readouterr().err.split("magwls watch: error: ")[1:]
    for cause, line in zip(causes, errors, strict=True):
        assert cause in line
    assert Path("out/result.json").read_text() == "an earlier analysis"


def test_chi_keeps_its_curve_while_the_moment_is_undetermined():
    one = example_campaign(stock_protocol(0.6, ["III"], [0]))
    names = [
        list(expanded_uncertainties(magwls.estimate(c, "ols"))) for c in (one, example_campaign())
    ]
    assert names == [["m_z + 0.6242 m_y", "susceptibility"], ["moment", "susceptibility"]]


def test_a_stored_history_opens():
    history = History.load(Path(__file__).parent / "fixtures/watch-format-1.json")
    assert history.points[1] == {"recorded_s": 2000.0, "expanded": {"moment": 4e-10}}
    assert history.first_seen == {"short_run [2]": "2026-12-22 09:30:00"}
