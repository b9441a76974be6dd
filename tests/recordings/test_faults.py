"""One run with its current, saved with one fault at a time: it is read rightly, or refused."""

import gzip
import struct
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError
from magwls.first_look.contents import Choices, read_contents
from magwls.notices import code_of
from magwls.recordings.date_times import parse_moment
from magwls.recordings.document import campaign_text
from magwls.recordings.readers.labels import unit_in
from magwls.recordings.readers.tdms_segments import timing_histories
from magwls.recordings.screening import screened_campaign

TIME = np.arange(600.0)
NOON = datetime(2025, 1, 15, 12)
UNIX = NOON.replace(tzinfo=UTC).timestamp()
SINE = {"amplitude": 0.6, "frequency_hz": 5.1e-3}
PENDULUM = {"inertia": 3e-4, "resonance_hz": 2e-3, "quality_factor": 1e5}


def current(time):
    return np.round(0.6 * np.sin(2 * np.pi * 5.1e-3 * time - 1), 6)


def angle(time):
    return np.round(300 * np.cos(time / 80) + 100 * current(time) ** 2, 4)


CURRENT, ANGLE = current(TIME), angle(TIME)


def text(header, *columns):
    return header + "\n" + "".join(",".join(map(str, r)) + "\n" for r in zip(*columns, strict=True))


def stamps(lead=0, start=NOON, form="%Y-%m-%d %H:%M:%S"):
    return [f"{start + timedelta(seconds=t + lead):{form}}" for t in TIME]


@pytest.fixture
def read(tmp_path):
    """The campaign of one run. `files` maps names to contents, or is the text of run.csv."""

    def read(files=None, /, runs=({},), **keys):
        for name, content in (
            {"run.csv": files} if isinstance(files, str) else files or {}
        ).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        run = {
            "file": "run.csv",
            "time": {"column": 0},
            "signal": {"column": "angle", "unit": "urad"},
            "configuration": "III",
            "drive": {"columns": [2]},
        }
        entries = [run | keys | each for each in runs]
        document = {"format": 1, "pendulum": PENDULUM, "test_mass": {"side": 0.046}}
        (tmp_path / "campaign.yaml").write_bytes(
            campaign_text(document | {"runs": entries}).encode()
        )
        return magwls.load_campaign(tmp_path / "campaign.yaml")

    return read


def assert_true(campaign, lost=(), codes=()):
    """The run has the true samples, less the `lost` readings of the current."""
    run = campaign.runs[0]
    assert_allclose([run.time, 1e6 * run.signal], [TIME, ANGLE], rtol=0, atol=1e-4)
    if isinstance(run.drive, magwls.RecordedDrive):
        expected = np.where(np.isin(TIME, lost), np.nan, CURRENT)
        assert_allclose(run.drive.currents[:, 0], expected, rtol=0, atol=2e-5)
    assert [code_of(each) for each in campaign.warnings] == list(codes)


@pytest.mark.parametrize(
    ("code", "rows"),
    [(-7999, [3, 130, 131]), (4242, range(200, 260)), (850, [77]), (0, [80, 81, 280])],
)
def test_any_code_in_a_current_is_masked(read, code, rows):
    readings = np.where(np.isin(TIME, rows), code, 1e3 * CURRENT)
    assert_true(read(text("t,angle,I_mA", TIME, ANGLE, readings)), rows, ["readings_masked"])


@pytest.mark.parametrize(("first", "last"), [(300, 380), (120, 128), (560, 599), (50, 110)])
def test_a_frozen_current_is_masked(read, first, last):
    lost = range(first + 1, last + 1)
    readings = np.where(np.isin(TIME, lost), CURRENT[first], CURRENT)
    assert_true(read(text("t,angle,I", TIME, ANGLE, readings)), lost, ["readings_masked"])


@pytest.mark.parametrize(("bits", "scale"), [(16, 2e-5), (24, 1e-6), (32, 1e-9)])
def test_unsigned_counts_of_a_current_that_starts_below_zero(read, bits, scale):
    counts = np.round(CURRENT / scale).astype(int) % 2**bits
    assert_true(
        read(text("t,angle,I", TIME, ANGLE, counts), drive={"columns": [2], "scale": scale})
    )


