"""The rows of each waveform times each power of the swing, from which the full model is summed.

The products are formed sample by sample and then pass through the data's own filter. So the
couplings follow the measured angle however it moves, and the readout's noise, which enters them
linearly, averages away.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from magwls.campaign import Run
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.physics.terms import Regressor, Term, drive_of, waveforms
from magwls.preprocessing.grid import Grid
from magwls.preprocessing.row_filter import RowFilter, harmonics_of
from magwls.preprocessing.swing import Swing, bridged, rate_of

CHUNK_SAMPLES = 100_000  # are held at once, with every waveform


class Motion(NamedTuple):
    powers: int  # of the swing, counting the zeroth
    ringing: tuple[float, ...] = ()  # rad, of each of the swing's free motions


class ModelRows:
    """For the waveforms of `terms`, with each coil's sign in its current, and then the regressors.

    A run with no `swing` is held. In one that swings, the terms of the ambient field alone are
    left out, since the rest angle, the resonance and Q already hold them.
    """

    def __init__(
        self,
        run: Run,
        terms: tuple[Term, ...],
        grid: Grid,
        row_filter: RowFilter,
        swing: Swing | None,
    ) -> None:
        self._run, self._terms, self._grid, self._filter = run, terms, grid, row_filter
        self._swing, self._signs = swing, np.array([coil.sign for coil in run.coils])
        coils_off = drive_of(np.zeros((1, len(run.coils))))
        self._left_out = waveforms(terms, coils_off)[0] * (swing is not None)
        dragged = [t.times_swing_rate for t in terms for _ in t.waveforms(coils_off)[0]]
        self.times_swing_rate = np.array(dragged + [False] * len(run.regressors))
        self._tones = functools.lru_cache(maxsize=2)(self._tone_products)
        self.at = functools.lru_cache(maxsize=2)(self._at)

    def _at(self, delay: float, generator_gain: float, motion: Motion) -> np.ndarray:
        """The rows, and those of the waveforms' time derivatives: (2, rows, powers, waveforms)."""
        blocks = []
        if isinstance(self._run.drive, SineDrive):
            blocks.append(self._of_sine(self._run.drive, delay, generator_gain, motion))
        elif isinstance(self._run.drive, RecordedDrive):
            blocks.append(self._of_recorded(self._run.drive, delay, motion))
        if self._run.regressors:
            blocks.append(self._of_regressors(delay, motion))
        by_angle, by_rate = np.split(np.concatenate(blocks, axis=-1), 2, axis=2)
        return np.where(self.times_swing_rate, by_rate, by_angle)

    def _of_sine(self, stated: SineDrive, delay: float, gain: float, motion: Motion) -> np.ndarray:
        amplitudes = tuple(self._signs * stated.amplitude)
        drive = replace(stated, amplitude=amplitudes, frequency_hz=stated.frequency_hz * gain)
        omega, by_tone = harmonics_of(self._terms, drive, len(amplitudes))
        by_tone = by_tone * np.exp(-1j * omega * delay)[:, None]
        by_tone[0] -= self._left_out
        both = np.stack([by_tone, 1j * omega[:, None] * by_tone])
        mixing = np.concatenate([both.real, -both.imag], axis=1)
        tones = self._tones(tuple(omega), motion)
        return (tones.reshape(-1, tones.shape[-1]) @ mixing).reshape(2, *tones.shape[:2], -1)

    def _tone_products(self, omega: tuple[float, ...], motion: Motion) -> np.ndarray:
        def tones(part: slice) -> np.ndarray:
            time = self._grid.start + self._grid.interval * np.arange(part.start, part.stop)
            return np.hstack([np.cos(np.outer(time, omega)), np.sin(np.outer(time, omega))])

        return self._products(tones, motion)

    def _of_recorded(self, drive: RecordedDrive, delay: float, motion: Motion) -> np.ndarray:
        currents = np.column_stack([self._late(column, delay) for column in drive.currents.T])
        currents = currents * self._signs
        rates = rate_of(currents, self._grid.interval)

        def series(part: slice) -> np.ndarray:
            sampled = drive_of(currents[part], rates=rates[part])
            return self._with_rates(waveforms(self._terms, sampled) - self._left_out)

        return np.stack(np.split(self._products(series, motion), 2, axis=-1))

    def _of_regressors(self, delay: float, motion: Motion) -> np.ndarray:
        """A regressor's mean is as arbitrary as the readout's zero, and does not turn the body."""
        late = {name: self._late(values, delay) for name, values in self._run.regressors.items()}
        series = waveforms(map(Regressor, late), drive_of(np.zeros((self._grid.slots, 0)), late))
        series = self._with_rates(series - series.mean(axis=0) * (self._swing is not None))
        return np.stack(np.split(self._products(series.__getitem__, motion), 2, axis=-1))

    def _with_rates(self, series: np.ndarray) -> np.ndarray:
        return np.hstack([series, rate_of(series, self._grid.interval)])

    def _late(self, values: np.ndarray, delay: float) -> np.ndarray:
        late = self._grid.resample(values, self._filter.longest_gap, delay)
        return bridged(late) if np.isfinite(late).any() else late

    def _products(self, series: Callable[[slice], np.ndarray], motion: Motion) -> np.ndarray:
        """(rows, 2 × powers, series): times each power of the swing, then times θ̇ as well."""
        angle = rate = np.zeros(self._grid.slots)
        if self._swing is not None:
            angle = self._swing.angle + self._swing.ringing @ np.array(motion.ringing)
            rate = rate_of(angle, self._grid.interval)
        stride, rows = self._filter.stride, self._filter.row_count(self._grid.slots)
        at_once, blocks = max(8, CHUNK_SAMPLES // stride), []
        # Equal chunks, so that none is too short to differentiate.
        for chunk in np.array_split(np.arange(rows), -(-rows // at_once)):
            part = slice(chunk[0] * stride, chunk[-1] * stride + len(self._filter.kernel) + 2)
            powers = np.vander(angle[part], motion.powers, increasing=True)
            factors = np.hstack([powers, powers * rate[part, None]])
            blocks.append(self._filter.templates_of_products(factors, series(part)))
        return np.concatenate(blocks)
