"""Whether the budget holds: the paper's six runs at 0.6 A, on the simulated reference background.

`python -m experiments.budget_study [CAMPAIGNS]` writes the tables of docs/validation-apparatus.md.
They are for the paper's ideal cube, with the uncertainties only propagated.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from experiments.pages import write_table
from magwls.analysis.budget import monte_carlo_covariance
from magwls.analysis.needs import needed_uncertainties
from magwls.estimators.fit import Fit
from magwls.estimators.full_fit import full_fit
from magwls.estimators.methods import fit_campaign
from magwls.estimators.names import DEFAULT_METHOD
from magwls.physics.tolerances import TOLERANCES, Uncertainty
from magwls.simulation.as_built import inject_as_built
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, Protocol, stock_protocol
from magwls.text.table import Table

CAMPAIGNS = 300
TOLERANCE = Uncertainty(coil_position=1.73e-4)  # the σ of a uniform ±0.3 mm
# The same budget, calculated independently of this package.
REFERENCE_BUDGET = np.array([6.9e-10, 1.3e-10, 5.5e-10, 1.1e-6])
EVERYTHING = Uncertainty(
    coil_position=2e-5,
    coil_tilt=1e-3,
    coil_radius=3e-5,
    current_scale=5e-4,
    angle_scale=1e-3,
    inertia=3e-7,
    resonance_hz=1e-5,
    delay=0.3,
    cube_size=1e-5,
    ambient_field=1e-7,
)
EARTH = tuple(50e-6 * np.array([0.36, 0.48, 0.8]))  # T


def fits(
    campaigns: int, uncertainty: Uncertainty, protocol: Protocol | None = None, seed: int = 0
) -> Iterator[Fit]:
    """Each campaign has its own noise, and its own draw of the apparatus."""
    protocol = protocol or stock_protocol()
    source = NoiseSource(NoiseSettings(), 1000.0)
    for index in range(campaigns):
        rng = np.random.default_rng([seed, index])
        noise = source.windows("test", [run.duration_s for run in protocol.runs], rng)
        campaign = inject_as_built(protocol, PAPER_TRUTH, noise, uncertainty, rng)
        yield fit_campaign(replace(campaign, self_calibration=False), DEFAULT_METHOD)


def displaced(campaigns: int, uncertainty: Uncertainty, seed: int = 0) -> dict[str, np.ndarray]:
    """RMS over campaigns that are really built with errors of the stated size."""
    rows = []
    for fit in fits(campaigns, uncertainty, seed=seed):
        budget, error = full_fit(fit).budget, fit.values - PAPER_TRUTH
        statistical, systematic = np.diag(fit.covariance), np.diag(budget.systematic)
        rows.append([systematic, error**2 / (statistical + systematic), error**2 / statistical])
    names = ("systematic σ", "error / total σ", "error / statistical σ")
    return dict(zip(names, np.sqrt(np.mean(rows, axis=0)), strict=True))


def ambient(campaigns: int, seed: int = 0) -> dict[str, np.ndarray]:
    """The mean error in a steady field of 50 µT when it is stated, and one error when it is not."""
    errors, protocol = [], replace(stock_protocol(), ambient_field=EARTH)
    for fit in fits(campaigns, Uncertainty(), protocol, seed):
        errors.append(fit.values - PAPER_TRUTH)
    unaware = replace(fit.problem.recorded, ambient_field=(0.0, 0.0, 0.0))
    return {
        "mean error": np.mean(errors, axis=0),
        "its standard error": np.std(errors, axis=0, ddof=1) / np.sqrt(campaigns),
        "error if not stated": fit_campaign(unaware, DEFAULT_METHOD).values - PAPER_TRUTH,
    }


def one_budget() -> Table:
    fit = full_fit(next(fits(1, EVERYTHING)))
    budget, needed = fit.budget, needed_uncertainties(fit)
    rows = [
        [
            source,
            f"{getattr(EVERYTHING, source):g} {TOLERANCES[source].unit}",
            *_sigmas(covariance),
            f"{needed[source]:.2g}",
        ]
        for source, covariance in budget.sources.items()
    ]
    rows.append(["all", "", *_sigmas(budget.systematic), ""])
    rows.append(["all, by 4000 draws", "", *_sigmas(monte_carlo_covariance(fit, 4000, 0)), ""])
    rows.append(["statistical", "", *_sigmas(fit.covariance), ""])
    return Table("One campaign's budget", ["source", "σ", *TRUE_PARAMETERS, "needed σ"], rows)


def _sigmas(covariance: np.ndarray) -> list[str]:
    return [f"{sigma:.2e}" for sigma in np.sqrt(np.diag(covariance))]


def main(campaigns: int = CAMPAIGNS) -> None:
    coils = displaced(campaigns, TOLERANCE, seed=11)
    coils["systematic σ / independent calculation"] = coils["systematic σ"] / REFERENCE_BUDGET
    cases = {
        "coils": coils,
        "all ten": displaced(campaigns, EVERYTHING, 12),
        "field": ambient(campaigns, seed=13),
    }
    rows = [
        [f"{case}: {name}", *(f"{value:.3g}" for value in row)]
        for case, figures in cases.items()
        for name, row in figures.items()
    ]
    injected = Table(f"{campaigns} campaigns each", ["case", *TRUE_PARAMETERS], rows)
    for name, table in (("one-campaign", one_budget()), ("injected", injected)):
        write_table(
            "validation-apparatus.md", f"budget_study-{name}", table, campaigns >= CAMPAIGNS
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
