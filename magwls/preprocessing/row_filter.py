"""The one linear filter that takes both the data and the templates to rows of torque.

Torque reconstructed sample by sample is nearly all readout noise. Each row averages it under a
cubic B-spline, four running means of `stride` samples, whose smooth ends let that noise cancel.
"""

import functools
from dataclasses import dataclass

import numpy as np

from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import angle_to_torque, recurrence
from magwls.physics.terms import waveforms

ROWS_PER_PERIOD = 20
SPLINE_ORDER = 4


@functools.lru_cache(maxsize=64)
def _spline(stride: int) -> np.ndarray:
    kernel = np.zeros(SPLINE_ORDER * stride)
    kernel[0] = 1.0
    for _ in range(SPLINE_ORDER):
        total = np.cumsum(kernel)
        kernel = (total - np.concatenate([np.zeros(stride), total[:-stride]])) / stride
    return kernel[: SPLINE_ORDER * (stride - 1) + 1]


@dataclass(frozen=True)
class RowFilter:
    """For samples `interval` s apart. With `stride` 1, the rows are the raw torque.

    Series have time along their first axis. A NaN spoils the rows that it touches, and no other.
    """

    pendulum: Pendulum
    quantity: str
    interval: float
    stride: int

    @classmethod
    def for_period(
        cls,
        pendulum: Pendulum,
        quantity: str,
        interval: float,
        period_s: float,
        rows_per_period: float = ROWS_PER_PERIOD,
    ) -> "RowFilter":
        stride = max(1, round(period_s / rows_per_period / interval))
        return cls(pendulum, quantity, float(f"{interval:.13g}"), stride)

    @property
    def row_interval(self) -> float:
        return self.stride * self.interval

    @property
    def kernel(self) -> np.ndarray:
        return _spline(self.stride)

    @property
    def longest_gap(self) -> int:
        """A row's average leans on the neighbours across a gap of up to this many samples."""
        return self.stride // 5

    def row_count(self, samples: int) -> int:
        return max(0, (samples - 2 - len(self.kernel)) // self.stride + 1)

    def row_times(self, samples: int) -> np.ndarray:
        """The rows' centres, in s from the first sample."""
        first = (len(self.kernel) + 1) / 2
        return (first + self.stride * np.arange(self.row_count(samples))) * self.interval

    def data(self, signal: np.ndarray) -> np.ndarray:
        """Rows of torque (N m) from the recorded angle or torque."""
        if self.quantity == "angle":
            return self.average(angle_to_torque(signal, self.pendulum, self.interval))
        return self.average(signal[1:-1])

    def template(self, torque: np.ndarray) -> np.ndarray:
        """What `data` gives when `torque` acts on the pendulum."""
        if self.quantity == "torque":
            return self.average(torque[1:-1])
        later, middle, earlier = recurrence(self.pendulum, self.interval)[1]
        return self.average(later * torque[2:] + middle * torque[1:-1] + earlier * torque[:-2])

    def template_taps(self) -> np.ndarray:
        """The weights that `template` gives to the samples of one row."""
        smoothing = [0.0, 1.0, 0.0]
        if self.quantity == "angle":
            smoothing = recurrence(self.pendulum, self.interval)[1].tolist()
        return np.convolve(self.kernel, smoothing[::-1])

    def tones(self, frequency_hz: np.ndarray, row_times: np.ndarray) -> np.ndarray:
        """What `template` makes of exp(2πi f t) in the rows centred at those times: (rows, f)."""
        taps, omega = self.template_taps(), 2 * np.pi * np.asarray(frequency_hz)
        offsets = self.interval * (np.arange(len(taps)) - (len(taps) - 1) / 2)
        gains = taps @ np.exp(1j * np.outer(offsets, omega))
        return gains * np.exp(1j * np.outer(row_times, omega))

    def average(self, series: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(series, len(self.kernel), axis=0)
        return np.einsum("...t,t->...", windows[:: self.stride], self.kernel)

    def power_gain(self, cycles_per_row: np.ndarray) -> np.ndarray:
        """The squared response of the rows to a torque at that frequency."""
        mean = np.sinc(cycles_per_row) / np.sinc(cycles_per_row / self.stride)
        return mean ** (2 * SPLINE_ORDER)

    def readout_autocovariance(self) -> np.ndarray:
        """Of the rows at lags 0, 1, ..., in (N m)², for white angle noise of 1 rad/√Hz."""
        taps = np.convolve(self.kernel, recurrence(self.pendulum, self.interval)[0])
        shifts = range(0, len(taps), self.stride)
        products = [taps[shift:] @ taps[: len(taps) - shift] for shift in shifts]
        return np.array(products) / (2 * self.interval)


@functools.lru_cache(maxsize=32)
def sine_rows(
    row_filter: RowFilter, drive: SineDrive, coil_count: int, start: float, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's waveforms of a sine drive, and their time derivatives: (rows, waveforms).

    The first sample lies `start` s after the drive's time zero.
    """
    cycle = drive.currents(np.arange(8) / (8 * drive.frequency_hz), coil_count)
    amplitudes = np.fft.rfft(waveforms(cycle), axis=0)[:3] / np.array([[8], [4], [4]])
    amplitudes[np.abs(amplitudes) < 1e-13 * np.abs(amplitudes).max(axis=0)] = 0
    frequencies = drive.frequency_hz * np.arange(3)
    tones = row_filter.tones(frequencies, start + row_filter.row_times(samples))
    rows, rates = (tones @ amplitudes).real, (2j * np.pi * frequencies * tones @ amplitudes).real
    rows.flags.writeable = rates.flags.writeable = False
    return rows, rates
