"""Finding the names of the columns among the lines above a text table."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import is_unit
from magwls.recordings.readers.cells import (
    WHITESPACE,
    Kind,
    comment_text,
    is_missing,
    kind_of,
    split,
)
from magwls.recordings.readers.table import matching

_LINES_SEARCHED = 200
_LEAD_IN = re.compile(r"\s*+[\w ]{1,30}[:=]")  # as in `# columns: t, angle`
_FAILED_READING = re.compile(
    r"(?i)[-+]?(?:err|over(?:l|f|r)|ov(?:ld|f|r)|ol$|fail|timeout|invalid)"
)
_NAME_WITH_UNIT = re.compile(r"\S+(?: ?[(\[][^()\[\]]*[)\]])?")


def readings(line: str, delimiter: str) -> Iterator[list[str]]:
    """The lists of names that `line` could be, the likeliest first."""
    comment = comment_text(line)
    text = line if comment is None else comment.strip(" ")
    lead_in = _LEAD_IN.match(text)
    for part in [text[lead_in.end() :].strip(), text] if lead_in else [text]:
        for separator in dict.fromkeys((delimiter, "\t", ";", ",", "|", WHITESPACE)):
            names = split(part.removeprefix("|") if separator != delimiter else part, separator)
            while names and not names[-1]:
                names.pop()
            yield names
        yield re.split(r"\s{2,}|\t", part.strip())
        yield _NAME_WITH_UNIT.findall(re.sub(r" (?=[(\[])", "\u00b7", part))
        yield [part.strip()]


def _aligned(names: list[str], kinds: Sequence[Kind]) -> list[str] | None:
    """`names`, one for each column, or None if their count does not fit."""
    names = [name.replace("\u00b7(", " (").replace("\u00b7[", " [").strip("'") for name in names]
    for index in range(len(kinds) - 1):
        is_date_time = kinds[index] is Kind.DATE and kinds[index + 1] is Kind.CLOCK
        if is_date_time and len(names) == len(kinds) - 1:
            names.insert(index + 1, "")
    if len(names) > len(kinds) or any(kind.is_value for kind in kinds[len(names) :]):
        return None
    return names + [""] * (len(kinds) - len(names))


def _has_all(labels: Sequence[str], names: Sequence[str]) -> bool:
    return all(matching(name, labels) for name in names)


def names_columns(line: str, delimiter: str, names: Sequence[str]) -> bool:
    """Whether `line` could be a header with all of `names` in it."""
    return any(_has_all(labels, names) for labels in readings(line, delimiter))


def find_labels(
    lines: Sequence[str], delimiter: str, kinds: Sequence[Kind], names: Sequence[str], place: str
) -> list[str]:
    """A label for each column of `kinds`, from the `lines` above the data; empty if unnamed.

    The nearest line that has all of `names` wins, so a row of units or a title may lie between.
    `place` is completed with a line number.
    """
    fallback, misfit = [""] * len(kinds), None
    for index in range(len(lines))[::-1][:_LINES_SEARCHED]:
        is_comment = comment_text(lines[index]) is not None
        for rank, reading in enumerate(readings(lines[index], delimiter)):
            labels = _aligned(reading, kinds)
            if rank == 0 and not is_comment and delimiter != WHITESPACE:
                labels = reading if len(reading) > len(kinds) else labels  # rows may end early
            if labels and any(labels) and _has_all(labels, names):
                return labels if names or rank else _best_names(lines[:index], labels, delimiter)
            if labels and any(labels) and rank == 0 and not (is_comment and any(fallback)):
                fallback = labels if delimiter != WHITESPACE or not any(fallback) else fallback
            if not labels and names and not misfit and _has_all(reading, names):
                misfit = index, len(reading)
    if misfit and not any(fallback):
        raise MagwlsError(
            f"{place} {misfit[0] + 1}: this line names {misfit[1]} columns, but the rows have "
            f"{len(kinds)}. Give the columns by position, or set delimiter and decimal"
        )
    return fallback


def _best_names(above: Sequence[str], nearest: list[str], delimiter: str) -> list[str]:
    """The row above a row of units, under which there may be more, such as a logger's `Smp`."""
    rows = [next(readings(line, delimiter)) for line in [*filter(str.strip, above)][-3:]]
    rows = [row + [""] * (len(nearest) - len(row)) for row in [*rows, nearest]]
    for names, units in reversed(list(pairwise(rows))):
        is_whole = len(names) == len(nearest) and Kind.NUMBER not in map(kind_of, names[:1])
        is_fuller = len({*names} - {""}) >= len({*nearest} - {""}) + (units != nearest)
        if _are_units(units) and is_whole and is_fuller and not _are_units(names):
            return names
    return nearest


