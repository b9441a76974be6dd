"""Which single mistake would explain data that contradict their campaign.

Each suspect is put right in turn, and the full model is fitted again. It explains the data if the
runs' amplitudes then agree, and no other suspect fits much better. The noise stays as it was
found.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from magwls.analysis.checks.agreement import is_acceptable
from magwls.analysis.checks.consistency import Cause, Consistency, own_error
from magwls.analysis.corrections import (
    Correction,
    for_current,
    for_phase,
    for_tolerance,
    other_motion,
    other_wirings,
)
from magwls.calibration.information import LinearFit
from magwls.calibration.joint_fit import restarted
from magwls.calibration.nonlinear import chi_square, is_settled, linear_fit, settle
from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns, stated_values
from magwls.calibration.whitening import whitenings_of
from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.estimators.problem import Problem
from magwls.physics.tolerances import Error

MOST_TOLERANCES, MOST_RUNS, MOST_FOR_A_RUN = 4, 2, 3  # that are fitted again
PROMISING = 0.7  # the share of the misfit that a linear fit of a suspect must remove
RIVAL = 14.0  # in χ²: what a correction must gain, and how far it may lag behind the best
STAGES, EVALUATIONS, SETTLED_GAIN = 4, 5, 1.0
FALLING = 2.0  # the factor by which each stage must lower a misfit
NEARLY = 4.0  # a misfit within this many times its degrees of freedom is always followed up
NEAR_ENOUGH = 1e3  # in χ², for a suspect's first linear fit where the other runs have settled
IGNORED = 1e-5  # the factor on the white rows of a run that is left out
CURRENT_FACTORS = np.geomspace(1 / 12, 12, 101)
PHASES = np.linspace(-np.pi, np.pi, 48, endpoint=False)


def diagnose(fit: Fit, consistency: Consistency) -> list[dict[str, Any]]:
    """The corrections that would each explain the data, the likeliest first."""
    search = _Search(fit, consistency)
    found = [*search.of_motion(), *search.of_runs(), *search.of_tolerances()]
    found.sort(key=lambda pair: pair[0])
    as_stated = chi_square(fit.marginal) - fit.marginal.gain
    return [c.entry() for score, c in found if score < min(found[0][0] + RIVAL, as_stated - RIVAL)]


Found = Iterator[tuple[float, Correction]]  # with a score: the χ², and a charge for its freedom


@dataclass(eq=False)
class _Search:
    fit: Fit
    consistency: Consistency
    campaign: Campaign = field(init=False)

    def __post_init__(self) -> None:
        self.campaign = self.fit.problem.campaign

    def of_tolerances(self) -> Found:
        causes = [cause for cause in self.consistency.causes if cause.run is None]
        best = max((cause.gain for cause in self.consistency.causes), default=0.0)
        start = self._state(self.fit.marginal)
        for cause in [c for c in causes if c.gain >= PROMISING * best][:MOST_TOLERANCES]:
            suspects = _renamed(cause)
            found = self._refit(self.fit.problem, start, suspects)
            if found and (score := self._score(found)) is not None:
                places = [found.unknowns.names.index(name) for name in suspects.names]
                amounts, sigmas = (
                    (found.start + found.step)[places],
                    np.sqrt(found.variances[places]),
                )
                stated = stated_values(self.fit.point.models)
                errors = dict(
                    zip(cause.unknowns.names, zip(amounts, sigmas, strict=True), strict=True)
                )
                size = float(cause.unknowns.sigmas[0])
                charge = cause.gain - cause.evidence
                yield score + charge, for_tolerance(self.campaign, cause.key, errors, size, stated)

    def of_motion(self) -> Found:
        for correction, campaign in other_motion(self.campaign):
            yield from self._tried(correction, Problem(campaign), {})

    def of_runs(self) -> Found:
        amplitudes = self.consistency.amplitudes
        whole = amplitudes.misfit()[0]
        runs = [run for run in amplitudes.likeliest_culprits() if self.campaign.runs[run].coils]
        without = {run: amplitudes.misfit(run)[0] for run in runs if len(runs) > 1}
        for run in sorted(without, key=without.__getitem__)[:MOST_RUNS]:
            promising = without[run] <= (1 - PROMISING) * whole + amplitudes.misfit(run)[1]
            if promising and (others := self._refit(self.fit.problem, {}, ignored=run)):
                yield from self._of_run(run, others)

    def _of_run(self, index: int, others: LinearFit) -> Found:
        """The other runs say what this one should have shown; the nearest suspects are fitted."""
        (model, changes), start = others.information.point.by_run[index], self._state(others)
        whiten = self.fit.marginal.information.whitenings[index]

        def distance(residual: np.ndarray) -> float:
            white = whiten(residual)
            return float(np.sum(white[: len(white) - len(whiten.level)] ** 2))

        suspects: list[tuple[float, Found]] = []
        for correction, campaign in other_wirings(self.campaign, index):
            problem = Problem(campaign)
            try:
                residual = problem.models[index].residual(changes)
            except MagwlsError:  # the test mass does not fit between the coils that way round
                continue
            suspects.append(
                (distance(residual), self._tried(correction, problem, start, NEAR_ENOUGH))
            )
        delays = PHASES / (2 * np.pi) * model.stream.period_s
        for key, sizes in (("current_scale", CURRENT_FACTORS - 1), ("delay", delays)):
            unit = np.eye(len(changes))[model.inputs[Error(key, "")]]
            distances = [distance(model.residual(changes + size * unit)) for size in sizes]
            # These are always fitted, since a grid cannot come as near as they do.
            yield from self._of_own_error(index, key, float(sizes[np.argmin(distances)]), start)
        for _, found in sorted(suspects, key=lambda pair: pair[0])[:MOST_FOR_A_RUN]:
            yield from found

    def _of_own_error(
        self, index: int, key: str, size: float, start: Mapping[Error, float]
    ) -> Found:
        unknown = own_error(self.fit, key, index + 1).with_sigmas(np.inf)
        found = self._refit(
            self.fit.problem, {**start, unknown.names[0]: size}, unknown, hopeless=NEAR_ENOUGH
        )
        if found and (score := self._score(found)) is not None:
            place = found.unknowns.names.index(unknown.names[0])
            value, sigma = (found.start + found.step)[place], np.sqrt(found.variances[place])
            correct = for_current if key == "current_scale" else for_phase
            yield (
                score + np.log1p((value / sigma) ** 2),
                correct(self.campaign, index, value, sigma),
            )

    def _tried(
        self,
        correction: Correction,
        problem: Problem,
        start: Mapping[Error, float],
        hopeless: float = np.inf,
    ) -> Found:
        found = self._refit(problem, start, hopeless=hopeless)
        if found and (score := self._score(found)) is not None:
            yield score, correction

    def _refit(
        self,
        problem: Problem,
        start: Mapping[Error, float],
        suspects: Unknowns | None = None,
        ignored: int | None = None,
        hopeless: float = np.inf,
    ) -> LinearFit | None:
        """With every stated uncertainty as a prior. None if that fails, or promises nothing."""
        fit = self.fit
        covariances = fit.row_covariances or [n.covariance() for n in fit.problem.noise.segments]
        try:
            models, unknowns = problem.models, problem.unknowns(with_stated=True)
            unknowns = unknowns if suspects is None else unknowns + suspects
            whitenings = whitenings_of(
                models, fit.problem.segments, covariances, fit.point.residuals
            )
            if ignored is not None:
                faint = [(rows, IGNORED * matrix) for rows, matrix in whitenings[ignored].segments]
                whitenings[ignored] = replace(whitenings[ignored], segments=faint)
            values = np.array([start.get(name, 0.0) for name in unknowns.names])
            first = linear_fit(
                Point(models, unknowns.to_inputs @ values), whitenings, unknowns, values
            )
            first = restarted(first, whitenings, self.campaign.uncertainty.uneven_moment)
            return self._settled(first, ignored, hopeless)
        except MagwlsError:
            return None

    def _settled(self, fit: LinearFit, ignored: int | None, hopeless: float) -> LinearFit | None:
        """A few steps at a time, so long as what a linear step would leave is falling."""
        for _ in range(STAGES):
            misfit, freedom = replace(self.consistency.amplitudes, fit=fit).misfit(ignored)
            if misfit > max(hopeless, NEARLY * freedom + RIVAL):
                return None
            if is_settled(fit, SETTLED_GAIN):
                break
            fit, hopeless = settle(fit, SETTLED_GAIN, EVALUATIONS), misfit / FALLING
        return fit

    def _score(self, found: LinearFit) -> float | None:
        """The χ² of all the rows, if the fit has come to rest and the amplitudes agree."""
        misfit, freedom = replace(self.consistency.amplitudes, fit=found).misfit()
        explained = found.gain < 10 * SETTLED_GAIN and is_acceptable(misfit, freedom)
        return chi_square(found) - found.gain if explained else None

    @staticmethod
    def _state(fit: LinearFit) -> dict[Error, float]:
        return dict(zip(fit.unknowns.names, fit.start.tolist(), strict=True))


def _renamed(cause: Cause) -> Unknowns:
    """So that they stand beside the errors of the same tolerance that the campaign allows for."""
    names = tuple(Error(name.key, f"{name.owner} (suspect)") for name in cause.unknowns.names)
    return replace(cause.unknowns, names=names)
