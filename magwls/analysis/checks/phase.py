"""Signal where the model has none: in quadrature, or at the third harmonic."""

from collections.abc import Iterator

import numpy as np

from magwls.analysis.checks.amplitudes import HARMONICS, NEGLIGIBLE, SIGNIFICANT, RunAmplitudes
from magwls.campaign import Run
from magwls.notices import notice
from magwls.physics.drive import SineDrive

PHASE_ERROR = np.radians(10)  # nothing but a wrong phase turns the signal this far


def phase_warnings(
    run: Run, amplitudes: RunAmplitudes, total: np.ndarray, explained: np.ndarray
) -> Iterator[str]:
    """A wrong phase turns f by some angle and 2f by twice that. Other quadrature does not."""
    turns = {}  # by component: the drive's phase lead that would explain it, and its σ, in rad
    for name in [name for name in amplitudes.components if name != "3f"]:
        pair, order = amplitudes.pair(name), HARMONICS.get(name, 1)
        in_phase, quadrature = amplitudes.values[pair]
        sigma = np.sqrt(total[pair, pair][1, 1])
        threshold = max(SIGNIFICANT * sigma, NEGLIGIBLE * np.abs(amplitudes.values).max())
        if abs(quadrature) > threshold and not explained[pair][1]:
            angle = np.arctan2(quadrature * np.copysign(1, in_phase), abs(in_phase))
            turns[name] = (angle / order, sigma / np.hypot(in_phase, quadrature) / order)
    if not turns:
        return
    name, (lead, _) = next(iter(turns.items()))
    leads, sigmas = np.transpose(list(turns.values()))
    alike = len(turns) == 2 and np.ptp(leads) < 3 * np.hypot(*sigmas) + 0.1 * abs(lead)
    delay = abs(lead) * amplitudes.stream.period_s / (2 * np.pi)
    shift = f"{'leads' if lead > 0 else 'lags'} by {abs(lead):.2g} rad, or {delay:.2g} s"
    if alike or abs(lead) > PHASE_ERROR:
        keys = "drive.phase, delay" if isinstance(run.drive, SineDrive) else "delay"
        yield notice(
            "drive_phase",
            f"the drive phase does not match the data: the signal is partly in quadrature, and "
            f"{shift}; check {keys} and the time of the first row",
        )
    else:
        causes = "A wrong phase, a delay, an ambient field or a wrong conductivity"
        causes = causes if run.coils else "A delay, or a slow response to the regressor,"
        yield notice(
            "quadrature",
            f"signal in quadrature{'' if name == 'signal' else f' at {name}'}: it {shift}. "
            f"{causes} would do this",
        )


def third_harmonic_warnings(
    amplitudes: RunAmplitudes, total: np.ndarray, explained: np.ndarray
) -> Iterator[str]:
    if "3f" not in amplitudes.components or explained[pair := amplitudes.pair("3f")].any():
        return
    values = amplitudes.values[pair]
    significance = np.sqrt(values @ np.linalg.solve(total[pair, pair], values))
    size = np.linalg.norm(values)
    if significance > SIGNIFICANT + 0.5 and size > NEGLIGIBLE * np.abs(amplitudes.values).max():
        yield notice(
            "third_harmonic",
            f"signal at the third harmonic: {size:.2g} N m, or {significance:.0f} σ. "
            "A distorted current, a non-linear readout or ferromagnetic material would do this",
        )
