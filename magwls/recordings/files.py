"""Finding an input file."""

import glob
import os
import re
import stat
from itertools import islice
from pathlib import Path

from magwls._runtime.snapshots import open_shared
from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.limits import check_limit


def locate_file(written: str, folder: Path) -> Path:
    """The path of a file named relative to `folder`, perhaps with Windows' backslashes."""
    return folder / os.path.expanduser(written.replace("\\", "/"))


def find_files(written: str, folder: Path) -> dict[str, Path]:
    """The file that is named, or else those that fit it as a pattern, with 9 before 10."""
    path = locate_file(written, folder)
    if not re.search(r"[*?\[]", written) or os.path.exists(path):
        return {written: path}
    *parents, last = os.path.expanduser(written.replace("\\", "/")).split("/")
    # A folder that exists as it is written is no pattern, whatever brackets its name has.
    parents = [
        glob.escape(name) if (folder / "/".join(parents[: depth + 1])).is_dir() else name
        for depth, name in enumerate(parents)
    ]
    fitting = glob.iglob("/".join([*parents, last]), root_dir=folder)
    names = list(islice(fitting, limits.FILES + 1))
    check_limit(path, len(names), limits.FILES, "or more files fit this pattern")
    names = [name for name in names if (folder / name).is_file()]
    if not names:
        raise MagwlsError(f"{path}: no such file, and none fits it as a pattern")
    names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(30), name))
    return {Path(name).as_posix(): folder / name for name in names}


def check_file(path: Path, byte_limit: int) -> None:
    """Make sure that `path` is an ordinary, readable file that is neither empty nor too large."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            open_shared(path).close()
    except FileNotFoundError:
        raise MagwlsError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise MagwlsError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
        raise MagwlsError(f"{path}: is {kind}, not a file")
    if status.st_size == 0:
        raise MagwlsError(f"{path}: the file is empty")
    check_limit(path, status.st_size, byte_limit, "bytes")
