"""The report's figure of one run: recording, torque with its fit, residual, and spectrum."""

from collections.abc import Sequence

import numpy as np

from magwls.analysis.residuals import ROOM_TEMPERATURE, Residuals
from magwls.campaign import Run
from magwls.reporting.svg_panel import Axis, Panel, text

MOST_DOTS = 400
_PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f", -18: "a"}


def run_figure(
    run: Run,
    residuals: Residuals,
    rejected: Sequence[Sequence[float]],
    period_s: float,
    own_unit: str | None = None,
) -> str:
    """The content of an SVG element of 1100 by 440 pixels. With no pendulum, give `own_unit`."""
    start, end = run.time[run.selected][[0, -1]]
    shown = (run.time >= start) & (run.time <= end)
    recorded = np.where(run.selected, run.signal, np.nan)[shown]
    left = residuals.torque - residuals.fitted
    unit = "rad" if run.quantity == "angle" else "N m"
    drawing = [_key(80, 22, "data", "data"), _key(170, 22, "fit", "fit")]
    drawing.append(_key(245, 22, "rejected key", "rejected"))
    for row, (name, row_unit, time, values) in enumerate(
        [
            ("raw" if own_unit else "recorded", unit, run.time[shown], recorded),
            ("filtered" if own_unit else "torque", "N m", residuals.time, residuals.torque),
            ("residual", "N m", residuals.time, left),
        ]
    ):
        y, scale = prefixed_axis(name, own_unit or row_unit, values, bool(own_unit))
        x = Axis(start, end, "time from the first row (s)" if name == "residual" else "")
        panel = Panel(80, 36 + 122 * row, 590, 114, x, y)
        marks = [panel.band(first, last, "rejected") for first, last in rejected]
        dots = row == 1 and len(time) < MOST_DOTS
        marks.append(panel.curve(time, values / scale, "data", dots))
        if row == 1:
            marks.append(panel.curve(time, residuals.fitted / scale, "fit"))
        drawing.append(panel.framed(*marks))
    return "".join(drawing) + _spectrum(residuals, period_s, own_unit)


def _spectrum(residuals: Residuals, period_s: float, own_unit: str | None) -> str:
    curves: Sequence[tuple[str, str, np.ndarray]] = (
        ("data", "residual", residuals.residual_asd),
        ("fit", "fitted noise", residuals.noise_asd),
        ("readout", "readout floor", residuals.readout_asd),
        ("thermal", f"thermal, {ROOM_TEMPERATURE:g} K", residuals.thermal_asd),
    )
    curves = curves[:2] if own_unit else curves
    frequency = 1e3 * residuals.frequency_hz
    lowest = min(curves[-1][2].min(), residuals.noise_asd.min()) / 3
    highest = 3 * max(density.max() for *_, density in curves)
    x = Axis(frequency[0], frequency[-1], "frequency (mHz)", logarithmic=True)
    panel = Panel(
        775,
        52,
        310,
        342,
        x,
        Axis(
            lowest,
            highest,
            f"density ({own_unit}/√Hz)" if own_unit else "torque (N m/√Hz)",
            logarithmic=True,
        ),
    )
    harmonics = [np.full(2, 1e3 * order / period_s) for order in (1, 2)]
    marks = [panel.curve(harmonic, np.array([lowest, highest]), "drive") for harmonic in harmonics]
    marks += [panel.curve(frequency, density, style) for style, _, density in curves]
    keys = (
        _key(775 + 150 * (index // 2), 22 + 18 * (index % 2), style, label)
        for index, (style, label, _) in enumerate(curves)
    )
    return panel.framed(*marks) + "".join(keys)


def prefixed_axis(
    name: str, unit: str, values: np.ndarray, as_it_is: bool = False
) -> tuple[Axis, float]:
    """An axis that spans `values` in a fitting multiple of `unit`, and that multiple.

    A unit of the user's is kept `as_it_is`, and gets a power of ten in place of a prefix.
    """
    low, high = np.nanmin(values), np.nanmax(values)
    peak = max(-low, high) or 1.0
    power = int(3 * np.floor(np.log10(peak) / 3))
    if as_it_is:
        power, prefix = (0, "") if 1e-2 <= peak < 1e4 else (power, f"1e{power} ")
    else:
        power = int(np.clip(power, -18, 0))
        prefix = _PREFIXES[power]
    margin, scale = 0.06 * max(high - low, 1e-5 * peak), 10.0**power
    label = f"{name} ({prefix}{unit})"
    return Axis((low - margin) / scale, (high + margin) / scale, label, most_ticks=5), scale


def _key(x: float, y: float, style: str, label: str) -> str:
    return f'<path class="{style}" d="M{x} {y - 4}h24"/>' + text(x + 30, y, label)
