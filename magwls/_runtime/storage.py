"""Writing files so that a failure leaves the old content or the new, never a part of either."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from magwls.errors import MagwlsError

# Windows cannot replace a file while a browser or a virus scanner is reading it.
_WAITS_FOR_READERS_S = (0.02, 0.1, 0.4)


def json_text(content: Any) -> str:
    """Strict JSON: a NaN or an infinity in `content` raises instead of being stored."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json_text(content))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    write_together({path: content})


def write_together(contents: Mapping[Path, str | bytes | None]) -> None:
    """Replace all these files or, after an error or an interrupt, none. None removes a file.

    Every file is on the disk in full before the first is put in its place, and a reader never
    finds one missing or half written.
    """
    drafts: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    touched: list[Path] = []
    try:
        for path, content in contents.items():
            if content is not None:
                drafts[path] = _hidden_beside(path, "tmp")
                _write_to_disk(drafts[path], content)
            if len(contents) > 1 and os.path.lexists(path):
                backups[path] = _hidden_beside(path, "old")
                shutil.copyfile(path, backups[path], follow_symlinks=False)
        for path in contents:
            touched.append(path)
            _put(drafts.get(path), path)
    except OSError as error:
        lost = _undo(touched[:-1], backups)
        raise MagwlsError(f"{path}: cannot write: {error.strerror or error}{lost}") from error
    except BaseException:
        if len(contents) > 1:
            _undo(touched, backups)
        raise
    finally:
        for leftover in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                leftover.unlink()


def _hidden_beside(path: Path, suffix: str) -> Path:
    """A short name, since Windows limits the length of a path."""
    return path.parent / f".{uuid.uuid4().hex[:12]}.{suffix}"


def _write_to_disk(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
        file.flush()
        os.fsync(file.fileno())


def _put(source: Path | None, path: Path) -> None:
    """Move `source` to `path`, or with no source remove `path`."""
    for wait in (*_WAITS_FOR_READERS_S, None):
        try:
            if source is None:
                path.unlink(missing_ok=True)
            else:
                source.replace(path)
            return
        except PermissionError:
            if wait is None:
                raise
            time.sleep(wait)


def _undo(paths: list[Path], backups: dict[Path, Path]) -> str:
    """Put the old files back. One that cannot go back leaves `backups`, and is told of."""
    lost = ""
    for path in paths:
        try:
            _put(backups.get(path), path)
        except OSError:
            lost += f". {path} is already the new one"
            if path in backups:
                lost += f", and the old one is kept as {backups.pop(path).name}"
    return lost
