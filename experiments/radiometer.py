"""A coupling that is not magnetic: the radiometer torque of a temperature difference.

`python -m experiments.radiometer` simulates two runs in which a heater is switched on and off and
a thermometer records the difference across the housing. It measures the torque per kelvin from
the arrays, then writes them to outputs/radiometer and measures it again with `magwls analyze`.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter, square

import magwls
from magwls import analyze
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource

TORQUE_PER_KELVIN = 3.6e-12  # N m/K: the truth, which neither analysis is told
HEATER_PERIODS_S = (200.0, 150.0)
THERMAL_LAG_S, RISE_K = 25.0, 2.0
DURATION_S, RATE_HZ = 2000.0, 10.0
PENDULUM = magwls.Pendulum(inertia=3.1474e-4, resonance_hz=1.85e-3, quality_factor=1e5)

CAMPAIGN_FILE = """\
format: 1
pendulum: {inertia: 3.1474e-4, resonance_hz: 1.85e-3, quality_factor: 1.0e+5}
uncertainty: {angle_scale: 0.01}
runs:
  - &heated
    file: heated1.csv
    time: {column: t}
    signal: {column: angle, quantity: angle, unit: urad}
    regressors:
      radiometer: {column: difference_mK, scale: 1.0e-3}
  - <<: *heated
    file: heated2.csv
"""

Recording = tuple[np.ndarray, np.ndarray]  # the angle in rad, the temperature difference in K


def record(seed: int = 0) -> list[Recording]:
    """The two runs, on the simulated reference background."""
    source, durations = NoiseSource(NoiseSettings(), DURATION_S), [DURATION_S] * 2
    noise = source.windows("test", durations, np.random.default_rng(seed))
    recordings = []
    for period, window in zip(HEATER_PERIODS_S, noise, strict=True):
        heater = square(2 * np.pi * np.arange(len(window.values)) / RATE_HZ / period) > 0
        step = 1 / (RATE_HZ * THERMAL_LAG_S)
        difference = lfilter([step], [1, step - 1], RISE_K * heater)
        twist = torque_to_angle(TORQUE_PER_KELVIN * difference, PENDULUM, 1 / RATE_HZ)
        recordings.append((window.values + twist, difference))
    return recordings


def from_arrays(recordings: list[Recording]) -> magwls.Result:
    runs = [
        magwls.Run(signal=angle, sample_rate_hz=RATE_HZ, regressors={"radiometer": difference})
        for angle, difference in recordings
    ]
    uncertainty = magwls.Uncertainty(angle_scale=0.01)
    return magwls.estimate(magwls.Campaign(runs=runs, pendulum=PENDULUM, uncertainty=uncertainty))


def from_files(recordings: list[Recording], folder: Path, *options: str) -> magwls.Result:
    folder.mkdir(parents=True, exist_ok=True)
    for number, (angle, difference) in enumerate(recordings, start=1):
        table = np.column_stack([np.arange(len(angle)) / RATE_HZ, 1e6 * angle, 1e3 * difference])
        header = "t,angle,difference_mK"
        np.savetxt(folder / f"heated{number}.csv", table, "%.10g", ",", header=header, comments="")
    (folder / "campaign.yaml").write_text(CAMPAIGN_FILE)
    arguments = [f"campaign='{folder / 'campaign.yaml'}'", f"output='{folder}'", *options]
    if status := analyze.main(arguments):
        sys.exit(status)
    return magwls.Result.load(folder / "result.json")


if __name__ == "__main__":
    simulated = record()
    from_files(simulated, Path("outputs/radiometer"), "overwrite=true")
    print(f"From arrays: {from_arrays(simulated).parameters['radiometer']}")
    print(f"The truth: {TORQUE_PER_KELVIN:g} N m/K, on simulated noise")
