"""Campaign files before there are recordings: reading an apparatus, and writing a plan."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from magwls.campaign import Requirements
from magwls.errors import MagwlsError, finite_vector, positive
from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import SineDrive
from magwls.physics.terms import MAGNETIC
from magwls.physics.tolerances import Uncertainty
from magwls.planning.settings import Goal
from magwls.recordings.block import Block
from magwls.recordings.campaign_entries import (
    from_entry,
    read_apparatus,
    read_coils,
    read_document,
    read_mounting,
    read_statements,
    statements_on,
)
from magwls.recordings.campaign_file import RUN_KEYS
from magwls.recordings.recording import RECORDING_KEYS
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import Cube, Grain, Holder
from magwls.simulation.protocol import PlannedRun, Protocol
from magwls.simulation.protocol_file import protocol_text

PLAN_FORMAT = 1
PAPER_DRIVE = SineDrive(0.6, 5e-3)
_OWN_TO_A_RUN = ("file", "name", "trim", "exclude", "feedback")


@dataclass(frozen=True)
class Laboratory:
    """What a campaign file says that a plan needs."""

    protocol: Protocol
    pendulum: Pendulum
    requirements: Requirements
    uncertainty: Uncertainty
    self_calibration: bool
    recording: Mapping[str, Any]  # of the first run's entry: how files are saved
    free_run: Mapping[str, Any]  # empty if there is none
    folder: Path  # what its file is relative to
    faults: str | Mapping[str, float] | None = None  # what stands under `laboratory`
    statements: Mapping[str, Any] = field(default_factory=dict)  # see `read_statements`


def read_laboratory(path: Path, total_time_s: float) -> Laboratory:
    """The runs with coils share the time equally. A recorded drive becomes the paper's sine."""
    document = read_document(path)
    apparatus, top = read_apparatus(document), Block(document, None)
    entries = top.blocks("runs", RUN_KEYS)
    apparatus["statements"] = statements_on(read_statements(top, entries), list(MAGNETIC))
    entries = [entry for entry in entries if read_coils(entry.entry, entry.path)]
    if not entries:
        raise top.error("runs must list at least one run with coils to plan from", "runs")
    duration, delay = total_time_s / len(entries), top.number("delay", 0.0)
    protocol = Protocol(
        tuple(_planned_run(entry, duration, delay) for entry in entries),
        apparatus.pop("test_mass"),
        apparatus.pop("ambient_field"),
        apparatus.pop("torque_model"),
        apparatus.pop("motion"),
        apparatus.pop("holder"),
    )
    free_run = top.block("free_run", RECORDING_KEYS)
    if "free_run" in top:
        free_run.require("file")
    recording, apparatus["faults"] = entries[0].given(*RECORDING_KEYS), apparatus.pop("laboratory")
    return Laboratory(
        protocol, recording=recording, free_run=free_run.entry, folder=path.parent, **apparatus
    )


def as_recorded(protocol: Protocol, recording: Mapping[str, Any], noise: NoiseRecord) -> Protocol:
    """Runs that will be saved as torque are held, unless they say otherwise."""
    signal = recording.get("signal")
    quantity = signal.get("quantity") if isinstance(signal, Mapping) else noise.quantity
    return replace(protocol, motion=protocol.motion or ("held" if quantity == "torque" else None))


def _planned_run(entry: Block, duration_s: float, delay: float) -> PlannedRun:
    coils, stated = read_coils(entry.entry, entry.path), entry.block("drive", None)
    is_sine = "drive" in entry and "columns" not in stated
    drive = from_entry(SineDrive, stated.entry, stated.path) if is_sine else PAPER_DRIVE
    for name in ("amplitude", "phase"):
        if np.shape(getattr(drive, name)) not in ((), (len(coils),)):
            raise stated.error(f"{name} must be one number, or one for each coil", name)
    lag, name = entry.number("delay", delay), entry.text("name") or ""
    return PlannedRun(
        coils, drive, duration_s=duration_s, delay=lag, name=name, **read_mounting(entry)
    )


