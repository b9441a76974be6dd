"""Choosing the few disturbances that a segment needs, and their variances.

Everything here is whitened, so that the stationary noise has unit variance. A shape is worth
keeping while it lowers χ² by more than a penalty. The search adds, drops or exchanges one shape at
a time, whichever gains most: Efroymson's stepwise regression (1960) with sequential replacement.
The chosen shapes' variances then maximise the likelihood, by MacKay's fixed-point iteration (1992)
as in sparse Bayesian learning (Tipping 2001).
"""

import numpy as np

from magwls.noise_model.covariance import inverse_root
from magwls.noise_model.settings import SearchSettings

RIDGE = 1e-9  # on the Gram matrix of unit shapes; neighbouring shapes are nearly alike


def pursue(
    shapes: np.ndarray,
    residual: np.ndarray,
    places: np.ndarray,
    start: np.ndarray,
    freedom: int,
    settings: SearchSettings,
) -> np.ndarray:
    """A variance for each of `shapes` (shapes, rows), searching from the indices in `start`."""
    norms = np.sqrt(np.vecdot(shapes, shapes))
    scale = np.where(norms > 1e-7 * norms.mean(), 1 / np.maximum(norms, 1e-300), 0.0)
    scores = scale * (shapes @ residual)
    kept = [int(index) for index in start if scale[index]]
    overlaps = (shapes[kept] @ shapes.T) * scale * scale[kept, None]
    if len(kept) > settings.largest_share * freedom:
        # The lines' neighbours can bring more shapes than the rows tell apart. Any of those could
        # stand in for another, and rounding would decide every move.
        distinct = _independent(overlaps[:, kept], settings.tie)
        kept, overlaps = [kept[place] for place in distinct], overlaps[distinct]
    energy = residual @ residual
    for _ in range(settings.most_moves):
        drop, add = _best_move(overlaps, scores, kept, places, energy, freedom, settings)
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
    settings: SearchSettings,
) -> tuple[int | None, int | None]:
    """The position in `kept` to drop and the shape to add; either may be None."""
    root = _root(overlaps[:, kept], RIDGE)
    inside, fitted = root @ overlaps, root @ scores[kept]
    left = scores - fitted @ inside
    # Each shape's squared norm outside the span of those that are kept.
    outside = np.maximum(1 - np.einsum("ka,ka->a", inside, inside), 0) + 100 * RIDGE
    # While a large disturbance still inflates the fitted spectrum, judge by the scatter that is
    # really left, so that it cannot hide the smaller ones.
    misfit = energy - fitted @ fitted
    level = misfit / (freedom - len(kept) or 1)
    quiet, loud = settings.quiet_scatter_factor * level, level / settings.loud_scatter_allowance
    scatter = max(min(1.0, quiet), loud, 1e-4)
    near = np.abs(places - places[kept, None]) <= settings.nearby_rows
    neighbours = near.sum(axis=0, dtype=np.int8)

    penalty, nearby_penalty = settings.penalty, settings.penalty_nearby
    additions = left**2 / (outside * scatter) - np.where(neighbours, nearby_penalty, penalty)
    add = _first_best(additions, settings.tie)
    moves: list[tuple[float, int | None, int | None]]
    moves = [(settings.least_gain, None, None)]
    if len(kept) < settings.largest_share * freedom:
        moves += [(additions[add], None, add)]
    if kept:
        amplitudes, regression = fitted @ root, root.T @ inside
        amplitude_variances = np.einsum("jk,jk->k", root, root)
        losses = amplitudes**2 / (amplitude_variances * scatter)
        removals = np.where(neighbours[kept] > 1, nearby_penalty, penalty) - losses
        # With shape k dropped, these are every other shape's score and that norm.
        freed = regression / amplitude_variances[:, None]
        exchanges = np.square(left + freed * amplitudes[:, None])
        exchanges /= outside + freed * regression
        exchanges += (neighbours > near) * (scatter * (penalty - nearby_penalty))
        best = exchanges.max(axis=1) / scatter - penalty + removals
        drop = _first_best(best, settings.tie)
        moves += [(removals.max(), _first_best(removals, settings.tie), None)]
        moves += [(best[drop], drop, _first_best(exchanges[drop], settings.tie))]
    return moves[_first_best(np.array([move[0] for move in moves]), settings.tie)][1:]


def _first_best(gains: np.ndarray, tie: float) -> int:
    most = gains.max()
    return int((gains >= most - tie * abs(most)).argmax())


def _root(gram: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """R with RᵀR the inverse. Squares taken through R lose half as many digits as through that."""
    return inverse_root(gram + ridge * np.eye(len(gram))) if len(gram) else gram


def _independent(gram: np.ndarray, tie: float) -> list[int]:
    """Positions of shapes that span all the others, by Cholesky's method with pivoting."""
    chosen = []
    while np.diag(gram).max() > RIDGE:
        chosen.append(pivot := _first_best(np.diag(gram), tie))
        gram = gram - np.outer(gram[pivot], gram[pivot] / gram[pivot, pivot])
    return sorted(chosen)


def _likeliest_variances(gram: np.ndarray, scores: np.ndarray) -> np.ndarray:
    precisions = np.full(len(scores), RIDGE)
    for _ in range(3 if len(scores) else 0):
        root = _root(gram, precisions)
        determined = np.maximum(1 - precisions * np.einsum("jk,jk->k", root, root), 1e-6)
        precisions = np.clip(determined / ((root @ scores @ root) ** 2 + 1e-12), RIDGE, 1e3)
    return 1 / precisions
