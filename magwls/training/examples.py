"""Training examples: the runs of one orientation and current, with noise and a truth to find."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from magwls.errors import MagwlsError
from magwls.inference.rows import prepare
from magwls.networks.low_pass import LowPass, low_passed
from magwls.networks.resnet import RECEPTIVE_FIELD
from magwls.networks.settings import ModelSettings
from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import SineDrive
from magwls.preprocessing.segments import FEWEST_SEGMENT_ROWS, drift_basis
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.injection import inject
from magwls.simulation.protocol import TRUE_PARAMETERS, Protocol
from magwls.training.noise_pool import NoisePool, facility_rows, noise_rows
from magwls.training.settings import TrainingSettings

MOMENT_RANGE = (1e-8, 1e-7)  # A m², of either sign: at zero the percentage loss would diverge
CHI_RANGE = (1e-5, 1e-4)
LOSS_WEIGHT_OF = (1, 0, 1, 2)  # which of `loss_weights` goes with m_x, m_y, m_z and χ
VARIED_PROTOCOLS = 16  # for each protocol, when training for facilities in general
VARIED_PERIODS = (2.5, 6.5)
PARTS = ("train", "validation")


class Layout(NamedTuple):
    """What an example owes to its protocol. Rows and columns are padded with zeros."""

    spanned: np.ndarray  # (segments, rows): not padding
    waveforms: np.ndarray  # (segments, rows, waveforms)
    coefficients: np.ndarray  # (segments, waveforms, 4)
    basis: np.ndarray  # (segments, rows, columns): each segment's `own_basis`, if it is used
    drift: np.ndarray  # (segments, rows, terms)
    combinations: np.ndarray  # (k, 4): what the runs determine
    pivots: np.ndarray  # (k,): the design's columns for those
    loss_weights: np.ndarray  # (k,)


class Example(NamedTuple):
    layout: Layout
    noise: np.ndarray  # (segments, rows), N m; zero outside `mask`
    mask: np.ndarray  # (segments, rows)
    truth: np.ndarray  # m_x, m_y, m_z in A m², and χ


class Examples:
    """Batches from the train and validation parts of `source`, or from simulated facilities."""

    def __init__(
        self,
        protocols: Sequence[Protocol],
        source: NoiseSource,
        model: ModelSettings,
        training: TrainingSettings,
    ) -> None:
        self._training, self._seed = training, source.seed
        protocols = [part for protocol in protocols for part in _by_orientation(protocol)]
        period_s = 1 / protocols[0].runs[0].drive.frequency_hz
        if training.facilities:
            rng = self._rng("family")
            protocols = [_varied(protocol, rng) for protocol in protocols * VARIED_PROTOCOLS]
            sampling = NoiseRecord(np.zeros(0), "angle", 10.0, Pendulum())
            noise = [
                [[facility_rows(period_s, model.rows_per_period, rng)] for _ in range(count)]
                for count in (training.facilities, 1 + training.facilities // 4)
            ]
        else:
            sampling = source.parts["train"][0]
            period_s = min(period_s, source.window_s / 2)  # analysis gives a short run finer rows
            noise = [
                [[noise_rows(record, period_s, model.rows_per_period) for record in records]]
                for records in (source.parts[part] for part in PARTS)
            ]
        noise = [
            [[low_passed(rows, model.low_pass_rows) for rows in series] for series in facilities]
            for facilities in noise
        ]
        layouts = [_layout(protocol, sampling, model, training) for protocol in protocols]
        self._layouts = Layout(*map(_stack_padded, zip(*layouts, strict=True)))
        spans = self._layouts.spanned.sum(axis=-1)
        self._pools = {
            part: NoisePool(facilities, spans.max(), spans[spans > 0].min())
            for part, facilities in zip(PARTS, noise, strict=True)
        }

    def batch(self, step: int) -> Example:
        rng = self._rng("train", step)
        batch = self._draw("train", self._training.batch_size, rng)
        low, high = self._training.jitter
        jitter = rng.uniform(low, high, size=(*batch.noise.shape[:2], 1))
        return batch._replace(noise=batch.noise * jitter)

    def validation_batch(self) -> Example:
        return self._draw("validation", self._training.validation_examples, self._rng("validation"))

    def _rng(self, purpose: str, step: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, int.from_bytes(purpose.encode()), step])

    def _draw(self, part: str, count: int, rng: np.random.Generator) -> Example:
        chosen = rng.integers(len(self._layouts.spanned), size=count)
        layout = Layout(*(array[chosen] for array in self._layouts))
        segments = layout.spanned.shape[1]
        noise = np.stack([self._pools[part].slices(segments, rng) for _ in range(count)])
        mask = layout.spanned & np.isfinite(noise)
        return Example(layout, np.where(mask, noise, 0.0), mask, _truths(layout, rng))


def _truths(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Draws from the paper's prior, redrawn while a determined combination lies near zero."""
    truths = np.zeros((len(layout.combinations), 4))
    while True:
        values = np.einsum("ekp,ep->ek", layout.combinations, truths)
        redraw = np.flatnonzero((np.abs(values) < MOMENT_RANGE[0]).any(axis=1))
        if not len(redraw):
            return truths
        signs = rng.choice([-1.0, 1.0], size=(len(redraw), 3))
        truths[redraw, :3] = signs * rng.uniform(*MOMENT_RANGE, size=signs.shape)
        truths[redraw, 3] = rng.uniform(*CHI_RANGE, size=len(redraw))


