"""The report's figures, as PNG bytes. Users' own text never enters them; the page holds that."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from magwls.analysis.residuals import ROOM_TEMPERATURE, Residuals
from magwls.recordings.campaign import Run

MOST_POINTS = 1500
DATA, FIT, REJECTED, READOUT, THERMAL = "#27527a", "#e08214", "#d7301f", "#1b9e77", "#7b3294"
_PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f", -18: "a"}


def run_figure(
    run: Run, residuals: Residuals, rejected: Sequence[Sequence[float]], period_s: float
) -> bytes:
    """The recording, the torque with its fit, the residual, and the residual's spectrum."""
    figure = Figure(figsize=(11, 4.4), dpi=130)
    recorded, torque, residual = (
        figure.add_axes((0.07, bottom, 0.53, 0.255)) for bottom in (0.675, 0.395, 0.115)
    )
    unit = "rad" if run.quantity == "angle" else "N m"
    signal = np.where(run.selected, run.signal, np.nan)
    scale = _label(recorded, "recorded", unit, signal)
    recorded.plot(*thinned(*_with_gaps(run.time, signal / scale)), color=DATA, linewidth=0.8)

    time, left = residuals.time, residuals.torque - residuals.fitted
    dots = {"marker": ".", "markersize": 4, "linestyle": ""} if len(time) < 400 else {}
    scale = _label(torque, "torque", "N m", residuals.torque)
    torque.plot(*thinned(time, residuals.torque / scale), color=DATA, label="data", **dots)  # type: ignore[arg-type]
    torque.plot(*thinned(time, residuals.fitted / scale), color=FIT, linewidth=1, label="fit")
    scale = _label(residual, "residual", "N m", left)
    residual.plot(*thinned(time, left / scale), color=DATA, linewidth=0.8)

    spans = [(start, end - start) for start, end in rejected]
    for axes in (recorded, torque, residual):
        across = axes.get_xaxis_transform()
        axes.broken_barh(
            spans, (0, 1), transform=across, color=REJECTED, alpha=0.2, lw=0, label="rejected"
        )
        axes.set_xlim(*run.time[run.selected][[0, -1]])
        axes.tick_params(labelbottom=axes is residual)
    residual.set_xlabel("time from the first row (s)")
    torque.legend(loc="lower left", bbox_to_anchor=(0, 2.08), ncols=3, frameon=False)
    _draw_spectrum(figure.add_axes((0.685, 0.115, 0.305, 0.745)), residuals, period_s)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi="figure", pil_kwargs={"compress_level": 3})
    return image.getvalue()


def thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most `MOST_POINTS`, with each stretch's least and greatest, so that spikes stay."""
    if len(time) <= MOST_POINTS:
        return time, values
    starts = np.linspace(0, len(time), MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.ravel(extremes, order="F")


def _with_gaps(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With enough NaN in each long jump of the clock that no line is drawn across it."""
    steps = np.diff(time)
    jumps = np.flatnonzero(steps > max(5 * np.median(steps), time[-1] / 200)) + 1
    places = np.repeat(jumps, 4 * len(time) // MOST_POINTS + 2)
    return np.insert(time, places, time[places - 1]), np.insert(values, places, np.nan)


def _label(axes: Axes, quantity: str, unit: str, values: np.ndarray) -> float:
    """Name the y axis with a fitting prefix, and return that prefix's size."""
    peak = np.nanmax(np.abs(values))
    power = int(np.clip(3 * np.floor(np.log10(peak) / 3), -18, 0)) if peak else 0
    axes.set_ylabel(f"{quantity}\n({_PREFIXES[power]}{unit})")
    axes.yaxis.set_label_coords(-0.075, 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    return 10.0**power


def _draw_spectrum(axes: Axes, residuals: Residuals, period_s: float) -> None:
    frequency = 1e3 * residuals.frequency_hz
    for density, label, colour, style in (
        (residuals.residual_asd, "residual", DATA, "-"),
        (residuals.noise_asd, "fitted noise", FIT, "-"),
        (residuals.readout_asd, "readout floor", READOUT, "--"),
        (residuals.thermal_asd, f"thermal, {ROOM_TEMPERATURE:g} K", THERMAL, "--"),
    ):
        axes.loglog(frequency, density, style, color=colour, linewidth=1.1, label=label)
    for order in (1, 2):
        axes.axvline(1e3 * order / period_s, color="0.6", linewidth=0.8, linestyle=":")
    lowest = min(residuals.thermal_asd.min(), residuals.noise_asd.min())
    axes.set(xlabel="frequency (mHz)", ylabel="torque (N m/√Hz)")
    axes.set_ylim(bottom=lowest / 3)
    # Plain labels, and no minor ticks: mathematical text and ticks are most of a figure's cost.
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.minorticks_off()
    axes.legend(loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=2, frameon=False)
