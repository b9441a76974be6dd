"""Checked access to one mapping of a campaign file, with errors that name the place."""

import difflib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from magwls.errors import MagwlsError, finite
from magwls.recordings.document import LocatedDict


def suggestion(word: object, known: Collection[str], noun: str) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or the list."""
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    listing = ", ".join(list(known)[:30]) + (", ..." if len(known) > 30 else "")
    guess = f"did you mean {by_lower_case[near[0]]!r}? The" if near else "the"
    return f"{guess} {noun} are: {listing}"


class Block:
    """A mapping with only the given `keys`, or any if None. A key set to None counts as absent.

    `path` is its place among the keys, such as `runs[0].signal`.
    """

    def __init__(
        self, entry: Any, keys: Collection[str] | None, path: str = "", line_above: str = ""
    ) -> None:
        self.entry, self.path, self._line_above = entry, path, line_above
        if not isinstance(entry, Mapping):
            example = f" such as {', '.join(list(keys)[:3])}" if keys else ""
            raise self.error(f"must hold keys{example}, not {entry!r:.80}")
        for key in entry:
            if keys is not None and key not in keys and (key in self or self._is_from_file):
                raise self.error(f"unknown key {key!r}; {suggestion(key, keys, 'keys')}", key)

    @property
    def _is_from_file(self) -> bool:
        return isinstance(self.entry, LocatedDict)

    def _line(self, key: str | None) -> str:
        if not self._is_from_file:
            return self._line_above
        return f"{self.entry.file}, line {self.entry.key_lines.get(key, self.entry.line)}"

    def _path_to(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def place(self, key: str | None = None) -> str:
        return ", ".join(part for part in (self._line(key), self.path) if part)

    def error(self, cause: str, key: str | None = None) -> MagwlsError:
        place = self.place(key)
        return MagwlsError(f"{place}: {cause}" if place else cause)

    @contextmanager
    def naming_errors(self, key: str | None = None) -> Iterator[None]:
        """Put this place before errors raised within. One that starts with a key gets its line."""
        try:
            yield
        except MagwlsError as error:
            raise self.error(str(error), key or str(error).partition(" ")[0]) from error

    def __contains__(self, key: str) -> bool:
        return self.entry.get(key) is not None

    def get(self, key: str, default: Any = None) -> Any:
        return self.entry[key] if key in self else default

    def require(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"{key} is missing", key)
        return self.entry[key]

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that are present, with their values."""
        return {key: self.entry[key] for key in keys if key in self}

    def number(self, key: str, default: float) -> float:
        with self.naming_errors(key):
            return finite(key, self.get(key, default))

    def text(self, key: str) -> str | None:
        value = self.get(key)
        if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike | None):
            raise self.error(f"{key} must be text, not {value!r:.80}", key)
        return None if value is None else str(value)

    def choice(self, key: str, choices: Collection[Any]) -> Any:
        value = self.get(key)
        if value is not None and value not in tuple(choices):
            listing = " or ".join(map(repr, choices))
            raise self.error(f"{key} must be {listing}, not {value!r:.80}", key)
        return value

    def items(self, key: str) -> list[Any]:
        value = self.get(key, [])
        if isinstance(value, str) or not isinstance(value, Sequence):
            raise self.error(f"{key} must be a list, not {value!r:.80}", key)
        return list(value)

    def block(self, key: str, keys: Collection[str] | None) -> "Block":
        """The mapping under `key`, empty if absent."""
        return Block(self.get(key, {}), keys, self._path_to(key), self._line(key))

    def blocks(self, key: str, keys: Collection[str]) -> list["Block"]:
        """The list of mappings under `key`, empty if absent."""
        return [
            Block(item, keys, f"{self._path_to(key)}[{index}]", self._line(key))
            for index, item in enumerate(self.items(key))
        ]
