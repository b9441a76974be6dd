"""A result in words and rounded numbers: for the terminal, and as the report's text."""

import math
from dataclasses import replace
from typing import Any

from magwls.analysis.result import Result
from magwls.physics.tolerances import TOLERANCES
from magwls.reporting.laboratory import remedies
from magwls.text.overview import (
    SYMBOLS,
    conformity_text,
    further_warnings,
    headline,
    listed,
    parameter_table,
    reservations,
    settings_of,
    signal_unit,
    wrapped,
)
from magwls.text.rounding import as_stated, rounded_down, rounded_to, with_uncertainty
from magwls.text.table import Table

REQUIREMENT_UNITS = {"moment": " A m²", "susceptibility": ""}
BRIEF_ROWS = 6  # of the apparatus and of the budget, in the terminal
DECISION_RULE = (
    "The decision rule is that of ILAC G8 with four outcomes. An outcome is conditional if the "
    "value lies within the guard band of its limit. That band is the expanded uncertainty (k = 2), "
    "adapted where the value is near zero."
)


def summary(result: Result) -> str:
    opening, reasons = wrapped(f"Verdict: {headline(result)}"), result.verdict.get("reasons")
    parts = [opening + "\n" + wrapped(verdict_basis(result))]
    parts += [wrapped(f"Warning: {text}.") for text in rests_on(result)]
    parts += map(wrapped, suppositions(result))
    if reasons:
        parts = [listed(opening, reasons), listed(*correction_text(result))]
    parts += [_plain(parameter_table(result))]
    parts += ["\n".join([wrapped(conformity_text(result)), _plain(decision_table(result))]).strip()]
    tables = [requirement_table(result), witness_table(result), apparatus_table(result, brief=True)]
    tables += [budget_table(result, BRIEF_ROWS), needed_table(result)]
    parts += map(_plain, tables)
    if result.laboratory:
        parts.append(listed("The laboratory's costliest faults:", remedies(result)))
    if result.undetermined or result.runs_to_add:
        parts.append(listed(undetermined_text(result), result.runs_to_add))
    if others := other_warnings(result):
        parts.append(listed("Warnings:", others))
    elif not result.warnings:
        parts.append("No warnings.")
    return "\n\n".join(filter(None, parts))


def answer(result: Result) -> dict[str, Any]:
    """What the report and the certificate both open with, for their templates."""
    statuses = {entry["status"] for entry in result.conformity.values()}
    style = (
        "fail"
        if "fail" in statuses
        else "pass" * (statuses == {"pass"} and not reservations(result))
    )
    return {
        "result": result,
        "parameters": parameter_table(result),
        "conformity": conformity_text(result).removesuffix("."),
        "conformity_style": style,
        "decisions": replace(decision_table(result), note=DECISION_RULE),
        "requirements": requirement_table(result),
    }


def decision_table(result: Result) -> Table:
    rows = []
    for quantity, entry in result.conformity.items():
        unit, band, chance = REQUIREMENT_UNITS[quantity], entry["guard_band"], entry["probability"]
        numbers = (rounded_to(entry["value"], band), as_stated(entry["limit"]), f"{band:.1e}")
        shown = f"{100 * min(max(chance, 0.001), 0.999):.1f} %"
        shown = "> " * (chance > 0.999) + "< " * (chance < 0.001) + shown
        rows.append([SYMBOLS[quantity], entry["status"], *(n + unit for n in numbers), shown])
    header = ["quantity", "outcome", "measured", "limit", "guard band", "probability of conformity"]
    return Table("", header, rows)


def verdict_basis(result: Result) -> str:
    factor = result.verdict["coverage_factor"]
    if result.verdict["status"] == "no requirement" and result.verdict["statistical_only"]:
        return "The uncertainty is statistical only, and leaves out every calibration."
    if result.verdict["statistical_only"]:
        return (
            f"Coverage factor k = {factor:g}, on the statistical uncertainty alone. The campaign "
            "has no uncertainty block, so the apparatus is taken as exact. That leaves out errors "
            "which the data cannot show, and which usually matter more: the calibration of the "
            "angle and of the current, the inertia, the sizes of the coils and the test mass, and "
            "much of any error in where they stand."
        )
    return (
        f"Coverage factor k = {factor:g}, on the total of statistical and systematic uncertainty."
    )


