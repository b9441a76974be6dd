"""Reading logs again and again, while they gain parts at the end and lose them at the front."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from magwls.errors import MagwlsError
from magwls.monitoring.rotation import Bookmarks, bookmark_of, from_origin
from magwls.notices import notice
from magwls.recordings.channels import Channel
from magwls.recordings.joining import Logs
from magwls.recordings.log import Series, read_log
from magwls.recordings.readers import read_table
from magwls.recordings.readers.table import ColumnKey, Request, Table
from magwls.recordings.source import Source


class Stamp(NamedTuple):
    size: int
    modified_ns: int
    is_growing: bool


class Tables:
    """What has been read from each file, for as long as its stamp stays the same."""

    def __init__(self) -> None:
        self._stamps: Mapping[Path, Stamp | None] = {}
        self._kept: dict[Path, tuple[Stamp | None, dict[tuple[Request, str | None], Table]]] = {}

    def follow(self, stamps: Mapping[Path, Stamp | None]) -> None:
        """Go by `stamps`, which the caller fills in. Forget the files that were not looked at."""
        self._kept = {path: kept for path, kept in self._kept.items() if path in self._stamps}
        self._stamps = stamps

    def read(self, request: Request, file_format: str | None) -> Table:
        """All the tables of one file come from the same bytes. A failure forgets them."""
        key, stamp = (request, file_format), self._stamps.get(request.path)
        known, tables = self._kept.pop(request.path, (None, {}))
        tables = tables if stamp and stamp == known else {}
        if key not in tables:
            earlier = next((table.fingerprint for table in tables.values()), None)
            request = replace(request, is_growing=bool(stamp and stamp.is_growing), earlier=earlier)
            tables[key] = read_table(request, file_format)
        self._kept[request.path], table = (stamp, tables), tables[key]
        return replace(table, columns=list(table.columns), warnings=list(table.warnings))


class GrowingLogs(Logs):
    """The last parts of a log may be missing, or too new to hold any rows. They are `unread`.

    With `bookmarks`, which are kept up to date, each log keeps the origin that it first had.
    """

    def __init__(
        self,
        folder: Path,
        read: Callable[[Request, str | None], Table],
        bookmarks: Bookmarks | None,
    ) -> None:
        super().__init__(folder)
        self.unread: dict[Path, str] = {}
        self.sources: list[Source] = []  # those that were asked for, in turn
        self._read, self._bookmarks = read, bookmarks
        self._parts: dict[Source, tuple[tuple[str, Path], ...]] = {}  # those that could be read
        self._lost_s: dict[Source, float] = {}

    def read(self, channels: Sequence[Channel]) -> list[str]:
        self.sources = list(dict.fromkeys(channel.source for channel in channels))
        return super().read(channels)

    def last_digests(self) -> dict[str, str]:
        """Of the files that the last `read` took its samples from."""
        parts = (part for source in self.sources for part in self._parts[source])
        return {name: found.sha256 for name, path in parts if (found := self.fingerprints[path])}

    def last_lost_s(self) -> float:
        """How much is missing from the front of the first channel of the last `read`."""
        return self._lost_s.get(self.sources[0], 0.0)

    def _read_table(self, request: Request, file_format: str | None) -> Table:
        table = self._read(request, file_format)
        self.fingerprints[request.path] = table.fingerprint
        return table

    def _read_log(self, source: Source, keys: list[ColumnKey]) -> tuple[list[Series], list[str]]:
        columns, warnings = self._read_first_parts(source, keys)
        if self._bookmarks is None:
            return columns, warnings
        marks, key = self._bookmarks.setdefault(_name_of(source), {}), str(keys[0])
        marks[key] = mark = bookmark_of(source, key, columns[0], marks)
        self._lost_s[source] = mark.first_s
        if not mark.first_s:
            return columns, warnings
        sentence = (
            f"{source.name} has lost its first {mark.first_s:.12g} s. The drive's phase and other "
            "times still count from the row that was first, which analyze cannot know"
        )
        columns = [from_origin(column, source, mark.first_s) for column in columns]
        return columns, [*warnings, notice("log_rotated", sentence)]

    def _read_first_parts(
        self, source: Source, keys: list[ColumnKey]
    ) -> tuple[list[Series], list[str]]:
        parts = source.files
        while True:
            try:
                found = read_log(replace(source, files=parts), keys, self._read_table)
            except MagwlsError as error:
                if len(parts) == 1:
                    raise
                self.unread[parts[-1][1]], parts = str(error), parts[:-1]
            else:
                self._parts[source] = parts
                return found


def _name_of(source: Source) -> str:
    """One file may hold several logs, each with a clock of its own."""
    request = source.request
    within = (request.sheet, request.variable, request.time, request.select or None)
    return ", ".join(str(part) for part in (source.name, *within) if part is not None)
