"""Binary formats, LabVIEW files and workbooks."""

import pickle
import struct
import sys
import zipfile
import zlib
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal
from scipy.io import savemat

from magwls import MagwlsError
from magwls.recordings import limits

TIME = np.arange(40) / 10
ANGLE = 1e-6 * np.cos(np.arange(40))
MATRIX = np.column_stack([TIME, ANGLE])


def assert_clean(loaded):
    run, warnings = loaded
    assert_array_equal([run.time, run.signal], [TIME, ANGLE])
    assert warnings == []


def save_v73(path, variables):
    """Write as MATLAB does: HDF5 behind a header, with every array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            for field, array in value.items() if isinstance(value, dict) else [("", value)]:
                dataset = file.create_dataset(
                    f"{name}/{field}".strip("/"), data=np.atleast_2d(array).T
                )
                dataset.attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.array([[114], [117], [110]], np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v7(path, variables):
    savemat(path, {**variables, "title": "run"}, do_compression=True)


def save_tdms(path, segments=1, **properties):
    with TdmsWriter(path) as writer:
        for part in np.split(MATRIX, segments):
            time, angle = part.T.copy()
            channels = [("t", time, {}), ("angle", angle, properties)]
            writer.write_segment([ChannelObject("night", *channel) for channel in channels])


def save_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("order", "<>")
def test_numpy(load, tmp_path, order):
    matrix = MATRIX.astype(f"{order}f8")
    for array in (matrix, matrix.T):
        np.save(tmp_path / "run.npy", array)
        assert_clean(load(file="run.npy", time=0, column=None))
    np.save(tmp_path / "run.npy", matrix[:, 1:])
    assert_clean(load(file="run.npy", time=None, column=None))
    np.save(tmp_path / "run.npy", np.rec.fromarrays(matrix.T, names="t,angle"))
    assert_clean(load(file="run.npy"))
    np.savez_compressed(tmp_path / "run.npz", angle=matrix[:, 1], t=matrix[:, 0], rate=10, notes={})
    assert_clean(load(file="run.npz"))


def test_tiny_single_precision_samples_and_non_finite_ones(load, tmp_path):
    samples = np.array([1e-19, np.nan, -np.inf, -3e-19], np.float32)
    np.save(tmp_path / "run.npy", samples)
    run, _ = load(file="run.npy", time=None, signal={"unit": "pN m"})
    first, last = 1e-12 * samples[[0, 3]].astype(np.float64)
    assert_array_equal(run.signal, [first, np.nan, np.nan, last])


def test_times_that_are_not_floats(load, tmp_path):
    stamps = np.datetime64("2024-02-01T23:59:58", "ns") + np.arange(40) * np.timedelta64(100, "ms")
    for time, unit in [
        (stamps, None),
        (stamps.astype("S"), None),
        (stamps.astype(np.uint64), "ns"),
    ]:
        np.savez(tmp_path / "run.npz", t=time, angle=ANGLE)
        assert_clean(load(file="run.npz", time={"column": "t", "unit": unit}))


class Trap:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(load, tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.array([trap, trap]))
    np.savez(tmp_path / "b.npz", angle=np.array([trap, trap]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for file in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(MagwlsError, match="never loaded"):
            load(file=file, time=None, column=None)
    (tmp_path / "run.lvm").write_text(lvm())
    (tmp_path / "run.lvm.pkl").write_bytes(pickle.dumps(trap))
    assert_clean(load(file="run.lvm", time="X_Value"))
    assert not trap.path.exists()
    assert (tmp_path / "run.lvm.pkl").read_bytes() == pickle.dumps(trap)


@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_matlab_versions_give_the_same_channels(load, tmp_path, save):
    path = tmp_path / "run.mat"
    save(path, {"data": MATRIX, "rate": 10.0})
    assert_clean(load(file="run.mat", time=0, column=1))
    save(path, {"angle": ANGLE})
    assert_clean(load(file="run.mat", time=None, column=None))
    save(path, {"t": TIME, "night": {"angle": ANGLE[:, None]}, "a": MATRIX.T, "b": 2 * MATRIX})
    assert_clean(load(file="run.mat"))
    assert_clean(load(file="run.mat", column="night.angle"))
    assert_clean(load(file="run.mat", variable="a", time=0, column=1))
    with pytest.raises(MagwlsError, match="set variable: a"):
        load(file="run.mat", column="a")
    with pytest.raises(MagwlsError, match="have no order"):
        load(file="run.mat", time=0, column=1)


def test_hdf5(load, tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.update({"t": TIME, "night/angle": ANGLE, "day/angle": ANGLE[:9], "z": ANGLE * 1j})
        file["log"] = np.rec.fromarrays(MATRIX.T, names="clock,theta")
        file.create_dataset("partial", (40,), "f8", chunks=(10,))[:30] = ANGLE[:30]
        file.create_dataset("unwritten", (40,), "f8")
        file.create_dataset("huge", (10**11,), "f8", chunks=(1000,))
        file.create_dataset("outside", (40,), "f8", external=[(tmp_path / "raw", 0, 320)])
    assert_clean(load(file="run.h5", column="/night/angle"))
    assert_clean(load(file="run.h5", time="clock", column="theta"))
    run, _ = load(file="run.h5", column="partial")
    assert_array_equal(run.signal, [*ANGLE[:30], *[np.nan] * 10])
    for column, message in {
        "angle": "may be 'day/angle' or 'night/angle'",
        "day/angle": "has 9 samples, but 't' has 40",
        "partiel": "did you mean 'partial'",
        "z": "not real numbers",
        "unwritten": "nothing was written",
        "huge": "too large",
        "outside": "stored in other files",
    }.items():
        with pytest.raises(MagwlsError, match=f"run.h5.*{message}"):
            load(file="run.h5", column=column)


def test_tdms_with_its_own_rate(load, tmp_path):
    save_tdms(tmp_path / "run.tdms", segments=2, wf_increment=0.1)
    assert_clean(load(file="run.tdms"))
    assert_clean(load(file="run.tdms", time=None, sample_rate_hz=None))
    assert "own rate is 10 Hz" in load(file="run.tdms", time=None, sample_rate_hz=5)[1][0]


@pytest.mark.parametrize("lost_bytes", [3, 24, 100, 170, 250])
def test_tdms_cut_short_warns_and_invents_nothing(load, tmp_path, lost_bytes):
    path = tmp_path / "run.tdms"
    save_tdms(path, segments=4)
    run, (warning,) = load(path.read_bytes()[:-lost_bytes], file="run.tdms")
    assert 30 <= len(run.signal) < 40
    assert_array_equal(run.signal, ANGLE[: len(run.signal)])
    assert "cut short" in warning


def lvm(separator="\t", decimal=".", notes="", x_columns="One", segments=1):
    text = (
        "LabVIEW Measurement|\nWriter_Version|2\n"
        f"Separator|{'Comma' if separator == ',' else 'Tab'}\n"
        f"Decimal_Separator|.\nX_Columns|{x_columns}\nOperator|José\n***End_of_Header***|\n"
    )
    names, row = {
        "One": ("X_Value|angle", "{0}|{1}"),
        "No": ("X_Value|angle", "|{1}"),
        "Multi": ("X_Value|other|X_Value|angle", "7|8|{0}|{1}"),
    }[x_columns]
    for part in np.split(MATRIX, segments):
        text += f"|\n{notes}Channels|1|\nSamples|{len(part)}|\nX0|0.0E+0|\nDelta_X|0.100000|\n"
        text += f"***End_of_Header***||\n{names}|Comment\n"
        text += "".join(row.format(*values) + "\n" for values in part)
    return text.replace("e-06\n", "e-06|start\n", 1).replace(".", decimal).replace("|", separator)


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"notes": "Notes|X values guaranteed valid only for angle\n"},
        {"notes": "Notes|cold, dry\n", "separator": ",", "segments": 2},
        {"decimal": ","},
        {"x_columns": "Multi"},
        {"segments": 4},
    ],
    ids=str,
)
def test_lvm(load, tmp_path, form):
    content = lvm(**form).replace("\n", "\r\n").encode("cp1252")
    assert_clean(load(content, file="run.lvm", time="X_Value"))
    assert [path.name for path in tmp_path.iterdir()] == ["run.lvm"]


def test_lvm_without_times_keeps_a_missing_sample(load):
    content = lvm(x_columns="No").replace(str(ANGLE[5]), "")
    run, (warning,) = load(content, file="run.lvm", time=None, column=None, sample_rate_hz=None)
    assert_array_equal([run.time, run.signal], [TIME, np.where(TIME == 0.5, np.nan, ANGLE)])
    assert "line 20" in warning
    with pytest.raises(MagwlsError, match=r"run\.lvm, line 20: 'ERR'"):
        load(lvm().replace(str(ANGLE[5]), "ERR"), file="run.lvm", time="X_Value")


def test_workbook(load, tmp_path):
    start = datetime(2024, 2, 1, 23, 59, 59)
    data = [
        [start + timedelta(seconds=row / 2), cell] for row, cell in enumerate([1e-7, None, "2.5"])
    ]
    rows = [["Night run", 3], [], ["t", "angle"], *data]
    save_xlsx(tmp_path / "run.xlsx", notes=[["gain", 2]], data=rows)
    run, _ = load(file="run.xlsx")
    assert_array_equal([run.time, run.signal], [[0, 0.5, 1], [1e-7, np.nan, 2.5]])
    save_xlsx(
        tmp_path / "run.xlsx", a=rows, b=[["t", "angle"], [0, 1], [1, "high"], [2, 3], [3, 4]]
    )
    with pytest.raises(MagwlsError, match="sheets 'a', 'b' all fit; choose one with sheet"):
        load(file="run.xlsx")
    with pytest.raises(MagwlsError, match="sheet 'b', row 3: 'high'"):
        load(file="run.xlsx", sheet="b")


@pytest.mark.parametrize(
    ("file", "save"),
    [
        ("run.npy", lambda path: np.save(path, MATRIX)),
        ("run.npz", lambda path: np.savez(path, data=MATRIX)),
        ("run.mat", lambda path: save_v7(path, {"data": MATRIX})),
        ("run.mat", lambda path: save_v73(path, {"data": MATRIX})),
        ("run.xlsx", lambda path: save_xlsx(path, data=MATRIX.tolist())),
    ],
)
def test_damaged_file_is_named(load, tmp_path, file, save):
    save(tmp_path / file)
    content = (tmp_path / file).read_bytes()
    with pytest.raises(MagwlsError, match=f"{file}: .*damaged or cut short"):
        load(content[: len(content) // 2], file=file, time=0, column=1)


def test_sizes_are_refused_from_the_headers_alone(load, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "run.npz", "w") as archive, archive.open("a.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        np.lib.format.write_array_header_1_0(file, header)
    claim = zlib.compress(struct.pack("<II", 14, 4 * 10**9))
    (tmp_path / "run.mat").write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(claim)) + claim
    )
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["g/" * 40 + "angle"] = ANGLE
    save_xlsx(tmp_path / "run.xlsx", data=MATRIX.tolist())
    for file in ("run.npz", "run.mat", "run.h5", "run.xlsx"):
        if file == "run.xlsx":
            monkeypatch.setattr(limits, "EXPANDED_BYTES", 10_000)
        with pytest.raises(MagwlsError, match=f"{file}: too large"):
            load(file=file, time=None, column=None)


def mat_element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_structure(content=b"", shape=(1, 1), fields=b"a\0"):
    parts = [(6, struct.pack("<II", 2, 0)), (5, struct.pack("<ii", *shape)), (1, b"s")]
    parts += [(5, struct.pack("<i", 2)), (1, fields)]
    return mat_element(14, b"".join(mat_element(*part) for part in parts) + content)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_matlab_structures_are_checked_before_they_are_built(load, monkeypatch, is_compressed):
    monkeypatch.setattr("magwls.recordings.readers.matlab.loadmat", pytest.fail)
    deep = mat_element(14, b"")
    for _ in range(2000):
        deep = mat_structure(deep)
    for content, message in [
        (deep, "levels of nesting"),
        (mat_structure(shape=(20_000, 20_000)), "declared elements"),
        (mat_structure(shape=(20_000, 20_000), fields=b""), "declared elements"),
        (mat_structure(mat_structure() + mat_element(14, b"")), "declares 1 parts"),
    ]:
        if is_compressed:
            content = struct.pack("<II", 15, len(packed := zlib.compress(content))) + packed
        with pytest.raises(MagwlsError, match=message):
            load(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + content, file="run.mat")


def test_matlab_structure_with_cells_and_text_in_it(load, tmp_path):
    notes = {"who": "me", "list": np.array([1.0, "a", []], object), "none": {}, "no": ""}
    save_v7(tmp_path / "run.mat", {"log": {"t": TIME, "notes": notes, "angle": ANGLE}})
    assert_clean(load(file="run.mat"))
    savemat(tmp_path / "run.mat", {"t": TIME, "angle": ANGLE, "who": "me"}, format="4")
    assert_clean(load(file="run.mat"))


def test_hdf5_channels_with_their_own_step_start_and_unit(load, tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["angle"], file["servo"] = np.where(TIME == 1, -1, ANGLE), np.arange(-1, 5, 0.25)
        file["angle"].attrs.update(sample_rate=10, t0=100, _FillValue=-1)
        file["servo"].attrs.update(dt=250, t0=99_000, xunit="ms", units="pN m")
    run, _ = load(file="run.h5", time=None, sample_rate_hz=None, feedback={"column": "servo"})
    assert_array_equal([run.time, run.signal], [TIME, np.where(TIME == 1, np.nan, ANGLE)])
    assert np.abs(run.feedback / 1e-12 - TIME).max() < 1e-9


def test_lvm_segments_keep_their_pause(load):
    before, _, after = lvm(x_columns="No", segments=2).rpartition("X0\t0.0E+0")
    run, warnings = load(f"{before}X0\t7{after}", file="run.lvm", time=None, column=None)
    assert (run.time.tolist(), warnings) == (pytest.approx(TIME + 5 * (TIME >= 2)), [])


def test_missing_extra_says_how_to_install_it(load, tmp_path, monkeypatch):
    save_v73(tmp_path / "run.mat", {"angle": ANGLE})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MagwlsError, match=r'needs h5py.*pip install "\.\[formats\]"'):
        load(file="run.mat", time=None)
