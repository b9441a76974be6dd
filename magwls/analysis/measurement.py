"""From a campaign to its result."""

from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.analysis.advice import runs_to_add
from magwls.analysis.apparatus import fitted_apparatus, mean_angles
from magwls.analysis.budget import (
    COVERAGE_FACTOR,
    Budget,
    monte_carlo_covariance,
    systematic_budget,
)
from magwls.analysis.checks.distortion import REJECTED_BELOW, with_doubts
from magwls.analysis.checks.findings import Findings, check_fit, check_recordings
from magwls.analysis.diagnosis import diagnose
from magwls.analysis.needs import needed_uncertainties, needed_uncertainty
from magwls.analysis.provenance import provenance
from magwls.analysis.result import Combination, Estimate, Result
from magwls.analysis.unevenness import if_uneven, uniform_field_runs
from magwls.analysis.verdict import judge
from magwls.analysis.witnesses import witness_entries, witness_warnings
from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.estimators.gls import robust_gls
from magwls.estimators.methods import make_estimator
from magwls.estimators.names import DEFAULT_METHOD, GLS_METHODS
from magwls.estimators.problem import Problem
from magwls.notices import details, notice
from magwls.physics.setup import placements_of
from magwls.physics.tolerances import TOLERANCES, Uncertainty
from magwls.recordings.screening import screened_campaign


@dataclass(frozen=True, eq=False)
class Measurement:
    """A result with what a report needs beside it. Runs that determine nothing have no fit."""

    result: Result
    problem: Problem
    fit: Fit | None


def estimate(
    campaign: Campaign,
    method: str | None = None,
    checkpoint: str | Path | None = None,
    *,
    monte_carlo: int = 0,
    seed: int = 0,
) -> Result:
    """Measure the campaign's parameters, with their uncertainties, a verdict and warnings.

    `checkpoint` is a training run's folder; without one, a network has its shipped weights.
    `monte_carlo` draws of the apparatus, made from `seed`, cross-check the systematic budget.
    """
    return measure(campaign, method, checkpoint, monte_carlo, seed).result


@on_one_thread
def measure(
    campaign: Campaign,
    method: str | None = None,
    checkpoint: str | Path | None = None,
    monte_carlo: int = 0,
    seed: int = 0,
    with_diagnosis: bool = True,
) -> Measurement:
    """`estimate`, keeping the fit. A study of verdicts alone can spare itself the diagnosis."""
    _check_request(campaign, monte_carlo, seed)
    method = DEFAULT_METHOD if method is None else method
    estimator, problem = make_estimator(method, checkpoint), Problem(screened_campaign(campaign))
    problem = problem.refined if method in GLS_METHODS else problem
    result = Result(
        method=method,
        parameters={},
        undetermined=list(problem.determined.undetermined),
        warnings=check_recordings(problem) + witness_warnings(problem),
        runs_to_add=runs_to_add(campaign, problem.determined),
        provenance=provenance(campaign, method, checkpoint),
        placements=[
            {"name": found.name, "named": found.named, "runs": [run + 1 for run in found.runs]}
            for found in placements_of(campaign.runs)
        ],
    )
    fit = estimator(problem) if problem.determined.pivots else None
    reasons, corrections, budget = list[str](), list[dict[str, Any]](), None
    if fit is not None:
        fit, doubts = with_doubts(fit)
        result = replace(result, warnings=result.warnings + doubts)
        budget = systematic_budget(fit)
        checked = _on_standard_rows(fit, problem)
        apparatus = fitted_apparatus(checked)
        findings = check_fit(checked, budget, apparatus)
        result = with_values(replace(result, apparatus=apparatus), fit, budget)
        result = _with_needs(_with_findings(result, fit, checked, findings), checked, budget)
        if budget is not None:
            result = replace(result, budget=_budget_entry(fit, checked, budget, monte_carlo, seed))
        reasons = findings.reasons
        if reasons and findings.consistency and with_diagnosis:
            corrections = diagnose(checked, findings.consistency)
    statistical_only = budget is None and campaign.uncertainty == Uncertainty()
    verdict = judge(
        campaign, result.parameters, COVERAGE_FACTOR, statistical_only, reasons, corrections
    )
    result = replace(
        result,
        verdict=verdict,
        warnings=[str(warning) for warning in result.warnings],
        warning_details=[details(warning) for warning in result.warnings],
    )
    return Measurement(result, problem, fit)


def _check_request(campaign: Campaign, monte_carlo: int, seed: int) -> None:
    if not isinstance(campaign, Campaign):
        raise MagwlsError(
            f"estimate takes a Campaign, not {type(campaign).__name__}; "
            "magwls.load_campaign reads one from a file"
        )
    for name, count in (("monte_carlo", monte_carlo), ("seed", seed)):
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
            raise MagwlsError(f"{name} must be a whole number, zero or more, not {count!r}")
    if (
        monte_carlo
        and campaign.uncertainty == Uncertainty()
        and not any(r.reference for r in campaign.runs)
    ):
        raise MagwlsError("monte_carlo checks the budget, but the campaign states no uncertainty")


