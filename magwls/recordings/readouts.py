"""Readings that are not measurements: the one path by which every channel is screened.

Each function takes one channel's samples in their order, with NaN for the missing ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from magwls.notices import notice
from magwls.recordings.lapses import frozen, glitches, repeated_strays
from magwls.recordings.rails import FEWEST_LEVELS, out_of_range, saturated

OVERLOAD = 1e30  # meters send 9.9e37, and netCDF fills with 9.97e36
_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01, 0.001)]
_CODES = [*_NINES, *(-code for code in _NINES), -99, -99.9, -99.99, -999.25, -6999, -7999, 7999]
_CODES += [sign * 2.0**bits - less for bits in (15, 31) for sign, less in ((1, 1), (-1, 0))]
_CODES += [-32767, 2.0**16 - 1, 2.0**32 - 1]
SENTINELS = np.union1d(_CODES, np.array(_CODES, np.float32))
_CAUSES = {
    "overload": "an overload code",
    "sentinel": "a code for a lost reading",
    "out_of_range": "out of range",
    "saturated": "clipped at a rail",
    "frozen": "repeats of a frozen meter",
    "glitch": "far off the curve",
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
    is_current: bool = False,
    limits: tuple[float, ...] | None = None,
    wrap: float | None = None,
    turn: float | None = None,
    detect: bool = True,
) -> Screened:
    """Mask every kind of bad reading, and undo wrapping.

    Readings at or beyond `limits` are out of range. The channel wraps at `wrap`, or may be found
    to at `turn`, one revolution in its own unit. Without `detect`, only what is stated counts.

    A channel other than the signal may be a set point with flat tops, so it takes more to find a
    rail there. It is also taken as exact, so it loses its frozen readings, and a current its
    glitches, which in the signal are left to the noise fit.
    """
    values = np.array(values, dtype=np.float64)
    masks: dict[str, np.ndarray] = {}

    def mask(cause: str, found: np.ndarray) -> None:
        if found.any():
            masks[cause] = masks.get(cause, False) | found
            values[found] = np.nan

    def search(cause: str, find: Callable[..., np.ndarray], *arguments: bool) -> None:
        found, known = np.zeros(len(values), bool), np.isfinite(values)
        if known.sum() >= FEWEST_LEVELS:
            found[known] = find(values[known], *arguments)
        mask(cause, found)

    if detect:
        mask("overload", overloads(values))
    if limits is not None:
        mask("out_of_range", (values <= limits[0]) | (values >= limits[1]))
    may_wrap = detect and wrap is None
    if detect and not (may_wrap and (wrap := wrap_period(values, turn, is_signal))):
        codes = sentinels(values)
        mask("sentinel", codes & ((values < -wrap / 2) | (values > wrap)) if wrap else codes)
        wrap = wrap_period(values, turn, is_signal) if may_wrap and codes.any() else wrap
    if wrap:
        values = unwrapped(values, wrap, is_signal)
    if detect:
        search("out_of_range", out_of_range, is_signal)
        search("sentinel", repeated_strays)
        if is_current:
            search("glitch", glitches)
        search("saturated", saturated, is_signal)
        if not is_signal:
            search("frozen", frozen)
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


def wrap_period(values: np.ndarray, turn: float | None, is_signal: bool) -> float | None:
    """`turn`, or the size of a binary counter, if the readings plainly wrap at it."""
    known = values[np.isfinite(values)]
    if len(known) < FEWEST_LEVELS or (span := np.ptp(known)) == 0:
        return None
    steps = np.abs(np.diff(known))
    is_counter = span > 200 and not (known % 1).any()
    for period in (turn, 2.0 ** np.ceil(np.log2(span)) if is_counter else None):
        if period and span <= 1.001 * period and 0 < (wraps := steps > period / 2).mean() < 1:
            largest = min(5 * steps[~wraps].max(), period / 4)
            is_smooth = np.median(period - steps[wraps]) <= largest
            if is_smooth if is_signal else _is_signed(known, period, is_smooth):
                return float(period)
    return None


def _is_signed(known: np.ndarray, period: float, is_smooth: bool) -> bool:
    """Whether a channel swings through its wrap, and is no sawtooth or switch of that height."""
    signed = unwrapped(known, period, is_signal=False)
    low, high = np.quantile(signed, [0.05, 0.95])
    is_balanced = period >= 2**16 and abs(low + high) < 0.2 * (high - low) < period / 25
    is_noise = high - low <= 6 * np.median(np.abs(np.diff(signed))) + 2
    return np.ptp(signed) < period and not is_noise and (is_smooth or is_balanced)


def unwrapped(values: np.ndarray, period: float, is_signal: bool) -> np.ndarray:
    """`values` made continuous. Between two readings they must move by under half a `period`.

    The signal's zero means nothing. Any other channel is put as near to its own as it can be.
    """
    result, known = values.copy(), np.isfinite(values)
    result[known] -= period * np.cumsum(
        np.round(np.diff(values[known], prepend=values[known][:1]) / period)
    )
    if is_signal or not known.any():
        return result
    return result - period * np.round(np.median(result[known]) / period)
