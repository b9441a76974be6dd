"""What every method is given: a campaign as rows, segments, a design and a noise model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from magwls.calibration.joint_fit import Calibration, calibrate, ideal_streams, is_linear
from magwls.calibration.run_model import RunModel
from magwls.calibration.unknowns import (
    Unknowns,
    parameter_unknowns,
    tolerance_unknowns,
    unstated_unknowns,
)
from magwls.calibration.witnesses import Screening, screened, witness_unknowns
from magwls.campaign import Campaign, FreeRun, Run
from magwls.errors import MagwlsError
from magwls.estimators.identifiability import Determined, determined_by
from magwls.noise_model.fit import NoiseFit, fit_noise
from magwls.noise_model.settings import NoiseModelSettings, noise_settings
from magwls.physics.apparatus import Pendulum
from magwls.physics.design import rules_of
from magwls.physics.setup import Setup, setups_of
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.segments import (
    LONG_RUN_ROWS,
    LONG_SEGMENT_ROWS,
    SEGMENT_ROWS,
    Segment,
    cut_segments,
)
from magwls.preprocessing.spikes import without_spikes
from magwls.preprocessing.streams import Stream, prepare_free_run, prepare_run, row_filter_of

Recording = TypeVar("Recording", bound=FreeRun)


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
    # A fit of the same campaign on other rows, whose apparatus is then taken as it is.
    calibrated_by: Calibration | None = None
    # Of a `refined` problem: the one as it was recorded, and each run's spikes, (spikes, 2) in s.
    refines: "Problem | None" = None
    spikes: Sequence[np.ndarray] = ()

    @property
    def as_recorded(self) -> "Problem":
        return self.refines or self

    @property
    def refined(self) -> "Problem":
        """Without the readout's spikes, and with longer segments if the runs are long.

        This is for generalised least squares. The paper's methods take the record as it is.
        """
        return self if self.refines else self._refined or self

    @cached_property
    def _refined(self) -> "Problem | None":
        cleaned = []
        for number, run in enumerate(self.campaign.runs, start=1):
            with _naming(run, f"run {number}"):
                cleaned.append(self.cleaned(run))
        runs, spikes, rows = zip(*cleaned, strict=True)
        is_long = np.median(rows) >= LONG_RUN_ROWS and self.segment_rows == SEGMENT_ROWS
        if not is_long and not any(map(len, spikes)):
            return None
        return replace(
            self,
            campaign=replace(self.campaign, runs=runs),
            segment_rows=LONG_SEGMENT_ROWS if is_long else self.segment_rows,
            refines=self,
            spikes=spikes,
        )

    def cleaned(self, run: Run) -> tuple[Run, np.ndarray, int]:
        """The run without its spikes, their first and last times, and the number of its rows."""
        fitted = self._as_fitted(run)
        grid = grid_of(fitted)
        row_filter, _ = row_filter_of(fitted, self.pendulum, grid, self.rows_per_period)
        spikes = np.zeros((0, 2))
        if fitted.quantity == "angle":
            used = np.where(run.selected, run.signal, np.nan)
            angle, spikes = without_spikes(run.time, used, row_filter.stride)
            if len(spikes):
                run = replace(run, signal=np.where(run.selected, angle, run.signal))
        return run, spikes, row_filter.row_count(grid.slots)

    @cached_property
    def pendulum(self) -> Pendulum:
        """A campaign that has none gets one too slow to matter, for the noise fit's shapes."""
        slowest = 1e-3 / max(float(run.time[-1]) for run in self.campaign.runs)
        return self.campaign.pendulum or Pendulum(1.0, slowest, 1.0)

    def _as_fitted(self, recording: Recording) -> Recording:
        """With no pendulum, a signal is taken as it is, like a record of torque."""
        return recording if self.campaign.pendulum else replace(recording, quantity="torque")

    def model_of(self, run: Run, number: int, setup: Setup) -> RunModel:
        run = self._as_fitted(run)
        stream = prepare_run(run, setup, self.rows_per_period)
        return RunModel(run, number, setup, stream, self.campaign.parameters)

    @cached_property
    def _screened(self) -> tuple[tuple[RunModel, ...], Screening]:
        campaign, models = self.campaign, list[RunModel]()
        for run, setup in zip(campaign.runs, setups_of(campaign, self.pendulum), strict=True):
            with _naming(run, f"run {len(models) + 1}"):
                model = self.model_of(run, len(models) + 1, setup)
                # So that what is impossible is refused under its run's name.
                _ = model.coefficients, model.swing, [rules_of(body.shape) for body in model.bodies]
                models.append(model)
        if self.calibrated_by and any(run.witnesses for run in campaign.runs):
            raise MagwlsError("witnesses need a network that was trained on the standard rows")
        return screened(models, noise_settings(self.rows_per_period, self.segment_rows))

    @property
    def models(self) -> tuple[RunModel, ...]:
        return self._screened[0]

    @property
    def witnesses(self) -> Screening:
        return self._screened[1]

    @cached_property
    def calibration(self) -> Calibration | None:
        """None where the paper's linear model is the whole of it, and nothing else is fitted."""
        campaign, models = self.campaign, self.models
        if self.calibrated_by or not self.determined.pivots or is_linear(campaign, models):
            return None
        unknowns, segments = self.unknowns(campaign.self_calibration), self._recorded_segments
        uneven_moment = campaign.uncertainty.uneven_moment * campaign.self_calibration
        return calibrate(models, segments, self.designs, unknowns, uneven_moment, self.fit_noise)

    @cached_property
    def parameter_unknowns(self) -> Unknowns:
        return parameter_unknowns(self.models, self.determined.matrix, self.determined.pivots)

    def unknowns(self, with_stated: bool, models: Sequence[RunModel] = ()) -> Unknowns:
        """All that only the runs can tell, and perhaps the stated tolerances but for grains.

        They act on the problem's own models, unless others are given.
        """
        models, determined = models or self.models, self.determined
        unknowns = parameter_unknowns(models, determined.matrix, determined.pivots)
        unknowns += unstated_unknowns(models)
        if self.witnesses.sigmas:
            unknowns += witness_unknowns(models, self.witnesses)
        if not with_stated:
            return unknowns
        tolerances = tolerance_unknowns(models, self.campaign.uncertainty)
        return unknowns + tolerances.where(tolerances.sigmas > 0)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Each run as the paper's ideal cube would have given it in the stated apparatus."""
        if self.calibrated_by:
            return ideal_streams(self.calibrated_by.fit, self.designs, self.models)
        if self.calibration:
            return self.calibration.streams
        return tuple(model.stream for model in self.models)

    @cached_property
    def segments(self) -> list[Segment]:
        if self.calibration:
            return [noise.segment for noise in self.calibration.noise.segments]
        if self.calibrated_by:
            return [segment.on(self.streams[segment.run]) for segment in self._recorded_segments]
        return self._recorded_segments

    @cached_property
    def _recorded_segments(self) -> list[Segment]:
        segments = cut_segments([model.stream for model in self.models], self.segment_rows)
        for index in set(range(len(self.models))) - {segment.run for segment in segments}:
            with _naming(self.campaign.runs[index], f"run {index + 1}"):
                raise MagwlsError("its gaps leave no stretch long enough to fit")
        return segments

    @cached_property
    def free_segments(self) -> list[Segment]:
        """Segments spread over the free run, if there is one."""
        free_run = self.campaign.free_run
        if free_run is None:
            return []
        period = float(np.median([model.stream.period_s for model in self.models]))
        with _naming(free_run, "free_run"):
            stream = prepare_free_run(
                self._as_fitted(free_run), self.pendulum, period, self.rows_per_period
            )
        segments = cut_segments([stream], self.segment_rows)
        return segments[:: max(1, -(-len(segments) // NoiseModelSettings.most_free_segments))]

    @cached_property
    def determined(self) -> Determined:
        designs, squares = [], np.zeros(len(self.campaign.parameters))
        for segment in self._recorded_segments:
            columns = segment.stream.waveforms[segment.rows]
            drift = segment.own_basis[:, :2]
            values, sizes = self.models[segment.run].coefficients
            designs.append((columns - drift @ (drift.T @ columns)) @ values)
            squares += np.sum(columns**2, axis=0) @ sizes**2
        return determined_by(np.vstack(designs), np.sqrt(squares), self.campaign.parameters)

    @cached_property
    def designs(self) -> tuple[np.ndarray, ...]:
        """Each run's design for the determined combinations, (rows, combinations)."""
        if not self.determined.pivots:
            raise MagwlsError(
                f"these runs determine none of {', '.join(self.determined.parameters)}: "
                "no current or regressor varies and couples to the pendulum"
            )
        return tuple(model.design[:, self.determined.pivots] for model in self.models)

    @cached_property
    def noise(self) -> NoiseFit:
        """The noise model, fitted to each segment's own residual and to the free run."""
        return self.calibration.noise if self.calibration else self.fit_noise(self.segments)

    def fit_noise(self, segments: Sequence[Segment]) -> NoiseFit:
        settings = noise_settings(self.rows_per_period, self.segment_rows)
        return fit_noise(segments, self.free_segments, settings)

    def design_of(self, segment: Segment) -> np.ndarray:
        return self.designs[segment.run][segment.rows]

    def has_arbitrary_zero(self, segment: Segment) -> bool:
        """Whether the run's mean torque went into finding its angle, or is no torque at all."""
        return self.campaign.pendulum is None or self.models[segment.run].swing is not None

    def beyond_ideal(self, run: int) -> np.ndarray:
        """What the recorded rows hold beyond those of `streams`, in N m."""
        return self.models[run].stream.torque - self.streams[run].torque
