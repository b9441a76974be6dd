"""Which witnesses are fit to use, and how strong a response each may have.

A witness that sees the drive would take signal away with the noise, so it is left out. One that
explains nothing would only cost rows, so it is left out too. Both tests whiten by an
autoregression, which needs no model of the signal. The responses are then fitted with the signal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from magwls.calibration.information import Freeing
from magwls.calibration.run_model import RunModel
from magwls.calibration.unknowns import Unknowns, unknowns_of
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.segments import signal_basis
from magwls.preprocessing.streams import FEWEST_ROWS, Stream, robust_sigma
from magwls.preprocessing.witness_rows import LAG_ROWS, witness_rows

USED, USELESS, SEES_THE_DRIVE = "used", "useless", "sees the drive"
AUTOREGRESSION_ORDER = 4
CLIPPED_SIGMAS = 3.0  # so that a glitch in the torque alone does not hide what a witness explains
PICKUP_CHANCE = 1e-5
PICKUP_SLACK = 1.5  # the autoregression knows the witness's spectrum at the drive about this well
LEAST_EVIDENCE = 12.0  # twice the log of the ratio of the marginal likelihoods
PRIOR_MARGIN = 3.0  # on the likeliest size of the taps, lest the prior hold a sharp response back
SIZES = np.logspace(-2, 5, 29)  # of the taps, in units that give a χ² of about 1


@dataclass(frozen=True)
class Screening:
    status: dict[str, str]  # by name
    sigmas: dict[str, float]  # of each tap of those that are used


def screened(models: Sequence[RunModel]) -> tuple[tuple[RunModel, ...], Screening]:
    """The models, with the rows of the witnesses that are used."""
    rows = [_rows_of(model) for model in models]
    names = dict.fromkeys(name for model in models for name in model.run.witnesses)
    streams = [model.stream for model in models]
    status = {n: SEES_THE_DRIVE if _sees_drive(streams, rows, n) else USELESS for n in names}
    sigmas: dict[str, float] = {}
    left = [stream.torque for stream in streams]
    # The best first, since a strong disturbance hides a weaker one until it is gone.
    while candidates := [name for name in names if status[name] == USELESS]:
        fits = {name: _response(streams, left, rows, name) for name in candidates}
        best = max(fits, key=lambda name: fits[name][0])
        evidence, sigma, taps = fits[best]
        if evidence < LEAST_EVIDENCE:
            break
        status[best], sigmas[best] = USED, PRIOR_MARGIN * sigma
        left = [
            t - own[best] @ taps if best in own else t for t, own in zip(left, rows, strict=True)
        ]
    used = ({name: own[name] for name in own if name in sigmas} for own in rows)
    return tuple(map(_with_witnesses, models, used)), Screening(status, sigmas)


def witness_unknowns(models: Sequence[RunModel], screening: Screening) -> Unknowns:
    taps = (name for model in models for name in model.witness_inputs)
    sigmas = {name: screening.sigmas[name.owner.rpartition(", ")[0]] for name in taps}
    return unknowns_of(models, sigmas, stated=False)


def _rows_of(model: RunModel) -> dict[str, np.ndarray]:
    """A witness that covers too little of a run is no witness of it."""
    stream, witnesses = model.stream, model.run.witnesses
    rows = {n: witness_rows(v, grid_of(model.run), stream.row_filter) for n, v in witnesses.items()}
    least = max(FEWEST_ROWS, stream.valid.sum() / 2)
    return {
        n: r for n, r in rows.items() if (stream.valid & np.isfinite(r).all(axis=1)).sum() >= least
    }


def _with_witnesses(model: RunModel, rows: Mapping[str, np.ndarray]) -> RunModel:
    if not rows:
        return model
    stream = model.stream
    valid = stream.valid & np.isfinite(np.hstack(list(rows.values()))).all(axis=1)
    centred = {n: np.where(valid[:, None], r - r[valid].mean(axis=0), 0.0) for n, r in rows.items()}
    return replace(
        model, stream=replace(stream, valid=valid, torque=stream.torque * valid, witnesses=centred)
    )


def _whitened(
    stream: Stream, series: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, ...] | None:
    """`series`, `columns` and the signal's basis, under the filter that whitens what that basis
    leaves of `series`. None if too few rows are whole, or nothing is left."""
    valid = stream.valid & np.isfinite(series) & np.isfinite(columns).all(axis=1)
    if valid.sum() < FEWEST_ROWS:
        return None
    basis = signal_basis(replace(stream, valid=valid))
    table = np.full((len(series), 2 + columns.shape[1] + basis.shape[1]), np.nan)
    residual = series[valid] - basis @ (basis.T @ series[valid])
    table[valid] = np.column_stack([residual, series[valid], columns[valid], basis])
    windows = np.lib.stride_tricks.sliding_window_view(table, AUTOREGRESSION_ORDER + 1, axis=0)
    windows = windows[np.isfinite(windows[:, 0]).all(axis=1)]
    if len(windows) < FEWEST_ROWS or not residual.any():
        return None
    taps = np.append(-np.linalg.lstsq(windows[:, 0, :-1], windows[:, 0, -1], rcond=None)[0], 1)
    white = windows @ taps
    return white[:, 1], *np.hsplit(white[:, 2:], [columns.shape[1]])


def _beyond(columns: np.ndarray, others: np.ndarray) -> np.ndarray:
    basis = orth(others)
    return columns - basis @ (basis.T @ columns)


def _sees_drive(
    streams: Sequence[Stream], rows: Sequence[Mapping[str, np.ndarray]], name: str
) -> bool:
    """Whether the witness holds more of the signal's waveforms than its own noise explains."""
    chi_square = freedom = 0.0
    for stream, own in zip(streams, rows, strict=True):
        if name in own and (
            found := _whitened(stream, own[name][:, 2 * LAG_ROWS], own[name][:, :0])
        ):
            white, _, basis = found
            with_signal, without = (np.sum(_beyond(white, b) ** 2) for b in (basis[:, :2], basis))
            # The logarithm is the likelihood ratio for an unknown variance, which is near χ².
            ratio = with_signal / max(without, 1e-30 * with_signal) if with_signal else 1.0
            chi_square += (
                (len(white) - basis.shape[1] - AUTOREGRESSION_ORDER) * np.log(ratio) / PICKUP_SLACK
            )
            freedom += basis.shape[1] - 2
    return bool(freedom and chdtrc(freedom, max(chi_square, 0.0)) < PICKUP_CHANCE)


def _response(
    streams: Sequence[Stream],
    torques: Sequence[np.ndarray],
    rows: Sequence[Mapping[str, np.ndarray]],
    name: str,
) -> tuple[float, float, np.ndarray]:
    """By ridge regression: the evidence for a response, the likeliest σ of taps, and the taps."""
    tables = []
    for stream, torque, own in zip(streams, torques, rows, strict=True):
        if name in own and (found := _whitened(stream, torque, own[name])):
            table = _beyond(np.column_stack(found[:2]), found[2])
            table /= robust_sigma(table[:, 0]) or np.inf
            tables.append(table / np.maximum(np.abs(table[:, :1]) / CLIPPED_SIGMAS, 1))
    table = np.vstack(tables) if tables else np.zeros((1, 2))
    if not table[:, 1:].any():
        return 0.0, 0.0, np.zeros(0)
    strengths, axes = np.linalg.eigh(table[:, 1:].T @ table[:, 1:])
    freed = Freeing(np.maximum(strengths, 0), table[:, 0] @ table[:, 1:] @ axes, axes, axes[:0])
    sigma = max(SIZES / np.sqrt(strengths.mean()), key=freed.evidence)
    return freed.evidence(sigma), float(sigma), axes @ freed.amounts(sigma)
