"""The laboratory's faults: their learnt sizes and their costs, as a figure and as advice."""

import math
from typing import Any

import numpy as np

from magwls.analysis.result import Result
from magwls.reporting.svg_panel import Axis, text
from magwls.text.overview import unit_of

COSTLIEST = 3
ROW, TOP, LEFT, WIDTH, BAR = 21, 52, 170, 440, 130  # pixels
SIZES = Axis(1e-3, 1e2, logarithmic=True)  # over the usual size
_COLUMNS = {"A m²": ("the moment", 660), "": ("χ", 880)}  # by unit: its name, and where it starts


def remedies(result: Result) -> list[str]:
    """A sentence or two for each of the costliest faults."""
    sentences = []
    for key, entry in list(result.laboratory.items())[:COSTLIEST]:
        size = f"{entry['size'] / entry['usual']:.2g} times its usual size"
        costs = " and ".join(
            f"{f'{cost:.1e} {unit}'.strip()} in {_COLUMNS[unit][0]}"
            for unit, cost in _costs(result, entry["sigma"]).items()
        )
        unseen = ", which these runs cannot check" * (not entry["is_seen"])
        sentences.append(f"{key}, at {size}{unseen}, costs {costs}. {entry['remedy']}")
    return sentences


def laboratory_figure(result: Result) -> tuple[str, int]:
    """The content of an SVG element 1100 pixels wide, and its height."""
    bottom = TOP + ROW * len(result.laboratory)
    totals = _costs(result, {name: each.sigma_total for name, each in result.estimates.items()})
    parts = [text(LEFT + WIDTH / 2, TOP - 30, "size, over the usual size", "middle")]
    for tick in (0.001, 0.01, 0.1, 1, 10, 100):
        style = "drive" if tick == 1 else "grid"
        parts.append(f'<path class="{style}" d="M{_across(tick):.1f} {TOP}V{bottom}"/>')
        parts.append(text(_across(tick), TOP - 8, f"{tick:g}", "middle"))
    for unit, total in totals.items():
        name, left = _COLUMNS[unit]
        parts.append(text(left, TOP - 30, f"cost in {name} (1 σ)"))
        parts.append(text(left, TOP - 8, f"of a total of {total:.1e} {unit}"))
    for row, (key, entry) in enumerate(result.laboratory.items()):
        y = TOP + ROW * (row + 0.5)
        parts += [text(LEFT - 14, y + 4, key, "end"), _size(entry, y)]
        for unit, cost in _costs(result, entry["sigma"]).items():
            left, length = _COLUMNS[unit][1], BAR * cost / totals[unit]
            parts.append(f'<rect class="prior" x="{left}" y="{y - 6}" width="{BAR}" height="12"/>')
            parts.append(
                f'<rect class="cost" x="{left}" y="{y - 6}" width="{length:.1f}" height="12"/>'
            )
            parts.append(
                text(left + BAR + 8, y + 4, f"{cost:.1e}" if cost > 1e-9 * totals[unit] else "0")
            )
    return "".join(parts), bottom + 6


def _size(entry: dict[str, Any], y: float) -> str:
    low, high, size = (
        _across(each / entry["usual"]) for each in (*entry["interval"], entry["size"])
    )
    if not entry["is_seen"]:
        return f'<circle class="frame" cx="{size:.1f}" cy="{y}" r="3.5"/>'
    style = "outside" if entry["is_beyond_usual"] else "data"
    return (
        f'<path class="{style}" d="M{low:.1f} {y}H{high:.1f}"/>'
        f'<path class="{style} dots" d="M{size:.1f} {y}h0"/>'
    )


def _across(ratio: float) -> float:
    return LEFT + WIDTH * float(SIZES.share(np.array(ratio)).clip(0, 1))


def _costs(result: Result, sigmas: dict[str, float]) -> dict[str, float]:
    """By unit, the root sum square over the moment's values and over χ's."""
    found = {
        unit: [s for n, s in sigmas.items() if unit_of(result, n) == unit] for unit in _COLUMNS
    }
    return {unit: math.hypot(*own) for unit, own in found.items() if own}
