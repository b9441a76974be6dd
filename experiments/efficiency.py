"""How near the GLS methods come to the floor, more closely than their RMS errors can tell.

`python -m experiments.efficiency` writes its table into docs/validation-backgrounds.md. The ideal
estimator knows the spectrum and is given the same noise without its transients. Its error e₀ is
uncorrelated with its distance from any other unbiased estimate e, so ⟨e²⟩ = ⟨e₀²⟩ + ⟨(e − e₀)²⟩.
The first term is known exactly, and only the small second one is left to chance.
"""

import functools

import numpy as np
from scipy.linalg import solve_toeplitz

from experiments.pages import write_table
from experiments.trials import options_for
from magwls._runtime.threads import on_one_thread
from magwls._runtime.workers import worker_pool
from magwls.estimators.methods import Lineup, fit_each
from magwls.estimators.names import GLS_METHODS
from magwls.inference.rows import Rows
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.simulation.backgrounds.generator import simulate_parts
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.backgrounds.spectra import torque_psd
from magwls.simulation.floor import floor_covariance, row_autocovariance, silent_problem
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, stock_protocol
from magwls.solve import covariance_of, weighted_without
from magwls.text.table import Table

RATE_HZ, BACKGROUND = 10.0, Background()
CASES = {"1,000 s": (1e3, 1000), "100,000 s": (1e5, 60)}  # each run's length, and the campaigns


@functools.cache
def ideal_estimator(duration_s: float) -> tuple[Rows, list[np.ndarray], np.ndarray]:
    """The rows, each run's gain on them, and the variances."""
    protocol = stock_protocol(duration_s=duration_s)
    problem = silent_problem(protocol, PAPER_PENDULUM, RATE_HZ, ROWS_PER_PERIOD)
    psd = functools.partial(torque_psd, background=BACKGROUND, pendulum=PAPER_PENDULUM)
    rows, row_filter = len(problem.designs[0]), problem.streams[0].row_filter
    lags = row_autocovariance(row_filter, rows, psd, BACKGROUND.readout_asd)
    weigh = functools.partial(solve_toeplitz, lags)
    weighted = [weighted_without(np.ones((rows, 1)), design, weigh) for design in problem.designs]
    covariance = covariance_of(np.vstack(weighted).T @ np.vstack(problem.designs))
    return problem, [covariance @ each.T for each in weighted], np.diag(covariance)


@functools.cache
def rows_cost(duration_s: float) -> np.ndarray:
    """The ideal estimator's σ over the floor. Its rows lose a little at each end of a run, which
    is calculated for short runs, and shared out over longer ones."""
    short = stock_protocol(duration_s=1e3)
    floor = np.diag(floor_covariance(short, BACKGROUND, PAPER_PENDULUM, RATE_HZ))
    return np.sqrt(1 + (ideal_estimator(1e3)[2] / floor - 1) * 1e3 / duration_s)


@on_one_thread
def distances(duration_s: float, seed: list[int]) -> np.ndarray:
    """For the ideal estimator and then each method: e − e₀, e and its stated σ, in ideal σ."""
    silent, gains, variances = ideal_estimator(duration_s)
    samples, rng = round(duration_s * RATE_HZ), np.random.default_rng(seed)
    cuts = [slice(run * samples, (run + 1) * samples) for run in range(len(gains))]
    whole, steady = (
        [parts.cut(cut).recorded(PAPER_PENDULUM, RATE_HZ) for cut in cuts]
        for parts in simulate_parts(BACKGROUND, PAPER_PENDULUM, RATE_HZ, cuts[-1].stop, rng)
    )
    rows = [silent.streams[0].row_filter.data(record.values) for record in steady]
    ideal = sum(gain @ own for gain, own in zip(gains, rows, strict=True))
    campaign = inject(stock_protocol(duration_s=duration_s), PAPER_TRUTH, whole)
    fits = [fit for _, fit in fit_each(campaign, Lineup(GLS_METHODS)())]
    errors = np.array([ideal, *(fit.values - PAPER_TRUTH for fit in fits)])
    sigmas = np.sqrt([variances, *(np.diag(fit.covariance) for fit in fits)])
    return np.stack([errors - ideal, errors, sigmas]) / np.sqrt(variances)


def cells_of(found: np.ndarray, duration_s: float) -> list[str]:
    """One method's row, from its `distances` of shape (3, campaigns, parameters)."""
    apart, errors, sigmas = found
    rms = np.sqrt(1 + np.mean(apart**2, axis=0))
    ratios = rows_cost(duration_s) * rms
    doubts = np.std(apart**2, axis=0) / np.sqrt(len(apart)) / (2 * ratios)
    honesty = np.sqrt(np.mean(sigmas**2, axis=0)) / rms
    return [
        *(f"{ratio:.3f} ± {doubt:.3f}" for ratio, doubt in zip(ratios, doubts, strict=True)),
        f"{honesty.min():.2f} to {honesty.max():.2f}",
        f"{100 * np.mean(np.abs(errors) < 1.96 * sigmas):.1f}",
    ]


def main() -> None:
    options, rows = options_for(__doc__, "efficiency", list(CASES)), []
    with worker_pool(options.workers) as pool:
        for name in options.cases:
            duration, count = CASES[name][0], options.campaigns or CASES[name][1]
            seeds = [[options.stream, options.part == "test", 6, index] for index in range(count)]
            found = np.array(list(pool.map(functools.partial(distances, duration), seeds)))
            for method, own in zip(
                ["ideal", *GLS_METHODS], found.transpose(2, 1, 0, 3), strict=True
            ):
                rows.append([name, str(count), method, *cells_of(own, duration)])
    header = ["runs of", "campaigns", "method", *TRUE_PARAMETERS, "σ over RMS error", "in 95 %"]
    table = Table("RMS error over the floor, on the simulated reference background", header, rows)
    write_table("validation-backgrounds.md", "efficiency", table, options.is_whole)


if __name__ == "__main__":
    main()
