import hashlib
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from magwls._runtime import snapshots
from magwls._runtime.snapshots import Snapshot, open_shared
from magwls.errors import MagwlsError
from magwls.networks.weights_file import load_weights, weights_path, weights_sha256
from magwls.recordings import readers
from magwls.recordings.readers.table import Request

CONTENT = np.random.default_rng(0).bytes(50_000)


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").write_bytes(CONTENT)
    return tmp_path / "log"


@pytest.mark.parametrize("in_memory", [100, 2**20])
def test_a_snapshot_outlasts_its_file(log, monkeypatch, in_memory):
    monkeypatch.setattr(snapshots, "IN_MEMORY_BYTES", in_memory)
    with Snapshot(log) as snapshot:
        log.write_bytes(b"other")
        first, second = snapshot.open(), snapshot.open()
        second.seek(-10, os.SEEK_END)
        assert [first.read(10), second.read(), first.read()] == [
            CONTENT[:10],
            CONTENT[-10:],
            CONTENT[10:],
        ]
    assert snapshot.fingerprint == (50_000, hashlib.sha256(CONTENT).hexdigest())


def test_a_copy_that_finds_no_room_is_not_laid_to_the_file(log, monkeypatch, tmp_path):
    monkeypatch.setattr(snapshots, "IN_MEMORY_BYTES", 100)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(MagwlsError, match=r"read from a copy, which cannot be made in .*gone"):
        Snapshot(log)


def save_hdf5(path, values):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["y"] = values


def save_tdms(path, values):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(str(path)) as writer:
        writer.write_segment([nptdms.ChannelObject("group", "y", values)])


def save_workbook(path, values):
    book = pytest.importorskip("openpyxl").Workbook()
    for value in ("y", *values):
        book.active.append([value])
    book.save(path)


SAVERS = {
    "csv": lambda path, values: np.savetxt(path, values, header="y", comments=""),
    "npy": np.save,
    "npz": lambda path, values: np.savez(path, y=values),
    "mat": lambda path, values: pytest.importorskip("scipy.io").savemat(path, {"y": values}),
    "h5": save_hdf5,
    "tdms": save_tdms,
    "xlsx": save_workbook,
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_every_reader_takes_the_bytes_of_its_fingerprint(tmp_path, monkeypatch, suffix):
    path, values, read = tmp_path / f"log.{suffix}", np.arange(1.0, 99), readers._read
    SAVERS[suffix](path, values)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    monkeypatch.setattr(readers, "_read", lambda *given: path.unlink() or read(*given))
    table = readers.read_table(Request(path=path, columns=[0 if suffix == "npy" else "y"]), None)
    assert table.columns[0].tolist() == values.tolist() and table.fingerprint.sha256 == digest


def test_weights_keep_their_digest_when_a_training_replaces_them(tmp_path):
    shipped = weights_path("ai_wls", None).read_bytes()
    (tmp_path / "weights.npz").write_bytes(shipped)
    load_weights("ai_wls", tmp_path)
    (tmp_path / "weights.npz").write_bytes(weights_path("ai_gls", None).read_bytes())
    assert weights_sha256("ai_wls", tmp_path) == hashlib.sha256(shipped).hexdigest()


def test_a_file_that_is_being_read_can_be_rotated(log):
    with open_shared(log) as file:
        log.rename(log.with_suffix(".1"))
        assert file.read() == CONTENT


@pytest.mark.skipif(sys.platform == "win32", reason="the test above is the real one there")
def test_windows_is_asked_to_let_others_write_rename_and_delete(log, monkeypatch):
    asked = []

    def create_file(name, access, share, security, disposition, flags, template):
        asked.append((access, share, disposition))
        return os.open(name, os.O_RDONLY)

    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(CreateFile=create_file))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(open_osfhandle=lambda at, _: at))
    monkeypatch.setattr(os, "O_NOINHERIT", 128, raising=False)
    monkeypatch.setattr(snapshots, "sys", SimpleNamespace(platform="win32"))
    with open_shared(log) as file:
        assert file.read() == CONTENT
    assert asked == [(0x80000000, 0x1 | 0x2 | 0x4, 3)]
