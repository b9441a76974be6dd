"""Which single mistake would explain data that contradict their campaign.

Each suspect is put right in turn, and the full model is fitted again. It explains the data if the
runs' amplitudes then agree, and no other suspect fits much better. The noise stays as it was
found.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from magwls.analysis.checks.agreement import amplitude_fit, is_acceptable
from magwls.analysis.checks.consistency import Consistency, own_error
from magwls.analysis.corrections import (
    Correction,
    for_current,
    for_faults,
    for_laboratory,
    for_phase,
    for_tolerance,
    other_motion,
    other_wirings,
)
from magwls.errors import MagwlsError
from magwls.estimators.full_fit import FullFit
from magwls.inference.fault_sizes import factors_of
from magwls.inference.joint_fit import JointFit
from magwls.inference.minimise import first_step, has_converged, minimise, with_learnt_sizes
from magwls.inference.problem import first_unknowns, fitted_in
from magwls.inference.rows import Rows, redescribed
from magwls.inference.whitening import with_mean_torques
from magwls.model.faults import faults
from magwls.model.parameters import Name
from magwls.model.point import by_run, evaluate
from magwls.model.run_model import RunModel
from magwls.model.unknowns import Unknowns

MOST_FAULTS = 3  # that are offered together as far beyond their usual sizes
GENEROUS = 5.0  # the largest factor on a fault's size, until a suspect has been fitted
MOST_TOLERANCES, MOST_RUNS, MOST_FOR_A_RUN = 4, 2, 3  # that are fitted again
PROMISING = 0.7  # the share of the misfit that a linear fit of a suspect must remove
RIVAL = 14.0  # in χ²: what a correction must gain, and how far it may lag behind the best
STAGES, STEPS, CONVERGED_GAIN = 4, 4, 1.0
FALLING = 2.0  # the factor by which each stage must lower a misfit
NEARLY = 4.0  # a misfit within this many times its degrees of freedom is always followed up
NEAR_ENOUGH = 1e3  # in χ², for a suspect's first linear fit where the other runs have settled
IGNORED = 1e-5  # the factor on the white rows of a run that is left out
CURRENT_FACTORS = np.geomspace(1 / 12, 12, 101)
PHASES = np.linspace(-np.pi, np.pi, 48, endpoint=False)


Found = Iterator[tuple[float, Correction]]  # with a score: the χ², and a charge for its freedom
State = Mapping[Name, float]  # where each unknown stands


def diagnose(fit: FullFit, consistency: Consistency) -> list[dict[str, Any]]:
    """The corrections that would each explain the data, the likeliest first."""
    search = _Search(fit, consistency)
    found = [*search.of_motion(), *search.of_runs(), *search.of_tolerances()]
    found = sorted([*found, *search.of_laboratory()], key=lambda pair: pair[0])
    # A fit with a fault far beyond its size is itself one of the explanations.
    to_beat = np.inf if consistency.beyond else fit.marginal.score() - RIVAL
    return [
        each.entry()
        for score, each in found
        # An ordinary laboratory is likelier beforehand than any one mistake.
        if score < min(found[0][0] + RIVAL * (1 + (each.value == "ordinary")), to_beat)
    ]


@dataclass(frozen=True, eq=False)
class _Search:
    fit: FullFit
    consistency: Consistency

    @property
    def _afresh(self) -> State:
        """Where a fit starts that must not inherit the mistake. A laboratory's faults are taken
        about that start, and their learnt sizes have kept the first fit near the truth."""
        is_ideal = self.fit.problem.campaign.laboratory is None
        return {} if is_ideal else self.fit.marginal.posterior.state

    def of_tolerances(self) -> Found:
        causes = [cause for cause in self.consistency.causes if cause.run is None]
        best = max((cause.gain for cause in self.consistency.causes), default=0.0)
        problem, start = self.fit.problem, self.fit.marginal.posterior.state
        for cause in [c for c in causes if c.gain >= PROMISING * best][:MOST_TOLERANCES]:
            suspects = cause.unknowns.renamed("suspect")
            if found := self._explaining(problem, start, suspects):
                errors = dict(zip(cause.unknowns.names, _fitted(found[1], suspects), strict=True))
                correction = for_tolerance(
                    problem.campaign, cause.key, errors, float(suspects.sigmas[0])
                )
                yield found[0] + cause.gain - cause.evidence, correction

    def of_laboratory(self) -> Found:
        problem, marginal, beyond = self.fit.problem, self.fit.marginal, self.consistency.beyond
        if problem.campaign.laboratory is None:
            rows = redescribed(problem, replace(problem.campaign, laboratory="ordinary"))
            if found := self._explaining(rows, marginal.posterior.state):
                values = found[1].posterior.unknowns.where(np.arange(len(self.fit.values)) >= 0)
                estimates = zip(rows.determined.names, _fitted(found[1], values), strict=True)
                yield found[0], for_laboratory(dict(estimates))
        elif 0 < len(beyond) <= MOST_FAULTS and is_acceptable(*self._misfit(marginal)):
            factors = {key: size.factor for key, size in beyond.items()}
            yield marginal.score(), for_faults(problem.campaign, factors)

    def of_motion(self) -> Found:
        for correction, campaign in other_motion(self.fit.problem.campaign):
            with suppress(MagwlsError):  # a record of torque with gaps cannot be free
                if found := self._explaining(redescribed(self.fit.problem, campaign), self._afresh):
                    yield found[0], correction

    def of_runs(self) -> Found:
        amplitudes, problem = self.consistency.amplitudes, self.fit.problem
        whole = amplitudes.misfit()[0]
        runs = [run for run in amplitudes.likeliest_culprits() if problem.campaign.runs[run].coils]
        without = {run: amplitudes.misfit(run) for run in runs if len(runs) > 1}
        for run in sorted(without, key=without.__getitem__)[:MOST_RUNS]:
            promising = without[run][0] <= (1 - PROMISING) * whole + without[run][1]
            if promising and (others := self._refit(problem, self._afresh, ignored=run)):
                yield from self._of_run(run, others)

    def _of_run(self, index: int, others: JointFit) -> Found:
        """The other runs say what this one should have shown; the nearest suspects are fitted."""
        problem, start = self.fit.problem, others.posterior.state
        model, changes = problem.models[index], by_run(problem.models, others.point.changes)[index]
        whiten = self.fit.marginal.whitenings[index]

        def distance(model: RunModel, changes: np.ndarray) -> float:
            return float(np.sum(whiten(evaluate([model], changes).residuals[0])[whiten.rows] ** 2))

        delays = PHASES / (2 * np.pi) * model.stream.period_s
        for key, sizes in (("current_scale", CURRENT_FACTORS - 1), ("delay", delays)):
            unit = np.eye(len(changes))[model.inputs[Name(key)]]
            nearest = sizes[np.argmin([distance(model, changes + size * unit) for size in sizes])]
            # These are always fitted, since a grid cannot come as near as they do.
            yield from self._of_own_error(index, key, float(nearest), start)
        suspects = []
        for correction, campaign in other_wirings(problem.campaign, index):
            with suppress(MagwlsError):  # the test mass does not fit between the coils that way
                rows = redescribed(problem, campaign)
                suspects.append((distance(rows.models[index], changes), correction, rows))
        for _, correction, rows in sorted(suspects, key=lambda each: each[0])[:MOST_FOR_A_RUN]:
            if found := self._explaining(rows, start, hopeless=NEAR_ENOUGH):
                yield found[0], correction

    def _of_own_error(self, index: int, key: str, size: float, start: State) -> Found:
        problem, unknown = self.fit.problem, own_error(self.fit, key, index + 1).with_sigmas(np.inf)
        start = {**start, unknown.names[0]: size}
        if found := self._explaining(problem, start, unknown, NEAR_ENOUGH):
            ((value, sigma),) = _fitted(found[1], unknown)
            correct = for_current if key == "current_scale" else for_phase
            charge = np.log1p((value / sigma) ** 2)
            yield found[0] + charge, correct(problem.campaign, index, value, sigma)

    def _explaining(
        self, rows: Rows, start: State, suspects: Unknowns | None = None, hopeless: float = np.inf
    ) -> tuple[float, JointFit] | None:
        """The fit's score, with the fit, if it has converged and the amplitudes agree."""
        found = self._refit(rows, start, suspects, hopeless=hopeless)
        if found is None or found.posterior.gain() >= 10 * CONVERGED_GAIN:
            return None
        if rows.campaign.laboratory is not None and is_acceptable(*self._misfit(found)):
            fitted = fitted_in(rows.campaign, with_stated=True)
            with suppress(MagwlsError):
                found = with_learnt_sizes(found, fitted, CONVERGED_GAIN, STEPS)
        explains = is_acceptable(*self._misfit(found)) and not found.fault_sizes.beyond
        return (found.score(), found) if explains else None

    def _refit(
        self,
        rows: Rows,
        start: State,
        suspects: Unknowns | None = None,
        ignored: int | None = None,
        hopeless: float = np.inf,
    ) -> JointFit | None:
        """With every stated uncertainty as a prior, a few steps at a time, so long as what a linear
        step would leave is falling. None if that fails, or promises nothing."""
        fitted, marginal = fitted_in(rows.campaign, with_stated=True), self.fit.marginal
        unknowns = first_unknowns(rows, fitted)
        unknowns = unknowns if suspects is None else unknowns + suspects
        segments = [whitening.segments for whitening in marginal.whitenings]
        if ignored is not None:
            segments[ignored] = [(own, IGNORED * matrix) for own, matrix in segments[ignored]]
        whitenings = with_mean_torques(segments, rows.models, marginal.point.residuals)
        learnt = factors_of(marginal.posterior.unknowns)
        parts = [Name(key, part=part) for key, fault in faults().items() for part in fault.parts]
        factors = {name: np.clip(learnt.get(name, np.inf), 1, GENEROUS) for name in parts}
        with suppress(MagwlsError):
            values = unknowns.values_in(start)
            point = evaluate(rows.models, unknowns.to_inputs @ values)
            fit = first_step(point, whitenings, unknowns, values, fitted, factors)
            for _ in range(STAGES):
                misfit, freedom = self._misfit(fit, ignored)
                if misfit > max(hopeless, NEARLY * freedom + RIVAL):
                    return None
                if has_converged(fit, CONVERGED_GAIN):
                    break
                fit, hopeless = minimise(fit, CONVERGED_GAIN, STEPS), misfit / FALLING
            return fit
        return None

    def _misfit(self, fit: JointFit, ignored: int | None = None) -> tuple[float, int]:
        return amplitude_fit(fit, self.consistency.amplitudes.columns).misfit(ignored)


def _fitted(fit: JointFit, suspects: Unknowns) -> list[tuple[float, float]]:
    """Each one's value and σ."""
    posterior, names = fit.posterior, fit.posterior.unknowns.names
    values, sigmas = posterior.start + posterior.step(), np.sqrt(posterior.variances())
    return [(values[place], sigmas[place]) for place in map(names.index, suspects.names)]