@pytest.mark.parametrize(
    "attributes",
    [
        {"valid_range": np.array([-601, 601], "i2")},
        {"valid_max": 0.601},
        {"missing_value": [-700, 605]},
    ],
)
def test_what_a_file_says_of_valid_values_is_honoured(read, tmp_path, attributes):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        stored = np.where(TIME == 80, 605, np.round(1e3 * CURRENT)).astype("i2")
        file.update(t=TIME, angle=ANGLE, I=stored)
        file["I"].attrs.update(attributes, scale_factor=1e-3)
    (run,) = read(file="run.h5", time={"column": "t"}, drive={"columns": ["I"]}).runs
    expected = np.where(TIME == 80, np.nan, CURRENT)
    assert_allclose(run.drive.currents[:, 0], expected, rtol=0, atol=6e-4)


def test_a_code_that_the_title_states(read):
    readings = np.where(TIME == 80, 0.61, CURRENT)
    assert_true(read(text("# Missing value: 0.61\nt,angle,I", TIME, ANGLE, readings)), [80])


def test_a_current_that_no_such_coil_could_carry(read):
    with pytest.raises(MagwlsError, match=r"600 A is more than such a coil could carry.*give unit"):
        read(text("t,angle,I", TIME, ANGLE, 1e3 * CURRENT))
    assert_true(read(drive={"columns": [2], "unit": "mA"}))
    (warning,) = screened_campaign(read(drive={"columns": [2], "unit": "A"})).warnings
    assert (code_of(warning), "could carry" in warning) == ("implausible_unit", True)


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        *[(label, "mA") for label in ("I [mA] raw", "I_mA_1", "ImA", "电流mA", "I in mA", "I/mA")],
        *[("电流（毫安）", "毫安"), ("currentMilliamps", "Milliamps"), ("I (10^-3 A)", "10^-3 A")],
        *[(label, "") for label in ("I (coil 2)", "I[0]", "I_A", "time_of_day", "t_min_x", "Sum")],
    ],
)
def test_the_unit_in_a_label(label, unit):
    assert unit_in(label) == unit


PREFIXED = [f"{1e6 * i:.0f} µA" if abs(i) < 0.1 else f"{1e3 * i:.3f} mA" for i in CURRENT]
NUMBERS, UNITS = zip(*map(str.split, PREFIXED), strict=True)
MILLIAMPERES = np.round(1e3 * CURRENT, 3)


@pytest.mark.parametrize(
    "content",
    [
        text("t,angle,I", TIME, ANGLE, PREFIXED),
        text("t,angle,I,Unit", TIME, ANGLE, NUMBERS, UNITS),
        text("t,angle,I,x,I unit", TIME, ANGLE, MILLIAMPERES, TIME % 1, ["mADC"] * len(TIME)),
        text("t,angle,I\ns,urad,milliamps", TIME, ANGLE, MILLIAMPERES),
        text("t,angle,I (微安)", TIME, ANGLE, 1e3 * MILLIAMPERES),
    ],
    ids=lambda content: content[:24],
)
def test_a_stated_unit_is_used(read, content):
    assert_true(read(content))


def test_a_column_of_units_among_arrays(read, tmp_path):
    columns = {"t": TIME, "angle": ANGLE, "I": np.array(NUMBERS, float)}
    keys = {"time": {"column": "t"}, "drive": {"columns": ["I"]}}
    np.savez(tmp_path / "run.npz", **columns, unit=UNITS)
    assert_true(read(file="run.npz", **keys))
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.update(columns, I_unit=list(UNITS))
    assert_true(read(file="run.h5", **keys))
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.update(columns)
        file.attrs["current_unit"] = "uA"
    with pytest.raises(MagwlsError, match="speaks of uA"):
        read(file="run.h5", **keys)