class Planned(NamedTuple):
    """What a plan.json adds to the campaign file beside it."""

    durations: list[float]  # s, of each run
    expected: tuple[float, ...] | None = None  # as in `Goal`; an early plan may lack these two
    cube: Cube | None = None


def read_plan(path: Path, runs: int) -> Planned:
    """For a campaign file that has so many `runs`."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format"] > PLAN_FORMAT:
            raise MagwlsError(f"its format {content['format']} needs a newer magwls")
        planned = content["plans"][content["chosen"]]["runs"]
        durations = [positive("duration_s", run["duration_s"]) for run in planned]
    except (ValueError, KeyError, TypeError) as error:
        raise MagwlsError(f"{path}: cannot read the runs' durations: {error}") from error
    try:
        expected, cube = content.get("expected"), content.get("cube")
        expected = expected and finite_vector("expected", expected, 4)
        if cube:
            grains = [Grain(**grain) for grain in cube["grains"]]
            cube = Cube(**cube | {"grains": grains, "holder": Holder(**cube["holder"])})
    except (ValueError, KeyError, TypeError) as error:
        raise MagwlsError(f"{path}: cannot read the planned test mass: {error}") from error
    if len(durations) != runs:
        raise MagwlsError(
            f"{path}: plans {len(durations)} runs, but the campaign file beside it has {runs}; "
            "move it away to have every run last run.duration_s"
        )
    return Planned(durations, expected or None, cube or None)


def paper_protocol(given: Protocol, stock: Protocol) -> Protocol:
    """The runs of `stock`, with the windings, test mass and field of `given`."""
    windings = (given.runs[0].coils * 2)[:2]
    runs = tuple(
        replace(
            run,
            coils=tuple(
                replace(winding, center=coil.center, sign=coil.sign, tilt_deg=coil.tilt_deg)
                for winding, coil in zip(windings, run.coils, strict=True)
            ),
        )
        for run in stock.runs
    )
    return replace(given, runs=runs, holder=None)


def file_names(protocol: Protocol, recording: Mapping[str, Any]) -> list[str]:
    """Of the runs' recordings, which are saved as the entry `recording` is."""
    named = recording.get("file", "")
    suffix = Path(str(named[0] if isinstance(named, list) else named)).suffix or ".csv"
    return [f"run{number}{suffix}" for number in range(1, len(protocol.runs) + 1)]


def plan_text(
    protocol: Protocol,
    goal: Goal,
    noise: NoiseRecord,
    recording: Mapping[str, Any],
) -> str:
    """A campaign file for `protocol`. Its runs are saved as the entry `recording` is, if given."""
    saved_as = {key: value for key, value in recording.items() if key not in _OWN_TO_A_RUN}
    if "signal" not in saved_as:
        unit = "rad" if noise.quantity == "angle" else "N m"
        signal = {"column": 1, "quantity": noise.quantity, "unit": unit}
        saved_as = {"time": {"column": 0}, "signal": signal}
    if not goal.cube.ideal:  # the ideal cube is only a model, and says nothing of the laboratory's
        test_mass = goal.cube.described(protocol.test_mass, goal.uncertainty)
        protocol = replace(protocol, test_mass=test_mass)
    runs = [{"file": name, **saved_as} for name in file_names(protocol, recording)]
    notes = ["Record each run for this long, with t = 0 of its drive at the first row:"]
    notes += [f"  run {n}: {run.duration_s:.10g} s" for n, run in enumerate(protocol.runs, start=1)]
    if goal.laboratory is not None:
        notes.append(
            "Make the runs in this order, or give each its start, since drifts are fitted."
        )
    if protocol.test_mass.conductivity:
        notes.append("Put the measured value into test_mass.conductivity; the result rests on it.")
    return "".join(f"# {note}\n" for note in notes) + protocol_text(
        protocol,
        runs,
        noise.pendulum,
        goal.requirements,
        goal.uncertainty,
        goal.self_calibration,
        laboratory=goal.laboratory,
        statements=goal.statements,
    )
