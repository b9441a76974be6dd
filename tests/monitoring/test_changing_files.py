"""Logs that are rotated, locked or rewritten while they are read."""

import hashlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import magwls
from magwls._runtime import storage
from magwls.commands.watching import WatchFolder
from magwls.monitoring.growing_files import GrowingFiles
from magwls.monitoring.history import History
from magwls.monitoring.watcher import Watcher
from magwls.recordings import readers
from magwls.watch import main

TIME = np.arange(3000.0)
NOISE, OTHER = np.random.default_rng(0).normal(size=(2, len(TIME))).round(6)
TORQUE = 50 * np.sin(2 * np.pi * TIME / 200) + NOISE  # fN m
EPOCH = 1_736_942_400  # 2025-01-15 12:00 UTC
STAMPED = "time: {column: t}"
SINE = "drive: {amplitude: 0.6, frequency_hz: 5e-3}"
CLOCKS = {
    "unix": (STAMPED, lambda t: EPOCH + t),
    "rate": ("sample_rate_hz: 1", lambda t: 0),
    "midnight": (
        STAMPED,
        lambda t: f"{(23 + (t + 3000) // 3600) % 24}:{(50 + t // 60) % 60:02}:{t % 60:02}",
    ),
    "counter": ("time: {column: t, unit: ms}", lambda t: (1000 * (t - 400)) % 2**32),
    "start": ("time: {column: t, start: 2025-01-15 12:00:00}", lambda t: t),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def describe(*runs):
    signal = "signal: {column: y, quantity: torque, calibration: 1e-15}, configuration: III"
    Path("campaign.yaml").write_text(
        "format: 1\npendulum: {inertia: 3e-4, resonance_hz: 2e-3, quality_factor: 1e3}\n"
        "test_mass: {side: 0.046}\nruns:\n" + "".join(f"  - {{{signal}, {run}}}\n" for run in runs)
    )
    return Path("campaign.yaml")


def record(name, start, end, stamp=CLOCKS["unix"][1], values=TORQUE):
    rows = (f"{stamp(t)},{values[t]:.17g},{OTHER[t]}\n" for t in range(start, end))
    Path(name).write_text("t,y,z\n" + "".join(rows))


def looked_at(files):
    files.refresh()
    return files.runs[0]


def assert_holds(reading, start, end):
    """Rows `start` to `end` are in use, at their true times."""
    run = reading.recording
    used = run.selected & np.isfinite(run.signal)
    assert not reading.trouble
    assert_allclose(run.time[used], TIME[start:end], rtol=0, atol=1e-6)
    assert_allclose(run.signal[used], 1e-15 * TORQUE[start:end], rtol=1e-12)


def digest(name):
    return hashlib.sha256(Path(name).read_bytes()).hexdigest()


def test_the_moment_keeps_its_sign_through_a_rotation_and_a_restart():
    def watched():
        words = ["campaign=campaign.yaml", "output=out", "method=ols", "idle_s=0"]
        assert main(words) == 0
        result = magwls.Result.load("out/result.json")
        return next(e for name, e in result.estimates.items() if name.startswith("m_")), result

    describe(f"file: 'log_*.csv', {STAMPED}, {SINE}")
    record("log_1.csv", 0, 900)  # four and a half periods
    record("log_2.csv", 900, 2000)
    before, _ = watched()
    Path("log_1.csv").unlink()
    record("log_3.csv", 2000, 3000)
    after, result = watched()
    assert abs(after.value - before.value) < 4 * before.sigma < 0.02 * abs(before.value)
    codes = [entry["code"] for entry in result.warning_details]
    assert "log_rotated" in codes and "missing_samples" not in codes
    assert "lost its first 900 s" in result.warnings[codes.index("log_rotated")]
    assert list(result.provenance["inputs"]) == ["campaign.yaml", "log_2.csv", "log_3.csv"]


@pytest.mark.parametrize("clock", CLOCKS)
def test_rows_keep_their_times_whatever_the_clock(clock):
    keys, stamp = CLOCKS[clock]
    campaign, history = describe(f"file: log.csv, {keys}, {SINE}"), History()
    for start, end in ((0, 1000), (700, 1500), (700, 1600), (1111, 2000), (0, 2000)):
        record("log.csv", start, end, stamp)
        assert_holds(looked_at(GrowingFiles(campaign, history.logs)), start, end)
        Path("watch.json").write_text(json.dumps(history.to_dict()))
        history = History.load(Path("watch.json"))


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 80), min_size=1, max_size=4), st.sampled_from(["unix", "rate"]))
def test_so_they_do_in_a_ring_buffer(steps, clock):
    keys, stamp = CLOCKS[clock]
    campaign, bookmarks = describe(f"file: log.csv, {keys}, {SINE}"), {}
    for start in np.cumsum([0, *steps]):
        record("log.csv", start, start + 100, stamp)
        assert_holds(looked_at(GrowingFiles(campaign, bookmarks)), start, start + 100)


