"""A campaign's recordings while loggers write them. Only a file that has changed is read again."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from magwls.campaign import FreeRun, Run
from magwls.errors import MagwlsError
from magwls.monitoring.growing_logs import GrowingLogs, Stamp, Tables
from magwls.monitoring.rotation import Bookmarks
from magwls.physics.drive import RecordedDrive
from magwls.recordings.block import Block
from magwls.recordings.campaign_file import CampaignFile
from magwls.recordings.files import find_files
from magwls.recordings.joining import Logs

QUIET_S = 30.0  # a file that has not changed for this long is taken as closed
QUICK_READ_S = 0.5  # a failed reading is tried again at each look, unless it took longer than this
REST_FACTOR = 10  # then it rests for this many times as long as it took


@dataclass(frozen=True)
class Reading:
    """The last good state of one recording, if it has had one, and what is wrong with it now."""

    stamps: dict[Path, Stamp | None]
    recording: Any = None
    warnings: tuple[str, ...] = ()
    digests: dict[str, str] = field(default_factory=dict)  # of the bytes behind `recording`
    trouble: str = ""

    @property
    def is_growing(self) -> bool:
        return any(stamp and stamp.is_growing for stamp in self.stamps.values())


class GrowingFiles:
    """After `refresh`, `runs` and `free_run` hold what the files hold. A recording whose samples
    have not changed stays the same object. `bookmarks` are kept up to date in place."""

    def __init__(self, path: Path, bookmarks: Bookmarks) -> None:
        self._bookmarks = bookmarks
        self.runs: list[Reading] = []
        self.free_run: Reading | None = None
        self.trouble = ""  # with the campaign file, whose last good version then stays in use
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}  # with the time of the change
        self._stamps: dict[Path, Stamp | None] = {}  # of this refresh
        self._looked_at = self._changed_at = time.monotonic()
        self._own_stamp = self._stamp(path, is_closed=True)
        self.file = CampaignFile(path)  # after its stamp, so that no edit goes unseen
        self._tables = Tables()
        self._logs: dict[bool, GrowingLogs] = {}  # of this refresh, by whether they keep origins
        self._rests_until: dict[str, float] = {}  # by each entry's place in the campaign file

    def refresh(self, all_closed: bool = False) -> bool:
        """Whether anything has changed."""
        self._stamps, self._looked_at = {}, time.monotonic()
        self._tables.follow(self._stamps)
        before = (self.trouble, self.free_run, *self.runs)
        stamp = self._stamp(self.file.path, is_closed=True)
        if stamp != self._own_stamp or self.trouble:
            self._own_stamp = stamp
            self._reopen()
        file = self.file
        self._logs = {
            bookmarks is not None: GrowingLogs(file.path.parent, self._tables.read, bookmarks)
            for bookmarks in (None, self._bookmarks)
        }
        earlier: Sequence[Reading | None] = self.runs or [None] * len(file.entries)
        self.runs = [
            self._reading(entry, old, partial(file.run, entry), all_closed)
            for entry, old in zip(file.entries, earlier, strict=True)
        ]
        if file.has_free_run:
            self.free_run = self._reading(file.free_entry, self.free_run, file.free_run, all_closed)
        self._logs = {}
        return before != (self.trouble, self.free_run, *self.runs)

    @property
    def idle_s(self) -> float:
        """How long nothing had changed at the last `refresh`, counted from the first."""
        return self._looked_at - self._changed_at

    def _reopen(self) -> None:
        try:
            file, self.trouble = CampaignFile(self.file.path), ""
        except MagwlsError as error:
            self.trouble = str(error)
            return
        if file.digest != self.file.digest:
            self.file, self.runs, self.free_run = file, [], None

    def _reading(
        self,
        entry: Block,
        old: Reading | None,
        read: Callable[[Logs], tuple[Any, list[str]]],
        all_closed: bool,
    ) -> Reading:
        """`old` itself, if nothing has changed. Trouble may pass while the stamps stay the same,
        as a lock does."""
        stamps = {path: self._stamp(path, all_closed) for path in self._files_in(entry)}
        started = time.monotonic()
        is_due = all_closed or started >= self._rests_until.get(entry.path, started)
        if old and old.stamps == stamps and not (old.trouble and is_due):
            return old
        logs = self._logs[_counts_from_first_row(entry)]
        try:
            new = _read(read, logs, stamps, old and old.recording)
        except MagwlsError as error:
            new = replace(old or Reading({}), stamps=stamps, trouble=str(error))
        took = time.monotonic() - started
        self._rests_until[entry.path] = started + REST_FACTOR * took * (took > QUICK_READ_S)
        return old if old and old == new else new

    def _files_in(self, entry: Block) -> Iterator[Path]:
        """Every file that an entry or one of its channels names."""
        for block in _blocks_in(entry.entry):
            for written in _flat(block.get("file")):
                with suppress(MagwlsError):  # no file fits the pattern yet
                    yield from find_files(str(written), self.file.path.parent).values()

    def _stamp(self, path: Path, is_closed: bool) -> Stamp | None:
        """A change is timed by our own clock, since a file server's may differ."""
        if path in self._stamps:
            return self._stamps[path]
        try:
            status = path.stat()
        except (OSError, ValueError):
            return None
        state, now = (status.st_size, status.st_mtime_ns), time.monotonic()
        if path not in self._seen or self._seen[path][0] != state:
            age = 0.0 if path in self._seen else max(time.time() - status.st_mtime, 0.0)
            self._seen[path], self._changed_at = (state, now - age), now
        self._stamps[path] = Stamp(*state, not is_closed and now - self._seen[path][1] < QUIET_S)
        return self._stamps[path]


