"""From a campaign to its result."""

from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.analysis.advice import runs_to_add
from magwls.analysis.apparatus import fitted_apparatus
from magwls.analysis.budget import budget_entry, exact_quantities
from magwls.analysis.checks.distortion import REJECTED_BELOW, with_doubts
from magwls.analysis.checks.findings import check_fit, check_recordings
from magwls.analysis.conformity import conformity, moment_magnitude
from magwls.analysis.curvature import curvature_covariance
from magwls.analysis.diagnosis import diagnose
from magwls.analysis.laboratory import if_ordinary, laboratory_entries
from magwls.analysis.needs import if_uneven, needed_uncertainties, taken_as_exact
from magwls.analysis.other_uncertainties import as_reported, check_names
from magwls.analysis.provenance import provenance
from magwls.analysis.result import Combination, Estimate, Result
from magwls.analysis.verdict import judge
from magwls.analysis.witnesses import witness_entries, witness_warnings
from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.estimators.full_fit import FullFit, full_fit
from magwls.estimators.methods import make_estimator
from magwls.estimators.names import DEFAULT_METHOD, GLS_METHODS
from magwls.inference.identifiability import Determined
from magwls.inference.posterior import Budget
from magwls.inference.problem import calibrate
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.inference.rows import Rows, prepare
from magwls.notices import code_of, details, notice
from magwls.physics.setup import placements_of
from magwls.physics.tolerances import Uncertainty
from magwls.recordings.screening import screened_campaign


@dataclass(frozen=True, eq=False)
class Measurement:
    """A result with what a report needs beside it. Runs that determine nothing have no fit."""

    result: Result
    problem: Rows
    fit: FullFit | None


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
    estimator = make_estimator(method, checkpoint)
    rows = prepare(screened_campaign(campaign), refined=method in GLS_METHODS)
    result = Result(
        method=method,
        parameters={},
        undetermined=list(rows.determined.undetermined),
        warnings=check_recordings(rows) + witness_warnings(rows),
        runs_to_add=runs_to_add(campaign, rows.determined),
        provenance=provenance(campaign, method, checkpoint),
        placements=[
            {"name": found.name, "named": found.named, "runs": [run + 1 for run in found.runs]}
            for found in placements_of(campaign.runs)
        ],
    )
    if not rows.determined.pivots:
        verdict = judge(campaign, {}, COVERAGE_FACTOR, campaign.uncertainty == Uncertainty())
        return Measurement(_with_details(replace(result, verdict=verdict)), rows, None)
    widened, doubts = with_doubts(estimator(calibrate(rows)))
    fit = full_fit(widened)
    reported = as_reported(fit)
    result = with_values(result, rows.determined, fit.values, reported.budget)
    budget = budget_entry(reported, monte_carlo, seed)
    result = replace(result, budget=budget, warnings=result.warnings + doubts)
    result = _checked(result, fit, reported, with_diagnosis)
    return Measurement(_with_details(with_conformity(result, campaign)), fit.problem, fit)


def _check_request(campaign: Campaign, monte_carlo: int, seed: int) -> None:
    if not isinstance(campaign, Campaign):
        raise MagwlsError(
            f"estimate takes a Campaign, not {type(campaign).__name__}; "
            "magwls.load_campaign reads one from a file"
        )
    for name, count in (("monte_carlo", monte_carlo), ("seed", seed)):
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
            raise MagwlsError(f"{name} must be a whole number, zero or more, not {count!r}")
    is_exact = campaign.uncertainty == Uncertainty() and campaign.laboratory is None
    if monte_carlo and is_exact and not any(run.reference for run in campaign.runs):
        raise MagwlsError("monte_carlo checks the budget, but the campaign states no uncertainty")
    check_names(campaign)


def with_values(
    result: Result, determined: Determined, values: np.ndarray, budget: Budget
) -> Result:
    sigmas = np.sqrt([np.diag(budget.statistical), np.diag(budget.systematic)])
    parameters, combinations = {}, {}
    for name, row, numbers in zip(
        determined.names, determined.matrix, np.vstack([values, sigmas]).T.tolist(), strict=True
    ):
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
            "statistical": budget.statistical.tolist(),
            "systematic": budget.systematic.tolist(),
        },
    )


def with_conformity(result: Result, campaign: Campaign) -> Result:
    """For a result that has its values and its verdict."""
    return replace(
        result, moment_magnitude=moment_magnitude(result), conformity=conformity(result, campaign)
    )


def _checked(result: Result, fit: FullFit, reported: FullFit, with_diagnosis: bool) -> Result:
    """With the apparatus, the checks, what is needed, and the verdict."""
    problem, (apparatus, angles) = fit.problem, fitted_apparatus(fit)
    findings, (supposed, uniform_runs) = check_fit(fit, apparatus), if_uneven(reported)
    reasons, consistency = findings.reasons, findings.consistency
    corrections = diagnose(fit, consistency) if reasons and consistency and with_diagnosis else []
    if corrections and all(each["cause"] != "laboratory" for each in corrections):
        reasons = [each for each in reasons if code_of(each) != "fault_beyond_usual"]
    verdict = judge(
        problem.campaign,
        result.parameters,
        COVERAGE_FACTOR,
        not result.budget,
        reasons,
        corrections,
    )
    is_met = verdict["status"] == "met"
    exact = taken_as_exact(reported) if is_met else ()
    warnings = [*reasons, *exact, *result.warnings, *findings.warnings, *_budget_warnings(problem)]
    curvature = None if reasons else curvature_covariance(fit)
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
        verdict=verdict,
        warnings=list(dict.fromkeys(warnings)),
        apparatus=apparatus,
        laboratory=laboratory_entries(reported),
        needed_uncertainties=needed_uncertainties(reported),
        runs_to_add=result.runs_to_add + uniform_runs,
        diagnostics={
            "agreement": findings.agreement,
            "consistency": asdict(consistency.misfit)
            if consistency and consistency.misfit
            else None,
            "witnesses": witness_entries(fit),
            "variance_factors": _variance_factors(fit),
            "runs": runs,
            "curvature": None if curvature is None else curvature.tolist(),
            "if_uneven": supposed,
            "if_ordinary": if_ordinary(reported) if is_met else None,
            "taken_as_exact": exact_quantities(fit),
        },
    )


def _with_details(result: Result) -> Result:
    found = result.warnings
    return replace(
        result, warnings=list(map(str, found)), warning_details=list(map(details, found))
    )


def _variance_factors(fit: Fit) -> dict[str, dict[str, float]]:
    """The least and the most of each factor, over the segments or over the values."""
    factors = fit.problem.noise.variance_factors | fit.variance_factors
    return {
        name: {"least": float(each.min()), "most": float(each.max())}
        for name, each in factors.items()
    }


def _budget_warnings(problem: Rows) -> list[str]:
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