def test_trim_and_a_stated_start_keep_their_meaning():
    keys, stamp = CLOCKS["start"]
    witness = "witnesses: {w: {file: w.csv, column: z, time: {column: t, zone: UTC}}}"
    keys = keys.replace("}", ", zone: UTC}")
    files = GrowingFiles(
        describe(f"file: log.csv, {keys}, {SINE}, trim: [800, 1199], {witness}"), {}
    )
    record("w.csv", 0, 3000)
    for start, end in ((0, 1300), (700, 1500)):
        record("log.csv", start, end, stamp)
        assert_holds(reading := looked_at(files), 800, 1200)
        run = reading.recording
        assert_allclose(run.witnesses["w"][run.selected], OTHER[800:1200], rtol=0, atol=1e-9)


def test_a_log_with_none_of_its_old_rows_goes_on_only_if_it_follows_at_once():
    files = GrowingFiles(describe(f"file: log.csv, {STAMPED}, {SINE}"), {})
    for start, end in ((0, 500), (510, 900)):
        record("log.csv", start, end)
        assert_holds(looked_at(files), start, end)
    record("log.csv", 2000, 3000)
    reading = looked_at(files)
    assert "may or may not be the same run" in reading.trouble and reading.recording.time[-1] == 899
    record("log.csv", 0, 700, values=-TORQUE)  # recorded anew, by a clock that starts again
    reading = looked_at(files)
    assert_array_equal(reading.recording.time, TIME[:700])
    assert not reading.trouble and not reading.warnings


def test_a_log_with_only_a_rate_is_not_guessed_at():
    files = GrowingFiles(describe(f"file: log.csv, sample_rate_hz: 1, {SINE}"), {})
    record("log.csv", 0, 500)
    looked_at(files)
    record("log.csv", 500, 900)
    assert "no longer holds the rows that were seen" in looked_at(files).trouble


def test_a_phase_at_a_date_needs_no_bookmark():
    sine = SINE.replace("}", ", phase_at: 2025-01-15T12:00:00Z}")
    files = GrowingFiles(describe(f"file: log.csv, {STAMPED}, {sine}"), {})
    for start, end in ((0, 500), (2100, 3000)):
        record("log.csv", start, end)
        run = (reading := looked_at(files)).recording
        expected = 0.6 * np.sin(2 * np.pi * TIME[start:end] / 200)
        assert_allclose(run.drive.currents(run.time, 1)[:, 0], expected, rtol=0, atol=1e-9)
        assert not reading.trouble and not reading.warnings


def test_another_column_of_a_rotated_log_has_the_same_origin():
    campaign = describe(f"file: log.csv, {STAMPED}, {SINE}")
    files = GrowingFiles(campaign, {})
    for start, end in ((0, 500), (300, 900)):
        record("log.csv", start, end)
        looked_at(files)
    campaign.write_text(campaign.read_text().replace("column: y", "column: 'z'"))
    run = looked_at(files).recording
    assert_array_equal([run.time[1:], run.signal[1:]], [TIME[300:900], 1e-15 * OTHER[300:900]])


