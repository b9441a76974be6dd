"""A whole plan: the candidates, their forecasts, and the check by injection."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.errors import MagwlsError
from magwls.estimators.names import DEFAULT_METHOD
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.physics.apparatus import Stage
from magwls.planning.candidates import folded, with_mechanics
from magwls.planning.clearance import ROUNDING, spare_distances
from magwls.planning.confirmation import Injected, affordable_campaigns, inject_campaigns
from magwls.planning.design import best_runs
from magwls.planning.expectation import calibrates
from magwls.planning.forecast import Forecast, as_built, forecast, judged
from magwls.planning.frequencies import frequency_cautions
from magwls.planning.order import in_working_order
from magwls.planning.plan_file import PLAN_FORMAT, as_recorded, paper_protocol
from magwls.planning.row_noise import RowNoise, learn_row_noise, sample_of
from magwls.planning.settings import Goal, Limits
from magwls.planning.standards import Standard, standards_of
from magwls.recordings.campaign_entries import to_entry
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PlannedRun, Protocol, stock_protocol

FORECAST_SEGMENTS = 128  # of noise, for each drive frequency
FEWEST_FORECAST_PERIODS = 2
WORTH_REORDERING = 1.01  # the least gain in σ for which runs leave their working order
LEVER_ARM = 0.01  # m along z, by which the test mass is tried off the fibre


@dataclass
class Plan:
    """Forecasts by name: `paper`, `given` and `optimised`. The last one is the one to run."""

    goal: Goal
    noise_label: str
    laboratory: str | Mapping[str, float] | None = None  # as the written campaign file has it
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    injected: dict[str, Injected] = field(default_factory=dict)
    campaigns: int = 0  # behind each of those
    standards: dict[str, Standard] = field(default_factory=dict)  # of the chosen plan
    notes: list[str] = field(default_factory=list)
    # The chosen runs in that laboratory, if the goal's is another.
    as_written: Forecast | None = None
    off_the_fibre: Forecast | None = None  # the chosen runs with a `LEVER_ARM`, where it may help
    _times_needed: dict[Forecast, float | None] = field(default_factory=dict)

    @property
    def chosen(self) -> str:
        return list(self.forecasts)[-1]

    def time_needed(self, found: Forecast) -> float | None:
        if found not in self._times_needed:
            self._times_needed[found] = found.time_needed(self.goal.requirements)
        return self._times_needed[found]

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
            "as_written": self.as_written
            and {"laboratory": self.laboratory, **_sigma_entries(self.as_written)},
            "off_the_fibre": self.off_the_fibre
            and {"lever_arm": LEVER_ARM, **_sigma_entries(self.off_the_fibre)},
        }

    def _entry(self, name: str) -> dict[str, Any]:
        found, injected = self.forecasts[name], self.injected.get(name)
        return {
            **_sigma_entries(found),
            "rms_error": _by_name(found, injected.error) if injected else None,
            "sigma_reported": _by_name(found, injected.sigma) if injected else None,
            "time_needed_s": self.time_needed(found),
            "runs": [_run_entry(run) for run in found.protocol.runs],
        }


def _by_name(found: Forecast, values: np.ndarray) -> dict[str, float]:
    return dict(zip(found.names, values.tolist(), strict=True))


def _sigma_entries(found: Forecast) -> dict[str, Any]:
    return {
        "sigma": _by_name(found, found.statistical),
        "sigma_total": _by_name(found, found.total),
        "sigma_as_stated": _by_name(found, (found.as_stated or found).total),
        "budget": {source: _by_name(found, sigma) for source, sigma in found.sources.items()},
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
        "no_field": run.no_field,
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
    written: str | Mapping[str, float] | None = None,
) -> Plan:
    """Forecast the paper's runs and any `given` ones, search from `starts` places, and inject
    `campaigns` campaigns. Either count may be zero, and None takes as many as are affordable.

    `written` is the laboratory that the campaign file will state, if the goal has none.
    """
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

    announce("Forecasting")
    plan, noises = Plan(goal, source.settings.label), dict[float, RowNoise]()
    plan.laboratory = written if goal.laboratory is None else goal.laboratory
    for name, protocol in candidates.items():
        try:
            _learn_noise(protocol, source, noises)
            stated = forecast(protocol, noises, goal)
            if name == "optimised":
                stated = _in_better_order(stated, noises, goal)
            plan.forecasts[name] = as_built(stated, noises, goal)
        except MagwlsError as error:
            if name == list(candidates)[-1]:
                raise
            plan.notes.append(f"No forecast for '{name}': {error}.")
            continue
        if broken := _broken_limits(stated.protocol, current, limits):
            plan.notes.append(f"'{name}' does not keep to {'; '.join(broken)}.")
    chosen = plan.forecasts[plan.chosen]
    if plan.laboratory != goal.laboratory:
        ordinary = replace(goal, laboratory=plan.laboratory)
        plan.as_written = as_built(forecast(chosen.protocol, noises, ordinary), noises, ordinary)
    plan.off_the_fibre = _with_a_lever_arm(chosen, noises, goal)
    plan.notes += frequency_cautions(chosen.protocol, sample.pendulum.resonance_hz, goal)
    if _given_is_better(plan):
        plan.notes.append(
            "The search found nothing better than 'given'; starts=0 writes those runs."
        )
    if calibrates(chosen.protocol, goal) and chosen.complete:
        plan.standards = standards_of(chosen, goal, sample.pendulum.inertia)
    if campaigns is None:
        campaigns = affordable_campaigns(chosen.protocol, goal, has_searched=bool(starts))
        if not campaigns:
            plan.notes.append("So many runs are slow to check by injection; injections=1 does it.")
    if campaigns:
        slow = " Each is calibrated, which may take a minute." * calibrates(chosen.protocol, goal)
        announce(f"Checking by injection, with {campaigns} campaigns of each plan.{slow}")
        first = [next(iter(plan.forecasts))] if starts else []
        _confirm(plan, [*first, plan.chosen], source, campaigns)
    return plan


def _in_better_order(found: Forecast, noises: dict[float, RowNoise], goal: Goal) -> Forecast:
    """The search's order against drift, if the whole forecast finds it worth the extra settings."""
    if (protocol := in_working_order(found.protocol)) == found.protocol or not found.complete:
        return found
    tidy = forecast(protocol, noises, goal)
    gain = tidy.shares(goal.requirements).max() / found.shares(goal.requirements).max()
    return found if gain > WORTH_REORDERING else tidy


