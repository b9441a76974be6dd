"""A plan, for the terminal."""

import math

import numpy as np

from magwls.analysis.budget import COVERAGE_FACTOR
from magwls.campaign import Requirements
from magwls.planning.forecast import Forecast, judged
from magwls.planning.plan import Plan
from magwls.planning.settings import FEWEST_PERIODS
from magwls.reporting.table import Table


def plan_summary(plan: Plan) -> str:
    requirements = plan.goal.requirements
    lines = [
        _runs(plan).text(),
        _forecasts(plan).text(),
        f"To bring {COVERAGE_FACTOR} σ within {requirements.moment:g} A m² on the moment and "
        f"{requirements.susceptibility:g} on χ, with {FEWEST_PERIODS} periods a run or more:",
        *(f"  {name}: {_outlook(found, requirements)}" for name, found in plan.forecasts.items()),
    ]
    if gains := plan.gains():
        lines.append(f"\nGain of '{plan.chosen}' over the paper's runs, in the same total time:")
        lines += [f"  {kind}: moment {m:.2f} ×, χ {chi:.2f} ×" for kind, (m, chi) in gains.items()]
    return "\n".join([*lines, *(f"\n{note}" for note in plan.notes)])


def _runs(plan: Plan) -> Table:
    def each(values: float | tuple[float, ...]) -> str:
        return ", ".join(f"{value:.4g}" for value in np.atleast_1d(values))

    rows = [
        [
            str(number),
            " ".join(
                f"{'+' if c.sign > 0 else '-'}({each(tuple(np.multiply(c.center, 1e3)))})"
                for c in run.coils
            ),
            f"{run.orientation_deg:g}",
            each(run.drive.amplitude),
            each(1e3 * run.drive.frequency_hz),
            each(run.drive.phase),
            f"{run.duration_s:.0f}",
        ]
        for number, run in enumerate(plan.forecasts[plan.chosen].protocol.runs, start=1)
    ]
    header = ["run", "coils: sign, centre (mm)", "turn (°)", "A", "mHz", "phases (rad)", "time (s)"]
    return Table(f"The runs of '{plan.chosen}'", header, rows)


def _forecasts(plan: Plan) -> Table:
    rows = []
    for name, found in plan.forecasts.items():
        for index, parameter in enumerate(found.names):
            sigmas = [f"{found.statistical[index]:.2e}", f"{found.total[index]:.2e}"]
            injected = plan.injected[name][index] if name in plan.injected else None
            check = (
                [f"{injected:.2e}", f"{injected / found.total[index]:.2f}"]
                if injected
                else ["-"] * 2
            )
            rows.append([name if index == 0 else "", parameter, *sigmas, *check])
    notes = ["Moments are in A m²."]
    if not plan.forecasts[plan.chosen].sources:
        notes.append("No uncertainty of the apparatus is stated, so the total is statistical only.")
    if plan.injected:
        notes.append(f"Each RMS is good to {100 / math.sqrt(2 * plan.campaigns):.0f} % at best.")
    header = ["plan", "parameter", "statistical σ", "total σ", "injected RMS", "over total σ"]
    return Table(f"Forecast on {plan.noise_label}", header, rows, "\n".join(notes))


def _outlook(found: Forecast, requirements: Requirements) -> str:
    needed = found.time_needed(requirements)
    if needed is not None:
        planned = sum(run.duration_s for run in found.protocol.runs)
        return f"needs {needed:.0f} s in all; {planned:.0f} s are planned"
    if not found.complete:
        return f"no time is enough, since the runs determine only {', '.join(found.names)}"
    limits = np.array([requirements.moment, requirements.susceptibility])
    excess = COVERAGE_FACTOR * judged(found.systematic) / limits
    worse = int(np.argmax(excess))
    culprit = max(found.sources, key=lambda source: judged(found.sources[source])[worse])
    return (
        f"no time is enough; the apparatus alone takes {excess[worse]:.1f} × the requirement on "
        f"{('the moment', 'χ')[worse]}, mostly through {culprit}"
    )
