"""The text of a campaign file, with what the recordings show filled in and the rest marked."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from magwls.first_look import pooling, roles
from magwls.first_look.contents import Column, Contents
from magwls.first_look.look import Look
from magwls.first_look.pooling import Finding
from magwls.first_look.uncertainty_hints import ALWAYS_ASKED, HINTS
from magwls.first_look.wording import duration_text
from magwls.physics.tolerances import TOLERANCES
from magwls.physics.units import CURRENT_UNITS, READOUT_UNITS, SIGNAL_UNITS, find_unit
from magwls.recordings.campaign_entries import FORMAT
from magwls.recordings.document import MARK, campaign_text

_PREFACE = f"""\
# A draft by magwls init. Write your own value in place of each {MARK}, and check the rest.
# Values are in SI units unless the key names another. Paths are relative to this file.
# The origin is on the fibre, x runs along the fibre, and z along the coils' axes.
# The signal must rise for a right-handed turn about x. If it falls, give it calibration: -1.
format: {FORMAT}
"""
_ABOUT_RUNS = """\
# For coils of your own, replace a run's configuration by a list such as this:
#   coils:
#     - {center: [0, 0.025, 0.0625], radius: 0.03, turns: 240, sign: 1}
# Add twist_deg, stage or delay to a run if the pendulum was twisted, the coils were moved, or
# the readout lags. Lines such as "signal: *signal" repeat the block that is marked &signal.
runs:"""
_ABOUT_UNCERTAINTY = """\
# Standard uncertainties: a tolerance of +-a is a/1.73. An entry that is 0, or is left as a
# comment, is taken as exactly known. Remove the # from each one that applies to your apparatus.
uncertainty:"""
_COMMENT_COLUMN = 26
_NO_DRIVE = Finding(None, "The generator's setting.")


def free_run_among(looks: Sequence[Look]) -> tuple[Look | None, list[Look]]:
    """The longest recording with no drive, and the others with none: a campaign takes one."""
    undriven = [look for look in looks if pooling.is_undriven(look, looks)]
    longest = max(undriven, key=lambda look: look.contents.main.clock.duration, default=None)
    return longest, [look for look in undriven if look is not longest]


def draft_text(looks: Sequence[Look], folder: Path) -> str:
    """The draft for a file in `folder`."""
    free, spare = free_run_among(looks)
    driven = [look for look in looks if look is not free and look not in spare]
    resonance, quality = pooling.resonance(looks), pooling.quality_factor(looks)
    writer = _RecordingWriter(folder)
    lines = [
        _PREFACE,
        *_nested(
            "pendulum",
            _mark("inertia", "kg m^2, about the fibre, with the test mass in its holder."),
            _found("resonance_hz", resonance),
            _found("quality_factor", quality),
        ),
        *_nested("test_mass", _mark("side", "m: one length, or the edges [x, y, z].")),
        _mark(
            "ambient_field", "T: the steady field [x, y, z] at the test mass; [0, 0, 0] if none."
        ),
        _entry("laboratory", "ordinary", "Allows for drifts, heat, steel and other usual faults."),
        "",
        _ABOUT_RUNS,
    ]
    frequencies = [pooling.drive_frequency(look, looks) for look in driven]
    for look, frequency in zip(driven, frequencies, strict=True):
        lines += _item(writer.run(look, frequency))
    if not driven:
        note = "No recording shows a drive. Name one that has, or run init again with it."
        lines += _item([_mark("file", note), *writer.run(looks[0], _NO_DRIVE)[1:]])
    if free:
        lines += ["", "# No drive shows in this recording. If it had a weak one, make it a run."]
        lines += _nested("free_run", *writer.recording(free.contents))
    for look in spare:
        lines += ["", "# No drive shows here either. If it had one, move this under runs."]
        lines += [
            f"#{line}" for line in _item(_RecordingWriter(folder, False).run(look, _NO_DRIVE))
        ]
    measured = {"resonance_hz": resonance.sigma, "quality_factor": quality.sigma}
    measured["drive_frequency"] = max(
        (
            found.sigma / found.value
            for look, found in zip(driven, frequencies, strict=True)
            if found.value and not look.has_current
        ),
        default=0.0,
    )
    return "\n".join([*lines, "", _ABOUT_UNCERTAINTY, *_indented(_uncertainty(measured)), ""])


def _uncertainty(measured: dict[str, float]) -> list[str]:
    lines = []
    for key, tolerance in TOLERANCES.items():
        unit = tolerance.unit.replace("²", "^2")
        hint = f"{unit}. {HINTS[key]}" if unit else HINTS[key]
        if measured.get(key):
            note = "From these recordings. Lower it if you know the value better."
            note = hint.replace(HINTS[key].removeprefix("Relative. "), note)
            lines.append(_entry(key, float(f"{measured[key]:.2g}"), note))
        elif key in ALWAYS_ASKED:
            lines.append(_mark(key, hint))
        else:
            lines.append(_commented(f"# {key}:", hint))
    return lines


class _RecordingWriter:
    """Writes a block that several recordings share once, so that it is filled in once."""

    def __init__(self, folder: Path, shares: bool = True) -> None:
        self.folder, self.shares = folder, shares
        self.anchors: dict[tuple[str, ...], str] = {}

    def run(self, look: Look, frequency: Finding) -> list[str]:
        drive = self._recorded(look.contents) if look.has_current else _sine(look, frequency)
        return [
            *self.recording(look.contents),
            _mark("configuration", "I, II or III, if the coils are those of the paper."),
            _mark("orientation_deg", "The test mass's right-handed turn about y, such as 0 or 90."),
            *_nested("drive", *drive),
        ]

    def recording(self, contents: Contents) -> list[str]:
        source = self._source(contents, contents.main)
        return [*source, *self._shared("signal", _signal(contents))]

    def _source(self, contents: Contents, column: Column) -> list[str]:
        lines = [_entry("file", _relative(contents.path, self.folder))]
        lines += [_entry(key, value) for key, value in column.entry.items() if key != "time"]
        if not column.has_rate:
            lines.append(_mark("sample_rate_hz", "Rows per second. The file gives no times."))
        time = [_entry(key, value) for key, value in column.entry.get("time", {}).items()]
        if column.time_is_assumed:
            note = (
                f"s, if this lasts {duration_text(column.clock.duration)}. If not, run init "
                "again with time_unit= or sample_rate_hz=."
            )
            time.append(_mark("unit", note))
        return lines + (self._shared("time", time) if time else [])

    def _shared(self, key: str, lines: list[str]) -> list[str]:
        content = (key, *(re.sub(f"(?<={MARK}) +#.*", "", line) for line in lines))
        if not self.shares:
            return _nested(key, *lines)
        if content in self.anchors:
            return [f"{key}: *{self.anchors[content]}"]
        count = sum(known[0] == key for known in self.anchors)
        self.anchors[content] = f"{key}{count + 1 if count else ''}"
        return [f"{key}: &{self.anchors[content]}", *_indented(lines)]

    def _recorded(self, contents: Contents) -> list[str]:
        first, *further = contents.currents
        if further:
            listing = ", ".join(column.name for column in contents.currents)
            lines = [_mark("columns", f"A list in the order of the coils, from: {listing}.")]
        else:
            lines = [_entry("columns", [first.heading.key], "The current in every coil.")]
        if first.entry != contents.main.entry:
            lines += self._source(contents, first)
        known = {find_unit(column.unit, CURRENT_UNITS) for column in contents.currents}
        if first.is_packed:
            lines.append(_entry("unpack", True))
        if len(known) == 1 and None not in known:
            return [*lines, _entry("unit", known.pop())]
        if None not in known:  # each column's own label serves
            return lines
        if first.unit:
            return [*lines, _mark("scale", f"A per {first.unit}, with its sign.")]
        return [*lines, _mark("unit", "A, mA or uA. For a shunt's volts, write scale: A per V.")]


def _signal(contents: Contents) -> list[str]:
    signal, stated = contents.signal, dict(contents.choices.recording.get("signal", {}))
    stated.pop("column", None)
    if signal is None:
        listing = ", ".join(column.name for column in contents.columns)
        lines = [_mark("column", f"The pendulum's readout, one of: {listing}.")]
    else:
        lines = [_entry("column", signal.heading.key)]
        stated = {"unpack": True} | stated if signal.is_packed else stated
    lines += [_entry(key, value) for key, value in stated.items()]
    label = signal.unit if signal else ""
    if quantity := roles.quantity_of(label):
        unit = find_unit(label, SIGNAL_UNITS[quantity])
        return lines if "unit" in stated else [*lines, _entry("unit", unit, "As the file says.")]
    if label or {"calibration", "divide_by"} & stated.keys():
        per = find_unit(label, READOUT_UNITS) or label or "unit of the readout"
        asked = {
            "quantity": "angle or torque.",
            "calibration": f"rad or N m per {per}; positive for a right-handed turn about x.",
        }
        return lines + [_mark(key, note) for key, note in asked.items() if key not in stated]
    return [
        *lines,
        _mark("unit", "rad, mrad, urad, deg, arcsec, N m, pN m; or V, px, counts."),
        _commented("# quantity: angle", "For V, px or counts: angle or torque,"),
        _commented("# calibration:", "and the rad or N m for each of them."),
    ]


def _sine(look: Look, frequency: Finding) -> list[str]:
    lines = [
        _mark("amplitude", "A: the peak, neither rms nor peak to peak."),
        _found("frequency_hz", frequency),
        _mark(
            "phase",
            "rad: the current is amplitude sin(2 pi f t + phase), with t = 0 at the first row.",
        ),
    ]
    columns = [each for each in look.contents.columns if roles.may_be_current(each.heading)]
    if others := [column for column in columns if column not in look.contents.currents]:
        note = f"If {others[0].name} is the coils' current, run init again with currents=."
        lines.append(_commented("", note))
    return lines


def _relative(path: Path, folder: Path) -> str:
    whole = path.parent.resolve() / path.name
    try:
        written = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
    return f"./{written}" if written.startswith("~") else written


def _found(key: str, finding: Finding) -> str:
    is_open = finding.value is None
    return _mark(key, finding.note) if is_open else _entry(key, finding.value, finding.note)


def _mark(key: str, note: str) -> str:
    return _commented(f"{key}: {MARK}", note)


def _entry(key: str, value: Any, note: str = "") -> str:
    return _commented(campaign_text({key: value}).rstrip("\n"), note)


def _commented(line: str, note: str) -> str:
    """Names in `note` come from files, and must not end the comment."""
    note = "".join(c if c.isprintable() and c != "\ufffd" else "?" for c in note)
    return f"{line.ljust(_COMMENT_COLUMN if line else 0)} # {note}".strip() if note else line


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {part}" for line in lines for part in line.split("\n")]


def _nested(key: str, *lines: str) -> list[str]:
    return [f"{key}:", *_indented(lines)]


def _item(lines: Sequence[str]) -> list[str]:
    first, *rest = _indented(_indented(lines))
    return [f"  - {first.lstrip()}", *rest]


def marks_in(draft: str) -> int:
    return len(re.findall(rf"(?m)^[ -]*\w+: {MARK}\b", draft))