def with_values(result: Result, fit: Fit, budget: Budget | None) -> Result:
    determined = fit.problem.determined
    systematic = budget.covariance if budget else np.zeros_like(fit.covariance)
    sigmas, systematic_sigmas = _sigmas(fit, fit.covariance), _sigmas(fit, systematic)
    parameters, combinations = {}, {}
    for name, row, value in zip(determined.names, determined.matrix, fit.values, strict=True):
        numbers = (float(value), sigmas[name], systematic_sigmas[name])
        if name in determined.parameters:
            parameters[name] = Estimate(*numbers)
        else:
            terms = {p: float(c) for p, c in zip(determined.parameters, row, strict=True) if c}
            combinations[name] = Combination(*numbers, coefficients=terms)
    return replace(
        result,
        parameters=parameters,
        combinations=combinations,
        covariance={
            "names": list(determined.names),
            "statistical": fit.covariance.tolist(),
            "systematic": systematic.tolist(),
        },
    )


def _on_standard_rows(fit: Fit, problem: Problem) -> Fit:
    """A method may choose rows of its own, and the checks are made for the standard ones."""
    return (
        fit if fit.problem is problem else replace(robust_gls(problem), covariance=fit.covariance)
    )


def _with_needs(result: Result, fit: Fit, budget: Budget | None) -> Result:
    supposed = if_uneven(fit, budget)
    return replace(
        result,
        needed_uncertainties=needed_uncertainties(fit, budget),
        runs_to_add=result.runs_to_add + uniform_field_runs(fit, budget, supposed),
        diagnostics=result.diagnostics | {"if_uneven": supposed},
    )


def _with_findings(result: Result, fit: Fit, checked: Fit, findings: Findings) -> Result:
    problem, angles = checked.problem, mean_angles(checked)
    misfit = findings.consistency and findings.consistency.misfit
    runs = [
        {
            "name": str(run.name),
            "samples": int(np.count_nonzero(run.selected & np.isfinite(run.signal))),
            "missing_samples": problem.streams[index].missing_samples,
            "rejected": _rejected_stretches(fit, index),
            "spikes": np.round(problem.spikes[index], 6).tolist() if problem.spikes else [],
            "amplitudes": findings.amplitudes[index],
            "mean_angle": angles.get(index),
        }
        for index, run in enumerate(problem.campaign.runs)
    ]
    return replace(
        result,
        warnings=list(
            dict.fromkeys(
                [
                    *findings.reasons,
                    *result.warnings,
                    *findings.warnings,
                    *_budget_warnings(problem),
                ]
            )
        ),
        diagnostics={
            "agreement": findings.agreement,
            "consistency": asdict(misfit) if misfit else None,
            "witnesses": witness_entries(checked),
            "variance_factors": _variance_factors(problem, fit),
            "runs": runs,
        },
    )


def _variance_factors(problem: Problem, fit: Fit) -> dict[str, dict[str, float]]:
    """The least and the most of each factor, over the segments or over the values."""
    factors = problem.noise.variance_factors | fit.variance_factors
    return {
        name: {"least": float(each.min()), "most": float(each.max())}
        for name, each in factors.items()
    }


def _budget_warnings(problem: Problem) -> list[str]:
    stated = problem.campaign.uncertainty
    if not (problem.determined.undetermined and (stated.coil_position or stated.coil_tilt)):
        return []
    sentence = (
        f"The budget may be too small: it takes {', '.join(problem.determined.undetermined)} as "
        "zero where the runs do not determine them, and a misplaced coil can couple them in."
    )
    return [notice("budget_incomplete", sentence)]


def _rejected_stretches(fit: Fit, index: int) -> list[list[float]]:
    """[start, end] in s, of the data that the method gave little weight or replaced."""
    stream = fit.problem.streams[index]
    rejected, interval = fit.weights[index] < REJECTED_BELOW, stream.row_filter.row_interval
    for spike in fit.problem.spikes[index] if fit.problem.spikes else ():
        first, last = np.rint((spike - stream.time[0]) / interval).astype(int).clip(0)
        rejected[first : last + 1] = True
    rejected &= stream.valid
    edges = np.flatnonzero(np.diff(rejected, prepend=False, append=False)).reshape(-1, 2)
    return np.round(stream.time[0] + (edges - 0.5) * interval, 6).tolist()


def _budget_entry(fit: Fit, checked: Fit, budget: Budget, draws: int, seed: int) -> dict[str, Any]:
    """The sources, ranked by the most that each takes of any requirement."""
    campaign, totals = fit.problem.campaign, np.sqrt(np.diag(fit.covariance + budget.covariance))
    # A parameter with no requirement is held against its own total.
    scales = np.array(
        [
            getattr(campaign.requirements, first.requirement) if first.requirement else total
            for first, total in zip(fit.problem.determined.leading, totals, strict=True)
        ]
    )
    ranked = sorted(budget.sources.items(), key=lambda s: -np.max(np.diag(s[1]) / scales**2))

    def needed(key: str) -> float | None:
        judged = key in TOLERANCES and any(
            first.requirement for first in fit.problem.determined.leading
        )
        return needed_uncertainty(checked, budget, key, others_exact=False) if judged else None

    cross_check = None
    if draws:
        sigmas = _sigmas(fit, monte_carlo_covariance(fit, draws, seed))
        cross_check = {"draws": int(draws), "seed": int(seed), "sigma": sigmas}
    return {
        "sources": [
            {
                "source": source,
                "uncertainty": getattr(campaign.uncertainty, source, None),
                "unit": TOLERANCES[source].unit if source in TOLERANCES else "",
                "needed": needed(source),
                "sigma": _sigmas(fit, covariance),
            }
            for source, covariance in ranked
        ],
        "monte_carlo": cross_check,
    }


def _sigmas(fit: Fit, covariance: np.ndarray) -> dict[str, float]:
    return dict(
        zip(fit.problem.determined.names, np.sqrt(np.diag(covariance)).tolist(), strict=True)
    )
