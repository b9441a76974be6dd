"""A plan in words and tables, for the terminal and for the schedule."""

import math
from collections.abc import Sequence

import numpy as np

from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.model.faults import faults
from magwls.planning.expectation import calibrates
from magwls.planning.forecast import Forecast, judged
from magwls.planning.plan import LEVER_ARM, Plan
from magwls.planning.settings import FEWEST_PERIODS
from magwls.planning.standards import Standard
from magwls.simulation.protocol import PlannedRun
from magwls.text.table import Table

MOST_LISTED_SOURCES, MOST_NAMED_LIMITS = 5, 3
NOISE, ALL_ORIENTATIONS = "the noise", "limits.orientations_deg=[0,90,180,270]"
FEWEST_FOR_A_GAIN = 10  # injected campaigns; the ratio of two RMS errors from fewer says little
_STANDARDS = {
    "conductivity": "The test mass's conductivity",
    "scales": "The scales of angle, inertia and current, if all three are known alike",
    "reference": "The reference's moment or χ",
}


def plan_summary(plan: Plan) -> str:
    requirements = plan.goal.requirements
    lines = [_runs(plan).text(), _forecasts(plan).text()]
    if plan.forecasts[plan.chosen].sources:
        lines.append(_budget(plan).text())
    lines += [
        f"To bring {COVERAGE_FACTOR} σ within {requirements.moment:g} A m² on the moment and "
        f"{requirements.susceptibility:g} on χ, with {FEWEST_PERIODS} periods a run or more:",
        *(f"  {name}: {_outlook(plan, found)}" for name, found in plan.forecasts.items()),
        *(f"\n{paragraph}" for paragraph in expectations(plan)),
    ]
    if standards := standard_lines(plan):
        lines.append("\n" + "\n  ".join(standards))
    gains = plan.gains()
    if plan.campaigns < FEWEST_FOR_A_GAIN:
        gains.pop("injection", None)
    if gains:
        lines.append(f"\nGain of '{plan.chosen}' over the paper's runs, in the same total time:")
        lines += [f"  {kind}: moment {m:.2f} ×, χ {chi:.2f} ×" for kind, (m, chi) in gains.items()]
    return "\n".join([*lines, *(f"\n{note}" for note in plan.notes)])


def expectations(plan: Plan) -> list[str]:
    """What the chosen runs are forecast to achieve, and what holds χ back."""
    found, written = plan.forecasts[plan.chosen], plan.as_written
    if not found.complete:
        return [f"These runs determine only {', '.join(found.names)}."]
    where = "an ideal laboratory" if plan.goal.laboratory is None else "a laboratory with faults"
    paragraphs = [f"In {where}, these runs are forecast to {_achievement(plan, found)}"]
    if written:
        paragraphs.append(
            "No laboratory is ideal, so the campaign file that is written has laboratory: "
            f"ordinary. With that line they are forecast to {_achievement(plan, written)} "
            "To plan for it, add laboratory=ordinary; laboratory=ideal leaves the line out."
        )
    if (limited := written or found).sources:
        paragraphs.append(_limits_of_chi(limited, "With that line, " * bool(written)))
    if not (plan.goal.uncertainty.uneven_moment or plan.goal.cube.ideal):
        paragraphs.append(
            "This takes the magnetisation to be uniform. If it may sit in grains, state "
            "uncertainty.uneven_moment, and allow a Helmholtz pair with limits.helmholtz_radius."
        )
    if plan.off_the_fibre:
        moment, chi = COVERAGE_FACTOR * judged(plan.off_the_fibre.total)
        paragraphs.append(
            f"With the test mass {millimetres(LEVER_ARM)} mm off the fibre, {COVERAGE_FACTOR} σ of "
            f"the same runs would be {moment:.1e} A m² and {chi:.1e}. That needs a counterweight, "
            "and brings the coils nearer. Runs that are planned for it do better still: give "
            f"test_mass the center [0, 0, {LEVER_ARM:g}], and allow {ALL_ORIENTATIONS}."
        )
    return paragraphs


