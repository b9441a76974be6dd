"""A long campaign's result brought up to date, without fitting again what has not changed.

The new samples get a noise fit of their own. Every other segment keeps its covariance, and one
linear step from the last full analysis gives the values. That analysis also keeps its checks, so
whatever is large or surprising in the new samples is left to another full one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from magwls._runtime.threads import on_one_thread
from magwls.analysis.budget import sigmas_by_name
from magwls.analysis.checks.agreement import directions_of
from magwls.analysis.checks.recordings import recording_warnings
from magwls.analysis.measurement import Measurement, with_conformity, with_values
from magwls.analysis.other_uncertainties import with_other_sources
from magwls.analysis.result import Result
from magwls.analysis.verdict import judge
from magwls.campaign import Campaign, Run
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.estimators.full_fit import FullFit
from magwls.inference.fault_sizes import factors_of
from magwls.inference.joint_fit import JointFit, linearise
from magwls.inference.minimise import first_step, minimise
from magwls.inference.posterior import Posterior
from magwls.inference.problem import first_unknowns, fitted_in, noise_of
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.inference.rows import as_fitted, despiked, pendulum_of, run_times
from magwls.inference.whitening import whitenings_of
from magwls.model.parameters import Name
from magwls.model.point import along, evaluate
from magwls.model.run_model import RunModel, run_model
from magwls.monitoring.growing_files import samples_of
from magwls.notices import code_of, details
from magwls.physics.setup import setups_of
from magwls.preprocessing.segments import cut_segments
from magwls.preprocessing.streams import prepare_run

FEWEST_SEGMENTS = 12  # a full analysis of fewer is quick enough
MOST_NEW = 0.1  # of the samples that the full analysis had
GUIDING_SEGMENTS = 4  # of the latest, to steady the new samples' spectrum
UNLIKELY = 1e-4  # the probability of a misfit that calls for the full checks
LARGEST_GAIN = 1.25  # in σ, beyond which the new samples are no small addition


class _TooMuchChangeError(Exception):
    """Only a full analysis will do."""


@on_one_thread
def provisional_result(base: Measurement, campaign: Campaign) -> Result | None:
    """For a `campaign` whose first runs are those of `base`, perhaps longer, in the same apparatus.

    None if only a full analysis will do.
    """
    fit = base.fit
    if fit is None or not fit.row_covariances or len(fit.problem.segments) < FEWEST_SEGMENTS:
        return None
    try:
        tails = _tails(base, fit, campaign)
        old = replace(fit.posterior, method=None)
        new = _extended_fit(base, fit, tails).posterior if tails else old
        return _result(base.result, fit, campaign, old, new)
    except (_TooMuchChangeError, MagwlsError):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _TooMuchChangeError


def _tails(base: Measurement, fit: Fit, campaign: Campaign) -> dict[int, RunModel]:
    """By a run's index: a new run whole, and one that has grown from its last segment on."""
    problem, old = fit.problem, fit.problem.recorded
    setups, count = setups_of(campaign, pendulum_of(old)), len(old.runs)
    _require([model.setup for model in problem.models] == list(setups[:count]))
    _require(campaign.parameters == old.parameters and not any(r.witnesses for r in campaign.runs))
    _require(len(campaign.runs) == count or not base.result.undetermined)
    _require(_kinds(campaign.warnings) == _kinds(old.warnings))
    added = _samples(campaign.runs) - _samples(old.runs)
    _require(added <= MOST_NEW * _samples(old.runs))
    tails: dict[int, RunModel] = {}
    for index, run in enumerate(campaign.runs):
        if tail := (_tail(fit, index, run) if index < count else run):
            tail = as_fitted(old, despiked(old, tail, problem.rows_per_period)[0])
            place = (count + len(tails) + 1, run_times(campaign)[index], setups[index])
            tails[index] = model = run_model(old, tail, *place, prepare_run(tail, setups[index]))
            known = {w["code"] for w in base.result.warning_details if index + 1 in w["runs"]}
            _require({*map(code_of, recording_warnings(tail, model, bool(old.pendulum)))} <= known)
    return tails


def _kinds(warnings: Sequence[str]) -> set[tuple[str, tuple[int, ...]]]:
    return {(entry["code"], tuple(entry["runs"])) for entry in map(details, warnings)}


def _samples(runs: Sequence[Run]) -> int:
    return sum(int(run.selected.sum()) for run in runs)