@pytest.fixture
def locked(monkeypatch):
    """The names of the files that cannot be opened."""
    names, real = set(), Path.open

    def guarded(path, mode="r", *others, **keywords):
        if path.name in names and mode == "rb":
            raise PermissionError(13, "another process has locked it")
        return real(path, mode, *others, **keywords)

    monkeypatch.setattr(Path, "open", guarded)
    return names


@pytest.mark.skipif(sys.platform == "win32", reason="files are opened in another way there")
@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize("name", ["log_1.csv", "log_2.csv", "campaign.yaml"])
def test_a_file_that_was_locked_is_read_again(locked, name, is_last):
    record("log_1.csv", 0, 500)
    files = GrowingFiles(describe(f"file: log_1.csv, {STAMPED}, {SINE}"), {})
    old = looked_at(files).digests
    describe(f"file: 'log_*.csv', {STAMPED}, {SINE}")
    if name != "campaign.yaml":
        looked_at(files)
        record("log_1.csv", 0, 900)
    record("log_2.csv", 900 if name != "campaign.yaml" else 500, 1000)
    locked.add(name)
    reading = (files.refresh(is_last), files.runs[0])[1]
    assert "has locked it" in reading.trouble + files.trouble and not files.refresh(is_last)
    read = {"log_1.csv": digest("log_1.csv")} if name == "log_2.csv" else old
    assert reading.digests == read
    locked.clear()
    assert files.refresh(is_last) and not files.trouble
    assert_holds(files.runs[0], 0, 1000)


def after_each_read(monkeypatch, action):
    real = readers._read
    monkeypatch.setattr(readers, "_read", lambda *given: (real(*given), action())[0])


def test_the_digest_is_of_the_bytes_that_were_analysed(monkeypatch):
    run = f"file: log.csv, {STAMPED}, {SINE}"
    campaign = describe(run, run + ", witnesses: {w: {column: z}}")  # so it is read twice
    text, expected = campaign.read_text(), {"campaign.yaml": digest(campaign)}
    after_each_read(monkeypatch, lambda: (record("log.csv", 0, 2000), describe(run)))
    record("log.csv", 0, 1000)
    expected["log.csv"] = digest("log.csv")
    loaded = magwls.load_campaign(campaign)
    assert loaded.inputs == expected and [len(run.signal) for run in loaded.runs] == [1000, 1000]

    campaign.write_text(text)
    record("log.csv", 0, 1000)
    watcher = Watcher(campaign, "ols")
    watcher.update()
    assert watcher.status.result.provenance["inputs"] == expected
    assert [len(run.signal) for run in watcher.status.campaign.runs] == [1000, 1000]

    campaign.write_text(text)
    record("log.csv", 1, 1000)
    with pytest.raises(magwls.MagwlsError, match=r"log\.csv: was replaced or rewritten"):
        magwls.load_campaign(campaign)


def test_a_kill_at_any_step_of_the_first_write_lets_the_watch_start_again(monkeypatch):
    record("log.csv", 0, 1000)
    watcher = Watcher(describe(f"file: log.csv, {STAMPED}, {SINE}"), "ols")
    watcher.update()
    states, put = [], storage._put

    def copied_first(*paths):
        states.append(shutil.copytree("out", Path(f"killed_{len(states)}")))
        put(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "_put", copied_first)
        WatchFolder(Path("out"), overwrite=False).publish(watcher.status, is_running=True)
    assert len(states) == 4
    for folder in states:
        WatchFolder(folder, overwrite=False).publish(watcher.status, is_running=True)
        assert {path.name for path in folder.iterdir()} == {
            "report.html",
            "result.json",
            "watch.json",
        }
