"""Readings at the end of a readout's range. Each function takes finite samples in their order."""

import numpy as np

FEWEST_AT_RAIL = 10
FEWEST_LEVELS = 20  # a channel with fewer is a switch or a set point


def saturated(values: np.ndarray, is_signal: bool) -> np.ndarray:
    """Readings that pile up on the highest or the lowest value."""
    levels, counts = np.unique(values, return_counts=True)
    found = np.zeros(len(values), bool)
    if len(levels) < FEWEST_LEVELS:
        return found
    # A coarse readout dwells on its last level at a turning point, but also on those next to it.
    for end, inner in ((0, counts[1:4]), (-1, counts[-4:-1])):
        if counts[end] >= max(FEWEST_AT_RAIL, 5 * inner.max()):
            at_rail = values == levels[end]
            if is_signal or (levels[end] != 0 and is_cut_off(values, at_rail, levels)):
                found |= at_rail
    return found if is_signal or found.mean() < 0.6 else np.zeros(len(values), bool)


def is_cut_off(values: np.ndarray, at_rail: np.ndarray, levels: np.ndarray) -> bool:
    """Whether a curve runs into the rail, and does not ramp or settle on to it."""
    steps, grain = np.diff(values), np.diff(levels).min()
    free = steps[~at_rail[1:] & ~at_rail[:-1] & (steps != 0)]
    if not len(free) or not (at_rail[1:] & ~at_rail[:-1]).any():
        return False
    low, usual, high = np.quantile(np.abs(free), [0.25, 0.5, 0.75])
    arrival = np.median(np.abs(steps[at_rail[1:] & ~at_rail[:-1]]))
    return bool(high - low > 0.02 * usual and arrival > max(0.05 * usual, 1.5 * grain))


def out_of_range(values: np.ndarray, is_signal: bool) -> np.ndarray:
    """Stretches for which the readout jumps from the end of its range to a rail, noisy or not."""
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
        if not (rail.any() and live.any()) or (abs(level) < 0.02 * span and not is_signal):
            continue
        if np.median(spreads[live]) <= max(10 * np.median(spreads[rail]), 2 * np.median(steps)):
            continue
        order = np.flatnonzero(is_long)
        left = order[:-1][live[order[:-1]] & rail[order[1:]]]
        resumed = order[1:][rail[order[:-1]] & live[order[1:]]]
        edges = values[np.r_[starts[left] + lengths[left] - 1, starts[resumed]]]
        inside = values[np.repeat(live, lengths)]
        if len(left) and len(resumed) and _is_end_of_range(edges, inside, lengths[rail]):
            found |= rail
    found |= (
        (np.abs(means - means[found].mean()) < 0.03 * span) & ~is_long if found.any() else False
    )
    for _ in range(3):
        found |= ~is_long & (np.r_[False, found[:-1]] | np.r_[found[1:], False])
    return np.repeat(found, lengths)


def _is_end_of_range(edges: np.ndarray, inside: np.ndarray, visits: np.ndarray) -> bool:
    """Whether a readout fails wherever it reaches `edges`, for as many samples as `visits` list.

    One that merely jumps near a turning point reads as far on other swings, or stays away so
    briefly that the noise fit deals with it.
    """
    low, high = inside.min(), inside.max()
    is_low = edges - low < high - edges
    if np.mean(np.where(is_low, edges - low, high - edges) < 0.2 * (high - low)) < 0.8:
        return False
    beyond = np.sum(inside < np.median(edges[is_low])) if is_low.any() else 0
    beyond += np.sum(inside > np.median(edges[~is_low])) if not is_low.all() else 0
    return visits.sum() > 0.01 * len(inside) or (len(visits) > 2 and beyond < visits.sum())
