"""Whether the data contradict the model by more than the total uncertainty, and enough to matter.

One χ² over all the runs' amplitudes finds a misfit of any kind. Each tolerance is also tried as
its cause, which finds a small misfit of a known kind, and says how far the result is then off.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from magwls.analysis.checks.agreement import Agreement, AmplitudeFit, is_acceptable
from magwls.analysis.needs import requirement_rows
from magwls.calibration.unknowns import Unknowns, unknowns_of
from magwls.estimators.fit import Fit
from magwls.physics.tolerances import TOLERANCES, Error

# Both are set so that sound campaigns pass on backgrounds with heavy tails too.
UNLIKELY_MISFIT = 1e-6  # a probability
STRONG_EVIDENCE = 22.0  # twice the log of a likelihood ratio: about 5 σ
RIVAL_EVIDENCE = 6.0  # a cause within this of the best one explains the data as well
SIGMA_FACTORS = np.logspace(-6, 0, 25)  # of a plausible σ
OWN_TO_A_RUN = ("current_scale", "delay")  # tolerances that one run alone may be wrong in


@dataclass(frozen=True, eq=False)
class Cause:
    """Errors that the campaign does not allow for, fitted linearly beside all that it does."""

    key: str
    run: int | None  # counted from 1, if the error is that run's alone
    unknowns: Unknowns  # with the σ that suits the data best
    evidence: float
    gain: float  # in χ²
    amounts: np.ndarray  # of `unknowns`
    step: np.ndarray  # of the marginal fit's unknowns, from its start
    added_variances: np.ndarray  # of those


@dataclass(frozen=True, eq=False)
class Consistency:
    amplitudes: AmplitudeFit
    misfit: Agreement | None
    causes: list[Cause]  # those with strong evidence, the best first
    # How far the values may be off, over the shift that matters. Zero if nothing contradicts them.
    severity: float


def check_consistency(fit: Fit, amplitudes: AmplitudeFit, variances: np.ndarray) -> Consistency:
    """`variances` are the totals of `fit.values`."""
    misfit = amplitudes.agreement()
    causes = [_cause(fit, key, None, fit.doubts.of_key(key)) for key in TOLERANCES]
    unlikely = misfit is not None and misfit.probability < UNLIKELY_MISFIT
    if not unlikely and max(cause.evidence for cause in causes) < STRONG_EVIDENCE:
        return Consistency(amplitudes, misfit, [], 0.0)
    causes = sorted(
        [*causes, *_causes_in_one_run(fit, amplitudes)], key=lambda cause: -cause.evidence
    )
    least = min(STRONG_EVIDENCE, max(causes[0].evidence - RIVAL_EVIDENCE, RIVAL_EVIDENCE))
    causes = [cause for cause in causes if cause.evidence >= least]
    chi_square, freedom = (misfit.chi_square, misfit.degrees_of_freedom) if misfit else (0.0, 0)
    rivals = [c for c in causes if c.evidence >= causes[0].evidence - RIVAL_EVIDENCE]
    doubts = [_doubt(fit, cause) for cause in rivals]
    if not (rivals and is_acceptable(chi_square - rivals[0].gain, freedom)):
        # As much as is left unexplained may as well lie hidden in the values.
        left = chi_square - freedom - (rivals[0].gain if rivals else 0.0)
        doubts.append(np.sqrt(max(left, 0.0) * fit.marginal.variances[: len(fit.values)]))
    severity = max(shift_over_what_matters(fit, doubt, variances) for doubt in doubts)
    return Consistency(amplitudes, misfit, causes, severity)


def shift_over_what_matters(fit: Fit, shifts: np.ndarray, variances: np.ndarray) -> float:
    """Half a requirement matters. Where that cannot be met anyway, three times the total σ does."""
    ratios = []
    for rows, limit in requirement_rows(fit):
        sigma = np.sqrt(variances[rows].sum())
        ratios.append(
            np.linalg.norm(shifts[rows]) / (limit / 2 if sigma <= limit / 2 else 3 * sigma)
        )
    return float(np.nan_to_num(np.max(ratios), nan=np.inf))


def own_error(fit: Fit, key: str, run: int) -> Unknowns:
    """An error of that tolerance in one run alone, which is counted from 1."""
    name, shared = Error(key, f"run {run}"), Error(key, "")
    return unknowns_of(
        fit.point.models,
        {name: 1.0},
        stated=True,
        name_in=lambda model, own: name if (model.number, own) == (run, shared) else own,
    )


def _causes_in_one_run(fit: Fit, amplitudes: AmplitudeFit) -> Iterator[Cause]:
    for run in sorted(amplitudes.likeliest_culprits()) if len(fit.point.models) > 1 else ():
        for key in OWN_TO_A_RUN:
            yield _cause(fit, key, run + 1, own_error(fit, key, run + 1))


def _cause(fit: Fit, key: str, run: int | None, errors: Unknowns) -> Cause:
    largest = fit.doubts.plausible(key)
    freed = fit.marginal.freeing(errors.with_sigmas(largest))
    factor = max(SIGMA_FACTORS, key=freed.evidence)
    amounts = freed.amounts(factor)
    return Cause(
        key,
        run,
        errors.with_sigmas(factor * largest),
        freed.evidence(factor),
        freed.gain(factor),
        freed.own @ amounts,
        fit.marginal.step + freed.effects @ amounts,
        freed.added_variances(factor),
    )


def _doubt(fit: Fit, cause: Cause) -> np.ndarray:
    """How far the values are off if that is the cause, and twice what that shift is known to.

    The model is evaluated anew there, since a delay, for one, acts only at second order.
    """
    marginal, count = fit.marginal, len(fit.values)
    change = marginal.unknowns.to_inputs @ cause.step + cause.unknowns.to_inputs @ cause.amounts
    information = marginal.information
    with np.errstate(all="ignore"):
        residuals = fit.point.moved(change).residuals
    beyond_linear = [
        whitening(new - old) + linear
        for whitening, new, old, linear in zip(
            information.whitenings,
            residuals,
            fit.point.residuals,
            information.by_run(change),
            strict=True,
        )
    ]
    if not np.isfinite(np.concatenate(beyond_linear)).all():
        return np.full(count, np.inf)
    shift = cause.step - marginal.step + marginal.step_for(beyond_linear)
    return np.abs(shift[:count]) + 2 * np.sqrt(cause.added_variances[:count])
