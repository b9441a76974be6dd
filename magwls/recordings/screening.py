"""Screening a campaign that was built from arrays, as the readers screen one from files."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from magwls.campaign import Campaign, FreeRun, Run
from magwls.errors import MagwlsError
from magwls.notices import merged, notice
from magwls.physics.drive import RecordedDrive
from magwls.recordings.readouts import screen

Recording = TypeVar("Recording", bound=FreeRun)
STRONGEST_FIELD = 0.1  # T; a coil without iron needs forced cooling for less. The paper's is 3 mT


def implausible_current(run: Run) -> str:
    """Why a coil could hardly carry the run's current, or an empty string if each could."""
    if run.drive is None:
        return ""
    if isinstance(run.drive, RecordedDrive):
        peaks = np.nanmax(np.abs(run.drive.currents[run.selected]), axis=0, initial=0)
    else:
        peaks = np.abs(run.drive.amplitude)
    for coil, peak in zip(run.coils, np.broadcast_to(peaks, len(run.coils)), strict=True):
        if (field := 2e-7 * math.pi * coil.turns * peak / coil.radius) > STRONGEST_FIELD:
            return (
                f"a current of {peak:.4g} A is more than such a coil could carry, as it would make "
                f"{field:.2g} T in {coil.turns:g} turns of radius {coil.radius:g} m"
            )
    return ""


def screened_campaign(campaign: Campaign) -> Campaign:
    """With the bad readings masked in each recording that asks for it, and counted in warnings."""
    has_pendulum, runs, about_runs = campaign.pendulum is not None, [], []
    for number, run in enumerate(campaign.runs, start=1):
        run, said = _screened(run, f"run {number}", has_pendulum)
        if doubt := implausible_current(run):
            said.append(notice("implausible_unit", f"run {number}: {doubt}; is it given in A?"))
        runs.append(run)
        about_runs += [(number, warning) for warning in said]
    free_run, said = campaign.free_run, []
    if free_run is not None:
        free_run, said = _screened(free_run, "free_run", has_pendulum)
    warnings = (*campaign.warnings, *merged(about_runs), *said)
    return replace(campaign, runs=runs, free_run=free_run, warnings=warnings)


def _screened(recording: Recording, label: str, has_pendulum: bool) -> tuple[Recording, list[str]]:
    if not recording.screen:
        return recording, []
    warnings: list[str] = []
    turn = 2 * math.pi if has_pendulum and recording.quantity == "angle" else None

    def cleaned(role: str, values: np.ndarray, is_signal: bool = False, **kind: Any) -> np.ndarray:
        found = screen(values, is_signal=is_signal, **kind)
        if found.masks and np.isnan(found.values).all():
            raise MagwlsError(f"{label}: every reading of {role} is masked or out of range")
        warnings.extend(found.warnings(f"{role} of {label}", recording.selected))
        return found.values

    fields: dict[str, Any] = {
        "signal": cleaned("the signal", recording.signal, is_signal=True, turn=turn)
    }
    if recording.feedback is not None:
        fields["feedback"] = cleaned("the feedback", recording.feedback)
    if isinstance(recording, Run):
        if isinstance(recording.drive, RecordedDrive):
            currents = enumerate(recording.drive.currents.T, start=1)
            columns = [cleaned(f"current {n}", values, is_current=True) for n, values in currents]
            fields["drive"] = RecordedDrive(np.column_stack(columns))
        for key, noun in (("regressors", "regressor"), ("witnesses", "witness")):
            channels = getattr(recording, key).items()
            fields[key] = {name: cleaned(f"the {noun} {name!r}", v) for name, v in channels}
    return replace(recording, screen=False, **fields), warnings
