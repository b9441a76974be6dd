"""One file for each effect. Whatever is put here is part of the model."""

import functools
import pkgutil
from importlib import import_module
from typing import TypeVar

from magwls.model.component import Component

Kind = TypeVar("Kind")


def one_of_each(base: type[Kind], package: str) -> tuple[Kind, ...]:
    """Of the subclasses of `base` that the package's modules define."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    modules = [import_module(f"{package}.{each.name}") for each in found]
    return tuple(
        kind()
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, base)
        if kind.__module__ == module.__name__
    )


@functools.cache
def every_component() -> tuple[Component, ...]:
    return one_of_each(Component, __name__)
