"""Readings that are not measurements: overloads, sentinels, wraps and a readout's rails.

Each function takes one channel's samples in their order, with NaN for the missing ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from magwls.notices import notice

OVERLOAD = 1e30  # meters send 9.9e37, and netCDF fills with 9.97e36
FEWEST_AT_RAIL = 10
FEWEST_LEVELS = 20  # a channel with fewer is a switch or a set point
_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01, 0.001)]
_CODES = [*_NINES, *(-code for code in _NINES), -99, -99.9, -99.99, -999.25]
_CODES += [sign * 2.0**bits - less for bits in (15, 31) for sign, less in ((1, 1), (-1, 0))]
_CODES += [-32767, 2.0**16 - 1, 2.0**32 - 1]
SENTINELS = np.union1d(_CODES, np.array(_CODES, np.float32))
_CAUSES = {
    "overload": "an overload code",
    "sentinel": "a code for a lost reading",
    "out_of_range": "out of range",
    "saturated": "clipped at a rail",
}


@dataclass(frozen=True, eq=False)
class Screened:
    """A channel with NaN for each bad reading. `masks` has those readings, by cause."""

    values: np.ndarray
    masks: Mapping[str, np.ndarray]

    def warnings(self, label: str, used: np.ndarray | slice = slice(None)) -> list[str]:
        """A warning that counts the masked readings among the `used`, if there are any."""
        counts = {cause: int(mask[used].sum()) for cause, mask in self.masks.items()}
        causes = ", ".join(f"{_CAUSES[cause]}: {n}" for cause, n in counts.items() if n)
        sentence = f"{label}: {sum(counts.values())} readings were masked ({causes})"
        return [notice("readings_masked", sentence)] if causes else []


def screen(
    values: np.ndarray,
    *,
    is_signal: bool = True,
    limits: tuple[float, ...] | None = None,
    wrap: float | None = None,
    turn: float | None = None,
    detect: bool = True,
) -> Screened:
    """Mask every kind of bad reading, and undo wrapping.

    Readings at or beyond `limits` are out of range. The channel wraps at `wrap`, or may be found
    to at `turn`, one revolution in its own unit. A channel other than the signal may be a set
    point with flat tops, so it takes more to find a rail there. Without `detect`, only what is
    stated counts.
    """
    values = np.array(values, dtype=np.float64)
    masks: dict[str, np.ndarray] = {}

    def mask(cause: str, found: np.ndarray) -> None:
        if found.any():
            masks[cause] = masks.get(cause, False) | found
            values[found] = np.nan

    if detect:
        mask("overload", overloads(values))
    if limits is not None:
        mask("out_of_range", (values <= limits[0]) | (values >= limits[1]))
    may_wrap = detect and is_signal and wrap is None
    if detect and not (may_wrap and (wrap := wrap_period(values, turn))):
        codes = sentinels(values)
        mask("sentinel", codes & ((values < -wrap / 2) | (values > wrap)) if wrap else codes)
        wrap = wrap_period(values, turn) if may_wrap and codes.any() else wrap
    if wrap:
        values = unwrapped(values, wrap)
    if detect:
        mask("out_of_range", out_of_range(values, is_signal))
        mask("saturated", saturated(values, is_signal))
    return Screened(values, masks)


def overloads(values: np.ndarray) -> np.ndarray:
    return np.abs(values) >= OVERLOAD


def sentinels(values: np.ndarray) -> np.ndarray:
    """Readings such as -9999 that lie far from all the others."""
    coded = np.isin(values, SENTINELS)
    rest = values[~coded & np.isfinite(values)]
    if not coded.any() or len(rest) < 2 or np.ptp(rest) == 0:
        return np.zeros(len(values), bool)
    low, high = np.quantile(rest, [0.001, 0.999])
    margin = np.where(np.abs(values) < 9000, 10, 2) * ((high - low) or np.ptp(rest))
    return coded & ((values < low - margin) | (values > high + margin))


def wrap_period(values: np.ndarray, turn: float | None = None) -> float | None:
    """`turn`, or the size of a binary counter, if the readings plainly wrap at it."""
    known = values[np.isfinite(values)]
    if len(known) < FEWEST_LEVELS or (span := np.ptp(known)) == 0:
        return None
    steps = np.abs(np.diff(known))
    is_counter = span > 200 and not (known % 1).any()
    for period in (turn, 2.0 ** np.ceil(np.log2(span)) if is_counter else None):
        if period and span <= 1.001 * period and 0 < (wraps := steps > period / 2).mean() < 1:
            largest = min(5 * steps[~wraps].max(), period / 4)
            if np.median(period - steps[wraps]) <= largest:
                return float(period)
    return None


def unwrapped(values: np.ndarray, period: float) -> np.ndarray:
    """`values` made continuous. Between two readings they must move by under half a `period`."""
    result, known = values.copy(), np.isfinite(values)
    result[known] -= period * np.cumsum(
        np.round(np.diff(values[known], prepend=values[known][:1]) / period)
    )
    return result


def saturated(values: np.ndarray, is_signal: bool = True) -> np.ndarray:
    """Readings that pile up on the highest or the lowest value."""
    return _among_known(_saturated, values, is_signal)


def out_of_range(values: np.ndarray, is_signal: bool = True) -> np.ndarray:
    """Stretches for which the readout jumps from the end of its range to a rail, noisy or not."""
    return _among_known(_out_of_range, values, is_signal)


def _among_known(
    find: Callable[[np.ndarray, bool], np.ndarray], values: np.ndarray, is_signal: bool
) -> np.ndarray:
    found, known = np.zeros(len(values), bool), np.isfinite(values)
    if known.sum() >= FEWEST_LEVELS:
        found[known] = find(values[known], is_signal)
    return found


def _saturated(values: np.ndarray, is_signal: bool) -> np.ndarray:
    levels, counts = np.unique(values, return_counts=True)
    found = np.zeros(len(values), bool)
    if len(levels) < FEWEST_LEVELS:
        return found
    # A coarse readout dwells on its last level at a turning point, but also on those next to it.
    for end, inner in ((0, counts[1:4]), (-1, counts[-4:-1])):
        if counts[end] >= max(FEWEST_AT_RAIL, 5 * inner.max()):
            at_rail = values == levels[end]
            if is_signal or (levels[end] != 0 and _is_cut_off(values, at_rail, levels)):
                found |= at_rail
    return found if is_signal or found.mean() < 0.6 else np.zeros(len(values), bool)


def _is_cut_off(values: np.ndarray, at_rail: np.ndarray, levels: np.ndarray) -> bool:
    """Whether a curve runs into the rail, and does not ramp or settle on to it."""
    steps, grain = np.diff(values), np.diff(levels).min()
    free = steps[~at_rail[1:] & ~at_rail[:-1] & (steps != 0)]
    if not len(free):
        return False
    low, usual, high = np.quantile(np.abs(free), [0.25, 0.5, 0.75])
    arrival = np.median(np.abs(steps[at_rail[1:] != at_rail[:-1]]))
    return bool(high - low > 0.02 * usual and arrival > max(0.05 * usual, 1.5 * grain))


def _out_of_range(values: np.ndarray, is_signal: bool) -> np.ndarray:
    steps, span = np.abs(np.diff(values)), np.ptp(values)
    jumps = np.flatnonzero(steps > max(6 * np.quantile(steps, 0.75), 0.02 * span))
    starts = np.r_[0, jumps + 1]
    lengths = np.diff(starts, append=len(values))
    is_long = lengths >= 3  # shorter stretches may be on their way to the rail
    if is_long.sum() < 3:
        return np.zeros(len(values), bool)
    means = np.add.reduceat(values, starts) / lengths
    spreads = np.sqrt(np.add.reduceat((values - np.repeat(means, lengths)) ** 2, starts) / lengths)
    found = np.zeros(len(starts), bool)
    for level in (means[is_long].min(), means[is_long].max()):
        rail = is_long & (np.abs(means - level) < 0.03 * span) & (spreads < 0.02 * span)
        live = is_long & ~rail
        if not (rail.any() and live.any()) or (level == 0 and not is_signal):
            continue
        if np.median(spreads[live]) <= max(10 * np.median(spreads[rail]), 2 * np.median(steps)):
            continue
        order = np.flatnonzero(is_long)
        left = order[:-1][live[order[:-1]] & rail[order[1:]]]
        resumed = order[1:][rail[order[:-1]] & live[order[1:]]]
        edges = values[np.r_[starts[left] + lengths[left] - 1, starts[resumed]]]
        inside = values[np.repeat(live, lengths)]
        at_end = np.minimum(edges - inside.min(), inside.max() - edges) < 0.2 * np.ptp(inside)
        # One brief visit is a glitch at a turning point, which the noise fit deals with.
        dwells = len(left) > 1 or lengths[rail].sum() > 0.01 * len(values)
        if dwells and len(left) and len(resumed) and at_end.mean() >= 0.8:
            found |= rail
    found |= (
        (np.abs(means - means[found].mean()) < 0.03 * span) & ~is_long if found.any() else False
    )
    for _ in range(3):
        found |= ~is_long & (np.r_[False, found[:-1]] | np.r_[found[1:], False])
    return np.repeat(found, lengths)
