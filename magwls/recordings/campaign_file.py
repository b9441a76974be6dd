"""Loading a campaign file with all its recordings."""

from pathlib import Path
from typing import Any

import numpy as np

from magwls.campaign import Campaign, Run
from magwls.notices import merged, notice
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.recordings.block import Block
from magwls.recordings.campaign_entries import (
    keys_of,
    read_apparatus,
    read_coils,
    read_mounting,
    read_part,
)
from magwls.recordings.document import read_document
from magwls.recordings.files import locate_file, sha256
from magwls.recordings.readers.table import ColumnKey
from magwls.recordings.recording import (
    RECORDING_KEYS,
    build_recording,
    column_key,
    read_free_run,
    read_samples,
)
from magwls.recordings.units import CURRENT_UNITS, read_unit

RUN_KEYS = (
    *RECORDING_KEYS,
    *("configuration", "coils", "orientation_deg", "drive", "delay", "regressors", "placement"),
    *("twist_deg", "stage", "motion", "blank", "reference", "pendulum"),
)
_RECORDED_DRIVE_KEYS = ("columns", "unit", "scale")

# A column of the run's file, and the factor that its numbers are multiplied by.
_Channel = tuple[ColumnKey, float]


def load_campaign(path: str | Path) -> Campaign:
    """Read a campaign file and the recordings that it names, relative to its own folder."""
    path = Path(path)
    document = read_document(path)
    apparatus = read_apparatus(document)
    top = Block(document, None)
    entries = top.blocks("runs", RUN_KEYS)
    if not entries:
        raise top.error("runs must list at least one run", "runs")
    free_entry = top.block("free_run", RECORDING_KEYS)
    delay = top.number("delay", 0.0)

    runs, about_runs = [], []
    for number, entry in enumerate(entries, start=1):
        run, run_warnings = _read_run(entry, path.parent, delay)
        runs.append(run)
        about_runs += [(number, warning) for warning in run_warnings]
    warnings: list[str] = [*merged(about_runs)]
    free_run = None
    if "free_run" in top:
        free_run, free_warnings = read_free_run(free_entry, path.parent)
        warnings += free_warnings
        entries.append(free_entry)
    if "test_mass" not in top and any(run.coils for run in runs):
        side = apparatus["test_mass"].side
        sentence = f"{path}: no test_mass is given, so a cube of side {side} m was assumed"
        warnings.append(notice("assumed_test_mass", sentence))

    files = dict.fromkeys(str(entry.text("file")) for entry in entries)
    inputs = {name: sha256(locate_file(name, path.parent)) for name in files}
    inputs = {path.name: sha256(path)} | inputs
    with top.naming_errors("runs"):
        return Campaign(
            runs=runs,
            free_run=free_run,
            inputs=inputs,
            warnings=tuple(dict.fromkeys(warnings)),
            **apparatus,
        )


def _read_run(entry: Block, folder: Path, default_delay: float) -> tuple[Run, list[str]]:
    fields: dict[str, Any] = {
        "coils": read_coils(entry.entry, entry.path),
        "delay": entry.number("delay", default_delay),
        **read_mounting(entry),
    }
    if fields["coils"]:
        entry.require("drive")
    elif "drive" in entry:
        raise entry.error("a drive needs configuration or coils", "drive")
    drive = entry.block("drive", keys_of(SineDrive) + _RECORDED_DRIVE_KEYS)
    currents = _current_channels(drive)
    if "drive" in entry and not currents:
        fields["drive"] = read_part(SineDrive, drive)
    regressors = _regressor_channels(entry.block("regressors", None))

    channels = [*currents, *regressors.values()]
    samples = read_samples(entry, folder, [key for key, _ in channels])
    columns = []
    for (key, scale), values in zip(channels, samples.channels, strict=True):
        if np.isnan(values).all():
            raise entry.error(f"column {key!r} of {entry.get('file')} holds no numbers")
        columns.append(values * scale)
    if currents:
        fields["drive"] = RecordedDrive(np.column_stack(columns[: len(currents)]))
    fields["regressors"] = dict(zip(regressors, columns[len(currents) :], strict=True))
    return build_recording(Run, entry, samples.fields | fields), samples.warnings


def _current_channels(drive: Block) -> list[_Channel]:
    """The channels of a recorded drive; none for a sine."""
    if not drive.given(*_RECORDED_DRIVE_KEYS):
        return []
    if drive.given(*keys_of(SineDrive)):
        raise drive.error(
            "give a sine (amplitude in A, frequency_hz, phase) or recorded currents "
            "(columns, unit, scale), not keys of both"
        )
    keys = drive.require("columns")
    keys = keys if isinstance(keys, list) else [keys]
    if not keys or None in keys:
        raise drive.error("columns must list one column for all coils, or one for each", "columns")
    scale = CURRENT_UNITS[read_unit(drive, CURRENT_UNITS, default="A")] * drive.number("scale", 1.0)
    return [(column_key(drive, key), scale) for key in keys]


def _regressor_channels(regressors: Block) -> dict[str, _Channel]:
    blocks = {name: regressors.block(name, ("column", "scale")) for name in regressors.entry}
    return {
        name: (column_key(block, block.require("column")), block.number("scale", 1.0))
        for name, block in blocks.items()
    }
