import os
from pathlib import Path

import pytest

from magwls._runtime import storage
from magwls._runtime.storage import json_text, write_together
from magwls.errors import MagwlsError

OLD = {"result.json": b"old result", "stale.png": b"old figure", "report.html": b"old report"}
NEW = {"result.json": "new χ", "added.csv": b"new", "stale.png": None, "report.html": "new"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(storage.time, "sleep", lambda seconds: None)
    for name, content in OLD.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def overwrite(folder):
    write_together({folder / name: content for name, content in NEW.items()})


def fail_calls(monkeypatch, owner, name, numbers, error):
    real, calls = getattr(owner, name), iter(range(1000))

    def failing(*arguments):
        if next(calls) in numbers:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


def test_files_are_replaced_added_and_removed_although_a_reader_holds_one(folder, monkeypatch):
    fail_calls(monkeypatch, Path, "replace", {1, 2}, PermissionError(13, "in use"))
    overwrite(folder)
    expected = {"result.json": "new χ".encode(), "added.csv": b"new", "report.html": b"new"}
    assert held(folder) == expected


@pytest.mark.parametrize("call", range(3))
@pytest.mark.parametrize("step", [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_step_leaves_all_the_old_files(folder, monkeypatch, call, step, error):
    fail_calls(monkeypatch, *step, {call}, error)
    with pytest.raises(MagwlsError if isinstance(error, OSError) else KeyboardInterrupt):
        overwrite(folder)
    assert held(folder) == OLD


def test_a_folder_in_a_files_place_is_named(folder):
    (folder / "added.csv").mkdir()
    with pytest.raises(MagwlsError, match=r"added\.csv: cannot write"):
        overwrite(folder)
    assert held(folder) == OLD


def test_an_old_file_that_cannot_go_back_is_kept_and_named(folder, monkeypatch):
    fail_calls(monkeypatch, Path, "replace", range(1, 99), OSError(5, "the share is gone"))
    with pytest.raises(MagwlsError, match=r"result\.json is already the new one") as raised:
        overwrite(folder)
    assert held(folder)[str(raised.value).split()[-1]] == OLD["result.json"]


def test_json_refuses_a_nan():
    with pytest.raises(ValueError, match="not JSON compliant"):
        json_text({"chi": float("nan")})
