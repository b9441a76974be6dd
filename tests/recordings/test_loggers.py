"""Channels from several loggers, joined on absolute time."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import magwls
from magwls import MagwlsError
from magwls.notices import code_of
from magwls.recordings import readers
from magwls.recordings.campaign_entries import campaign_text, read_apparatus
from magwls.recordings.resampling import resample

MANUAL = Path(__file__).parents[2] / "docs" / "other-couplings.md"
CONTROL = Path(__file__).parent / "fixtures" / "awkward" / "control" / "campaign.yaml"
START = datetime(2025, 10, 26, 0, 55, tzinfo=UTC)  # five minutes before summer time ends in Rome
UNIX = START.timestamp()
PENDULUM = {"inertia": 3.1474e-4, "resonance_hz": 1.85e-3, "quality_factor": 1e5}
TIME = np.arange(800.0)
RUN = {
    "file": "angle.csv",
    "time": {"column": "t", "zone": "Asia/Shanghai"},
    "signal": {"column": "angle", "unit": "rad"},
    "configuration": "III",
    "drive": {"file": "source.csv", "time": {"column": "t"}, "columns": ["I"]},
}


def current(time):
    return 0.6 * np.sin(2 * np.pi * 5.1e-3 * time)


def stamps(time, zone, form="%Y-%m-%d %H:%M:%S.%f"):
    return [(START + timedelta(seconds=t)).astimezone(ZoneInfo(zone)).strftime(form) for t in time]


def write(path, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.write_text("\n".join([",".join(columns), *rows, ""]))


def load_runs(folder, *runs, **top):
    document = {"format": 1, "pendulum": PENDULUM, "test_mass": {"side": 0.046}, "runs": runs}
    (folder / "campaign.yaml").write_text(campaign_text(document | top), encoding="utf-8")
    return magwls.load_campaign(folder / "campaign.yaml")


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "angle.csv", t=stamps(TIME, "Asia/Shanghai"), angle=TIME / 1e6)
    time = np.arange(-20, 830, 3.7)
    write(tmp_path / "source.csv", t=UNIX + time, I=current(time))
    return tmp_path


def test_two_loggers_agree_with_the_tidy_campaign(tmp_path):
    noise = 2e-7 * np.random.default_rng(0).standard_normal(len(TIME))
    angle = magwls.load_campaign(CONTROL).runs[0].signal + noise
    write(tmp_path / "tidy.csv", t=TIME, angle=angle, I=current(TIME))
    write(tmp_path / "angle.csv", t=stamps(TIME, "Asia/Shanghai"), angle=angle)
    time = np.arange(-20, 830, 3.7)
    write(tmp_path / "source.csv", t=stamps(time, "Europe/Rome"), I=current(time))
    tidy = RUN | {"file": "tidy.csv", "time": {"column": "t"}, "drive": {"columns": ["I"]}}
    split = RUN | {"drive": RUN["drive"] | {"time": {"column": "t", "zone": "Europe/Rome"}}}
    expected, found = (
        magwls.estimate(load_runs(tmp_path, run, motion="held")).to_dict()["parameters"]
        for run in (tidy, split)
    )
    assert "chi" in expected
    for name, tidy_value in expected.items():
        assert abs(found[name]["value"] - tidy_value["value"]) < 0.5 * tidy_value["sigma"]


@pytest.mark.parametrize("step", [0.013, 0.4, 0.8, 1, 3.7, 10])
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_smooth_channel_loses_nothing(step, jitter):
    time = np.arange(-30.3, 830, step)
    time += jitter * step * np.random.default_rng(0).uniform(-1, 1, len(time))
    assert_allclose(resample(time, current(time), TIME), current(TIME), rtol=0, atol=1e-6)


def test_a_faster_channel_does_not_alias():
    time = np.arange(-50, 850, 0.05)
    hum = np.sin(2 * np.pi * 1.0051 * time) + np.sin(2 * np.pi * 3 * time + 1)
    assert_allclose(resample(time, current(time) + hum, TIME), current(TIME), rtol=0, atol=1e-5)


@pytest.mark.parametrize("step", [0.25, 2])
def test_nothing_is_made_up_in_a_gap_or_beyond_the_ends(step):
    time = np.arange(10.5, 700.6, step)
    time = time[(time <= 100.5) | (time >= 110.5)]
    found = resample(time, np.where((time > 300.5) & (time < 304.5), np.nan, current(time)), TIME)
    lost = np.isin(TIME, [*range(11), *range(101, 111), *range(301, 305), *range(701, 800)])
    assert_allclose(found, np.where(lost, np.nan, current(TIME)), rtol=0, atol=1e-6)


def test_a_switched_channel_does_not_overshoot():
    time = np.arange(-1, 802, 2.5)
    assert np.abs(resample(time, np.sign(current(time + 0.1)), TIME)).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (
            {"zone": "UTC"},
            "source.csv spans 2025-10-26 00:54:40 UTC to .* angle.csv spans 2025-10-26 08:55:00 "
            "UTC to .*do not overlap",
        ),
        ({}, "without a zone; give time.zone"),
        ({"zone": "Asia/Beijing"}, "zone 'Asia/Beijing' is unknown"),
        ({"zone": "../zone"}, "is unknown"),
    ],
)
def test_clocks_that_cannot_be_joined(folder, time, message):
    with pytest.raises(MagwlsError, match=message):
        load_runs(folder, RUN | {"time": {"column": "t", **time}})


def test_a_channel_with_only_a_rate(folder):
    write(folder / "early.csv", I=current(np.arange(-100, 900, 2.0)))
    write(folder / "together.csv", I=current(np.arange(0, 801, 2.0)))
    drive = {"file": "early.csv", "sample_rate_hz": 0.5, "columns": ["I"]}
    with pytest.raises(MagwlsError, match=r"give time\.start"):
        load_runs(folder, RUN | {"drive": drive})
    for keys, codes in [
        ({"time": {"start": "2025-10-26 00:53:20Z"}}, []),
        ({"file": "together.csv"}, ["start_assumed"]),
    ]:
        campaign = load_runs(folder, RUN | {"drive": drive | keys})
        assert_allclose(campaign.runs[0].drive.currents[:, 0], current(TIME), rtol=0, atol=1e-6)
        assert list(map(code_of, campaign.warnings)) == codes


def test_a_slower_channel_in_the_rows_of_the_signal(folder):
    cells = [value if t % 4 == 0 else "" for t, value in zip(TIME, current(TIME), strict=True)]
    write(folder / "both.csv", t=TIME, angle=TIME, **{"I (V)": cells})
    with pytest.raises(MagwlsError, match="scale in A per V"):
        load_runs(folder, RUN | {"file": "both.csv", "drive": {"columns": ["I"]}})
    drive = {"columns": ["I"], "scale": 1}
    campaign = load_runs(folder, RUN | {"file": "both.csv", "drive": drive})
    expected = np.where(TIME <= 796, current(TIME), np.nan)
    assert_allclose(campaign.runs[0].drive.currents[:, 0], expected, rtol=0, atol=1e-6)


def test_each_coil_may_have_its_own_logger(folder):
    own = {"file": "source.csv", "time": {"column": "t"}}
    drive = {"columns": [own, own | {"column": "I", "unit": "mA"}]}
    currents = load_runs(folder, RUN | {"drive": drive}).runs[0].drive.currents
    assert_allclose(currents * [1, 1e3], np.c_[current(TIME), current(TIME)], rtol=0, atol=1e-6)


def test_parts_of_a_log(folder):
    for number, part in ((9, TIME[:302]), (10, TIME[300:500]), (11, TIME[600:])):
        write(folder / f"night_{number}.csv", t=stamps(part, "Asia/Shanghai"), angle=part / 1e6)
    names = ["night_9.csv", "night_10.csv", "night_11.csv"]
    for file in ("night_*.csv", names[::-1]):
        campaign = load_runs(folder, RUN | {"file": file})
        (run,) = campaign.runs
        assert_array_equal(
            [run.time, run.signal],
            np.outer(np.delete(TIME, range(500, 600)), [1, 1]).T / [[1], [1e6]],
        )
        assert {*campaign.inputs} == {"campaign.yaml", "source.csv", *names}
    write(folder / "night_12.csv", t=stamps(TIME[700:], "Asia/Shanghai"), angle=TIME[:100])
    with pytest.raises(MagwlsError, match="not consecutive parts"):
        load_runs(folder, RUN | {"file": "night_*.csv"})
    with pytest.raises(MagwlsError, match="none fits it as a pattern"):
        load_runs(folder, RUN | {"file": "day_*.csv"})


def test_a_folder_with_brackets_in_its_name_is_no_pattern(folder):
    (night := folder / "night [2]").mkdir()
    for number, part in enumerate((TIME[:400], TIME[400:])):
        write(night / f"part_{number}.csv", t=stamps(part, "Asia/Shanghai"), angle=part / 1e6)
    for file in ("night [2]/part_*.csv", f"{night}/part_[01].csv"):
        assert_array_equal(load_runs(folder, RUN | {"file": file}).runs[0].time, TIME)


def test_one_log_is_read_once_and_cut_into_runs_with_one_phase(folder, monkeypatch):
    read, check_file = [], readers.check_file
    monkeypatch.setattr(readers, "check_file", lambda *given: read.append(check_file(*given)))
    sine = {"amplitude": 0.6, "frequency_hz": 5.1e-3, "phase_at": "2025-10-26 08:56:00"}
    cuts = ["2025-10-26 08:55:00", "2025-10-26 09:00", "2025-10-26T01:05:00Z"]
    runs = [RUN | {"drive": sine, "trim": cuts[index : index + 2]} for index in (0, 1)]
    runs[1]["exclude"] = [["2025-10-26 09:04:00", "2025-10-26 10:00:00"]]
    for run, expected in zip(
        load_runs(folder, *runs).runs, (TIME[:300], TIME[300:540]), strict=True
    ):
        time = run.time[run.selected]
        assert_array_equal([time, run.signal[run.selected]], [expected, expected / 1e6])
        assert_allclose(run.drive.currents(time, 1)[:, 0], current(time - 60), rtol=0, atol=1e-12)
    assert len(read) == 1
    with pytest.raises(MagwlsError, match=r"leaves no samples of angle\.csv, which spans 2025"):
        load_runs(folder, RUN | {"trim": ["2025-10-27 00:00", "2025-10-27 01:00"]})


def test_witnesses_and_feedback(folder):
    source = {"file": "source.csv", "time": {"column": "t"}, "column": "I"}
    recording = {key: RUN[key] for key in ("file", "time", "signal")}
    recording["feedback"] = source | {"scale": 3e-12}
    witnesses = {"tilt": source, "self": {"column": "angle", "scale": 2}}
    campaign = load_runs(folder, RUN | recording | {"witnesses": witnesses}, free_run=recording)
    (run,) = campaign.runs
    for values in (run.witnesses["tilt"], run.feedback / 3e-12, campaign.free_run.feedback / 3e-12):
        assert_allclose(values, current(TIME), rtol=0, atol=1e-6)
    assert_array_equal(run.witnesses["self"], 2 * run.signal)


def test_without_a_pendulum_the_signal_keeps_its_unit(folder):
    run = {key: RUN[key] for key in ("file", "time")} | {"regressors": {"a": {"column": "angle"}}}
    for signal, unit, factor in [
        ({"unit": "urad"}, "urad", 1),
        ({"unit": "nm/s²", "calibration": 4}, "nm/s²", 4),
        ({}, "", 1),
    ]:
        campaign = load_runs(folder, run | {"signal": {"column": 1, **signal}}, pendulum=None)
        assert (campaign.pendulum, campaign.runs[0].unit) == (None, unit)
        assert_array_equal(campaign.runs[0].signal, factor * TIME / 1e6)
    with pytest.raises(MagwlsError, match="pendulum is missing"):
        load_runs(folder, RUN, pendulum=None)
    with pytest.raises(MagwlsError, match="pendulum is missing"):
        read_apparatus({"format": 1})


def test_the_tide_of_the_manual(measured_data, tmp_path):
    text = next(
        t for t in re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.S) if "tide" in t
    )
    text = text.replace("file: ", f"file: {measured_data / 'gravimeter-tide'}/")
    (tmp_path / "tide.yaml").write_text(text, encoding="utf-8")
    campaign = magwls.load_campaign(tmp_path / "tide.yaml")
    (run,) = campaign.runs
    assert (campaign.warnings, np.isnan(run.regressors["tide"]).any()) == ((), False)
    changes = np.array([run.signal, *run.regressors.values()])
    changes = changes[:, 240:] - changes[:, :-240]  # over four hours, in which drift is a constant
    changes = changes[:, run.time[240:] - run.time[:-240] < 14_500]
    design = np.c_[changes[1:].T, np.ones(changes.shape[1])]
    assert np.linalg.lstsq(design, changes[0])[0][0] == pytest.approx(1.16, rel=0.01)


# For each way to write the time: its columns, and the `time` entry that goes with them.
TIME_FORMS = {
    "unix": (lambda t: {"t": UNIX + t}, {"column": "t"}),
    "milliseconds": (lambda t: {"t (ms)": np.round(1e3 * (UNIX + t))}, {"column": "t"}),
    "fraction": (
        lambda t: {"t": np.floor(UNIX + t), "ns": np.round(t % 1 * 1e9)},
        {"column": "t", "fraction": {"column": "ns", "unit": "ns"}},
    ),
    "offset": (lambda t: {"t": stamps(t, "Europe/Rome", "%Y-%m-%dT%H:%M:%S.%f%z")}, {"column": 0}),
    "name": (lambda t: {"t": stamps(t, "Europe/Rome", "%d.%m.%Y %H:%M:%S.%f %Z")}, {"column": 0}),
    "local": (lambda t: {"t": stamps(t, "Asia/Tokyo")}, {"column": "t", "zone": "Asia/Tokyo"}),
    "format": (
        lambda t: {"t": stamps(t, "Asia/Kolkata", "%j/%y %I%p %M:%S.%f")},
        {"column": "t", "format": "%j/%y %I%p %M:%S.%f", "zone": "+05:30"},
    ),
    "fields": (
        lambda t: {
            f"c{index}": np.array(stamps(t, "America/Denver", form), float)
            for index, form in enumerate(("%Y", "%m", "%d", "%H", "%M", "%S.%f"))
        },
        {"columns": [f"c{index}" for index in range(6)], "zone": "America/Denver"},
    ),
    "spreadsheet": (
        lambda t: {"t": 25569 + (UNIX + t) / 86400},
        {"column": "t", "unit": "d", "zone": "UTC"},
    ),
}
logs = st.tuples(
    st.sampled_from(sorted(TIME_FORMS)), st.sampled_from([",", ";", "\t", "npz"]), st.integers(1, 3)
)


def save_log(folder, stem, form, time, values):
    (columns_at, entry), separator, parts = TIME_FORMS[form[0]], form[1], form[2]
    for number, rows in enumerate(np.array_split(np.arange(len(time)), parts)):
        columns, path = (
            columns_at(time[rows]) | {stem: values[rows]},
            folder / f"{stem}{number}.log",
        )
        if separator == "npz":
            with path.open("wb") as file:
                np.savez(file, **columns)
        else:
            write(path, **columns)
            path.write_text(path.read_text().replace(",", separator))
    return {"file": f"{stem}?.log", "time": entry}


@given(angle_log=logs, source_log=logs, step=st.sampled_from([0.5, 2.5, 4.25]))
def test_a_campaign_in_any_form_reads_back_the_same(tmp_path_factory, angle_log, source_log, step):
    folder, time, own = tmp_path_factory.mktemp("forms"), TIME[::2] + 0.25, np.arange(-9, 810, step)
    run = RUN | save_log(folder, "angle", angle_log, time, time / 1e6)
    run["drive"] = save_log(folder, "I", source_log, own, current(own)) | {"columns": ["I"]}
    campaign = load_runs(folder, run)
    (found,) = campaign.runs
    assert_allclose(found.time, TIME[::2], rtol=0, atol=1e-4)
    assert_array_equal(found.signal, time / 1e6)
    assert_allclose(found.drive.currents[:, 0], current(time), rtol=0, atol=1e-5)
    assert (len(campaign.inputs), campaign.warnings) == (1 + angle_log[2] + source_log[2], ())
