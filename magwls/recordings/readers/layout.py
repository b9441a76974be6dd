"""Working out how a text table is laid out, from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.readers.cells import (
    WHITESPACE,
    Kind,
    comment_text,
    kind_of,
    proven_decimal,
    split_row,
)
from magwls.recordings.readers.header import (
    check_skipped,
    find_labels,
    find_units,
    names_columns,
    readings,
)
from magwls.recordings.readers.labels import unit_in
from magwls.recordings.readers.row_units import unit_columns
from magwls.recordings.readers.table import (
    Request,
    find_column,
    find_columns,
    matching,
    without_unit,
)

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # a later one may occur within an earlier's cells
_SAMPLED_LINES = 24
_NEARBY_LINES = 200
_NUMBERS_RUN_TOGETHER = re.compile(r"[-+.\d][-+.,;|:/\s\deE]*")
_DAMAGED_NUMBER = re.compile(r"^[-+(]?\d+[.,]\d\S*$|(?:^|[^\w.,])\d+[.,]\d+(?:[eE][-+]?\d+)?$")
_ONE_COMMA = re.compile(r"[-+]?\d+(?:,(\d+(?:[eE][-+]?\d+)?))?")


@dataclass(frozen=True)
class Layout:
    """Where a table's data start, and which cells of a row are wanted."""

    delimiter: str
    first_row: int  # index of the line
    labels: list[str]
    kinds: list[Kind]  # of each column, as long as `labels`
    numbers: list[int]  # the wanted numeric columns, led by the time if it is numeric
    decimals: list[str]  # the decimal mark of each of `numbers`
    time_texts: list[int]  # the column of date-times, or those of its parts
    units: list[str]  # of each column, from its label or from a row of units
    unit_columns: dict[int, int]  # for each column whose unit stands in another, that other
    selection: dict[int, str]  # the name that a wanted row has in each of these columns
    warnings: list[str]


def find_layout(lines: Sequence[str], request: Request, source: str, unit: str) -> Layout:
    """The layout of the table that `lines` begin. Errors name `source` and a `unit` (line, row)."""
    place = f"{source}, {unit}"
    sample = _sample(lines, request.skip_rows)
    delimiter = request.delimiter or _delimiter(lines, sample, request, place)
    rows = {index: split_row(lines[index], delimiter) for index in sample}
    limits.check_limit(source, max(map(len, rows.values()), default=0), limits.COLUMNS, "columns")
    kinds = _column_kinds(list(rows.values()))
    if Kind.NUMBER not in kinds:
        raise MagwlsError(
            f"{source}: no rows of numbers were found. If there are some, set delimiter, "
            "encoding or skip_rows"
        )
    first_row = _first_row(lines, delimiter, kinds, request)
    labels = find_labels(lines[:first_row], delimiter, kinds, request.names, place)
    limits.check_limit(source, len(labels), limits.COLUMNS, "columns")
    kinds += [Kind.MISSING] * (len(labels) - len(kinds))
    candidates = [
        index
        for index, kind in enumerate(kinds)
        if kind is Kind.NUMBER or (kind is Kind.MISSING and labels[index])
    ]
    numbers = find_columns(request, labels, source, candidates)
    time_texts = []
    if count := len(request.time_parts):
        time_texts, numbers = numbers[: count + 1], numbers[count + 1 :]
    elif request.time is not None and (request.time_format or numbers[0] not in candidates):
        time_texts = _date_and_clock(numbers.pop(0), kinds, not request.time_format)
    if shared := set(time_texts) & set(numbers):
        raise MagwlsError(f"{source}: column {min(shared)} is part of the time, and not data")
    rows = {index: cells for index, cells in rows.items() if index >= first_row}
    decimals = [request.decimal or _decimal(rows, column, place) for column in numbers]
    title = lines[:first_row]
    unit_row = find_units(title, delimiter, labels, kinds)
    units = [unit_in(label) or unit for label, unit in zip(labels, unit_row, strict=True)]
    selection = {
        find_column(int(key) if key.isdecimal() else key, labels, source): name
        for key, name in request.select or ()
    }
    warnings = check_skipped(title, request.skip_rows, delimiter, request.names, place)
    return Layout(
        delimiter,
        first_row,
        labels,
        kinds,
        numbers,
        decimals,
        time_texts,
        units,
        unit_columns(list(rows.values()), labels, kinds),
        selection,
        warnings,
    )


