"""What the title and the first rows of a text table tell about its columns."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings.readers import sensors
from magwls.recordings.readers.cells import (
    Kind,
    comment_text,
    split,
    split_row,
    split_unit,
    to_number,
)
from magwls.recordings.readers.header import names_columns
from magwls.recordings.readers.labels import units_mentioned
from magwls.recordings.readers.layout import Layout
from magwls.recordings.readers.properties import Properties, statements
from magwls.recordings.readers.table import About, Heading, Request, Table, key_for

_TITLE_LINES = 200
_ROWS_FOR_UNITS = 64
_STEP = ("increment", "xincrement", "sampleinterval", "samplinginterval", "deltat", "dt")
_COUNTER = re.compile(r"(?i)x|n|no\.?|index|seq(?:uence)?|samples?|points?|row|record")
_SPEAKS_OF_TIME = re.compile(r"(?i)\b(?:t|time|timestamps?|times)\b|时间")


def apply_title(table: Table, title: list[str], layout: Layout) -> None:
    """Add what the lines above the data state: codes, valid values, units and a step."""
    title = [line for line in title[-_TITLE_LINES:] if line.strip()]
    pairs = list(statements(title))
    if title:  # a setting may stand under its name, above an empty column
        cells = zip(layout.labels, split(title[-1], layout.delimiter), layout.kinds, strict=False)
        pairs += [(label, cell) for label, cell, kind in cells if kind is Kind.MISSING]
    properties, names = Properties(pairs), list(filter(None, layout.labels))[:2]
    stated = properties.about()
    notes = [line for line in title if not (names and names_columns(line, layout.delimiter, names))]
    valid = stated.valid if layout.kinds.count(Kind.NUMBER) <= 2 else About().valid  # else, whose?
    hints = units_mentioned(notes)
    table.about = [
        replace(about, missing=stated.missing, valid=valid, hints=hints) for about in table.about
    ]
    time_hints = units_mentioned(filter(_SPEAKS_OF_TIME.search, notes))
    table.time_about = replace(table.time_about, hints=time_hints)
    _count_in_steps(table, properties.text(*_STEP))


def _count_in_steps(table: Table, step: str) -> None:
    """Make seconds of a time column that only numbers the rows, if the file states their `step`."""
    time, (number, unit) = table.time, split_unit(step)
    is_counter = _COUNTER.fullmatch(table.time_about.unit or table.time_label)
    known = find_unit(unit or "s", TIME_UNITS)
    if time is None or time.dtype.kind != "f" or len(time) < 2 or not (is_counter and known):
        return
    with suppress(ValueError):
        seconds = to_number(number, "," if "," in number else ".") * TIME_UNITS[known]
        if seconds > 0 and np.nanmedian(np.diff(time)) == 1:
            table.time, table.time_about = time * seconds, About("s", is_converted=True)


def headings_of(layout: Layout, body: list[str]) -> list[Heading]:
    rows = _first_rows(layout, body[:_ROWS_FOR_UNITS])
    headings = []
    for column, (label, kind) in enumerate(zip(layout.labels, layout.kinds, strict=True)):
        beside = layout.unit_columns.get(column)
        cells = (split_unit(row[column])[1] if beside is None else row[beside] for row in rows)
        unit = next(filter(None, cells), "") if kind is Kind.NUMBER else ""
        headings.append(
            Heading(key_for(column, layout.labels), label, kind, unit or layout.units[column])
        )
    return headings


def _first_rows(layout: Layout, lines: list[str]) -> list[list[str]]:
    """The cells of the complete rows that are wanted among `lines`."""
    rows = (split_row(line, layout.delimiter) for line in lines if comment_text(line) is None)
    width = max(
        (n + 1 for n, kind in enumerate(layout.kinds) if kind is not Kind.MISSING), default=0
    )
    padded = (row + [""] * (len(layout.kinds) - len(row)) for row in rows if len(row) >= width)
    return [row for row in padded if is_selected(row, layout)]


def is_selected(cells: list[str], layout: Layout) -> bool:
    return all(sensors.is_named(cells[at], name) for at, name in layout.selection.items())


def refuse_mixed_sensors(layout: Layout, body: list[str], request: Request, source: str) -> None:
    taken = {*layout.numbers, *layout.time_texts, *layout.selection}
    others = [column for column in range(len(layout.kinds)) if column not in taken]
    others = [column for column in others if column not in layout.unit_columns.values()]
    rows = _first_rows(layout, body[: sensors.SAMPLED_ROWS]) if others else []

    @cache
    def readings(column: int, decimal: str) -> np.ndarray:
        values = np.full(len(rows), np.nan)
        for index, row in enumerate(rows):
            with suppress(ValueError):
                values[index] = to_number(split_unit(row[column])[0], decimal)
        return values

    wanted = list(zip(layout.numbers, layout.decimals, strict=True))[-len(request.columns) :]
    for other in sorted(others, key=lambda column: layout.kinds[column] is not Kind.TEXT):
        key, names = layout.labels[other] or other, [row[other] for row in rows]
        for column, decimal in wanted:
            label = layout.labels[column] or f"column {column}"
            sensors.refuse_mixture(source, key, names, partial(readings, column, decimal), label)
