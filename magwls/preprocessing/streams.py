"""A run as every estimator sees it: rows of torque beside rows of its templates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from magwls.campaign import FreeRun, Run
from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.physics.setup import Setup
from magwls.physics.terms import waveforms
from magwls.preprocessing.grid import Grid, grid_of
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD, RowFilter, sine_rows

FEWEST_ROWS = 16


@dataclass(frozen=True, eq=False)
class Stream:
    """Rows that are not `valid` hold zero torque, and must get no weight.

    The waveforms are the paper's if the run has coils, then its regressors.
    """

    row_filter: RowFilter
    period_s: float  # of the drive, or of its strongest component
    time: np.ndarray  # (rows,), s from the run's first row
    torque: np.ndarray  # (rows,), N m
    angle: np.ndarray  # (rows,), rad; zero for a torque record
    valid: np.ndarray  # (rows,)
    waveforms: np.ndarray  # (rows, waveforms)
    waveform_rates: np.ndarray  # their time derivatives, per s
    missing_samples: int  # not counting those trimmed or excluded
    feedback: np.ndarray  # (rows,), N m: the servo's torque, which `torque` is free of
    # For each witness in use, its rows at each lag and through each slow filter: (rows, taps).
    witnesses: Mapping[str, np.ndarray] = field(default_factory=dict)


def robust_sigma(values: np.ndarray) -> float:
    """The standard deviation of the Gaussian with the same median absolute deviation."""
    values = values[np.isfinite(values)]
    return 1.4826 * _median(np.abs(values - _median(values))) if len(values) else np.inf


def _median(values: np.ndarray) -> float:
    """NumPy's own takes a slow path, since it selects several ranks at once."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(
        parted[middle] if len(values) % 2 else (parted[:middle].max() + parted[middle]) / 2
    )


def prepare_run(run: Run, setup: Setup, rows_per_period: float = ROWS_PER_PERIOD) -> Stream:
    grid = grid_of(run)
    row_filter, period = row_filter_of(run, setup.pendulum, grid, rows_per_period)
    columns, rates = _waveform_rows(run, setup, grid, row_filter)
    return _stream(run, grid, row_filter, period, columns, rates)


def row_filter_of(
    run: Run, pendulum: Pendulum, grid: Grid, rows_per_period: float
) -> tuple[RowFilter, float]:
    """With the period (s) that it is made for."""
    period = _period(run, grid)
    if period < 4.4 * grid.interval and run.coils:
        raise MagwlsError(
            f"a drive at {1 / period:g} Hz is too fast for {1 / grid.interval:g} samples a second: "
            "its second harmonic must lie below the Nyquist frequency"
        )
    row_filter = RowFilter.for_period(
        pendulum,
        run.quantity,
        grid.interval,
        min(period, grid.slots * grid.interval / 2),
        rows_per_period,
    )
    _require_rows(row_filter.row_count(grid.slots))
    return row_filter, period


def prepare_free_run(
    free_run: FreeRun, pendulum: Pendulum, period_s: float, rows_per_period: float = ROWS_PER_PERIOD
) -> Stream:
    """The free run with the rows that a drive of `period_s` would have, and no waveforms."""
    grid = grid_of(free_run)
    row_filter = RowFilter.for_period(
        pendulum, free_run.quantity, grid.interval, period_s, rows_per_period
    )
    _require_rows(row_filter.row_count(grid.slots))
    nothing = np.zeros((row_filter.row_count(grid.slots), 0))
    return _stream(free_run, grid, row_filter, period_s, nothing, nothing)


def _require_rows(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise MagwlsError(
            f"too few usable samples: they make {rows} rows of filtered torque, "
            f"and at least {FEWEST_ROWS} are needed"
        )


def _stream(
    recording: FreeRun,
    grid: Grid,
    row_filter: RowFilter,
    period_s: float,
    columns: np.ndarray,
    rates: np.ndarray,
) -> Stream:
    selected = recording.selected
    signal = np.where(selected, recording.signal, np.nan)
    even = grid.resample(signal, row_filter.longest_gap)
    torque = row_filter.data(even)
    if recording.quantity == "torque":
        # Torque from a differenced angle is so rough that a bridged sample would be a glitch.
        unbridged = row_filter.data(grid.resample(signal, 0))
        if np.isnan(unbridged).any():
            bridging_error = robust_sigma(np.diff(even)) / row_filter.stride
            torque = unbridged if bridging_error > robust_sigma(np.diff(unbridged)) else torque
    angle = row_filter.template(even) if recording.quantity == "angle" else np.zeros_like(torque)
    feedback = np.zeros_like(torque)
    if recording.feedback is not None:
        feedback = row_filter.template(grid.resample(recording.feedback, row_filter.longest_gap))
        torque = torque - feedback
    valid = np.isfinite(torque) & np.isfinite(columns + rates).all(axis=1)
    _require_rows(int(valid.sum()))
    steps = np.diff(grid.positions)[selected[1:] & selected[:-1]]
    return Stream(
        row_filter=row_filter,
        period_s=period_s,
        time=grid.start + row_filter.row_times(grid.slots),
        torque=np.where(valid, torque, 0.0),
        angle=np.where(valid, angle, 0.0),
        valid=valid,
        feedback=np.where(valid, feedback, 0.0),
        waveforms=np.nan_to_num(columns),
        waveform_rates=np.nan_to_num(rates),
        missing_samples=int(
            np.isnan(recording.signal[selected]).sum() + (np.rint(steps[steps > 1.75]) - 1).sum()
        ),
    )


def _waveform_rows(
    run: Run, setup: Setup, grid: Grid, row_filter: RowFilter
) -> tuple[np.ndarray, np.ndarray]:
    def even(values: np.ndarray) -> np.ndarray:
        return grid.resample(values, row_filter.longest_gap, setup.delay)

    blocks, recorded = [], [even(values)[:, None] for values in run.regressors.values()]
    if isinstance(run.drive, SineDrive):
        sampling = (len(run.coils), grid.start - setup.delay, grid.slots)
        blocks.append(sine_rows(row_filter, run.drive, *sampling))
    elif run.drive is not None:
        currents = np.column_stack([even(column) for column in run.drive.currents.T])
        recorded.insert(0, waveforms(np.broadcast_to(currents, (grid.slots, len(run.coils)))))
    for series in (column for block in recorded for column in block.T):
        rates = np.gradient(series, grid.interval, edge_order=2)
        blocks.append((row_filter.template(series)[:, None], row_filter.template(rates)[:, None]))
    return np.hstack([rows for rows, _ in blocks]), np.hstack([rates for _, rates in blocks])


def _period(run: Run, grid: Grid) -> float:
    """The drive's period in s; for recorded channels, that of the fastest one's strongest tone."""
    periods = [1 / run.drive.frequency_hz] if isinstance(run.drive, SineDrive) else []
    channels = list(run.drive.currents.T) if isinstance(run.drive, RecordedDrive) else []
    if run.drive is None:
        channels = list(run.regressors.values())
    duration = grid.slots * grid.interval
    for channel in channels:
        even = grid.resample(channel, longest_gap=0)
        present = np.isfinite(even)
        if present.any() and np.ptp(even[present]) > 0:
            tapered = np.where(present, even - even[present].mean(), 0) * np.hanning(grid.slots)
            length = next_fast_len(grid.slots * max(1, min(64, 2**20 // grid.slots)), real=True)
            frequency = rfftfreq(length, grid.interval)
            strength = np.abs(rfft(tapered, length)) * (frequency >= 1 / duration)
            periods.append(1 / frequency[np.argmax(strength)])
    return float(min(periods, default=duration / 5))
