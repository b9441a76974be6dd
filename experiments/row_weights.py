"""Whether `ai_wls` is held back by its training, or by having only one weight for each row.

`python -m experiments.row_weights` writes its table into docs/validation-benchmark.md. The best
weights are found by minimising the expected error with the noise known, which no method could do.
"""

import functools
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize

from experiments.efficiency import BACKGROUND, RATE_HZ, ideal_estimator, rows_cost
from experiments.networks import quick_estimate
from experiments.pages import write_table
from experiments.pictures import run
from experiments.trials import options_for
from magwls._runtime.precision import in_float64
from magwls._runtime.threads import on_one_thread
from magwls.estimators.ai_wls import AiWls, load_ai_wls
from magwls.networks.settings import ModelSettings
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.simulation.backgrounds.generator import simulate_parts
from magwls.simulation.backgrounds.spectra import torque_psd
from magwls.simulation.floor import row_autocovariance
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, stock_protocol
from magwls.text.table import Table

DURATION_S, CAMPAIGNS, MOST_STEPS = 1e3, 500, 60
MORE_NOISE, MORE_STEPS = "noise.duration_s=5e6", "training.steps=4000"
TRAININGS = {
    "ai_wls, as the benchmark trains it": [],
    "with ten times the training noise": [MORE_NOISE],
    "and four times the steps": [MORE_NOISE, MORE_STEPS],
    "and χ a hundred times as heavy in the loss": [
        MORE_NOISE,
        MORE_STEPS,
        "training.loss_weights=[10,5,100]",
    ],
}


@functools.cache
def _setting() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The designs (runs, rows, 4) in units of the floor, the drift terms, the steady noise's
    covariance, and each row's standard deviation, by which the others are divided."""
    problem, _, variances = ideal_estimator(DURATION_S)
    rows, row_filter = len(problem.designs[0]), problem.streams[0].row_filter
    psd = functools.partial(torque_psd, background=BACKGROUND, pendulum=PAPER_PENDULUM)
    lags = row_autocovariance(row_filter, rows, psd, BACKGROUND.readout_asd)
    floor, unit = np.sqrt(variances) / rows_cost(DURATION_S), np.sqrt(lags[0])
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), ModelSettings().drift_degree)
    return np.array(problem.designs) * floor / unit, drift, toeplitz(lags) / lags[0], unit


@jax.jit
def _gains(weights: jax.Array) -> jax.Array:
    """Of the weighted fit, (4, runs, rows), for weights (runs, rows)."""
    designs, drift, *_ = _setting()
    weighted = weights[..., None] * drift
    taken = jnp.linalg.solve(drift.T @ weighted, weighted.swapaxes(1, 2) @ designs)
    instruments = weights[..., None] * (designs - drift @ taken)
    normal = jnp.einsum("nri,nrj->ij", instruments, designs)
    return jnp.einsum("ij,nrj->inr", jnp.linalg.inv(normal), instruments)


def _variances(weights: jax.Array, added: np.ndarray | float = 0.0) -> jax.Array:
    """Over the floor's, under the steady noise and an `added` variance of each row."""
    gains = _gains(weights)
    return jnp.sum((gains @ _setting()[2] + gains * added) * gains, axis=(1, 2))


@jax.jit
@jax.value_and_grad
def _loss(logarithms: jax.Array, added: np.ndarray) -> jax.Array:
    return _variances(jnp.exp(logarithms).reshape(added.shape), added).mean()


def best_weights(added: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    found = minimize(
        lambda at: tuple(map(np.array, _loss(at, added))),
        np.log(start).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-25, 10)] * start.size,
        options={"maxiter": steps},
    )
    return np.exp(found.x).reshape(start.shape)


def trained(overrides: list[str], output: Path) -> AiWls:
    folder = output / re.sub(r"[^\w.]", "-", "_".join(["network", *overrides]))
    run("train", "evaluation_campaigns=0", *overrides, f"hydra.run.dir={folder}")
    return load_ai_wls(folder)


def _distances(networks: list[AiWls], calm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From the ideal estimate, in units of the floor: of the best weights, then of each network."""
    silent, gains, variances = ideal_estimator(DURATION_S)
    samples, floor = round(DURATION_S * RATE_HZ), np.sqrt(variances) / rows_cost(DURATION_S)
    cuts = [slice(run * samples, (run + 1) * samples) for run in range(len(gains))]
    records = [
        [parts.cut(cut).recorded(PAPER_PENDULUM, RATE_HZ) for cut in cuts]
        for parts in simulate_parts(BACKGROUND, PAPER_PENDULUM, RATE_HZ, cuts[-1].stop, rng)
    ]
    to_rows, unit = silent.streams[0].row_filter.data, _setting()[3]
    whole, steady = (np.array([to_rows(each.values) for each in own]) for own in records)
    added = (whole - steady) ** 2
    start = calm / (1 + 2 * added / np.var(np.diff(steady)))
    best = np.array(_gains(best_weights(added / unit**2, start, MOST_STEPS)))
    campaign = inject(stock_protocol(), PAPER_TRUTH, records[0])
    errors = [(quick_estimate(network, campaign) - PAPER_TRUTH) / floor for network in networks]
    ideal = np.einsum("nir,nr->i", np.array(gains), steady) / floor
    return np.array([np.sum(best * whole, axis=(1, 2)) / unit, *errors]) - ideal


@on_one_thread
@in_float64
def _rows(networks: dict[str, AiWls], campaigns: int, seed: list[int]) -> dict[str, np.ndarray]:
    """RMS errors over the floor, by the rule of `experiments.efficiency`."""
    equal = np.ones(_setting()[0].shape[:2])
    calm, rng = best_weights(0 * equal, equal, 10 * MOST_STEPS), np.random.default_rng(seed)
    apart = np.array([_distances(list(networks.values()), calm, rng) for _ in range(campaigns)])
    ratios = np.sqrt(rows_cost(DURATION_S) ** 2 + np.mean(apart**2, axis=0))
    return {
        "equal weights, without transients": np.sqrt(_variances(equal)),
        "the best weights, without transients": np.sqrt(_variances(calm)),
    } | dict(zip(["the best weights, with their sizes known", *networks], ratios, strict=True))


def main() -> None:
    options = options_for(__doc__, "row_weights", list(TRAININGS))
    networks = {name: trained(TRAININGS[name], options.output) for name in options.cases}
    campaigns, seed = options.campaigns or CAMPAIGNS, [options.stream, options.part == "test", 7]
    found = _rows(networks, campaigns, seed)
    rows = [[name, *(f"{ratio:.2f}" for ratio in ratios)] for name, ratios in found.items()]
    title = f"RMS error over the floor, in {campaigns} campaigns at 0.6 A"
    table = Table(title, ["weights", *TRUE_PARAMETERS], rows)
    write_table("validation-benchmark.md", "row_weights", table, options.is_whole)


if __name__ == "__main__":
    main()