def rests_on(result: Result) -> list[str]:
    """The warning that stands beside the verdict, if there is one."""
    return [each["message"] for each in result.warning_details if each["code"] == "taken_as_exact"]


def other_warnings(result: Result) -> list[str]:
    return [text for text in further_warnings(result) if text not in rests_on(result)]


def correction_text(result: Result) -> tuple[str, list[str]]:
    """An opening sentence, and one item for each correction that would explain the data."""
    items = [
        f"{entry['message']}. In {'that run' if entry['run'] else 'the campaign file'}, "
        f"write  {entry['line']}"
        for entry in result.verdict.get("corrections", ())
    ]
    if not items:
        return (
            "No single mistake explains the data. Several things may be off together: state how "
            "well you know the apparatus in the uncertainty block, and check each run's entry.",
            [],
        )
    if len(items) == 1:
        return "This would explain the data:", items
    return "Each of these would explain the data, and the runs cannot tell them apart:", items


def suppositions(result: Result) -> list[str]:
    """What the σ would be if something that the campaign takes for granted were not so."""
    sentences = []
    if supposed := result.diagnostics.get("if_ordinary"):
        outcome = "is still precise enough" if supposed["is_met"] else "is not precise enough"
        sentences.append(
            "The laboratory is taken to have no faults. In an ordinary one the total σ would be "
            f'{_each_sigma(supposed)}, which {outcome}. The line "laboratory: ordinary" allows '
            "for the faults."
        )
    if supposed := result.diagnostics.get("if_uneven"):
        sentences.append(
            "The result holds only if the magnetisation is uniform. If it sat in grains as strong "
            f"as the net moment (uneven_moment: {supposed['uneven_moment']:.1e}), the total σ "
            f"would be {_each_sigma(supposed)}."
        )
    return sentences


def _each_sigma(supposed: dict[str, Any]) -> str:
    return ", ".join(f"{sigma:.1e} for {name}" for name, sigma in supposed["sigma_total"].items())


def apparatus_table(result: Result, brief: bool = False) -> Table:
    """If `brief`, it has only what the runs have told twice as well as it was stated."""
    rows: list[list[str]] = []
    for name, entry in result.apparatus.items():
        prior, value, sigma = entry["prior"], entry["value"], entry["sigma"]
        learnt = prior is None or entry["outside_prior"] or sigma < prior["sigma"] / 2
        if brief and not (
            learnt and value is not None and ("[" not in name or len(rows) < BRIEF_ROWS)
        ):
            continue
        rows.append(
            [
                name,
                with_uncertainty(prior["value"], prior["sigma"]) if prior else "-",
                "undetermined" if value is None else with_uncertainty(value, sigma),
                entry["unit"],
                "far outside its prior" * entry["outside_prior"],
            ]
        )
    rest = len(result.apparatus) - len(rows)
    note = f"The report and result.json hold {rest} more." * bool(rest)
    return Table(
        "The apparatus, as stated and as fitted (1 σ)",
        ["quantity", "stated", "fitted", "unit", ""],
        rows,
        note,
    )


def undetermined_text(result: Result) -> str:
    if not result.undetermined:
        return "Runs to add:"
    remedy = " To determine them, add:" if result.runs_to_add else ""
    return f"Undetermined: {', '.join(result.undetermined)}.{remedy}"


def requirement_table(result: Result) -> Table:
    rows = []
    for quantity, entry in result.verdict["requirements"].items():
        expanded, unit = entry["expanded_uncertainty"], REQUIREMENT_UNITS[quantity]
        reached = "-" if expanded is None else f"{expanded:.1e}{unit}"
        rows.append([quantity, reached, as_stated(entry["limit"]) + unit, entry["status"]])
    return Table("Precision", ["quantity", "k × σ", "required", "status"], rows)


