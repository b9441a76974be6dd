"""Warnings as data. Each is a sentence with a stable code, its runs and a remedy."""

from collections.abc import Iterable
from typing import Any

# Users' programs test for these codes: add to them freely, and rename none.
REMEDIES = {
    "note": "None is known: the sentence was given with the campaign.",
    "file_cut_short": "Copy the file again once the logger has closed it.",
    "file_damaged": "Save the file again from the program that wrote it.",
    "header_repeated": "Check that the joined logs have the same columns.",
    "segments_joined": "If logging paused between the segments, save a time column.",
    "empty_rows": "Set empty_rows to missing or to skip.",
    "repeated_times": "Check the logger's clock and the resolution of its stamps.",
    "rows_without_time": "Mend those rows, or accept their loss.",
    "unit_label_differs": "Correct signal.unit or the column's label.",
    "sample_rate_differs": "Correct sample_rate_hz, or leave it out.",
    "readings_masked": "Keep the readout in range. If the readings are true, set screen: false.",
    "start_assumed": "Give each log a time column, or time.start.",
    "partial_overlap": "Check the loggers' clocks and zones, or trim the run.",
    "row_skipped": "Mend the row if it is data. If it is not, begin it with #.",
    "packing_in_scale": "Set unpack to true or false.",
    "assumed_test_mass": "State the test mass's side.",
    "assumed_pendulum": "State the pendulum's inertia, resonance_hz and quality_factor.",
    "placements_alike": "Name each run's placement.",
    "missing_samples": "Nothing is needed, unless so many are missing that the logger is at fault.",
    "readout_stuck": "Leave that stretch out with exclude.",
    "readout_clipped": "Exclude those stretches, or reduce the swing.",
    "implausible_unit": "Check signal.unit, signal.calibration and the pendulum.",
    "on_resonance": "Move the drive frequency, or state how well resonance_hz is known.",
    "short_run": "Record at least three periods of the drive.",
    "drive_frequency": "Check frequency_hz and the time base.",
    "drive_phase": "Check drive.phase, delay and the time of the first row.",
    "phase_jump": "Correct the times after the jump, or trim the run to the part before it.",
    "quadrature": "Check drive.phase and delay, or state how well the delay is known.",
    "third_harmonic": "Record the current, and check the readout's linearity.",
    "runs_disagree": "Check each run's coils, orientation, current, unit and uncertainties.",
    "no_signal": "Check the drive frequency and the signal's column.",
    "model_contradicted": "Make a correction that the verdict offers, or state the uncertainties.",
    "fault_beyond_usual": "Mend the fault or the campaign file, or give its size in laboratory.",
    "not_settled": "Check the runs' description, and state the apparatus more closely.",
    "negative_conductivity": "Check drive.phase and delay, or state how well the delay is known.",
    "unstable": "Lower the current, or move the drive away from the resonance and from twice it.",
    "swing_too_wide": "Check signal.unit, or let the pendulum come to rest before the run.",
    "self_inductance": "Write laboratory: ordinary, which allows for it, or lower the frequency.",
    "outside_prior": "Check the stated value, or widen its uncertainty.",
    "witness_sees_drive": "Shield the sensor, or make it a regressor if it acts on the signal.",
    "distorted": "Find what distorts the record, and mask those samples with exclude.",
    "mostly_rejected": "Look at the record in the report, and exclude what is at fault.",
    "log_rotated": "Keep every part of the log, or give drive.phase_at and trim as dates.",
    "runs_waiting": "Nothing is needed while the logger writes. Otherwise, mend what it names.",
    "taken_as_exact": "Measure those quantities, and state how well under uncertainty.",
    "budget_incomplete": "Add the runs that runs_to_add lists.",
}


class Notice(str):
    """A warning's sentence. It is a string, so that it goes wherever a plain sentence does."""

    code: str = "note"
    runs: tuple[int, ...] = ()  # counted from 1; none if it is about the whole campaign


def notice(code: str, sentence: str, runs: Iterable[int] = ()) -> Notice:
    if code not in REMEDIES:
        raise KeyError(f"the warning code {code!r} has no remedy")
    made = Notice(sentence)
    made.code, made.runs = code, tuple(runs)
    return made


def code_of(sentence: str) -> str:
    return sentence.code if isinstance(sentence, Notice) else Notice.code


def details(sentence: str) -> dict[str, Any]:
    """The entry of `warning_details` in the result."""
    runs, code = sentence.runs if isinstance(sentence, Notice) else (), code_of(sentence)
    return {"code": code, "runs": list(runs), "message": str(sentence), "remedy": REMEDIES[code]}


def merged(found: Iterable[tuple[int, str]]) -> list[Notice]:
    """From (run, sentence) pairs: each distinct sentence once, with all of its runs."""
    runs: dict[str, dict[int, None]] = {}
    for run, sentence in found:
        runs.setdefault(sentence, {})[run] = None
    return [notice(code_of(sentence), sentence, numbers) for sentence, numbers in runs.items()]
