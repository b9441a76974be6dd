"""What planned runs reach in an ordinary laboratory, with the test mass on the fibre and off it.

`python -m experiments.planned_day plans` runs `magwls plan` into outputs/planned_day, and writes
the forecasts into docs/validation-laboratory.md. With no case it also injects campaigns, and writes
those tables. Plans and injections that are on disk already are not made again.
"""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from experiments.laboratory import STREAM
from experiments.pages import write_table
from experiments.trials import TAIJI, Outcomes, analysed, noise_source, options_for, percent
from magwls import Pendulum, Reference, Requirements, TestMass, plan
from magwls._runtime.storage import write_atomically
from magwls._runtime.workers import worker_pool
from magwls.physics.apparatus import PAPER_PENDULUM, PAPER_SIDE
from magwls.planning.plan_file import read_laboratory, read_plan
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import CALIBRATED, one_day_protocol
from magwls.simulation.protocol import Protocol
from magwls.simulation.protocol_file import protocol_text
from magwls.simulation.study import Study
from magwls.text.table import Table

PAGE, CAMPAIGNS = "validation-laboratory.md", 20
FAULTS, FIELD, UNEVEN_MOMENT = {"coil_gain": 1e-4}, (20e-6, 15e-6, -25e-6), 4e-8
CLEARANCE = 0.0295  # m, of the one-day design's coils from a test mass on the fibre
MECHANICS = ["limits.stage_travel=[0,0.035,0.01]", "limits.twist_deg=180"]
LEVER_ARM, TEST_MASS_KG = 0.01, 0.903
SHORTER_HOURS = (16, 12, 10, 8, 6, 4)  # are tried in turn, until one misses a target
# A counterweight of a tungsten alloy without iron: kg/m³, and S/m, which the analysis is not told.
DENSITY, CONDUCTIVITY = 18000.0, 8e6


@dataclass(frozen=True)
class Case:
    hours: float = 24.0
    most_runs: int = 60
    orientations: int = 4  # a quarter of a turn apart
    lever_arm: float = LEVER_ARM
    requirements: Requirements = TAIJI
    has_standard: bool = False  # whether the conductivity is known to 1 %, or left to the fit
    no_field_windings: bool = True
    counterweight_at: tuple[float, float] | None = None  # its x and z, in m

    def counterweight(self) -> tuple[Reference | None, Pendulum]:
        """It balances the test mass. Both add to the inertia, and the fibre keeps its stiffness."""
        if self.counterweight_at is None:
            return None, PAPER_PENDULUM
        x, z = self.counterweight_at
        mass = TEST_MASS_KG * self.lever_arm / abs(z)
        side = (mass / DENSITY) ** (1 / 3)
        added = TEST_MASS_KG * self.lever_arm**2 + mass * (z**2 + side**2 / 6)
        heavier = 1 + added / PAPER_PENDULUM.inertia
        weight = Reference(
            name="counterweight",
            side=round(side, 4),
            center=(x, 0.0, z),
            moment_uncertainty=1e-7,
            susceptibility=1e-4,
            susceptibility_uncertainty=5e-5,
            conductivity=None,
        )
        return weight, replace(
            PAPER_PENDULUM,
            inertia=PAPER_PENDULUM.inertia * heavier,
            resonance_hz=PAPER_PENDULUM.resonance_hz / math.sqrt(heavier),
        )

    def campaign_text(self) -> str:
        """One run of each of the one-day design's placements describes the apparatus."""
        day, (weight, pendulum) = one_day_protocol().runs, self.counterweight()
        runs = tuple(replace(run, reference=weight) for run in (day[0], day[-1]))
        conductivity = COPPER_TUNGSTEN.conductivity if self.has_standard else None
        body = TestMass(PAPER_SIDE, (0.0, 0.0, self.lever_arm), conductivity=conductivity)
        known = CALIBRATED.conductivity * self.has_standard
        return protocol_text(
            Protocol(runs, body, FIELD),
            [{"file": "run.csv"}] * len(runs),
            pendulum,
            self.requirements,
            replace(CALIBRATED, uneven_moment=UNEVEN_MOMENT, conductivity=known),
            laboratory=FAULTS,
        )


ON_FIBRE, OFF_FIBRE, SHORTEST = "on the fibre", "10 mm off the fibre", "the shortest"
CENTRED_IN_TWO, TWO_ORIENTATIONS = (
    f"{where}, in two orientations" for where in (ON_FIBRE, "10 mm off")
)
ALL_WITH_FIELD = "10 mm off, without no-field runs"
ABOVE, BESIDE = "counterweight above", "counterweight beside"
# χ is out of reach here, so Taiji's targets would have the search give up the moment for it.
CENTRED = Case(
    24.0, 36, 4, 0.0, Requirements(2.6e-10, 3.2e-7), has_standard=True, no_field_windings=False
)
CASES = {
    CENTRED_IN_TWO: replace(CENTRED, orientations=2),
    ON_FIBRE: CENTRED,
    TWO_ORIENTATIONS: Case(24.0, 36, 2),
    ALL_WITH_FIELD: Case(no_field_windings=False),
    OFF_FIBRE: Case(),
    ABOVE: Case(counterweight_at=(0.12, -0.01)),
    BESIDE: Case(counterweight_at=(0.0, -0.03)),
}
INJECTED = [ON_FIBRE, OFF_FIBRE, SHORTEST, ABOVE]


