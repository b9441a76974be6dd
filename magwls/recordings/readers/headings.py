"""The columns that a text table offers, when no name is known that would point to its header."""

from collections.abc import Sequence

from magwls.recordings.readers.header import find_labels, find_units
from magwls.recordings.readers.layout import Layout
from magwls.recordings.readers.table import Heading, key_for, unit_in
from magwls.recordings.units import is_unit


def headings_of(lines: Sequence[str], layout: Layout) -> list[Heading]:
    title = [line for line in lines[: layout.first_row] if line.strip()]
    labels = layout.labels
    if _are_units(labels):  # the line nearest to the data, so the names are above it
        above = find_labels(title[:-1], layout.delimiter, layout.kinds, (), "")
        labels = above if any(above) and len(above) == len(labels) else labels
    units = find_units(title, layout.delimiter, labels, is_named=any(labels))
    return [
        Heading(key_for(index, labels), label, kind, unit_in(label) or unit)
        for index, (label, kind, unit) in enumerate(zip(labels, layout.kinds, units, strict=True))
    ]


def _are_units(labels: Sequence[str]) -> bool:
    cells = [label for label in labels if label.strip("-")]
    units = [cell for cell in cells if is_unit(cell) or cell[0] + cell[-1] in ("()", "[]")]
    return any(labels) and 2 * len(units) >= len(cells)
