"""LabVIEW's text format, .lvm. The library is given lines, so it never touches its pickle."""

from array import array
from collections.abc import Iterator, MutableSequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.readers.cells import Kind, kind_of
from magwls.recordings.readers.table import Request, Table, find_columns, optional_library
from magwls.recordings.readers.text import line_blocks

# The keys with which a segment's header may begin.
_SEGMENT_KEYS = ("Channels", "Notes", "Test_Name", "Test_Series", "Test_Number", "UUT_Name")


def read(request: Request) -> Table:
    path = request.path
    lvm_read = optional_library("lvm_read", path)
    warnings: list[str] = []
    blocks = line_blocks(request, warnings)
    head = next(blocks, [])
    separators = (line[9:10] for line in head[:30] if line.startswith("Separator"))
    separator = request.delimiter or next(separators, "") or "\t"
    rows = array("q")
    lines = _regular_lines(chain(head, chain.from_iterable(blocks)), separator, request, rows)
    contents = lvm_read.read_lines(lines, separator=separator)
    segments = [contents[index] for index in range(contents["Segments"])]
    segments = [segment for segment in segments if len(segment.get("data", ()))]
    if not segments:
        raise MagwlsError(f"{path}: holds no rows of data under an X_Value line")

    labels = [name.strip() for name in segments[0]["Channel names"]]
    if any(segment["Channel names"] != segments[0]["Channel names"] for segment in segments):
        raise MagwlsError(f"{path}: its segments have different channels; save each in a file")
    positions = _positions(request, labels)
    columns = [
        np.concatenate([segment["data"][:, position] for segment in segments])
        for position in positions
    ]
    time = None if request.time is None else columns.pop(0)
    if time is None and len(segments) > 1:
        warnings.append(
            notice(
                "segments_joined",
                f"{path}: its {len(segments)} segments were taken to follow without a pause",
            )
        )
    return Table(
        columns=columns,
        labels=[labels[position] for position in positions[-len(columns) :]],
        time=time,
        place=lambda row: f"{path}, line {abs(rows[row])}",
        empty=np.array(rows) < 0,
        width=len(labels),
        sample_rate_hz=_rate(segments[0]),
        warnings=warnings,
    )


def _regular_lines(
    lines: Iterator[str], separator: str, request: Request, rows: MutableSequence[int]
) -> Iterator[str]:
    """Only the lines that matter, in the one form that lvm_read reads safely.

    It takes every empty line for a new segment and any text for NaN, and trips over notes. For
    each row of data, `rows` gets its line number, negated if the row is empty.
    """
    decimal, step, width = request.decimal or ".", "", 0  # no width outside the data
    in_special = False
    blanks: list[int] = []
    for number, line in enumerate(lines, 1):
        cells = line.split(separator)
        key, value = cells[0].strip(), "".join(cells[1:2]).strip()
        if in_special or key == "***Start_Special***":
            in_special = key != "***End_Special***"
        elif key == "X_Value":
            names = [name for name in cells if name.strip() not in ("", "Comment")]
            width, blanks = len(names), []
            header = [[], ["Channels", *[str(width - 1)] * (width - 1)], ["Delta_X", step], names]
            yield from (separator.join(fields) + "\n" for fields in header)
        elif key in _SEGMENT_KEYS:
            width = 0
        elif width and not line.strip():
            blanks.append(number)
        elif width:
            values = _numbers(cells[:width], decimal, f"{request.path}, line {number}")
            yield from [separator.join(["nan"] * width) + "\n"] * len(blanks)
            yield separator.join(values + ["nan"] * (width - len(values))) + "\n"
            rows.extend([-blank for blank in blanks] + [number])
            blanks = []
            limits.check_limit(request.path, len(rows), limits.SAMPLES, "rows")
        elif key == "Decimal_Separator":
            decimal = request.decimal or value or decimal
        elif key == "Delta_X":
            step = value.replace(",", ".") if kind_of(value) is Kind.NUMBER else ""
        elif key == "X_Columns":
            yield f"{key}{separator}{value}\n"


def _numbers(cells: list[str], decimal: str, place: str) -> list[str]:
    """`cells` as Python writes floats."""
    numbers = []
    for cell in cells:
        try:
            numbers.append(repr(float(cell.replace(decimal, ".").strip() or "nan")))
        except ValueError:
            raise MagwlsError(
                f"{place}: {cell!r:.60} is not a number with {decimal!r} as the decimal mark; "
                "mend the line, or set decimal"
            ) from None
    return numbers


def _positions(request: Request, labels: list[str]) -> list[int]:
    """Where the wanted columns are. If each channel has its own X_Value, the signal's is meant."""
    channels = [index for index, label in enumerate(labels) if label != "X_Value"]
    if request.time != "X_Value" or labels.count("X_Value") < 2:
        return find_columns(request, labels, str(request.path), channels)
    positions = find_columns(replace(request, time=None), labels, str(request.path), channels)
    return [positions[0] - 1, *positions]


def _rate(segment: dict[str, Any]) -> float | None:
    """The rate that Delta_X gives, if its six decimals suffice: 0.1 s does, 0.026844 s does not."""
    step = segment["Delta_X"][0]
    return 1 / step if step > 0 and step != 1 and round(step, 4) == step else None
