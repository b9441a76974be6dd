"""Reading one log, which may span many files, as columns that each have a clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import in_si, same_unit
from magwls.recordings import limits
from magwls.recordings.clock import DAY, Basis, Clock, offset_between
from magwls.recordings.clock_faults import refuse_cut_first_row, spread_bursts
from magwls.recordings.date_times import parse_moment
from magwls.recordings.readers import read_table
from magwls.recordings.readers.table import About, ColumnKey, Request, Table, Waveform
from magwls.recordings.row_order import counted_rows, timed_rows
from magwls.recordings.source import Source
from magwls.recordings.time_base import Timing, read_clock
from magwls.recordings.zones import in_zone

_RATE_TOLERANCE = 0.01
_STAMP_JITTER = 0.05  # s; by this much a segment's stamp may miss, with no pause


class NoTimeError(MagwlsError):
    """Neither the campaign nor the file says when the samples were taken."""


@dataclass(frozen=True, eq=False)
class Series:
    """One column of a log, unpacked, in the file's own unit, with times that increase."""

    values: np.ndarray
    clock: Clock
    label: str
    about: About


def read_log(
    source: Source,
    keys: Sequence[ColumnKey],
    read: Callable[[Request, str | None], Table] = read_table,
) -> tuple[list[Series], list[str]]:
    """The column for each of `keys`, and the warnings about the files."""
    columns = (*keys, *([] if source.fraction is None else [source.fraction]))
    parts, warnings, samples = [], [], 0
    for _, path in source.files:
        table = read(replace(source.request, path=path, columns=columns), source.file_format)
        samples += len(table.columns[0])
        limits.check_limit(source.name, samples, limits.SAMPLES, "samples")
        _unpack(table, source.missing)
        parts.append((_counted if table.time is None else _stamped)(table, source))
        warnings += table.warnings
    joined = [_joined(column, source, warnings) for column in zip(*parts, strict=True)]
    if source.timing.start is not None:
        joined = _started(joined, parse_moment(source.timing.start, source.timing.zone))
    return joined, list(dict.fromkeys(warnings))


def _unpack(table: Table, missing: tuple[float, ...]) -> None:
    """From stored numbers to readings, without those that the campaign or the file calls bad."""
    for index, (column, about) in enumerate(zip(table.columns, table.about, strict=True)):
        with np.errstate(over="ignore", invalid="ignore"):
            codes, (low, high) = np.r_[missing, about.missing], about.valid
            is_lost = np.isinf(column) | np.isin(column, np.r_[codes, codes.astype(np.float32)])
            slack = 1e-7 * np.abs(column)  # the bounds may be of another precision
            is_invalid = ~is_lost & ((column < low - slack) | (column > high + slack))
            column = np.where(is_lost | is_invalid, np.nan, column)
            if index in table.factors:
                column = column * table.factors[index]
            if about.packing != (1, 0):
                column = column * about.packing[0] + about.packing[1]
        table.columns[index] = column
        if is_invalid.any():
            sentence = (
                f"{table.place(int(np.argmax(is_invalid)))}: {is_invalid.sum()} readings were "
                f"masked in {table.labels[index]!r} (outside the file's own valid range)"
            )
            table.warnings.append(notice("readings_masked", sentence))


def _stamped(table: Table, source: Source) -> list[Series]:
    timing = source.timing
    with np.errstate(over="ignore", invalid="ignore"):
        clock = read_clock(table, timing)
    if (endless := np.abs(clock.seconds) > 1e100).any():
        raise MagwlsError(f"{table.place(int(np.argmax(endless)))}: the time is out of range")
    if table.has_lead and not clock.seconds[0] < np.nanmin(clock.seconds[1:], initial=np.inf):
        clock.seconds[0] = np.nan
    rows = timed_rows(table, clock.seconds, timing.sort, timing.keep_first)
    seconds = spread_bursts(clock.seconds[rows], timing.bursts, table.place(0))
    refuse_cut_first_row(table, rows, seconds)
    clock = replace(clock, seconds=seconds)
    if timing.rate_hz and len(rows) > 1:
        found = 1 / float(np.median(np.diff(clock.seconds)))
        _compare_rate(table, timing, found, used="the time column")
    return [
        Series(column[rows], clock, label, about)
        for column, label, about in zip(table.columns, table.labels, table.about, strict=True)
    ]


def _counted(table: Table, source: Source) -> list[Series]:
    """The columns of a table without times, each at the start and the step that the file gives."""
    timing, first = source.timing, table.about[0].waveform
    own_rate = 1 / first.step if first and first.is_trusted else None
    rate = timing.rate_hz or own_rate
    if rate is None:
        raise NoTimeError(f"give time: {{column: ...}} or sample_rate_hz for {source.name}")
    _compare_rate(table, timing, own_rate, used="sample_rate_hz")
    first = first or Waveform(1 / rate)
    waveforms = [about.waveform or first for about in table.about]
    # A channel that was written as a bare array has default timing, and goes with the first.
    waveforms = [
        first if len(column) == len(table.columns[0]) and _is_default(waveform) else waveform
        for waveform, column in zip(waveforms, table.columns, strict=True)
    ]
    is_shared = len({*waveforms}) == len({*map(len, table.columns)}) == 1 and not first.resumptions
    rows = counted_rows(table, timing.empty_rows) if is_shared else slice(None)
    series = []
    for index, waveform in enumerate(waveforms):
        values = table.columns[index][rows]
        own = rate if _is_default(first) and len(values) == len(table.columns[0]) else None
        own = own or rate * (first.step / waveform.step)
        place = f"{table.place(0)}, channel {table.labels[index]!r}"
        clock = _even_clock(waveform, len(values), own, place)
        if clock.basis is Basis.LOCAL and timing.zone:
            start = in_zone(replace(clock, seconds=np.zeros(1)), timing.zone, table.place)
            clock = replace(start, seconds=clock.seconds, rate_hz=clock.rate_hz)
        clock = replace(clock, zone=timing.zone)
        series.append(Series(values, clock, table.labels[index], table.about[index]))
    return series


