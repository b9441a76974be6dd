"""The report's figures, as PNG bytes. Users' own text never enters them; the page holds that."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from magwls.analysis.residuals import ROOM_TEMPERATURE, Residuals
from magwls.recordings.campaign import Run

Stretches = Sequence[Sequence[float]]

MOST_POINTS = 1500
DATA, FIT, REJECTED, READOUT, THERMAL = "#27527a", "#e08214", "#d7301f", "#1b9e77", "#7b3294"
_PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f", -18: "a"}


class RunFigure:
    """A run's recording, torque with fit, residual, and residual spectrum.

    One figure serves run after run, since making axes and ticks takes longer than drawing.
    """

    def __init__(self) -> None:
        self.figure = Figure(figsize=(11, 4.4), dpi=120)
        self.recorded, self.torque, self.residual = self.series = [
            self.figure.add_axes((0.07, bottom, 0.53, 0.255)) for bottom in (0.675, 0.395, 0.115)
        ]
        for axes in self.series:
            axes.tick_params(labelbottom=axes is self.residual)
            axes.yaxis.set_label_coords(-0.075, 0.5)
            axes.yaxis.set_major_locator(MaxNLocator(4))
        self.residual.set_xlabel("time from the first row (s)")
        self.spectrum = self.figure.add_axes((0.685, 0.115, 0.305, 0.745))
        self.spectrum.set(
            xscale="log", yscale="log", xlabel="frequency (mHz)", ylabel="torque (N m/√Hz)"
        )
        self.spectrum.minorticks_off()
        self.spectrum.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        for axis in (self.spectrum.xaxis, self.spectrum.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))

    def png(self, run: Run, residuals: Residuals, rejected: Stretches, period_s: float) -> bytes:
        for axes in self.figure.axes:
            for artist in (*axes.lines, *axes.collections):
                artist.remove()
            axes.relim()
        self._draw_series(run, residuals, rejected)
        self._draw_spectrum(residuals, period_s)
        image = io.BytesIO()
        self.figure.savefig(image, format="png", dpi="figure", pil_kwargs={"compress_level": 3})
        return image.getvalue()

    def _draw_series(self, run: Run, residuals: Residuals, rejected: Stretches) -> None:
        unit = "rad" if run.quantity == "angle" else "N m"
        signal = np.where(run.selected, run.signal, np.nan)
        scale = _label(self.recorded, "recorded", unit, signal)
        self.recorded.plot(*thinned(*_with_gaps(run.time, signal / scale)), color=DATA, lw=0.8)

        time, left = residuals.time, residuals.torque - residuals.fitted
        scale = _label(self.torque, "torque", "N m", residuals.torque)
        style = "." if len(time) < 400 else "-"
        data, fitted = (
            thinned(time, rows / scale) for rows in (residuals.torque, residuals.fitted)
        )
        self.torque.plot(*data, style, color=DATA, markersize=4, lw=1, label="data")
        self.torque.plot(*fitted, color=FIT, lw=1, label="fit")
        scale = _label(self.residual, "residual", "N m", left)
        self.residual.plot(*thinned(time, left / scale), color=DATA, lw=0.8)

        spans = [(start, end - start) for start, end in rejected]
        for axes in self.series:
            across = axes.get_xaxis_transform()
            axes.broken_barh(
                spans, (0, 1), transform=across, color=REJECTED, alpha=0.2, lw=0, label="rejected"
            )
            axes.set_xlim(*run.time[run.selected][[0, -1]])
        self.torque.legend(loc="lower left", bbox_to_anchor=(0, 2.08), ncols=3, frameon=False)

    def _draw_spectrum(self, residuals: Residuals, period_s: float) -> None:
        axes, frequency = self.spectrum, 1e3 * residuals.frequency_hz
        curves = (
            (residuals.residual_asd, "residual", DATA, "-"),
            (residuals.noise_asd, "fitted noise", FIT, "-"),
            (residuals.readout_asd, "readout floor", READOUT, "--"),
            (residuals.thermal_asd, f"thermal, {ROOM_TEMPERATURE:g} K", THERMAL, "--"),
        )
        for density, label, colour, style in curves:
            axes.plot(frequency, density, style, color=colour, lw=1.1, label=label)
        for order in (1, 2):
            axes.axvline(1e3 * order / period_s, color="0.6", lw=0.8, linestyle=":")
        lowest = min(residuals.thermal_asd.min(), residuals.noise_asd.min())
        axes.set_ylim(lowest / 3, 3 * max(density.max() for density, *_ in curves))
        axes.legend(loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=2, frameon=False)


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
    return 10.0**power
