"""Measured free runs as noise records, read as a campaign's recordings are."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import welch

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import stiffness
from magwls.preprocessing.grid import grid_of
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.spectra import PIVOT_HZ


def as_noise_record(free_run: FreeRun, pendulum: Pendulum) -> NoiseRecord:
    """The free run on an even grid. Missing and excluded samples stay missing."""
    grid = grid_of(free_run)
    values = grid.resample(np.where(free_run.selected, free_run.signal, np.nan), longest_gap=0)
    return NoiseRecord(values, free_run.quantity, 1 / grid.interval, pendulum)


def load_measured(settings: NoiseSettings, files: Sequence[str]) -> list[NoiseRecord]:
    from magwls.recordings.recording import load_recording

    rate = None if settings.recording.get("time") else settings.sample_rate_hz
    entries = [{"sample_rate_hz": rate, **settings.recording, "file": file} for file in files]
    return [
        as_noise_record(
            load_recording(entry, Path(settings.folder).expanduser())[0], settings.pendulum.build()
        )
        for entry in entries
    ]


def scale_for(records: Sequence[NoiseRecord], torque_asd: float, window_s: float) -> float:
    """The factor that brings the records' median torque density at 5 mHz to `torque_asd`."""
    levels = []
    for record in records:
        samples = record.samples_in(window_s)
        windows = record.values[: len(record.values) // samples * samples].reshape(-1, samples)
        for window in windows[np.isfinite(windows).all(axis=1)]:
            frequency, psd = welch(window, record.sample_rate_hz, nperseg=samples, detrend="linear")
            if record.quantity == "angle":
                psd = psd * np.abs(stiffness(record.pendulum, frequency)) ** 2
            levels.append(psd[np.argsort(np.abs(frequency - PIVOT_HZ))[:3]].mean())
    if not levels or np.median(levels) == 0:
        raise MagwlsError("noise.scale_to_asd needs a training window with noise and no gap")
    return float(torque_asd / np.sqrt(np.median(levels)))
