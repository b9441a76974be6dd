"""One recording: from its entry in a campaign file to samples in SI units."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError, finite, positive
from magwls.notices import notice
from magwls.recordings import time_base, units
from magwls.recordings.block import Block
from magwls.recordings.files import locate_file
from magwls.recordings.readers import FILE_FORMATS, read_table
from magwls.recordings.readers.table import ColumnKey, Request, Table, unit_in

RECORDING_KEYS = (
    *("file", "time", "signal", "sample_rate_hz", "name", "trim", "exclude"),
    *("file_format", "encoding", "delimiter", "decimal", "skip_rows", "empty_rows"),
    *("missing", "sheet", "variable"),
)
_SIGNAL_KEYS = ("column", "quantity", "unit", "calibration")
_TIME_KEYS = ("column", "unit", "format", "repeated", "sort")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Samples:
    """What a recording's file gave."""

    fields: dict[str, Any]  # keyword arguments of FreeRun
    channels: list[np.ndarray]  # the further columns asked for, in the file's own units
    warnings: list[str]


def load_recording(entry: Mapping[str, Any], folder: Path) -> tuple[FreeRun, list[str]]:
    """The recording that an entry like `free_run` describes, and the warnings about its file.

    Its `file` is relative to `folder`. Keys set to None count as absent.
    """
    return read_free_run(Block(entry, RECORDING_KEYS), Path(folder))


def read_free_run(entry: Block, folder: Path) -> tuple[FreeRun, list[str]]:
    samples = read_samples(entry, folder)
    return build_recording(FreeRun, entry, samples.fields), samples.warnings


def build_recording(kind: Any, entry: Block, fields: Mapping[str, Any]) -> Any:
    """A `FreeRun` or `Run` of `fields`, which must leave some sample to use."""
    with entry.naming_errors():
        recording = kind(**fields)
    if not np.any(recording.selected & ~np.isnan(recording.signal)):
        raise entry.error(
            f"trim and exclude leave no sample of {recording.name}. They count seconds from the "
            f"first row, and the last is at {recording.time[-1]:g} s",
            "trim",
        )
    return recording


def read_samples(entry: Block, folder: Path, channels: Sequence[ColumnKey] = ()) -> Samples:
    """Read the time and the signal that `entry` describes, and `channels` beside them."""
    entry.require("signal")
    signal, time = entry.block("signal", _SIGNAL_KEYS), entry.block("time", _TIME_KEYS)
    quantity, scale = units.read_signal_scale(signal)
    request = _request(entry, folder, time, [column_key(signal, signal.get("column")), *channels])
    table = read_table(request, entry.choice("file_format", FILE_FORMATS))
    _mask_missing(table, entry)
    if np.isnan(table.columns[0]).all():
        raise MagwlsError(f"{request.path}: the signal's column holds no numbers")
    _compare_unit(table, signal, quantity, request.path)
    rows, clock = (
        _even_clock(table, entry) if table.time is None else _own_clock(table, entry, time)
    )
    if len(rows) < 2:
        raise MagwlsError(f"{request.path}: holds only one sample")
    fields = {
        "signal": table.columns[0][rows] * scale,
        "quantity": quantity,
        "name": entry.text("name") or entry.text("file"),
        "trim": entry.get("trim"),
        "exclude": _stretches(entry),
    }
    return Samples(fields | clock, [column[rows] for column in table.columns[1:]], table.warnings)


def column_key(block: Block, key: Any) -> ColumnKey:
    """`key`, found in `block`, checked to be a column's name or position."""
    if key is None or isinstance(key, str):
        return key
    if isinstance(key, bool) or not isinstance(key, Integral) or key < 0:
        raise block.error(f"a column is a name or a position from 0, not {key!r:.80}", "column")
    return int(key)


