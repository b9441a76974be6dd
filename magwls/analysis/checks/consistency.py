"""Whether the data contradict the model by more than the total uncertainty, and enough to matter.

One χ² over all the runs' amplitudes finds a misfit of any kind. Each tolerance is also tried as
its cause, which finds a small misfit of a known kind, and says how far the result is then off.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from magwls.analysis.checks.agreement import (
    Agreement,
    AmplitudeFit,
    Columns,
    amplitude_fit,
    is_acceptable,
)
from magwls.estimators.full_fit import FullFit
from magwls.inference.fault_sizes import Size
from magwls.inference.posterior import Posterior
from magwls.model.parameters import Name
from magwls.model.point import along, evaluate
from magwls.model.unknowns import Unknowns, independent_unknowns
from magwls.physics.tolerances import TOLERANCES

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
    change: np.ndarray  # of the runs' inputs, from the point to the best fit with them
    shift: np.ndarray  # of the values, by them
    added_variances: np.ndarray  # of the values


@dataclass(frozen=True, eq=False)
class Consistency:
    amplitudes: AmplitudeFit
    misfit: Agreement | None
    causes: list[Cause]  # those with strong evidence, the best first
    # How far the values may be off, over the shift that matters. Zero if nothing contradicts them.
    severity: float
    beyond: Mapping[str, Size] = field(default_factory=dict)  # faults far beyond their usual sizes


def check_consistency(fit: FullFit, columns: Columns) -> Consistency:
    """A fault that has grown beyond the others may only be covering for a mistake. So the data are
    also held against the laboratory without that growth, and the two explanations vie."""
    sizes = fit.marginal.fault_sizes
    if sizes.evidence > RIVAL_EVIDENCE or sizes.beyond:
        sober = replace(fit, marginal=fit.marginal.resized(sizes.sober))
        found = _against(sober, columns, is_suspect=True)
        best = max((cause.evidence for cause in found.causes), default=0.0)
        if best > max(STRONG_EVIDENCE, sizes.evidence + RIVAL_EVIDENCE):
            return replace(found, severity=np.inf)
        if sizes.beyond:
            return replace(found, severity=np.inf, beyond=sizes.beyond)
    return _against(fit, columns)


def _against(fit: FullFit, columns: Columns, is_suspect: bool = False) -> Consistency:
    amplitudes = amplitude_fit(fit.marginal, columns)
    misfit, posterior = amplitudes.agreement(), fit.marginal.posterior
    unknowns, step = posterior.unknowns, posterior.step()
    suspects = {key: unknowns.having(key) & unknowns.stated for key in TOLERANCES}
    causes = [_cause(posterior, step, own, None) for own in suspects.values() if own.any()]
    unlikely = is_suspect or (misfit is not None and misfit.probability < UNLIKELY_MISFIT)
    if not unlikely and max(cause.evidence for cause in causes) < STRONG_EVIDENCE:
        return Consistency(amplitudes, misfit, [], 0.0)
    causes += _causes_in_one_run(fit, amplitudes, step)
    causes.sort(key=lambda cause: -cause.evidence)
    least = min(STRONG_EVIDENCE, max(causes[0].evidence - RIVAL_EVIDENCE, RIVAL_EVIDENCE))
    causes = [cause for cause in causes if cause.evidence >= least]
    chi_square, freedom = (misfit.chi_square, misfit.degrees_of_freedom) if misfit else (0.0, 0)
    rivals = [c for c in causes if c.evidence >= causes[0].evidence - RIVAL_EVIDENCE]
    doubts = [_doubt(fit, cause) for cause in rivals]
    if not (rivals and is_acceptable(chi_square - rivals[0].gain, freedom)):
        # As much as is left unexplained may as well lie hidden in the values.
        left = chi_square - freedom - (rivals[0].gain if rivals else 0.0)
        doubts.append(np.sqrt(max(left, 0.0) * posterior.variances(len(fit.values))))
    severity = max(shift_over_what_matters(fit, doubt) for doubt in doubts)
    return Consistency(amplitudes, misfit, causes, severity)


def shift_over_what_matters(fit: FullFit, shifts: np.ndarray) -> float:
    """Half a requirement matters. Where that cannot be met anyway, three times the total σ does."""
    ratios = [0.0]
    for rows, limit in fit.requirements.values():
        sigma = np.sqrt(fit.budget.variances[rows].sum())
        matters = limit / 2 if sigma <= limit / 2 else 3 * sigma
        ratios.append(np.linalg.norm(shifts[rows]) / matters)
    return float(np.nan_to_num(np.max(ratios), nan=np.inf))


def own_error(fit: FullFit, key: str, run: int) -> Unknowns:
    """An error of that tolerance in one run alone, which is counted from 1."""
    shared = independent_unknowns(fit.problem.models, lambda p: p.name == Name(key), run)
    return shared.renamed(f"run {run}")


def _causes_in_one_run(fit: FullFit, amplitudes: AmplitudeFit, step: np.ndarray) -> list[Cause]:
    runs = sorted(amplitudes.likeliest_culprits()) if len(fit.problem.models) > 1 else []
    suspects = [(key, run + 1) for run in runs for key in OWN_TO_A_RUN]
    known, extra = fit.marginal.posterior, (0, len(suspects))
    unknowns = sum((own_error(fit, *each).with_sigmas(0.0) for each in suspects), known.unknowns)
    posterior = fit.marginal.over(unknowns, np.pad(known.start, extra)).posterior
    return [
        _cause(posterior, np.pad(step, extra), np.arange(len(unknowns)) == place, run)
        for place, (_, run) in enumerate(suspects, start=len(step))
    ]


def _cause(posterior: Posterior, step: np.ndarray, own: np.ndarray, run: int | None) -> Cause:
    """For further errors in the unknowns `own`. `step` leads to the best fit without them."""
    errors, count = posterior.unknowns.where(own), posterior.count
    largest = min(parameter.plausible for parameter in errors.parameters)
    test = posterior.score_test(largest * own)
    factor = max(SIGMA_FACTORS, key=test.evidence)
    amounts, shift = test.own @ test.amounts(factor), test.effects @ test.amounts(factor)
    return Cause(
        errors.names[0].source,
        run,
        errors.with_sigmas(factor * largest),
        test.evidence(factor),
        test.gain(factor),
        posterior.unknowns.to_inputs @ (step + shift) + errors.to_inputs @ amounts,
        shift[:count],
        test.added_variances(factor)[:count],
    )


def _doubt(fit: FullFit, cause: Cause) -> np.ndarray:
    """How far the values are off if that is the cause, and twice what that shift is known to.

    The model is evaluated anew there, since a delay, for one, acts only at second order.
    """
    joint, point = fit.marginal, fit.marginal.point
    with np.errstate(all="ignore"):
        residuals = evaluate(point.models, point.changes + cause.change).residuals
    runs = zip(
        joint.whitenings,
        residuals,
        point.residuals,
        along(joint.designs, cause.change),
        strict=True,
    )
    beyond_linear = [whiten(new - old) + linear for whiten, new, old, linear in runs]
    if not np.isfinite(np.concatenate(beyond_linear)).all():
        return np.full(len(fit.values), np.inf)
    further = joint.posterior.solve(joint.projection_of(beyond_linear))[: len(fit.values)]
    return np.abs(cause.shift + further) + 2 * np.sqrt(cause.added_variances)