def under_new_header(layout: Layout, line: str, place: str) -> Layout | None:
    """The layout after `line`, if that is a header with all the wanted columns in some order."""
    beside = {own: other for own, other in layout.unit_columns.items() if own in layout.numbers}
    wanted = [*layout.numbers, *layout.time_texts, *layout.selection, *beside.values()]
    names = [layout.labels[column] for column in wanted]
    if not all(names):
        return None
    for labels in readings(line, layout.delimiter):
        if comment_text(line) is not None and len({*labels} ^ {*layout.labels} - {""}) > 1:
            continue
        if labels == [label for label in layout.labels if label]:
            return layout
        found = [matching(name, labels) or matching(without_unit(name), labels) for name in names]
        if any(len(positions) != 1 for positions in found):
            continue
        moved = {column: positions[0] for column, positions in zip(wanted, found, strict=True)}
        for name, column in zip(names, wanted, strict=True):
            if unit_in(name) != unit_in(label := labels[moved[column]]):
                raise MagwlsError(
                    f"{place}: the column {name!r} becomes {label!r}; split the file here"
                )
        kinds = dict(zip(layout.labels, layout.kinds, strict=True))
        kinds |= {labels[new]: layout.kinds[old] for old, new in moved.items()}
        return replace(
            layout,
            labels=labels,
            kinds=[kinds.get(label, Kind.MISSING) for label in labels],
            numbers=[moved[column] for column in layout.numbers],
            time_texts=[moved[column] for column in layout.time_texts],
            unit_columns={moved[own]: moved[other] for own, other in beside.items()},
            selection={moved[column]: name for column, name in layout.selection.items()},
        )
    return None


def _sample(lines: Sequence[str], skip_rows: int) -> list[int]:
    """Indices of lines with digits in them, spread evenly so that most are data."""
    has_digit = re.compile(r"\s*[^#%!/\s].*?\d|\s*\d").match
    indices = [
        index
        for index, line in enumerate(lines[skip_rows:], skip_rows)
        if line[:1].isdecimal() or has_digit(line)
    ]
    stride = len(indices) // _SAMPLED_LINES | 1  # odd, so as not to lock on to a pattern of rows
    return indices[::stride]


def _delimiter(lines: Sequence[str], sample: list[int], request: Request, place: str) -> str:
    """The first delimiter that cuts most lines into values, and leaves no numbers run together."""
    value_sizes, is_clean = {}, {}
    for delimiter in _DELIMITERS:
        rows = [split_row(lines[index], delimiter) for index in sample]
        cells = [
            (cell, kind_of(cell))
            for row in rows
            if len(row) > 1 or delimiter == WHITESPACE
            for cell in row[:200]
        ]
        value_sizes[delimiter] = sum(min(len(cell), 4) for cell, kind in cells if kind.is_value)
        jumbles = sum(
            kind is Kind.TEXT and bool(_NUMBERS_RUN_TOGETHER.fullmatch(cell))
            for cell, kind in cells
        )
        is_clean[delimiter] = 2 * jumbles < len(rows)
    best = max(_DELIMITERS, key=value_sizes.__getitem__)
    plausible = (
        delimiter
        for delimiter in _DELIMITERS
        if is_clean[delimiter]
        and value_sizes[delimiter]
        and (
            2 * value_sizes[delimiter] > value_sizes[best]
            or _separates_names(lines, delimiter, request.names)
        )
    )
    delimiter = next(plausible, best)
    if delimiter == "," and _is_one_column(lines, sample, request, place):
        return ";"
    return delimiter


def _separates_names(lines: Sequence[str], delimiter: str, names: Sequence[str]) -> bool:
    rows = (split_row(line, delimiter) for line in lines[:_NEARBY_LINES] if delimiter in line)
    return bool(names) and any(set(names) <= set(row) for row in rows)


def _is_one_column(lines: Sequence[str], sample: list[int], request: Request, place: str) -> bool:
    """Whether rows such as `5,07` are one number each, and not two whole numbers."""
    matches = {index: _ONE_COMMA.fullmatch(lines[index].strip()) for index in sample}
    fractions = {index: match[1] for index, match in matches.items() if match and match[1]}
    others = [index for index, match in matches.items() if not match]
    if len(fractions) <= len(others) or len(request.keys) > 1 or request.keys == [1]:
        return False
    if request.decimal:
        return request.decimal == ","
    if any(re.match(r"0\d", fraction) for fraction in fractions.values()):
        return True
    first = next(index for index, line in enumerate(lines) if _ONE_COMMA.fullmatch(line.strip()))
    if first and comment_text(lines[first - 1]) is None and lines[first - 1].strip():
        return "," not in lines[first - 1]
    if any("e" in fraction.lower() for fraction in fractions.values()):
        return True
    index = min(fractions)
    raise MagwlsError(
        f"{place} {index + 1}: {lines[index].strip()!r} may be one number or two; "
        'set decimal: "," for one, or delimiter: "," for two'
    )


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    """What each column mostly holds. Rows rich in values count most, as titles have few."""
    weighted = []
    for row in rows:
        kinds = [kind_of(cell) for cell in row]
        weighted.append((kinds, sum(kind.is_value for kind in kinds) ** 2))
    widths: Counter[int] = Counter()
    for kinds, weight in weighted:
        widths[len(kinds)] += weight
    width = max(widths, key=widths.__getitem__, default=0)
    votes: list[Counter[Kind]] = [Counter() for _ in range(width)]
    for kinds, weight in weighted:
        for vote, kind in zip(votes, kinds, strict=False):
            if len(kinds) == width and weight and kind is not Kind.MISSING:
                vote[kind] += weight
    return [vote.most_common(1)[0][0] if vote else Kind.MISSING for vote in votes]


