"""A result in words and rounded numbers: for the terminal, and as the report's text."""

import math
import textwrap

from magwls.analysis.result import Result
from magwls.physics.terms import parameter_named
from magwls.physics.tolerances import TOLERANCES
from magwls.reporting.rounding import rounded_to
from magwls.reporting.table import Table

REQUIREMENT_UNITS = {"moment": " A m²", "susceptibility": ""}
WIDTH = 100

_HEADLINES = {
    "met": "requirements met",
    "not met": "requirements not met",
    "undetermined": "undetermined, more runs are needed",
    "no requirement": "no requirement applies to these parameters",
}


def summary(result: Result) -> str:
    parts = [_wrapped(f"Verdict: {headline(result)}") + "\n" + _wrapped(verdict_basis(result))]
    tables = [requirement_table(result), parameter_table(result)]
    tables += [budget_table(result), needed_table(result)]
    parts += [_plain(table) for table in tables if table.rows]
    if result.undetermined:
        parts.append(_listed(undetermined_text(result), result.runs_to_add))
    parts.append(_listed("Warnings:", result.warnings) if result.warnings else "No warnings.")
    return "\n\n".join(parts)


def headline(result: Result) -> str:
    text = _HEADLINES[result.verdict["status"]]
    if result.verdict["statistical_only"] and result.estimates:
        text += " (statistical only)"
    if count := len(result.warnings):
        text += f", with {count} warning{'s' * (count > 1)}"
    return text


def verdict_basis(result: Result) -> str:
    factor = result.verdict["coverage_factor"]
    if result.verdict["statistical_only"]:
        return (
            f"Coverage factor k = {factor:g}, on the statistical uncertainty alone: the campaign "
            "states none for the apparatus, which usually matters more."
        )
    return (
        f"Coverage factor k = {factor:g}, on the total of statistical and systematic uncertainty."
    )


def undetermined_text(result: Result) -> str:
    remedy = " To determine them, add:" if result.runs_to_add else ""
    return f"Undetermined: {', '.join(result.undetermined)}.{remedy}"


def requirement_table(result: Result) -> Table:
    rows = []
    for quantity, entry in result.verdict["requirements"].items():
        expanded, unit = entry["expanded_uncertainty"], REQUIREMENT_UNITS[quantity]
        reached = "-" if expanded is None else f"{expanded:.2e}{unit}"
        rows.append([quantity, reached, f"{entry['limit']:.2e}{unit}", entry["status"]])
    return Table("Requirements", ["quantity", "k × σ", "limit", "status"], rows)


def parameter_table(result: Result) -> Table:
    sigmas = {"σ statistical": "sigma"}
    if result.budget:
        sigmas |= {"σ systematic": "sigma_systematic", "σ total": "sigma_total"}
    rows = [
        [
            name,
            rounded_to(estimate.value, estimate.sigma_total, sign=" "),
            *(f"{getattr(estimate, sigma):.1e}" for sigma in sigmas.values()),
            unit_of(result, name),
        ]
        for name, estimate in result.estimates.items()
    ]
    return Table(f"Estimates by {result.method}", ["parameter", "value", *sigmas, "unit"], rows)


def unit_of(result: Result, name: str) -> str:
    """A combination is in the unit of its leading term, whose coefficient is 1."""
    if name in result.combinations:
        name = max(
            (p for p in result.combinations[name].coefficients if name.startswith(p)), key=len
        )
    return parameter_named(name).unit


def budget_table(result: Result) -> Table:
    estimates, rows = result.estimates, []

    def add(label: str, stated: str, sigmas: dict[str, float]) -> None:
        rows.append([label, stated, *(_contribution(sigmas[n], result, n) for n in estimates)])

    if result.budget:
        for entry in result.budget["sources"]:
            add(entry["source"], _amount(entry["uncertainty"], entry["source"]), entry["sigma"])
        add("all systematic", "", {name: e.sigma_systematic for name, e in estimates.items()})
        if check := result.budget["monte_carlo"]:
            add("the same by Monte Carlo", f"{check['draws']} draws", check["sigma"])
        add("statistical", "", {name: e.sigma for name, e in estimates.items()})
        add("total", "", {name: e.sigma_total for name, e in estimates.items()})
    return Table("Uncertainty budget (1 σ), largest first", ["source", "stated", *estimates], rows)


def needed_table(result: Result) -> Table:
    stated = result.provenance["settings"]["uncertainty"]
    rows = [
        [
            source,
            _amount(_rounded_down(needed), source),
            _amount(stated[source], source) if source in stated else "-",
            f"{stated[source] / needed:.3g} times too large" * (stated[source] > needed)
            if source in stated
            else "",
        ]
        for source, needed in result.needed_uncertainties.items()
        if needed is not None
    ]
    return Table(
        "How well each quantity must be known (1 σ), if all the others were exact",
        ["quantity", "needed", "stated", ""],
        rows,
    )


def _contribution(sigma: float, result: Result, name: str) -> str:
    """What is left of an exact cancellation is shown as the zero that it is."""
    return f"{sigma:.1e}" if sigma > 1e-9 * result.estimates[name].sigma_total else "0"


def _amount(value: float, source: str) -> str:
    return f"{value:.1e} {TOLERANCES[source].unit or '(relative)'}"


def _rounded_down(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step


def _plain(table: Table) -> str:
    return table.text().rstrip()


def _wrapped(text: str, first: str = "") -> str:
    indent = " " * len(first)
    return textwrap.fill(
        text, WIDTH, initial_indent=first, subsequent_indent=indent, break_long_words=False
    )


def _listed(title: str, items: list[str]) -> str:
    return "\n".join([_wrapped(title), *(_wrapped(item, "  - ") for item in items)])
