"""Where channels come from: the keys that name a log's files, its time and the reader's options."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from magwls.errors import finite, positive
from magwls.physics.units import TIME_UNITS
from magwls.recordings import limits
from magwls.recordings.block import Block
from magwls.recordings.date_times import parse_moment
from magwls.recordings.files import find_files
from magwls.recordings.readers import FILE_FORMATS
from magwls.recordings.readers.table import ColumnKey, Request
from magwls.recordings.time_base import Timing
from magwls.recordings.units import read_unit
from magwls.recordings.zones import find_zone

_CLOCK_KEYS = ("time", "sample_rate_hz")
SOURCE_KEYS = (
    *("file", *_CLOCK_KEYS, "file_format", "encoding", "delimiter", "decimal", "skip_rows"),
    *("empty_rows", "missing", "sheet", "variable", "select"),
)
_TIME_KEYS = (
    "column",
    "unit",
    "format",
    "repeated",
    "sort",
    "columns",
    "fraction",
    "zone",
    "start",
    "bursts",
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Source:
    """A log and how to read it. Channels with equal sources are read together."""

    name: str
    files: tuple[tuple[str, Path], ...]  # each part's name in the campaign, and its path
    request: Request  # for the first part, and without columns
    file_format: str | None
    timing: Timing
    fraction: ColumnKey
    missing: tuple[float, ...]


def read_source(own: Block, folder: Path, run: Block | None = None) -> Source:
    """The source that `own` describes. If it names no file, `run` gives what it leaves out."""

    def holder(key: str) -> Block:
        keys = _CLOCK_KEYS if key in _CLOCK_KEYS else (key,)
        return own if run is None or "file" in own or own.given(*keys) else run

    names = _file_names(holder("file"))
    files: dict[str, Path] = {}
    for written in dict.fromkeys(names):
        files |= find_files(written, folder)
        limits.check_limit(holder("file").place("file"), len(files), limits.FILES, "files")
    time = holder("time").block("time", _TIME_KEYS)
    first, *parts = _time_columns(time)
    fraction = time.block("fraction", ("column", "unit"))
    sheet = holder("sheet").get("sheet")
    request = Request(
        path=next(iter(files.values())),
        columns=(),
        time=first,
        time_parts=tuple(parts),
        time_format=time.text("format"),
        encoding=_encoding(holder("encoding")),
        delimiter=_delimiter(holder("delimiter")),
        decimal=holder("decimal").choice("decimal", (".", ",")),
        skip_rows=_skip_rows(holder("skip_rows")),
        sheet=sheet if type(sheet) is int else holder("sheet").text("sheet"),
        variable=holder("variable").text("variable"),
        select=_select(holder("select")),
    )
    return Source(
        name=names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}",
        files=tuple(files.items()),
        request=request,
        file_format=holder("file_format").choice("file_format", FILE_FORMATS),
        timing=_timing(time, fraction, holder("sample_rate_hz"), holder("empty_rows")),
        fraction=column_key(fraction, fraction.require("column")) if "fraction" in time else None,
        missing=_missing(holder("missing")),
    )


def column_key(block: Block, key: Any) -> ColumnKey:
    """`key`, found in `block`, checked to be a column's name or position."""
    if key is None or isinstance(key, str):
        return key
    if isinstance(key, bool) or not isinstance(key, Integral) or key < 0:
        raise block.error(f"a column is a name or a position from 0, not {key!r:.80}", "column")
    return int(key)


def _file_names(entry: Block) -> list[str]:
    names = entry.require("file")
    names = list(names) if isinstance(names, list | tuple) else [names]
    if not names or any(
        type(n) is bool or not isinstance(n, str | Path | int | float) for n in names
    ):
        raise entry.error(f"file must be a name or a list of names, not {names!r:.80}", "file")
    return [str(name) for name in names]


def _time_columns(time: Block) -> list[ColumnKey]:
    if "column" in time and "columns" in time:
        raise time.error("give column or columns, not both", "columns")
    keys = time.get("columns", time.get("column"))
    if keys is None and time.given("format", "repeated", "sort", "fraction"):
        time.require("column")
    if not isinstance(keys, list | tuple):
        return [column_key(time, keys)]
    if not keys or None in keys:
        raise time.error("columns must list the parts of the date and the time", "columns")
    return [column_key(time, key) for key in keys]


def _timing(time: Block, fraction: Block, rated: Block, spaced: Block) -> Timing:
    with rated.naming_errors():
        rate = rated.get("sample_rate_hz")
        rate = None if rate is None else positive("sample_rate_hz", rate)
    name, start = time.text("zone"), time.text("start")
    with time.naming_errors("zone"):
        zone = None if name is None else find_zone(name)
    if start is not None:
        with time.naming_errors("start"):
            parse_moment(start, zone)
    return Timing(
        unit=read_unit(time, TIME_UNITS, default="s") if "unit" in time else None,
        format=time.text("format"),
        zone=zone,
        start=start,
        fraction_unit=read_unit(fraction, TIME_UNITS, "s") if "fraction" in time else None,
        sort=bool(time.choice("sort", (True, False))),
        keep_first=time.choice("repeated", ("first", "error")) == "first",
        bursts=time.choice("bursts", ("spread", "keep")),
        rate_hz=rate,
        empty_rows=spaced.choice("empty_rows", ("missing", "skip")),
    )


def _select(entry: Block) -> tuple[tuple[str, str], ...] | None:
    if entry.get("select") == "all":
        return None
    if not isinstance(entry.get("select", {}), Mapping):
        raise entry.error("select must be all, or a column and a name: {sensor: angle}", "select")
    select = entry.block("select", None)
    return tuple((str(key), select.text(key) or "") for key in select.entry)


def _skip_rows(entry: Block) -> int:
    skip_rows = entry.get("skip_rows", 0)
    if type(skip_rows) is not int or skip_rows < 0:
        raise entry.error(f"skip_rows must be a count of rows, not {skip_rows!r:.80}", "skip_rows")
    return skip_rows


def _missing(entry: Block) -> tuple[float, ...]:
    codes = entry.get("missing", [])
    codes = [codes] if isinstance(codes, int | float) else entry.items("missing")
    with entry.naming_errors():
        return tuple(finite("missing", code) for code in codes)


def _encoding(entry: Block) -> str | None:
    encoding = entry.text("encoding")
    try:
        if encoding is not None:
            "0".encode(codecs.lookup(encoding).name)
    except (LookupError, ValueError):
        raise entry.error(
            f"unknown encoding {encoding!r}; give one such as utf-8, gbk or cp1252", "encoding"
        ) from None
    return encoding


def _delimiter(entry: Block) -> str | None:
    delimiter = entry.text("delimiter")
    if delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '.+-"\r\n':
        raise entry.error(
            f"delimiter must be tab, space or one separating character, not {delimiter!r}",
            "delimiter",
        )
    return delimiter