def _achievement(plan: Plan, found: Forecast) -> str:
    shares, sigmas = found.shares(plan.goal.requirements), COVERAGE_FACTOR * judged(found.total)
    text = (
        f"{'meet' if shares.max() <= 1 else 'miss'} the requirements"
        f"{'' if found.sources else ' against noise alone'}: {COVERAGE_FACTOR} σ is "
        f"{sigmas[0]:.1e} A m² on the moment and {sigmas[1]:.1e} on χ, or {shares[0]:.2f} and "
        f"{shares[1]:.2f} times what is allowed."
    )
    if found.spread is None:
        return text
    moment, chi = (f"{low:.1e} to {high:.1e}" for low, high in COVERAGE_FACTOR * found.spread.T)
    return (
        f"{text} That is typical, but with these runs it depends on how the apparatus happens to "
        f"be off by its tolerances: some draws of it gave {moment} A m² and {chi}."
    )


def _limits_of_chi(found: Forecast, lead: str) -> str:
    parts = {NOISE: found.statistical} | found.sources
    shares = {key: (judged(own)[1] / judged(found.total)[1]) ** 2 for key, own in parts.items()}
    ranked = sorted(shares, key=lambda key: -np.float32(shares[key]))[:MOST_NAMED_LIMITS]
    named = ", ".join(f"{key} {100 * shares[key]:.0f} %" for key in ranked if shares[key] >= 0.01)
    fault = faults().get(ranked[0])
    remedy = f" {fault.remedy}" if fault else ""
    if fault and fault.of_metal and any(found.protocol.test_mass.center[1:]):
        remedy = (
            f" More runs help, and so does {ALL_ORIENTATIONS} for a test mass that is off along z."
        )
    return f"{lead}χ is limited by {ranked[0]}. Shares of its variance: {named}.{remedy}"


def standard_lines(plan: Plan) -> list[str]:
    """A lead, and then a line for each absolute standard; none unless the plan calibrates."""
    if not plan.standards:
        return []
    lines = [f"{_STANDARDS[name]}: {_need(each)}." for name, each in plan.standards.items()]
    if "reference" not in plan.standards:
        lines.append("A reference sample: none of these runs carries one.")
    lead = (
        "One absolute standard must fix the scale of the torque; to rely on another than the one "
        "stated, state that one and plan again. These runs need, as a relative σ:"
    )
    return [lead, *lines]


def _need(standard: Standard) -> str:
    stated = f"stated to {standard.stated:.1e}" if standard.stated else "taken as exact"
    stated = "left to the fit" if standard.stated is None else stated
    if not standard.sufficient:
        return f"not enough for these runs, even if exact (now {stated})"
    if standard.needed is None and standard.stated is None:
        return f"not needed beside what else is stated (now {stated})"
    if standard.needed is None:
        return (
            f"the runs could find it from what else is stated, but it is now {stated}, and the "
            "result rests on that value"
        )
    return f"to {standard.needed:.1e} or better (now {stated})"


def listed(values: float | Sequence[float] | np.ndarray) -> str:
    return ", ".join(f"{value + 0:.5g}" for value in np.atleast_1d(values))


def millimetres(metres: float | Sequence[float]) -> str:
    return listed(np.multiply(metres, 1e3))


def signs_text(run: PlannedRun) -> str:
    return " ".join("+" if coil.sign > 0 else "−" for coil in run.coils)


def stage_text(run: PlannedRun) -> str:
    if run.stage is None:
        return "none"
    turn = f"; turned {run.stage.turn_deg:g}°" if run.stage.turn_deg else ""
    return millimetres(run.stage.shift) + turn


