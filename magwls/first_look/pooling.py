"""What several recordings show together: the pendulum, which are driven, and how fast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.first_look.look import Look
from magwls.first_look.motion import Frequency, agree, weighted_mean
from magwls.first_look.wording import frequency_text

# Relative. The coils add to the fibre's stiffness, and a free swing varies from day to day.
RESONANCE_SPREAD = {"driven": 0.01, "free": 0.002}
SAME_PENDULUM = 0.03  # relative
STEADY_PHASE = 1e-3  # cycles, by which an error in the frequency may add up over a record


@dataclass(frozen=True)
class Finding:
    """A value with its standard uncertainty, or None if it is left to the user, and why."""

    value: float | None
    note: str
    sigma: float = 0.0


def is_undriven(look: Look, looks: Sequence[Look]) -> bool:
    """Whether all that it shows is the pendulum's own, and nothing is at another record's drive."""
    motion, swing, line = look.motion, look.motion.swing, look.motion.open_line
    if look.has_current or motion.drive or motion.band_hz is None:
        return False
    peaks = [*filter(None, [line]), *motion.others, *motion.faint]
    seen = [Frequency(peak.frequency_hz, peak.sigma_hz) for peak in peaks]
    unsure = [swing] if swing and swing.may_be_driven else []
    if any(_as_drives(each, looks) for each in (*seen, *unsure)):
        return False
    # What could be a drive or a swing is a swing if it is one beside another record's drive.
    known = [
        other.motion.swing.hz
        for other in _timed(looks)
        if other.motion.swing and (other.motion.drive or not other.motion.swing.doubt)
    ]
    return all(
        any(abs(each.hz / hz - 1) < SAME_PENDULUM for hz in known)
        for each in (*seen[: bool(line)], *unsure)
    )


def _drives(looks: Sequence[Look]) -> list[Frequency]:
    return [look.motion.drive for look in _timed(looks) if look.motion.drive]


def _as_drives(line: Frequency, looks: Sequence[Look]) -> list[Frequency]:
    """Those of `line` and of half of it that some recording is driven at."""
    options = (Frequency(line.hz / order, line.sigma_hz / order) for order in (1, 2))
    return [each for each in options if any(agree(each, drive) for drive in _drives(looks))]


def _timed(looks: Sequence[Look]) -> list[Look]:
    return [look for look in looks if look.contents.main.has_rate]


def resonance(looks: Sequence[Look]) -> Finding:
    seen = {look.motion.swing: look for look in _timed(looks) if look.motion.swing}
    clear = [swing for swing in seen if not swing.doubt]
    if not clear:
        if not seen:
            return Finding(None, "No recording shows it: fit a free decay with magwls ringdown.")
        likely = sorted(seen, key=lambda swing: swing.hz)[len(seen) // 2]
        return Finding(None, f"Perhaps {likely.hz:.3g}, but {likely.doubt}.")
    if max(s.hz for s in clear) > (1 + SAME_PENDULUM) * min(s.hz for s in clear):
        listing = ", ".join(f"{s.hz:.4g} in {seen[s].contents.path.name}" for s in clear)
        return Finding(
            None, f"The recordings disagree: {listing}. A run may have its own pendulum."
        )
    free = [swing for swing in clear if is_undriven(seen[swing], looks)]
    values = [swing.hz for swing in free or clear]
    mean = float(np.median(values))
    least = RESONANCE_SPREAD["free" if free else "driven"] * mean
    sigma = max(least, float(np.std(values)), 3 * weighted_mean(free or clear).sigma_hz)
    note = "From the free swing." if free else "From the swing with the coils on, which shift it."
    return Finding(float(f"{mean:.5g}"), note, sigma)


def quality_factor(looks: Sequence[Look]) -> Finding:
    swings = (look.motion.swing for look in looks)
    values = [swing.quality_factor for swing in swings if swing and swing.quality_factor]
    if not values or max(values) > 1.2 * min(values):
        return Finding(None, "From magwls ringdown. A rough value serves far from the resonance.")
    mean = float(np.median(values))
    sigma = max(0.05 * mean, float(np.std(values)))
    return Finding(float(f"{mean:.3g}"), "From the decay of the free swing.", sigma)


def drive_frequency(look: Look, looks: Sequence[Look]) -> Finding:
    """That of a sine drive. A line with no harmonic is settled by another record's drive."""
    column, motion = look.contents.main, look.motion
    drives = _drives(looks)
    own, line = motion.drive, motion.open_line
    if not column.has_rate:
        seen = own.hz if own else line.frequency_hz if line else None
        hint = f" There is a line at {seen:.5g} times sample_rate_hz." if seen else ""
        return Finding(None, f"The generator's setting.{hint}")
    if own is None and line:
        fitting = _as_drives(Frequency(line.frequency_hz, line.sigma_hz), looks)
        if len(fitting) != 1:
            found = frequency_text(line.frequency_hz, line.sigma_hz)
            return Finding(None, f"The line at {found} may be the drive, or twice the drive.")
        own = fitting[0]
    if own is None:
        return Finding(None, "The generator's setting. No drive shows in this recording.")
    alike = [drive for drive in drives if agree(own, drive)]
    mean = weighted_mean(alike)
    found = frequency_text(mean.hz, mean.sigma_hz)
    # A campaign has one error of the frequency, which cannot stand for those of several drives.
    if len(alike) < len(drives) and mean.sigma_hz * column.clock.duration > STEADY_PHASE:
        return Finding(None, f"The generator's setting. The recording shows about {found}.")
    note = f"The data show {found}. Check it against the generator."
    return Finding(_roundest(mean), note, 2 * mean.sigma_hz)


def _roundest(found: Frequency) -> float:
    """The number with the fewest digits that the data allow, since generators are set to such."""
    rounded = (float(f"{found.hz:.{digits}g}") for digits in range(1, 13))
    return next((hz for hz in rounded if abs(hz - found.hz) <= 2 * found.sigma_hz), found.hz)
