"""The page that a laboratory signs. All that it says comes from the result."""

import hashlib

import numpy as np

from magwls._runtime.storage import json_text
from magwls.analysis.conformity import total_covariance
from magwls.analysis.result import Result
from magwls.reporting import summary
from magwls.reporting.pages import page_template
from magwls.reporting.standards import standards_text
from magwls.text import overview
from magwls.text.table import Table

MOST_SOURCES, MOST_WARNINGS, MOST_FILES, MOST_CORRELATED = 5, 3, 7, 8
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
        "Scale of χ": standards_text(result) if "chi" in result.parameters else "",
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


def _taken_as_exact(result: Result, has_coils: bool) -> str:
    if not result.estimates:
        return ""
    exact = ", ".join(result.diagnostics["taken_as_exact"])
    sentences = [f"No uncertainty is stated for {exact}."] * bool(exact)
    is_ideal = has_coils and overview.settings_of(result)["laboratory"] is None
    if is_ideal and not result.diagnostics["if_ordinary"]:
        sentences.append("The laboratory is taken to have no faults.")
    if unseen := [key for key, entry in result.laboratory.items() if not entry["is_seen"]]:
        sentences.append(f"The runs cannot check the sizes assumed for {', '.join(unseen)}.")
    sentences += [f"{text[0].upper()}{text[1:]}." for text in summary.rests_on(result)]
    return "\n".join(sentences + summary.suppositions(result))


def _checksums(result: Result) -> dict[str, str]:
    """result.json holds those of every input, so its own stands for any that are left off."""
    inputs = list(result.provenance["inputs"].items())
    shown = dict(inputs if len(inputs) <= MOST_FILES else inputs[:1])
    rest = len(inputs) - len(shown)
    label = "result.json" + f", which has those of {rest} more files" * bool(rest)
    return shown | {label: hashlib.sha256(json_text(result.to_dict()).encode()).hexdigest()}
