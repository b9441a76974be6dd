"""A long campaign's result brought up to date, without fitting again what has not changed.

The new samples get a noise fit of their own. Every other segment keeps its covariance, and one
linear step from the last full analysis gives the values. That analysis also keeps its checks, so
whatever is large or surprising in the new samples is left to another full one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from magwls._runtime.threads import on_one_thread
from magwls.analysis.budget import COVERAGE_FACTOR, Budget
from magwls.analysis.checks.recordings import recording_warnings
from magwls.analysis.measurement import Measurement, with_values
from magwls.analysis.result import Result
from magwls.analysis.verdict import judge
from magwls.calibration.information import LinearFit
from magwls.calibration.joint_fit import restarted
from magwls.calibration.nonlinear import linear_fit, settle
from magwls.calibration.point import Point
from magwls.calibration.run_model import RunModel
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import whitenings_of
from magwls.campaign import Campaign, Run
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.monitoring.growing_files import samples_of
from magwls.notices import code_of, details
from magwls.physics.setup import setups_of
from magwls.physics.tolerances import Error
from magwls.preprocessing.segments import cut_segments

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
        return _result(
            base, fit, campaign, _extended_fit(base, fit, tails) if tails else fit.linear
        )
    except (_TooMuchChangeError, MagwlsError):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _TooMuchChangeError


def _tails(base: Measurement, fit: Fit, campaign: Campaign) -> dict[int, RunModel]:
    """By a run's index: a new run whole, and one that has grown from its last segment on."""
    problem, old = fit.problem, fit.problem.as_recorded.campaign
    setups, count = setups_of(campaign, problem.pendulum), len(old.runs)
    _require([model.setup for model in problem.models] == list(setups[:count]))
    _require(campaign.parameters == old.parameters and not any(r.witnesses for r in campaign.runs))
    _require(len(campaign.runs) == count or not base.result.undetermined)
    _require(_kinds(campaign.warnings) == _kinds(old.warnings))
    added = _samples(campaign.runs) - _samples(old.runs)
    _require(added <= MOST_NEW * _samples(old.runs))
    tails: dict[int, RunModel] = {}
    for index, run in enumerate(campaign.runs):
        if tail := (_tail(fit, index, run) if index < count else run):
            tail, number = problem.cleaned(tail)[0], count + len(tails) + 1
            tails[index] = model = problem.model_of(tail, number, setups[index])
            known = {w["code"] for w in base.result.warning_details if index + 1 in w["runs"]}
            _require({*map(code_of, recording_warnings(tail, model, bool(old.pendulum)))} <= known)
    return tails


def _kinds(warnings: Sequence[str]) -> set[tuple[str, tuple[int, ...]]]:
    return {(entry["code"], tuple(entry["runs"])) for entry in map(details, warnings)}


def _samples(runs: Sequence[Run]) -> int:
    return sum(int(run.selected.sum()) for run in runs)


def _tail(fit: Fit, index: int, run: Run) -> Run | None:
    """None if the samples in use are the same as before."""
    earlier = fit.problem.as_recorded.campaign.runs[index]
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


def _extended_fit(base: Measurement, fit: Fit, tails: dict[int, RunModel]) -> LinearFit:
    """Of the old segments and the new, linear about the old optimum."""
    problem, old, campaign = fit.problem, fit.linear, fit.problem.campaign
    reached = dict(zip(old.unknowns.names, old.start, strict=True))
    own = _fit_of_tails(fit, list(tails.values()), reached)
    reached |= dict(zip(own.unknowns.names, own.start, strict=True))
    whitenings = [
        replace(whitening, segments=whitening.segments[:-1]) if index in tails else whitening
        for index, whitening in enumerate(old.information.whitenings)
    ]
    whitenings += own.information.whitenings
    models = (*problem.models, *tails.values())
    unknowns = problem.unknowns(campaign.self_calibration, models)
    start = _values_of(unknowns, reached)
    point = Point(models, unknowns.to_inputs @ start)
    uneven_moment = campaign.uncertainty.uneven_moment * campaign.self_calibration
    extended = restarted(linear_fit(point, whitenings, unknowns, start), whitenings, uneven_moment)
    if not base.result.verdict["reasons"]:
        _require(_chance_of_misfit(extended, range(len(problem.models), len(models))) > UNLIKELY)
    return extended


