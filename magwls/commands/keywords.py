"""A command's config from Python keywords. It leaves Hydra alone, which the caller may use."""

import os
from collections.abc import Collection, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from magwls.commands.interpolation import as_typed, literal
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.errors import MagwlsError

Config = TypeVar("Config")


def configured(command: str, schema: type[Config], keywords: Mapping[str, Any]) -> Config:
    """What `magwls <command> key=value ...` would be given.

    A mapping sets the keys inside a block. For a group such as `noise`, a name chooses an option,
    and a pair of a name and a mapping does both.
    """
    if "output" in keywords or "overwrite" in keywords:
        raise MagwlsError(
            "output and overwrite are not settings; call .write(folder) on the result"
        )
    page = cast(DictConfig, OmegaConf.load(CONFIG_DIRECTORY / f"{command}.yaml"))
    entries = [entry for entry in page.pop("defaults") if isinstance(entry, DictConfig)]
    chosen, own = {str(k): v for entry in entries for k, v in entry.items()}, dict(keywords)
    del page["hydra"]
    for group in chosen.keys() & own.keys():
        if isinstance(own[group], str):
            chosen[group] = own.pop(group)
        elif isinstance(own[group], tuple) and len(own[group]) == 2:
            chosen[group], own[group] = own[group]
    options = {group: _option(group, name) for group, name in chosen.items()}
    keys = get_type_hints(schema).keys()
    try:
        config = OmegaConf.merge(schema, options, page, {"output": ""}, _plain(own, keys))
        return cast(Config, OmegaConf.to_object(config))
    except OmegaConfBaseException as error:
        place = f"{error.full_key}: " if error.full_key else ""
        raise MagwlsError(f"{place}{str(error).splitlines()[0]}") from error


def _option(group: str, name: str) -> Any:
    files = {path.stem: path for path in sorted((CONFIG_DIRECTORY / group).glob("*.yaml"))}
    if name not in files:
        raise MagwlsError(f"{group} takes one of {', '.join(files)}, not {name!r}")
    return OmegaConf.load(files[name])


def _plain(value: Any, keys: Collection[str]) -> Any:
    """As OmegaConf takes it: paths as text, arrays as lists, and settings objects as mappings."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry, keys) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, keys) for entry in value]
    if isinstance(value, os.PathLike):
        return literal(os.fspath(value))
    return as_typed(value, keys) if isinstance(value, str) else value
