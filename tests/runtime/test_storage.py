import os
import subprocess
import sys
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


KILLED_AT_A_RENAME = """
import os, sys
from magwls._runtime import storage
from magwls.commands.console import write_folder

def put(*paths, real=storage._put, count=iter(range(9))):
    os._exit(9) if next(count) == int(sys.argv[2]) else real(*paths)

storage._put = put
write_folder(sys.argv[1], {"result.json": "new", "report.html": "new"}, overwrite=True)
"""


def test_a_kill_never_leaves_old_beside_new_and_its_drafts_do_not_pile_up(folder):
    seen = []
    for rename in "0122":
        command = [sys.executable, "-c", KILLED_AT_A_RENAME, folder, rename]
        assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 9
        files = held(folder)
        seen.append((files["result.json"], b"was killed" in files["report.html"]))
        assert 0 < sum(name.startswith(".") for name in files) <= 5
    assert seen == [(b"old result", False), (b"old result", True), (b"new", True), (b"new", True)]
    overwrite(folder)
    assert sorted(held(folder)) == ["added.csv", "report.html", "result.json"]


def test_the_draft_of_another_file_is_removed_only_once_it_is_given_up(folder):
    names = [".0123456789ab.tmp", ".0123456789cd.tmp", ".0123456789ef.old", ".notes.tmp"]
    for name in names:
        (folder / name).touch()
    for name in names[1:]:
        os.utime(folder / name, (1e9, 1e9))
    overwrite(folder)
    assert [(folder / name).exists() for name in names] == [True, False, True, True]