def _values_of(unknowns: Unknowns, reached: dict[Error, float]) -> np.ndarray:
    return np.array([reached.get(name, 0.0) for name in unknowns.names])


def _fit_of_tails(fit: Fit, models: list[RunModel], reached: dict[Error, float]) -> LinearFit:
    """Their noise, and the unknowns that only they have, such as their mean angles."""
    problem = fit.problem
    unknowns = problem.unknowns(problem.campaign.self_calibration, models)
    point = Point(models, unknowns.to_inputs @ _values_of(unknowns, reached))
    streams = [replace(m.stream, torque=r) for m, r in zip(models, point.residuals, strict=True)]
    segments = cut_segments(streams, problem.segment_rows)
    _require(len({segment.run for segment in segments}) == len(models))
    noises = problem.fit_noise([*segments, *problem.segments[-GUIDING_SEGMENTS:]]).segments
    covariances = [noise.covariance() for noise in noises[: len(segments)]]
    whitenings = whitenings_of(models, segments, covariances, point.residuals)
    new = unknowns.where([name not in reached for name in unknowns.names])
    own = linear_fit(point, whitenings, new, np.zeros(len(new)))
    return settle(own) if len(new) else own


def _chance_of_misfit(fit: LinearFit, runs: range) -> float:
    """Of what the best fit leaves in the amplitudes of those runs' waveforms."""
    information, chi_square, freedom = fit.information, 0.0, 0
    explained = information.by_run(fit.unknowns.to_inputs @ fit.step)
    for run in runs:
        stream = information.point.models[run].stream
        white = information.whitenings[run](np.hstack([stream.waveforms, stream.waveform_rates]))
        norms = np.linalg.norm(white, axis=0)
        basis = orth(white[:, norms > 0] / norms[norms > 0], 1e-3)
        chi_square += np.sum(((information.residuals[run] - explained[run]) @ basis) ** 2)
        freedom += basis.shape[1]
    return float(chdtrc(max(freedom, 1), chi_square))


def _result(base: Measurement, fit: Fit, campaign: Campaign, new: LinearFit) -> Result:
    """The method's own values and errors, moved as those of the linear fit have moved."""
    count, result = len(fit.values), base.result
    (before, old_variances, _), (after, variances, sources) = (
        _estimate(each, count) for each in (fit.linear, new)
    )
    old_total, total = fit.linear.variances[:count], new.variances[:count]
    _require((total > old_total / LARGEST_GAIN**2).all())
    expected = np.sqrt(np.maximum(old_total - total, 0))
    _require(result.verdict["reasons"] or (abs(after - before) < 4 * expected + total**0.5).all())
    moved = replace(fit, values=fit.values + after - before).widened("", variances / old_variances)
    if not sources and result.budget:  # it is propagated, and more samples hardly change it
        sources = {"": np.array(result.covariance["systematic"])}
    elif result.budget:
        names = result.covariance["names"]
        entries = [
            entry | {"sigma": dict(zip(names, np.sqrt(np.diag(own)).tolist(), strict=True))}
            if (own := sources.get(entry["source"])) is not None
            else entry
            for entry in result.budget["sources"]
        ]
        result = replace(result, budget=result.budget | {"sources": entries})
    result = with_values(result, moved, Budget(sources) if sources else None)
    kept = (result.verdict[key] for key in ("statistical_only", "reasons", "corrections"))
    return replace(result, verdict=judge(campaign, result.parameters, COVERAGE_FACTOR, *kept))


def _estimate(fit: LinearFit, count: int) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The first `count` values, their statistical variances, and each stated σ's covariance."""
    unknowns = fit.unknowns
    posterior = fit.solve(np.eye(len(unknowns), count)).T
    shifts = posterior / unknowns.sigmas * unknowns.stated
    keys = {name.key for name in unknowns.where(unknowns.stated).names}
    sources = {key: (own := shifts[:, unknowns.having(key)]) @ own.T for key in sorted(keys)}
    statistical = np.diag(posterior) - np.sum(shifts**2, axis=1)
    return (fit.start + fit.step)[:count], statistical, sources