def _first_row(lines: Sequence[str], delimiter: str, kinds: list[Kind], request: Request) -> int:
    """The index of the first line of data, even if that line is incomplete or damaged."""
    start = request.skip_rows
    first = _first_whole_row(lines, start, delimiter, kinds)
    nearby = range(max(start, first - _NEARBY_LINES), min(first + 10, len(lines)))
    headers = [
        i for i in nearby if request.names and names_columns(lines[i], delimiter, request.names)
    ]
    if headers and headers[0] > first:  # that was a title which looks like data
        start = headers[0] + 1
        first = _first_whole_row(lines, start, delimiter, kinds)
    header = max((index for index in headers if index < first), default=len(lines))
    for index in range(start, first)[::-1]:
        cells = split_row(lines[index], delimiter)
        if index > start and _holds_settings(cells, split_row(lines[index - 1], delimiter), kinds):
            break
        if comment_text(lines[index]) is None and (any(cells) or lines[index] == '""'):
            if not _is_partial_row(cells, kinds, is_under_header=index > header):
                break
            first = index
    while first > start and not any(split_row(lines[first - 1], delimiter)):
        first -= 1
    return first


def _holds_settings(cells: list[str], above: list[str], kinds: list[Kind]) -> bool:
    """Whether `cells` are units, with numbers only under names that have no column of data."""
    numbers = [column for column, cell in enumerate(cells) if kind_of(cell) is Kind.NUMBER]
    return bool(numbers) and all(
        column < len(above)
        and kind_of(above[column]) is Kind.TEXT
        and Kind.NUMBER not in kinds[column : column + 1]
        for column in numbers
    )


def _first_whole_row(lines: Sequence[str], start: int, delimiter: str, kinds: list[Kind]) -> int:
    values = [column for column, kind in enumerate(kinds) if kind.is_value]
    for index in range(start, len(lines)):
        cells = split_row(lines[index], delimiter)
        if len(cells) > values[-1] and comment_text(lines[index]) is None:
            found = [kind_of(cells[column]) for column in values]
            fits = [kind is kinds[column] for kind, column in zip(found, values, strict=True)]
            if any(fits) and sum(fits) + found.count(Kind.MISSING) == len(values):
                return index
    return start


def _is_partial_row(cells: list[str], kinds: list[Kind], is_under_header: bool) -> bool:
    """Whether `cells`, found just above the first whole row, are data and not a title."""
    found = [kind_of(cell) for cell in cells]
    pairs = [(kind, due) for kind, due in zip(found, kinds, strict=False) if due.is_value]
    lead = next(column for column, kind in enumerate(kinds) if kind.is_value)
    if is_under_header and len(cells) >= len(kinds) and Kind.NUMBER in found:
        return True
    if not pairs or len(cells) > len(kinds) or (lead > 0 and len(cells) < len(kinds)):
        return False
    if all(kind is Kind.MISSING for kind, _ in pairs):
        return len(cells) == len(kinds) and set(cells) != {"-"}  # dashes are a row of units
    if found[lead] is Kind.TEXT and _DAMAGED_NUMBER.search(cells[lead][:100]):
        return all(kind is due for kind, due in pairs[1:]) and len(cells) == len(kinds)
    return found[lead] is kinds[lead]


def _date_and_clock(column: int, kinds: list[Kind], may_follow: bool) -> list[int]:
    """`column`, with its neighbour if one of the two holds the date and the other the clock.

    The date comes first in the file, unless it `may_follow`.
    """
    for date, clock in ((0, 1), (-1, 0), *[(1, 0), (0, -1)] * may_follow):
        pair = [column + date, column + clock]
        if 0 <= min(pair) < len(kinds) - 1 and [kinds[i] for i in pair] == [Kind.DATE, Kind.CLOCK]:
            return pair
    return [column]


def _decimal(rows: dict[int, list[str]], column: int, place: str) -> str:
    """The decimal mark of a column. One that shows only numbers like 1,234 follows the others."""
    own = {index: cells[column] for index, cells in rows.items() if len(cells) > column}
    proofs = Counter(mark for cell in own.values() if (mark := proven_decimal(cell)))
    if proofs:
        return proofs.most_common(1)[0][0]
    elsewhere = {proven_decimal(cell) for cells in rows.values() for cell in cells}
    decimal, other = (",", ".") if "," in elsewhere else (".", ",")
    for index, cell in own.items():
        if other in cell and kind_of(cell) is Kind.NUMBER:
            raise MagwlsError(
                f"{place} {index + 1}: in {cell!r}, {other!r} may mark decimals or thousands; "
                f'set decimal: "{other}" for decimals, or decimal: "{decimal}" for thousands'
            )
    return decimal
