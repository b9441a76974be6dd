"""How large the laboratory's faults are, as the runs tell it.

Each size is its usual one times two factors. One is common to all, since a laboratory that is good
in many ways is likely to be good in the rest. The other is the fault's own, and grows more readily
than it shrinks. A fault that the runs cannot see does not follow the common factor down.

The likelihood of each size is exact, given the present sizes of the others. The product of those
gives a posterior for each, whose root mean square becomes its next size, until none moves. That
mean counts the doubt about a size as well as its likeliest value.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax

from magwls.inference.posterior import Posterior
from magwls.model.fault import LARGEST_FAULT
from magwls.model.parameters import Name
from magwls.model.unknowns import Unknowns

FAR_BEYOND, SURELY = 10.0, 0.9  # times the usual size, and a probability
STANDING_OUT = 1.5  # times the usual size or the common factor, whichever is larger
LOGS = np.arange(-60, round(10 * np.log(LARGEST_FAULT)) + 1) / 10  # of the factors that are tried
MOST_SWEEPS, SETTLED, DAMPING = 60, 0.01, 0.6
FAINTEST = 1e-7  # in χ², at the usual sizes: a fainter direction of the data is left out


def _prior(
    logs: np.ndarray, width: float, below: tuple[float, float], above: tuple[float, float]
) -> np.ndarray:
    """The probabilities of a factor's `logs`: a Gaussian core about zero, and two tails. Each tail
    has a probability, and falls as a power of the factor."""
    core = np.exp(-0.5 * (logs / width) ** 2) / np.sqrt(2 * np.pi) / width
    lower, upper = (
        share * power * np.exp(-power * np.abs(logs)) for share, power in (below, above)
    )
    density = (1 - below[0] - above[0]) * core + np.where(logs < 0, lower, upper)
    return density / density.sum(axis=-1, keepdims=True)


# An upper tail must fall faster than the square, or the factor would have no mean square.
COMMON = _prior(LOGS, 0.3, below=(0.25, 0.2), above=(0.1, 2.5))
OWN = _prior(LOGS - LOGS[:, None], 0.2, below=(0.03, 1.0), above=(0.03, 2.5))  # (common, size)


class Size(NamedTuple):
    """Of one fault, as factors on its usual size."""

    factor: float  # the posterior's root mean square
    interval: tuple[float, float]  # of 95 %
    is_seen: bool
    is_beyond: bool  # whether it `SURELY` exceeds `FAR_BEYOND`


@dataclass(frozen=True)
class FaultSizes:
    parts: Mapping[Name, Size]  # by `Parameter.sized_with`
    # In χ², what the faults' freedom costs. With the fit's own, it gives the marginal likelihood.
    charge: float
    # The factors, with none `STANDING_OUT`; and by how much χ² and the charge would then be larger.
    sober: Mapping[Name, float]
    evidence: float

    @property
    def sizes(self) -> dict[str, Size]:
        """By a fault's key, that of its largest part."""
        ranked = sorted(self.parts.items(), key=lambda each: (each[1].is_beyond, each[1].factor))
        return {name.source: size for name, size in ranked}

    @property
    def beyond(self) -> dict[str, Size]:
        return {key: size for key, size in self.sizes.items() if size.is_beyond}


NO_SIZES = FaultSizes({}, 0.0, {}, 0.0)


def factors_of(unknowns: Unknowns) -> dict[Name, float]:
    """The present size of each part of a fault that has unknowns, over its usual size."""
    pairs = zip(unknowns.parameters, unknowns.sigmas.tolist(), strict=True)
    return {each.sized_with: sigma / each.prior.sigma for each, sigma in pairs if each.sized_with}


def learn_sizes(posterior: Posterior) -> FaultSizes:
    """Of the faults that are fitted, starting from the sizes that `posterior` has."""
    first = factors_of(posterior.unknowns.where(posterior.free))
    return sizes_from(*_traces(posterior, list(first)), first) if first else NO_SIZES


