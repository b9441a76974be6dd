"""The test mass and the apparatus in one fit, in turn with the noise.

Its product is each run as the paper's ideal cube would have given it in the stated apparatus: the
full model's residual, plus the ideal cube's signal. The noise fit, the networks and every method
work on those rows, and need know nothing of eddy currents, motion or misplaced coils.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from magwls.calibration.grains import UNEVEN_MOMENT, grain_unknowns, is_grain_mode
from magwls.calibration.information import LinearFit
from magwls.calibration.nonlinear import after_linear_step, is_settled, linear_fit, settle
from magwls.calibration.point import Point
from magwls.calibration.run_model import WITNESS, RunModel
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import Whitening, whitenings_of
from magwls.campaign import Campaign
from magwls.noise_model.fit import NoiseFit
from magwls.physics.tolerances import Uncertainty
from magwls.preprocessing.segments import Segment
from magwls.preprocessing.streams import Stream

MOST_ROUNDS = 4
WITNESS_ROUNDS = 3  # more, since the noise falls as a response is learnt
ROUGH_GAIN, ROUGH_EVALUATIONS = 3.0, 30  # the first fit has only to come near
# In χ²: a smaller change to what a segment's noise is judged from ends the rounds.
STEADY_ROWS = 4.0


@dataclass(frozen=True, eq=False)
class Calibration:
    fit: LinearFit  # at the optimum; its first unknowns are the determined combinations
    streams: tuple[Stream, ...]  # of the ideal cube
    noise: NoiseFit  # on the segments of those

    @property
    def settled(self) -> bool:
        return is_settled(self.fit)

    def under(self, covariances: Sequence[np.ndarray]) -> LinearFit:
        """The same fit, with a method's own covariance of each segment."""
        point, segments = self.fit.information.point, [n.segment for n in self.noise.segments]
        whitenings = whitenings_of(point.models, segments, covariances, point.residuals)
        return linear_fit(point, whitenings, self.fit.unknowns, self.fit.start)


def is_linear(campaign: Campaign, models: Sequence[RunModel]) -> bool:
    """Whether the runs are of a held insulator alone, in an apparatus that is taken as stated."""
    if campaign.self_calibration and campaign.uncertainty != Uncertainty():
        return False
    if any(model.stream.witnesses for model in models):
        return False
    bodies = [body.setup for model in models for body in model.bodies]
    return all(b.motion == "held" and not b.body and b.test_mass.conductivity == 0 for b in bodies)


def calibrate(
    models: Sequence[RunModel],
    segments: Sequence[Segment],
    designs: Sequence[np.ndarray],
    unknowns: Unknowns,
    uneven_moment: float,
    fit_noise: Callable[[Sequence[Segment]], NoiseFit],
) -> Calibration:
    """`designs` are the ideal cube's, for the combinations with which `unknowns` begin."""
    point = Point(models, np.zeros(unknowns.to_inputs.shape[0]))
    fit = linear_fit(
        point, whitenings_of(models, segments, None, None), unknowns, np.zeros(len(unknowns))
    )
    fit = settle(
        restarted(fit, fit.information.whitenings, uneven_moment), ROUGH_GAIN, ROUGH_EVALUATIONS
    )
    streams = ideal_streams(fit, designs)
    for _ in range(MOST_ROUNDS + WITNESS_ROUNDS * unknowns.having(WITNESS).any()):
        before = [segment.on(streams[segment.run]) for segment in segments]
        noise = fit_noise(before)
        covariances = [each.covariance() for each in noise.segments]
        whitenings = whitenings_of(models, before, covariances, fit.information.point.residuals)
        fit = settle(restarted(fit, whitenings, uneven_moment))
        streams = ideal_streams(fit, designs)
        after = [segment.on(streams[segment.run]) for segment in before]
        if _largest_change(before, after, whitenings) < STEADY_ROWS or not is_settled(fit):
            break
    noises = [replace(each, segment=s) for each, s in zip(noise.segments, after, strict=True)]
    return Calibration(fit, streams, replace(noise, segments=noises))


def restarted(fit: LinearFit, whitenings: Sequence[Whitening], uneven_moment: float) -> LinearFit:
    """Under new weights, and with the grains' modes for the geometry that has been reached."""
    point, unknowns, start = fit.information.point, fit.unknowns, fit.start
    if uneven_moment:
        modes = grain_unknowns(point, uneven_moment)
        kept = np.array([not is_grain_mode(name) for name in unknowns.names])
        unknowns, start = unknowns.where(kept) + modes, np.append(start[kept], np.zeros(len(modes)))
        point = Point(point.models, unknowns.to_inputs @ start)
    linear = ~unknowns.stated | unknowns.having(UNEVEN_MOMENT)
    return after_linear_step(linear_fit(point, whitenings, unknowns, start), linear)


def ideal_streams(
    fit: LinearFit, designs: Sequence[np.ndarray], models: Sequence[RunModel] = ()
) -> tuple[Stream, ...]:
    """Of the fit's own models, or of others that make other rows of the same runs."""
    point, values = fit.information.point, fit.start[: designs[0].shape[1]]
    point = Point(models, point.changes) if models else point
    return tuple(
        replace(model.stream, torque=residual + model.stream.valid * (design @ values))
        for model, residual, design in zip(point.models, point.residuals, designs, strict=True)
    )


def _largest_change(
    before: Sequence[Segment], after: Sequence[Segment], whitenings: Sequence[Whitening]
) -> float:
    matrices = [matrix for whitening in whitenings for _, matrix in whitening.segments]
    return max(
        float(np.sum((matrix @ (new.residual - old.residual)) ** 2))
        for old, new, matrix in zip(before, after, matrices, strict=True)
    )
