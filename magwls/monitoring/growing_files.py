"""A campaign's recordings while loggers write them. Only a file that has changed is read again."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from magwls.campaign import FreeRun, Run
from magwls.errors import MagwlsError
from magwls.physics.drive import RecordedDrive
from magwls.recordings.block import Block
from magwls.recordings.campaign_file import CampaignFile
from magwls.recordings.files import find_files, sha256
from magwls.recordings.joining import Logs
from magwls.recordings.log import Series, read_log
from magwls.recordings.readers import read_table
from magwls.recordings.readers.table import ColumnKey, Request, Table
from magwls.recordings.source import Source

QUIET_S = 30.0  # a file that has not changed for this long is taken as closed


class Stamp(NamedTuple):
    size: int
    modified_ns: int
    is_growing: bool


@dataclass(frozen=True, eq=False)
class Reading:
    """The last good state of one recording, if it has had one, and what is wrong with it now."""

    stamps: dict[Path, Stamp | None]
    recording: Any = None
    warnings: tuple[str, ...] = ()
    trouble: str = ""

    @property
    def is_growing(self) -> bool:
        return any(stamp and stamp.is_growing for stamp in self.stamps.values())


class GrowingFiles:
    """After `refresh`, `runs` and `free_run` hold what the files hold. A recording whose samples
    have not changed stays the same object."""

    def __init__(self, path: Path) -> None:
        self.file = CampaignFile(path)
        self.runs: list[Reading] = []
        self.free_run: Reading | None = None
        self.trouble = ""  # with the campaign file, whose last good version then stays in use
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}  # with the time of the change
        self._stamps: dict[Path, Stamp | None] = {}  # of this refresh
        self._looked_at = self._changed_at = time.monotonic()
        self._own_stamp = self._stamp(path, is_closed=True)
        self._tables: dict[tuple[Request, str | None], tuple[Stamp | None, Table]] = {}
        self._digests: dict[Path, tuple[Stamp | None, str]] = {}

    def refresh(self, all_closed: bool = False) -> bool:
        """Whether anything has changed."""
        self._stamps, self._looked_at = {}, time.monotonic()
        before = (self.trouble, self.free_run, *self.runs)
        if (stamp := self._stamp(self.file.path, is_closed=True)) != self._own_stamp:
            self._own_stamp = stamp
            self._reopen()
        file, logs = self.file, _GrowingLogs(self.file.path.parent, self._table)
        earlier: Sequence[Reading | None] = self.runs or [None] * len(file.entries)
        self.runs = [
            self._reading(entry, old, partial(file.run, entry), logs, all_closed)
            for entry, old in zip(file.entries, earlier, strict=True)
        ]
        if file.has_free_run:
            self.free_run = self._reading(
                file.free_entry, self.free_run, file.free_run, logs, all_closed
            )
        return before != (self.trouble, self.free_run, *self.runs)

    @property
    def idle_s(self) -> float:
        """How long nothing had changed at the last `refresh`, counted from the first."""
        return self._looked_at - self._changed_at

    def digests(self, entries: list[Block]) -> dict[str, str]:
        """The SHA-256 of each file that these entries name."""
        found = {}
        for entry in entries:
            for name, path in _files_in(entry.entry, self.file.path.parent):
                stamp = self._stamps.get(path)
                with suppress(OSError):
                    if path not in self._digests or self._digests[path][0] != stamp:
                        self._digests[path] = stamp, sha256(path)
                    found[name] = self._digests[path][1]
        return found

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
        logs: "_GrowingLogs",
        all_closed: bool,
    ) -> Reading:
        paths = [path for _, path in _files_in(entry.entry, logs.folder)]
        stamps = {path: self._stamp(path, all_closed) for path in paths}
        if old and old.stamps == stamps:
            return old
        try:
            recording, warnings = read(logs)
        except MagwlsError as error:
            return replace(old or Reading({}), stamps=stamps, trouble=str(error))
        if (
            old
            and old.recording
            and np.array_equal(samples_of(recording), samples_of(old.recording), equal_nan=True)
        ):
            recording = old.recording
        trouble = next((logs.unread[path] for path in paths if path in logs.unread), "")
        return Reading(stamps, recording, tuple(warnings), trouble)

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

    def _table(self, request: Request, file_format: str | None) -> Table:
        key, stamp = (request, file_format), self._stamps.get(request.path)
        if stamp is None or key not in self._tables or self._tables[key][0] != stamp:
            request = replace(request, is_growing=bool(stamp and stamp.is_growing))
            self._tables[key] = stamp, read_table(request, file_format)
        table = self._tables[key][1]
        return replace(table, columns=list(table.columns), warnings=list(table.warnings))


class _GrowingLogs(Logs):
    """The last parts of a log may be missing, or too new to hold any rows. They are `unread`."""

    def __init__(self, folder: Path, read: Callable[[Request, str | None], Table]) -> None:
        super().__init__(folder)
        self.unread: dict[Path, str] = {}
        self._read = read

    def _read_log(self, source: Source, keys: list[ColumnKey]) -> tuple[list[Series], list[str]]:
        while True:
            try:
                return read_log(source, keys, self._read)
            except MagwlsError as error:
                if len(source.files) == 1:
                    raise
                self.unread[source.files[-1][1]] = str(error)
                source = replace(source, files=source.files[:-1])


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


def _files_in(entry: Any, folder: Path) -> Iterator[tuple[str, Path]]:
    """Every file that an entry or one of its channels names, with its name in the campaign."""
    if isinstance(entry, list):
        for item in entry:
            yield from _files_in(item, folder)
    elif isinstance(entry, Mapping):
        named = entry.get("file")
        for written in named if isinstance(named, list) else [named]:
            with suppress(MagwlsError):  # no file fits the pattern yet
                yield from find_files(written, folder).items() if isinstance(written, str) else ()
        yield from _files_in(list(entry.values()), folder)