def _is_default(waveform: Waveform) -> bool:
    return waveform.step == 1 and not waveform.is_trusted


def _even_clock(waveform: Waveform, count: int, rate: float, place: str) -> Clock:
    shifts = np.zeros(count)
    for (last_row, last_start), (row, start) in pairwise([(0, 0.0), *waveform.resumptions]):
        pause = start - last_start - (row - last_row) / rate
        if row >= count or abs(pause) <= max(0.5 / rate, _STAMP_JITTER):
            continue
        if pause < 0:
            raise MagwlsError(
                f"{place}: the segment at sample {row} starts {-pause:g} s before the last one "
                "ends; check the rate, or save a time column"
            )
        shifts[row] = pause
    seconds = np.arange(count) / rate + np.cumsum(shifts)
    return Clock(seconds, waveform.origin, waveform.basis, rate_hz=None if shifts.any() else rate)


def _compare_rate(table: Table, timing: Timing, found: float | None, used: str) -> None:
    stated = timing.rate_hz
    if stated and found and abs(found / stated - 1) > _RATE_TOLERANCE:
        table.warnings.append(
            notice(
                "sample_rate_differs",
                f"{table.place(0)}: sample_rate_hz is {stated:g}, but the file's own rate is "
                f"{found:g} Hz; {used} was used",
            )
        )


def _joined(parts: Sequence[Series], source: Source, warnings: list[str]) -> Series:
    """One column from its part in each file, in order of time."""
    first, names = parts[0], [name for name, _ in source.files]
    if len(parts) == 1:
        return first
    if len({in_si(part.about.unit)[0] for part in parts}) == 1 and any(
        part.about.is_converted for part in parts
    ):
        parts = [_converted(part) for part in parts]
        first = parts[0]
    for name, part in zip(names, parts, strict=True):
        if not same_unit(part.about.unit, first.about.unit):
            raise MagwlsError(
                f"{name}: {part.label!r} has the unit {part.about.unit!r}, but in {names[0]} it "
                f"has {first.about.unit!r}; make them separate runs"
            )
    if all(part.clock.basis is Basis.COUNTED for part in parts):
        sentence = f"{source.name}: its {len(parts)} files were taken to follow without a pause"
        warnings.append(notice("segments_joined", sentence))
    times = _times_of_parts(parts, names)
    order = sorted(range(len(parts)), key=lambda index: times[index][0])
    kept = [(times[order[0]], parts[order[0]].values)]
    last = order[0]
    for index in order[1:]:
        time, values = times[index], parts[index].values
        if source.request.select and np.isnan(values[0]):  # only the first part gives the origin
            time, values = time[1:], values[1:]
        shared = int(np.searchsorted(time, times[last][-1] + 1e-6))
        twins = np.searchsorted(times[last], time[:shared] - 1e-6)
        if not (
            np.allclose(times[last][twins], time[:shared], rtol=0, atol=2e-6)
            and np.array_equal(parts[last].values[twins], values[:shared], equal_nan=True)
        ):
            raise MagwlsError(
                f"{names[last]} spans {parts[last].clock.span} and {names[index]} spans "
                f"{parts[index].clock.span}, so they are not consecutive parts of one log"
            )
        kept.append((time[shared:], values[shared:]))
        last = index if shared < len(time) else last
    seconds, values = (np.concatenate(arrays) for arrays in zip(*kept, strict=True))
    return replace(first, values=values, clock=replace(first.clock, seconds=seconds, rate_hz=None))


def _converted(part: Series) -> Series:
    unit, size = in_si(part.about.unit)
    about = replace(part.about, unit=unit, is_converted=True)
    return replace(part, values=part.values * size, about=about)


def _times_of_parts(parts: Sequence[Series], names: list[str]) -> list[np.ndarray]:
    """Each part's times on the first one's clock. Those without dates follow in their order."""
    first, times = parts[0].clock, [parts[0].clock.seconds]
    for name, part in zip(names[1:], parts[1:], strict=True):
        clock, end = part.clock, times[-1][-1]
        if clock.basis is first.basis is Basis.COUNTED:
            offset = end + 1 / (clock.rate_hz or 1 / np.median(np.diff(clock.seconds)))
        elif clock.basis is first.basis is Basis.DAILY:
            offset = clock.origin - first.origin
            offset += DAY * np.ceil((end - clock.seconds[0] - offset) / DAY - 0.25)
        else:
            offset = offset_between(clock, name, first, names[0])
        times.append(clock.seconds + offset)
    return times


def _started(columns: list[Series], start: Clock) -> list[Series]:
    """`columns`, moved so that the first row of the first is at `start`."""
    first = columns[0].clock
    shift = start.origin - first.seconds[0]
    return [
        replace(
            column,
            clock=replace(
                column.clock,
                origin=column.clock.origin - first.origin + shift,
                basis=start.basis,
                doubt=start.doubt,
                zone=start.zone,
            ),
        )
        for column in columns
    ]
