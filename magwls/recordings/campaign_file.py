"""Loading a campaign file with all its recordings."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from magwls.campaign import MOST_CHANNELS, Campaign, FreeRun, Run
from magwls.errors import check_limit, finite
from magwls.notices import merged, notice
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.physics.units import CURRENT_UNITS
from magwls.recordings.block import Block
from magwls.recordings.campaign_entries import (
    keys_of,
    read_apparatus,
    read_coils,
    read_mounting,
    read_part,
    read_statements,
    statements_on,
)
from magwls.recordings.channels import READOUT_KEYS, Channel, read_channel
from magwls.recordings.document import document_bytes, parse_document
from magwls.recordings.joining import Logs
from magwls.recordings.recording import CHANNEL_KEYS, RECORDING_KEYS, Recording, further_channel
from magwls.recordings.screening import implausible_current
from magwls.recordings.source import SOURCE_KEYS

RUN_KEYS = (
    *RECORDING_KEYS,
    *("configuration", "coils", "orientation_deg", "drive", "delay", "regressors", "placement"),
    *("twist_deg", "stage", "motion", "blank", "reference", "pendulum", "witnesses"),
    *("no_field", "start"),
)
_SINE_KEYS = (*keys_of(SineDrive), "phase_at")
_RECORDED_DRIVE_KEYS = ("columns", "unit", "scale", *READOUT_KEYS, *SOURCE_KEYS)
_NEED_A_PENDULUM = ("configuration", "coils", "drive", "feedback", "pendulum")


def load_campaign(path: str | Path) -> Campaign:
    """Read a campaign file and the recordings that it names, relative to its own folder."""
    file = CampaignFile(Path(path))
    logs = Logs(file.path.parent)
    runs = [file.run(entry, logs) for entry in file.entries]
    free_run = file.free_run(logs) if file.has_free_run else None
    return file.campaign(runs, free_run, logs.digests)


class CampaignFile:
    """A campaign file that has been checked. Its recordings are read one by one, on request, and
    each comes with the warnings about its files."""

    def __init__(self, path: Path) -> None:
        content = document_bytes(path)
        document = parse_document(content, path)
        self.path, self.digest = path, hashlib.sha256(content).hexdigest()
        self._apparatus = read_apparatus(document, needs_pendulum=False)
        self._top = top = Block(document, None)
        self.entries = top.blocks("runs", RUN_KEYS)
        if not self.entries:
            raise top.error("runs must list at least one run", "runs")
        self._statements = read_statements(top, self.entries)
        self.free_entry, self.has_free_run = (
            top.block("free_run", RECORDING_KEYS),
            "free_run" in top,
        )
        self._delay, self.has_pendulum = top.number("delay", 0.0), "pendulum" in top
        if any(entry.given(*_NEED_A_PENDULUM) for entry in (*self.entries, self.free_entry)):
            top.require("pendulum")

    def run(self, entry: Block, logs: Logs) -> tuple[Run, list[str]]:
        return _read_run(entry, logs, self._delay, self.has_pendulum)

    def free_run(self, logs: Logs) -> tuple[FreeRun, list[str]]:
        recording = Recording(self.free_entry, logs, has_pendulum=self.has_pendulum)
        return recording.build(FreeRun), recording.warnings

    def campaign(
        self,
        runs: Sequence[tuple[Run, list[str]]],
        free_run: tuple[FreeRun, list[str]] | None,
        digests: Mapping[str, str],
    ) -> Campaign:
        """Of these runs, which may be only some of the file's. `digests` are their files'."""
        about_runs = [(n, text) for n, (_, said) in enumerate(runs, start=1) for text in said]
        warnings: list[str] = [*merged(about_runs), *(free_run[1] if free_run else ())]
        apparatus = dict(self._apparatus)
        if "test_mass" not in self._top and any(run.coils for run, _ in runs):
            side = apparatus["test_mass"].side
            sentence = f"{self.path}: no test_mass is given, so a cube of side {side} m was assumed"
            warnings.append(notice("assumed_test_mass", sentence))
        if len(runs) < len(self.entries) and not any(run.blank for run, _ in runs):
            apparatus["holder"] = None
        with self._top.naming_errors("runs"):
            campaign = Campaign(
                runs=[run for run, _ in runs],
                free_run=free_run[0] if free_run else None,
                inputs={self.path.name: self.digest, **digests},
                warnings=tuple(dict.fromkeys(warnings)),
                **apparatus,
            )
        return replace(campaign, **statements_on(self._statements, campaign.parameters))


def _read_run(
    entry: Block, logs: Logs, default_delay: float, has_pendulum: bool
) -> tuple[Run, list[str]]:
    fields: dict[str, Any] = {
        "coils": read_coils(entry.entry, entry.path),
        "delay": entry.number("delay", default_delay),
        **read_mounting(entry),
    }
    if fields["coils"]:
        entry.require("drive")
    elif "drive" in entry:
        raise entry.error("a drive needs configuration or coils", "drive")
    drive = entry.block("drive", _SINE_KEYS + _RECORDED_DRIVE_KEYS)
    currents = [replace(each, is_current=True) for each in _current_channels(drive, entry, logs)]
    sine = read_part(SineDrive, drive) if "drive" in entry and not currents else None
    named = {
        "regressors": _named_channels("regressors", "regressor", entry, logs),
        "witnesses": _named_channels("witnesses", "witness", entry, logs),
    }
    channels = [*currents, *(channel for group in named.values() for channel in group.values())]
    recording = Recording(entry, logs, channels, has_pendulum)
    if sine:
        fields["drive"] = _placed_sine(sine, drive, recording)
    elif currents:
        columns = [recording.values(channel, CURRENT_UNITS) for channel in currents]
        fields["drive"] = RecordedDrive(np.column_stack(columns))
    for key, group in named.items():
        fields[key] = {name: recording.labelled(channel) for name, channel in group.items()}
    run = recording.build(Run, start=entry.get("start") or recording.clock.start, **fields)
    if sine or any(each.source.files != recording.signal.source.files for each in channels):
        recording.refuse_clock_jump(run)
    if (doubt := implausible_current(run)) and not all(map(recording.has_unit, currents)):
        raise drive.error(
            f"{doubt}. Nothing says that the column is in A: give unit (A, mA or uA), or scale in "
            "A for each of its numbers",
            "columns",
        )
    return run, recording.warnings


def _placed_sine(sine: SineDrive, drive: Block, recording: Recording) -> SineDrive:
    """`sine` with its phase at the log's first row. The log must be fast enough to show it."""
    step = float(np.median(np.diff(recording.time)))
    if step * sine.frequency_hz > 0.5:
        raise recording.entry.error(
            f"the samples of {recording.signal.source.name} are {step:g} s apart, too far for a "
            f"drive at {sine.frequency_hz:g} Hz. If the times are not in the unit that was taken, "
            "set time.unit, such as ms; otherwise check sample_rate_hz and frequency_hz",
            "time",
        )
    if "phase_at" not in drive:
        return sine
    moment = recording.seconds_at(drive.get("phase_at"), drive, "phase_at")
    with drive.naming_errors():
        turns = sine.frequency_hz * finite("phase_at", moment) % 1
    phase: Any = (np.array(sine.phase) - 2 * np.pi * turns).tolist()
    return replace(sine, phase=phase)


