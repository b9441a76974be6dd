"""A result at a glance, as Python's prompt and a notebook show it."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

from magwls.physics.terms import measurand_named
from magwls.text.rounding import interval_text, with_uncertainty
from magwls.text.table import Table

MOST_WARNINGS = 4
WIDTH = 100
NEAR_ZERO = 5  # in σ of |m|
_HEADLINES = {
    "inconsistent": "inconsistent, the data contradict the model",
    "met": "precision requirements met",
    "not met": "precision requirements not met",
    "undetermined": "undetermined, more runs are needed",
    "no requirement": "no requirement applies to these parameters",
}
SYMBOLS = {"moment": "|m|", "susceptibility": "|χ|"}
_SIGMAS = {"σ statistical": "sigma", "σ systematic": "sigma_systematic", "σ total": "sigma_total"}
_MISSIONS = {"lisa": "LISA's limits", "tianqin": "TianQin's limits"}


# A result shows itself through this module, which therefore cannot import its class.
Result = Any


def overview_text(result: Result) -> str:
    table = parameter_table(result)
    parts = [replace(table, note="").text().rstrip()] if table.rows else []
    parts += map(wrapped, filter(None, [table.note, conformity_text(result)]))
    return "\n".join([*parts, listed(_standing(result), _warnings(result))])


def overview_html(result: Result) -> str:
    table = parameter_table(result)

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    rows = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in table.rows)
    head = f"{cells('caption', [table.title])}<thead><tr>{cells('th', table.header)}</tr></thead>"
    return (
        f"<table>{head}<tbody>{rows}</tbody></table>" * bool(rows)
        + cells("p", [text for text in (table.note, conformity_text(result)) if text])
        + f"<p>{cells('strong', [_standing(result)])}</p><ul>{cells('li', _warnings(result))}</ul>"
    )


def _standing(result: Result) -> str:
    verdict = f"Verdict: {headline(result)}." if result.verdict else "No verdict."
    left = f" Undetermined: {', '.join(result.undetermined)}." if result.undetermined else ""
    return verdict + left


def _warnings(result: Result) -> list[str]:
    rest = len(result.warnings) - MOST_WARNINGS
    return [*result.warnings[:MOST_WARNINGS], *[f"and {rest} more in .warnings"] * (rest > 0)]


def headline(result: Result) -> str:
    text = _HEADLINES[result.verdict["status"]]
    if (
        result.verdict["statistical_only"]
        and result.estimates
        and not result.verdict.get("reasons")
    ):
        text += " (statistical only)"
    if count := len(further_warnings(result)):
        text += f", with {count} warning{'s' * (count > 1)}"
    return text


def conformity_text(result: Result) -> str:
    """One sentence; empty if the campaign has no specification."""
    specification = settings_of(result).get("specification")
    if not specification:
        return ""
    limits = _MISSIONS[specification] if isinstance(specification, str) else "the specification"
    if not result.conformity:
        why = "inconsistent" if result.verdict["reasons"] else "undetermined"
        return f"Conformity with {limits}: no statement, since the result is {why}."
    found = ", ".join(f"{e['status']} for {SYMBOLS[q]}" for q, e in result.conformity.items())
    return f"Conformity with {limits}: {found}{''.join(f' ({r})' for r in reservations(result))}."


def reservations(result: Result) -> list[str]:
    """What keeps a statement of conformity from being firm."""
    diagnostics, factor = result.diagnostics, result.verdict["coverage_factor"]

    def could_overturn(supposed: dict[str, Any]) -> bool:
        sigmas = supposed["sigma_total"]
        moment = math.hypot(*(sigmas.get(name, 0.0) for name in ("m_x", "m_y", "m_z")))
        widths = {"moment": moment, "susceptibility": sigmas.get("chi", 0.0)}
        return any(
            e["guard_band"] < abs(e["limit"] - e["value"]) < factor * widths[quantity]
            for quantity, e in result.conformity.items()
        )

    uneven, ordinary = diagnostics.get("if_uneven"), diagnostics.get("if_ordinary")
    is_ideal = settings_of(result).get("laboratory") is None
    holds = {
        "statistical only": result.verdict["statistical_only"],
        "provisional": "provisional" in diagnostics,
        "only if the magnetisation is uniform": uneven and could_overturn(uneven),
        "only if the laboratory has no faults": is_ideal
        and not result.verdict["statistical_only"]
        and (not ordinary or could_overturn(ordinary)),
    }
    return [text for text, applies in holds.items() if applies]


def further_warnings(result: Result) -> list[str]:
    """Those that are not already given as the verdict's reasons."""
    return [text for text in result.warnings if text not in result.verdict.get("reasons", ())]


def parameter_table(result: Result) -> Table:
    factor = result.verdict.get("coverage_factor", 2)
    sigmas = _SIGMAS if result.budget else {}
    rows, notes = [], []
    for name, estimate in result.estimates.items():
        shown = with_uncertainty(estimate.value, factor * estimate.sigma_total)
        parts = (f"{getattr(estimate, sigma):.1e}" for sigma in sigmas.values())
        rows.append([name, shown, unit_of(result, name), *parts])
    if moment := result.moment_magnitude:
        shown = with_uncertainty(moment["value"], factor * moment["sigma"])
        row = ["|m|", shown, "A m²", *["", "", f"{moment['sigma']:.1e}"] * bool(sigmas)]
        rows.insert(list(result.estimates).index("m_z") + 1, row)
        notes.append(f"The 95 % interval of |m| is {interval_text(*moment['interval'])} A m².")
        if moment["value"] < NEAR_ZERO * moment["sigma"]:
            notes.append("So near zero, noise inflates |m|: quote the interval.")
    header = ["parameter", f"value ± U (k = {factor:g})", "unit", *sigmas]
    return Table(f"Estimates by {result.method}", header, rows, " ".join(notes))


def unit_of(result: Result, name: str) -> str:
    """A combination is in the unit of its leading term, whose coefficient is 1."""
    if name in result.combinations:
        name = max(
            (p for p in result.combinations[name].coefficients if name.startswith(p)), key=len
        )
    if settings_of(result).get("pendulum", True) is None:
        return f"{signal_unit(result)} per unit"
    return measurand_named(name).unit


def settings_of(result: Result) -> dict[str, Any]:
    return result.provenance.get("settings", {})


def signal_unit(result: Result) -> str:
    """Of the rows that were fitted."""
    settings = settings_of(result)
    return "N m" if settings.get("pendulum", True) else settings["runs"][0]["unit"] or "signal"


def wrapped(text: str, first: str = "") -> str:
    indent = " " * len(first)
    return textwrap.fill(
        text, WIDTH, initial_indent=first, subsequent_indent=indent, break_long_words=False
    )


def listed(title: str, items: list[str]) -> str:
    return "\n".join([wrapped(title), *(wrapped(item, "  - ") for item in items)])