def _by_orientation(protocol: Protocol) -> list[Protocol]:
    return [
        replace(protocol, runs=tuple(r for r in protocol.runs if r.orientation_deg == degrees))
        for degrees in dict.fromkeys(run.orientation_deg for run in protocol.runs)
    ]


def _varied(protocol: Protocol, rng: np.random.Generator) -> Protocol:
    """With a random length and phase for each run, so that the network cannot count on either."""
    runs = tuple(
        replace(
            run,
            duration_s=rng.uniform(*VARIED_PERIODS) / run.drive.frequency_hz,
            drive=SineDrive(run.drive.amplitude, run.drive.frequency_hz, rng.uniform(0, 2 * np.pi)),
        )
        for run in protocol.runs
    )
    return replace(protocol, runs=runs)


def _layout(
    protocol: Protocol, sampling: NoiseRecord, model: ModelSettings, training: TrainingSettings
) -> Layout:
    """From the very rows and segments that analysis would make of runs sampled like `sampling`."""
    silence = [
        replace(sampling, values=np.zeros(sampling.samples_in(run.duration_s)))
        for run in protocol.runs
    ]
    problem = prepare(
        inject(protocol, (0.0,) * 4, silence), model.rows_per_period, model.segment_rows
    )
    segments, count = problem.segments, len(TRUE_PARAMETERS)  # the paper's loss knows no others
    pivots = np.array([pivot for pivot in problem.determined.pivots if pivot < count])
    filtered = [(LowPass(s.offsets, model.low_pass_rows), s) for s in segments]
    unweighted = 0 if model.padded else RECEPTIVE_FIELD - 1
    if min(low_pass.kept.sum() for low_pass, _ in filtered) - unweighted < FEWEST_SEGMENT_ROWS:
        raise MagwlsError(
            "model.low_pass_rows and model.padded leave too few rows of a run to fit: lower the "
            "first, set the second to true, or lengthen the runs with run.duration_s"
        )
    basis = _stack_padded([low_pass(s.own_basis) for low_pass, s in filtered])
    coefficients = _stack_padded(
        [problem.models[s.run].coefficients.values[:, :count] for s in segments]
    )
    coupled = coefficients.any(axis=(0, 2))  # most waveforms belong to the eddy currents
    return Layout(
        spanned=_stack_padded([np.ones(low_pass.kept.sum(), bool) for low_pass, _ in filtered]),
        waveforms=_stack_padded(
            [low_pass(s.stream.waveforms[s.rows][:, coupled]) for low_pass, s in filtered]
        ),
        coefficients=coefficients[:, coupled],
        basis=basis if model.features == "residual" else basis[..., :0],
        drift=_stack_padded(
            [
                low_pass(drift_basis(s.offsets, model.degree_for(len(s.rows))))
                for low_pass, s in filtered
            ]
        ),
        combinations=problem.determined.matrix[: len(pivots), :count],
        pivots=pivots,
        loss_weights=np.take(training.loss_weights, np.take(LOSS_WEIGHT_OF, pivots)),
    )


def _stack_padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    shape = np.max([array.shape for array in arrays], axis=0)
    stack = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for padded, array in zip(stack, arrays, strict=True):
        padded[tuple(map(slice, array.shape))] = array
    return stack
