"""Mistakes that show in a run's raw samples and settings, before anything is fitted."""

from collections.abc import Iterator

import numpy as np

from magwls.campaign import FreeRun, Run
from magwls.model.run_model import RunModel, paper_design
from magwls.notices import notice
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import stiffness
from magwls.preprocessing.streams import Stream

FEWEST_PERIODS = 3
NEAR_RESONANCE = 0.1  # relative
PLAUSIBLE_SWING = (1e-9, 0.2)  # rad, peak to peak
FEWEST_REPEATS = 10  # equal samples, before a readout counts as clipped or stuck
CHECK_UNITS = "check signal.unit and calibration"


def recording_warnings(run: Run, model: RunModel, has_pendulum: bool) -> Iterator[str]:
    stream, pendulum = model.stream, model.setup.pendulum
    if stream.missing_samples:
        yield notice(
            "missing_samples", f"missing samples, masked in the fit: {stream.missing_samples}"
        )
    if run.feedback is None or np.nanmin(run.signal) < np.nanmax(run.signal):
        yield from readout_warnings(run)  # a servo may hold the angle quite still
    if has_pendulum:
        yield from _unit_warnings(run, stream, pendulum)
    if run.coils and paper_design(model)[stream.valid].std(axis=0).any():
        yield from _drive_warnings(run, stream, pendulum)


def readout_warnings(recording: FreeRun) -> Iterator[str]:
    """A clipped or stuck readout, told apart from one that is merely coarse."""
    used = recording.selected & np.isfinite(recording.signal)
    time, signal = recording.time[used], recording.signal[used]
    levels, counts = np.unique(signal, return_counts=True)
    if len(levels) == 1:
        yield notice("readout_stuck", "the readout is stuck: every sample has the same value")
        return
    # A coarse readout dwells on its last level at a turning point, but also on those next to it.
    rails = [
        levels[end]
        for end, inner in ((0, counts[1:4]), (-1, counts[-4:-1]))
        if counts[end] >= max(FEWEST_REPEATS, 5 * inner.max())
    ]
    clipped = np.isin(signal, rails)
    if rails:
        yield (
            notice(
                "readout_clipped",
                f"the readout looks clipped: {clipped.sum()} samples sit at its extreme value, the "
                f"first at {time[clipped][0]:.6g} s. Exclude those stretches, or reduce the swing",
            )
        )
    starts = np.flatnonzero(np.diff(signal, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(signal))
    # A coarse readout leaves a level by one step. A stuck one jumps, or never moves again.
    leaps = np.append(np.abs(np.diff(signal[starts])) > 4.5 * np.median(np.diff(levels)), False)
    leaps[-1] = lengths[-1] > 3 * lengths[:-1].max()
    stuck = leaps & (lengths >= FEWEST_REPEATS * np.median(lengths)) & ~clipped[starts]
    if stuck.any():
        longest = np.argmax(lengths * stuck)
        start, end = time[starts[longest]], time[starts[longest] + lengths[longest] - 1]
        yield (
            notice(
                "readout_stuck",
                f"the readout looks stuck for {lengths[stuck].sum()} samples, longest from "
                f"{start:.6g} to {end:.6g} s. Leave that out with exclude",
            )
        )


def _unit_warnings(run: Run, stream: Stream, pendulum: Pendulum) -> Iterator[str]:
    if run.quantity == "angle" and run.feedback is None:
        swing = np.ptp(np.percentile(stream.angle[stream.valid], [1, 99]))
        seen = f"the angle swings by {swing:.2g} rad"
    else:
        torque = np.ptp(np.percentile(stream.torque[stream.valid], [1, 99]))
        spring, driven = np.abs(stiffness(pendulum, np.array([0, 1 / stream.period_s])))
        swing = torque / max(spring, driven)
        seen = f"the torque varies by {torque:.2g} N m, enough to turn the fibre {swing:.2g} rad"
    if swing > PLAUSIBLE_SWING[1] or 0 < swing < PLAUSIBLE_SWING[0]:
        yield notice("implausible_unit", f"implausible unit: {seen}; {CHECK_UNITS}")


def _drive_warnings(run: Run, stream: Stream, pendulum: Pendulum) -> Iterator[str]:
    for order, name in ((1, "the drive"), (2, "twice the drive frequency, which carries chi,")):
        if abs(order / stream.period_s / pendulum.resonance_hz - 1) < NEAR_RESONANCE:
            yield (
                notice(
                    "on_resonance",
                    f"{name} is on the resonance at {1e3 * pendulum.resonance_hz:.4g} mHz, where "
                    "the result depends strongly on resonance_hz and quality_factor",
                )
            )
    periods = periods_in(run, stream)
    if periods < FEWEST_PERIODS:
        yield (
            notice(
                "short_run",
                f"short run: {periods:.2g} periods of the drive. With fewer than {FEWEST_PERIODS}, "
                "signal and drift are hard to tell apart and the noise is poorly known",
            )
        )


def periods_in(run: Run, stream: Stream) -> float:
    """How many periods of the drive the samples in use would fill."""
    samples = np.count_nonzero(run.selected & np.isfinite(run.signal))
    return round(samples * stream.row_filter.interval / stream.period_s, 2)
