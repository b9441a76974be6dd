"""A campaign made ready to fit: its rows and segments, each run's model, and the paper's design."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from magwls.campaign import Campaign, FreeRun, Run
from magwls.errors import MagwlsError
from magwls.inference.identifiability import Determined, determined_by
from magwls.inference.witnesses import Screening, screened
from magwls.model.faults import faults_in
from magwls.model.run_model import RunModel, paper_design, run_model
from magwls.noise_model.settings import NoiseModelSettings, noise_settings
from magwls.physics.apparatus import Pendulum
from magwls.physics.setup import setups_of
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


@dataclass(frozen=True, eq=False)
class Rows:
    campaign: Campaign  # as it is fitted
    recorded: Campaign  # as it was given, with any spikes
    is_refined: bool  # see `prepare`
    spikes: Sequence[np.ndarray]  # each run's, (spikes, 2) in s; empty if refining changed nothing
    rows_per_period: float
    segment_rows: int
    witnesses: Screening
    models: tuple[RunModel, ...]
    streams: tuple[Stream, ...]
    segments: list[Segment]
    free_segments: list[Segment]  # spread over the free run, if there is one
    determined: Determined
    designs: tuple[np.ndarray, ...]  # each run's for the determined combinations, (rows, those)

    def design_of(self, segment: Segment) -> np.ndarray:
        return self.designs[segment.run][segment.rows]

    def has_arbitrary_zero(self, segment: Segment) -> bool:
        """Whether the run's mean torque went into finding its angle, or is no torque at all."""
        return self.campaign.pendulum is None or self.models[segment.run].swing is not None


def prepare(
    campaign: Campaign,
    rows_per_period: float = ROWS_PER_PERIOD,
    segment_rows: int = SEGMENT_ROWS,
    refined: bool = False,
    lengths_s: Sequence[float] = (),
) -> Rows:
    """`refined` takes out the readout's spikes, and makes the segments longer if the runs are long.

    That is for generalised least squares; the paper's methods take the record as it is.
    `lengths_s` are those of the runs, if their recordings only stand for longer ones.
    """
    faults_in(campaign)  # refuses an unknown fault, which is no single run's
    recorded, spikes, pendulum = campaign, tuple[np.ndarray, ...](), pendulum_of(campaign)
    if refined:
        found = []
        for number, run in enumerate(campaign.runs, start=1):
            with _naming(run, f"run {number}"):
                found.append(despiked(campaign, run, rows_per_period))
        runs, each, counts = zip(*found, strict=True)
        is_long = np.median(counts) >= LONG_RUN_ROWS and segment_rows == SEGMENT_ROWS
        if is_long or any(map(len, each)):
            campaign, spikes = replace(campaign, runs=runs), each
            segment_rows = LONG_SEGMENT_ROWS if is_long else segment_rows
    setups, streams, models = setups_of(campaign, pendulum), list[Stream](), list[RunModel]()
    fitted = [as_fitted(campaign, run) for run in campaign.runs]
    for run, setup in zip(fitted, setups, strict=True):
        with _naming(run, f"run {len(streams) + 1}"):
            streams.append(prepare_run(run, setup, rows_per_period))
    streams, witnesses = screened(fitted, streams, noise_settings(rows_per_period, segment_rows))
    for index, time_s in enumerate(run_times(campaign, lengths_s)):
        with _naming(fitted[index], f"run {index + 1}"):
            own = (fitted[index], index + 1, time_s, setups[index], streams[index])
            models.append(run_model(campaign, *own))
    segments = cut_segments(streams, segment_rows)
    for index in set(range(len(models))) - {segment.run for segment in segments}:
        with _naming(campaign.runs[index], f"run {index + 1}"):
            raise MagwlsError("its gaps leave no stretch long enough to fit")
    free = _free_segments(campaign, streams, rows_per_period, segment_rows)
    return Rows(
        *(campaign, recorded, refined, spikes, rows_per_period, segment_rows, witnesses),
        *(tuple(models), tuple(streams), segments, free),
        *_paper_designs(models, segments),
    )


def redescribed(rows: Rows, campaign: Campaign) -> Rows:
    """For a `campaign` that differs only in what moves no row, such as a coil's sign."""
    setups = setups_of(campaign, pendulum_of(campaign))
    models = tuple(
        old
        if setup == old.setup and campaign.laboratory == old.campaign.laboratory
        else run_model(campaign, run, old.number, old.time_s, setup, old.stream)
        for old, run, setup in zip(rows.models, campaign.runs, setups, strict=True)
    )
    determined, designs = _paper_designs(models, rows.segments)
    return replace(rows, campaign=campaign, models=models, determined=determined, designs=designs)


