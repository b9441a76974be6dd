"""What a fault of the laboratory is: small torques, with amounts that are Gaussian unknowns."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from magwls.campaign import Campaign
from magwls.model.parameters import Name, Parameter, Prior
from magwls.model.run_state import RunState
from magwls.model.strays import early_and_late
from magwls.physics.tolerances import APPARATUS, SPECIMEN

LARGEST_FAULT = 1e3  # times its usual size
RUN_TO_RUN = 0.0  # as a span of time: what each run has for itself


@dataclass(frozen=True)
class Fault:
    """It is off unless the campaign has `laboratory`. All but its size is fixed by its class."""

    key: ClassVar[str]  # under `laboratory`, and in the budget
    usual: ClassVar[float]  # its size, as a root mean square
    unit: ClassVar[str] = ""
    remedy: ClassVar[str]  # what would lower its cost, as a sentence
    drifts: ClassVar[bool] = False  # whether a run that is repeated would see other amounts
    of_metal: ClassVar[bool] = False  # whether it goes with the specimen, and not the apparatus
    parts: ClassVar[tuple[str, ...]] = ("",)  # which have their sizes learnt apart
    multiplies: ClassVar[Name | None] = None  # a stated quantity that acts through it alone

    part: str = ""  # the one that the methods below are about

    def shapes(self, run: RunState) -> np.ndarray:
        """The torques that it may add to this run, at a size of 1: (shapes, terms)."""
        raise NotImplementedError

    def misreadings(self, run: RunState) -> np.ndarray | float:
        """What each shape adds to the recorded angle: (shapes, `MISREAD_POWERS` of the swing)."""
        return 0.0

    def per_error(self, run: RunState) -> np.ndarray:
        """The derivative of `shapes` by the quantity that it `multiplies`."""
        raise NotImplementedError

    def mixing(self, runs: Sequence[RunState]) -> Sequence[np.ndarray] | None:
        """For each run, how much of each shape comes with one σ of each unknown: (shapes,
        unknowns), or (2, shapes, unknowns) early and late in the run. With None, each shape has one
        unknown, which all the runs share."""
        return None

    def lasts_with(self, part: str) -> str:
        """As `Tolerance.lasts`."""
        return "" if self.drifts else SPECIMEN if self.of_metal else APPARATUS

    def size_in(self, laboratory: str | Mapping[str, float] | None) -> float:
        if isinstance(laboratory, Mapping):
            return laboratory.get(self.key, self.usual)
        return self.usual if laboratory else 0.0

    def parameter(self, campaign: Campaign) -> Parameter:
        """It stands for all the part's unknowns."""
        size = self.size_in(campaign.laboratory)
        prior = Prior(size, is_correlated=True)
        name = Name(self.key, part=self.part)
        return Parameter(name, self.unit, prior, plausible=LARGEST_FAULT * size, sized_with=name)


def by_owner(owners: Sequence[Sequence[Hashable]]) -> list[np.ndarray]:
    """The `mixing` in which shapes share an unknown if they have the same owner."""
    places = {owner: n for n, owner in enumerate(dict.fromkeys(itertools.chain(*owners)))}
    return [np.eye(len(places))[[places[owner] for owner in own]] for own in owners]


def times_of(runs: Sequence[RunState]) -> np.ndarray:
    """Early and late in each run, in s from the campaign's beginning: (2 × runs,)."""
    return np.ravel([run.model.time_s + early_and_late(run.model.stream) for run in runs])


def in_time(runs: Sequence[RunState], shares: Mapping[float, float]) -> np.ndarray:
    """The covariance at `times_of` of a quantity that drifts. `shares` gives its variance for each
    span of time (s) over which it forgets its value."""
    times, same_run = times_of(runs), np.kron(np.eye(len(runs)), np.ones((2, 2)))
    apart = times[:, None] - times
    alike = (same_run if s == RUN_TO_RUN else np.exp(-0.5 * (apart / s) ** 2) for s in shares)
    return np.tensordot(list(shares.values()), list(alike), 1)


def drifting(covariance: np.ndarray, shapes: int = 1) -> list[np.ndarray]:
    """The `mixing` for so many independent shapes, each with this covariance at `times_of`."""
    root = np.kron(root_of(covariance), np.eye(shapes))
    return list(root.reshape(-1, 2, shapes, root.shape[1]))


def root_of(covariance: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = `covariance`, and no more columns than that needs."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-8 * variances[-1]
    return axes[:, kept] * np.sqrt(variances[kept])