def sizes_from(
    traces: list[np.ndarray], data: np.ndarray, first: Mapping[Name, float]
) -> FaultSizes:
    """For `data` that are unit noise plus each fault's `traces` times its Gaussian unknowns."""
    keys, logs = list(first), np.log(list(first.values()))
    products = np.empty((len(traces), len(data), len(data)))  # the largest array of an analysis
    for own, product in zip(traces, products, strict=True):
        np.matmul(own, own.T, out=product)
    for _ in range(MOST_SWEEPS):
        strengths, likelihoods = _likelihoods(_root(products, logs), traces, data, logs)
        chances, common = _posteriors(likelihoods)
        learnt, unseen = np.log(chances @ np.exp(2 * LOGS)) / 2, max(0.0, _quantile(common, 0.5))
        seen = np.array(list(map(_share_seen, strengths, np.maximum(learnt, 0))))
        step = seen * learnt + (1 - seen) * unseen - logs
        logs = logs + DAMPING * step
        if np.abs(step).max() < SETTLED:
            break
    sizes = {
        key: Size(
            float(np.exp(log)),
            (math.exp(min(log, _quantile(own, 0.025))), math.exp(max(log, _quantile(own, 0.975)))),
            bool(share > 0.5),
            bool(own[np.log(FAR_BEYOND) < LOGS].sum() > SURELY),
        )
        for key, log, own, share in zip(keys, logs, chances, seen, strict=True)
    }

    def costs(logs: np.ndarray) -> np.ndarray:
        """The charge, and the χ²."""
        root = _root(products, logs)
        white = solve_triangular(root, data, lower=True)
        return np.array([2 * np.log(np.diag(root)).sum() + _surprise(logs, seen), white @ white])

    highest = STANDING_OUT * min(math.exp(unseen), FAR_BEYOND / STANDING_OUT)
    sober, learnt = np.minimum(logs, np.log(highest)), costs(logs)
    factors = dict(zip(keys, np.exp(sober).tolist(), strict=True))
    return FaultSizes(sizes, float(learnt[0]), factors, float(np.sum(costs(sober) - learnt)))


def _traces(posterior: Posterior, names: list[Name]) -> tuple[list[np.ndarray], np.ndarray]:
    """What each fault's unknowns at their usual σ, and what the data, leave beside all that else is
    fitted. Each has a row for each direction of the data, in which the noise has unit variance."""
    unknowns = posterior.unknowns
    members = np.array([[p.sized_with == name for p in unknowns.parameters] for name in names])
    own = members.any(axis=0)
    without = replace(
        posterior,
        projection=posterior.projection + posterior.normal @ (posterior.start * own),
        fitted=posterior.fitted & ~own,
    )
    usual = np.array([each.prior.sigma for each in unknowns.parameters])
    test = without.score_test(np.where(own, usual, 0.0))
    kept = test.strengths > FAINTEST
    lengths = np.sqrt(test.strengths[kept])
    traces = (test.own[:, kept] / usual[own, None] * lengths).T
    return [traces[:, each[own]] for each in members], test.scores[kept] / lengths


def _root(products: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Of the data's covariance."""
    covariance = np.eye(products.shape[1]) + np.tensordot(np.exp(2 * logs), products, 1)
    return cholesky(covariance, lower=True)


def _likelihoods(
    root: np.ndarray, traces: list[np.ndarray], data: np.ndarray, logs: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each fault beside the others: its `ScoreTest.strengths`, and the logarithm of the
    likelihood at each of `LOGS`."""
    white = solve_triangular(root, np.column_stack([*traces, data]), lower=True)
    *each, white_data = np.split(white, np.cumsum([own.shape[1] for own in traces]), axis=1)
    likelihoods, found, variances = [], [], np.exp(2 * LOGS)[:, None]
    for own, log in zip(each, logs, strict=True):
        strengths, axes = np.linalg.eigh(own.T @ own)
        # Take the fault's own present size back out of the covariance.
        left = np.maximum(1 - np.exp(2 * log) * strengths, 1e-13)
        strengths, scores = np.maximum(strengths, 0) / left, white_data[:, 0] @ own @ axes / left
        widths = 1 + variances * strengths
        likelihoods.append(np.sum(variances * scores**2 / widths - np.log(widths), axis=1) / 2)
        found.append(strengths)
    return found, np.array(likelihoods)


def _share_seen(strengths: np.ndarray, log: float) -> float:
    """How many of a fault's unknowns the runs would measure at that size, up to one."""
    return min(1.0, float(np.sum(1 - 1 / (1 + np.exp(2 * log) * strengths))))


def _posteriors(likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities of `LOGS`: for each fault's size, and for the common factor."""
    ratios = np.exp(likelihoods - likelihoods.max(axis=1, keepdims=True))
    marginal = ratios @ OWN.T
    common = softmax(np.log(COMMON) + np.log(marginal).sum(axis=0))
    return ratios * ((common / marginal) @ OWN), common


def _surprise(logs: np.ndarray, seen: np.ndarray) -> float:
    """In χ²: how much less likely these sizes are beforehand than the likeliest."""
    own = OWN[:, np.abs(logs[:, None] - LOGS).argmin(axis=1)]
    return float(-2 * np.max(np.log(COMMON / COMMON.max()) + np.log(own / OWN.max()) @ seen))


def _quantile(chances: np.ndarray, share: float) -> float:
    """Of `LOGS`."""
    return float(np.interp(share, np.cumsum(chances) - chances / 2, LOGS))
