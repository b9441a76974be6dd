"""A comparison of campaigns in words, tables and a figure, from the contents of its JSON file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.reporting.pages import page_template
from magwls.reporting.svg_panel import Axis, Panel, text
from magwls.text.overview import listed, wrapped
from magwls.text.rounding import interval_text, with_uncertainty
from magwls.text.table import Table

Comparison = Mapping[str, Any]
_HEADLINES = {
    "agree": "the campaigns agree",
    "differ": "the campaigns differ",
    "inconsistent": "no statement, since a campaign is inconsistent",
}
_U = f"± U (k = {COVERAGE_FACTOR})"
WIDTH, HEIGHT = 290, 250  # of a panel with its labels, in pixels


def comparison_text(comparison: Comparison) -> str:
    parts = [wrapped(f"Comparison: {_headline(comparison)}. {_evidence(comparison)}")]
    parts += [table.text().rstrip() for table in _tables(comparison)]
    parts += map(wrapped, _notes(comparison))
    if warnings := _warnings(comparison):
        parts.append(listed("Warnings:", warnings))
    return "\n\n".join(parts)


def comparison_html(comparison: Comparison) -> str:
    return page_template("comparison.html.j2").render(
        live=None,
        comparison=comparison,
        headline=_headline(comparison),
        evidence=_evidence(comparison),
        tables=_tables(comparison),
        panels={name: _panel(comparison, name) for name in comparison["units"]},
        size=(WIDTH, HEIGHT),
        notes=_notes(comparison),
        warnings=_warnings(comparison),
    )


def _headline(comparison: Comparison) -> str:
    is_rough = any(each["statistical_only"] for each in comparison["campaigns"])
    return _HEADLINES[comparison["agreement"]["status"]] + " (statistical only)" * is_rough


def _evidence(comparison: Comparison) -> str:
    found = comparison["agreement"]
    if found["status"] == "inconsistent":
        return "Its values cannot be trusted, and nor can the differences. Analyse it by itself."
    chance = f"{found['probability']:.2g}" if found["probability"] > 1e-9 else "below 1e-9"
    return (
        f"The differences have a χ² of {found['chi_square']:.3g} for "
        f"{found['degrees_of_freedom']} degrees of freedom, and the chance of more is {chance}."
    )


def _shown(entry: Mapping[str, float]) -> str:
    return with_uncertainty(entry["value"], COVERAGE_FACTOR * entry["sigma_total"])


def _tables(comparison: Comparison) -> list[Table]:
    campaigns, units = comparison["campaigns"], comparison["units"]
    numbers = [str(number) for number in range(1, len(campaigns) + 1)]
    labels = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
    rows = []
    for number, each in zip(numbers, campaigns, strict=True):
        length = each["moment_magnitude"]
        about = (each["about"].get(key, "-") for key in ("specimen", "date"))
        rows.append([number, each["name"], *about, each["verdict"]])
        rows[-1].append(interval_text(*length["interval"]) if length else "-")
    header = ["", "campaign", "specimen", "date", "precision", "|m| (A m², 95 %)"]
    values = dict(zip(numbers, (each["estimates"] for each in campaigns), strict=True))
    values |= {"combined": comparison["combined"]} if comparison["combined"] else {}
    changes = [
        [f"{number} − 1", label, _shown(e), f"{e['value'] / e['sigma_total']:+z.1f} σ"]
        for number, own in zip(numbers[1:], comparison["differences"], strict=True)
        for label, e in zip(labels, own.values(), strict=True)
    ]
    return [
        Table("The campaigns", header, rows),
        Table("Differences", ["campaigns", "quantity", f"difference {_U}", "in its σ"], changes),
        Table(
            f"Each campaign's own values {_U}",
            ["campaign", *labels],
            [[key, *(_shown(own[name]) for name in units)] for key, own in values.items()],
        ),
    ]


def _notes(comparison: Comparison) -> list[str]:
    notes = ["The campaigns share no stated error, so none cancels in the differences."]
    if comparison["shared"]:
        notes = [
            "The campaigns share errors of these sources, whose lasting parts cancel in the "
            f"differences and do not average away: {', '.join(comparison['shared'])}."
        ]
    if not comparison["same_specimen"]:
        notes.append(
            "The specimens were taken as different, so there is no combined value. If they are "
            "one, give each campaign the same about.specimen, or set same_specimen."
        )
    return notes


def _warnings(comparison: Comparison) -> list[str]:
    campaigns = enumerate(comparison["campaigns"], start=1)
    return [f"campaign {number}: {each}" for number, own in campaigns for each in own["warnings"]]


def _panel(comparison: Comparison, name: str) -> str:
    """Each campaign less the first. The band is the first's own U, much of which may cancel."""
    first = comparison["campaigns"][0]["estimates"][name]
    values, sigmas = (
        np.array([0.0, *(each[name][key] for each in comparison["differences"])])
        for key in ("value", "sigma_total")
    )
    reach = 1.15 * np.max(np.abs(values) + COVERAGE_FACTOR * sigmas)
    power = math.floor(math.log10(reach))
    unit, places = 10.0**power, np.arange(1.0, len(values) + 1)
    label = f"change (1e{power} {comparison['units'][name]}".rstrip() + ")"
    across = Axis(0.5, len(values) + 0.5, "campaign", most_ticks=min(len(values), 8))
    panel = Panel(76, 26, WIDTH - 90, HEIGHT - 70, across, Axis(-reach / unit, reach / unit, label))
    half = min(COVERAGE_FACTOR * first["sigma_total"] / reach, 1.0) * panel.height / 2
    band = f'y="{panel.height / 2 - half:.1f}" width="{panel.width}" height="{2 * half:.1f}"'
    marks = [f'<rect class="prior" {band}/>']
    marks.append(panel.curve(np.array([across.low, across.high]), np.zeros(2), "drive"))
    for place, value, bar in zip(places, values, COVERAGE_FACTOR * sigmas, strict=True):
        style, ends = "outside" if abs(value) > bar else "data", np.array([-bar, bar]) + value
        marks.append(panel.curve(np.full(2, place), ends / unit, style))
        marks.append(panel.curve(np.array([place]), np.array([value / unit]), style, dots=True))
    return panel.framed(*marks) + text(panel.left + panel.width / 2, 16, name, "middle")
