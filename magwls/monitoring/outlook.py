"""How long a campaign must last to meet its requirements, if it goes on as it has begun."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
from scipy.optimize import brentq

from magwls._runtime.threads import on_one_thread
from magwls.analysis.budget import COVERAGE_FACTOR
from magwls.analysis.measurement import Measurement
from magwls.analysis.needs import requirement_rows
from magwls.calibration.information import LinearFit
from magwls.campaign import Campaign
from magwls.estimators.fit import Fit

LONGEST = 1000.0  # times what is recorded; a campaign that needs more will never do


def recorded_time(campaign: Campaign) -> float:
    """In s, without gaps and without what is trimmed, excluded or masked."""
    return float(
        sum(
            np.count_nonzero(run.selected & np.isfinite(run.signal)) * np.median(np.diff(run.time))
            for run in campaign.runs
        )
    )


@on_one_thread
def total_time_needed(measurement: Measurement) -> dict[str, float | None]:
    """In s, for each requirement that is not met. None where no time will do."""
    fit, result, needed = measurement.fit, measurement.result, dict[str, float | None]()
    if fit is None:
        return needed
    variances = _variances_by_length(fit, np.diag(result.covariance["systematic"]))
    campaign, judged = fit.problem.campaign, result.verdict["requirements"]
    for name, (rows, limit) in zip(
        asdict(campaign.requirements), requirement_rows(fit), strict=True
    ):
        if name in judged and judged[name]["status"] == "not met":
            factor = _least_factor(variances, rows, (limit / COVERAGE_FACTOR) ** 2)
            needed[name] = factor and factor * recorded_time(campaign)
    return needed


def _least_factor(
    variances: Callable[[float], np.ndarray], rows: list[int], allowed: float
) -> float | None:
    def excess(log_factor: float) -> float:
        return float(np.log(variances(np.exp(log_factor))[rows].sum() / allowed))

    if excess(np.log(LONGEST)) > 0:
        return None
    return float(np.exp(brentq(excess, -0.01, np.log(LONGEST), xtol=1e-3)))


def _variances_by_length(fit: Fit, systematic: np.ndarray) -> Callable[[float], np.ndarray]:
    """The total variances, were every run so many times as long. Longer runs also calibrate the
    apparatus better, which is the same as making its priors wider beside the data."""
    statistical, count = np.diag(fit.covariance), len(fit.values)
    if not (fit.problem.calibration and fit.linear.unknowns.stated.any()):
        return lambda factor: systematic + statistical / factor
    linear = fit.linear
    beyond_best = statistical + systematic - linear.variances[:count]

    def variances(factor: float) -> np.ndarray:
        wider = linear.unknowns.with_sigmas(np.sqrt(factor) * linear.unknowns.sigmas)
        posterior = LinearFit(linear.information, wider, linear.start).solve(
            np.eye(len(wider), count)
        )
        return (np.diag(posterior) + beyond_best) / factor

    return variances
