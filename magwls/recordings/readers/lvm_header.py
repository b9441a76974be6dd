"""What the headers of an .lvm file's segments say about each channel."""

import math
from dataclasses import dataclass
from typing import ClassVar

from magwls.errors import MagwlsError
from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings.clock import Basis
from magwls.recordings.date_times import parse_moment
from magwls.recordings.readers.labels import unit_in
from magwls.recordings.readers.table import About, Waveform


@dataclass(frozen=True)
class Header:
    """The cells of each line of one segment's header. A channel's stand above its column."""

    KEYS: ClassVar = ("Date", "Time", "X0", "Delta_X", "X_Unit_Label", "Y_Unit_Label")
    lines: dict[str, list[str]]

    def text(self, key: str, position: int) -> str:
        cells = self.lines.get(key, [])
        return cells[position] if 0 < position < len(cells) else ""

    def number(self, key: str, position: int) -> float | None:
        try:
            number = float((self.text(key, position) or self.text(key, 1)).replace(",", "."))
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def stamp(self, position: int) -> float | None:
        parts = (self.text(key, position) or self.text(key, 1) for key in ("Date", "Time"))
        try:
            moment = parse_moment(" ".join(parts), None)
        except MagwlsError:
            return None
        return moment.origin if moment.basis is Basis.LOCAL else None


def describe(headers: list[Header], position: int, label: str, lengths: list[int]) -> About:
    """The channel in column `position`, which has `lengths` samples in the segments."""
    first = headers[0]
    unit = first.text("Y_Unit_Label", position) or unit_in(label)
    step = first.number("Delta_X", position)
    time_unit = find_unit(first.text("X_Unit_Label", position) or "s", TIME_UNITS)
    if not step or step < 0 or time_unit is None:
        return About(unit)
    size = TIME_UNITS[time_unit]
    offsets = [size * (header.number("X0", position) or 0.0) for header in headers]
    stamps = [stamp for header in headers if (stamp := header.stamp(position)) is not None]
    is_dated = len(stamps) == len(headers)
    # Either X0 or the stamp moves on from segment to segment, and both may.
    starts = stamps if is_dated and len(set(offsets)) == 1 else offsets
    resumptions, row = [], 0
    for length, start, earlier in zip(lengths, starts[1:], starts, strict=False):
        row += length
        if start != earlier:
            resumptions.append((row, round(start - starts[0], 6)))
    # Delta_X has six decimals, which suffice for 0.1 s but not for 0.026844 s.
    is_steady = all(header.number("Delta_X", position) == step for header in headers)
    waveform = Waveform(
        step * size,
        is_trusted=step != 1 and round(step, 4) == step and is_steady,
        origin=offsets[0] + (stamps[0] if is_dated else 0),
        basis=Basis.LOCAL if is_dated else Basis.COUNTED,
        resumptions=tuple(resumptions),
    )
    return About(unit, waveform=waveform)
