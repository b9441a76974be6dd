"""Reading a file of which nothing is known, along the same path as a campaign's recordings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.first_look import roles
from magwls.first_look.clocks import TimeColumns, named_times, unnamed_times, with_fraction
from magwls.physics.units import SIGNAL_UNITS, find_unit
from magwls.recordings.block import Block, suggestion
from magwls.recordings.channels import READOUT_KEYS, Channel, read_channel
from magwls.recordings.clock import EARLIEST_UNIX_TIME, Basis, Clock
from magwls.recordings.joining import Logs
from magwls.recordings.log import NoTimeError
from magwls.recordings.readers import read_table
from magwls.recordings.readers.cells import Kind
from magwls.recordings.readers.table import Heading, matching
from magwls.recordings.source import SOURCE_KEYS, read_source

MOST_COLUMNS = 16  # that are read
GAP = 1.8  # usual steps
_FEWEST_SAMPLES = 10  # a shorter array beside the samples holds settings
_SIGNAL_KEYS = ("column", "quantity", "unit", "calibration", *READOUT_KEYS)


@dataclass(frozen=True)
class Choices:
    """What the user says about a file. `recording` has keys of a campaign file's run."""

    recording: Mapping[str, Any] = field(default_factory=dict)
    currents: Sequence[str | int] = ()


@dataclass(frozen=True, eq=False)
class Column:
    """One column's readings, in the file's own unit, with NaN for the missing and the masked."""

    heading: Heading
    values: np.ndarray
    clock: Clock
    unit: str
    masked: int
    is_packed: bool
    entry: Mapping[str, Any]  # the keys that read it, but for the file's name
    time: TimeColumns | None
    has_rate: bool  # without it, the clock counts rows

    @property
    def name(self) -> str:
        return roles.name_of(self.heading)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.clock.seconds)))

    @property
    def gaps(self) -> np.ndarray:
        """The start, counted from the first row, and the length of each pause in the rows."""
        steps = np.diff(seconds := self.clock.seconds)
        rows = np.flatnonzero(steps > GAP * max(self.step, np.quantile(steps, 0.9)))
        return np.column_stack([seconds[rows] - seconds[0], steps[rows]])

    @property
    def time_is_assumed(self) -> bool:
        """Whether plain numbers were taken for seconds, with nothing to show that they are."""
        if not self.time or self.clock.basis is not Basis.NUMBERS or "unit" in self.entry["time"]:
            return False
        heading = self.time.headings[0]
        if heading.kind is not Kind.NUMBER or heading.label == "X_Value":
            return False
        is_unix = 10 * EARLIEST_UNIX_TIME < self.clock.origin < 50 * EARLIEST_UNIX_TIME
        is_too_slow = self.step >= 50  # for a pendulum's log, whatever the label says
        return is_too_slow or not (is_unix or heading.unit)


@dataclass(frozen=True)
class Contents:
    path: Path
    choices: Choices
    headings: Sequence[Heading]
    columns: Sequence[Column]
    signal: Column | None  # None if it could be any of several
    currents: Sequence[Column]
    times: Sequence[Heading]
    warnings: Sequence[str]

    @property
    def main(self) -> Column:
        return self.signal or self.columns[0]


def read_contents(path: Path, choices: Choices) -> Contents:
    return _Reader(path, choices).contents()


