"""A pendulum that a servo holds still, of which the analysis knows only the recorded torque.

`python -m experiments.servo [CAMPAIGNS]` writes its table into the manual. The
loop is simulated by SciPy as a continuous system, with the readout's noise inside it.
"""

import sys

import numpy as np
from scipy import signal

from experiments.pages import write_table
from experiments.witnesses import PAGE, RATE_HZ, accuracy_table
from magwls import Campaign, Run
from magwls.physics.apparatus import PAPER_CUBE, PAPER_PENDULUM
from magwls.simulation.backgrounds.generator import simulate_parts
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import sine_currents
from magwls.simulation.dynamics import held_torque
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol

BANDWIDTH = 2 * np.pi * 0.02  # rad/s: so slow that both the angle and the feedback matter
SETTLING_S = 400.0


def closed_loop(torque: np.ndarray, readout_error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The recorded angle (rad) and the servo's torque (N m), under a filtered PID controller."""
    inertia, natural = PAPER_PENDULUM.inertia, 2 * np.pi * PAPER_PENDULUM.resonance_hz
    pendulum = inertia * np.array([1, natural / PAPER_PENDULUM.quality_factor, natural**2])
    gains = inertia * np.array([1.5 * BANDWIDTH, BANDWIDTH**2, 0.2 * BANDWIDTH**3])
    filters = np.poly([0, -8 * BANDWIDTH, -8 * BANDWIDTH]) / (8 * BANDWIDTH) ** 2
    loop = np.polyadd(np.polymul(pendulum, filters), gains)

    def through(numerator: np.ndarray, series: np.ndarray) -> np.ndarray:
        system = signal.tf2ss(numerator / np.abs(numerator).max(), loop)
        *discrete, _ = signal.cont2discrete(system, 1 / RATE_HZ, "foh")
        zeros, poles, gain = signal.ss2zpk(*discrete)
        return np.abs(numerator).max() * signal.sosfilt(signal.zpk2sos(zeros, poles, gain), series)

    angle = through(filters, torque) - through(gains, readout_error) + readout_error
    return angle, -through(gains, torque) - through(np.polymul(gains, pendulum), readout_error)


def servo_campaign(seed: int) -> Campaign:
    """The paper's six runs on a copper-tungsten cube, on the reference background."""
    rng, runs = np.random.default_rng([seed, 5]), []
    time = np.arange(-SETTLING_S * RATE_HZ, 1000 * RATE_HZ) / RATE_HZ
    noise, _ = simulate_parts(Background(), PAPER_PENDULUM, RATE_HZ, 6 * len(time), rng)
    material = Material(PAPER_TRUTH[:3], PAPER_TRUTH[3], 2e7)
    for index, run in enumerate(stock_protocol().runs):
        own = noise.cut(slice(index * len(time), (index + 1) * len(time)))
        scene = Scene(run.coils, PAPER_CUBE, run.orientation_deg)
        torque = held_torque(scene, material, sine_currents(run.drive, 2), time) + own.torque
        angle, feedback = (series[time >= 0] for series in closed_loop(torque, own.readout))
        settings = {"coils": run.coils, "drive": run.drive, "orientation_deg": run.orientation_deg}
        runs.append(Run(signal=angle, feedback=feedback, sample_rate_hz=RATE_HZ, **settings))
    return Campaign(runs=runs, pendulum=PAPER_PENDULUM, test_mass=PAPER_CUBE, motion="held")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 300
    write_table(PAGE, "servo", accuracy_table({"under a servo": servo_campaign}, count))
