"""Whether self-calibration reaches its bounds, with honest error bars.

`python -m experiments.self_calibration` writes the tables of docs/validation-apparatus.md. Every
campaign is a time series of a simulated copper-tungsten cube on the reference background, in an
apparatus whose every quantity is really off by a draw from its prior.
"""

from dataclasses import asdict, replace

import numpy as np

from experiments.pages import write_table
from experiments.planning_study import UNEVEN_WORKSHOP, six_hour_protocol
from experiments.trials import Outcomes, analysed, noise_source, options_for, percent
from magwls import Uncertainty
from magwls._runtime.workers import worker_pool
from magwls.simulation.cube import COPPER_TUNGSTEN, GOLD_PLATINUM
from magwls.simulation.designs import WORKSHOP, one_day_protocol
from magwls.simulation.floor import floor_covariance
from magwls.simulation.protocol import stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table

# The σ of the moment and of χ that no fit can beat, calculated independently of this package.
ONE_DAY_BOUND, SIX_RUN_BOUND = (2.1e-10, 3.6e-8), (1.1e-9, 4.6e-7)
SIX_HOURS = "the six-hour plan"
GRADIENT_SHAPE = np.array([[0.3, 0.2, -0.4], [0.2, 0.5, 0.6], [-0.4, 0.6, -0.8]])


def _moment_and_chi(variances: np.ndarray) -> np.ndarray:
    """The σ of the moment, summed in quadrature over its components, and that of χ."""
    return np.sqrt([variances[:3].sum(), variances[3]])


def studies() -> dict[str, tuple[Study, tuple[float, float]]]:
    """Each with the bound that its σ is compared with."""
    source = noise_source()
    day = Study(one_day_protocol(), source, 52, cube=COPPER_TUNGSTEN, uncertainty=UNEVEN_WORKSHOP)
    six = replace(day, protocol=stock_protocol(), campaigns=75, uncertainty=WORKSHOP)
    found = {"one day": (day, ONE_DAY_BOUND), "six runs": (six, SIX_RUN_BOUND)}

    long = stock_protocol(duration_s=20_000.0)
    fast = replace(
        long,
        runs=tuple(replace(r, drive=replace(r.drive, frequency_hz=5.0005e-3)) for r in long.runs),
    )
    noise = source.settings
    variances = np.diag(floor_covariance(long, noise.background, noise.pendulum.build(), 10.0))
    floor = tuple(_moment_and_chi(variances))
    mistuned = replace(
        day, protocol=long, as_built=fast, campaigns=48, true_uncertainty=Uncertainty()
    )
    for cube in (COPPER_TUNGSTEN, GOLD_PLATINUM):
        study = replace(mistuned, cube=cube, uncertainty=Uncertainty(drive_frequency=1e-4))
        found[f"generator 100 ppm off, {cube.name.replace('_', '-')}"] = study, floor

    wider = Uncertainty(**{key: 3 * size for key, size in asdict(UNEVEN_WORKSHOP).items()})
    wrong = {"errors 3 times their priors": {"true_uncertainty": wider}}
    for size in (1, 10):
        cube = replace(COPPER_TUNGSTEN, ambient_gradient=(size * 1e-6 * GRADIENT_SHAPE).tolist())
        wrong[f"a gradient of {size} µT/m"] = {"cube": cube}
    return found | {
        name: (replace(day, campaigns=32, **s), ONE_DAY_BOUND) for name, s in wrong.items()
    }


def row_for(name: str, found: Outcomes, bound: tuple[float, float]) -> list[str]:
    errors, sigmas = found.numbers("errors"), found.numbers("sigmas")

    def rms(values: np.ndarray) -> np.ndarray:
        return _moment_and_chi(np.mean(values**2, axis=0))

    def over_bound(values: np.ndarray) -> str:
        return " / ".join(f"{ratio:.2f}" for ratio in rms(values) / bound)

    return [
        name,
        str(len(found.entries)),
        " / ".join(f"{2 * sigma:.1e}" for sigma in rms(sigmas)),
        over_bound(sigmas),
        over_bound(errors),
        " ".join(f"{pull:.2f}" for pull in np.sqrt(np.mean((errors / sigmas) ** 2, axis=0))),
        percent(found.with_status("met")),
        percent(found.with_status("inconsistent")),
        percent(found.share(lambda e: "not_settled" in e["codes"] or e["status"] == "refused")),
        percent(found.outside_and_met),
    ]


def main() -> None:
    every = studies()
    options = options_for(__doc__, "self_calibration", [*every, SIX_HOURS])
    if SIX_HOURS in options.cases:
        planned = replace(every["one day"][0], protocol=six_hour_protocol(), campaigns=32)
        every[SIX_HOURS] = planned, ONE_DAY_BOUND
    with worker_pool(options.workers) as pool:
        rows = [
            row_for(name, analysed(name, every[name][0], options, pool), every[name][1])
            for name in options.cases
        ]
    header = ["case", "campaigns", "total 2 σ", "σ over bound", "RMS error over bound"]
    header += ["RMS of error over σ", "met", "inconsistent", "not settled", "outside and yet met"]
    table = Table("Self-calibration, on simulated noise", header, rows)
    write_table("validation-apparatus.md", "self_calibration", table, options.is_whole)


if __name__ == "__main__":
    main()
