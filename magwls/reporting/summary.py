"""A result in words and rounded numbers: for the terminal, and as the report's text."""

from magwls.analysis.result import Result
from magwls.physics.tolerances import TOLERANCES
from magwls.text.overview import (
    further_warnings,
    headline,
    listed,
    parameter_table,
    signal_unit,
    wrapped,
)
from magwls.text.rounding import rounded_down, rounded_to
from magwls.text.table import Table

REQUIREMENT_UNITS = {"moment": " A m²", "susceptibility": ""}
BRIEF_ROWS = 6  # of the apparatus, in the terminal


def summary(result: Result) -> str:
    opening, reasons = wrapped(f"Verdict: {headline(result)}"), result.verdict.get("reasons")
    parts = [opening + "\n" + wrapped(verdict_basis(result))]
    parts += [wrapped(f"Warning: {text}.") for text in rests_on(result)]
    if reasons:
        parts = [listed(opening, reasons), listed(*correction_text(result))]
    tables = [requirement_table(result), parameter_table(result)]
    tables += [witness_table(result)]
    tables += [apparatus_table(result, brief=True), budget_table(result), needed_table(result)]
    parts += [_plain(table) for table in tables if table.rows]
    if text := uneven_text(result):
        parts.append(wrapped(text))
    if result.undetermined or result.runs_to_add:
        parts.append(listed(undetermined_text(result), result.runs_to_add))
    if others := other_warnings(result):
        parts.append(listed("Warnings:", others))
    elif not result.warnings:
        parts.append("No warnings.")
    return "\n\n".join(parts)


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


def uneven_text(result: Result) -> str:
    supposed = result.diagnostics.get("if_uneven")
    if not supposed:
        return ""
    sigmas = ", ".join(f"{sigma:.1e} for {name}" for name, sigma in supposed["sigma_total"].items())
    return (
        "The verdict holds only if the magnetisation is uniform. If it sat "
        f"in grains as strong as the net moment (uneven_moment: {supposed['uneven_moment']:.1e}), "
        f"the total σ would be {sigmas}."
    )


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
                f"{prior['value']:.6g} ± {prior['sigma']:.1e}" if prior else "-",
                "undetermined"
                if value is None
                else f"{rounded_to(value, sigma) if sigma else value} ± {sigma:.1e}",
                entry["unit"],
                "far outside its prior" * entry["outside_prior"],
            ]
        )
    rest = len(result.apparatus) - len(rows)
    note = f"The report and result.json hold {rest} more." * bool(rest)
    return Table(
        "The apparatus, as stated and as fitted",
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
        reached = "-" if expanded is None else f"{expanded:.2e}{unit}"
        rows.append([quantity, reached, f"{entry['limit']:.2e}{unit}", entry["status"]])
    return Table("Requirements", ["quantity", "k × σ", "limit", "status"], rows)


def witness_table(result: Result) -> Table:
    unit, rows = signal_unit(result), []
    for name, entry in result.diagnostics.get("witnesses", {}).items():
        keys = ("removed_rms", "removed_over_noise", "gain", "lag_s")
        rows.append(
            [name, entry["status"], *(f"{entry[k]:.3g}" if k in entry else "-" for k in keys)]
        )
    header = ["witness", "status", f"RMS removed ({unit})", "over the noise left"]
    return Table("Witnesses", [*header, f"gain at the drive ({unit} per unit)", "lag (s)"], rows)


def budget_table(result: Result) -> Table:
    estimates, rows = result.estimates, []

    def add(label: str, stated: str, sigmas: dict[str, float]) -> None:
        rows.append([label, stated, *(_contribution(sigmas[n], result, n) for n in estimates)])

    if result.budget:
        for entry in result.budget["sources"]:
            add(
                entry["source"],
                _amount(entry["uncertainty"], entry["source"], entry.get("unit")),
                entry["sigma"],
            )
        add("all systematic", "", {name: e.sigma_systematic for name, e in estimates.items()})
        if check := result.budget["monte_carlo"]:
            add("the same by Monte Carlo", f"{check['draws']} draws", check["sigma"])
        add("statistical", "", {name: e.sigma for name, e in estimates.items()})
        add("total", "", {name: e.sigma_total for name, e in estimates.items()})
    return Table("Uncertainty budget (1 σ), largest first", ["source", "stated", *estimates], rows)


def needed_table(result: Result) -> Table:
    stated = result.provenance["settings"]["uncertainty"]
    sources = result.budget["sources"] if result.budget else ()
    together = {entry["source"]: entry.get("needed") for entry in sources}
    rows = []
    for source, alone in result.needed_uncertainties.items():
        needs = [alone, together.get(source)] if stated else [alone]
        if any(needs):
            excess = stated.get(source, 0) / min(filter(None, needs))
            rows.append([source, *(_amount(need and rounded_down(need), source) for need in needs)])
            if stated:
                rows[-1] += [
                    _amount(stated.get(source), source),
                    f"{excess:.3g} times too large" * (excess > 1),
                ]
    header = ["quantity", "if all else is exact", "if all else is as stated", "stated", ""]
    title = "How well each quantity must be known (1 σ)"
    note = "A dash means that this quantity alone does not decide whether the requirements are met."
    return Table(title, header, rows, note) if stated else Table(title, header[:2], rows)


def _contribution(sigma: float, result: Result, name: str) -> str:
    """What is left of an exact cancellation is shown as the zero that it is."""
    return f"{sigma:.1e}" if sigma > 1e-9 * result.estimates[name].sigma_total else "0"


def _amount(value: float | None, source: str, unit: str | None = None) -> str:
    if value is None:
        return "-"
    unit = TOLERANCES[source].unit if unit is None else unit
    return f"{value:.1e} {unit or '(relative)' * (source != 'quality_factor')}"


def _plain(table: Table) -> str:
    return table.text().rstrip()
