"""The contract of every reader: a request for some columns in, a table of them out."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from magwls._runtime.snapshots import Fingerprint, open_shared
from magwls.errors import MagwlsError
from magwls.recordings.block import suggestion
from magwls.recordings.clock import Basis
from magwls.recordings.readers.cells import Kind

# A name, a position from 0, or None for the only column beside the time.
ColumnKey = str | int | None

_UNIT_SUFFIX = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")


class Openable(Protocol):
    def open(self) -> BinaryIO: ...


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns wanted from a file, and the options that settle what it leaves open.

    A request for no column is answered with the file's `Table.headings` alone.
    """

    path: Path
    columns: Sequence[ColumnKey]
    time: ColumnKey = None  # None if no time column is wanted
    time_parts: Sequence[ColumnKey] = ()  # further columns of a date that is split over several
    time_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    sheet: ColumnKey = None
    variable: str | None = None
    # The columns that name each row's sensor, and the names that are wanted. None is `all`.
    select: tuple[tuple[str, str], ...] | None = ()
    is_growing: bool = False  # then a last line with no ending is not yet a row
    earlier: Fingerprint | None = None  # of bytes that were read before, and are wanted again
    snapshot: Openable | None = None  # which `read_table` takes

    def open(self) -> BinaryIO:
        """The file's bytes. A reader uses `path` only in messages, since that file may change."""
        return self.snapshot.open() if self.snapshot else open_shared(self.path)

    @property
    def keys(self) -> list[ColumnKey]:
        """The time's keys, if any, then the other columns'."""
        return [*([] if self.time is None else [self.time]), *self.time_parts, *self.columns]

    @property
    def names(self) -> list[str]:
        return [key for key in self.keys if isinstance(key, str)]


@dataclass(frozen=True)
class Waveform:
    """When a file says that one channel's evenly spaced samples were taken."""

    step: float  # s
    is_trusted: bool = True  # false for a program's default, or a step with too few digits
    origin: float = 0.0
    basis: Basis = Basis.COUNTED
    resumptions: tuple[tuple[int, float], ...] = ()  # later segments' first rows, s from `origin`


@dataclass(frozen=True)
class About:
    """What a file says about one column."""

    unit: str = ""
    packing: tuple[float, float] = (1.0, 0.0)  # the factor and offset that unpack its numbers
    waveform: Waveform | None = None
    missing: tuple[float, ...] = ()  # the stored numbers that stand for a lost reading
    valid: tuple[float, float] = (-math.inf, math.inf)  # the lowest and highest stored number
    hints: tuple[str, ...] = ()  # units that the file mentions, and that may be this column's
    is_converted: bool = False  # its cells have several units, and are brought to `unit`


@dataclass(frozen=True)
class Heading:
    """One of the columns that a file offers, and how to ask for it."""

    key: str | int
    label: str  # empty if it is unnamed
    kind: Kind = Kind.NUMBER
    unit: str = ""
    variable: str | None = None  # the matrix that holds it
    length: int | None = None  # in formats whose columns may differ in it


@dataclass(kw_only=True)
class Table:
    """What a file holds for a request, row for row and in the file's own units.

    Columns may differ in length only if there is no `time` and each has a waveform.
    """

    columns: list[np.ndarray]  # float64, NaN where missing
    labels: list[str]  # the file's name for each of `columns`
    time: np.ndarray | None  # numbers, datetime64, or date-times as text
    place: Callable[[int], str]  # names the file and the line of a row
    empty: np.ndarray | None = None  # rows with nothing in them, in formats that have such
    width: int = 1  # columns in the file
    about: list[About]  # for each of `columns`
    factors: dict[int, np.ndarray] = field(default_factory=dict)  # for the columns to convert
    time_label: str = ""
    time_about: About = field(default_factory=About)
    has_lead: bool = False  # the first row is another sensor's, and gives only the origin of time
    warnings: list[str] = field(default_factory=list)
    headings: Sequence[Heading] = ()
    fingerprint: Fingerprint | None = None  # of the bytes that `read_table` took the columns from


def table_of_headings(headings: Sequence[Heading]) -> Table:
    return Table(columns=[], labels=[], time=None, place=str, about=[], headings=headings)


def key_for(position: int, labels: Sequence[str]) -> str | int:
    """A column's name, if that can be typed and finds it alone, or else its position."""
    label = labels[position]
    is_legible = label and label.isprintable() and "\ufffd" not in label
    return label if is_legible and labels.count(label) == 1 else position


def without_unit(label: str) -> str:
    return _UNIT_SUFFIX.sub("", _folded(label)).strip()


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
    bare = [without_unit(label) for label in labels]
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
            positions.append(find_column(key, labels, place))
    timing = len(positions) - len(request.columns)
    for key, position in zip(request.keys, positions[:timing], strict=False):
        if position in positions[timing:]:
            raise MagwlsError(f"{place}: column {key!r} is given as the time and as data")
    return positions


def _only_column(labels: Sequence[str], candidates: set[int], place: str) -> int:
    if len(candidates) == 1:
        return candidates.pop()
    if not candidates:
        raise MagwlsError(f"{place}: no column is left for the signal")
    listing = ", ".join(labels[index] or str(index) for index in sorted(candidates)[:30])
    raise MagwlsError(f"{place}: say which column is the signal with signal.column: {listing}")


def find_column(key: str | int, labels: Sequence[str], place: str) -> int:
    if isinstance(key, int):
        if key >= len(labels) and labels.count(str(key)) == 1:
            return labels.index(str(key))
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
