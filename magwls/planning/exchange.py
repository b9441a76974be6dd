"""Optimal design: which of the candidate runs to make, and for how long.

Each place in the timetable is given, in turn, to the candidate that does most there (Fedorov's
exchange). The time is shared by the multiplicative algorithm of Silvey, Titterington and Torsney.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import brentq

from magwls.planning.amplitudes import WIDEST_PRIOR, Amplitudes
from magwls.planning.settings import FEWEST_PERIODS
from magwls.simulation.protocol import PlannedRun

SHARPNESS = 4  # the power of the variances whose sum stands for the larger one
BOTH = (
    0.05  # the weight of each variance by itself, so that neither is given up for next to nothing
)
MOST_SWEEPS, SHARINGS = 6, 12
LEAST_GAIN = 1e-3  # in the shortfall, for which another sweep is made
TIME_GRID = 10.0  # s; a run lasts a multiple of this, if its drive is slow


class Timetable(NamedTuple):
    """In the order in which the runs are made."""

    picks: np.ndarray  # which of the candidates
    seconds: np.ndarray


def time_step(run: PlannedRun) -> float:
    return TIME_GRID if TIME_GRID * run.drive.frequency_hz < 0.5 else 1.0


def shortest(run: PlannedRun) -> float:
    """In s."""
    step = time_step(run)
    return step * math.ceil(FEWEST_PERIODS / run.drive.frequency_hz / step - 1e-9)


def variances(pool: Amplitudes, table: Timetable) -> np.ndarray:
    """Of the moment's components and χ, over the squares of their requirements."""
    return _estimator(pool, table)[0]


def shortfall(pool: Amplitudes, table: Timetable) -> float:
    """Nearly ln of the worse of the moment's σ and χ's, each over its requirement."""
    return float(_shortfalls(variances(pool, table)))


def exchanged(pool: Amplitudes, table: Timetable, allowed: np.ndarray) -> Timetable:
    """With the best of the candidates that are `allowed` at each place, (places, candidates) or
    (candidates,). None is taken twice."""
    picks, least = table.picks.copy(), np.array([shortest(run) for run in pool.runs])
    fits = allowed & (least <= table.seconds[:, None] + 1e-6)
    best = np.inf
    for _ in range(MOST_SWEEPS):
        before = best
        for place in range(len(picks)):
            is_open = fits[place] & ~np.isin(np.arange(len(least)), np.delete(picks, place))
            if is_open.any():
                tried = _shortfalls(_with_each(pool, table._replace(picks=picks), place))
                picks[place] = np.argmin(np.where(is_open, tried, np.inf))
                best = tried[picks[place]]
        if not best < before - LEAST_GAIN:
            break
    return table._replace(picks=picks)


def reshared(pool: Amplitudes, table: Timetable, longest_s: float = np.inf) -> Timetable:
    """With the same total time, and each run from its `shortest` to `longest_s`."""
    total, power = table.seconds.sum(), 0.5
    least = np.array([shortest(pool.runs[pick]) for pick in table.picks])
    found, gains = _estimator(pool, table)
    for _ in range(SHARINGS):
        judged = _judged(found)
        pulls = (judged**SHARPNESS / np.sum(judged**SHARPNESS) + BOTH) / judged
        worth = np.sum(gains**2, axis=1) @ pulls[[0, 0, 0, 1]] / table.seconds**2
        claims = table.seconds * (worth / (worth.max() or 1.0) + 1e-12) ** power
        tried = table._replace(seconds=_within(claims, least, longest_s, total))
        if _shortfalls((new := _estimator(pool, tried))[0]) < _shortfalls(found):
            table, (found, gains) = tried, new
        else:  # the moment and χ have taken the time from each other
            power /= 2
    return table


def _within(claims: np.ndarray, least: np.ndarray, most: float, total: float) -> np.ndarray:
    """Times that add up to `total`, in proportion to `claims` as far as their bounds allow."""
    if least.sum() >= total:
        return least * total / least.sum()

    def times(log_factor: float) -> np.ndarray:
        return np.clip(claims * np.exp(log_factor), least, np.maximum(most, least))

    return times(brentq(lambda at: times(at).sum() - total, -50, 50))


