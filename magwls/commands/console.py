"""Printing on any terminal, and asking before a user's files are replaced."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TextIO

from magwls._runtime.storage import write_together
from magwls.errors import MagwlsError, visible
from magwls.text.table import Table

_SPELLED_OUT = {
    **{"σ": "sigma", "χ": "chi", "Δ": "d", "ε": "epsilon", "µ": "u", "μ": "u"},
    **{"²": "^2", "³": "^3", "×": "x", "±": "+-", "°": " deg", "√": "sqrt ", "−": "-"},
}
# It reloads, so that a browser which follows a watch is not left with nothing.
_UNFINISHED_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><meta http-equiv="refresh" content="2"><title>Unfinished</title></head>
<body><p>This page is being replaced. If it stays as it is, magwls was killed while it wrote this
folder. Run the same command again, with overwrite=true unless it was watch.</p></body>
</html>
"""


def printable(text: str, stream: TextIO | None) -> str:
    """`text` as `stream` can take it. Control characters are shown, not obeyed."""
    stream = getattr(stream, "rich_proxied_file", stream)  # while progress is on the screen
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def encodable(character: str) -> str:
        try:
            character.encode(encoding)
        except UnicodeEncodeError:
            return _SPELLED_OUT.get(character, "?")
        return character

    return "\n".join("".join(map(encodable, visible(line))) for line in text.split("\n"))


def show(text: str, stream: TextIO | None = None) -> None:
    """Print on any terminal, by default to stdout. All that a command prints goes through here."""
    stream = stream or sys.stdout
    print(printable(text, stream), file=stream, flush=True)


def show_table(table: Table) -> None:
    """With its columns in line even where symbols have to be spelled out."""
    show(table.text(lambda text: printable(text, sys.stdout)))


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


def write_folder(
    folder: str | Path, contents: Mapping[str, str | None], overwrite: bool
) -> list[Path]:
    """Write these files, by their names, all or none; None removes one. Returns their paths."""
    folder = Path(folder).expanduser()
    require_writable(folder, contents, overwrite)
    write_together(
        {folder / name: content for name, content in contents.items()},
        {
            folder / name: _UNFINISHED_PAGE
            for name, content in contents.items()
            if content and name.endswith(".html")
        },
    )
    return [folder / name for name in contents]
