"""The contract of every reader: a request for some columns in, a table of them out."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings.block import suggestion

# A name, a position from 0, or None for the only column beside the time.
ColumnKey = str | int | None

_UNIT_SUFFIX = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns wanted from a file, and the options that settle what it leaves open."""

    path: Path
    columns: Sequence[ColumnKey]
    time: ColumnKey = None  # None if no time column is wanted
    time_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    sheet: ColumnKey = None
    variable: str | None = None

    @property
    def keys(self) -> list[ColumnKey]:
        """The time's key, if any, then the other columns'."""
        return [*([] if self.time is None else [self.time]), *self.columns]

    @property
    def names(self) -> list[str]:
        return [key for key in self.keys if isinstance(key, str)]


@dataclass(kw_only=True)
class Table:
    """What a file holds for a request, row for row and in the file's own units."""

    columns: list[np.ndarray]  # float64, NaN where missing
    labels: list[str]  # the file's name for each of `columns`
    time: np.ndarray | None  # numbers, datetime64, or date-times as text
    place: Callable[[int], str]  # names the file and the line of a row
    empty: np.ndarray | None = None  # rows with nothing in them, in formats that have such
    width: int = 1  # columns in the file
    sample_rate_hz: float | None = None  # if the file states it
    warnings: list[str] = field(default_factory=list)


def unit_in(label: str) -> str:
    """The unit in a label such as `angle (urad)`, or an empty string."""
    match = _UNIT_SUFFIX.search(label)
    return match[1] if match else ""


def _folded(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def matching(name: str, labels: Sequence[str]) -> list[int]:
    """The positions of the labels that fit `name` best: exactly, in any case, or less a unit."""
    spellings: list[Callable[[str], str]] = [
        str,
        _folded,
        lambda label: _folded(label).replace("_", " "),
    ]
    for spell in spellings:
        if found := [index for index, label in enumerate(labels) if spell(label) == spell(name)]:
            return found
    bare = [_UNIT_SUFFIX.sub("", _folded(label)).strip() for label in labels]
    return [index for index, label in enumerate(bare) if label == _folded(name)]


def find_columns(
    request: Request, labels: Sequence[str], place: str, numeric: Sequence[int] | None = None
) -> list[int]:
    """The position of each of `request.keys` among `labels`, which are empty where unnamed.

    `numeric` lists the columns that could be the signal, if not all could.
    """
    positions: list[int] = []
    for key in request.keys:
        if key is None:
            candidates = range(len(labels)) if numeric is None else numeric
            positions.append(_only_column(labels, set(candidates) - set(positions), place))
        else:
            positions.append(_column(key, labels, place))
    if request.time is not None and positions[0] in positions[1:]:
        raise MagwlsError(f"{place}: column {request.time!r} is given as the time and as data")
    return positions


def _only_column(labels: Sequence[str], candidates: set[int], place: str) -> int:
    if len(candidates) == 1:
        return candidates.pop()
    if not candidates:
        raise MagwlsError(f"{place}: no column is left for the signal")
    listing = ", ".join(labels[index] or str(index) for index in sorted(candidates)[:30])
    raise MagwlsError(f"{place}: say which column is the signal with signal.column: {listing}")


def _column(key: str | int, labels: Sequence[str], place: str) -> int:
    if isinstance(key, int):
        if key >= len(labels):
            raise MagwlsError(
                f"{place}: there is no column {key}; positions run from 0 to {len(labels) - 1}"
            )
        return key
    found = matching(key, labels)
    if len(found) > 1:
        raise MagwlsError(f"{place}: {key!r} names columns {found}; give a position instead")
    if found:
        return found[0]
    if not any(labels):
        raise MagwlsError(
            f"{place}: there is no column {key!r}, as no names were found for the "
            f"{len(labels)} columns; give a position, counted from 0"
        )
    named = [label for label in labels if label]
    raise MagwlsError(f"{place}: there is no column {key!r}; {suggestion(key, named, 'columns')}")


def optional_library(name: str, path: Path) -> Any:
    """Import a library of the `formats` extra, which is needed to read `path`."""
    try:
        return import_module(name)
    except ImportError as error:
        raise MagwlsError(
            f"{path}: reading this format needs {name}. In the magwls project folder, run: "
            'pip install ".[formats]"'
        ) from error
