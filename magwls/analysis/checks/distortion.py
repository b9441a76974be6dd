"""Wider error bars for a fit whose noise model has been asked to explain what is no noise.

A readout that misbehaves in step with the drive puts an error at f and 2f that no noise fit can
see. The same fault puts about as much into the higher harmonics, where it can be measured.
"""

import numpy as np

from magwls.analysis.checks.amplitudes import HIGHEST_CYCLES_PER_ROW, tone_rows
from magwls.estimators.fit import Fit
from magwls.estimators.least_squares import ols_drift
from magwls.notices import notice
from magwls.preprocessing.segments import signal_basis
from magwls.preprocessing.streams import Stream

HIGHER_HARMONICS = np.arange(3, 9)
LEAST_PERIODS = 4  # for the frequencies between the harmonics to be told from them
STANDS_OUT = 25.0  # the harmonics' power over that between them
LEAST_DISTORTION = 0.03  # of the signal; a smaller one is left to the third harmonic's warning
REJECTED_BELOW = 0.5  # a row's weight
MOST_REJECTED = 0.6  # of the rows; several glitches in each run reject up to half


def with_doubts(fit: Fit) -> tuple[Fit, list[str]]:
    """The fit, widened where it must be, and a warning for each cause."""
    warnings: list[str] = []
    distorted = {run: size for run in range(len(fit.gains)) if (size := _distortion(fit, run))}
    if distorted:
        shifts = sum(size * _response_to_tones(fit, run) for run, size in distorted.items())
        fit, runs = _widened(fit, "distortion", np.asarray(shifts)), [run + 1 for run in distorted]
        sentence = (
            f"the record of run{'s' * (len(runs) > 1)} {', '.join(map(str, runs))} is distorted in "
            "step with the drive, and the error bars were widened by as much. A readout that "
            "leaves its range in each period would do this, and so would a wrong frequency_hz"
        )
        warnings.append(notice("distorted", sentence, runs))
    weights = [w[s.valid] for w, s in zip(fit.weights, fit.problem.streams, strict=True)]
    rejected = float(np.mean(np.concatenate(weights) < REJECTED_BELOW))
    if rejected > MOST_REJECTED and fit.row_covariances:
        fit = _widened(fit, "rejection", fit.values - ols_drift(fit.problem).values)
        sentence = (
            f"the fit rejected {100 * rejected:.0f} % of the data, so the error bars were widened "
            "to reach the values that all the data give"
        )
        warnings.append(notice("mostly_rejected", sentence))
    return fit, warnings


def _widened(fit: Fit, name: str, shifts: np.ndarray) -> Fit:
    return fit.widened(name, 1 + shifts**2 / np.diag(fit.covariance))


def _distortion(fit: Fit, run: int) -> float:
    """The root sum square amplitude of the higher harmonics, or zero if that is no matter."""
    stream = fit.problem.streams[run]
    orders = HIGHER_HARMONICS[
        (HIGHER_HARMONICS + 0.5) * stream.row_filter.row_interval
        < HIGHEST_CYCLES_PER_ROW * stream.period_s
    ]
    if (
        not len(orders)
        or stream.valid.sum() * stream.row_filter.row_interval < LEAST_PERIODS * stream.period_s
    ):
        return 0.0
    basis, torque = signal_basis(stream), stream.torque[stream.valid]
    residual = torque - basis @ (basis.T @ torque)
    on, between = (_power(stream, residual, orders + half) for half in (0.0, 0.5))
    signal = 2 * np.var((fit.problem.designs[run] @ fit.values)[stream.valid])
    return (
        float(np.sqrt(on)) if on > max(STANDS_OUT * between, LEAST_DISTORTION**2 * signal) else 0.0
    )


def _power(stream: Stream, residual: np.ndarray, orders: np.ndarray) -> float:
    """The sum of the rows' squared amplitudes at those multiples of the drive frequency."""
    time = stream.time[stream.valid]
    taper = np.sin(np.pi * (time - time[0]) / np.ptp(time))
    tones = np.exp(2j * np.pi * np.outer(orders / stream.period_s, time))
    return float(np.sum(np.abs(2 * tones @ (taper * residual) / taper.sum()) ** 2))


def _response_to_tones(fit: Fit, run: int) -> np.ndarray:
    """How far tones of unit amplitude at f and 2f in that run can move each value."""
    stream = fit.problem.streams[run]
    tones = np.hstack([tone_rows(stream, order / stream.period_s) for order in (1, 2)])
    return np.linalg.norm(fit.gains[run] @ tones, axis=1)
