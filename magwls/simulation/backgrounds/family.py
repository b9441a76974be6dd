"""The wide family of simulated facilities that the shipped networks are trained on.

It has no swings, no lines and no heavy damping, and its plain slopes stop short of the `flat` and
`steep` backgrounds: those stay unseen, to test on.
"""

from dataclasses import dataclass, replace

import numpy as np

from magwls.physics.apparatus import Pendulum
from magwls.simulation.backgrounds.settings import Background, Events


@dataclass(frozen=True)
class Facility:
    background: Background
    pendulum: Pendulum
    sample_rate_hz: float


def random_facility(rng: np.random.Generator) -> Facility:
    """A facility for a 5 mHz drive. Other drives follow, since rows scale with the period."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def events(
        chance: float, most_hz: float, duration_s: list[float], size: tuple[float, float]
    ) -> Events:
        rate = between(3e-4, most_hz) if rng.uniform() < chance else 0.0
        return Events(rate, duration_s, [size[0] * between(0.4, 2), size[1] * between(0.4, 2)])

    humped = rng.uniform() < 0.15
    readout = between(0.002, 1) if humped else between(0.25, 4)
    jumps = (2e-6 * readout, 5e-5 * readout)
    bursts, readout_bursts = (
        Events(between(3e-4, 2e-3) * (rng.uniform() < chance), [20.0, 400.0], [1.5, 12.0])
        for chance in (0.3, 0.2)
    )
    background = Background(
        environment_exponent=rng.uniform(1.0, 3.0) if humped else rng.uniform(0.5, 2.0),
        environment_cutoff_hz=between(1e-3, 8e-3) if humped else 0.0,
        readout_asd=1e-7 * readout,
        daily_modulation=rng.uniform(0, 0.8) * (rng.uniform() < 0.3),
        kicks=events(0.85, 7e-3, [0.2, between(3, 12)], (5e-12, 2e-10)),
        readout_jumps=events(0.85, 7e-3, [0.1, between(1, 8)], jumps),
        torque_steps=events(0.35, 2e-3, [0.0, 0.0], (5e-13, 2e-11)),
        readout_steps=events(0.35, 2e-3, [0.0, 0.0], jumps),
        slow_glitches=events(0.35, 2e-3, [5.0, 90.0], (1e-12, 2e-11)),
        bursts=bursts,
        readout_bursts=readout_bursts,
        dropouts=Events(between(3e-4, 3e-3) * (rng.uniform() < 0.2), [0.1, 80.0]),
    )
    resonance = between(4e-4, 3.5e-3) if rng.uniform() < 0.75 else between(3.5e-3, 6e-2)
    pendulum = Pendulum(resonance_hz=resonance, quality_factor=between(10, 1e6))
    return Facility(background, pendulum, float(rng.choice([1.0, 2.0, 5.0])))


def with_loud_readout(facility: Facility, rng: np.random.Generator) -> Facility:
    """With a readout whose noise outweighs the torque's. Its jumps may grow with it, or not."""
    background, gain = facility.background, float(np.exp(rng.uniform(np.log(5), np.log(500))))

    def louder(events: Events) -> Events:
        return replace(events, size=[size * growth for size in events.size])

    growth = gain ** rng.uniform()
    background = replace(
        background,
        readout_asd=gain * background.readout_asd,
        readout_jumps=louder(background.readout_jumps),
        readout_steps=louder(background.readout_steps),
        kicks=louder(background.kicks) if rng.uniform() < 0.5 else background.kicks,
    )
    return replace(facility, background=background)
