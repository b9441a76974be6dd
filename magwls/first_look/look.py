"""A first look at one file: what it holds, and what moves its signal."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from magwls.first_look.contents import Choices, Column, Contents, read_contents
from magwls.first_look.motion import Frequency, Motion, find_motion, frequency_of_current
from magwls.first_look.roles import quantity_of

_SMOOTH = 10  # a current whose spread is this many of its steps is more than noise


@dataclass(frozen=True, eq=False)
class Look:
    contents: Contents
    motion: Motion
    has_current: bool  # a recorded one that varies, whether or not it repeats itself


def look_at(path: Path, choices: Choices | None = None) -> Look:
    contents = read_contents(path, choices or Choices())
    signal = contents.signal
    frequencies = (
        frequency_of_current(each.clock.seconds, each.values) for each in contents.currents
    )
    current: Frequency | None = next(filter(None, frequencies), None)
    has_current = current is not None or any(map(_varies, contents.currents))
    if signal is None:
        evidence = "the current shows it" if current else ""
        return Look(contents, Motion(drive=current, drive_evidence=evidence), has_current)
    stated = contents.choices.recording.get("signal", {}).get("quantity")
    can_swing = (stated or quantity_of(signal.unit)) != "torque"
    motion = find_motion(signal.clock.seconds, signal.values, can_swing, current)
    return Look(contents, motion, has_current)


def _varies(current: Column) -> bool:
    values = current.values[np.isfinite(current.values)]
    return len(values) > 1 and bool(np.std(values) > _SMOOTH * np.mean(np.abs(np.diff(values))))
