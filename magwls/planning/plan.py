"""A whole plan: the candidates, their forecasts, and the check by injection."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.errors import MagwlsError
from magwls.estimators.names import DEFAULT_METHOD
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.physics.apparatus import Stage
from magwls.planning.best_runs import best_runs
from magwls.planning.candidates import folded, with_mechanics
from magwls.planning.clearance import keeps_limits
from magwls.planning.confirmation import Injected, affordable_campaigns, inject_campaigns
from magwls.planning.expectation import calibrates
from magwls.planning.forecast import Forecast, forecast, judged
from magwls.planning.frequencies import frequency_cautions
from magwls.planning.plan_file import PLAN_FORMAT, as_recorded, paper_protocol
from magwls.planning.row_noise import RowNoise, learn_row_noise, sample_of
from magwls.planning.settings import Goal, Limits
from magwls.planning.standards import Standard, standards_of
from magwls.recordings.campaign_entries import to_entry
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PlannedRun, Protocol, stock_protocol

FORECAST_SEGMENTS = 128  # of noise, for each drive frequency
FEWEST_FORECAST_PERIODS = 2


@dataclass
class Plan:
    """Forecasts by name: `paper`, `given` and `optimised`. The last one is the one to run."""

    goal: Goal
    noise_label: str
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    injected: dict[str, Injected] = field(default_factory=dict)
    campaigns: int = 0  # behind each of those
    standards: dict[str, Standard] = field(default_factory=dict)  # of the chosen plan
    notes: list[str] = field(default_factory=list)

    @property
    def chosen(self) -> str:
        return list(self.forecasts)[-1]

    def gains(self) -> dict[str, np.ndarray]:
        """The paper's σ over the chosen plan's, for the moment and χ: forecast, and injected."""
        totals = {name: found.total for name, found in self.forecasts.items()}
        errors = {name: found.error for name, found in self.injected.items()}
        complete = {name for name, found in self.forecasts.items() if found.complete}
        return {
            kind: judged(sigmas["paper"]) / judged(sigmas[self.chosen])
            for kind, sigmas in (("forecast", totals), ("injection", errors))
            if len({"paper", self.chosen} & complete & set(sigmas)) == 2
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": PLAN_FORMAT,
            "noise": self.noise_label,
            **asdict(self.goal),
            "coverage_factor": COVERAGE_FACTOR,
            "chosen": self.chosen,
            "plans": {name: self._entry(name) for name in self.forecasts},
            "gain_over_paper": {
                kind: dict(zip(("moment", "susceptibility"), gain.tolist(), strict=True))
                for kind, gain in self.gains().items()
            },
            "injection": {"method": DEFAULT_METHOD, "campaigns": self.campaigns},
            "standards": {name: asdict(each) for name, each in self.standards.items()},
            "notes": self.notes,
        }

    def _entry(self, name: str) -> dict[str, Any]:
        found, injected = self.forecasts[name], self.injected.get(name)

        def by_name(values: np.ndarray) -> dict[str, float]:
            return dict(zip(found.names, values.tolist(), strict=True))

        return {
            "sigma": by_name(found.statistical),
            "sigma_total": by_name(found.total),
            "budget": {source: by_name(sigma) for source, sigma in found.sources.items()},
            "rms_error": by_name(injected.error) if injected else None,
            "sigma_reported": by_name(injected.sigma) if injected else None,
            "time_needed_s": found.time_needed(self.goal.requirements),
            "runs": [_run_entry(run) for run in found.protocol.runs],
        }


def _run_entry(run: PlannedRun) -> dict[str, Any]:
    return {
        "coils": [to_entry(coil) | {"sign": coil.sign} for coil in run.coils],
        "orientation_deg": run.orientation_deg,
        "drive": asdict(run.drive),
        "duration_s": run.duration_s,
        "placement": run.placement,
        "twist_deg": run.twist_deg,
        "stage": to_entry(run.stage) if run.stage else None,
        "blank": run.blank,
        "reference": run.reference.name if run.reference else None,
    }


@on_one_thread
def make_plan(
    given: Protocol | None,
    source: NoiseSource,
    goal: Goal,
    limits: Limits,
    starts: int,
    campaigns: int | None,
    announce: Callable[[str], None] = lambda step: None,
) -> Plan:
    """Forecast the paper's runs and any `given` ones, search from `starts` places, and inject
    `campaigns` campaigns. Either count may be zero, and None takes as many as are affordable."""
    sample = sample_of(source)
    apparatus = given or as_recorded(stock_protocol(), {}, sample)
    limits = with_mechanics(limits, apparatus)
    current = limits.current or max(np.abs(run.drive.amplitude).max() for run in apparatus.runs)
    if current == 0:
        raise MagwlsError("every drive has zero amplitude; set limits.current")
    paper = paper_protocol(apparatus, stock_protocol(current, duration_s=limits.total_time_s / 6))
    candidates = {"paper": paper} | ({"given": given} if given else {})
    if starts:
        announce("Searching for the best runs")
        candidates["optimised"] = best_runs(given or paper, current, limits, source, goal, starts)

    plan, noises = Plan(goal, source.settings.label), dict[float, RowNoise]()
    for name, protocol in candidates.items():
        try:
            _learn_noise(protocol, source, noises)
            plan.forecasts[name] = forecast(protocol, noises, goal)
        except MagwlsError as error:
            if name == list(candidates)[-1]:
                raise
            plan.notes.append(f"No forecast for '{name}': {error}.")
            continue
        if not _within(protocol, current, limits):
            plan.notes.append(f"'{name}' does not keep to the limits.")
    chosen = plan.forecasts[plan.chosen]
    plan.notes += frequency_cautions(chosen.protocol, sample.pendulum.resonance_hz, goal)
    if _given_is_better(plan):
        plan.notes.append(
            "The search found nothing better than 'given'; starts=0 writes those runs."
        )
    if calibrates(chosen.protocol, goal) and chosen.complete:
        plan.standards = standards_of(chosen, goal, sample.pendulum.inertia)
    if campaigns is None:
        campaigns = affordable_campaigns(chosen.protocol, goal)
    if campaigns:
        slow = " Each is calibrated, which may take 10 to 20 s." * calibrates(chosen.protocol, goal)
        announce(f"Checking by injection, with {campaigns} campaigns of each plan.{slow}")
        _confirm(plan, source, campaigns)
    return plan


def _given_is_better(plan: Plan) -> bool:
    worst = {
        name: found.shares(plan.goal.requirements).max() if found.complete else np.inf
        for name, found in plan.forecasts.items()
    }
    return bool(worst.get("given", np.inf) < worst[plan.chosen])


def _learn_noise(protocol: Protocol, source: NoiseSource, noises: dict[float, RowNoise]) -> None:
    for run in protocol.runs:
        frequency = run.drive.frequency_hz
        if run.duration_s * frequency < FEWEST_FORECAST_PERIODS:
            raise MagwlsError(
                f"limits.total_time_s leaves a run {run.duration_s:g} s, which is less than "
                f"{FEWEST_FORECAST_PERIODS} periods at {frequency:g} Hz"
            )
        if frequency not in noises:
            noises[frequency] = learn_row_noise(source, frequency, FORECAST_SEGMENTS)


def _within(protocol: Protocol, current: float, limits: Limits) -> bool:
    low, high = limits.frequency_hz
    stages = [run.stage or Stage() for run in protocol.runs]
    return all(
        keeps_limits(run, protocol.test_mass, limits)
        and (np.abs(stage.shift) <= np.array(limits.stage_travel)).all()
        and folded(stage.turn_deg) <= folded(limits.stage_turn_deg or 0.0)
        and folded(run.twist_deg) <= folded(limits.twist_deg or 0.0)
        and np.abs(run.drive.amplitude).max() <= current
        and low <= run.drive.frequency_hz <= high
        for run, stage in zip(protocol.runs, stages, strict=True)
    )


def _confirm(plan: Plan, source: NoiseSource, campaigns: int) -> None:
    """Inject the chosen plan, and the first one for comparison."""
    plan.campaigns = campaigns
    for name in dict.fromkeys([next(iter(plan.forecasts)), plan.chosen]):
        protocol = plan.forecasts[name].protocol
        try:
            plan.injected[name] = inject_campaigns(protocol, source, plan.goal, campaigns)
        except MagwlsError as error:
            plan.notes.append(f"No injection for '{name}': {error}.")
    if source.settings.measured and plan.injected:
        plan.notes.append(
            f"The injections reuse {source.independent_windows('test')} independent windows of "
            f"{source.window_s:g} s, later in the record than those that the forecast saw. "
            "Where the two differ, the noise has changed."
        )
