"""`inspect` and `init`, as a user calls them."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls.__main__ import main
from magwls.first_look.contents import Choices, read_contents
from magwls.first_look.draft import draft_text
from magwls.first_look.look import look_at
from magwls.first_look.uncertainty_hints import HINTS
from magwls.physics.tolerances import TOLERANCES
from magwls.recordings.document import read_document
from magwls.simulation.protocol import PAPER_TRUTH

AWKWARD = Path(__file__).parents[1] / "recordings" / "fixtures" / "awkward"
TIME = np.arange(0, 2000, 4.0)
CURRENT = np.sin(2 * np.pi * 5e-3 * TIME)
ANGLE = CURRENT + CURRENT**2 + np.random.default_rng(0).normal(0, 0.01, len(TIME))
DECAY = (
    np.cos(2 * np.pi * 0.012 * TIME) * np.exp(-np.pi * 0.012 * TIME / 30)
    + ANGLE
    - CURRENT
    - CURRENT**2
)
KNOWN = {
    "pendulum.inertia": 3.1474e-4,
    "pendulum.resonance_hz": 1.85e-3,
    "pendulum.quality_factor": 1e5,
    "side": 0.046,
    "ambient_field": [0, 0, 0],
    "time.unit": "s",
    "signal.unit": "urad",
    "drive.unit": "A",
    "configuration": "III",
    "orientation_deg": 0,
    "amplitude": 0.6,
    "phase": 0,
    **{f"uncertainty.{key}": 0 for key in TOLERANCES},
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, header, *columns, encoding="utf-8"):
    table = np.column_stack(columns)
    np.savetxt(name, table, "%.12g", ",", header=header, comments="", encoding=encoding)
    return Path(name)


def marks(draft):
    """The line of each mark, by its name, as `load_campaign` lists them."""
    with pytest.raises(magwls.MagwlsError, match="still marked FILL_IN") as refusal:
        magwls.load_campaign(draft)
    return {name: int(line) for line, name in re.findall(r"line (\d+): (\S+)", str(refusal.value))}


def fill(draft, values=()):
    lines, known = Path(draft).read_text(encoding="utf-8").split("\n"), KNOWN | dict(values)
    for name, line in marks(draft).items():
        key = max((key for key in known if f".{name}".endswith(f".{key}")), key=len)
        lines[line - 1] = lines[line - 1].replace("FILL_IN", str(known[key]), 1)
    Path(draft).write_text("\n".join(lines), encoding="utf-8")
    return draft


def drafted(*paths, choices=None):
    draft = Path("campaign.yaml")
    draft.write_text(draft_text([look_at(p, choices) for p in paths], Path()), encoding="utf-8")
    return draft


def test_a_filled_draft_of_simulated_runs_gives_the_truth(make_campaign):
    Path("data").mkdir()
    runs, values = make_campaign(sample_rate_hz=1).runs, {}
    for index, run in enumerate(runs):
        save(f"data/run{index}.csv", "", run.time, 1e6 * run.signal)
        values[f"runs[{index}].configuration"] = "I" * (index % 3 + 1)
        values[f"runs[{index}].orientation_deg"] = run.orientation_deg
    assert main(["init", "files=[data/run*.csv]", "output=drafts/campaign.yaml"]) == 0
    with open(fill("drafts/campaign.yaml", values), "a") as draft:
        draft.write("motion: held\n")  # as the paper's ideal cube is
    campaign = magwls.load_campaign("drafts/campaign.yaml")
    assert campaign.laboratory == "ordinary"
    assert [run.drive.frequency_hz for run in campaign.runs] == [5e-3] * 6
    assert 0 < campaign.uncertainty.drive_frequency < 0.01
    exact = replace(campaign, uncertainty=magwls.Uncertainty())  # which spares compiling a fit
    found = magwls.estimate(exact, method="robust_gls").to_dict()["parameters"]
    for name, truth in zip(("m_x", "m_y", "m_z", "chi"), PAPER_TRUTH, strict=True):
        assert abs(found[name]["value"] - truth) < 4 * found[name]["sigma"] < 0.02 * abs(truth)


@pytest.mark.parametrize(
    "case",
    [
        *("units_row", "current_label_mA", "joined_logs_new_order", "hdf5_packed", "yaml_gbk"),
        *("lvm_delta_x", "tdms_start_times", "mat_with_object", "event_row_same_time"),
        *("xlsx_date_beside_clock", "colon_milliseconds", "header_ends_in_bar"),
    ],
)
def test_a_draft_reads_a_file_as_its_own_campaign_does(case):
    expected = magwls.load_campaign(AWKWARD / case / "campaign.yaml").runs[0]
    (run,) = magwls.load_campaign(fill(drafted(*(AWKWARD / case).glob("run.*")))).runs
    assert_allclose([run.time, run.signal], [expected.time, expected.signal], rtol=1e-12)
    if isinstance(expected.drive, magwls.RecordedDrive):
        assert_allclose(run.drive.currents, expected.drive.currents, rtol=1e-12)
    else:
        assert run.drive == expected.drive


def test_what_a_bare_file_cannot_say_is_marked_and_refused_at_once(capsys):
    draft = drafted(save("bare.csv", "", TIME, ANGLE))
    run = ("time.unit", "signal.unit", "configuration", "orientation_deg")
    open_keys = {f"runs[0].{key}" for key in (*run, "drive.amplitude", "drive.phase")}
    open_keys |= {"pendulum.inertia", "pendulum.resonance_hz", "test_mass.side", "ambient_field"}
    assert open_keys <= marks(draft).keys() and "runs[0].drive.frequency_hz" not in marks(draft)
    assert main(["analyze", f"campaign={draft}", "output=out"]) == 2
    said = capsys.readouterr().err
    assert all(key in said for key in open_keys) and not Path("out").exists()


def test_every_tolerance_is_in_the_draft_with_a_hint():
    block = drafted(save("a.csv", "", TIME, ANGLE)).read_text().partition("\nuncertainty:")[2]
    assert re.findall(r"(?m)^  (?:# )?(\w+):.* # \w", block) == list(TOLERANCES)
    assert HINTS.keys() == TOLERANCES.keys()


def test_a_record_without_drive_is_the_free_run_and_gives_the_pendulum():
    header = "t (s),angle (mrad)"
    paths = [save(name, header, TIME, y) for name, y in (("a.csv", ANGLE), ("free.csv", DECAY))]
    paths.append(save("short.csv", header, TIME[:400], DECAY[:400]))
    campaign = magwls.load_campaign(fill(drafted(*paths)))
    assert ([run.name for run in campaign.runs], campaign.free_run.name) == (["a.csv"], "free.csv")
    assert_allclose(campaign.free_run.signal, 1e-3 * DECAY, rtol=1e-9)
    assert abs(campaign.pendulum.resonance_hz - 0.012) < campaign.uncertainty.resonance_hz < 1e-4
    assert campaign.pendulum.quality_factor == pytest.approx(30, rel=0.05)
    assert "runs[0].file" in marks(drafted(paths[1]))


def test_a_lone_line_is_not_taken_for_the_drive_until_another_record_settles_it():
    lone = save("lone.csv", "t,angle", TIME, ANGLE - CURRENT)
    assert "runs[0].drive.frequency_hz" in marks(drafted(lone))
    runs = read_document(fill(drafted(lone, save("both.csv", "t,angle", TIME, ANGLE))))["runs"]
    assert [run["drive"]["frequency_hz"] for run in runs] == [5e-3, 5e-3]


@pytest.mark.parametrize(
    ("header", "columns", "marked"),
    [
        ("t (s),PSD (V)", [TIME, ANGLE], "signal.calibration"),
        ("t (s),x,tilt (urad)", [TIME, ANGLE, DECAY], "signal.column"),
        ("t (s),angle,I1 (A),I2 (A)", [TIME, ANGLE, CURRENT, CURRENT], "drive.columns"),
        ("t (s),angle,current (V)", [TIME, ANGLE, CURRENT], "drive.scale"),
        ("t (s),angle,heater current (A)", [TIME, ANGLE, CURRENT], "drive.amplitude"),
        ("t (s),angle", [1000 * TIME, ANGLE], "time.unit"),
        ("frame,angle", [TIME / 4, ANGLE], "sample_rate_hz"),
        ("angle", [ANGLE], "drive.frequency_hz"),
    ],
)
def test_nothing_is_guessed(header, columns, marked):
    assert f"runs[0].{marked}" in marks(drafted(save("a.csv", header, *columns)))


def test_a_current_keeps_its_own_clock():
    later = np.sin(2 * np.pi * 5e-3 * (TIME + 2))
    save("two.csv", "t1 (s),angle,t2 (s),current (A)", TIME, ANGLE, TIME + 2, later)
    np.savez("two.npz", t=TIME, angle=ANGLE, t_I=TIME[::2], current=CURRENT[::2])
    np.savez("named.npz", angle=ANGLE, current=later, t_current=TIME + 2, t_angle=TIME)
    np.savez("grouped.npz", **{"a/angle": ANGLE, "a/t": TIME, "b/I": later, "b/t": TIME + 2})
    for name in ("two.csv", "two.npz", "named.npz", "grouped.npz"):
        (run,) = magwls.load_campaign(fill(drafted(Path(name)))).runs
        assert_allclose(run.drive.currents[2:-2, 0], CURRENT[2:-2], atol=1e-4)


def test_a_matrix_and_a_date_in_six_columns_are_timed():
    np.savez("matrix.npz", data=np.array([TIME, ANGLE]))
    day = np.tile([2025, 1, 15, 22], (len(TIME), 1))
    save("dated.csv", "", day, TIME // 60, TIME % 60, ANGLE)
    for name in ("matrix.npz", "dated.csv"):
        signal = read_contents(Path(name), Choices()).signal
        assert_allclose([signal.clock.seconds, signal.values], [TIME, ANGLE], rtol=1e-9)


def test_inspect_says_what_a_file_holds(capsys):
    angle, kept = ANGLE.copy(), (TIME <= 400) | (TIME >= 500)
    angle[[3, 4, 5]] = 9.9e37, 9.9e37, np.nan
    save("night.csv", "时间 (ms),角度 (µrad)", 1000 * TIME[kept], angle[kept])
    assert main(["inspect", "file=night.csv", "output=look"]) == 0
    said = capsys.readouterr().out
    assert re.search(r"角度 \(µrad\) +.rad +signal +\S+ +\S+ +1 +2\n", said)
    for fact in ("0.25 Hz\n", "33.3 min in 476 rows", "lasts 100 s, from 400 s", "f, 2f"):
        assert fact in said
    assert re.search(r"Resonance +none found\nDrive +(5\.00|4\.99)\d* mHz", said)
    page = Path("look/look.html").read_text(encoding="utf-8")
    assert "<h2>角度 (µrad)</h2>" in page and page.count('class="gap"') == 1
    assert not re.search(r'd="[^"]*(nan|inf)', page)


def test_the_next_command_runs_as_it_is_printed(capsys):
    save("夜 1.csv", "a,b c", DECAY, ANGLE)
    options = ["column='b c'", "sample_rate_hz=0.25", "+recording.missing=[-1]"]
    assert main(["inspect", "file='夜 1.csv'", "output=look", *options]) == 0
    assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
    (run,) = read_document(fill("campaign.yaml"))["runs"]
    assert (run["file"], run["signal"]["column"], run["missing"]) == ("夜 1.csv", "b c", [-1])
    assert (run["sample_rate_hz"], run["drive"]["frequency_hz"]) == (0.25, 5e-3)


def test_names_stay_text(capsys):
    names = {"<b>x</b> (<i>)": ANGLE, "y\x1b[2J\nruns: 1": DECAY, "FILL_IN": ANGLE}
    np.savez("odd.npz", t=TIME, **names)
    assert main(["inspect", "file=odd.npz", "output=look"]) == 0
    page = Path("look/look.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in page and not re.search("<b>|<i>|\x1b", page)
    assert r"y\x1b[2J\nruns: 1" in capsys.readouterr().out
    assert "runs[0].signal.column" in marks(drafted(Path("odd.npz")))
    draft = drafted(Path("odd.npz"), choices=Choices({"signal": {"column": "FILL_IN"}}))
    assert_allclose(magwls.load_campaign(fill(draft)).runs[0].signal, 1e-6 * ANGLE)


def test_nothing_is_replaced_unasked_and_a_recording_never(capsys):
    recording = save("a.csv", "", TIME, ANGLE).read_bytes()
    Path("mine.yaml").write_text("mine")
    Path("look.html").write_text("mine")
    assert main(["init", "files=[a.csv]", "output=mine.yaml"]) == 2
    assert main(["inspect", "file=a.csv", "output=."]) == 2
    assert main(["init", "files=[a.csv]", "output=a.csv", "overwrite=true"]) == 2
    assert Path("mine.yaml").read_text() == Path("look.html").read_text() == "mine"
    assert Path("a.csv").read_bytes() == recording
    assert main(["init", "files=[a.csv]", "output=mine.yaml", "overwrite=true"]) == 0
    assert marks("mine.yaml")


def test_a_readers_advice_can_be_followed(capsys):
    words = [
        "inspect",
        f"file='{(AWKWARD / 'clock_hhmmss' / 'run.csv').as_posix()}'",
        "output=look",
    ]
    assert main(words) == 2
    assert "+recording.time.format=" in capsys.readouterr().err
    assert main([*words, "+recording.time.format=%H%M%S"]) == 0
    assert "from 13:55:00 to 14:08:19" in capsys.readouterr().out
