"""Witness sensors on the paper's six runs, on the simulated reference background.

`python -m experiments.witnesses [CAMPAIGNS]` writes its table into the manual.
"""

import functools
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from experiments.pages import write_table
from experiments.trials import ACCURACY, accuracy
from magwls import Campaign
from magwls.estimators.methods import fit_campaign
from magwls.estimators.names import DEFAULT_METHOD
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.generator import simulate_parts
from magwls.simulation.backgrounds.settings import Background, NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.floor import floor_covariance
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.text.table import Table

PAGE = "validation.md"
RATE_HZ, SAMPLES, MARGIN = 10.0, 10_000, 3_000
DELAY_S, TIME_CONSTANT_S = 7.3, 20.0
TORQUE_PER_UNIT = 2e-9


def environments(rng: np.random.Generator) -> np.ndarray:
    """For each run and a margin before it, torque (N m) like the background's steady part."""
    _, steady = simulate_parts(Background(), PAPER_PENDULUM, RATE_HZ, 6 * (SAMPLES + MARGIN), rng)
    return steady.torque.reshape(6, -1)


def sensed(torque: np.ndarray) -> np.ndarray:
    """What a sensor reads of `torque`, late and through its time constant."""
    kept, late = np.exp(-1 / (RATE_HZ * TIME_CONSTANT_S)), round(DELAY_S * RATE_HZ)
    return lfilter([1 - kept], [1, -kept], torque)[MARGIN - late :][:SAMPLES] / TORQUE_PER_UNIT


def witnessed_campaign(seed: int, disturbance: float = 0.0, useless: int = 0) -> Campaign:
    """With a witnessed `disturbance` of so many times the noise, and some `useless` witnesses."""
    rng, protocol = np.random.default_rng([seed, 4]), stock_protocol()
    noise = NoiseSource(NoiseSettings(), 1000.0).windows("test", [1000.0] * 6, rng)
    campaign = inject(protocol, PAPER_TRUTH, noise)
    seen = {f"idle {number}": environments(rng) for number in range(useless)}
    if disturbance:
        seen["tilt"] = disturbance * environments(rng)
    runs = []
    for index, run in enumerate(campaign.runs):
        torque = seen["tilt"][index, MARGIN:] if disturbance else np.zeros(SAMPLES)
        angle = run.signal + torque_to_angle(torque, PAPER_PENDULUM, 1 / RATE_HZ)
        witnesses = {name: sensed(each[index]) for name, each in seen.items()}
        runs.append(replace(run, signal=angle, witnesses=witnesses))
    return replace(campaign, runs=runs)


def accuracy_table(cases: dict[str, Callable[[int], Campaign]], campaigns: int) -> Table:
    """Each case makes a campaign from a seed."""
    floor = np.sqrt(
        np.diag(floor_covariance(stock_protocol(), Background(), PAPER_PENDULUM, RATE_HZ))
    )
    rows = []
    for name, campaign_for in cases.items():
        fits = (fit_campaign(campaign_for(seed), DEFAULT_METHOD) for seed in range(campaigns))
        found = [(fit.values - PAPER_TRUTH, np.sqrt(np.diag(fit.covariance))) for fit in fits]
        rows.append([name, *accuracy(*np.stack(found, axis=1), floor)])
    return Table(f"{DEFAULT_METHOD}, {campaigns} campaigns", ["case", *ACCURACY], rows)


CASES = {
    "no witness": witnessed_campaign,
    "five useless witnesses": functools.partial(witnessed_campaign, useless=5),
    "30 times the noise, witnessed": functools.partial(witnessed_campaign, disturbance=30.0),
}

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 300
    write_table(PAGE, "witnesses", accuracy_table(CASES, count))
