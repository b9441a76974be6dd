"""Time columns: epochs, units, date-times, gaps and rows out of order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from magwls import FreeRun, MagwlsError


def table(times, angles=None):
    angles = angles or range(1, len(times) + 1)
    return "t\tangle\n" + "".join(f"{t}\t{a}\n" for t, a in zip(times, angles, strict=True))


@pytest.mark.parametrize("epoch", [0, -50, 1.7e9, 3.8e9])
def test_epoch_does_not_matter(load, epoch):
    run, _ = load(table([f"{epoch + row / 10:.1f}" for row in range(200)]))
    assert_array_equal(run.time, np.arange(200) / 10)


def test_odd_rate_and_jitter_and_gaps_are_kept(load):
    times = np.delete(np.arange(50) / 37.2529 + 1e-3 * np.sin(np.arange(50)), [7, 8, 30])
    assert_array_equal(load(table(times))[0].time, times)
    run, _ = load(time=None, sample_rate_hz=37.2529)
    assert_array_equal(run.time, np.arange(47) / 37.2529)


@pytest.mark.parametrize(
    ("unit", "times"),
    [("ms", [1.7e12, 1.7e12 + 1500]), ("µs", [5, 1_500_005]), ("d", [45000, 45000 + 1.5 / 86400])],
)
def test_units(load, unit, times):
    run, _ = load(table(times), time={"column": "t", "unit": unit})
    assert_allclose(run.time, [0, 1.5], rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    "times",
    [
        ("2024-02-29T23:59:59.5", "2024-03-01T00:00:01"),
        ("2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:01+02:00"),
        ("2024/03/31 01:59:59.5 -0130", "2024/03/31 03:30:01 UTC"),
        ("2024/2/29 23:59:59,500", "2024/3/1 0:00:01,000"),
        ("01.02.2024 23:59:59,5", "02.02.2024 00:00:01"),
        ("01/02/2024 11:59:59.5 AM", "01/02/2024 12:00:01.0 PM"),
        ("12/31/2024 23:59:59.5", "01/01/2025 00:00:01"),
        ("29-Feb-2024 23:59:59.5", "01-Mar-2024 00:00:01"),
        ("23:59:59.5", "00:00:01"),
        ("00:59.5", "01:01.0"),
    ],
)
def test_date_times(load, times):
    assert load(table(times))[0].time.tolist() == [0, 1.5]


@pytest.mark.parametrize(("header", "time"), [("t angle", "t"), ("date t angle", "t"), ("", 0)])
def test_date_and_clock_in_two_columns(load, header, time):
    content = f"{header}\n2024-02-01 12:00:00 1.5\n2024-02-03 12:00:01 2.5\n"
    run, _ = load(content, time=time, column=None)
    assert (run.time.tolist(), run.signal.tolist()) == ([0, 172_801], [1.5, 2.5])


@pytest.mark.parametrize(
    ("times", "message", "option", "expected"),
    [
        (
            ["01/02/2024 23:59:59", "02/02/2024 00:00:01"],
            "line 3.*time.format",
            {"format": "%d/%m/%Y %H:%M:%S"},
            [0, 2],
        ),
        (
            [20240201235959, 20240202000001],
            "line 2.*time.format",
            {"format": "%Y%m%d%H%M%S"},
            [0, 2],
        ),
        (["Thu 12:34", "Thu 12:36"], "line 2.*time.format", {"format": "%a %H:%M"}, [0, 120]),
        (["12:34", "12:36"], "line 2.*time.format", {"format": "%M:%S"}, [0, 2]),
        ([1.7e12, 1.7e12 + 100], "line 2.*time.unit", {"unit": "ms"}, [0, 0.1]),
        ([0, 2, 1], "line 4: the time goes back by 1 s.*time.sort", {"sort": True}, [0, 1, 2]),
        ([0, 1, 1, 2], "line 4: the time repeats.*time.repeated", {"repeated": "first"}, [0, 1, 2]),
    ],
)
def test_unclear_times_name_the_option_that_settles_them(load, times, message, option, expected):
    with pytest.raises(MagwlsError, match=f"run.csv, {message}"):
        load(table(times))
    assert load(time={"column": "t", **option})[0].time.tolist() == expected


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["", 1, 2], "line 2: the first row has no time"),
        (["2024-02-01 12:00:00Z", "2024-02-01 12:00:01"], "line 3.*time zone"),
        (["2024-02-28 12:00:00", "2024-02-30 12:00:01"], "line 3.*not a date"),
    ],
)
def test_unusable_times(load, times, message):
    with pytest.raises(MagwlsError, match=message):
        load(table(times))


def test_rows_written_twice_are_dropped(load):
    run, (warning,) = load(table([0, 1, 2, 1, 2, 3, 3], [5, "", 7, "", 7, 8, 8]))
    assert_array_equal([run.time, run.signal], [[0, 1, 2, 3], [5, np.nan, 7, 8]])
    assert "line 5: this row and 2 more are repeated" in warning


def test_row_without_a_time_leaves_a_gap(load):
    run, (warning,) = load(table([0, "", 2]))
    assert (run.time.tolist(), run.signal.tolist()) == ([0, 2], [1, 3])
    assert "line 3" in warning


def test_origin_is_the_first_row_even_if_missing_and_trimmed(load):
    run, _ = load(
        table([100, 101, 102, 103, 104], ["", 1, 2, 3, 4]), trim=[2, 9], exclude=[2.5, 3.5]
    )
    assert run.time[run.selected].tolist() == [2, 4]
    with pytest.raises(MagwlsError, match="count seconds from the first row"):
        load(trim=[100, 104])


def test_stated_rate_that_contradicts_the_times(load):
    assert load(table([0, 0.1, 0.2]), sample_rate_hz=10)[1] == []
    assert "own rate is 10 Hz" in load(sample_rate_hz=20)[1][0]


@pytest.mark.parametrize(
    ("period", "time"),
    [(86400, {}), (2**32, {"unit": "ms"}), (2**32, {"unit": "us"}), (2**16, {"unit": "ms"})],
)
def test_counter_that_rolls_over(load, period, time):
    run, _ = load(table((period + 10 * np.arange(-8, 8)) % period), time={"column": "t", **time})
    assert_allclose(run.time, np.arange(16) * run.time[1], rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    ("times", "time"),
    [
        (["12:59:58", "12:59:59", "1:00:00", "1:00:01"], {}),
        ([235958, 235959, 0, 1], {"format": "%H%M%S"}),
        (["59:58", "59:59", "00:00", "00:01"], {"format": "%M:%S"}),
        ([f"2025-01-15 12:00:0{second}:250" for second in range(4)], {}),
        ([f"2025-10-26 02:{t}" for t in ("59:58", "59:59", "00:00", "00:01")], {"zone": "CET"}),
    ],
)
def test_clock_that_starts_again(load, times, time):
    assert load(table(times), time={"column": "t", **time})[0].time.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("options", [{}, {"sort": True}, {"sort": True, "repeated": "first"}])
@pytest.mark.parametrize("restart", [0, 0.5, 12, 17.5])
def test_no_option_passes_a_clock_that_was_reset(load, options, restart):
    with pytest.raises(MagwlsError, match=r"line 22.*the clock was reset\. Split"):
        load(table([*range(20), *(restart + np.arange(20))]), time={"column": "t", **options})


def test_sorting_is_not_advised_after_a_reset_to_an_earlier_time(load):
    with pytest.raises(MagwlsError, match=r"the clock was reset\. Split"):
        load(table([*range(500, 520), *range(20)]))


def test_late_blocks_can_be_sorted(load):
    times = [*range(10), *range(20, 30), *range(10, 20), *range(30, 40)]
    assert load(table(times), time={"column": "t", "sort": True})[0].time.tolist() == sorted(times)


def test_times_of_numpy_pandas_and_python():
    pandas = pytest.importorskip("pandas")
    zoned = pandas.date_range("2025-03-30 01:59:59", periods=3, freq="1500ms", tz="Europe/Rome")
    plain = zoned.tz_convert(None)
    for time in (
        *(zoned, pandas.Series(zoned), list(zoned.to_pydatetime()), plain, plain - plain[0]),
        plain.to_numpy().astype("M8[ms]"),
    ):
        assert FreeRun(signal=[1, 2, 3], time=time).time.tolist() == [0, 1.5, 3]
    with pytest.raises(MagwlsError, match="finite and increasing"):
        FreeRun(signal=[1, 2], time=np.array(["2025-01-01", "NaT"], "M8[s]"))
