"""What the commands that write into a user's own folder share."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from magwls.errors import MagwlsError

_SPELLED_OUT = str.maketrans(
    {"σ": "sigma", "χ": "chi", "²": "^2", "×": "x", "±": "+-", "°": " deg"}
)


def show(text: str) -> None:
    """Print on any terminal. Control characters from users' files are shown, not obeyed."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_SPELLED_OUT).encode(encoding, "replace").decode(encoding)
    print(text)


def require_writable(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse unless these files can be written into `folder` with nothing lost unasked."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise MagwlsError(f"{nearest}: is a file, and output must be a folder")
    if not os.access(nearest, os.W_OK):
        raise MagwlsError(f"{nearest}: cannot write: permission denied")
    for path in (folder / name for name in names):
        if os.path.lexists(path) and not overwrite:
            raise MagwlsError(
                f"{path}: already exists. Choose another output, or add overwrite=true"
            )
