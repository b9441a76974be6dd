"""One file for each fault of an ordinary laboratory. Whatever is put here is part of the model."""

import functools
from collections.abc import Mapping

from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.model.components import one_of_each
from magwls.model.fault import Fault


@functools.cache
def faults() -> Mapping[str, Fault]:
    return {each.key: each for each in one_of_each(Fault, __name__)}


def faults_in(campaign: Campaign) -> list[Fault]:
    """Those that are switched on."""
    if campaign.laboratory is None:
        return []
    if not isinstance(campaign.laboratory, str):
        for key in sorted(campaign.laboratory.keys() - faults().keys()):
            own_file = list(campaign.inputs)[:1]
            place = ": ".join([*own_file, "laboratory"])
            raise MagwlsError(f"{place}: {key!r} is no fault; they are {', '.join(faults())}")
    return [each for each in faults().values() if each.size_in(campaign.laboratory)]
