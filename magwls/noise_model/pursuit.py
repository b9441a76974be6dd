"""Choosing the few disturbances that a segment needs, and their variances.

Everything here is whitened, so that the stationary noise has unit variance. A shape is worth
keeping while it lowers χ² by more than its price. The search adds, drops or exchanges one shape at
a time, whichever gains most. The chosen shapes' variances then maximise the likelihood, by
MacKay's fixed-point iteration.
"""

import numpy as np

PRICE = 16.0  # of a new disturbance: a score of 4 σ
PRICE_NEARBY = 7.0  # of one more shape, to describe a disturbance already found
NEARBY_ROWS = 1.5
MOST_MOVES = 60
RIDGE = 1e-9  # on the Gram matrix of unit shapes; neighbouring shapes are nearly alike


def pursue(
    shapes: np.ndarray, residual: np.ndarray, places: np.ndarray, start: np.ndarray, freedom: int
) -> np.ndarray:
    """A variance for each of `shapes` (shapes, rows), searching from the indices in `start`."""
    norms = np.sqrt(np.einsum("ar,ar->a", shapes, shapes))
    scale = np.where(norms > 1e-7 * norms.mean(), 1 / np.maximum(norms, 1e-300), 0.0)
    scores = scale * (shapes @ residual)
    kept = [int(index) for index in start if scale[index]]
    overlaps = (shapes[kept] @ shapes.T) * scale * scale[kept, None]
    for _ in range(MOST_MOVES):
        drop, add = _best_move(overlaps, scores, kept, places, residual @ residual, freedom)
        if drop is None and add is None:
            break
        if drop is not None:
            del kept[drop]
            overlaps = np.delete(overlaps, drop, axis=0)
        if add is not None:
            kept.append(add)
            overlaps = np.vstack([overlaps, (shapes @ shapes[add]) * scale * scale[add]])
    variances = np.zeros(len(shapes))
    variances[kept] = _likeliest_variances(overlaps[:, kept], scores[kept]) * scale[kept] ** 2
    return variances


def _best_move(
    overlaps: np.ndarray,
    scores: np.ndarray,
    kept: list[int],
    places: np.ndarray,
    energy: float,
    freedom: int,
) -> tuple[int | None, int | None]:
    """The position in `kept` to drop and the shape to add; either may be None."""
    inverse = np.linalg.inv(overlaps[:, kept] + RIDGE * np.eye(len(kept)))
    amplitudes, regression = inverse @ scores[kept], inverse @ overlaps
    left = scores - amplitudes @ overlaps
    room = np.maximum(1 - np.einsum("ka,ka->a", regression, overlaps), 0) + 100 * RIDGE
    # While a large disturbance still inflates the fitted spectrum, judge by the scatter that is
    # really left, so that it cannot hide the smaller ones.
    misfit = energy - amplitudes @ scores[kept]
    level = misfit / (freedom - len(kept))
    scatter = max(min(1.0, 1.3 * level), level / 1.5, 1e-4)
    near = np.abs(places - places[kept, None]) <= NEARBY_ROWS
    neighbours = near.sum(axis=0, dtype=np.int8)

    additions = left**2 / (room * scatter) - np.where(neighbours, PRICE_NEARBY, PRICE)
    add = int(np.argmax(additions))
    moves: list[tuple[float, int | None, int | None]]
    moves = [(0.3, None, None), (additions[add] if len(kept) < freedom / 2 else 0, None, add)]
    if kept:
        doubts = np.diag(inverse)
        worth = amplitudes**2 / (doubts * scatter)
        removals = np.where(neighbours[kept] > 1, PRICE_NEARBY, PRICE) - worth
        # With shape k dropped, these are every other shape's score and room.
        freed = regression / doubts[:, None]
        exchanges = np.square(left + freed * amplitudes[:, None])
        exchanges /= room + freed * regression
        exchanges += (neighbours > near) * (scatter * (PRICE - PRICE_NEARBY))
        best = exchanges.max(axis=1) / scatter - PRICE + removals
        drop = int(np.argmax(best))
        moves += [(removals.max(), int(np.argmax(removals)), None)]
        moves += [(best[drop], drop, int(np.argmax(exchanges[drop])))]
    return max(moves, key=lambda move: move[0])[1:]


def _likeliest_variances(gram: np.ndarray, scores: np.ndarray) -> np.ndarray:
    precisions = np.full(len(scores), RIDGE)
    for _ in range(3 if len(scores) else 0):
        posterior = np.linalg.inv(gram + np.diag(precisions))
        determined = np.maximum(1 - precisions * np.diag(posterior), 1e-6)
        precisions = np.clip(determined / ((posterior @ scores) ** 2 + 1e-12), RIDGE, 1e3)
    return 1 / precisions