def test_cells_with_their_own_units_are_converted_once(read):
    assert_true(
        read(text("t,angle,I", TIME, ANGLE, PREFIXED), drive={"columns": [2], "unit": "mA"})
    )
    with pytest.raises(MagwlsError, match="each cell of 'I'"):
        read(drive={"columns": [2], "scale": 1e-3})


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ("t,angle,I (Bi)", "'Bi'"),
        ("t,angle,I\ns,urad,LSB", "'LSB'"),
        ("# All currents are in mA\nt,angle,I", "speaks of mA"),
        ("t (ticks),angle,I", "'ticks'"),
        ("t (10 ms),angle,I", "'10 ms'"),
        ("# time in minutes\nt,angle,I", "'minutes'"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused_by_name(read, header, named):
    with pytest.raises(MagwlsError, match=named):
        read(text(header, TIME, ANGLE, CURRENT))
    assert_true(read(time={"column": 0, "unit": "s"}, drive={"columns": [2], "unit": "A"}))


def test_a_setting_in_the_title_is_no_unit(read):
    assert_true(
        read(text("# Heater: 20 mA\n# Settling time (ms): 5\nt,angle,I", TIME, ANGLE, CURRENT))
    )


def test_runs_that_share_a_regressor_share_its_unit(read):
    files = {
        f"{unit}.csv": text(f"t,angle,dT ({unit})", TIME, ANGLE, CURRENT) for unit in ("K", "mK")
    }
    runs = [{"file": name} for name in files]
    with pytest.raises(MagwlsError, match="run 2 has 'heat' in mK, but run 1 has it in K"):
        read(files, runs=runs, drive=SINE, regressors={"heat": {"column": "dT"}})


def long_table(first, second, lag):
    rows = [(t, first, i) for t, i in zip(TIME, CURRENT, strict=True)]
    rows += [(t + lag, second, a) for t, a in zip(TIME, angle(TIME + lag), strict=True)]
    return zip(*sorted(rows, key=lambda row: row[0]), strict=True)


@pytest.mark.parametrize("lag", [0, 0.5])
@pytest.mark.parametrize(
    ("file", "column", "names"),
    [("run.csv", "what", ("I", "θ")), ("run.csv", "no", (101, 102)), ("run.npz", "id", ("I", "θ"))],
)
def test_several_sensors_in_one_column(read, tmp_path, file, column, names, lag):
    columns = dict(zip(("t", column, "value"), long_table(*names, lag), strict=True))
    np.savez(tmp_path / "run.npz", **columns)
    keys = {"file": file, "signal": {"column": "value", "unit": "urad"}}
    with pytest.raises(MagwlsError, match=f"several sensors.*select: {{{column}: {names[0]}}}"):
        read(text(",".join(columns), *columns.values()), drive=SINE, **keys)
    with pytest.raises(MagwlsError, match=f"no row in which {column} is 'x'.*{names[1]}"):
        read(drive=SINE, select={column: "x"}, **keys)
    drive = {"columns": ["value"], "select": {column: names[0]}}
    (run,) = read(drive=drive, select={column: names[1]}, **keys).runs
    own = slice(bool(lag), None)  # the file's first row stays the origin of time
    assert_allclose(run.time[own], TIME + lag, rtol=0, atol=0)
    assert_allclose(1e6 * run.signal[own], angle(TIME + lag), rtol=0, atol=1e-9)
    assert_allclose(run.drive.currents[own, 0][:-1], current(TIME + lag)[:-1], rtol=0, atol=1e-5)


def test_a_damaged_name_is_not_passed_over_in_silence(read):
    times, names, values = map(list, long_table("coil", "angle", 0))
    names[1], names[3], names[5] = "Angle.", "ａｎｇｌｅ", "<b>angle</b>"
    keys = {"signal": {"column": "value", "unit": "urad"}, "select": {"sensor": "angle"}}
    campaign = read(text("t,sensor,value", times, names, values), drive=SINE, **keys)
    assert campaign.runs[0].time.tolist() == np.delete(TIME, 2).tolist()
    assert ["<b>angle</b>" in warning for warning in campaign.warnings] == [True]


def test_states_and_flags_are_no_sensors(read):
    square, state = 0.6 * np.sign(CURRENT), np.where(CURRENT > 0, "on", "off")
    content = text("t,angle,I,state,channel", TIME, ANGLE, square, state, TIME % 4)
    assert_allclose(read(content).runs[0].drive.currents[:, 0], square, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2025-01-15 12:01:40 UTC", "2025-01-15T12:01:40Z"),
        ("1992-10-8 15:15:42.5 -6:00", "1992-10-08T15:15:42.5-06:00"),
        ("2025-1-5 3:4:5", "2025-01-05T03:04:05Z"),
        ("1970-1-1", "1970-01-01T00:00Z"),
        ("15.01.2025 12:01:40 CET", "2025-01-15T11:01:40Z"),
        ("2025-01-15 24:00:00", "2025-01-16T00:00Z"),
    ],
)
def test_a_moment_keeps_its_time_of_day(written, expected):
    assert parse_moment(written, None).origin == datetime.fromisoformat(expected).timestamp()


@pytest.mark.parametrize(
    ("label", "times"),
    [
        ("t (seconds since 2025-01-15 11:58:20 UTC)", TIME + 100),
        ("t (minutes since 2025-1-15 5:00 -7:00)", TIME / 60),
        ("t", TIME + (NOON - datetime(1904, 1, 1)).total_seconds()),
        ("gps_time", TIME + (NOON - datetime(1980, 1, 6)).total_seconds() + 18),
        ("MJD", 60690.5 + TIME / 86400),
        ("t (GPST)", stamps(18)),
        ("t", [f"{stamp} TAI" for stamp in stamps(37)]),
        ("time_utc", stamps()),
        ("t (UTC+8)", stamps(8 * 3600)),
        ("t (Europe/Rome)", stamps(3600)),
    ],
)
def test_a_clock_is_joined_as_its_label_says(read, label, times):
    files = {
        "run.csv": text("t,angle", UNIX + TIME, ANGLE),
        "source.csv": text(f"{label},I", times, CURRENT),
    }
    assert_true(read(files, drive={"file": "source.csv", "time": {"column": 0}, "columns": ["I"]}))


