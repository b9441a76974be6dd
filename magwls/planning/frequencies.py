"""The drive frequencies that a search may choose from, and the noise at each."""

import math

import numpy as np

from magwls.analysis.checks.recordings import NEAR_RESONANCE
from magwls.analysis.checks.validity import SELF_INDUCTANCE_PRECISION, SELF_INDUCTANCE_SHARE
from magwls.errors import MagwlsError
from magwls.physics.eddy import loss_susceptibility
from magwls.planning.row_noise import RowNoise, learn_row_noise, sample_of
from magwls.planning.settings import FEWEST_PERIODS, Goal, Limits
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import Protocol

FREQUENCY_STEP = 1.2  # the ratio between candidates, or more if there would be too many
MOST_FREQUENCIES = 12
SURVEY_SEGMENTS = 16  # of noise, for each candidate frequency
SELF_INDUCTANCE_MARGIN = 0.9  # of the frequency at which the analysis warns


def highest_frequency(protocol: Protocol, goal: Goal) -> float:
    """In Hz: above it, what the model lacks of the eddy currents' self-inductance spoils χ."""
    side = float(np.median(protocol.test_mass.edges))
    per_hertz = loss_susceptibility(goal.cube.conductivity_of(protocol.test_mass), side, 1.0)
    lacking = 1.0 if goal.laboratory is None else SELF_INDUCTANCE_PRECISION
    allowed = math.sqrt(SELF_INDUCTANCE_SHARE * goal.requirements.susceptibility / lacking)
    return allowed / per_hertz if per_hertz else math.inf


def resonant_frequencies(protocol: Protocol, resonance_hz: float, goal: Goal) -> np.ndarray:
    """In Hz. Either tone may meet the resonance, and at twice it the field pumps a free swing."""
    held = goal.cube.ideal or all((r.motion or protocol.motion) == "held" for r in protocol.runs)
    return resonance_hz * np.array([0.5, 1.0] if held else [0.5, 1.0, 2.0])


def candidate_frequencies(
    protocol: Protocol, runs: int, limits: Limits, noise: NoiseRecord, goal: Goal
) -> list[float]:
    """Those that leave each of `runs` runs its fewest periods, and at which the model holds."""
    highest = SELF_INDUCTANCE_MARGIN * highest_frequency(protocol, goal)
    low = max(limits.frequency_hz[0], FEWEST_PERIODS * runs / limits.total_time_s)
    high = min(limits.frequency_hz[1], noise.sample_rate_hz / 10)
    count = min(math.ceil(math.log(high / low, FREQUENCY_STEP)) + 1, MOST_FREQUENCIES)
    spaced = np.geomspace(low, high, count if low <= high else 0)
    resonant = resonant_frequencies(protocol, noise.pendulum.resonance_hz, goal)
    frequencies = [
        frequency
        for frequency in sorted({min(max(float(f"{f:.2g}"), low), high) for f in spaced})
        if frequency <= highest and (np.abs(frequency / resonant - 1) > NEAR_RESONANCE).all()
    ]
    if not frequencies:
        inductance = f"stay below {highest:.2g} Hz for this test mass's conductivity, "
        raise MagwlsError(
            f"limits.frequency_hz: no frequency in {list(limits.frequency_hz)} will do. It must "
            f"give each of {runs} runs {FEWEST_PERIODS} periods within limits.total_time_s, have "
            f"10 samples a period, {inductance * (highest < limits.frequency_hz[1])}and keep off "
            f"the resonances at {', '.join(f'{each:g}' for each in resonant)} Hz"
        )
    return frequencies


def frequency_cautions(protocol: Protocol, resonance_hz: float, goal: Goal) -> list[str]:
    """For drives that a search would not have chosen, since a forecast does not hold there."""
    frequencies, cautions = np.array([run.drive.frequency_hz for run in protocol.runs]), []
    if frequencies.max() > (highest := highest_frequency(protocol, goal)):
        allowed = "leave out" if goal.laboratory is None else "have only to about 1 %"
        cautions.append(
            f"Above {highest:.2g} Hz the eddy currents' self-inductance, which the forecast and "
            f"the analysis {allowed}, biases χ; lower the drive frequency."
        )
    resonant = resonant_frequencies(protocol, resonance_hz, goal)
    if (np.abs(frequencies[:, None] / resonant - 1) <= NEAR_RESONANCE).any():
        cautions.append(
            f"A drive lies near one of the resonances at {', '.join(f'{f:g}' for f in resonant)} "
            "Hz, where the swing can grow and the forecast does not hold."
        )
    return cautions


def surveyed_noises(
    protocol: Protocol, runs: int, limits: Limits, source: NoiseSource, goal: Goal
) -> list[RowNoise]:
    """A quick look at the noise, for each candidate frequency in rising order."""
    frequencies = candidate_frequencies(protocol, runs, limits, sample_of(source), goal)
    return [learn_row_noise(source, frequency, SURVEY_SEGMENTS) for frequency in frequencies]
