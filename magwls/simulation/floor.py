"""The Cramér-Rao bound: the least covariance that any unbiased estimate can have."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_toeplitz

from magwls.inference.rows import Rows, prepare
from magwls.physics.apparatus import Pendulum
from magwls.preprocessing.row_filter import RowFilter
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.backgrounds.spectra import torque_psd
from magwls.simulation.injection import inject
from magwls.simulation.protocol import Protocol
from magwls.solve import covariance_of, weighted_without

# Finer rows than the estimators use, so that the bound owes nothing to their filter.
BOUND_ROWS_PER_PERIOD = 100


def row_autocovariance(
    row_filter: RowFilter,
    rows: int,
    psd: Callable[[np.ndarray], np.ndarray],
    readout_asd: float,
) -> np.ndarray:
    """Of `rows` rows, in (N m)², for a torque density in (N m)²/Hz and a readout in rad/√Hz."""
    bins = 64 * rows
    cycles = (np.arange(bins // 2 if row_filter.stride == 1 else bins) + 0.5) / bins
    power = psd(cycles / row_filter.row_interval) * row_filter.power_gain(cycles)
    shift = np.exp(-1j * np.pi * np.arange(rows) / bins)
    lags = (np.fft.fft(power, bins)[:rows] * shift).real / (bins * row_filter.row_interval)
    readout = row_filter.readout_autocovariance()[:rows]
    lags[: len(readout)] += readout_asd**2 * readout
    return lags


def silent_problem(
    protocol: Protocol, pendulum: Pendulum, rate_hz: float, rows_per_period: float
) -> Rows:
    """The protocol's rows and designs, with no data in them."""
    silence = [
        NoiseRecord(np.zeros(round(run.duration_s * rate_hz)), "angle", rate_hz, pendulum)
        for run in protocol.runs
    ]
    return prepare(inject(protocol, (0.0,) * 4, silence), rows_per_period)


def floor_covariance(
    protocol: Protocol, background: Background, pendulum: Pendulum, rate_hz: float
) -> np.ndarray:
    """For the determined combinations, with the spectrum known, no transients, and each run's
    offset and initial state unknown."""
    psd = functools.partial(torque_psd, background=background, pendulum=pendulum)
    problem = silent_problem(protocol, pendulum, rate_hz, BOUND_ROWS_PER_PERIOD)
    information = np.zeros((len(problem.determined.pivots),) * 2)
    for stream, design in zip(problem.streams, problem.designs, strict=True):
        readout_asd = background.scale * background.readout_asd
        lags = row_autocovariance(stream.row_filter, len(design), psd, readout_asd)
        weigh = functools.partial(solve_toeplitz, lags)
        information += design.T @ weighted_without(np.ones((len(design), 1)), design, weigh)
    return covariance_of(information)
