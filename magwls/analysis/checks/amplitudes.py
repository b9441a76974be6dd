"""Each run's signal as a few amplitudes, measured from that run alone under its fitted noise."""

from dataclasses import dataclass

import numpy as np

from magwls.estimators.fit import Fit
from magwls.estimators.gls import fit_columns
from magwls.inference.problem import Problem
from magwls.model.run_model import paper_design
from magwls.noise_model.covariance import SegmentNoise
from magwls.physics.drive import SineDrive
from magwls.preprocessing.streams import Stream

HARMONICS = {"f": 1, "2f": 2, "3f": 3}
HIGHEST_CYCLES_PER_ROW = 0.46  # of a tone that the rows still resolve
DISTINCT = 0.05  # the share of a component that must be unlike the drift and those before it
ALIKE = 0.3  # the correlation above which a fitted line may be what a check looks for
NEGLIGIBLE = 1e-3  # a share of the signal, or of a cycle, that is not worth a warning
SIGNIFICANT = 5.0  # σ, for any amplitude that a warning rests on


@dataclass(frozen=True, eq=False)
class RunAmplitudes:
    """Amplitudes (N m) of `columns`: in phase, then in quadrature, for each of `components`.

    A sine drive has the components f, 2f and 3f, in phase with its current, that current's square
    and its cube. Other runs have `signal`, the fitted waveform and its time derivative, and 3f.
    Further columns may follow, for what else the run's design holds.
    """

    stream: Stream
    components: tuple[str, ...]
    columns: np.ndarray  # (rows, amplitudes)
    values: np.ndarray  # (amplitudes,)
    covariance: np.ndarray  # statistical

    def pair(self, component: str) -> slice:
        first = 2 * self.components.index(component)
        return slice(first, first + 2)

    def within(self, rows: np.ndarray) -> np.ndarray:
        """The amplitudes in noise-free `rows`, of shape (rows,) or (rows, series)."""
        valid = self.stream.valid
        design = np.column_stack([self.columns[valid], _drift(self.stream)])
        return np.linalg.lstsq(design, rows[valid], rcond=None)[0][: len(self.values)]

    def reached_by(self, design: np.ndarray) -> np.ndarray:
        """Which amplitudes some column of `design` (rows, combinations) has a share in."""
        size = np.abs(design[self.stream.valid]).max(axis=0)
        return (np.abs(self.within(design)) > 1e-6 * size).any(axis=1)


def run_amplitudes(fit: Fit, index: int) -> RunAmplitudes:
    problem = fit.problem
    stream, design = problem.streams[index], problem.designs[index]
    candidates = _components(fit, index)
    components, columns = [], np.zeros((len(design), 0))
    for name, pair in candidates.items():
        if unexplained_share(stream, pair, columns) > DISTINCT:
            components.append(name)
            columns = np.column_stack([columns, pair])
    for column in design.T:
        if unexplained_share(stream, column[:, None], columns) > 1e-5:
            columns = np.column_stack([columns, column / _amplitude(stream, column)])
    values, covariance = np.zeros(0), np.zeros((0, 0))
    if columns.size:
        sought = candidates.get("3f", columns[:, :0])
        values, covariance = fit_amplitudes(problem, index, columns, sought)
    return RunAmplitudes(stream, tuple(components), columns, values, covariance)


def fit_amplitudes(
    problem: Problem, index: int, columns: np.ndarray, sought: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`fit_columns`, leaving out of the noise only the lines that are like the `sought` columns."""
    return fit_columns(problem, index, columns, lambda n: _noise_unlike(n, sought[n.segment.rows]))


def _noise_unlike(noise: SegmentNoise, sought: np.ndarray) -> np.ndarray:
    lines, own = noise.disturbances(transients=False), noise.segment.own_basis
    directions = np.linalg.qr(sought - own @ (own.T @ sought))[0]
    beyond_own = np.linalg.norm(lines - lines @ own @ own.T, axis=1)
    unlike = lines[np.linalg.norm(lines @ directions, axis=1) <= ALIKE * beyond_own]
    return noise.covariance(lines=False) + unlike.T @ unlike


def tone_rows(stream: Stream, frequency_hz: float, phase: float = 0.0) -> np.ndarray:
    """The rows that the torques sin(2π f t + phase) and cos(2π f t + phase) leave, (rows, 2)."""
    tone = stream.row_filter.tones(np.array([frequency_hz]), stream.time) * np.exp(1j * phase)
    return np.column_stack([tone.imag, tone.real])


def unexplained_share(stream: Stream, columns: np.ndarray, others: np.ndarray) -> float:
    """The least that an offset, a slope and `others` leave of any unit mixture of `columns`."""
    columns = columns[stream.valid]
    norms = np.linalg.norm(columns, axis=0)
    if not norms.all():
        return 0.0
    basis = np.linalg.qr(np.column_stack([_drift(stream), others[stream.valid]]))[0]
    remainder = (columns - basis @ (basis.T @ columns)) / norms
    return float(np.linalg.svd(remainder, compute_uv=False)[-1])


def _components(fit: Fit, index: int) -> dict[str, np.ndarray]:
    run, model = fit.problem.campaign.runs[index], fit.problem.models[index]
    stream = model.stream
    frequency = 1 / stream.period_s
    resolved = {
        name: order
        for name, order in HARMONICS.items()
        if order * frequency * stream.row_filter.row_interval < HIGHEST_CYCLES_PER_ROW
    }
    if isinstance(run.drive, SineDrive):
        strongest = np.argmax(np.abs(np.broadcast_to(run.drive.amplitude, len(run.coils))))
        phase = np.broadcast_to(run.drive.phase, len(run.coils))[strongest]
        phase -= 2 * np.pi * frequency * run.delay
        # sin² θ holds sin(2θ − π/2), and sin³ θ holds sin(3θ − π).
        return {
            name: tone_rows(stream, order * frequency, order * phase - (order - 1) * np.pi / 2)
            for name, order in resolved.items()
        }
    parameters = fit.problem.determined.spread(fit.values)
    signal, rate = (paper_design(model, of_rates) @ parameters for of_rates in (False, True))
    pair = np.column_stack([signal, rate / (2 * np.pi * frequency)])
    components = {"signal": pair / _amplitude(stream, signal)}
    if run.coils and "3f" in resolved:
        components["3f"] = tone_rows(stream, 3 * frequency)
    return components


def _amplitude(stream: Stream, rows: np.ndarray) -> float:
    """That of a sine which varies as much; infinite, to cancel them, if the rows do not vary."""
    spread = np.sqrt(2) * rows[stream.valid].std()
    return spread if spread > 1e-9 * np.abs(rows).max() else np.inf


def _drift(stream: Stream) -> np.ndarray:
    time = stream.time[stream.valid]
    return np.column_stack([np.ones(len(time)), (time - time.mean()) / np.ptp(time)])