def witness_table(result: Result) -> Table:
    unit, rows = signal_unit(result), []
    for name, entry in result.diagnostics.get("witnesses", {}).items():
        keys = ("removed_rms", "removed_over_noise", "gain", "lag_s")
        rows.append(
            [name, entry["status"], *(f"{entry[k]:.3g}" if k in entry else "-" for k in keys)]
        )
    header = ["witness", "status", f"RMS removed ({unit})", "over the noise left"]
    return Table("Witnesses", [*header, f"gain at the drive ({unit} per unit)", "lag (s)"], rows)


def budget_table(result: Result, most: int | None = None) -> Table:
    """With `most`, it names only that many sources and the largest of each value."""
    estimates, rows = result.estimates, []

    def add(label: str, stated: str, sigmas: dict[str, float]) -> None:
        rows.append([label, stated, *(_contribution(sigmas[n], result, n) for n in estimates)])

    if result.budget:
        sources = result.budget["sources"]
        largest = [max(sources, key=lambda entry: entry["sigma"][name]) for name in estimates]
        rest = [entry for entry in sources[most or len(sources) :] if entry not in largest]
        rest *= len(rest) > 1
        for entry in (entry for entry in sources if entry not in rest):
            source = entry["source"]
            add(source, amount(entry["uncertainty"], source, entry.get("unit")), entry["sigma"])
        if rest:
            together = {n: math.hypot(*(entry["sigma"][n] for entry in rest)) for n in estimates}
            add(f"{len(rest)} others", "", together)
        add("all systematic", "", {name: e.sigma_systematic for name, e in estimates.items()})
        if check := result.budget["monte_carlo"]:
            add("the same by Monte Carlo", f"{check['draws']} draws", check["sigma"])
        add("statistical", "", {name: e.sigma for name, e in estimates.items()})
        add("total", "", {name: e.sigma_total for name, e in estimates.items()})
    notes = {
        "Each column is in the unit of its parameter.": True,
        "The statistical σ includes the noise that comes in through the fitted apparatus.": (
            is_fitted := settings_of(result).get("self_calibration")
        ),
        "A fault of the laboratory is listed at its usual size, but costs by the size that the "
        "runs showed.": is_fitted and result.laboratory,
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    header = ["source", "stated", *estimates]
    return Table("Uncertainty budget (1 σ), largest first", header, rows, note)


def needed_table(result: Result) -> Table:
    stated = result.provenance["settings"]["uncertainty"]
    sources = result.budget["sources"] if result.budget else ()
    together = {entry["source"]: entry.get("needed") for entry in sources}
    rows = []
    for source, alone in result.needed_uncertainties.items():
        needs = [alone, together.get(source)] if stated else [alone]
        if any(needs):
            excess = stated.get(source, 0) / min(filter(None, needs))
            rows.append([source, *(amount(need and rounded_down(need), source) for need in needs)])
            if stated:
                rows[-1] += [
                    amount(stated.get(source), source),
                    f"{excess:.3g} times too large" * (excess > 1),
                ]
    header = ["quantity", "if all else is exact", "if all else is as stated", "stated", ""]
    title = "How well each quantity must be known (1 σ)"
    note = "A dash means that nothing is stated, or that this quantity alone does not decide."
    return Table(title, header, rows, note) if stated else Table(title, header[:2], rows)


def _contribution(sigma: float, result: Result, name: str) -> str:
    """What is left of an exact cancellation is shown as the zero that it is."""
    return f"{sigma:.1e}" if sigma > 1e-9 * result.estimates[name].sigma_total else "0"


def amount(value: float | None, source: str, unit: str | None = None) -> str:
    if value is None:
        return "-"
    unit = TOLERANCES[source].unit if unit is None else unit
    return f"{value:.1e} {unit or '(relative)' * (source != 'quality_factor')}"


def _plain(table: Table) -> str:
    return replace(table, note=wrapped(table.note)).text().strip() if table.rows else ""