class _Reader:
    def __init__(self, path: Path, choices: Choices) -> None:
        self.path, self.choices, self.warnings = path, choices, list[str]()
        given = Block(choices.recording, (*SOURCE_KEYS[1:], "signal"), "recording")
        self.options = given.given(*SOURCE_KEYS[1:])
        self.signal_keys = given.block("signal", _SIGNAL_KEYS).given(*_SIGNAL_KEYS)
        self.time_keys = dict(given.block("time", None).entry)
        self.options.pop("time", None)
        self.source = read_source(Block({"file": path.name, **self.options}, None), path.parent)
        headings = read_table(self.source.request, self.source.file_format).headings
        variable = self.source.request.variable
        longest = max((each.length or 0 for each in headings), default=0)
        self.headings = [
            each
            for each in headings
            if variable in (None, each.variable)
            if (each.length or math.inf) >= min(longest, _FEWEST_SAMPLES)
        ]
        if not self.headings:
            raise MagwlsError(f"{path}: holds no array of samples")

    def contents(self) -> Contents:
        groups: dict[object, list[Heading]] = {}
        for heading in self.headings:
            groups.setdefault((heading.variable, heading.length), []).append(heading)
        times = {key: self._times(group) for key, group in groups.items()}
        timing = [each for found in times.values() for time in found for each in time.headings]
        numeric = [
            heading
            for heading in self.headings
            if heading.kind in (Kind.NUMBER, Kind.MISSING) and heading not in timing
            if not roles.is_time(heading) and (heading.label or heading.kind is Kind.NUMBER)
        ]
        signal, currents = self._roles(numeric)
        needed = [*filter(None, [signal]), *currents]
        filled = [heading for heading in numeric if heading.kind is Kind.NUMBER]
        wanted = list(dict.fromkeys([*needed, *filled]))[: max(MOST_COLUMNS, len(needed))]
        if not wanted:
            raise MagwlsError(f"{self.path}: holds no column of numbers beside the time")
        self.signal, self.currents = signal, currents
        columns: dict[Heading, Column] = {}
        for key, group in groups.items():
            own = [heading for heading in wanted if heading in group]
            columns |= self._read_group(own, needed, times[key]) if own else {}
        columns = {key: each for key, each in columns.items() if np.isfinite(each.values).any()}
        if not columns or (signal and signal not in columns):
            cause = f"{roles.name_of(signal)!r} holds no numbers" if signal else "holds no numbers"
            raise MagwlsError("\n".join([f"{self.path}: {cause}", *self.warnings[:3]]))
        return Contents(
            self.path,
            self.choices,
            self.headings,
            list(columns.values()),
            columns[signal] if signal else None,
            [columns[heading] for heading in currents if heading in columns],
            timing,
            list(dict.fromkeys(self.warnings)),
        )

    def _roles(self, numeric: Sequence[Heading]) -> tuple[Heading | None, list[Heading]]:
        chosen = self.signal_keys.get("column")
        signal = None if chosen is None else self._heading(chosen)
        currents = [self._heading(key) for key in self.choices.currents]
        if not currents and len(numeric) > 1:
            currents = [each for each in numeric if roles.is_current(each) and each != signal]
        others = [each for each in numeric if each not in currents and each.kind is Kind.NUMBER]
        return signal or roles.signal_among(others), currents

    def _heading(self, key: object) -> Heading:
        labels = [heading.label for heading in self.headings]
        if type(key) is int and 0 <= key < len(labels):
            return self.headings[key]
        endings = [label.rpartition("/")[2] for label in labels]
        found = matching(str(key), labels) or matching(str(key), endings)
        if len(found) == 1:
            return self.headings[found[0]]
        names = [label or str(position) for position, label in enumerate(labels)]
        cause = "names several columns" if found else "is not a column"
        raise MagwlsError(f"{self.path}: {key!r} {cause}; {suggestion(key, names, 'columns')}")

    def _times(self, group: Sequence[Heading]) -> list[TimeColumns]:
        stated = self.time_keys.get("columns", self.time_keys.get("column"))
        if stated is not None:
            parts = tuple(map(self._heading, stated if isinstance(stated, list) else [stated]))
            if parts[0] in group:
                return [TimeColumns(parts)]
        if "sample_rate_hz" in self.options:
            return []
        times = named_times(group) or unnamed_times(group, self._numbers)
        return times if "fraction" in self.time_keys else with_fraction(times, group, self._numbers)

    def _numbers(self, headings: Sequence[Heading]) -> list[np.ndarray]:
        keys, variable = [heading.key for heading in headings], headings[0].variable
        request = replace(
            self.source.request,
            columns=keys,
            variable=variable,
            select=self.source.request.select or None,
        )
        try:
            return read_table(request, self.source.file_format).columns
        except MagwlsError:
            if len(headings) == 1:
                raise
            return self._numbers(headings[:1]) + [np.zeros(0)] * (len(headings) - 1)

    def _read_group(
        self, headings: list[Heading], needed: list[Heading], times: list[TimeColumns]
    ) -> dict[Heading, Column]:
        """Columns of one length. If one that is not `needed` is at fault, the others are read."""
        needed = [heading for heading in headings if heading in needed]
        try:
            return self._on_their_clocks(headings, times)
        except MagwlsError as error:
            if needed == headings or (not needed and len(headings) == len(self.headings)):
                raise
            columns = self._on_their_clocks(needed, times) if needed else {}
            self.warnings.append(f"Not every column was read: {error}")
            return columns

    def _on_their_clocks(
        self, headings: list[Heading], times: list[TimeColumns]
    ) -> dict[Heading, Column]:
        """On the first time that serves, except those named after another or placed behind it."""
        columns = self._on_first_clock(headings, times)
        used, place = columns[headings[0]], self.headings.index
        if used.time is None or len(times) == 1:
            return columns
        owners = {heading: roles.own_time(heading, self.headings) for heading in headings}
        for time in times:
            start = place(time.headings[0])
            is_apart = any(place(used.time.headings[0]) < place(each) < start for each in headings)
            behind = [heading for heading in headings if place(heading) > start]
            if is_apart and behind:
                own = self._on_first_clock(behind, [time, used.time])
                clock = own[behind[0]].clock
                is_near = abs(clock.origin - used.clock.origin) < used.clock.duration
                columns |= own if clock.basis is used.clock.basis and is_near else {}
        for heading, owner in owners.items():
            if owner and (time := TimeColumns((owner,))) != columns[heading].time:
                columns |= self._read([heading], time, has_rate=True)
        if any(all(time != each.time for each in columns.values()) for time in times):
            self.warnings.append(
                "Several columns could be the time, and not all were used. Check that the right "
                "one was, or choose it with time_column="
            )
        return columns

    def _on_first_clock(
        self, headings: list[Heading], times: list[TimeColumns]
    ) -> dict[Heading, Column]:
        faults = []
        for time in [*times, None]:
            try:
                columns = self._read(headings, time, has_rate=True)
            except MagwlsError as error:
                if not isinstance(error.__cause__, NoTimeError):
                    faults.append(error)
            else:
                if faults and times[0].headings[0].label != "X_Value":  # its header serves as well
                    self.warnings.append(f"Another time was used, because of this: {faults[0]}")
                return columns
        if faults:
            raise faults[0]
        return self._read(headings, None, has_rate=False)

    def _read(
        self, headings: list[Heading], time: TimeColumns | None, has_rate: bool
    ) -> dict[Heading, Column]:
        entry = dict(self.options)
        further = {k: v for k, v in self.time_keys.items() if k not in ("column", "columns")}
        if time or further.keys() & {"start", "zone"}:
            entry["time"] = (time.entry if time else {}) | further
        if headings[0].variable:
            entry["variable"] = headings[0].variable
        counted = {} if has_rate else {"sample_rate_hz": 1}
        run = Block({"file": self.path.name, **entry, **counted}, None)
        channels = [self._channel(heading, run) for heading in headings]
        logs = Logs(self.path.parent)
        self.warnings += logs.read(channels)
        columns = {}
        for heading, channel in zip(headings, channels, strict=True):
            series, is_signal = logs.series(channel), heading == self.signal
            if len(series.values) < 2:
                raise MagwlsError(f"{self.path}: holds only one sample")
            stated = self.signal_keys.get("unit") if is_signal else None
            unit = str(stated or channel.unit_of(series))
            found = logs.screened(channel, is_signal, _turn(unit) if is_signal else None)
            self.warnings += found.warnings(roles.name_of(heading))
            masked = sum(int(mask.sum()) for mask in found.masks.values())
            is_packed = series.about.packing != (1, 0)
            columns[heading] = Column(
                heading, found.values, series.clock, unit, masked, is_packed, entry, time, has_rate
            )
        return columns

    def _channel(self, heading: Heading, run: Block) -> Channel:
        own = Block(self.signal_keys if heading == self.signal else {}, None)
        channel = read_channel(roles.name_of(heading), own, heading.key, run, self.path.parent)
        return replace(channel, is_current=heading in self.currents)


def _turn(unit: str) -> float | None:
    """One revolution in `unit`. A readout of no stated unit may wrap at 360."""
    angles = SIGNAL_UNITS["angle"]
    known = find_unit(unit or "deg", angles)
    return 2 * math.pi / angles[known] if known else None
