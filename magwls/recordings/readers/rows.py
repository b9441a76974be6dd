"""Turning lines of delimited text into columns.

Lines go to NumPy's parser in batches. A batch with anything unusual in it is read again line by
line, which is slower but knows the variants and can name the line at fault.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings import limits
from magwls.recordings.readers import sensors
from magwls.recordings.readers.cells import (
    SWAP_MARKS,
    WHITESPACE,
    Kind,
    comment_text,
    is_missing,
    kind_of,
    split_row,
    split_unit,
    to_number,
)
from magwls.recordings.readers.head import (
    apply_title,
    headings_of,
    is_selected,
    refuse_mixed_sensors,
)
from magwls.recordings.readers.layout import Layout, find_layout, under_new_header
from magwls.recordings.readers.row_units import in_one_unit
from magwls.recordings.readers.table import (
    About,
    Request,
    Table,
    table_of_headings,
)

_BATCH_LINES = 2048
_SMALL_BATCH_LINES = 64
_FOOTER_LINES = 200
_COMMENT_LINE = re.compile(r'(?m)^[ \t]*"?[#%!/]')


def read_rows(blocks: Iterator[list[str]], request: Request, source: str, unit: str) -> Table:
    """The table in consecutive `blocks` of lines, of which the first shows the layout.

    Messages name `source`, and call a line a `unit`.
    """
    head = next(blocks, [])
    layout = find_layout(head, request, source, unit)
    title, body = head[: layout.first_row], head[layout.first_row :]
    if not request.keys:
        return table_of_headings(headings_of(layout, body))
    if request.select is not None:
        refuse_mixed_sensors(layout, body, request, source)
    collector = _Collector(layout, title, f"{source}, {unit}", request.time is not None)
    line_number = layout.first_row + 1
    for lines in chain([body], blocks):
        for start in range(0, len(lines), _BATCH_LINES):
            collector.add(lines[start : start + _BATCH_LINES], line_number + start)
        line_number += len(lines)
        limits.check_limit(source, line_number - 1, limits.SAMPLES, "rows")
    if layout.selection and not collector.has_selected:
        raise sensors.none_selected(source, request.select or (), list(collector.passed_over))
    table = collector.table()
    table.warnings += sensors.near_misses(source, layout.selection.values(), collector.passed_over)
    apply_title(table, title, layout)
    return table


class _BadRow(Exception):
    """A line that is not a row of the table; the argument says why."""


class _Collector:
    """Gathers the wanted cells of batch after batch of lines."""

    def __init__(self, layout: Layout, title: Sequence[str], place: str, has_time: bool) -> None:
        self.layout, self.place, self.has_time = layout, place, has_time
        self.stated_units = [layout.units[column] for column in layout.numbers]
        self.time_label = " ".join(layout.labels[column] for column in layout.time_texts)
        self.text_unit = " ".join(layout.units[column] for column in layout.time_texts)
        self.title = {line for line in title if line.strip()}
        self.previous: list[str] = []  # the cells of the last row that was parsed
        self.numbers: list[np.ndarray] = []  # each (rows, wanted numeric columns)
        self.units = {"": 0}  # a code for each that is written in the rows
        self.unit_codes: list[np.ndarray] = []  # as `numbers`
        self.line_numbers: list[np.ndarray] = []
        self.has_selected = self.has_lead = False
        self.passed_over = Counter[str]()  # some names of the rows that were not selected
        self.empty_lines: list[int] = []
        self.time_texts: list[str] = []
        self.faults: list[str] = []  # of the lines since the last good row: a footer, or errors
        self.damaged_rows = 0
        self.warnings = list(layout.warnings)
        self.has_repeated_header = False

    @property
    def lead(self) -> int:
        return next((index for index, kind in enumerate(self.layout.kinds) if kind.is_value), 0)

    def add(self, lines: list[str], first_line: int) -> None:
        numbers = np.arange(first_line, first_line + len(lines), dtype=np.int32)
        if not self.layout.selection:
            self._add(lines, numbers)
            return
        kept: list[int] = []
        for index, line in enumerate(lines):
            cells = split_row(line, self.layout.delimiter)
            is_row = len(cells) > max(self.lead, *self.layout.selection)
            is_row = is_row and cells[self.lead].lstrip("+-.")[:1].isdigit()
            if is_row and not is_selected(cells, self.layout):
                self._pass_over(cells, first_line + index)
                continue
            self.has_selected |= is_row
            kept.append(index)
            if not is_row:  # it may be a header, which moves the columns
                self._add([lines[each] for each in kept], numbers[kept])
                kept = []
        if kept:
            self._add([lines[each] for each in kept], numbers[kept])

    def _pass_over(self, cells: list[str], line_number: int) -> None:
        """Another sensor's row. If it is the file's first, its time is still the origin."""
        layout = self.layout
        name = " and ".join(cells[column] for column in layout.selection)
        if name in self.passed_over or len(self.passed_over) < _SMALL_BATCH_LINES:
            self.passed_over[name] += 1
        if self.has_time and not (self.has_selected or self.has_lead):
            blank = layout.numbers[0 if layout.time_texts else 1 :]
            cells = ["nan" if column in blank else cell for column, cell in enumerate(cells)]
            self.numbers, self.unit_codes, self.line_numbers, self.time_texts = [], [], [], []
            self._add_one_by_one([layout.delimiter.join(f'"{c}"' for c in cells)], [line_number])
            self.has_lead = True

    def _add(self, lines: list[str], numbers: np.ndarray) -> None:
        if not self.faults and self._add_regular(lines, numbers):
            return
        if len(lines) <= _SMALL_BATCH_LINES:
            self._add_one_by_one(lines, numbers.tolist())
            return
        for start in range(0, len(lines), _SMALL_BATCH_LINES):
            part = slice(start, start + _SMALL_BATCH_LINES)
            self._add(lines[part], numbers[part])

    def _code(self, unit: str) -> int:
        unit = "" if is_missing(unit := unit.strip()) else unit
        limits.check_limit(self.place.rpartition(",")[0], len(self.units), 255, "different units")
        return self.units.setdefault(unit, len(self.units))

    def _add_regular(self, lines: list[str], line_numbers: np.ndarray) -> bool:
        """Add `lines` if every one is a plain, complete row; say whether they were."""
        layout = self.layout
        if len(set(layout.decimals)) > 1 or not lines[0].strip():
            return False
        if layout.kinds[0] is not Kind.NUMBER and _COMMENT_LINE.search("\n".join(lines)):
            return False
        marks = SWAP_MARKS if layout.decimals[0] == "," else {}
        types = ["U1"] * len(layout.kinds)
        for column in layout.numbers + [self.lead] * (layout.kinds[self.lead] is Kind.NUMBER):
            types[column] = "f8"
        beside = [layout.unit_columns.get(column) for column in layout.numbers]
        for column in [*layout.time_texts, *(each for each in beside if each is not None)]:
            types[column] = "O"
        try:
            rows = np.loadtxt(
                self._for_numpy(lines, marks),
                dtype=[(f"f{column}", kind) for column, kind in enumerate(types)],
                delimiter=None
                if layout.delimiter == WHITESPACE
                else layout.delimiter.translate(marks),
                comments=None,
                quotechar='"',
                ndmin=1,
            )
            self._parse(lines[-1])  # the end of a file may be a footer with numbers in it
        except (ValueError, _BadRow):
            return False
        if len(rows) != len(lines):
            return False
        self.numbers.append(np.column_stack([rows[f"f{column}"] for column in layout.numbers]))
        self.unit_codes.append(np.zeros(self.numbers[-1].shape, np.uint8))
        for index, other in enumerate(beside):
            if other is not None:
                codes = {unit: self._code(unit) for unit in set(rows[f"f{other}"])}
                self.unit_codes[-1][:, index] = [codes[unit] for unit in rows[f"f{other}"]]
        self.line_numbers.append(line_numbers)
        texts = map(
            " ".join, zip(*(rows[f"f{column}"] for column in layout.time_texts), strict=True)
        )
        self.time_texts += (text.translate(marks) for text in texts) if marks else texts
        return True

    def _for_numpy(self, lines: list[str], marks: dict[int, int]) -> list[str]:
        """`lines` with decimal points, and with NaN for an empty last cell, the commonest gap."""
        if not marks and len(lines) > _SMALL_BATCH_LINES:
            return lines
        text, delimiter = "\n".join(["", *lines, ""]), self.layout.delimiter
        if delimiter != WHITESPACE and f"\n{delimiter}" not in text:
            text = text.replace(f"{delimiter}\n", f"{delimiter}nan\n")
        return text.translate(marks).split("\n")[1:-1]

    def _add_one_by_one(self, lines: list[str], places: list[int]) -> None:
        numbers, unit_codes, line_numbers = [], [], []
        for line_number, line in zip(places, lines, strict=True):
            if comment_text(line) is not None:
                self._follow_header(line, line_number)
                continue
            try:
                values, codes, time_text, is_empty = self._parse(line)
            except _BadRow as fault:
                self._note_fault(line, line_number, str(fault))
                continue
            if is_empty:
                self.empty_lines.append(line_number)
            elif self.faults:
                raise MagwlsError(self.faults[0])
            numbers.append(values)
            unit_codes.append(codes)
            line_numbers.append(line_number)
            if self.layout.time_texts:
                self.time_texts.append(time_text)
        self.numbers.append(np.reshape(numbers, (-1, len(self.layout.numbers))))
        self.unit_codes.append(np.array(unit_codes, np.uint8).reshape(self.numbers[-1].shape))
        self.line_numbers.append(np.array(line_numbers, dtype=np.int32))

    def _parse(self, line: str) -> tuple[list[float], list[int], str, bool]:
        """A row's wanted numbers, their units' codes, its time as text, and whether it is empty."""
        layout = self.layout
        cells = split_row(line, layout.delimiter)
        if not any(cells):
            return [math.nan] * len(layout.numbers), [0] * len(layout.numbers), "", line != '""'
        written, first = cells, self.lead
        if len(cells) != len(layout.kinds):
            cells = self._fit_to_width(cells)
        lead = cells[first]
        is_unchecked = first not in layout.numbers and not lead[:1].isdigit()
        if is_unchecked and kind_of(lead) is Kind.TEXT:
            raise _BadRow(f"{lead!r:.60} in {self._name(first)} is text")
        values, codes = [], []
        for column, decimal in zip(layout.numbers, layout.decimals, strict=True):
            number, unit = (
                (cell, "") if (cell := cells[column])[-1:].isdigit() else split_unit(cell)
            )
            if not unit and column in layout.unit_columns:
                unit = cells[layout.unit_columns[column]]
            try:
                values.append(to_number(number, decimal))
                codes.append(self._code(unit) if unit else 0)
            except ValueError:
                cause = f"{cells[column]!r:.60} in {self._name(column)} is not a number"
                if kind_of(cells[column]) is Kind.NUMBER:
                    cause += f" with {decimal!r} as the decimal mark (see the option decimal)"
                raise _BadRow(cause) from None
        if len(written) != len(self.previous) and self._has_shifted(written):
            raise _BadRow(
                f"the row has {len(written)} fields and the one above has {len(self.previous)}, "
                "so a column was dropped or added, and it is unclear which"
            )
        self.previous = written
        return values, codes, " ".join([cells[column] for column in layout.time_texts]), False

    def _has_shifted(self, cells: list[str]) -> bool:
        """Whether a wanted number goes on from a neighbouring column as well as from its own."""
        short, long = sorted((cells, self.previous), key=len)
        shift = len(long) - len(short)
        for column, decimal in zip(self.layout.numbers, self.layout.decimals, strict=True):
            at = min(column, len(short) - 1)
            if kind_of(long[min(at + 1, len(long) - 1)]) is Kind.TEXT:
                continue  # a note of several words
            if at > 0 and not (self.has_time and at == self.layout.numbers[0] == self.lead):
                with suppress(ValueError):
                    value, own, other = (
                        to_number(cell, decimal) for cell in (short[at], long[at], long[at + shift])
                    )
                    if value != own and abs(value - other) < 2 * abs(value - own):
                        return True
        return False

    def _fit_to_width(self, cells: list[str]) -> list[str]:
        """`cells` padded to the table's width, if it is clear which column each belongs to."""
        layout, width = self.layout, len(self.layout.kinds)
        wanted = layout.numbers + layout.time_texts
        if len(cells) > width:
            is_note = not any(kind_of(cell).is_value for cell in cells[width:])
            is_clear = is_note or Kind.TEXT in layout.kinds[max(wanted) :]
        else:  # between spaces, an empty cell leaves no trace of where it was
            is_clear = layout.delimiter != WHITESPACE or len(cells) == 1
            is_clear |= max(wanted) < len(cells) and not any(
                kind.is_value for kind in layout.kinds[len(cells) :]
            )
        if not is_clear:
            raise _BadRow(f"the row has {len(cells)} fields, but the table has {width}")
        return cells + [""] * (width - len(cells))

    def _name(self, column: int) -> str:
        return f"column {self.layout.labels[column] or column!r}"

    def _follow_header(self, line: str, line_number: int) -> bool:
        """Take up the order of columns in `line`, if it is the header of a further log."""
        layout = under_new_header(self.layout, line, f"{self.place} {line_number}")
        if layout is not None:
            self.layout, self.previous = layout, []
            if self.has_time and not self.damaged_rows:
                self.faults = []  # they were its title
        return layout is not None

    def _is_title(self, line: str) -> bool:
        """Whether `line` stood above the data, or did but for a date where rows have times."""
        if line in self.title or not (self.has_time and re.search(r"\d:\d\d|\d{4}", line)):
            return line in self.title
        return any(re.sub(r"\d+", "0", line) == re.sub(r"\d+", "0", old) for old in self.title)

    def _note_fault(self, line: str, line_number: int, cause: str) -> None:
        place = f"{self.place} {line_number}"
        if self._follow_header(line, line_number) or self._is_title(line):
            if not self.has_repeated_header:
                sentence = f"{place}: the header is repeated here, and was skipped"
                self.warnings.append(notice("header_repeated", sentence))
            self.has_repeated_header = True
            return
        self.faults.append(
            f"{place}: {cause}. Mend the line, write NaN for a lost value, or begin the line "
            "with # if it is a note; skip_rows passes over a title"
        )
        self.damaged_rows += line.lstrip(' "+-')[:1].isdigit()
        if self.damaged_rows > 1 or len(self.faults) > _FOOTER_LINES:
            raise MagwlsError(self.faults[0])

    def table(self) -> Table:
        layout, place = self.layout, self.place
        if not self.faults and not any(map(len, self.line_numbers)):
            raise MagwlsError(f"{place} {layout.first_row}: no rows of numbers follow the header")
        line_numbers = np.concatenate(self.line_numbers)
        if self.faults and len(line_numbers) - len(self.empty_lines) < 2:
            raise MagwlsError(self.faults[0])
        if self.faults:
            cause = self.faults[0].rpartition(". Mend")[0]
            self.warnings.append(notice("file_cut_short", f"{cause}; the file was read up to here"))

        def place_of(row: int) -> str:
            return f"{place} {line_numbers[row]}"

        columns, codes = list(np.concatenate(self.numbers).T), np.concatenate(self.unit_codes).T
        labels = [layout.labels[column] for column in layout.numbers]
        found = [
            in_one_unit(values, own, list(self.units), About(unit), place_of)
            for values, own, unit in zip(columns, codes, self.stated_units, strict=True)
        ]
        time, time_label, time_about = None, self.time_label, About(self.text_unit)
        if layout.time_texts:
            time = np.array(self.time_texts, dtype=object)
        elif self.has_time:
            time, time_label, (time_about, factors) = columns.pop(0), labels.pop(0), found.pop(0)
            time = time if factors is None else time * factors
            is_in_cells = codes[0].any() and find_unit(time_about.unit, TIME_UNITS)
            time_about = replace(time_about, is_converted=bool(is_in_cells))
        return Table(
            columns=columns,
            labels=labels,
            time=time,
            time_label=time_label,
            time_about=time_about,
            about=[about for about, _ in found],
            factors={index: each for index, (_, each) in enumerate(found) if each is not None},
            has_lead=self.has_lead,
            place=place_of,
            empty=np.isin(line_numbers, self.empty_lines),
            width=sum(kind is not Kind.MISSING for kind in layout.kinds),
            warnings=self.warnings,
        )
