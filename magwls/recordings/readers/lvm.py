"""LabVIEW's text format, .lvm. The library is given lines, so it never touches its pickle."""

from array import array
from collections.abc import Iterator, MutableSequence
from dataclasses import replace
from itertools import chain

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.readers.lvm_header import Header, describe
from magwls.recordings.readers.table import (
    About,
    Heading,
    Request,
    Table,
    find_columns,
    key_for,
    optional_library,
    table_of_headings,
)
from magwls.recordings.readers.text import line_blocks

# The keys with which a segment's header may begin.
_SEGMENT_KEYS = ("Channels", "Notes", "Test_Name", "Test_Series", "Test_Number", "UUT_Name")


def read(request: Request) -> Table:
    path = request.path
    lvm_read = optional_library("lvm_read", path)
    if request.time_parts:
        raise MagwlsError(f"{path}: an .lvm file has one time column, X_Value")
    if request.select:
        raise MagwlsError(f"{path}: an .lvm file has a column for each sensor, so leave out select")
    warnings: list[str] = []
    blocks = line_blocks(request, warnings)
    head = next(blocks, [])
    separators = (line[9:10] for line in head[:30] if line.startswith("Separator"))
    separator = request.delimiter or next(separators, "") or "\t"
    rows = array("q")
    headers: list[Header] = []
    written = chain(head, chain.from_iterable(blocks))
    lines = _regular_lines(written, separator, request, rows, headers)
    contents = lvm_read.read_lines(lines, separator=separator)
    segments = [contents[index] for index in range(contents["Segments"])]
    segments = [segment for segment in segments if len(segment.get("data", ()))]
    if not segments:
        raise MagwlsError(f"{path}: holds no rows of data under an X_Value line")

    labels = [name.strip() for name in segments[0]["Channel names"]]
    if any(segment["Channel names"] != segments[0]["Channel names"] for segment in segments):
        raise MagwlsError(f"{path}: its segments have different channels; save each in a file")
    if not request.keys:
        keys = [
            name if name == "X_Value" else key_for(at, labels) for at, name in enumerate(labels)
        ]
        return table_of_headings(
            [Heading(*pair) for pair in dict(zip(keys, labels, strict=True)).items()]
        )
    positions = _positions(request, labels)
    data = [segment["data"] for segment in segments]
    time = None
    if request.time is not None:
        time = np.concatenate([part[:, positions[0]] for part in data])
        positions = positions[1:]
    pieces = [[part[:, position] for part in data] for position in positions]
    columns = [at + (labels[0] != "X_Value") for at in positions]  # lvm_read drops an empty one
    if time is None and len({headers[0].number("Delta_X", at) for at in columns}) > 1:
        pieces = [[_without_padding(piece) for piece in channel] for channel in pieces]
    about = [
        describe(headers, column, labels[position], [len(piece) for piece in channel])
        for column, position, channel in zip(columns, positions, pieces, strict=True)
    ]
    if request.time == "X_Value":
        _check_shared_time(request, headers[0], labels, positions, np.concatenate(data))
    waveform = about[0].waveform
    if time is None and len(segments) > 1 and not (waveform and waveform.resumptions):
        warnings.append(
            notice(
                "segments_joined",
                f"{path}: its {len(segments)} segments were taken to follow without a pause",
            )
        )
    return Table(
        columns=[np.concatenate(channel) for channel in pieces],
        labels=[labels[position] for position in positions],
        time=time,
        time_about=About(
            headers[0].text("X_Unit_Label", columns[0]) or headers[0].text("X_Unit_Label", 1)
        ),
        place=lambda row: f"{path}, line {abs(rows[row])}",
        empty=np.array(rows) < 0,
        width=len(labels),
        about=about,
        warnings=warnings,
    )


def _regular_lines(
    lines: Iterator[str],
    separator: str,
    request: Request,
    rows: MutableSequence[int],
    headers: list[Header],
) -> Iterator[str]:
    """Only the lines that matter, in the one form that lvm_read reads safely.

    It takes every empty line for a new segment and any text for NaN, and trips over notes. For
    each row of data, `rows` gets its line number, negated if the row is empty. `headers` gets
    the header of each segment that has data.
    """
    decimal, width = request.decimal or ".", 0  # no width outside the data
    stated: dict[str, list[str]] = {}
    is_new_segment = False
    in_special = False
    blanks: list[int] = []
    for number, line in enumerate(lines, 1):
        cells = line.split(separator)
        key, value = cells[0].strip(), "".join(cells[1:2]).strip()
        if in_special or key == "***Start_Special***":
            in_special = key != "***End_Special***"
        elif key == "X_Value":
            names = [name for name in cells if name.strip() not in ("", "Comment")]
            limits.check_limit(request.path, len(names), limits.COLUMNS, "columns")
            width, blanks, is_new_segment = len(names), [], True
            header = [[], ["Channels", *[str(width - 1)] * (width - 1)], ["Delta_X", ""], names]
            yield from (separator.join(fields) + "\n" for fields in header)
        elif key in _SEGMENT_KEYS:
            width = 0
        elif width and not line.strip():
            blanks.append(number)
        elif width:
            if is_new_segment:
                headers.append(Header(dict(stated)))
                is_new_segment = False
            values = _numbers(cells[:width], decimal, f"{request.path}, line {number}")
            yield from [separator.join(["nan"] * width) + "\n"] * len(blanks)
            yield separator.join(values + ["nan"] * (width - len(values))) + "\n"
            rows.extend([-blank for blank in blanks] + [number])
            blanks = []
            limits.check_limit(request.path, len(rows), limits.SAMPLES, "rows")
        elif key == "Decimal_Separator":
            decimal = request.decimal or value or decimal
        elif key == "X_Columns":
            yield f"{key}{separator}{value}\n"
        elif key in Header.KEYS:
            stated[key] = [cell.strip() for cell in cells]


def _without_padding(values: np.ndarray) -> np.ndarray:
    """A slower channel, less the empty cells with which it fills the segment."""
    return values[: np.max(np.flatnonzero(~np.isnan(values)), initial=0) + 1]


def _check_shared_time(
    request: Request, header: Header, labels: list[str], positions: list[int], data: np.ndarray
) -> None:
    if labels.count("X_Value") > 1:
        times = [data[:, position - 1] for position in positions]
        if not all(np.array_equal(time, times[0], equal_nan=True) for time in times):
            raise MagwlsError(
                f"{request.path}: the channels' X_Value columns differ; give each further channel "
                "its own time: {column: X_Value}"
            )
    elif len({header.number("Delta_X", at) for at in (1, *positions)} - {None}) > 1:
        raise MagwlsError(
            f"{request.path}: the channels differ in Delta_X, and X_Value is only the first's; "
            "leave out time"
        )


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
