"""Finding an input file, and its fingerprint."""

import hashlib
import os
import stat
from pathlib import Path

from magwls.errors import MagwlsError
from magwls.recordings.limits import check_limit


def locate_file(written: str, folder: Path) -> Path:
    """The path of a file named relative to `folder`, perhaps with Windows' backslashes."""
    return folder / os.path.expanduser(written.replace("\\", "/"))


def check_file(path: Path, byte_limit: int) -> None:
    """Make sure that `path` is an ordinary, readable file that is neither empty nor too large."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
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


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
