"""Keys of the command line that replace single entries of a campaign file's block."""

from dataclasses import asdict, fields, replace
from typing import Any

from magwls.errors import MagwlsError

Overrides = dict[str, float | None]


def unset(kind: type) -> Overrides:
    return dict.fromkeys(entry.name for entry in fields(kind))


def overridden(key: str, stated: Any, entries: Overrides) -> Any:
    """The dataclass `stated`, with those of the `entries` under `key` that are set."""
    for name in entries.keys() - asdict(stated).keys():
        raise MagwlsError(f"{key} has no {name!r}; its keys are {', '.join(asdict(stated))}")
    try:
        return replace(stated, **{name: v for name, v in entries.items() if v is not None})
    except MagwlsError as error:
        raise MagwlsError(f"{key}.{error}") from error
