"""Optimal design: which candidate runs get the time, and how much each.

The variances are convex in the shares of time, which the multiplicative algorithm finds (Silvey,
Titterington and Torsney 1978). Runs are then dropped one by one, until each is long enough.
"""

from typing import NamedTuple

import numpy as np

from magwls.planning.amplitudes import WIDEST_PRIOR
from magwls.planning.planned_fit import RIDGE
from magwls.planning.tones import SHARPNESS, smooth_worst
from magwls.solve import covariance_of, solved

FIRST_ITERATIONS, LATER_ITERATIONS = 300, 12
POWER = 0.5  # the largest, of the factor by which an iteration changes a share
NEGLIGIBLE_SHARE = 1e-3  # of an equal one; a run with less is dropped, if it is worth little
LITTLE_WORTH = 0.5  # of the mean gain from a run's time
NEGLIGIBLE_TRACE = 1e-3  # in χ²: an unknown that cannot leave more than this is dropped
PAST_THE_BEST = 0.05  # in the shortfall; from there, still fewer runs are not tried
THINNING = 0.9  # of the runs are left when their shares are found anew


class Shares(NamedTuple):
    shortfall: float  # ln of the worse total σ over its requirement, smoothed
    runs: np.ndarray  # which of the candidates
    shares: np.ndarray  # of the time; they add up to one


def free_shares(jacobians: np.ndarray) -> Shares:
    """With runs that may be as short as they like, the longest first.

    `jacobians` are `amplitude_jacobians`, over the noise of the whole time.
    """
    found = Shares(np.inf, np.arange(len(jacobians)), np.full(len(jacobians), 1 / len(jacobians)))
    for _ in range(FIRST_ITERATIONS // LATER_ITERATIONS):
        worth = _merit(_felt(jacobians[found.runs]), found.shares)[1]
        kept = (found.shares > NEGLIGIBLE_SHARE / len(worth)) | (worth > LITTLE_WORTH)
        found = _improved(jacobians, _keeping(found, kept), least=0.0)
    return _keeping(found, np.argsort(-found.shares))


def thinned(jacobians: np.ndarray, found: Shares, count: int) -> Shares:
    """Down to `count` runs. A run's share is no guide: one that needs little time may be vital."""
    while len(found.runs) > count:
        for _ in range(len(found.runs) - max(count, int(THINNING * len(found.runs)))):
            spared = _least_missed(_felt(jacobians[found.runs]), found.shares)
            found = _keeping(found, np.arange(len(found.runs)) != spared)
        found = _improved(jacobians, found, least=0.0)
    return found


def practical_shares(
    jacobians: np.ndarray, first: np.ndarray, least: float, most_runs: int
) -> Shares:
    """The best set of at most `most_runs` runs, none with a share below `least`, starting from
    the shares `first`."""
    found = _improved(jacobians, Shares(np.inf, np.arange(len(first)), first), least=0.0)
    options = []
    for count in range(min(most_runs, int(1 / least + 1e-9), len(first)), 0, -1):
        found = thinned(jacobians, found, count)
        options.append(_improved(jacobians, found, least))
        if options[-1].shortfall > min(option.shortfall for option in options) + PAST_THE_BEST:
            break
    return min(options, key=lambda option: option.shortfall)


def _least_missed(jacobians: np.ndarray, shares: np.ndarray) -> int:
    """The run whose time the others can best take over, by Woodbury's identity."""
    weighted = jacobians * np.sqrt(shares)[:, None, None]
    design = weighted.reshape(-1, jacobians.shape[-1])
    covariance = covariance_of(design.T @ design, 1.0, RIDGE)
    gains = (design @ covariance).reshape(jacobians.shape)
    leverages, axes = np.linalg.eigh(gains @ weighted.transpose(0, 2, 1))
    noise = (axes.transpose(0, 2, 1) @ gains[..., :4]) ** 2
    lost = np.sum(noise / np.maximum(1 - leverages, 1e-12)[..., None], axis=1)
    regained = shares[:, None] * (noise.sum(axis=(0, 1)) - noise.sum(axis=1))
    variances = (np.diag(covariance)[:4] + lost - regained) * WIDEST_PRIOR**2
    return int(np.argmin([smooth_worst(each) for each in variances]))


def _keeping(found: Shares, kept: np.ndarray | slice) -> Shares:
    return Shares(found.shortfall, found.runs[kept], found.shares[kept] / found.shares[kept].sum())


def _felt(jacobians: np.ndarray) -> np.ndarray:
    felt = np.sum(jacobians**2, axis=1).max(axis=0) > NEGLIGIBLE_TRACE
    felt[:4] = True
    return jacobians[..., felt]


def _improved(jacobians: np.ndarray, found: Shares, least: float) -> Shares:
    own, shares = _felt(jacobians[found.runs]), _at_least(found.shares, least)
    (shortfall, worth), power = _merit(own, shares), POWER
    for _ in range(LATER_ITERATIONS):
        tried = _at_least(shares * worth**power + 1e-300, least)
        merit = _merit(own, tried)
        if merit[0] < shortfall:
            shares, (shortfall, worth) = tried, merit
        else:  # the moment and χ have taken the time from each other
            power /= 2
    return Shares(shortfall, found.runs, shares)


def _at_least(claims: np.ndarray, least: float) -> np.ndarray:
    """Shares in proportion to `claims`, but for those that have to be raised to `least`."""
    shares, raised = claims / claims.sum(), np.zeros(len(claims), dtype=bool)
    while (shares < least).any():
        raised |= shares < least
        rest = (1 - least * raised.sum()) / (claims[~raised].sum() or 1.0)
        shares = np.where(raised, least, claims * rest)
    return shares


def _merit(jacobians: np.ndarray, shares: np.ndarray) -> tuple[float, np.ndarray]:
    """The shortfall, and how fast each run's time lowers it, over the mean of that."""
    design = (jacobians * np.sqrt(shares)[:, None, None]).reshape(-1, jacobians.shape[-1])
    columns = solved(design.T @ design, np.eye(design.shape[1], 4), 1.0, RIDGE)
    variances = np.diag(columns) * WIDEST_PRIOR**2
    judged = np.array([variances[:3].sum()] * 3 + [variances[3]])
    pulls = (judged / judged.max()) ** (SHARPNESS - 1)
    worth = np.sum((jacobians @ columns) ** 2, axis=1) @ pulls
    return smooth_worst(variances), worth / (shares @ worth or 1.0)