def _read(
    read: Callable[[Logs], tuple[Any, list[str]]],
    logs: GrowingLogs,
    stamps: dict[Path, Stamp | None],
    earlier: Any,
) -> Reading:
    """It keeps the `earlier` recording, if that has the same samples."""
    recording, warnings = read(logs)
    if logs.last_lost_s() and recording.trim is None:  # so that what is lost is not a gap
        recording = replace(recording, trim=tuple(recording.time[[1, -1]]))
    if earlier and np.array_equal(samples_of(recording), samples_of(earlier), equal_nan=True):
        recording = earlier
    trouble = next((logs.unread[path] for path in stamps if path in logs.unread), "")
    return Reading(stamps, recording, tuple(warnings), logs.last_digests(), trouble)


def samples_of(recording: FreeRun) -> np.ndarray:
    """The time and every channel, (samples, columns)."""
    channels = [recording.time, recording.signal]
    if recording.feedback is not None:
        channels.append(recording.feedback)
    if isinstance(recording, Run):
        channels += [*recording.regressors.values(), *recording.witnesses.values()]
        if isinstance(recording.drive, RecordedDrive):
            channels.append(recording.drive.currents)
    return np.column_stack(channels)


def _counts_from_first_row(entry: Block) -> bool:
    """Whether the entry would mean something else if one of its logs began later."""
    blocks = list(_blocks_in(entry.entry))
    moments = [block.get("phase_at", 0.0) for block in blocks if "frequency_hz" in block]
    moments += [*_flat(entry.get("trim")), *_flat(entry.get("exclude"))]
    logs = [block for block in blocks if "file" in block]
    return (
        any(moment is None or isinstance(moment, int | float) for moment in moments)
        or any("start" in block for block in blocks)
        or (len(logs) > 1 and any("time" not in block for block in logs))
    )


def _blocks_in(entry: Any) -> Iterator[Mapping[str, Any]]:
    for item in _flat(entry):
        if isinstance(item, Mapping):
            yield item
            yield from _blocks_in(list(item.values()))


def _flat(value: Any) -> Iterator[Any]:
    """The items of lists within lists, without None."""
    if isinstance(value, list):
        for item in value:
            yield from _flat(item)
    elif value is not None:
        yield value
