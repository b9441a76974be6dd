"""The contract of every method: a `Problem` in, a `Fit` out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from magwls.campaign import Campaign, FreeRun
from magwls.errors import MagwlsError
from magwls.estimators.identifiability import FixedCombinations, fixed_combinations
from magwls.noise_model.fit import NoiseFit, fit_noise
from magwls.noise_model.settings import NoiseModelSettings, noise_settings
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.segments import SEGMENT_ROWS, Segment, cut_segments, drift_basis
from magwls.preprocessing.streams import Stream, prepare_free_run, prepare_run


@contextmanager
def _naming(recording: FreeRun, label: str) -> Iterator[None]:
    try:
        yield
    except MagwlsError as error:
        place = f"{label} ({recording.name})" if recording.name else label
        raise MagwlsError(f"{place}: {error}") from error


@dataclass(frozen=True, eq=False)
class Problem:
    """A campaign made ready to fit. What several methods need is computed once, on first use."""

    campaign: Campaign
    rows_per_period: float = ROWS_PER_PERIOD
    segment_rows: int = SEGMENT_ROWS

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        streams = []
        for number, run in enumerate(self.campaign.runs, start=1):
            with _naming(run, f"run {number}"):
                streams.append(prepare_run(run, self.campaign, self.rows_per_period))
        return tuple(streams)

    @cached_property
    def segments(self) -> list[Segment]:
        segments = cut_segments(self.streams, self.segment_rows)
        for index in set(range(len(self.streams))) - {segment.run for segment in segments}:
            with _naming(self.campaign.runs[index], f"run {index + 1}"):
                raise MagwlsError("its gaps leave no stretch long enough to fit")
        return segments

    @cached_property
    def free_segments(self) -> list[Segment]:
        """Segments spread over the free run, if there is one."""
        free_run = self.campaign.free_run
        if free_run is None:
            return []
        period = float(np.median([stream.period_s for stream in self.streams]))
        with _naming(free_run, "free_run"):
            stream = prepare_free_run(free_run, self.campaign, period, self.rows_per_period)
        segments = cut_segments([stream], self.segment_rows)
        return segments[:: max(1, -(-len(segments) // NoiseModelSettings.most_free_segments))]

    @cached_property
    def fixed(self) -> FixedCombinations:
        designs, squares = [], np.zeros(len(self.campaign.parameters))
        for segment in self.segments:
            columns = segment.stream.waveforms[segment.rows]
            drift = segment.own_basis[:, :2]
            designs.append((columns - drift @ (drift.T @ columns)) @ segment.stream.coefficients)
            squares += np.sum(columns**2, axis=0) @ segment.stream.coefficient_scales**2
        return fixed_combinations(np.vstack(designs), np.sqrt(squares), self.campaign.parameters)

    @cached_property
    def designs(self) -> tuple[np.ndarray, ...]:
        """Each run's design for the fixed combinations, of shape (rows, combinations)."""
        if not self.fixed.pivots:
            raise MagwlsError(
                f"these runs fix none of {', '.join(self.fixed.parameters)}: "
                "no current or regressor varies and couples to the pendulum"
            )
        return tuple(stream.design[:, self.fixed.pivots] for stream in self.streams)

    @cached_property
    def noise(self) -> NoiseFit:
        """The noise model, fitted to each segment's own residual and to the free run."""
        settings = noise_settings(self.rows_per_period, self.segment_rows)
        return fit_noise(self.segments, self.free_segments, settings)

    def design_of(self, segment: Segment) -> np.ndarray:
        return self.designs[segment.run][segment.rows]


@dataclass(frozen=True, eq=False)
class Fit:
    """Values of `problem.fixed.names`. Once its weights are set, every method is linear:

    `values = Σ gains[run] @ problem.streams[run].torque`, and `Σ gains[run] @ designs[run] = 1`.
    """

    problem: Problem  # the one that was solved; a method may have asked for other rows
    values: np.ndarray  # (combinations,)
    covariance: np.ndarray  # (combinations, combinations), statistical
    gains: tuple[np.ndarray, ...]  # for each run, (combinations, rows)
    weights: tuple[np.ndarray, ...]  # for each run, (rows,): near 1 if trusted, 0 if rejected
    # By name, for each value: the factors that its variance was multiplied by after the solve.
    variance_factors: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        finite = np.isfinite(self.values).all() and np.isfinite(self.covariance).all()
        if not finite or (np.diag(self.covariance) <= 0).any():
            raise MagwlsError("the fit did not give finite values with positive variances")

    def widened(self, name: str, factors: np.ndarray) -> "Fit":
        """With each value's variance multiplied by its factor, and a record of that."""
        covariance = self.covariance * np.sqrt(np.outer(factors, factors))
        record = self.variance_factors | {name: factors}
        return replace(self, covariance=covariance, variance_factors=record)


Estimator = Callable[[Problem], Fit]


def without_drift(
    segment: Segment, columns: np.ndarray, degree: int, weigh: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`weigh(columns)`, less what a polynomial of `degree` solved with them would take up."""
    drift = drift_basis(segment.offsets, degree)
    weighted, weighted_drift = np.hsplit(weigh(np.hstack([columns, drift])), [columns.shape[1]])
    return weighted - weighted_drift @ np.linalg.solve(drift.T @ weighted_drift, drift.T @ weighted)


def solve_gains(problem: Problem, instruments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each segment's gain (combinations, rows), from its W A (rows, combinations)."""
    inverse = inverse_normal(problem, instruments)
    return [inverse @ weighted.T for weighted in instruments]


def inverse_normal(problem: Problem, instruments: Sequence[np.ndarray]) -> np.ndarray:
    """(Σ AᵀW A)⁻¹: the estimate's covariance, if W is the inverse covariance of the rows."""
    normal = sum(
        weighted.T @ problem.design_of(segment)
        for segment, weighted in zip(problem.segments, instruments, strict=True)
    )
    with np.errstate(all="ignore"):
        scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    if not np.isfinite(normal * scale).all() or np.linalg.cond(normal * scale) > 1e14:
        raise MagwlsError("the weighted fit is singular: too little usable data is left")
    return np.linalg.inv(normal * scale) * scale


def assemble_fit(
    problem: Problem,
    gains: Sequence[np.ndarray],
    covariance: np.ndarray,
    weights: Sequence[np.ndarray] | None = None,
) -> Fit:
    """Lay each segment's gain and weights out over its run, and apply the gains."""
    run_gains = [np.zeros(design.T.shape) for design in problem.designs]
    run_weights = [np.zeros(len(design)) for design in problem.designs]
    for index, segment in enumerate(problem.segments):
        run_gains[segment.run][:, segment.rows] = gains[index]
        run_weights[segment.run][segment.rows] = 1.0 if weights is None else weights[index]
    values = np.sum([g @ s.torque for g, s in zip(run_gains, problem.streams, strict=True)], axis=0)
    covariance = (covariance + covariance.T) / 2
    return Fit(problem, values, covariance, tuple(run_gains), tuple(run_weights))