def _request(entry: Block, folder: Path, time: Block, columns: list[ColumnKey]) -> Request:
    entry.require("file")
    if time.given(*_TIME_KEYS).keys() - {"unit"}:
        time.require("column")
    skip_rows, sheet = entry.get("skip_rows", 0), entry.get("sheet")
    if type(skip_rows) is not int or skip_rows < 0:
        raise entry.error(f"skip_rows must be a count of rows, not {skip_rows!r:.80}", "skip_rows")
    return Request(
        path=locate_file(str(entry.text("file")), folder),
        columns=columns,
        time=column_key(time, time.get("column")),
        time_format=time.text("format"),
        encoding=_encoding(entry),
        delimiter=_delimiter(entry),
        decimal=entry.choice("decimal", (".", ",")),
        skip_rows=skip_rows,
        sheet=sheet if type(sheet) is int else entry.text("sheet"),
        variable=entry.text("variable"),
    )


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


def _stretches(entry: Block) -> list[Any]:
    stretches = entry.items("exclude")
    is_one_pair = stretches and all(isinstance(bound, int | float) for bound in stretches)
    return [stretches] if is_one_pair else stretches


def _mask_missing(table: Table, entry: Block) -> None:
    codes = entry.get("missing", [])
    codes = [codes] if isinstance(codes, int | float) else entry.items("missing")
    with entry.naming_errors():
        codes = [finite("missing", code) for code in codes]
    with np.errstate(over="ignore"):
        codes += [float(np.float32(code)) for code in codes]  # as single precision stores them
    table.columns = [
        np.where(np.isinf(column) | np.isin(column, codes), np.nan, column)
        for column in table.columns
    ]


def _compare_unit(table: Table, signal: Block, quantity: str, path: Path) -> None:
    known = units.SIGNAL_UNITS[quantity]
    labelled = units.find_unit(unit_in(table.labels[0]), known)
    if labelled and "calibration" not in signal:
        stated = units.read_unit(signal, known, default="")
        if labelled != stated:
            table.warnings.append(
                notice(
                    "unit_label_differs",
                    f"{path}: the column is labelled {table.labels[0]!r}, but was read in "
                    f"{stated}, as signal.unit says",
                )
            )


def _stated_rate(entry: Block) -> float | None:
    if "sample_rate_hz" not in entry:
        return None
    with entry.naming_errors():
        return positive("sample_rate_hz", entry.get("sample_rate_hz"))


def _compare_rate(table: Table, stated: float | None, found: float | None, used: str) -> None:
    if stated and found and abs(found / stated - 1) > _RATE_TOLERANCE:
        table.warnings.append(
            notice(
                "sample_rate_differs",
                f"{table.place(0)}: sample_rate_hz is {stated:g}, but the file's own rate is "
                f"{found:g} Hz; {used} was used",
            )
        )


def _even_clock(table: Table, entry: Block) -> tuple[np.ndarray, dict[str, Any]]:
    stated = _stated_rate(entry)
    if not (stated or table.sample_rate_hz):
        raise entry.error(f"give time: {{column: ...}} or sample_rate_hz for {entry.get('file')}")
    _compare_rate(table, stated, table.sample_rate_hz, used="sample_rate_hz")
    rows = time_base.counted_rows(table, entry.choice("empty_rows", ("missing", "skip")))
    return rows, {"sample_rate_hz": stated or table.sample_rate_hz}


def _own_clock(table: Table, entry: Block, time: Block) -> tuple[np.ndarray, dict[str, Any]]:
    unit = units.read_unit(time, units.TIME_UNITS, default="s") if "unit" in time else None
    seconds = time_base.read_seconds(table, unit, time.text("format"))
    rows = time_base.timed_rows(
        table,
        seconds,
        sort=bool(time.choice("sort", (True, False))),
        keep_first=time.choice("repeated", ("first", "error")) == "first",
    )
    seconds = seconds[rows]
    if "sample_rate_hz" in entry and len(rows) > 1:
        found = 1 / float(np.median(np.diff(seconds)))
        _compare_rate(table, _stated_rate(entry), found, used="the time column")
    return rows, {"time": seconds}
