"""Writing files so that a failure leaves the old content or the new, never a part of either."""

import json
import os
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from magwls.errors import MagwlsError

# Windows cannot replace a file while a browser or a virus scanner is reading it.
_WAITS_FOR_READERS_S = (0.02, 0.1, 0.4)
_HIDDEN = re.compile(r"\.([0-9a-f]{8})[0-9a-f]{4}\.(tmp|old)")
_GIVEN_UP_S = 86400.0


def json_text(content: Any) -> str:
    """Strict JSON: a NaN or an infinity in `content` raises instead of being stored."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json_text(content))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    write_together({path: content})


def write_together(
    contents: Mapping[Path, str | bytes | None], stand_ins: Mapping[Path, str] | None = None
) -> None:
    """Replace all these files or, after an error or an interrupt, none. None removes a file.

    Every file is on the disk in full before the first is put in its place, and a reader never
    finds one half written. Not even a kill leaves a new file beside an old one: the other files
    are taken away, or give way to their `stand_ins`, before the first is replaced.
    """
    old = [path for path in contents if len(contents) > 1 and os.path.lexists(path)]
    withdrawn = [path for path in old if path != next(iter(contents))]
    steps = [*((path, (stand_ins or {}).get(path)) for path in withdrawn), *contents.items()]
    drafts: dict[int, Path] = {}
    backups: dict[Path, Path] = {}
    touched: list[Path] = []
    _remove_leftovers(contents)
    try:
        for step, (path, content) in enumerate(steps):
            if content is not None:
                drafts[step] = _hidden_beside(path, "tmp")
                _write_to_disk(drafts[step], content)
        for path in old:
            backups[path] = _hidden_beside(path, "old")
            shutil.copyfile(path, backups[path], follow_symlinks=False)
        for step, (path, _) in enumerate(steps):
            touched.append(path)
            _put(drafts.get(step), path)
    except OSError as error:
        lost = _undo(touched[:-1], withdrawn, backups)
        raise MagwlsError(f"{path}: cannot write: {error.strerror or error}{lost}") from error
    except BaseException:
        if len(contents) > 1:
            _undo(touched, withdrawn, backups)
        raise
    finally:
        for leftover in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                leftover.unlink()


def _hidden_beside(path: Path, suffix: str) -> Path:
    """A short name, since Windows limits the length of a path."""
    return path.parent / f".{_tag(path)}{uuid.uuid4().hex[:4]}.{suffix}"


def _tag(path: Path) -> str:
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"


def _remove_leftovers(paths: Collection[Path]) -> None:
    """What killed writes of these files have left, and drafts of others that were given up."""
    tags = {(path.parent, _tag(path)) for path in paths}
    for folder in {path.parent for path in paths}:
        with suppress(OSError):
            for hidden in filter(None, map(_HIDDEN.fullmatch, os.listdir(folder))):
                with suppress(OSError):
                    age = time.time() - (folder / hidden[0]).lstat().st_mtime
                    if (folder, hidden[1]) in tags or (hidden[2] == "tmp" and age > _GIVEN_UP_S):
                        (folder / hidden[0]).unlink()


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


def _undo(touched: list[Path], withdrawn: list[Path], backups: dict[Path, Path]) -> str:
    """Take the steps back, last first. After one that fails, the rest would mix old and new, so
    the old files that are not yet back leave `backups`, and are told of."""
    while touched:
        path = touched[-1]
        try:
            is_put_twice = touched.count(path) > 1
            _put(None if is_put_twice else backups.get(path), path)
        except OSError:
            break
        touched = touched[:-1]
    lost = ""
    for path in dict.fromkeys(touched):
        is_new = path not in withdrawn or touched.count(path) > 1
        lost += f". {path} is already {'the new one' if is_new else 'taken away'}"
        if path in backups:
            lost += f", and the old one is kept as {backups.pop(path).name}"
    return lost