def require_determined(rows: Rows) -> None:
    if not rows.determined.pivots:
        raise MagwlsError(
            f"these runs determine none of {', '.join(rows.determined.parameters)}: "
            "no current or regressor varies and couples to the pendulum"
        )


def run_times(campaign: Campaign, lengths_s: Sequence[float] = ()) -> list[float]:
    """Of each run's middle, in s from the campaign's beginning.

    A run with no `start` follows the one that is listed before it. A start with no zone is taken to
    be in that of the first start that has one.
    """
    starts = [run.start if isinstance(run.start, datetime) else None for run in campaign.runs]
    zone = next((start.tzinfo for start in starts if start and start.tzinfo), UTC)
    begins, lengths, end, is_dated = list[float](), list[float](), 0.0, False
    for index, (run, start) in enumerate(zip(campaign.runs, starts, strict=True)):
        first, last = run.time[run.selected & np.isfinite(run.signal)][[0, -1]]
        begin = start.replace(tzinfo=start.tzinfo or zone).timestamp() + first if start else end
        if start and not is_dated:  # the runs so far lead up to this one
            begins, is_dated = [each + begin - end for each in begins], True
        begins.append(begin)
        lengths.append(lengths_s[index] if lengths_s else last - first)
        end = begin + lengths[-1]
    return (np.array(begins) - min(begins) + np.array(lengths) / 2).tolist()


def pendulum_of(campaign: Campaign) -> Pendulum:
    """A campaign that has none gets one too slow to matter, for the noise fit's shapes."""
    slowest = 1e-3 / max(float(run.time[-1]) for run in campaign.runs)
    return campaign.pendulum or Pendulum(1.0, slowest, 1.0)


def as_fitted(campaign: Campaign, recording: Recording) -> Recording:
    """With no pendulum, a signal is taken as it is, like a record of torque."""
    return recording if campaign.pendulum else replace(recording, quantity="torque")


def despiked(campaign: Campaign, run: Run, rows_per_period: float) -> tuple[Run, np.ndarray, int]:
    """The run without its spikes, their first and last times, and the number of its rows."""
    fitted = as_fitted(campaign, run)
    grid, spikes = grid_of(fitted), np.zeros((0, 2))
    row_filter, _ = row_filter_of(fitted, pendulum_of(campaign), grid, rows_per_period)
    if fitted.quantity == "angle":
        used = np.where(run.selected, run.signal, np.nan)
        angle, spikes = without_spikes(run.time, used, row_filter.stride)
        if len(spikes):
            run = replace(run, signal=np.where(run.selected, angle, run.signal))
    return run, spikes, row_filter.row_count(grid.slots)


@contextmanager
def _naming(recording: FreeRun, label: str) -> Iterator[None]:
    try:
        yield
    except MagwlsError as error:
        place = f"{label} ({recording.name})" if recording.name else label
        raise MagwlsError(f"{place}: {error}") from error


def _free_segments(
    campaign: Campaign, streams: Sequence[Stream], rows_per_period: float, segment_rows: int
) -> list[Segment]:
    if campaign.free_run is None:
        return []
    period = float(np.median([stream.period_s for stream in streams]))
    with _naming(campaign.free_run, "free_run"):
        free_run = as_fitted(campaign, campaign.free_run)
        stream = prepare_free_run(free_run, pendulum_of(campaign), period, rows_per_period)
    segments = cut_segments([stream], segment_rows)
    return segments[:: max(1, -(-len(segments) // NoiseModelSettings.most_free_segments))]


def _paper_designs(
    models: Sequence[RunModel], segments: Sequence[Segment]
) -> tuple[Determined, tuple[np.ndarray, ...]]:
    parameters = models[0].campaign.parameters
    designs, squares = [], np.zeros(len(parameters))
    for segment in segments:
        columns = segment.stream.waveforms[segment.rows]
        drift = segment.own_basis[:, :2]
        values, sizes = models[segment.run].coefficients
        designs.append((columns - drift @ (drift.T @ columns)) @ values)
        squares += np.sum(columns**2, axis=0) @ sizes**2
    determined = determined_by(np.vstack(designs), np.sqrt(squares), parameters)
    return determined, tuple(paper_design(model)[:, determined.pivots] for model in models)