def _are_units(cells: Sequence[str]) -> bool:
    cells = [cell for cell in cells if cell.strip("-") and kind_of(cell) is not Kind.NUMBER]
    units = [c for c in cells if is_unit(c) or c in ("TS", "RN") or c[0] + c[-1] in ("()", "[]")]
    return bool(cells) and 2 * len(units) >= len(cells)


def find_units(
    lines: Sequence[str], delimiter: str, labels: Sequence[str], kinds: Sequence[Kind]
) -> list[str]:
    """Each column's unit from a row of units among the last `lines` above the data, or empty.

    One unit marks such a row if it lies under the header. Elsewhere it may be a name, such as `h`.
    """
    rows = [_unit_cells(line, delimiter) for line in [*filter(str.strip, lines)][-4:]]
    rows = [cells[: len(labels)] if not any(cells[len(labels) :]) else cells for cells in rows]
    bare = [label.strip("()[] ") for label in labels]
    headers = [index for index, cells in enumerate(rows) if cells == bare[: len(cells)]]
    header = headers[-1] if headers else -1 if any(labels) else len(rows) - 2
    for index, cells in reversed(list(enumerate(rows))):
        is_short = delimiter != WHITESPACE and 1 < len(cells) < len(labels)
        if len(cells) != len(labels) and not is_short:
            continue
        # Above an empty column stands a setting, such as an oscilloscope's step.
        cells = [cell if kind.is_value else "" for cell, kind in zip(cells, kinds, strict=False)]
        known = sum(map(is_unit, cells))
        needed = 1 if index > header else max(2, sum(map(bool, cells)))
        if known >= needed and Kind.NUMBER not in map(kind_of, cells):
            cells = ["" if is_missing(cell) else cell for cell in cells]
            return cells + [""] * (len(labels) - len(cells))
    return [""] * len(labels)


def _unit_cells(line: str, delimiter: str) -> list[str]:
    comment = comment_text(line)
    text = line if comment is None else comment.strip(" ")
    text = re.sub(r"(?i)^units? ?[:=] *", "", text)
    return [cell.strip("()[] ") for cell in split(text, delimiter)]


def check_skipped(
    lines: Sequence[str], start: int, delimiter: str, names: Sequence[str], place: str
) -> list[str]:
    """A warning if the last of the `lines` above the data could be a damaged first row."""
    index = next((i for i in range(start, len(lines))[::-1] if lines[i].strip()), None)
    if index is None or comment_text(lines[index]) is not None:
        return []
    line, cells = lines[index], _unit_cells(lines[index], delimiter)
    if (names and names_columns(line, delimiter, names)) or not any(map(str.isalnum, line)):
        return []
    has_failed = any(_FAILED_READING.match(cell) for cell in cells)
    has_number = any(re.match(r"[-+.]?\d", cell) for cell in cells)
    if (
        not (has_number or has_failed) and index > start
    ):  # a row such as "Smp" may follow that of the units
        cells += [cell for cell in _unit_cells(lines[index - 1], delimiter) if len(cell) > 1]
    if not has_failed and (any(map(is_unit, cells)) or not (names or has_number)):
        return []
    if has_failed and (names or all(_FAILED_READING.match(cell) for cell in cells)):
        raise MagwlsError(
            f"{place} {index + 1}: {line!r:.60} looks like a first row that failed, and the "
            "drive's phase counts from it. Write its time and NaN, or begin the line with #"
        )
    sentence = (
        f"{place} {index + 1}: {line!r:.60} was not taken as data, so times count from the next row"
    )
    return [notice("row_skipped", sentence)]
