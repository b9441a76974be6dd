"""The benchmark's figures. Each says which kind of noise it shows."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from magwls.estimators.fit import Fit
from magwls.inference.rows import Rows
from magwls.preprocessing.row_filter import RowFilter
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.backgrounds.spectra import noise_budget
from magwls.simulation.ideal_signal import paper_torque
from magwls.simulation.protocol import Protocol
from magwls.simulation.scores import TAIJI, target_errors
from magwls.simulation.study import Trials

SHOWN_S = 6000.0
WINDOW_S = 1000.0


def _figure(
    title: str, rows: int, columns: int, height: float, **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()


def background(record: NoiseRecord, model: Background | None, label: str) -> Figure:
    """The torque and its spectrum; `model` adds the budget of a simulated record."""
    figure, (series, spectrum) = _figure(f"The background: {label}", 2, 1, 7)
    coarse, row_filter = (
        RowFilter.for_period(
            record.pendulum, record.quantity, 1 / record.sample_rate_hz, 200.0, rows
        )
        for rows in (20, 100)
    )
    shown = coarse.data(record.values[: record.samples_in(SHOWN_S)])
    series.plot(coarse.row_interval * np.arange(len(shown)), 1e12 * shown, linewidth=0.8)
    series.set(xlabel="time (s)", ylabel=f"torque in {coarse.row_interval:g} s rows (pN m)")

    torque, step = row_filter.data(record.values), row_filter.row_interval
    length = min(round(WINDOW_S / step), len(torque) // 2)
    windows = np.lib.stride_tricks.sliding_window_view(torque, length)[:: length // 2]
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows):
        frequency, power = welch(windows, 1 / step, nperseg=length)
        band = (frequency > 0) & (frequency < 0.3 / step)
        frequency, power = (
            frequency[band],
            power[:, band] / row_filter.power_gain(frequency[band] * step),
        )
        spectrum.loglog(frequency, np.sqrt(power.mean(axis=0)), label="record, mean power")
        calmest = np.argsort(np.ptp(np.diff(windows), axis=1) * np.ptp(power[:, 5:25], axis=1))
        quiet = power[calmest[: max(1, len(power) // 8)]].mean(axis=0)
        spectrum.loglog(frequency, np.sqrt(quiet), label="record, calmest eighth")
        for name, psd in (noise_budget(frequency, model, record.pendulum) if model else {}).items():
            spectrum.loglog(frequency, np.sqrt(psd), "--", label=name)
        spectrum.legend(ncols=2)
    spectrum.set(xlabel="frequency (Hz)", ylabel="torque density (N m/√Hz)")
    return figure


def templates(protocol: Protocol, truth: Sequence[float], current: float) -> Figure:
    runs = [run for run in protocol.runs if run.orientation_deg == protocol.runs[0].orientation_deg]
    title = f"Noise-free torque at {current:g} A, for the paper's true values"
    figure, axes = _figure(title, len(runs), 1, 1 + 1.8 * len(runs), sharex=True)
    for panel, run in zip(axes, runs, strict=True):
        time = np.linspace(0, run.duration_s, 1001)
        panel.plot(time, 1e12 * paper_torque(protocol, run, truth, time))
        panel.set_title(f"configuration {run.name}", loc="left", fontsize="medium")
        panel.set_ylabel("pN m")
    axes[-1].set_xlabel("time (s)")
    return figure


def weights(problem: Rows, fits: Mapping[str, Fit], label: str) -> Figure:
    """The three most disturbed segments: the residual that each method is given, and its weights.

    A method that takes spikes out of the samples gives those no weight, and its rows lack them.
    """
    segments = sorted(problem.segments, key=lambda segment: -np.ptp(np.diff(segment.residual)))[:3]
    figure, axes = _figure(f"Weights over the glitches: {label}", 2, len(segments), 5, sharex="col")
    for segment, above, below in zip(segments, axes, axes[len(segments) :], strict=False):
        time, run = segment.stream.time[segment.rows], segment.run
        above.set_title(problem.campaign.runs[run].name, fontsize="medium")
        for index, (name, fit) in enumerate(fits.items()):
            rows, color = fit.problem, f"C{index}"
            for own in (each for each in rows.segments if each.run == run):
                above.plot(own.stream.time[own.rows], 1e12 * own.residual, color, linewidth=1)
            below.plot(rows.streams[run].time, fit.weights[run], color, label=name)
            if rows.spikes:
                taken_out = f"{name} takes out these samples first"
                below.vlines(rows.spikes[run].mean(axis=1), 0, 1, color, "dashed", taken_out)
        if not fits:
            above.plot(time, 1e12 * segment.residual, color="0.2", linewidth=1)
        below.set(xlabel="time (s)", xlim=(time[0], time[-1]), ylim=(-0.05, 1.1))
    axes[0].set_ylabel("residual torque (pN m)")
    axes[len(segments)].set_ylabel("relative weight")
    if fits:
        figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def loss(steps: np.ndarray, training: np.ndarray, validation: np.ndarray, label: str) -> Figure:
    figure, (panel,) = _figure(f"Training loss of the network that is scored on {label}", 1, 1, 4)
    known = np.isfinite(validation)
    panel.plot(steps, training, linewidth=0.5, alpha=0.6, label="training batch")
    panel.plot(steps[known], validation[known], "o-", label="validation part")
    scale = "log" if np.nanmin([training, validation]) > 0 else "linear"
    panel.set(xlabel="step", ylabel="loss", yscale=scale)
    panel.legend()
    return figure


def errors(trials: Mapping[str, Trials], label: str) -> Figure:
    """For each method, the share of campaigns whose error exceeds a given size."""
    sizes = {name: target_errors(result, result.errors) for name, result in trials.items()}
    targets = list(next(iter(sizes.values())))
    figure, axes = _figure(f"Error distributions: {label}", 1, len(targets), 4.5, sharey=True)
    for panel, target in zip(axes, targets, strict=True):
        for name, by_target in sizes.items():
            ordered = np.sort(by_target[target])
            share = 1 - np.arange(len(ordered)) / len(ordered)
            panel.loglog(ordered, share, "--" if name == "kalman" else "-", label=name)
        panel.axvline(getattr(TAIJI, target), color="k", linestyle=":", label="Taiji's target")
        panel.set_xlim(left=min(np.quantile(s[target], 0.1) for s in sizes.values()))
        panel.set_xlabel("|Δm| (A m²)" if target == "moment" else "|Δχ|")
    axes[0].set_ylabel("share of campaigns with a larger error")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