def _current_channels(drive: Block, entry: Block, logs: Logs) -> list[Channel]:
    """The channels of a recorded drive; none for a sine."""
    if not drive.given(*_RECORDED_DRIVE_KEYS):
        return []
    if drive.given(*_SINE_KEYS):
        raise drive.error(
            "give a sine (amplitude in A, frequency_hz, phase) or recorded currents "
            "(columns, unit, scale), not keys of both"
        )
    keys = drive.require("columns")
    keys = keys if isinstance(keys, list) else [keys]
    if not keys or None in keys:
        raise drive.error("columns must list one column for all coils, or one for each", "columns")
    if not any(isinstance(key, dict) for key in keys):
        return [read_channel(f"the current {k!r}", drive, k, entry, logs.folder) for k in keys]
    if len(drive.given(*_RECORDED_DRIVE_KEYS)) > 1:
        raise drive.error("where each of columns has its own keys, give them all there", "columns")
    return [
        further_channel(f"current {number}", block, entry, logs)
        for number, block in enumerate(drive.blocks("columns", (*CHANNEL_KEYS, "unit")), start=1)
    ]


def _named_channels(key: str, noun: str, entry: Block, logs: Logs) -> dict[str, Channel]:
    group = entry.block(key, None)
    check_limit(group.place(), len(group.entry), MOST_CHANNELS, key)
    return {
        name: further_channel(f"the {noun} {name!r}", group.block(name, CHANNEL_KEYS), entry, logs)
        for name in group.entry
    }
