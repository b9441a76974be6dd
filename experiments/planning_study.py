"""Whether forecasts match injection, and what a plan gains over the paper's runs.

`python -m experiments.planning_study [CASE ...]` runs `magwls plan` into outputs/planning for each
case, and writes the tables of docs/validation-apparatus.md. The measured cases need
../shared/data.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.pages import write_table
from magwls import plan
from magwls._runtime.threads import on_one_thread
from magwls.planning.design import best_runs
from magwls.planning.settings import Goal, Limits
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import WORKSHOP
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, Protocol, stock_protocol
from magwls.text.table import Table

# The current, clearance, stage, twist and Helmholtz pair of the one-day design, for six hours.
SIX_HOURS = {
    "total_time_s": 21600.0,
    "current": 0.6,
    "clearance": 0.0295,
    "stage_travel": [0.0, 0.035, 0.01],
    "twist_deg": 90.0,
    "helmholtz_radius": 0.15,
}
UNEVEN_WORKSHOP = replace(WORKSHOP, uneven_moment=4e-8)

_SEAFLOOR = ["cube=ideal", "noise=seafloor_tilt", "starts=0", "injections=100"]
_SIX_HOURS = [
    *(f"limits.{key}={value}".replace(" ", "") for key, value in SIX_HOURS.items()),
    "tolerances=workshop",
    f"uncertainty.uneven_moment={UNEVEN_WORKSHOP.uneven_moment}",
]
_SCALES = ["conductivity=0", "angle_scale=1.4e-4", "current_scale=7e-5"]
CASES = {
    "reference": [],
    "ideal": ["cube=ideal", "injections=200"],
    "six_hours": _SIX_HOURS,
    "scales": [*_SIX_HOURS, *(f"uncertainty.{entry}" for entry in _SCALES)],
    "gold_platinum": [*_SIX_HOURS, "cube=gold_platinum"],
    "no_stage": [*_SIX_HOURS, "limits.stage_travel=null"],
    "no_twist": [*_SIX_HOURS, "limits.twist_deg=null"],
    "no_helmholtz": [*_SIX_HOURS, "limits.helmholtz_radius=null"],
    "seafloor_same_day": [*_SEAFLOOR, "noise.test_files=[2012-061.npy]"],
    "seafloor_next_day": _SEAFLOOR,
}
TABLED = {
    "six_hours": "The six-hour plan",
    "gold_platinum": "Planned for gold-platinum",
    "scales": "Planned with the conductivity unknown, the angle scale known to 1.4e-4 and the "
    "current to 7e-5",
    "no_stage": "Planned without a stage",
    "no_twist": "Planned without twists",
    "no_helmholtz": "Planned without the Helmholtz pair",
}
INJECTED = {
    ("ideal", "paper"): "The paper's six, on simulated noise",
    ("ideal", "optimised"): "The planner's six, on simulated noise",
    ("seafloor_same_day", "paper"): "The paper's six, on measured noise of the same day",
    ("seafloor_next_day", "paper"): "The paper's six, on measured noise of the next day",
}
OUTPUT = Path("outputs/planning")


@on_one_thread
def six_hour_protocol() -> Protocol:
    """The runs of the case `six_hours`, for `COPPER_TUNGSTEN` and `UNEVEN_WORKSHOP`. The search
    takes about a minute."""
    goal = Goal(PAPER_TRUTH, uncertainty=UNEVEN_WORKSHOP, cube=COPPER_TUNGSTEN)
    limits, source = Limits(**SIX_HOURS), NoiseSource(NoiseSettings(), 1000.0)
    return best_runs(stock_protocol(), limits.current, limits, source, goal, starts=1)


def _written(case: str) -> dict:
    return json.loads((OUTPUT / case / "plan.json").read_bytes())


def _injected(case: str, name: str) -> list[str]:
    content = _written(case)
    errors, sigmas = (content["plans"][name][key] for key in ("rms_error", "sigma_total"))
    ratios = [f"{errors[parameter] / sigmas[parameter]:.2f}" for parameter in TRUE_PARAMETERS]
    return [str(content["injection"]["campaigns"]), *ratios]


def _forecast(case: str, name: str) -> list[str]:
    content = _written(case)
    *moment, chi = content["plans"][name]["sigma_total"].values()
    expanded = content["coverage_factor"] * np.array([np.linalg.norm(moment), chi])
    is_met = (expanded <= list(content["requirements"].values())).all()
    return [*(f"{size:.1e}" for size in expanded), "yes" if is_met else "no"]


def write_tables() -> None:
    rows = [["The paper's six", *_forecast("six_hours", "paper")]]
    rows += [[label, *_forecast(case, "optimised")] for case, label in TABLED.items()]
    table = Table("Forecasts of 2 σ", ["runs", "moment (A m²)", "χ", "both met"], rows)
    write_table("validation-apparatus.md", "planning_study", table)
    rows = [[label, *_injected(*key)] for key, label in INJECTED.items()]
    table = Table("RMS error over the forecast σ", ["runs", "campaigns", *TRUE_PARAMETERS], rows)
    write_table("validation-apparatus.md", "planning_study-injected", table)


def main(cases: list[str]) -> int:
    for case in cases or CASES:
        print(f"\n# {case}\n", flush=True)
        if status := plan.main([*CASES[case], f"output={OUTPUT / case}", "overwrite=true"]):
            return status
    if not cases:
        write_tables()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
