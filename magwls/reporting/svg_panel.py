"""Axes and curves as SVG elements, styled by the page that holds them.

Loading and running Matplotlib would take longer than the rest of the report and the fit together.
"""

import html
import math
from dataclasses import dataclass

import numpy as np

MOST_POINTS = 1200


@dataclass(frozen=True)
class Axis:
    """From `low` to `high`. An axis with no `label` has its grid but no numbers."""

    low: float
    high: float
    label: str = ""
    logarithmic: bool = False
    most_ticks: int = 8

    def share(self, values: np.ndarray) -> np.ndarray:
        """0 at `low` and 1 at `high`."""
        low, high = self.low, self.high
        if self.logarithmic:
            return np.log(np.maximum(values, 1e-3 * low) / low) / math.log(high / low)
        return (values - low) / (high - low)

    @property
    def ticks(self) -> np.ndarray:
        if not self.logarithmic:
            least = (self.high - self.low) / self.most_ticks
            steps = 10.0 ** math.floor(math.log10(least)) * np.array([1, 2, 5, 10])
            step = steps[steps >= least][0]
            return step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        powers = np.arange(math.floor(math.log10(self.low)), math.log10(self.high))
        factors = [1, 2, 5] if self.high < 200 * self.low else [1]
        ticks = np.outer(10.0**powers, factors).ravel()
        ticks = ticks[(ticks >= self.low) & (ticks <= self.high)]
        return ticks[:: max(1, math.ceil(len(ticks) / self.most_ticks))]


@dataclass(frozen=True)
class Panel:
    """A box in the drawing, in pixels from its top left. Marks go inside `framed`."""

    left: float
    top: float
    width: float
    height: float
    x: Axis
    y: Axis

    def curve(self, x: np.ndarray, y: np.ndarray, style: str, dots: bool = False) -> str:
        """A line, or a dot at each point, of the CSS class `style`. A NaN breaks the line."""
        x, y = thinned(x, y)
        present = np.isfinite(y)
        joined = np.append(False, present[:-1])[present] & (not dots)
        across, down = self._across(x[present]), self._down(y[present])
        steps = "".join(np.where(joined, "L%.1f %.1f", "M%.1f %.1fh0").tolist())
        path = steps % tuple(np.column_stack([across, down]).ravel().tolist())
        return f'<path class="{style}{" dots" * dots}" d="{path}"/>'

    def band(self, start: float, end: float, style: str) -> str:
        left, right = self._across(np.array([start, end]))
        width = max(right - left, 1.0)
        return f'<rect class="{style}" x="{left:.1f}" width="{width:.1f}" height="{self.height}"/>'

    def framed(self, *marks: str) -> str:
        """The axes, with `marks` clipped to them."""
        width, height = self.width, self.height
        across, down = self._across(self.x.ticks), self._down(self.y.ticks)
        grid = [f"M{a:.1f} 0V{height}" for a in across] + [f"M0 {d:.1f}H{width}" for d in down]
        labels = [
            text(-6, d + 4, f"{tick:.10g}", "end")
            for tick, d in zip(self.y.ticks, down, strict=True)
        ]
        if self.x.label:
            labels.append(text(width / 2, height + 36, self.x.label, "middle"))
            labels += [
                text(a, height + 16, f"{tick:.10g}", "middle")
                for tick, a in zip(self.x.ticks, across, strict=True)
            ]
        return (
            f'<g transform="translate({self.left} {self.top})">'
            f'<path class="grid" d="{"".join(grid)}"/>'
            f'<svg width="{width}" height="{height}">{"".join(marks)}</svg>'
            f'<rect class="frame" width="{width}" height="{height}"/>{"".join(labels)}'
            f'<g transform="rotate(-90)">{text(-height / 2, -58, self.y.label, "middle")}</g></g>'
        )

    def _across(self, x: np.ndarray) -> np.ndarray:
        return self.width * self.x.share(x)

    def _down(self, y: np.ndarray) -> np.ndarray:
        return self.height * (1 - self.y.share(y))


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{html.escape(words)}</text>'


def thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most `MOST_POINTS`: each stretch's least and greatest, so that spikes and gaps stay."""
    if len(x) <= MOST_POINTS:
        return x, y
    edges = np.linspace(x[0], x[-1], MOST_POINTS // 2, endpoint=False)
    starts = np.searchsorted(x, edges)
    extremes = np.array([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    falling = np.diff(extremes.sum(axis=0), append=np.nan) < 0
    extremes[:, falling] = extremes[::-1, falling]
    extremes[:, np.diff(starts, append=len(x)) == 0] = np.nan
    return np.repeat(edges, 2), extremes.ravel(order="F")
