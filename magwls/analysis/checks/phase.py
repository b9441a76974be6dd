"""Signal where the model has none: in quadrature, after a jump, or at the third harmonic."""

from collections.abc import Iterator, Sequence

import numpy as np

from magwls.analysis.checks.amplitudes import (
    HARMONICS,
    NEGLIGIBLE,
    SIGNIFICANT,
    RunAmplitudes,
    unexplained_share,
)
from magwls.analysis.checks.phase_jump import find_phase_jump
from magwls.campaign import Run
from magwls.noise_model.covariance import SegmentNoise
from magwls.notices import notice
from magwls.physics.drive import SineDrive
from magwls.preprocessing.streams import Stream

PHASE_ERROR = np.radians(10)  # nothing but a wrong phase turns the signal this far
SINE_LIKE = 0.01  # the share of a recorded drive's signal that its tones at f and 2f may leave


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


def jump_warnings(
    run: Run, amplitudes: RunAmplitudes, beyond_ideal: np.ndarray, noises: Sequence[SegmentNoise]
) -> list[str]:
    """For the `noises` of the run's segments. What its recorded rows hold `beyond_ideal`, such as
    the eddy currents' torque, jumps with the rest."""
    stream, columns = amplitudes.stream, amplitudes.columns
    data = stream.torque + columns @ amplitudes.within(beyond_ideal)
    orders = [HARMONICS.get(name, 1) for name in amplitudes.components if name != "3f"]
    if "signal" in amplitudes.components and not run.regressors and (tones := _tones(stream)):
        pairs = np.hstack(list(tones.values()))
        if unexplained_share(stream, columns[:, :1], pairs) < SINE_LIKE:
            columns, orders = pairs, list(tones)
    jump = find_phase_jump(stream.time, data, columns, orders, stream.period_s, noises)
    if jump is None:
        return []
    interval, (before, after) = stream.row_filter.row_interval, jump.between
    decimals = max(0, -int(np.floor(np.log10(interval))))
    when = f"near {(before + after) / 2:.{decimals}f} s"
    if after - before > 1.5 * interval:
        when = f"in the gap between {before:.{decimals}f} and {after:.{decimals}f} s"
    sentence = (
        f"the signal's phase jumps {when}: from there on it comes about {abs(jump.advance):.3g} s "
        f"{'early' if jump.advance > 0 else 'late'}, give or take whole periods. A step of the "
        "clock or lost samples are the likely cause. Correct the times, or keep only the part "
        "before the jump with trim"
    )
    return [notice("phase_jump", sentence)]


def _tones(stream: Stream) -> dict[int, np.ndarray]:
    """By order, a recorded waveform at f or 2f, and the same a quarter of its cycle earlier."""
    tones: dict[int, np.ndarray] = {}
    for wave, rate in zip(stream.waveforms.T, stream.waveform_rates.T, strict=True):
        size, rate = wave[stream.valid].std(), rate * stream.period_s / (2 * np.pi)
        if size > 1e-9 * np.abs(wave).max():
            order = round(rate[stream.valid].std() / size)
            if order in (1, 2):
                pair = np.column_stack([wave - wave[stream.valid].mean(), rate / order])
                tones.setdefault(order, pair / size)
    return tones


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