def test_tdms_stamps_are_utc_whatever_the_zone(read, tmp_path):
    with TdmsWriter(tmp_path / "run.tdms") as writer:
        channels = {"t": np.array(stamps(), "M8[us]"), "angle": ANGLE}
        writer.write_segment([ChannelObject("night", *pair) for pair in channels.items()])
    campaign = read(
        {"source.csv": text("t,I", UNIX + TIME, CURRENT)},
        file="run.tdms",
        time={"column": "t", "zone": "Europe/Rome"},
        drive={"file": "source.csv", "time": {"column": 0}, "columns": ["I"]},
        trim=["2025-01-15 13:00:00", "2025-01-15 14:00:00"],
    )
    assert_true(campaign)


def test_a_first_look_at_labview_seconds_beside_thermometers(tmp_path):
    channels = {f"T{number}": 20 + TIME / 1e4 for number in range(14)}
    channels |= {"Time": UNIX + 2_082_844_800 + TIME, "angle": ANGLE}
    with TdmsWriter(tmp_path / "run.tdms") as writer:
        writer.write_segment([ChannelObject("Data", *pair) for pair in channels.items()])
    contents = read_contents(tmp_path / "run.tdms", Choices())
    assert [heading.label for heading in contents.times] == ["Data/Time"]
    assert contents.signal.clock.span.startswith("2025-01-15 12:00:00 UTC")
    assert (len(contents.columns), contents.warnings) == (15, [])


@pytest.mark.parametrize("date", ["2025-01-15", "2025-01-16"])
def test_hour_24_under_either_date(read, date):
    times = [t.replace("2025-01-16 00", f"{date} 24") for t in stamps(12 * 3600 - 300)]
    assert_true(read(text("t,angle,I", times, ANGLE, CURRENT)))


