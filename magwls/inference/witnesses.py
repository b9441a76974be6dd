"""Which witnesses are fit to use, and how strong a response each may have.

A witness that sees the drive would take signal away with the noise, so it is left out. One that
explains nothing would only cost rows, so it is left out too. Both tests use the noise fit,
which needs no model of the signal. The responses are then fitted with the signal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from magwls.campaign import Run
from magwls.inference.posterior import ScoreTest
from magwls.noise_model.covariance import SegmentNoise, whitener
from magwls.noise_model.fit import fit_noise
from magwls.noise_model.settings import NoiseModelSettings
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.segments import cut_segments
from magwls.preprocessing.streams import FEWEST_ROWS, Stream
from magwls.preprocessing.witness_rows import LAG_ROWS, witness_rows

USED, USELESS, SEES_THE_DRIVE = "used", "useless", "sees the drive"
PICKUP_CHANCE = 1e-5
PICKUP_SLACK = 1.5  # the noise fit knows the witness's spectrum at the drive about this well
LEAST_EVIDENCE = 12.0  # twice the log of the ratio of the marginal likelihoods
PRIOR_MARGIN = 3.0  # on the likeliest size of the taps, lest the prior hold a sharp response back
SIZES = np.logspace(-2, 5, 29)  # of the taps, in units that give a χ² of about 1

Taps = Mapping[str, np.ndarray]  # of one run's witnesses, by name


@dataclass(frozen=True)
class Screening:
    status: dict[str, str]  # by name
    sigmas: dict[str, float]  # of each tap of those that are used


def screened(
    runs: Sequence[Run], streams: Sequence[Stream], settings: NoiseModelSettings
) -> tuple[list[Stream], Screening]:
    """The streams, with the rows of the witnesses that are used, in units of their taps' σ."""
    rows = list(map(_rows_of, runs, streams))
    names = dict.fromkeys(name for run in runs for name in run.witnesses)
    status = {
        n: SEES_THE_DRIVE if _sees_drive(streams, rows, n, settings) else USELESS for n in names
    }
    sigmas: dict[str, float] = {}
    left = [stream.torque for stream in streams]
    # The best first, since a strong disturbance hides a weaker one until it is gone.
    while candidates := [name for name in names if status[name] == USELESS]:
        whole = [
            torque + 0 * sum(own[name].sum(axis=1) for name in candidates if name in own)
            for torque, own in zip(left, rows, strict=True)
        ]  # NaN wherever a candidate is
        noises = _noise_in(streams, whole, settings)
        fits = {name: _response(noises, rows, name) for name in candidates}
        best = max(fits, key=lambda name: fits[name][0])
        evidence, sigma, taps = fits[best]
        if evidence < LEAST_EVIDENCE:
            break
        status[best], sigmas[best] = USED, PRIOR_MARGIN * sigma
        left = [
            t - own[best] @ taps if best in own else t for t, own in zip(left, rows, strict=True)
        ]
    used = ({name: own[name] * sigmas[name] for name in own if name in sigmas} for own in rows)
    return list(map(_with_witnesses, streams, used)), Screening(status, sigmas)


def _rows_of(run: Run, stream: Stream) -> dict[str, np.ndarray]:
    """A witness that covers too little of a run is no witness of it."""
    rows = {n: witness_rows(v, grid_of(run), stream.row_filter) for n, v in run.witnesses.items()}
    least = max(FEWEST_ROWS, stream.valid.sum() / 2)
    return {
        n: r for n, r in rows.items() if (stream.valid & np.isfinite(r).all(axis=1)).sum() >= least
    }


def _with_witnesses(stream: Stream, rows: Taps) -> Stream:
    if not rows:
        return stream
    valid = stream.valid & np.isfinite(np.hstack(list(rows.values()))).all(axis=1)
    centred = {n: np.where(valid[:, None], r - r[valid].mean(axis=0), 0.0) for n, r in rows.items()}
    return replace(stream, valid=valid, torque=stream.torque * valid, witnesses=centred)


def _noise_in(
    streams: Sequence[Stream], series: Sequence[np.ndarray], settings: NoiseModelSettings
) -> list[SegmentNoise]:
    """The noise fit of other `series` on the streams' rows, wherever those are finite."""
    own = []
    for stream, values in zip(streams, series, strict=True):
        valid = stream.valid & np.isfinite(values)
        own.append(replace(stream, valid=valid, torque=np.where(valid, values, 0.0)))
    segments = cut_segments(own, settings.segment_rows)
    return fit_noise(segments, settings=settings).segments if segments else []


def _sees_drive(
    streams: Sequence[Stream], rows: Sequence[Taps], name: str, settings: NoiseModelSettings
) -> bool:
    """Whether the witness holds more of the signal's waveforms than its own noise explains."""
    series = [
        own[name][:, 2 * LAG_ROWS] if name in own else np.full(len(stream.time), np.nan)
        for stream, own in zip(streams, rows, strict=True)
    ]
    chi_square = freedom = 0.0
    for noise in _noise_in(streams, series, settings):
        drift, signal = np.hsplit(noise.segment.own_basis, [2])
        whiten = whitener(noise.covariance(), drift)
        chi_square += np.sum(
            (whiten @ noise.segment.torque @ np.linalg.qr(whiten @ signal)[0]) ** 2
        )
        freedom += signal.shape[1]
    return bool(freedom and chdtrc(freedom, chi_square / PICKUP_SLACK) < PICKUP_CHANCE)


def _response(
    noises: Sequence[SegmentNoise], rows: Sequence[Taps], name: str
) -> tuple[float, float, np.ndarray]:
    """By ridge regression: the evidence for a response, the likeliest σ of taps, and the taps."""
    tables = [
        whitener(noise.covariance(), segment.own_basis)
        @ np.column_stack([segment.torque, rows[segment.run][name][segment.rows]])
        for noise in noises
        if name in rows[(segment := noise.segment).run]
    ]
    table = np.vstack(tables) if tables else np.zeros((1, 2))
    if not table[:, 1:].any():
        return 0.0, 0.0, np.zeros(0)
    strengths, axes = np.linalg.eigh(table[:, 1:].T @ table[:, 1:])
    test = ScoreTest(np.maximum(strengths, 0), table[:, 0] @ table[:, 1:] @ axes, axes, axes[:0])
    sigma = max(SIZES / np.sqrt(strengths.mean()), key=test.evidence)
    return test.evidence(sigma), float(sigma), axes @ test.amounts(sigma)
