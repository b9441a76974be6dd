"""The test mass and the apparatus in one fit, in turn with the noise.

The noise fit, the networks and the paper's methods know nothing of eddy currents, motion or
misplaced coils. They are given the full model's residual, plus the signal of the paper's cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.campaign import Campaign
from magwls.inference.joint_fit import JointFit
from magwls.inference.minimise import first_step, has_converged, minimise, with_learnt_sizes
from magwls.inference.rows import Rows, require_determined
from magwls.inference.whitening import Whitening, whitenings_of
from magwls.model.parameters import MEASURAND
from magwls.model.point import Point, changes_of, evaluate
from magwls.model.run_model import RunModel
from magwls.model.unknowns import Choice, Unknowns, measurand_unknowns, nuisance_unknowns
from magwls.noise_model.fit import NoiseFit, fit_noise
from magwls.noise_model.settings import noise_settings
from magwls.preprocessing.segments import Segment

MOST_ROUNDS = 4
WITNESS_ROUNDS = 3  # more, since the noise falls as a response is learnt
ROUGH_GAIN, ROUGH_STEPS = 3.0, 30  # the first fit has only to come near
# In χ²: a smaller change to what a segment's noise is judged from ends the rounds.
STEADY_ROWS = 4.0


@dataclass(frozen=True, eq=False)
class Problem(Rows):
    """What every method is given. Its streams and segments are those of the paper's cube."""

    noise: NoiseFit
    joint: JointFit | None  # at its optimum; None where the paper's model is the whole of it


def fitted_in(campaign: Campaign, with_stated: bool = False) -> Choice:
    """Whatever only the runs can tell, and with self-calibration whatever has a stated σ."""
    with_stated = with_stated or campaign.self_calibration
    return lambda p: p.prior.sigma > 0 and (with_stated or not p.prior.is_stated)


def first_unknowns(rows: Rows, fitted: Choice, models: Sequence[RunModel] = ()) -> Unknowns:
    """All that are not correlated. They act on the rows' own models, unless others are given."""
    models, determined = models or rows.models, rows.determined
    measurands = measurand_unknowns(models, determined.matrix, determined.pivots)
    if is_linear(models, fitted):
        return measurands.where(np.isinf(measurands.sigmas))
    return measurands + nuisance_unknowns(models, fitted)


def is_linear(models: Sequence[RunModel], fitted: Choice) -> bool:
    """Whether the runs are held, nothing else is fitted, and no other torque is stated."""
    for model in models:
        torques = [part.component.defines("waveforms") for part in model.parts]
        if (
            model.setup.motion != "held"
            or (model.setup.coils and model.campaign.laboratory is not None)
            or any(fitted(p) and p.name.source != MEASURAND for p in model.parameters)
            or any(own.any() for own, acts in zip(model.stated, torques, strict=True) if acts)
        ):
            return False
    return True


@on_one_thread
def calibrate(rows: Rows, near: JointFit | None = None) -> Problem:
    """`near` is the fit of nearly the same rows. It is then only roughly fitted again."""
    require_determined(rows)
    models, fitted = rows.models, fitted_in(rows.campaign)
    if is_linear(models, fitted):
        return Problem(**vars(rows), noise=noise_of(rows, rows.segments), joint=None)
    is_near = near and [m.inputs for m in near.point.models] == [m.inputs for m in models]
    if near and is_near:
        fit = near._replace(point=evaluate(models, near.point.changes, near.point.of_geometry))
    else:
        unknowns, point = first_unknowns(rows, fitted), evaluate(models, changes_of(models, {}))
        white = whitenings_of(models, rows.segments, None, None)
        start = np.zeros(len(unknowns))  # about which a laboratory's faults would mean nothing
        fit = first_step(point, white, unknowns, start, lambda p: fitted(p) and not p.sized_with)
        fit = minimise(fit, ROUGH_GAIN, ROUGH_STEPS)
    rows = of_paper_cube(rows, fit.point, fit.posterior.start)
    for _ in range(MOST_ROUNDS + WITNESS_ROUNDS * bool(rows.witnesses.sigmas)):
        before = rows.segments
        noise = noise_of(rows, before)
        covariances = [each.covariance() for each in noise.segments]
        whitenings = whitenings_of(models, before, covariances, fit.point.residuals)
        if is_near:
            fit = minimise(fit.under(whitenings), ROUGH_GAIN)
        else:
            fit = with_learnt_sizes(fit._replace(whitenings=whitenings), fitted)
        rows = of_paper_cube(rows, fit.point, fit.posterior.start)
        is_steady = _largest_change(before, rows.segments, whitenings) < STEADY_ROWS
        if is_steady or not has_converged(fit):
            break
    noises = [
        replace(each, segment=s) for each, s in zip(noise.segments, rows.segments, strict=True)
    ]
    return Problem(**vars(rows), noise=replace(noise, segments=noises), joint=fit)


def noise_of(rows: Rows, segments: Sequence[Segment]) -> NoiseFit:
    """The noise model, fitted to each segment's own residual and to the free run."""
    settings = noise_settings(rows.rows_per_period, rows.segment_rows)
    return fit_noise(segments, rows.free_segments, settings)


def of_paper_cube(rows: Rows, point: Point, start: np.ndarray) -> Rows:
    """Each run as the paper's cube would have given it in the stated apparatus."""
    values = start[: len(rows.determined.pivots)]
    streams = tuple(
        replace(model.stream, torque=residual + model.stream.valid * (design @ values))
        for model, residual, design in zip(rows.models, point.residuals, rows.designs, strict=True)
    )
    return replace(rows, streams=streams, segments=[s.on(streams[s.run]) for s in rows.segments])


def beyond_paper(rows: Rows, run: int) -> np.ndarray:
    """What the recorded rows hold beyond those of the paper's cube, in N m."""
    return rows.models[run].stream.torque - rows.streams[run].torque


def _largest_change(
    before: Sequence[Segment], after: Sequence[Segment], whitenings: Sequence[Whitening]
) -> float:
    matrices = [matrix for whitening in whitenings for _, matrix in whitening.segments]
    return max(
        float(np.sum((matrix @ (new.residual - old.residual)) ** 2))
        for old, new, matrix in zip(before, after, matrices, strict=True)
    )