@pytest.mark.parametrize("unit", [None, "d", "s"])
def test_durations_in_a_workbook(read, tmp_path, unit):
    book = openpyxl.Workbook()
    for row in [("t", "angle"), *zip(TIME.astype("m8[s]").tolist(), ANGLE, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "run.xlsx")
    assert_true(read(file="run.xlsx", time={"column": "t", "unit": unit}, drive=SINE))


@pytest.mark.parametrize(
    ("first", "second"), [(9, 1000), (2.5, 113.5), (942399, UNIX), (0, UNIX), (0, 21)]
)
def test_a_first_row_whose_time_is_cut(read, first, second):
    with pytest.raises(MagwlsError, match=r"line 2.*cut short"):
        read(text("t,angle", [first, *(second + TIME)], [1, *ANGLE]), drive=SINE)


@pytest.mark.parametrize("size", [2, 10])
def test_stamps_in_bursts(read, size):
    arrivals = (TIME // size + 1) * size - 1e-3 * (size - TIME % size)
    with pytest.raises(MagwlsError, match=f"bursts of {size}.*every 1 s"):
        read(text("t,angle,I", arrivals, ANGLE, CURRENT))
    assert_true(read(time={"column": 0, "bursts": "spread"}))


@pytest.mark.parametrize("row", [100, 251, 400])
@pytest.mark.parametrize("jump", [5, 20])
def test_a_stepped_clock_is_told_from_a_pause(read, row, jump):
    times = TIME + jump * (row <= TIME)
    noise = np.random.default_rng(row).normal(0, 0.01, len(TIME))
    assert len(read(text("t,angle", times, angle(times) + noise), drive=SINE).runs[0].time) == 600
    with pytest.raises(MagwlsError, match=f"jumps by {jump} s, {row - 1} s after"):
        read(text("t,angle", times, ANGLE + noise), drive=SINE)


@pytest.mark.parametrize(
    ("content", "step"),
    [
        (text("X,angle,Start,Increment,\nSequence,Volt,0,1.25e0,", TIME, ANGLE, [""] * 600), 1.25),
        (text("Sample Interval (ms),250\nX,angle", TIME, ANGLE), 0.25),
        (text("Sample Interval (ms),250\nt (s),angle", TIME, ANGLE), 1),
        (text("Stamp,angle,ms", np.repeat(stamps()[:150], 4), ANGLE, TIME % 4 * 250), 0.25),
        (text("TOA5,lab\nSTAMP,angle,T\nTS,urad,Deg C\n,Smp,Avg", stamps(), ANGLE, CURRENT), 1),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_first_look_at_an_instruments_header(tmp_path, content, step):
    (tmp_path / "run.csv").write_text(content)
    contents = read_contents(tmp_path / "run.csv", Choices())
    assert (contents.signal.name, contents.signal.step, contents.warnings) == ("angle", step, [])


def test_gzipped_logs(read):
    content = text("t,angle,I", TIME, ANGLE, CURRENT)
    header, _, rows = content.partition("\n")
    middle = rows.index("300.0,")
    parts = {"run.1.gz": gzip.compress(f"{header}\n{rows[:middle]}".encode())}
    assert_true(read(parts | {"run.2": f"{header}\n{rows[middle:]}"}, file="run.[12]*"))
    campaign = read({"run.csv": gzip.compress(content.encode())[:-300]})
    count = len(campaign.runs[0].signal)
    assert 500 < count < 600 and code_of(*campaign.warnings) == "file_cut_short"
    assert_allclose(campaign.runs[0].drive.currents[:, 0], CURRENT[:count], rtol=0, atol=0)


LOGGER = """
import sys, h5py, numpy as np
columns, loggers = np.load("columns.npz"), []
for kind in ("earliest", "latest", "swmr"):
    file = h5py.File(kind, "w", libver=kind.replace("swmr", "latest"))
    for name, values in columns.items():
        file.create_dataset(name, data=values[:50], maxshape=(None,), chunks=(64,))
    if kind == "swmr":
        file.swmr_mode = True
    file.flush()
    for name, values in columns.items():
        file[name].resize(values.shape)
        file[name][:] = values
        file[name].flush()
    loggers.append(file)
print(flush=True)
sys.stdin.read()
"""


def test_hdf5_files_that_a_logger_holds_open_or_left_open(read, tmp_path):
    np.savez(tmp_path / "columns.npz", t=np.arange(601.0), angle=ANGLE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", LOGGER], cwd=tmp_path, **pipes) as logger:
        logger.stdout.readline()
        for _ in ("held", "left"):
            for kind in ("earliest", "latest", "swmr"):
                campaign = read(file=kind, time={"column": "t"}, drive=SINE)
                assert_true(campaign, codes=["file_cut_short"])
            logger.kill()
            logger.wait()


def test_tdms_pauses_need_nothing_private_of_the_library(read, tmp_path, monkeypatch):
    with TdmsWriter(tmp_path / "run.tdms") as writer:
        for part in (slice(0, 100), slice(100, 250), slice(300, 600)):
            start = np.datetime64(NOON, "us") + np.timedelta64(part.start, "s")
            timing = {"wf_increment": 1.0, "wf_start_time": start, "note": "x", "gain": 3}
            writer.write_segment(
                [
                    ChannelObject("night", "log", np.array(["door", "open"])),
                    ChannelObject("night", "angle", ANGLE[part], timing),
                ]
            )
    monkeypatch.delattr("nptdms.reader.TdmsReader")
    monkeypatch.delattr("nptdms.log.log_manager")
    (run,) = read(file="run.tdms", time=None, sample_rate_hz=1, drive=SINE).runs
    kept = np.r_[:250, 300:600]
    assert_allclose([run.time, 1e6 * run.signal], [TIME[kept], ANGLE[kept]], rtol=0, atol=1e-9)


@pytest.mark.parametrize("order", "<>")
def test_tdms_segments_that_repeat_an_earlier_layout(tmp_path, order):
    def segment(flags, metadata, samples):
        lengths = struct.pack(f"{order}IQQ", 4713, len(metadata) + 8 * samples, len(metadata))
        flags |= 64 * (order == ">")
        return b"TDSm" + struct.pack("<I", flags) + lengths + metadata + bytes(8 * samples)

    def channel(index, offset):
        head = struct.pack(f"{order}II8s", 1, 8, b"/'g'/'a'")
        return head + index + struct.pack(f"{order}II15sId", 1, 15, b"wf_start_offset", 10, offset)

    first = segment(2 | 4 | 8, channel(struct.pack(f"{order}IIIQ", 20, 10, 1, 5), 0), 10)
    later = segment(8, b"", 5) + segment(2 | 8, channel(bytes(4), 99), 5)
    (tmp_path / "run.tdms").write_bytes(first + later)
    with (tmp_path / "run.tdms").open("rb") as stream:
        history = timing_histories(stream)["/'g'/'a'"]
    assert history == [(0, {"wf_start_offset": 0}), (15, {"wf_start_offset": 99})]
