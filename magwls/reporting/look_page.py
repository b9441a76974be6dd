"""A first look at a file as one self-contained page: each column's record and its spectrum.

The figures are SVG, so that the browser finds a font for names in any script.
"""

from collections.abc import Iterator

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import periodogram

from magwls.errors import visible
from magwls.first_look.contents import Column
from magwls.first_look.look import Look
from magwls.first_look.motion import Motion
from magwls.first_look.peaks import FEWEST_POINTS, longest_stretch
from magwls.first_look.wording import duration_unit
from magwls.reporting.look_summary import column_table, facts
from magwls.reporting.pages import page_template
from magwls.reporting.svg_panel import MOST_POINTS, Axis, Panel, text

_BOX = (78, 34, 440, 220)  # left, top, width and height, within 540 by 300 pixels
_MOST_DECADES = 9
_LONGEST_UNIT = 12  # characters on an axis


def look_html(look: Look, next_command: str) -> str:
    contents = look.contents
    figures = [
        {
            "name": column.name,
            "record": _record(column),
            "spectrum": _spectrum(column, look.motion if column is contents.signal else Motion()),
        }
        for column in contents.columns
    ]
    page = page_template("look.html.j2").render(
        contents=contents,
        columns=column_table(contents),
        facts=facts(look),
        figures=figures,
        next_command=next_command,
    )
    return "\n".join(map(visible, page.split("\n")))


def _unit(column: Column) -> str:
    return column.unit[:_LONGEST_UNIT] or "file's unit"


def _record(column: Column) -> str:
    size, unit = duration_unit(column.clock.duration) if column.has_rate else (1, "")
    time, gaps = (column.clock.seconds - column.clock.seconds[0]) / size, column.gaps / size
    low, high = np.nanmin(column.values), np.nanmax(column.values)
    spread = (high - low) or abs(high) or 1.0
    # The axis has room for about six digits, so a large offset or a small unit goes in its label.
    offset = float(f"{low:.9g}") if abs(low) > 1e3 * spread else 0.0
    peak = max(abs(low - offset), abs(high - offset)) or 1.0
    scale = 1.0 if 1e-2 <= peak < 1e5 else 10.0 ** (3 * np.floor(np.log10(peak) / 3))
    label = _unit(column) if scale == 1 else f"{scale:.0e} {_unit(column)}"
    label += f", less {offset:.9g}" if offset else ""
    limits = (np.array([low - 0.06 * spread, high + 0.06 * spread]) - offset) / scale
    x = Axis(0, time[-1], f"time from the first row ({unit})" if unit else "row", most_ticks=6)
    panel = Panel(*_BOX, x, Axis(limits[0], limits[1], label, most_ticks=6))
    longest = gaps[np.argsort(-gaps[:, 1])[:MOST_POINTS]]
    bands = [panel.band(start, start + length, "gap") for start, length in longest]
    known = np.isfinite(column.values)
    is_sparse = not (known[1:] & known[:-1]).any()
    breaks = np.searchsorted(time, gaps[:, 0] + gaps[:, 1] / 2)
    values = np.insert((column.values - offset) / scale, breaks, np.nan)
    curve = panel.curve(np.insert(time, breaks, time[breaks - 1]), values, "data", is_sparse)
    return panel.framed(*bands, curve)


def amplitude_density(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the one-sided density per √Hz under a Hann taper. Gaps are bridged."""
    count = min(round(np.ptp(time) / np.median(np.diff(time))) + 1, 2 * len(time))
    grid, step = np.linspace(time[0], time[-1], count, retstep=True)
    scale = np.ptp(values)
    even = np.interp(grid, time, (values - values[0]) / scale)
    ramp = np.linspace(-1, 1, count)
    even -= even.mean() + ramp * (ramp @ even) / (ramp @ ramp)
    padding = 4 if count < 2**17 else 1
    length = next_fast_len(padding * count, real=True)
    frequency, power = periodogram(even, 1 / step, "hann", length, detrend=False)
    return frequency[padding:], scale * np.sqrt(power[padding:])


def _spectrum(column: Column, motion: Motion) -> str:
    time, values = longest_stretch(column.clock.seconds, column.values)
    if len(time) < FEWEST_POINTS or np.ptp(values) == 0:
        return text(298, 144, "Too short or too constant for a spectrum", "middle")
    frequency, density = amplitude_density(time, values)
    edges = np.geomspace(frequency[0], frequency[-1], MOST_POINTS // 2, endpoint=False)
    starts = np.unique(np.searchsorted(frequency, edges))
    counts = np.diff(starts, append=len(density))
    highest = np.maximum.reduceat(density, starts)
    top = 3 * highest.max() or 1.0
    usual = top * np.sqrt(np.add.reduceat((density / top) ** 2, starts) / counts)
    bottom = max(np.quantile(usual, 0.02) / 3, top / 10**_MOST_DECADES)
    label, per = ("frequency (Hz)", "/√Hz") if column.has_rate else ("cycles a row", " √row")
    x = Axis(frequency[0], frequency[-1], label, logarithmic=True, most_ticks=6)
    y = Axis(bottom, top, f"density ({_unit(column)}{per})", logarithmic=True)
    panel = Panel(*_BOX, x, y)
    centres = np.add.reduceat(frequency, starts) / counts
    marks, keys = [], {}
    for style, name, hz in _marked(motion):
        marks.append(panel.curve(np.full(2, hz), np.array([bottom, top]), style))
        keys[style] = name
    legend = "".join(
        f'<path class="{style}" d="M{78 + 165 * at} 18h22"/>' + text(105 + 165 * at, 22, name)
        for at, (style, name) in enumerate(keys.items())
    )
    curves = panel.curve(centres, highest, "highest"), panel.curve(centres, usual, "data")
    return panel.framed(*marks, *curves) + legend


def _marked(motion: Motion) -> Iterator[tuple[str, str, float]]:
    if swing := motion.swing:
        yield "swing", "possible resonance" if swing.doubt else "resonance", swing.hz
    if motion.drive:
        for order in {1, *motion.harmonics}:
            yield "drive", "drive and harmonics", order * motion.drive.hz
    if motion.open_line:
        yield "drive", "possible drive", motion.open_line.frequency_hz
    for peak in motion.others:
        yield "other", "other peaks", peak.frequency_hz