def _with_a_lever_arm(
    found: Forecast, noises: dict[float, RowNoise], goal: Goal
) -> Forecast | None:
    """For a test mass on the fibre that misses χ in a laboratory with faults, if there is room."""
    body = found.protocol.test_mass
    if (
        goal.laboratory is None
        or not found.complete
        or math.hypot(*body.center[1:]) > LEVER_ARM / 2
    ):
        return None
    if found.shares(goal.requirements)[1] <= 1:
        return None
    body = replace(body, center=(*body.center[:2], LEVER_ARM))
    try:
        return forecast(replace(found.protocol, test_mass=body), noises, goal)
    except MagwlsError:  # it would touch a coil
        return None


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


def _broken_limits(protocol: Protocol, current: float, limits: Limits) -> list[str]:
    """Each with the runs that break it."""
    (low, high), broken = limits.frequency_hz, dict[str, list[str]]()
    for number, run in enumerate(protocol.runs, start=1):
        stage, spare = run.stage or Stage(), spare_distances(run, protocol.test_mass, limits)
        kept = {key: distance > -ROUNDING for key, distance in spare.items()} | {
            "stage_travel": (np.abs(stage.shift) <= np.array(limits.stage_travel)).all(),
            "stage_turn_deg": folded(stage.turn_deg) <= folded(limits.stage_turn_deg or 0.0),
            "twist_deg": folded(run.twist_deg) <= folded(limits.twist_deg or 0.0),
            "current": np.abs(run.drive.amplitude).max() <= current,
            "frequency_hz": low <= run.drive.frequency_hz <= high,
            "no_field_windings": limits.no_field_windings or not run.no_field,
        }
        for key in (key for key, is_kept in kept.items() if not is_kept):
            broken.setdefault(key, []).append(str(number))
    return [
        f"limits.{key}={getattr(limits, key)} in "
        + (
            "any run"
            if len(runs) == len(protocol.runs)
            else f"run{'s' * (len(runs) > 1)} {', '.join(runs)}"
        )
        for key, runs in broken.items()
    ]


def _confirm(plan: Plan, names: list[str], source: NoiseSource, campaigns: int) -> None:
    plan.campaigns = campaigns
    for name in dict.fromkeys(names):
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
