"""Delimited text: an ordinary variant gives the clean result, an unclear one a clear message."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from magwls import MagwlsError
from magwls.recordings import limits
from magwls.recordings.recording import load_recording

TIME = [0.0, 0.1, 0.2, 0.3]
ANGLE = [1.5, -2.25e-7, 1234.5, 0.125]
NAN = np.nan


def rows(form="{},{}", end="\n"):
    return "".join(form.format(t, angle) + end for t, angle in zip(TIME, ANGLE, strict=True))


CLEAN = "t,angle\n" + rows()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAMED_VARIANTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "comma and space": CLEAN.replace(",", ", "),
    "aligned": "    t    angle\n" + rows("{:5} {:12}"),
    "aligned with units": "t (s)  angle (rad)\n" + rows("{} {}"),
    "decimal commas": GERMAN,
    "decimal commas between spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"t","angle"\n'
    + rows('"{}";"{}"').replace(".", ",").replace(";", ","),
    "thousands": GERMAN.replace("1234", "1.234"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end of file mark": CLEAN + "\x1a",
    "trailing delimiter": "t,angle\n" + rows("{},{},"),
    "title": "Run 3, 2024-02-01\nrate,10\n\n" + CLEAN,
    "title of numbers": "10,4\n" + CLEAN,
    "units row": "t,angle\ns,rad\n" + rows(),
    "Excel separator line": "sep=;\n" + GERMAN,
    "names in a comment": "# Night run\n# t angle\n# gain 2\n" + rows(),
    "names after a word": "% columns: t, angle\n" + rows("{} {}"),
    "comments": CLEAN.replace("0.2,", "# door opened\n0.2,").replace("1.5", "1.5 # start"),
    "semicolon comments": "; t angle\n" + rows("{} {}").replace("0.2 ", "; door opened\n0.2 "),
    "stray quotes": "t,angle,note\n"
    + rows("{},{},a").replace("1.5,a", '1.5,"a').replace("4.5,a", '4.5,5" disc'),
    "other case": "T,Angle [rad]\n" + rows(),
    "text first": "state,t,angle\n" + rows("OK,{},{}") + "#OK,0.4,9\nOK,,\n",
    "quoted text": "t,note,angle\n" + rows('{},"a, ""b""\nc",{}'),
    "notes with spaces": "t angle note\n" + rows("{} {} ok").replace("5 ok", "5 door 2 open", 1),
    "optional note": "t,angle,note\n" + rows().replace("1.5", "1.5,start"),
    "pandas index": ",t,angle\n" + rows("7,{},{}"),
    "time last": "angle,t\n" + rows("{1},{0}"),
    "empty rows": CLEAN.replace("0.2,", "\n,\n  \n0.2,") + "\n\n",
    "Fortran and typography": CLEAN.replace("e-07", "D-07").replace("-2", "−2"),
}


@pytest.mark.parametrize("variant", NAMED_VARIANTS)
def test_variant_gives_the_clean_result(load, variant):
    run, warnings = load(NAMED_VARIANTS[variant])
    assert (run.time.tolist(), run.signal.tolist(), warnings) == (TIME, ANGLE, [])


@pytest.mark.parametrize("title", ["", "Run 3\nrate,10\n", "# t angle\n", "time,theta\n"])
def test_columns_by_position(load, title):
    run, _ = load(title + rows(), time=0, column=1)
    assert (run.time.tolist(), run.signal.tolist()) == (TIME, ANGLE)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(form, "θ") for form in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        *[("gbk", "角度"), ("cp932", "角度"), ("cp1252", "déviation"), ("cp1251", "угол")],
        ("cp1252", "µ"),
    ],
)
def test_encodings(load, encoding, name):
    content = CLEAN.replace("angle", name).encode(encoding)
    assert load(content, column=name)[0].signal.tolist() == ANGLE
    assert load(content, column=1)[0].signal.tolist() == ANGLE


@pytest.mark.parametrize("mark", ["", "NaN", "-inf", "#N/A", "n/a", "-9999"])
@pytest.mark.parametrize("row", [0, 2])
def test_missing_sample_keeps_its_place(load, mark, row):
    expected = np.where(np.arange(4) == row, NAN, ANGLE)
    run, _ = load(CLEAN.replace(str(ANGLE[row]), mark), missing=[-9999])
    assert_array_equal([run.time, run.signal], [TIME, expected])
    lone = "".join(f"{angle}\n" for angle in ANGLE).replace(str(ANGLE[row]), mark or '""')
    assert_array_equal(load(lone, time=None, column=None, missing=-9999)[0].signal, expected)


def test_damaged_first_sample_does_not_pass_for_a_title(load):
    with pytest.raises(MagwlsError, match="line 2"):
        load("angle\nabout 1.5\n2.5\n3.5\n4.5\n", time=None)


def test_empty_row_of_one_column_is_a_missing_sample(load):
    content = "1.5\n2.5\n\n3.5\n4.5\n\n"
    run, warnings = load(content, time=None, column=None)
    assert_array_equal(run.signal, [1.5, 2.5, NAN, 3.5, 4.5])
    assert "line 3" in warnings[0]
    run, warnings = load(content, time=None, column=None, empty_rows="skip")
    assert (run.signal.tolist(), warnings) == ([1.5, 2.5, 3.5, 4.5], [])


@pytest.mark.parametrize("content", ["5,07\n6,5\n", "angle\n5,07\n6,5\n", "507,0e-2\n6,5\n"])
def test_one_column_with_decimal_commas(load, content):
    assert load(content, time=None, column=None)[0].signal.tolist() == [5.07, 6.5]


@pytest.mark.parametrize(
    ("content", "columns", "message", "option", "expected"),
    [
        ("t;angle\n0;1,234\n1;2,345\n", {}, "line 2.*thousands", {"decimal": ","}, [1.234, 2.345]),
        ("t;angle\n0,5;1.234\n1;2.345\n", {}, "line 2.*thousands", {"decimal": ","}, [1234, 2345]),
        (
            "5,17\n6,25\n",
            {"time": None, "column": 0},
            "line 1.*one number or two",
            {"decimal": ","},
            [5.17, 6.25],
        ),
        (
            "x,angle\n1,2\n\n3,4\n",
            {"time": None},
            "line 3.*empty_rows",
            {"empty_rows": "missing"},
            [2, NAN, 4],
        ),
        (
            "9,9\nt,y\n0,2\n1,3\n",
            {"time": 0, "column": 1},
            "line 2.*skip_rows",
            {"skip_rows": 1},
            [2, 3],
        ),
    ],
)
def test_unclear_file_names_the_option_that_settles_it(
    load, content, columns, message, option, expected
):
    with pytest.raises(MagwlsError, match=f"run.csv, {message}"):
        load(content, **columns)
    assert_array_equal(load(content, **columns, **option)[0].signal, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234.5", "OVERLOAD"), "line 4: 'OVERLOAD' in column 'angle'"),
        (CLEAN.replace("1.5", "1.5V"), "line 2: '1.5 V'"),
        (CLEAN.replace("0.0,", "about 0.0,"), "line 2: 'about 0.0'"),
        (CLEAN.replace("0.0,", "ERR,"), "line 2: 'ERR'"),
        (CLEAN.replace("1234.5", "1234,5"), "line 4: the row has 3 fields"),
        (CLEAN.replace(".", ","), "line 1: this line names 2 columns, but the rows have 4"),
        ("t x angle\n0 1 2\n1 3\n2 4 5\n3 6 7\n", "line 3: the row has 2 fields"),
        (CLEAN.replace("angle", "angel"), "no column 'angle'; did you mean 'angel'"),
        ("t,angle,angle\n" + rows("{},{},1"), r"'angle' names columns \[1, 2\]"),
        (rows(), "no names were found"),
        ("t,angle\n", "no rows of numbers"),
        ("t,angle\n0,\n1,\n", "holds no numbers"),
        ("t,angle\n0,1.5\n", "only one sample"),
        ("", "the file is empty"),
        (bytes(range(256)), "neither text nor"),
        (b"BZh91AY", "unpack it"),
        ("1" * (limits.LINE_CHARACTERS + 1), "too large"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_file_is_refused_with_its_cause(load, content, message):
    with pytest.raises(MagwlsError, match=f"run.csv.*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Mean,3.5\nEnd of data\n", "line 6"),
        (CLEAN + "0.4,1.2e", "line 6"),
        (CLEAN.replace("0.2,", "t,angle\n0.2,"), "line 4: the header is repeated"),
        (CLEAN.replace("angle", "angle (µrad)"), "was read in rad"),
    ],
)
def test_oddity_is_passed_over_with_a_warning(load, content, message):
    run, (warning,) = load(content)
    assert run.signal.tolist() == ANGLE
    assert message in warning


def test_number_cut_short_by_the_end_of_the_file_is_not_a_sample(load):
    content = "t,angle\n" + "".join(f"{row},{row + 1:.4e}\n" for row in range(80))
    run, (warning,) = load(content[:-2])
    assert run.signal.tolist() == list(range(1, 80))
    assert "line 81" in warning


def test_long_file_keeps_rows_and_line_numbers_across_blocks(load, monkeypatch):
    lines = [f"{row},{row}.25{' ' * 30}" for row in range(60_000)]
    lines[41_000] = "41000,"
    expected = np.arange(60_000) + 0.25
    expected[41_000] = NAN
    assert_array_equal(load("t,angle\n" + "\n".join(lines))[0].signal, expected)
    lines[55_000] = "55000,oops"
    with pytest.raises(MagwlsError, match="line 55002: 'oops'"):
        load("t,angle\n" + "\n".join(lines))
    monkeypatch.setattr(limits, "SAMPLES", 1000)
    with pytest.raises(MagwlsError, match=r"too large.*rows"):
        load()


@given(
    angles=st.lists(st.floats(allow_infinity=False), min_size=1, max_size=40),
    dialect=st.sampled_from(["\t.", "\t,", ";.", ";,", ",.", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gbk", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from(["", "t°{}angle", "# t{}angle", "Run 7 at 20 °C\n\nt{}angle"]),
)
def test_any_dialect_round_trips(tmp_path_factory, angles, dialect, encoding, end, header):
    delimiter, decimal = dialect
    angles = [*angles, 0.5]
    lines = [f"{row / 4}{delimiter}{angle!r}" for row, angle in enumerate(angles)]
    text = "\n".join([header.format(delimiter), *lines, ""]).replace(".", decimal)
    folder = tmp_path_factory.mktemp("dialect")
    (folder / "run.txt").write_bytes(text.replace("\n", end).encode(encoding))
    signal = {"column": 1, "unit": "rad", "screen": False}
    entry = {"file": "run.txt", "time": {"column": 0}, "signal": signal}
    run, _ = load_recording(entry, folder)
    assert_array_equal([run.time, run.signal], [np.arange(len(angles)) / 4, angles])


@pytest.mark.parametrize(
    "header",
    ["t (ms),angle", "t_ms,angle", "t/ms,angle", "t,angle\n[msec],[rad]", "t,angle\n#ms,-"],
)
def test_unit_of_time_from_the_file(load, header):
    assert load(f"{header}\n0,1\n500,2\n", time=0, column=1)[0].time.tolist() == [0, 0.5]


@pytest.mark.parametrize("header", ["angle,t", "Second log\nt,room,angle", "# angle,t"])
def test_second_log_with_another_header(load, header):
    row = "4,2" if header.endswith("t") else "2,21,4"
    assert load(f"t,angle\n-1,1\n0,2\n1,3\n{header}\n{row}\n")[0].signal.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,angle\nERR,ERR\n1,2\n2,3\n", "line 2.*a first row that failed"),
        ("t,angle\n0,1 V\n1,2 V\n2,900 mA\n3,1 V\n", "line 4.*unit of the other rows"),
        ("t,angle (rad)\n0,1\n1,2\nt,angle (mrad)\n2,3\n", "line 4.*becomes"),
    ],
)
def test_row_that_would_change_the_meaning_is_refused(load, content, message):
    with pytest.raises(MagwlsError, match=message):
        load(content)


def test_unreadable_first_row_is_not_skipped_in_silence(load):
    assert "line 2" in load("t,angle\nx0?,y~\n1,2\n2,3\n")[1][0]
