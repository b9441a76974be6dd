"""One recording: from its entry in a campaign file to samples in SI units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError
from magwls.physics import units
from magwls.physics.arrays import with_unit
from magwls.recordings.block import Block
from magwls.recordings.channels import (
    READOUT_KEYS,
    Channel,
    compare_unit,
    read_channel,
    refuse_unclear_factor,
    repacking,
    scale_to_si,
)
from magwls.recordings.clock import offset_between
from magwls.recordings.clock_faults import clock_jump
from magwls.recordings.date_times import parse_moment
from magwls.recordings.joining import Logs, joined
from magwls.recordings.source import SOURCE_KEYS
from magwls.recordings.units import read_calibration, read_signal_scale, read_unit

RECORDING_KEYS = (
    *("file", "time", "signal", "name", "trim", "exclude", "feedback"),
    *SOURCE_KEYS[2:],
)
CHANNEL_KEYS = ("column", "scale", *READOUT_KEYS, *SOURCE_KEYS)
_SIGNAL_KEYS = ("column", "quantity", "unit", "calibration", *READOUT_KEYS)


def load_recording(entry: Mapping[str, Any], folder: Path) -> tuple[FreeRun, list[str]]:
    """The recording that an entry like `free_run` describes, and the warnings about its file.

    Its `file` is relative to `folder`. Keys set to None count as absent.
    """
    recording = Recording(Block(entry, RECORDING_KEYS), Logs(Path(folder)))
    return recording.build(FreeRun), recording.warnings


class Recording:
    """Reads the signal and the feedback of `entry`, and further `channels` beside them.

    Without `has_pendulum` the signal keeps its own unit.
    """

    def __init__(
        self, entry: Block, logs: Logs, channels: Sequence[Channel] = (), has_pendulum: bool = True
    ) -> None:
        self.entry, self.logs, self.has_pendulum = entry, logs, has_pendulum
        entry.require("signal")
        block = entry.block("signal", _SIGNAL_KEYS)
        self.signal = read_channel("the signal", block, block.get("column"), entry, logs.folder)
        self.feedback = None
        if "feedback" in entry:
            block = entry.block("feedback", (*CHANNEL_KEYS, "unit"))
            self.feedback = further_channel("the feedback", block, entry, logs)
        first = replace(self.signal, block=entry)  # so that a lack of times is laid to the run
        self.warnings = logs.read([first, *filter(None, [self.feedback]), *channels])
        series = logs.series(self.signal)
        self.clock = series.clock
        if np.isnan(series.values).all():
            path = self.signal.source.request.path
            raise MagwlsError(f"{path}: the signal's column holds no numbers")
        if len(series.values) < 2:
            raise MagwlsError(f"{self.signal.source.request.path}: holds only one sample")
        self.time = self.clock.seconds - self.clock.seconds[0]
        self.trim = self._stretch(entry.get("trim"), "trim")
        self.rows = self._window()

    def seconds_at(self, moment: Any, block: Block, key: str) -> Any:
        """A clock time as seconds from the log's first row. Anything else is left as it is."""
        if not isinstance(moment, str | datetime):
            return moment
        with block.naming_errors(key):
            clock = parse_moment(str(moment), self.clock.zone)
            offset = offset_between(clock, f"{key}", self.clock, self.signal.source.name)
        return round(float(offset - self.clock.seconds[0]), 6)

    def values(self, channel: Channel, known_units: dict[str, float] | None = None) -> np.ndarray:
        """A further channel at the signal's samples, in SI if it must be in `known_units`."""
        series = self.logs.series(channel)
        scale = repacking(channel, series, "scale", self.warnings)
        if known_units is None:
            scale *= channel.block.number("scale", 1.0)
        else:
            scale *= scale_to_si(channel, series, known_units, self.warnings)
        values = joined(channel, self.logs, self.signal, self.rows, self.warnings)
        return self._from_first_row(values * scale)

    def labelled(self, channel: Channel) -> np.ndarray:
        """`values`, marked with the file's unit unless a scale has changed that."""
        values, unit = self.values(channel), channel.unit_of(self.logs.series(channel))
        return with_unit(
            values, unit if units.is_measure(unit) and "scale" not in channel.block else ""
        )

    def refuse_clock_jump(self, run: FreeRun) -> None:
        """For a run whose drive, or another channel, keeps time by another clock."""
        signal = np.where(run.selected, run.signal, np.nan)
        if self.signal.detect and (jump := clock_jump(run.time, signal)):
            raise self.entry.error(
                f"the time in {self.signal.source.name} jumps by {jump[1]:.4g} s, {jump[0]:g} s "
                "after the first row, but the signal runs on without a break, so the clock was "
                "stepped. Give a column of time that runs evenly, such as an uptime, or "
                "sample_rate_hz in place of time",
                "time",
            )

    def has_unit(self, channel: Channel) -> bool:
        """Whether the campaign or the file says what the channel's numbers are."""
        own = channel.unit_of(self.logs.series(channel))
        return bool(own or channel.block.given("unit", "scale"))

    def build(self, kind: Any, **fields: Any) -> Any:
        """A `FreeRun` or `Run` with further `fields`, which must leave some sample to use."""
        entry = self.entry
        fields |= self._signal_fields()
        if self.feedback is not None:
            fields["feedback"] = self.values(self.feedback, units.SIGNAL_UNITS["torque"])
        if self.clock.rate_hz and len(self.rows) == len(self.time):
            fields["sample_rate_hz"] = self.clock.rate_hz
        else:
            fields["time"] = self.time[np.union1d([0], self.rows)]
        stretches = entry.items("exclude")
        if stretches and all(isinstance(bound, int | float | str) for bound in stretches):
            stretches = [stretches]
        exclude = [self._stretch(stretch, "exclude") for stretch in stretches]
        name = entry.text("name") or self.signal.source.name
        with entry.naming_errors():
            recording = kind(name=name, trim=self.trim, exclude=exclude, screen=False, **fields)
        if not np.any(recording.selected & ~np.isnan(recording.signal)):
            raise entry.error(
                f"trim and exclude leave no sample of {name}. They count seconds from the "
                f"first row, and the last is at {self.time[-1]:g} s",
                "trim",
            )
        return recording

    def _stretch(self, bounds: Any, key: str) -> Any:
        if not isinstance(bounds, list | tuple):
            return bounds
        return [self.seconds_at(bound, self.entry, key) for bound in bounds]

    def _window(self) -> np.ndarray:
        """The rows to keep: all, unless the run is cut from its log by clock times."""
        written = self.entry.get("trim")
        if not isinstance(written, list | tuple) or len(written) != 2:
            return np.arange(len(self.time))
        if not all(isinstance(bound, str | datetime) for bound in written):
            return np.arange(len(self.time))
        # The end is left out, so that runs which meet share no sample.
        rows = np.arange(*np.searchsorted(self.time, np.array(self.trim) - 1e-7))
        if len(rows) < 2:
            raise self.entry.error(
                f"trim, from {written[0]} to {written[1]}, leaves no samples of "
                f"{self.signal.source.name}, which spans {self.clock.span}",
                "trim",
            )
        return rows

    def _from_first_row(self, values: np.ndarray) -> np.ndarray:
        """A run that is cut from a log keeps the log's first row, empty, as its origin of time."""
        return np.r_[np.nan, values] if self.rows[0] else values

    def _signal_fields(self) -> dict[str, Any]:
        channel, block, series = self.signal, self.signal.block, self.logs.series(self.signal)
        labelled, unit, turn = channel.unit_of(series), "", None
        if self.has_pendulum:
            quantity, scale = read_signal_scale(block, labelled)
            known = units.SIGNAL_UNITS[quantity]
            if "calibration" not in block and "unit" in block:
                stated = read_unit(block, known, default="")
                compare_unit(channel, series, stated, known, self.warnings)
            elif "unit" not in block and block.number("calibration", 1.0) != 1:
                refuse_unclear_factor(channel, series, "calibration", known)
        else:
            quantity = block.choice("quantity", units.SIGNAL_UNITS) or "torque"
            scale = read_calibration(block)
            unit = block.text("unit") or ("" if "calibration" in block else labelled)
        scale *= repacking(channel, series, "calibration", self.warnings)
        if self.has_pendulum and quantity == "angle":
            turn = 2 * math.pi / abs(scale)
        found = self.logs.screened(channel, is_signal=True, turn=turn)
        self.warnings += found.warnings(f"the signal in {channel.source.name}", self.rows)
        if np.isnan(found.values).all():
            raise block.error(f"every reading in {channel.source.name} is masked or out of range")
        signal = self._from_first_row(found.values[self.rows] * scale)
        return {"signal": signal, "quantity": quantity, "unit": unit}


def further_channel(role: str, block: Block, entry: Block, logs: Logs) -> Channel:
    """The channel of one column that `block` describes. A file of its own may have only one."""
    column = block.get("column") if "file" in block else block.require("column")
    return read_channel(role, block, column, entry, logs.folder)
