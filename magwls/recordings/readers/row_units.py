"""Units that are written row by row: after each reading, or in a column of their own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.units import TIME_UNITS, find_unit, in_si, is_measure, same_unit
from magwls.recordings.readers.cells import Kind, is_missing
from magwls.recordings.readers.labels import unit_in
from magwls.recordings.readers.table import About, without_unit

_SAYS_UNIT = re.compile(r"(?i)(?<![a-z])(?:units?|uom|einheit|unité)(?![a-z])|(?-i:Units?$)|单位")


def says_unit(label: str) -> bool:
    return bool(_SAYS_UNIT.search(label))


def unit_columns(
    rows: Sequence[list[str]], labels: Sequence[str], kinds: Sequence[Kind], is_ordered: bool = True
) -> dict[int, int]:
    """For each column of numbers that has one, the column that holds its unit.

    That is the one named after it, as `current unit` is, or else the one that follows it, if
    the format keeps its columns in order.
    """
    found: dict[int, int] = {}
    numeric = [column for column, kind in enumerate(kinds) if kind is Kind.NUMBER]
    names = {without_unit(labels[column]): column for column in numeric if labels[column]}
    for column, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        cells = {row[column] for row in rows if len(row) > column} if kind is Kind.TEXT else set()
        cells = {cell for cell in cells if not is_missing(cell)}
        are_units = all(map(is_measure, cells)) and any(len(cell) > 1 for cell in cells)
        if not cells or not (are_units or says_unit(label)):
            continue
        free = [each for each in numeric if each not in found and not unit_in(labels[each])]
        before = [each for each in numeric if each < column]
        if before == [0] and numeric[1:] and not any(find_unit(c, TIME_UNITS) for c in cells):
            before = []  # the first column is the time
        nearest = before[-1:] or [each for each in free if each > column][:1]
        named = names.get(without_unit(_SAYS_UNIT.sub("", label)).strip(" _-."))
        for owner in nearest * is_ordered if named is None else [named]:
            found.setdefault(owner, column)
    return found


def in_one_unit(
    values: np.ndarray,
    codes: np.ndarray,
    units: list[str],
    about: About,
    place: Callable[[int], str],
) -> tuple[About, np.ndarray | None]:
    """What a column is in, and each row's factor to that if they differ.

    Row i is in `units[codes[i]]`. The first of `units` is empty, for the rows that state none.
    """
    counts = np.bincount(codes[np.isfinite(values) & (values != 0)], minlength=len(units))
    stated = np.flatnonzero(counts[1:]) + 1
    if not len(stated):
        return about, None
    usual = units[stated[np.argmax(counts[stated])]]
    is_uniform = all(same_unit(units[code], usual) for code in stated)
    if is_uniform and (counts[0] <= counts[1:].sum() or same_unit(about.unit, usual)):
        return replace(about, unit=usual), None
    measures = [in_si(unit) for unit in (about.unit, *units[1:])]
    kind = measures[np.argmax(counts)][0]
    for code in np.flatnonzero(counts):
        if measures[code][0] != kind:
            row = int(np.argmax((codes == code) & np.isfinite(values) & (values != 0)))
            reading = f"{values[row]:g} {units[code]}".strip()
            raise MagwlsError(
                f"{place(row)}: {reading!r} cannot be brought to the unit of the other rows, "
                f"{kind or 'which state none'}. If the column holds several sensors, choose one "
                "with select"
            )
    factors = np.array([size for _, size in measures])[codes]
    return replace(about, unit=kind, is_converted=True), factors