def _judged(variances: np.ndarray) -> np.ndarray:
    return np.stack([variances[..., :3].sum(axis=-1), variances[..., 3]], axis=-1)


def _shortfalls(variances: np.ndarray) -> np.ndarray:
    logs = np.log(np.maximum(_judged(variances), 1e-30))
    worst = np.logaddexp(*(SHARPNESS * logs.T)) / SHARPNESS
    return (worst + BOTH * logs.sum(axis=-1)) / (2 + 4 * BOTH)


def _errors(pool: Amplitudes, picks: np.ndarray, in_time: np.ndarray) -> np.ndarray:
    """The covariance of these runs' amplitudes without the noise, (4 × runs, 4 × runs)."""
    rows = (4 * picks[:, None] + np.arange(4)).ravel()
    found = pool.errors.reshape(4 * len(pool.runs), -1)[np.ix_(rows, rows)]
    for shape, alike in zip(pool.drifts[picks].reshape(len(rows), -1).T, in_time, strict=True):
        found += np.outer(shape, shape) * alike.repeat(4, axis=0).repeat(4, axis=1)
    return found


def _estimator(pool: Amplitudes, table: Timetable) -> tuple[np.ndarray, np.ndarray]:
    """The `variances`, and the values' gains on the amplitudes, (runs, 4, values)."""
    picks, seconds = table
    errors = _errors(pool, picks, pool.in_time(len(picks), seconds.sum()))
    design = np.vstack(pool.design[picks])
    assumed = np.diag(1 / seconds.repeat(4)) + pool.are_fitted * errors
    weighted = cho_solve(cho_factor(assumed, check_finite=False), design, check_finite=False)
    covariance = np.linalg.inv(design.T @ weighted + np.eye(design.shape[1]))
    gains, found = weighted @ covariance[:, :4], np.diag(covariance)[:4]
    if not pool.are_fitted:
        found = found + np.sum(gains * (errors @ gains), axis=0)
    return found * WIDEST_PRIOR**2, gains.reshape(len(picks), 4, 4)


def _with_each(pool: Amplitudes, table: Timetable, place: int) -> np.ndarray:
    """The `variances` with each candidate at that place of the timetable, (candidates, 4)."""
    others, every = np.delete(np.arange(len(table.picks)), place), np.arange(len(pool.runs))
    picks, seconds, time = table.picks[others], table.seconds[others], table.seconds[place]
    in_time = pool.in_time(len(table.picks), table.seconds.sum())
    among = _errors(pool, picks, in_time[:, others][:, :, others])
    felt = np.vstack(pool.drifts[picks] * in_time[:, others, place].T[:, None])
    between = pool.errors[picks].reshape(len(among), -1) + felt @ np.concatenate(pool.drifts).T
    own = pool.errors[every, :, every] + pool.drifts * in_time[:, place, place] @ pool.drifts.mT
    design, unit = np.vstack(pool.design[picks]), np.eye(pool.design.shape[-1])
    if pool.are_fitted:
        root = np.linalg.cholesky(among + np.diag(1 / seconds.repeat(4)))
        white, known = (
            solve_triangular(root, each, lower=True, check_finite=False)
            for each in (design, between)
        )
        known = known.T.reshape(len(every), 4, -1)
        new, left = pool.design - known @ white, own + np.eye(4) / time - known @ known.mT
        covariances = np.linalg.inv(white.T @ white + unit + new.mT @ np.linalg.solve(left, new))
    else:
        weighted, new = design * seconds.repeat(4)[:, None], pool.design * time
        covariances = np.linalg.inv(design.T @ weighted + unit + pool.design.mT @ new)
        mixed = new.mT @ (between.T @ weighted).reshape(new.shape)
        spread = weighted.T @ among @ weighted + mixed + mixed.mT + new.mT @ own @ new
        covariances += covariances @ spread @ covariances
    return np.diagonal(covariances, axis1=1, axis2=2)[:, :4] * WIDEST_PRIOR**2