def _runs(plan: Plan) -> Table:
    runs = plan.forecasts[plan.chosen].protocol.runs
    columns = {
        "run": [str(number) for number in range(1, len(runs) + 1)],
        "coils: sign, centre (mm)": [
            " ".join(f"{'+' if c.sign > 0 else '-'}({millimetres(c.center)})" for c in run.coils)
            for run in runs
        ],
        "stage (mm)": [stage_text(run) if run.stage else "" for run in runs],
        "orientation (°)": [f"{run.orientation_deg:g}" for run in runs],
        "twist (°)": [f"{run.twist_deg:g}" * any(r.twist_deg for r in runs) for run in runs],
        "blank": ["yes" * run.blank for run in runs],
        "no field": ["yes" * run.no_field for run in runs],
        "reference": [run.reference.name if run.reference else "" for run in runs],
        "A": [listed(run.drive.amplitude) for run in runs],
        "mHz": [listed(1e3 * run.drive.frequency_hz) for run in runs],
        "phases (rad)": [listed(run.drive.phase) for run in runs],
        "time (s)": [f"{run.duration_s:.0f}" for run in runs],
    }
    shown = {title: cells for title, cells in columns.items() if any(cells)}
    rows = list(zip(*shown.values(), strict=True))
    return Table(f"The runs of '{plan.chosen}'", list(shown), rows)


def _forecasts(plan: Plan) -> Table:
    rows = []
    for name, found in plan.forecasts.items():
        for index, parameter in enumerate(found.names):
            sigmas, check = [found.statistical[index], found.total[index]], ["-"] * 3
            if name in plan.injected:
                error, reported = (each[index] for each in plan.injected[name])
                check = [f"{error:.2e}", f"{error / found.total[index]:.2f}", f"{reported:.2e}"]
            rows.append([name * (index == 0), parameter, *(f"{s:.2e}" for s in sigmas), *check])
    chosen, cube = plan.forecasts[plan.chosen], plan.goal.cube
    notes = [f"Moments are in A m². The test mass is taken to be of the kind {cube.name}."]
    if not chosen.sources:
        notes.append("No uncertainty of the apparatus is stated, so the total is statistical only.")
    elif calibrates(chosen.protocol, plan.goal):
        notes.append("The stated uncertainties are fitted along with the test mass.")
    else:
        notes.append("The stated uncertainties are only propagated.")
    if plan.goal.laboratory is None:
        notes.append("The laboratory is taken to be ideal.")
    else:
        notes.append("The laboratory's faults are taken at their usual or stated sizes.")
    if plan.injected:
        notes.append(
            f"Each RMS is of {plan.campaigns} campaigns, and good to "
            f"{100 / math.sqrt(2 * plan.campaigns):.0f} % at best; injections= sets their number."
        )
        notes.append("The reported σ is the total that the analysis gave in those campaigns.")
    header = ["plan", "parameter", "statistical σ", "total σ"]
    header += ["injected RMS", "over total σ", "reported σ"]
    return Table(f"Forecast on {plan.noise_label}", header, rows, "\n".join(notes))


def _budget(plan: Plan) -> Table:
    found, requirements = plan.forecasts[plan.chosen], plan.goal.requirements
    limits = [
        requirements.susceptibility if name.startswith("chi") else requirements.moment
        for name in found.names
    ]
    # In single precision, so that sources which are equal but for rounding keep their order.
    ranked = sorted(found.sources.items(), key=lambda s: -np.float32(np.max(s[1] / limits)))
    rows = [[key, *(f"{s:.1e}" for s in sigmas)] for key, sigmas in ranked[:MOST_LISTED_SOURCES]]
    return Table(f"The largest systematic σ of '{plan.chosen}'", ["source", *found.names], rows)


def _outlook(plan: Plan, found: Forecast) -> str:
    needed, requirements = plan.time_needed(found), plan.goal.requirements
    if needed is not None:
        return f"needs {needed:.0f} s in all; {found.durations.sum():.0f} s are planned"
    if not found.complete:
        return f"no time is enough, since the runs determine only {', '.join(found.names)}"
    limits = np.array([requirements.moment, requirements.susceptibility])
    excess = COVERAGE_FACTOR * judged(found.systematic) / limits
    if excess.max() < 1:
        return "no time is enough; years of these runs would not do"
    worse = int(np.argmax(excess))
    culprit = max(found.sources, key=lambda source: judged(found.sources[source])[worse])
    return (
        f"no time is enough; the systematic part alone takes {excess[worse]:.1f} × the "
        f"requirement on {('the moment', 'χ')[worse]}, mostly through {culprit}"
    )
