"""One file for each effect. Whatever is put here is part of the model."""

import functools
import pkgutil
from importlib import import_module

from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.model.component import Component, Fault


@functools.cache
def every_component() -> tuple[Component, ...]:
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    return tuple(
        kind()
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Component)
        if kind.__module__ == module.__name__
    )


def faults() -> dict[str, Fault]:
    return {each.key: each for each in every_component() if isinstance(each, Fault)}


def components_of(campaign: Campaign) -> list[Component]:
    """All but the faults that are switched off."""
    if not isinstance(campaign.laboratory, str | None):
        for key in sorted(campaign.laboratory.keys() - faults().keys()):
            own_file = list(campaign.inputs)[:1]
            place = ": ".join([*own_file, "laboratory"])
            raise MagwlsError(f"{place}: {key!r} is no fault; they are {', '.join(faults())}")
    return [c for c in every_component() if not isinstance(c, Fault) or c.size_in(campaign)]