def planned(name: str, case: Case, output: Path) -> Path:
    """The plan's folder."""
    folder = output / f"{name} {case.hours:g} h".replace(",", "").replace(" ", "_")
    if not (folder / "plan.json").exists():
        print(f"\n# {name}, {case.hours:g} h\n", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / "apparatus.yaml", case.campaign_text())
        limits = [f"limits.total_time_s={3600 * case.hours}", *MECHANICS]
        limits += [f"limits.clearance={CLEARANCE - case.lever_arm:.4f}"]
        turns = ",".join(str(90 * quarter) for quarter in range(case.orientations))
        limits += [f"limits.most_runs={case.most_runs}", f"limits.orientations_deg=[{turns}]"]
        limits += [f"limits.no_field_windings={case.no_field_windings}"]
        places = [f"campaign={folder / 'apparatus.yaml'}", f"output={folder}", "overwrite=true"]
        if status := plan.main([*places, *limits, "injections=0"]):
            raise SystemExit(status)
    return folder


def _forecast(folder: Path) -> tuple[list[str], bool]:
    """Its cells, and whether it meets Taiji's targets."""
    found = json.loads((folder / "plan.json").read_bytes())["plans"]["optimised"]
    *moment, chi = found["sigma_as_stated"].values()
    sigmas = np.array([np.linalg.norm(moment), chi])
    is_met = bool((2 * sigmas <= (TAIJI.moment, TAIJI.susceptibility)).all())
    largest = max(found["budget"], key=lambda source: found["budget"][source]["chi"])
    cells = [str(len(found["runs"])), *(f"{sigma:.2e}" for sigma in sigmas), largest]
    return [*cells, "yes" if is_met else "no"], is_met


def _shorter(output: Path) -> list[tuple[Case, Path]]:
    found = []
    for hours in SHORTER_HOURS:
        found.append((Case(hours), planned(OFF_FIBRE, Case(hours), output)))
        if not _forecast(found[-1][1])[1]:
            break
    return found


def _plan_of(name: str, output: Path) -> tuple[Case, Path]:
    if name != SHORTEST:
        return CASES[name], planned(name, CASES[name], output)
    met = [each for each in _shorter(output) if _forecast(each[1])[1]]
    return met[-1] if met else _plan_of(OFF_FIBRE, output)


def _study(folder: Path) -> Study:
    stated = read_laboratory(folder / "campaign.yaml", 1.0)
    durations = read_plan(folder / "plan.json", len(stated.protocol.runs)).durations
    runs = [replace(r, duration_s=d) for r, d in zip(stated.protocol.runs, durations, strict=True)]
    built = (
        replace(run, reference=run.reference and replace(run.reference, conductivity=CONDUCTIVITY))
        for run in runs
    )
    pendulum = (f"noise.pendulum.{key}={value}" for key, value in vars(stated.pendulum).items())
    return Study(
        replace(stated.protocol, runs=tuple(runs)),
        noise_source(*pendulum),
        CAMPAIGNS,
        cube=COPPER_TUNGSTEN,
        uncertainty=stated.uncertainty,
        as_built=replace(stated.protocol, runs=tuple(built)),
        laboratory=stated.faults,
        errors={"ambient_field[y]": 0.0, "ambient_field[z]": 0.0},  # as the bounds have them
    )


def _cells(found: Outcomes) -> list[str]:
    squares = (np.mean(found.numbers(key) ** 2, axis=0) for key in ("errors", "sigmas"))
    sizes = [f"{size:.2e}" for own in squares for size in np.sqrt([own[:3].sum(), own[3]])]
    shares = (found.with_status("met"), found.with_status("inconsistent"), found.outside_and_met)
    return [str(len(found.entries)), *sizes, *map(percent, shares)]


def main() -> None:
    options = options_for(__doc__, "planned_day", ["plans", *INJECTED], STREAM)
    if "plans" in options.cases:
        plans = [(name, *_plan_of(name, options.output)) for name in CASES]
        after = list(CASES).index(OFF_FIBRE) + 1
        plans[after:after] = [(OFF_FIBRE, *each) for each in _shorter(options.output)]
        rows = [[name, f"{case.hours:g}", *_forecast(folder)[0]] for name, case, folder in plans]
        header = ["test mass", "hours", "runs", "moment (A m²)", "χ", "largest on χ", "both met"]
        write_table(PAGE, "planned_day", Table("Forecasts of the total σ", header, rows))
    rows = []
    with worker_pool(options.workers) as pool:
        for name in (name for name in INJECTED if name in options.cases):
            case, folder = _plan_of(name, options.output)
            found = analysed(folder.name, _study(folder), options, pool)
            rows.append([name, f"{case.hours:g}", *_cells(found)])
    header = ["plan", "hours", "campaigns", "error of the moment", "error of χ"]
    header += ["σ of the moment", "σ of χ", "met", "inconsistent", "wrong and yet met"]
    if rows:
        table = Table("RMS error and reported total σ, by injection", header, rows)
        is_whole = options.is_published and len(rows) == len(INJECTED)
        write_table(PAGE, "planned_day-injected", table, is_whole)


if __name__ == "__main__":
    main()
