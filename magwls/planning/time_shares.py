"""Optimal design: which candidate runs get the time, and how much each.

The variances are convex in the shares of time, which the multiplicative algorithm finds (Silvey,
Titterington and Torsney 1978). Runs are then dropped one by one, until each is long enough.
"""

from typing import NamedTuple

import numpy as np

from magwls.planning.amplitudes import WIDEST_PRIOR
from magwls.planning.tones import SHARPNESS, smooth_worst
from magwls.solve import solved

FIRST_ITERATIONS, LATER_ITERATIONS = 300, 12
POWER = 0.5  # the largest, of the factor by which an iteration changes a share
NEGLIGIBLE_SHARE = 1e-3  # of an equal one; a run with less is dropped, if it is worth little
LITTLE_WORTH = 0.5  # of the mean gain from a run's time
NEGLIGIBLE_TRACE = 1e-3  # in χ²: an unknown that cannot leave more than this is dropped
REMOVALS_AT_ONCE = 3  # between two improvements, while there are still too many runs
TRIED_REMOVALS = 6  # the runs with the least time, of which the least missed one goes


class Shares(NamedTuple):
    shortfall: float  # ln of the worse total σ over its requirement, smoothed
    runs: np.ndarray  # which of the candidates
    shares: np.ndarray  # of the time; they add up to one


def free_shares(slopes: np.ndarray) -> Shares:
    """With runs that may be as short as they like, the longest first.

    `slopes` are `amplitude_slopes`, over the noise of the whole time.
    """
    found = Shares(np.inf, np.arange(len(slopes)), np.full(len(slopes), 1 / len(slopes)))
    for _ in range(FIRST_ITERATIONS // LATER_ITERATIONS):
        worth = _merit(_felt(slopes[found.runs]), found.shares)[1]
        kept = (found.shares > NEGLIGIBLE_SHARE / len(worth)) | (worth > LITTLE_WORTH)
        found = _improved(slopes, _keeping(found, kept), least=0.0)
    return _keeping(found, np.argsort(-found.shares))


def practical_shares(slopes: np.ndarray, first: np.ndarray, least: float, most_runs: int) -> Shares:
    """The best set of at most `most_runs` runs, none with a share below `least`, starting from
    the shares `first`."""
    most_runs = min(most_runs, int(1 / least + 1e-9))
    found, options = Shares(np.inf, np.arange(len(first)), first / first.sum()), []
    while True:
        if len(found.runs) <= most_runs or not len(found.runs) % REMOVALS_AT_ONCE:
            found = _improved(slopes, found, least=0.0)
        if len(found.runs) <= most_runs:
            options.append(_improved(slopes, found, least))
            if len(found.runs) == 1 or found.shares.min() >= least:
                return min(options, key=lambda option: option.shortfall)
        lightest, own = np.argsort(found.shares)[:TRIED_REMOVALS], _felt(slopes[found.runs])
        trials = [np.arange(len(found.runs)) != index for index in lightest]
        best = min(trials, key=lambda kept: _merit(own[kept], _keeping(found, kept).shares)[0])
        found = _keeping(found, best)


def _keeping(found: Shares, kept: np.ndarray | slice) -> Shares:
    return Shares(found.shortfall, found.runs[kept], found.shares[kept] / found.shares[kept].sum())


def _felt(slopes: np.ndarray) -> np.ndarray:
    felt = np.sum(slopes**2, axis=1).max(axis=0) > NEGLIGIBLE_TRACE
    felt[:4] = True
    return slopes[..., felt]


def _improved(slopes: np.ndarray, found: Shares, least: float) -> Shares:
    own, shares = _felt(slopes[found.runs]), _at_least(found.shares, least)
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


def _merit(slopes: np.ndarray, shares: np.ndarray) -> tuple[float, np.ndarray]:
    """The shortfall, and how fast each run's time lowers it, over the mean of that."""
    design = (slopes * np.sqrt(shares)[:, None, None]).reshape(-1, slopes.shape[-1])
    columns = solved(design.T @ design, np.eye(design.shape[1], 4), 1.0, ridge=1e-15)
    variances = np.diag(columns) * WIDEST_PRIOR**2
    judged = np.array([variances[:3].sum()] * 3 + [variances[3]])
    pulls = (judged / judged.max()) ** (SHARPNESS - 1)
    worth = np.sum((slopes @ columns) ** 2, axis=1) @ pulls
    return smooth_worst(variances), worth / (shares @ worth or 1.0)
