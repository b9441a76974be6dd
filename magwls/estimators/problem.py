"""What every method is given: a campaign as rows, segments, a design and a noise model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from magwls.campaign import Campaign, FreeRun
from magwls.errors import MagwlsError
from magwls.estimators.identifiability import Determined, determined_by
from magwls.estimators.run_model import RunModel
from magwls.noise_model.fit import NoiseFit, fit_noise
from magwls.noise_model.settings import NoiseModelSettings, noise_settings
from magwls.physics.setup import Geometry, setups_of
from magwls.physics.tolerances import Error, tolerances_of
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.segments import SEGMENT_ROWS, Segment, cut_segments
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
    def models(self) -> tuple[RunModel, ...]:
        campaign, models = self.campaign, list[RunModel]()
        for run, setup in zip(campaign.runs, setups_of(campaign, campaign.pendulum), strict=True):
            with _naming(run, f"run {len(models) + 1}"):
                stream = prepare_run(run, setup, self.rows_per_period)
                models.append(RunModel(setup, stream, campaign.parameters))
                _ = models[-1].coefficients  # so that impossible coils are refused by their run
        return tuple(models)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(model.stream for model in self.models)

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
            stream = prepare_free_run(
                free_run, self.campaign.pendulum, period, self.rows_per_period
            )
        segments = cut_segments([stream], self.segment_rows)
        return segments[:: max(1, -(-len(segments) // NoiseModelSettings.most_free_segments))]

    @cached_property
    def determined(self) -> Determined:
        designs, squares = [], np.zeros(len(self.campaign.parameters))
        for segment in self.segments:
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
        settings = noise_settings(self.rows_per_period, self.segment_rows)
        return fit_noise(self.segments, self.free_segments, settings)

    def design_of(self, segment: Segment) -> np.ndarray:
        return self.designs[segment.run][segment.rows]

    @cached_property
    def errors(self) -> list[Error]:
        """Every independent error that the apparatus can have, stated or not."""
        return list(dict.fromkeys(error for model in self.models for error in model.errors))

    def residuals(self, values: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
        """Of each run, for `values` of the determined combinations and of `self.errors`."""
        by_name = dict(zip(self.errors, errors, strict=True))
        parameters = self.determined.spread(values)
        return [
            model.residual(parameters, np.array([by_name[error] for error in model.errors]))
            for model in self.models
        ]

    def slopes(self, values: np.ndarray, errors: Sequence[Error]) -> list[np.ndarray]:
        """The derivatives of each run's residual by `errors`, of shape (rows, errors)."""
        of_geometry = any(error.key in tolerances_of(Geometry) for error in errors)
        return [
            model.slopes(self.determined.spread(values), of_geometry)
            @ np.array([[own == error for error in errors] for own in model.errors])
            for model in self.models
        ]
