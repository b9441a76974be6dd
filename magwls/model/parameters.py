"""A parameter as a record: which it is, who shares it, its unit and its prior."""

from typing import NamedTuple

MEASURAND, REFERENCE = "measurand", "reference"  # sources, beside the tolerances and the faults


class Name(NamedTuple):
    """Runs and components that give a parameter the same name share it."""

    source: str  # its line in the budget
    owner: str = ""  # who shares it, such as "pair, coil 1" or "run 3"; empty for the campaign
    part: str = ""  # which of the owner's several, such as "x"

    def __str__(self) -> str:
        which = ", ".join(filter(None, self[1:]))
        return f"{self.source}[{which}]" if which else self.source


class Prior(NamedTuple):
    """A Gaussian about the stated value. A σ of zero is exact, and an infinite one is free."""

    sigma: float
    # A stated σ is knowledge, and its effect is systematic. Any other stands in for ignorance.
    is_stated: bool = True
    is_correlated: bool = False  # by its component's `correlation_root`, which σ then multiplies


class Parameter(NamedTuple):
    name: Name
    unit: str
    prior: Prior
    value: float = 0.0  # as it is stated
    ordinary: float = 0.0  # the σ that a careful workshop would state
    plausible: float = 0.0  # the largest σ that is worth trying
    is_shown: bool = False  # under `apparatus` in a result, if it is fitted
    sized_with: Name | None = None  # the same for those whose σ is learnt from the runs together
