"""One self-contained HTML page for a measurement."""

from dataclasses import replace
from typing import Any

from magwls.analysis.comparison import Comparison
from magwls.analysis.measurement import Measurement
from magwls.analysis.residuals import run_residuals
from magwls.analysis.result import Estimate, Result
from magwls.campaign import Run
from magwls.physics.apparatus import CONFIGURATIONS
from magwls.physics.drive import SineDrive
from magwls.reporting import summary
from magwls.reporting.apparatus_figure import apparatus_figure
from magwls.reporting.laboratory import laboratory_figure, remedies
from magwls.reporting.pages import page_template
from magwls.reporting.run_figure import run_figure
from magwls.text import overview
from magwls.text.rounding import with_uncertainty
from magwls.text.table import Table

MOST_LISTED_STRETCHES = 8


def report_html(measurement: Measurement, comparison: Comparison) -> str:
    return report_page(measurement.result, run_sections(measurement), comparison)


def run_sections(measurement: Measurement) -> list[dict[str, Any]]:
    runs = range(len(measurement.result.diagnostics.get("runs", ())))
    return [_run_section(measurement, index) for index in runs]


def report_page(
    result: Result,
    runs: list[dict[str, Any]],
    comparison: Comparison,
    live: dict[str, Any] | None = None,
) -> str:
    """`runs` are the `run_sections`, and `live` is the `live_section` of a campaign under way."""
    specimen = overview.settings_of(result)["about"].get("specimen")
    return page_template("report.html.j2").render(
        summary.answer(result),
        live=live,
        title=f"Measurement of {specimen}" if specimen else "Measurement report",
        headline=overview.headline(result),
        basis=summary.verdict_basis(result),
        undetermined=summary.undetermined_text(result),
        budget=summary.budget_table(result),
        needed=summary.needed_table(result),
        corrections=summary.correction_text(result),
        warnings=summary.other_warnings(result),
        rests_on=summary.rests_on(result),
        suppositions=summary.suppositions(result),
        witnesses=summary.witness_table(result),
        has_pendulum=overview.settings_of(result)["pendulum"] is not None,
        apparatus=summary.apparatus_table(result),
        learnt_apparatus=replace(summary.apparatus_table(result, brief=True), note=""),
        apparatus_figure=apparatus_figure(result.apparatus),
        laboratory_figure=laboratory_figure(result),
        remedies=remedies(result),
        runs=runs,
        run_table=_run_table(runs),
        methods=_method_table(result, comparison),
        failures={method: why for method, why in comparison.items() if isinstance(why, str)},
    )


def _run_section(measurement: Measurement, index: int) -> dict[str, Any]:
    assert measurement.fit is not None
    problem, entry = measurement.fit.problem, measurement.result.diagnostics["runs"][index]
    run, rejected = problem.recorded.runs[index], entry["rejected"]
    residuals = run_residuals(problem, index, measurement.fit.values, rejected)
    own_unit = None if problem.campaign.pendulum else overview.signal_unit(measurement.result)
    stretches = [f"{start:.8g} to {end:.8g} s" for start, end in rejected[:MOST_LISTED_STRETCHES]]
    if len(rejected) > len(stretches):
        stretches.append(f"and {len(rejected) - len(stretches)} more")
    start, end = run.time[run.selected][[0, -1]]
    parts = [each[part] for each in entry["amplitudes"] for part in ("in_phase", "quadrature")]
    offsets = [abs(part["value"] - part["fitted"]) / part["sigma"] for part in parts]
    return {
        "name": run.name,
        "cells": [
            f"{end - start:.0f} s",
            f"{100 * sum(last - first for first, last in rejected) / (end - start):.1f} %",
            f"{max(offsets):.1f} σ" if offsets else "-",
        ],
        "setup": _setup(run),
        "samples": f"{entry['samples']:,} samples, {entry['missing_samples']:,} missing",
        "rejected": ", ".join(stretches) or "nothing",
        "figure": run_figure(run, residuals, rejected, problem.streams[index].period_s, own_unit),
        "amplitudes": _amplitude_table(entry["amplitudes"], own_unit or "N m"),
    }


def _run_table(runs: list[dict[str, Any]]) -> Table:
    rows = [
        [str(number), run["name"], run["setup"], *run["cells"]]
        for number, run in enumerate(runs, start=1)
    ]
    note = "The last column is for the amplitude that lies farthest from the fit of all the runs."
    return Table("", ["run", "name", "setup", "length", "rejected", "off the fit"], rows, note)


def _setup(run: Run) -> str:
    parts = []
    if run.coils:
        stock = (f"Configuration {name}" for name, c in CONFIGURATIONS.items() if c == run.coils)
        signs = " ".join("+" if coil.sign > 0 else "−" for coil in run.coils)
        coils = next(stock, f"Coils {signs}") + f" ({run.placement})" * bool(run.placement)
        coils += " with no field" * run.no_field
        drive = "recorded currents"
        if isinstance(run.drive, SineDrive):
            drive = f"{run.drive.amplitude} A at {1e3 * run.drive.frequency_hz:g} mHz"
        load = "the holder alone" if run.blank else f"orientation {run.orientation_deg:g}°"
        if run.twist_deg:
            load += f", twist {run.twist_deg:g}°"
        if run.stage:
            shift = ", ".join(f"{1e3 * part:g}" for part in run.stage.shift)
            coils += f" on a stage at ({shift}) mm and {run.stage.turn_deg:g}°"
        if run.reference:
            load += f", with {run.reference.name}"
        parts.append(f"{coils}, {load}, {drive}")
    if run.regressors:
        parts.append(f"Regressors: {', '.join(run.regressors)}")
    return ". ".join(parts)


def _amplitude_table(amplitudes: list[dict[str, Any]], unit: str) -> Table:
    rows = []
    for entry in amplitudes:
        rows.append([entry["component"]])
        for part in (entry["in_phase"], entry["quadrature"]):
            value, sigma, fitted = part["value"], part["sigma"], part["fitted"]
            rows[-1] += [with_uncertainty(value, sigma), f"{(value - fitted) / sigma:+z.1f} σ"]
    header = [
        "component",
        f"in phase ({unit})",
        "off the fit",
        f"quadrature ({unit})",
        "off the fit",
    ]
    return Table("Amplitudes from this run alone, with their statistical σ", header, rows)


def _method_table(result: Result, comparison: Comparison) -> Table:
    def cells(estimates: dict[str, Estimate] | str) -> list[str]:
        if isinstance(estimates, str):
            return ["failed"] * len(result.estimates)
        shown = {name: with_uncertainty(e.value, e.sigma) for name, e in estimates.items()}
        return [shown.get(name, "-") for name in result.estimates]

    rows = [[method, *cells(estimates)] for method, estimates in comparison.items()]
    title = "Each with its statistical σ. The first gave the result"
    return Table(title, ["method", *result.estimates], rows)
