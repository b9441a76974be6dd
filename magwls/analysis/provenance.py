"""What it takes to repeat a measurement: versions, settings and fingerprints of the inputs."""

import hashlib
import platform
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy

from magwls import __version__
from magwls.campaign import STATEMENTS, Campaign, FreeRun, Run
from magwls.estimators.names import TRAINED_METHODS
from magwls.networks.weights_file import weights_sha256
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.recordings.campaign_entries import to_entry


def provenance(campaign: Campaign, method: str, checkpoint: str | Path | None) -> dict[str, Any]:
    trained = method in TRAINED_METHODS
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "magwls": __version__,
            "python": platform.python_version(),
            **{module.__name__: module.__version__ for module in (jax, np, scipy)},
        },
        "inputs": dict(campaign.inputs),
        "weights_sha256": weights_sha256(method, checkpoint) if trained else None,
        "settings": {
            "method": method,
            "checkpoint": None if checkpoint is None else str(checkpoint),
            "pendulum": campaign.pendulum and to_entry(campaign.pendulum),
            "test_mass": to_entry(campaign.test_mass),
            "ambient_field": list(campaign.ambient_field),
            "torque_model": campaign.torque_model,
            "motion": campaign.motion,
            "self_calibration": bool(campaign.self_calibration),
            "holder": campaign.holder and to_entry(campaign.holder),
            "requirements": asdict(campaign.requirements),
            "uncertainty": to_entry(campaign.uncertainty),
            "laboratory": campaign.laboratory,
            **{key: getattr(campaign, key) for key in STATEMENTS},
            "runs": [_run_settings(run) for run in campaign.runs],
            "free_run": campaign.free_run and _recording_settings(campaign.free_run),
        },
    }


def samples_digest(recording: FreeRun) -> str:
    """Of the signal's samples that are in use."""
    return hashlib.sha256(recording.signal[recording.selected].tobytes()).hexdigest()


def _run_settings(run: Run) -> dict[str, Any]:
    channels = [*run.regressors.values(), *run.witnesses.values()]
    drive: Any = to_entry(run.drive) if isinstance(run.drive, SineDrive) else None
    if isinstance(run.drive, RecordedDrive):
        drive, channels = "recorded", [run.drive.currents, *channels]
    return _recording_settings(run, *channels) | {
        "coils": [to_entry(coil) for coil in run.coils],
        "orientation_deg": run.orientation_deg,
        "placement": run.placement,
        "twist_deg": run.twist_deg,
        "stage": run.stage and to_entry(run.stage),
        "motion": run.motion,
        "blank": bool(run.blank),
        "no_field": bool(run.no_field),
        "start": run.start and str(run.start),
        "reference": run.reference and to_entry(run.reference),
        "pendulum": run.pendulum and to_entry(run.pendulum),
        "drive": drive,
        "delay": run.delay,
        "witnesses": list(run.witnesses),
        "regressors": list(run.regressors),
    }


def _recording_settings(recording: FreeRun, *channels: np.ndarray) -> dict[str, Any]:
    """The samples are hashed as well, since a campaign built from arrays has no files."""
    digest = hashlib.sha256()
    feedback = () if recording.feedback is None else (recording.feedback,)
    for values in (recording.time, recording.signal, *channels, *feedback):
        digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return {
        "name": str(recording.name),
        "quantity": recording.quantity,
        "unit": recording.unit,
        "feedback": bool(feedback),
        "trim": recording.trim and list(recording.trim),
        "exclude": [list(stretch) for stretch in recording.exclude],
        "samples_sha256": digest.hexdigest(),
    }
