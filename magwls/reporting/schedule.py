"""A plan as one printable page and as a table: the runs in the order in which to do them."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from magwls.physics.apparatus import Stage
from magwls.physics.setup import placements_of
from magwls.planning.order import all_stay_mounted, placement_names, working_order
from magwls.planning.plan import Plan
from magwls.reporting import plan_summary as words
from magwls.reporting.pages import page_template
from magwls.simulation.protocol import PlannedRun, Protocol
from magwls.text.table import Table

_FORMULA_SIGNS = ("=", "+", "-", "@")  # a spreadsheet runs a cell that begins with one


def schedule_html(plan: Plan, file_names: Sequence[str]) -> str:
    """`file_names` are those of the runs' recordings."""
    found = plan.forecasts[plan.chosen]
    return page_template("schedule.html.j2").render(
        headline=f"{len(file_names)} runs, {_clock(found.durations.sum())} of recording",
        outlooks=words.expectations(plan),
        standards=words.standard_lines(plan),
        coils=_coil_table(found.protocol),
        stay_mounted=all_stay_mounted(found.protocol),
        steps=list(_steps(found.protocol, _order(plan), file_names)),
        has_drifts=plan.laboratory is not None,
        notes=plan.notes,
    )


def schedule_csv(plan: Plan, file_names: Sequence[str]) -> str:
    """One row for each run, in SI units unless a column names another, for a control script."""
    protocol = plan.forecasts[plan.chosen].protocol
    names = placement_names(protocol)
    rows = [_row(protocol.runs[n], n + 1, file_names[n], names[n]) for n in _order(plan)]
    text = io.StringIO()
    writer = csv.DictWriter(text, max(map(list, rows), key=len), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _row(run: PlannedRun, number: int, file: str, placement: str) -> dict[str, Any]:
    stage, drive = run.stage or Stage(), run.drive
    row = {
        "run": number,
        "file": _as_text(file),
        "duration_s": run.duration_s,
        "frequency_hz": drive.frequency_hz,
        "placement": _as_text(placement),
        "orientation_deg": run.orientation_deg,
        "twist_deg": run.twist_deg,
        **{f"stage_{axis}_m": shift for axis, shift in zip("xyz", stage.shift, strict=True)},
        "stage_turn_deg": stage.turn_deg,
        "blank": int(run.blank),
        "reference": _as_text(run.reference.name if run.reference else ""),
        "no_field": int(run.no_field),
    }
    amplitudes, phases = (
        np.broadcast_to(v, len(run.coils)) for v in (drive.amplitude, drive.phase)
    )
    for index, coil in enumerate(run.coils):
        own = {"sign": coil.sign, "amplitude_a": amplitudes[index], "phase_rad": phases[index]}
        row |= {f"coil{index + 1}_{key}": value for key, value in own.items()}
    return row


def _as_text(name: str) -> str:
    """On one line, and after an apostrophe if a spreadsheet would take it for a formula."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return f"'{name}" if name.lstrip().startswith(_FORMULA_SIGNS) else name


def _order(plan: Plan) -> Sequence[int]:
    """Where drifts are fitted, both the forecast and the analysis count on the listed order."""
    protocol = plan.forecasts[plan.chosen].protocol
    return working_order(protocol) if plan.laboratory is None else range(len(protocol.runs))


def _coil_table(protocol: Protocol) -> Table:
    rows = [
        [
            "" if number > 1 else placement.name,
            str(number),
            words.millimetres(coil.center),
            words.millimetres(coil.radius),
            f"{coil.turns:g}",
            words.listed(coil.tilt_deg),
            "yes" if any(protocol.runs[run].stage for run in placement.runs) else "no",
        ]
        for placement in placements_of(protocol.runs)
        for number, coil in enumerate(placement.coils, start=1)
    ]
    header = ["Placement", "Coil", "Centre (mm)", "Radius (mm)", "Turns", "Tilt (°)", "On stage"]
    return Table("Coils", header, rows)


def _steps(
    protocol: Protocol, order: Sequence[int], file_names: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """Each run with what must be done before it. Every cell says whether it has changed."""
    names, stay = placement_names(protocol), all_stay_mounted(protocol)
    first_use: dict[str, int] = {}
    hung, twist, placement, before = "", None, "", dict[str, str]()
    for index in order:
        run, name, tasks = protocol.runs[index], names[index], []
        if (load := _load(run)) != hung:
            tasks.append(f"Hang {load}.")
        if load != hung or run.twist_deg != twist:
            tasks.append(f"Set the twist to {run.twist_deg:g}°, and let the pendulum settle.")
        if name != placement and not stay:
            back = f" again, just as in run {first_use[name]}" if name in first_use else ""
            tasks.append(f"Mount the placement “{name}”{back}.")
        first_use.setdefault(name, index + 1)
        cells = {
            "Coils": name + ", no field" * run.no_field,
            "Stage (mm)": words.stage_text(run),
            "Signs": words.signs_text(run),
            "Current (A)": words.listed(run.drive.amplitude),
            "Drive (mHz)": words.listed(1e3 * run.drive.frequency_hz),
            "Phase (rad)": words.listed(run.drive.phase),
        }
        yield {
            "tasks": tasks,
            "number": index + 1,
            "cells": [(title, text, text != before.get(title)) for title, text in cells.items()],
            "seconds": f"{run.duration_s:.0f}",
            "file": file_names[index],
        }
        hung, twist, placement, before = load, run.twist_deg, name, cells


def _load(run: PlannedRun) -> str:
    body = f"the test mass at orientation {run.orientation_deg:g}°"
    body = "the holder without the test mass" if run.blank else body
    return body + (f", with the reference “{run.reference.name}”" if run.reference else "")


def _clock(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes or not hours))
