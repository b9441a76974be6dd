"""Bringing a run's channels on to its signal's samples, whichever logs they come from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from magwls._runtime.snapshots import Fingerprint
from magwls.notices import notice
from magwls.recordings.channels import Channel
from magwls.recordings.clock import EARLIEST_UNIX_TIME, Basis, Clock, offset_between
from magwls.recordings.log import NoTimeError, Series, read_log
from magwls.recordings.readers import read_table
from magwls.recordings.readers.table import ColumnKey, Request, Table
from magwls.recordings.readouts import Screened, screen
from magwls.recordings.resampling import resample
from magwls.recordings.source import Source

_WELL_COVERED = 0.9
_FEWEST_SPARSE = 10  # readings, before empty cells between them show a slower rate


class Logs:
    """The logs that one campaign has read, so that runs which share one do not read it again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, Path] = {}
        self.fingerprints: dict[Path, Fingerprint | None] = {}
        self._columns: dict[tuple[Source, ColumnKey], tuple[Series, list[str]]] = {}
        self._screened: dict[tuple[object, ...], Screened] = {}

    def read(self, channels: Sequence[Channel]) -> list[str]:
        """Read the columns of `channels`, each log's in one pass. Returns the files' warnings."""
        warnings = []
        for source in dict.fromkeys(channel.source for channel in channels):
            sharing = [channel for channel in channels if channel.source == source]
            keys = list(dict.fromkeys(key for channel in sharing for key in channel.keys))
            if any((source, key) not in self._columns for key in keys):
                try:
                    columns, said = self._read_log(source, keys)
                except NoTimeError as error:
                    raise sharing[0].block.error(str(error)) from error
                for key, column in zip(keys, columns, strict=True):
                    self._columns[source, key] = column, said
            warnings += self._columns[source, keys[0]][1]
        return warnings

    def _read_log(self, source: Source, keys: list[ColumnKey]) -> tuple[list[Series], list[str]]:
        self.files |= source.files
        return read_log(source, keys, self._read_table)

    def _read_table(self, request: Request, file_format: str | None) -> Table:
        """A file that is read twice gives the same bytes twice, though it may have grown."""
        earlier = self.fingerprints.get(request.path)
        table = read_table(replace(request, earlier=earlier), file_format)
        self.fingerprints[request.path] = table.fingerprint
        return table

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of the bytes that were read from each file, by its name in the campaign."""
        found = {name: self.fingerprints.get(path) for name, path in self.files.items()}
        return {name: each.sha256 for name, each in found.items() if each}

    def series(self, channel: Channel) -> Series:
        return self._columns[channel.source, channel.column][0]

    def screened(self, channel: Channel, is_signal: bool, turn: float | None = None) -> Screened:
        """The channel's readings without the bad ones, and divided as its entry asks."""
        key = (replace(channel, role="", block=None), is_signal, turn)  # type: ignore[arg-type]
        if key not in self._screened:
            found = screen(
                self.series(channel).values,
                is_signal=is_signal,
                is_current=channel.is_current,
                limits=channel.limits,
                wrap=channel.wrap,
                turn=turn if channel.divide_by is None else None,
                detect=channel.detect,
            )
            self._screened[key] = (
                found if channel.divide_by is None else self._ratio(channel, found)
            )
        return self._screened[key]

    def _ratio(self, channel: Channel, numerator: Screened) -> Screened:
        own, other = self.series(channel), self._columns[channel.source, channel.divide_by][0]
        if own.clock.origin != other.clock.origin or len(own.values) != len(other.values):
            raise channel.block.error("divide_by must be sampled with the column", "divide_by")
        divisor = screen(other.values, is_signal=False, detect=channel.detect)
        size = np.abs(divisor.values)
        # With the beam off the detector, the ratio is that of two noises.
        is_dark = size <= (0.02 * np.nanmedian(size) if channel.detect and (size > 0).any() else 0)
        masks, taken = dict(numerator.masks), np.isnan(numerator.values)
        for cause, mask in (*divisor.masks.items(), ("out_of_range", is_dark)):
            masks[cause] = masks.get(cause, False) | (mask & ~taken)
        with np.errstate(over="ignore"):
            return Screened(numerator.values / np.where(is_dark, np.nan, divisor.values), masks)


def joined(
    channel: Channel, logs: Logs, signal: Channel, rows: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """The readings of `channel` at the given `rows` of the signal."""
    series, reference = logs.series(channel), logs.series(signal).clock
    found, onto = logs.screened(channel, is_signal=False), reference.seconds[rows]
    name = f"{channel.role} in {channel.source.name}"
    if np.isnan(found.values).all():
        raise channel.block.error(
            f"column {channel.column!r} of {channel.source.name} holds no numbers"
        )
    offset = _offset(channel, series.clock, signal, reference, warnings)
    time = series.clock.seconds + offset
    warnings += found.warnings(name, (time >= onto[0]) & (time <= onto[-1]))
    # A slower channel in the signal's own rows leaves most of its cells empty.
    filled = np.flatnonzero(~np.isnan(series.values))
    is_sparse = len(filled) > _FEWEST_SPARSE and np.median(np.diff(filled)) > 1
    if np.array_equal(time, reference.seconds) and not is_sparse:
        return found.values[rows]
    covered = np.mean((onto >= time[0]) & (onto <= time[-1]))
    spans = (
        f"{name} spans {series.clock.span}, and the signal in {signal.source.name} spans "
        f"{replace(reference, seconds=onto).span}"
    )
    values = resample(time[filled], found.values[filled], onto)
    if np.isnan(values).all():
        cause = "they do not overlap" if covered == 0 else "it has only gaps there"
        raise channel.block.error(f"{spans}: {cause}. Check each time's zone and unit")
    if (share := np.mean(~np.isnan(values))) < _WELL_COVERED:
        sentence = f"{spans}: it covers only {share:.0%} of the signal's samples"
        warnings.append(notice("partial_overlap", sentence))
    return values


def _offset(
    channel: Channel, clock: Clock, signal: Channel, reference: Clock, warnings: list[str]
) -> float:
    names = channel.source.name, signal.source.name
    is_one_file = channel.source.files == signal.source.files
    is_counted = Basis.COUNTED in (clock.basis, reference.basis)
    timings = {(each.source.timing, each.source.request.time) for each in (channel, signal)}
    if clock.basis is reference.basis and is_one_file and len(timings) == 1:
        return round(clock.origin - reference.origin, 6)
    if not is_counted:
        with channel.block.naming_errors():
            return offset_between(clock, names[0], reference, names[1])
    is_dated = [
        each.basis is not Basis.COUNTED
        and (each.basis is not Basis.NUMBERS or each.origin > EARLIEST_UNIX_TIME)
        for each in (clock, reference)
    ]
    slack = 0.01 * reference.duration + 2 * max(
        each.duration / max(len(each.seconds) - 1, 1) for each in (clock, reference)
    )
    if any(is_dated) and not is_one_file and abs(clock.duration - reference.duration) > slack:
        raise channel.block.error(
            f"{names[0]} spans {clock.span} and {names[1]} spans {reference.span}, so they cannot "
            "be taken to start together; give time.start for the one that has only a rate"
        )
    is_relative = not any(is_dated) and not is_one_file and reference.basis is Basis.COUNTED
    if not is_one_file:
        start = "at its time 0" if is_relative and clock.origin else "together"
        sentence = f"{names[0]} and {names[1]} share no clock, and were taken to start {start}"
        warnings.append(notice("start_assumed", sentence))
    return clock.origin if is_relative else float(reference.seconds[0] - clock.seconds[0])
