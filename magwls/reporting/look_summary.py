"""A first look at a file in words, for the terminal and for the page."""

import numpy as np

from magwls.errors import visible
from magwls.first_look import roles
from magwls.first_look.contents import MOST_COLUMNS, Column, Contents
from magwls.first_look.look import Look
from magwls.first_look.wording import duration_text, frequency_text
from magwls.recordings.clock import EARLIEST_UNIX_TIME, Basis
from magwls.recordings.readers.cells import Kind
from magwls.text.table import Table

MOST_LISTED = 40  # columns
MOST_PEAKS = 5


def column_table(contents: Contents) -> Table:
    read = {column.heading: column for column in contents.columns}
    used = {each for column in contents.columns if column.time for each in column.time.headings}
    rows = []
    for position, heading in enumerate(contents.headings):
        start = [str(position), heading.label or "(no name)"]
        if column := read.get(heading):
            role = "current" if column in contents.currents else ""
            role = "signal" if column is contents.signal else role
            missing = int(np.isnan(column.values).sum()) - column.masked
            extremes = [f"{find(column.values):.8g}" for find in (np.nanmin, np.nanmax)]
            counts = [f"{count:,}" for count in (missing, column.masked)]
            rows.append([*start, column.unit or "?", role, *extremes, *counts])
        elif heading.label or heading.kind is not Kind.MISSING:
            role = {Kind.TEXT: "text", Kind.MISSING: "mostly empty"}.get(heading.kind, "not read")
            role = "unused time" if heading in contents.times or roles.is_time(heading) else role
            rows.append([*start, heading.unit, "time" if heading in used else role, *[""] * 4])
    note = f"{len(rows) - MOST_LISTED:,} more are not listed. " if len(rows) > MOST_LISTED else ""
    if len(read) >= MOST_COLUMNS and len(rows) > len(read) + len(used):
        note += f"At most {MOST_COLUMNS} are read; choose another with column=."
    header = ["", "name", "unit", "taken as", "lowest", "highest", "missing", "masked"]
    return Table("Columns", header, [list(map(visible, row)) for row in rows[:MOST_LISTED]], note)


def facts(look: Look) -> list[tuple[str, str]]:
    """A topic and what was found, for each clock and then for the signal."""
    clocks: dict[tuple[object, ...], list[Column]] = {}
    for column in look.contents.columns:
        key = (column.time, column.clock.origin, column.clock.duration, len(column.values))
        clocks.setdefault(key, []).append(column)
    found = []
    for columns in clocks.values():
        if len(clocks) > 1:
            found.append(("Clock of", ", ".join(column.name for column in columns)))
        found += _timing(columns[0])
    return found + _motion(look)


def _timing(column: Column) -> list[tuple[str, str]]:
    clock, rows = column.clock, f"{len(column.values):,} rows"
    if not column.has_rate:
        return [("Rate", f"unknown: {rows}, and no time column. Give sample_rate_hz=.")]
    steps, gaps = np.diff(clock.seconds), column.gaps
    usual = steps[steps < gaps[:, 1].min(initial=np.inf)]
    rate = f"{1 / usual.mean():.6g} Hz"
    if np.ptp(usual) > 0.01 * usual.mean():
        rate += f" on average, with steps from {usual.min():.3g} to {usual.max():.3g} s"
    if column.time_is_assumed:
        rate += ", if the times are in seconds. If not, say so, as in time_unit=ms."
    span = f"{duration_text(clock.duration)} in {rows}"
    is_dated = clock.origin > EARLIEST_UNIX_TIME or clock.basis not in (
        Basis.COUNTED,
        Basis.NUMBERS,
    )
    if is_dated and not clock.doubt:
        span += f", from {clock.span}"
    pauses = "none"
    if len(gaps):
        start, length = gaps[np.argmax(gaps[:, 1])]
        pauses = f"{len(gaps):,}, of {duration_text(gaps[:, 1].sum())} in all; "
        pauses += f"the longest lasts {duration_text(length)}, from {start:.10g} s after row 1"
    return [("Rate", rate), ("Span", span), ("Gaps", pauses)]


def _motion(look: Look) -> list[tuple[str, str]]:
    motion, signal = look.motion, look.contents.signal

    def said(hz: float, sigma_hz: float = 0.0) -> str:
        return frequency_text(hz, sigma_hz, look.contents.main.has_rate)

    if signal is None:
        return [("Signal", "it could be any of several columns. Choose one with column=.")]
    if motion.band_hz is None:
        return [("Signal", "it is constant, or too short to be searched for a swing or a drive.")]
    resonance = "none found"
    if swing := motion.swing:
        resonance = said(swing.hz, max(swing.sigma_hz, 1e-4 * swing.hz))
        if swing.doubt:
            resonance = f"perhaps {said(swing.hz)}, but {swing.doubt}"
        elif swing.quality_factor:
            resonance += (
                f", a free swing that dies away with Q = {float(f'{swing.quality_factor:.3g}'):g}"
            )
        else:
            resonance += ", a free swing that shows no decay"
    drive = "the current varies, but with no one frequency" if look.has_current else "none found"
    if motion.drive:
        drive = f"{said(motion.drive.hz, motion.drive.sigma_hz)}: {motion.drive_evidence}. "
        orders = ", ".join("f" if order == 1 else f"{order}f" for order in motion.harmonics)
        drive += f"The signal has {orders}." if orders else "It does not show in the signal."
    elif line := motion.open_line:
        drive = f"unclear. A steady line at {said(line.frequency_hz, line.sigma_hz)} may be the "
        drive += "drive, twice the drive, or " + ("a disturbance." if swing else "a free swing.")
    found = [("Resonance", resonance), ("Drive", drive)]
    if motion.others:
        peaks = sorted(peak.frequency_hz for peak in motion.others[:MOST_PEAKS])
        found.append(("Other peaks", ", ".join(map(said, peaks))))
    return [*found, ("Searched", " to ".join(map(said, motion.band_hz)))]


def look_text(look: Look) -> str:
    lines = [visible(str(look.contents.path)), "", column_table(look.contents).text()]
    lines += [f"{topic:<12} {visible(finding)}" for topic, finding in facts(look)]
    return "\n".join([*lines, *(f"Warning: {visible(each)}" for each in look.contents.warnings)])
