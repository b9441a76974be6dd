"""Excel workbooks. A sheet's rows are read as text, so titles and notes work as they do there."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.block import suggestion
from magwls.recordings.readers.layout import find_layout
from magwls.recordings.readers.rows import read_rows
from magwls.recordings.readers.table import Request, Table, optional_library

_BLOCK_ROWS = 4096
_ROW, _CELL = (re.compile(rb"<(?:\w+:)?%s[\s/>]" % tag) for tag in (b"row", b"c"))


def read(request: Request) -> Table:
    path = request.path
    openpyxl = optional_library("openpyxl", path)
    with request.open() as file, zipfile.ZipFile(file) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(path, file.seek(0, io.SEEK_END), expanded)
        _check_width(archive, path)
    request = replace(request, delimiter="\t")
    with request.open() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, request)
        return read_rows(_line_blocks(sheet, request), request, _source(sheet, request), "row")


def _check_width(archive: zipfile.ZipFile, path: Path) -> None:
    """Count each row's cells before parsing, since openpyxl builds a whole row at once."""
    for name in archive.namelist():
        if not name.endswith(".xml") or "calcChain" in name:  # that lists the formulas' cells
            continue
        in_row = 0
        with archive.open(name) as member:
            while block := member.read(2**20):
                counts = [len(_CELL.findall(row)) for row in _ROW.split(block)]
                counts[0] += in_row
                in_row = counts[-1]
                limits.check_limit(path, max(counts), limits.COLUMNS, "or more cells in one row")


def _source(sheet: Any, request: Request) -> str:
    return f"{request.path}, sheet {sheet.title!r}"


def _choose_sheet(sheets: list[Any], request: Request) -> Any:
    """The sheet asked for, or else the only one that has the wanted columns."""
    titles = [sheet.title for sheet in sheets]
    if request.sheet is not None:
        if str(request.sheet) in titles:
            return sheets[titles.index(str(request.sheet))]
        if request.sheet in range(len(sheets)):
            return sheets[int(request.sheet)]
        hint = suggestion(request.sheet, titles, "sheets")
        raise MagwlsError(f"{request.path}: there is no sheet {request.sheet!r}; {hint}")
    if len(sheets) == 1:
        return sheets[0]
    fitting, faults = [], []
    for sheet in sheets:
        try:
            head = next(_line_blocks(sheet, request), [])
            find_layout(head, request, _source(sheet, request), "row")
            fitting.append(sheet)
        except MagwlsError as fault:
            faults.append(str(fault))
    if len(fitting) > 1:
        listing = ", ".join(repr(sheet.title) for sheet in fitting)
        raise MagwlsError(f"{request.path}: sheets {listing} all fit; choose one with sheet")
    if not fitting:
        raise MagwlsError("\n".join(faults[:5]) or f"{request.path}: holds no worksheet")
    return fitting[0]


def _line_blocks(sheet: Any, request: Request) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, source = sheet.iter_rows(values_only=True), _source(sheet, request)
    lines, cells = [], 0
    for count, row in enumerate(rows, start=1):
        cells += len(row)
        limits.check_limit(source, len(row), limits.COLUMNS, "columns")
        limits.check_limit(source, count, limits.SHEET_ROWS, "or more rows")
        limits.check_limit(source, cells, limits.SHEET_CELLS, "or more cells")
        lines.append(_line(row))
        if len(lines) == _BLOCK_ROWS:
            yield lines
            lines = []
    if lines:
        yield lines


def _line(row: tuple[Any, ...]) -> str:
    """A row as text. A cell holds a date as its midnight, so beside a clock that is dropped."""
    if any(isinstance(value, time) for value in row):
        row = tuple(v.date() if isinstance(v, datetime) and v.time() == time() else v for v in row)
    return "\t".join(map(_text, row))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.replace('"', "").split())
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    return "" if value is None else str(value)
