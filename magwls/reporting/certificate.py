"""The page that a laboratory signs. All that it says comes from the result."""

import hashlib
import math
from typing import Any

import numpy as np

from magwls._runtime.storage import json_text
from magwls.analysis.conformity import total_covariance
from magwls.analysis.result import Result
from magwls.reporting import summary
from magwls.reporting.pages import page_template
from magwls.text import overview
from magwls.text.rounding import with_uncertainty
from magwls.text.table import Table

MOST_SOURCES, MOST_WARNINGS, MOST_FILES, MOST_CORRELATED = 5, 3, 7, 8
CALIBRATIONS = ("angle_scale", "current_scale", "inertia", "feedback_scale")
ONE_SIGMA = " Any uncertainty here is 1 σ."
_LABELS = {"specimen": "Specimen", "institute": "Issued by", "operator": "Operator", "date": "Date"}


def certificate_html(result: Result) -> str:
    """An entry that `about` lacks is left blank, to be filled in by hand."""
    about = overview.settings_of(result)["about"]
    notes = {"Notes": about["notes"]} if about.get("notes") else {}
    warnings = summary.other_warnings(result)
    rest = len(warnings[MOST_WARNINGS:])
    return page_template("certificate.html.j2").render(
        summary.answer(result),
        live=None,
        headline=f"certificate {about.get('specimen', '')}",
        about={label: about.get(key, "") for key, label in _LABELS.items()} | notes,
        verdict=overview.headline(result),
        warnings=warnings[:MOST_WARNINGS] + [f"and {rest} more in the report"] * bool(rest),
        budget=summary.budget_table(result, MOST_SOURCES),
        correlations=_correlation_table(result),
        basis={label: text for label, text in _basis(result).items() if text},
        checksums=_checksums(result),
    )


def _correlation_table(result: Result) -> Table:
    names = list(result.estimates)[:MOST_CORRELATED]
    if len(names) < 2:
        return Table("", [], [])
    covariance = total_covariance(result, names)
    sigmas = np.sqrt(np.diag(covariance))
    matrix = covariance / np.outer(sigmas, sigmas)
    rows = [
        [
            name,
            *(f"{matrix[row, column]:+z.2f}" * (column < row) for column in range(len(names) - 1)),
        ]
        for row, name in enumerate(names)
    ]
    note = "result.json holds the others." * (len(result.estimates) > len(names))
    return Table("Correlations", ["", *names[:-1]], rows[1:], note)


def _basis(result: Result) -> dict[str, str]:
    settings, record = overview.settings_of(result), result.provenance
    has_coils, count = any(run["coils"] for run in settings["runs"]), len(settings["runs"])
    pendulums = [run["pendulum"] or settings["pendulum"] for run in settings["runs"]]
    edges = " × ".join(
        f"{1e3 * edge:g}" for edge in np.broadcast_to(settings["test_mass"]["side"], 3)
    )
    return {
        "Scale of χ": _standards(result) if "chi" in result.parameters else "",
        "Taken as exact": _taken_as_exact(result, has_coils),
        "Pendulum": " ".join(dict.fromkeys(map(_pendulum, filter(None, pendulums)))),
        "Test mass": f"{edges} mm" * has_coils,
        "Analysis": f"{count} run{'s' * (count > 1)}, by the method {result.method} of magwls "
        f"{record['versions']['magwls']}, at {record['created']}",
    }


def _pendulum(entry: dict[str, float]) -> str:
    return (
        f"Inertia {entry['inertia']:.6g} kg m², resonance {1e3 * entry['resonance_hz']:.6g} mHz, "
        f"Q {entry['quality_factor']:.6g}."
    )


def _standards(result: Result) -> str:
    """The fit weights each standard by its precision, so the best has the most of the budget."""
    settings = overview.settings_of(result)
    stated, conductivity = settings["uncertainty"], settings["test_mass"].get("conductivity")
    known = [
        f"{key} to {summary.amount(stated[key], key)}" for key in CALIBRATIONS if key in stated
    ]
    standards: dict[tuple[str, ...], str] = {
        CALIBRATIONS: f"the apparatus's calibration, {_known_to(known)}"
    }
    references = {
        r["reference"].get("name"): r["reference"] for r in settings["runs"] if r["reference"]
    }
    if settings["self_calibration"] and conductivity:
        shown = with_uncertainty(conductivity, stated.get("conductivity", 0.0))
        exact = ", taken as exact" * ("conductivity" not in stated)
        standards["conductivity",] = f"the test mass's conductivity of {shown} S/m{exact}"
    if settings["self_calibration"] and references:
        standards["reference",] = " and ".join(map(_reference, references.values()))
    sigmas = {e["source"]: e["sigma"]["chi"] for e in (result.budget or {}).get("sources", ())}

    def weight(sources: tuple[str, ...]) -> float:
        found = [sigmas[source] for source in sources if source in sigmas]
        return math.hypot(*found) if found else math.inf

    first, *others = (standards[key] for key in sorted(standards, key=weight, reverse=True))
    further = f" It also rests on {', and on '.join(others)}." * bool(others)
    return f"It is set {'chiefly ' * bool(others)}by {first}.{further}{ONE_SIGMA * bool(sigmas)}"


def _known_to(parts: list[str]) -> str:
    return f"with {', '.join(parts)}" if parts else "taken as exact"


def _reference(entry: dict[str, Any]) -> str:
    sizes = (
        ("|m|", math.hypot(*entry.get("moment", ())), entry.get("moment_uncertainty", 0), " A m²"),
        ("χ", entry.get("susceptibility", 0), entry.get("susceptibility_uncertainty", 0), ""),
    )
    shown = ", ".join(
        f"{symbol} = {with_uncertainty(value, sigma)}{unit}{' taken as exact' * (not sigma)}"
        for symbol, value, sigma, unit in sizes
        if value
    )
    return f"the body “{entry.get('name', 'reference')}” ({shown})"


def _taken_as_exact(result: Result, has_coils: bool) -> str:
    if not result.estimates:
        return ""
    exact = ", ".join(result.diagnostics["taken_as_exact"])
    sentences = [f"No uncertainty is stated for {exact}."] * bool(exact)
    if has_coils and overview.settings_of(result)["laboratory"] is None:
        sentences.append("The laboratory is taken to have no faults.")
    sentences += [f"{text[0].upper()}{text[1:]}." for text in summary.rests_on(result)]
    return " ".join(sentences + summary.suppositions(result))


def _checksums(result: Result) -> dict[str, str]:
    """result.json holds those of every input, so its own stands for any that are left off."""
    inputs = list(result.provenance["inputs"].items())
    shown = dict(inputs if len(inputs) <= MOST_FILES else inputs[:1])
    rest = len(inputs) - len(shown)
    label = "result.json" + f", which has those of {rest} more files" * bool(rest)
    return shown | {label: hashlib.sha256(json_text(result.to_dict()).encode()).hexdigest()}