def _tail(fit: Fit, index: int, run: Run) -> Run | None:
    """None if the samples in use are the same as before."""
    earlier = fit.problem.recorded.runs[index]
    if run is earlier:
        return None
    before, now = samples_of(earlier)[earlier.selected], samples_of(run)[run.selected]
    if np.array_equal(before, now, equal_nan=True):
        return None
    last = [segment for segment in fit.problem.segments if segment.run == index][-1]
    row_filter = last.stream.row_filter
    start = last.stream.time[last.rows[0]] - (len(row_filter.kernel) + 1) * row_filter.interval / 2
    kept = np.searchsorted(before[:, 0], start)
    _require(len(now) >= len(before) and np.array_equal(before[:kept], now[:kept], equal_nan=True))
    return replace(run, trim=(max(start, now[0, 0]), now[-1, 0]))


def _extended_fit(base: Measurement, fit: FullFit, tails: dict[int, RunModel]) -> JointFit:
    """Of the old segments and the new, linear about the old optimum."""
    problem, fitted = fit.problem, fitted_in(fit.problem.campaign)
    reached = fit.posterior.state
    own = _fit_of_tails(fit, list(tails.values()), reached)
    whitenings = [
        replace(whitening, segments=whitening.segments[:-1]) if index in tails else whitening
        for index, whitening in enumerate(fit.marginal.whitenings)
    ]
    models = (*problem.models, *tails.values())
    unknowns = first_unknowns(problem, fitted, models)
    start = unknowns.values_in(reached | own.posterior.state)
    point = evaluate(models, unknowns.to_inputs @ start)
    factors = factors_of(fit.posterior.unknowns)
    extended = first_step(point, [*whitenings, *own.whitenings], unknowns, start, fitted, factors)
    if not base.result.verdict["reasons"]:
        _require(_chance_of_misfit(extended, range(len(problem.models), len(models))) > UNLIKELY)
    return extended


def _fit_of_tails(fit: Fit, models: list[RunModel], reached: dict[Name, float]) -> JointFit:
    """Their noise, and the unknowns that only they have, such as their mean angles."""
    problem = fit.problem
    unknowns = first_unknowns(problem, fitted_in(problem.campaign), models)
    point = evaluate(models, unknowns.to_inputs @ unknowns.values_in(reached))
    streams = [replace(m.stream, torque=r) for m, r in zip(models, point.residuals, strict=True)]
    segments = cut_segments(streams, problem.segment_rows)
    _require(len({segment.run for segment in segments}) == len(models))
    noises = noise_of(problem, [*segments, *problem.segments[-GUIDING_SEGMENTS:]]).segments
    covariances = [noise.covariance() for noise in noises[: len(segments)]]
    whitenings = whitenings_of(models, segments, covariances, point.residuals)
    new = unknowns.where([name not in reached for name in unknowns.names])
    own = linearise(point, whitenings, new, np.zeros(len(new)))
    return minimise(own) if len(new) else own


def _chance_of_misfit(fit: JointFit, runs: range) -> float:
    """Of what the best fit leaves in the amplitudes of those runs' waveforms."""
    explained = along(fit.designs, fit.posterior.unknowns.to_inputs @ fit.posterior.step())
    left = []
    for run in runs:
        stream, whitening = fit.point.models[run].stream, fit.whitenings[run]
        columns = np.hstack([stream.waveforms, stream.waveform_rates])
        basis = directions_of(whitening, columns[:, np.ptp(columns, 0) > 0], columns[:, :0], 1e-3)
        left.extend((fit.residuals[run] - explained[run])[whitening.rows] @ basis)
    return float(chdtrc(max(len(left), 1), np.sum(np.square(left))))


def _result(
    result: Result, fit: FullFit, campaign: Campaign, old: Posterior, new: Posterior
) -> Result:
    """The method's own values and errors, moved as those of the best fit have moved."""
    count = len(fit.values)
    before, after = ((each.start + each.step())[:count] for each in (old, new))
    old_total, total, budget = old.variances(count), new.variances(count), new.budget()
    _require((total > old_total / LARGEST_GAIN**2).all())
    expected = np.sqrt(np.maximum(old_total - total, 0))
    _require(result.verdict["reasons"] or (abs(after - before) < 4 * expected + total**0.5).all())
    moved = fit.budget.scaled(np.diag(budget.statistical) / np.diag(old.budget().statistical))
    # Errors that are only propagated are left as they were, since more samples hardly change them.
    if result.budget and campaign.self_calibration:
        moved = moved._replace(sources=budget.sources)
        sigmas = {source: sigmas_by_name(fit, own) for source, own in budget.sources.items()}
        entries = [
            e | {"sigma": sigmas.get(e["source"], e["sigma"])} for e in result.budget["sources"]
        ]
        result = replace(result, budget=result.budget | {"sources": entries})
    moved = with_other_sources(moved, fit.problem)
    result = with_values(result, fit.problem.determined, fit.values + after - before, moved)
    kept = (result.verdict[key] for key in ("statistical_only", "reasons", "corrections"))
    verdict = judge(campaign, result.parameters, COVERAGE_FACTOR, *kept)
    return with_conformity(replace(result, verdict=verdict), campaign)
