"""The default method on a real cube whose conductivity is not stated.

`python -m experiments.real_cube` writes the table of docs/validation-real-cube.md. The
signal comes from the simulator that integrates the equation of motion, and shares no coupling with
the fit.
"""

import argparse
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from experiments.budget_study import EARTH
from experiments.pages import write_table
from experiments.suite import WithYardstick
from experiments.trials import ACCURACY, accuracy, as_asked, kept, noise_source, options_for
from magwls import Coil, SineDrive, TestMass
from magwls._runtime.workers import worker_pool
from magwls.estimators.methods import Lineup
from magwls.estimators.names import DEFAULT_METHOD
from magwls.simulation.cube import COPPER_TUNGSTEN, GOLD_PLATINUM
from magwls.simulation.floor import floor_covariance
from magwls.simulation.protocol import PlannedRun, Protocol, stock_protocol
from magwls.simulation.study import Study, run_study
from magwls.text.table import Table

CAMPAIGNS = 300
OTHER_PENDULUM = ("inertia=1.2e-4", "resonance_hz=3.1e-3", "quality_factor=3000")


def other_protocol() -> Protocol:
    """An off-centre cuboid, twisted by 25°, among thick and tilted coils of two sizes."""
    near = Coil((0.002, 0.02, 0.058), 0.028, 300, tilt_deg=(5, -3), width=0.008, depth=0.004)
    far = Coil((0.0, -0.03, -0.066), 0.04, 200)
    sets = [(near, far), (near, replace(far, sign=-1)), (replace(far, center=(0, 0.01, 0.07)),)]
    runs = tuple(
        PlannedRun(coils, SineDrive(0.8, 7e-3), orientation, twist_deg=25.0)
        for orientation in (0.0, 90.0)
        for coils in sets
    )
    return Protocol(runs, TestMass((0.04, 0.036, 0.038), center=(0.0, 5e-4, -3e-4)))


def studies() -> dict[str, Study]:
    reference, found = noise_source(), {}
    for cube in (COPPER_TUNGSTEN, GOLD_PLATINUM):
        for current in (0.6, 1.0):
            name = f"{cube.name.replace('_', '-')}, {current:g} A"
            found[name] = Study(stock_protocol(current), reference, CAMPAIGNS, cube=cube)
    first = found["copper-tungsten, 0.6 A"]
    in_field = replace(stock_protocol(1.0), ambient_field=EARTH)
    found["copper-tungsten, 1 A, 50 µT stated"] = replace(first, protocol=in_field)
    for current in ("0.6", "1"):  # the paper's material gets more campaigns
        name = f"copper-tungsten, {current} A"
        found[name] = replace(found[name], campaigns=500)
    other = noise_source(*(f"noise.pendulum.{setting}" for setting in OTHER_PENDULUM))
    found["another apparatus"] = Study(
        other_protocol(),
        other,
        CAMPAIGNS,
        truth=(4e-8, -1.2e-7, 6e-8, -2.5e-5),
        cube=replace(COPPER_TUNGSTEN, conductivity=1.2e7),
    )
    if seafloor := noise_source("noise=seafloor_tilt"):
        found["seafloor"] = replace(first, source=seafloor)
    return found


def row_for(name: str, study: Study, options: argparse.Namespace, pool: Executor) -> list[str]:
    """RMS errors are over the floor, or on measured noise over those of a Hann-tapered fit."""
    study, noise = as_asked(study, name, options), study.source.settings
    lineup = (WithYardstick if noise.measured else Lineup)((DEFAULT_METHOD,))

    def compute() -> list:
        return [
            [t.errors.tolist(), t.sigmas.tolist()] for t in run_study(study, lineup, pool).values()
        ]

    (errors, sigmas), *hann = np.array(kept(name, study, options, compute))
    if hann:
        yardstick = np.sqrt(np.mean(hann[0][0] ** 2, axis=0))
    else:
        facility = (noise.background, noise.pendulum.build(), noise.sample_rate_hz)
        yardstick = np.sqrt(np.diag(floor_covariance(study.protocol, *facility)))
    return [name, str(len(errors)), *accuracy(errors, sigmas, yardstick)]


def main() -> None:
    every = studies()
    options = options_for(__doc__, "real_cube", list(every))
    with worker_pool(options.workers) as pool:
        rows = [row_for(name, every[name], options, pool) for name in options.cases]
    table = Table(f"{DEFAULT_METHOD} on a real cube", ["case", "campaigns", *ACCURACY], rows)
    write_table("validation-real-cube.md", "real_cube", table, options.is_whole)


if __name__ == "__main__":
    main()
