"""Choosing the few disturbances that a segment needs, and their variances.

This is sparse Bayesian learning by coordinate ascent (Tipping and Faul, 2003). Let P be the
precision of the rows y without the shape t, s = tᵀPt and q = tᵀPy. Giving t the variance v
raises twice the log likelihood by q²v/(1 + vs) − ln(1 + vs), which is greatest at
v = (q² − s)/s². A shape is kept while that gain exceeds a price.
"""

import numpy as np
from scipy.linalg import blas

PRICE = 10.0  # of a new disturbance; it takes a score of about 3.7 σ
PRICE_NEARBY = 3.0  # of one more shape, to describe a disturbance already found
NEARBY_ROWS = 1.5
MOST_MOVES = 60
LARGEST_RATIO = 1e9  # of v to 1/s; beyond it, rounding would spoil the updates


def pursue(
    precision: np.ndarray,
    residual: np.ndarray,
    shapes: np.ndarray,
    places: np.ndarray,
    variances: np.ndarray,
    freedom: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Improve `variances`, which `precision` already includes; return both, updated.

    While a large disturbance still inflates the fitted spectrum, scores are judged against the
    scatter that is really left, so that it cannot hide the smaller ones.
    """
    precision, variances = np.asfortranarray(precision), variances.copy()
    sensitivity = np.einsum("ar,ar->a", shapes @ precision, shapes)
    visible = 1e-10 * np.abs(precision).max()
    whitened = precision @ residual
    response, misfit = shapes @ whitened, residual @ whitened
    price = None
    for _ in range(MOST_MOVES):
        kept = np.flatnonzero(variances)
        if price is None:
            price = _prices(places, kept, freedom)
        scatter = min(1.0, max(1.25 * misfit / freedom, 1e-3))
        scores = response**2 / (scatter * np.maximum(sensitivity, visible))
        gains = scores - 1 - np.log(np.maximum(scores, 1)) - price
        ratios = scores - 1  # v s at the optimum
        own_sensitivity = np.maximum(sensitivity, visible)
        if len(kept):
            slack = np.maximum(1 - variances[kept] * sensitivity[kept], 0.1 / LARGEST_RATIO)
            own_sensitivity[kept] /= slack
            score = scores[kept] / slack
            ratio = np.clip(score - 1, 0, LARGEST_RATIO)
            best = score * ratio / (1 + ratio) - np.log1p(ratio) - price[kept]
            ratios[kept] = np.where(best > 0, ratio, 0)
            gains[kept] = np.maximum(best, 0) - (score * (1 - slack) + np.log(slack) - price[kept])
        move = int(np.argmax(gains))
        if gains[move] < 0.2:
            break
        variance = min(ratios[move], LARGEST_RATIO) / own_sensitivity[move]
        if variance == 0 or variances[move] == 0:
            price = None
        change = variance - variances[move]
        factor = change / max(1 + change * sensitivity[move], 0.1 / LARGEST_RATIO)
        direction = precision @ shapes[move]
        overlap = shapes @ direction
        misfit -= factor * response[move] ** 2
        response -= factor * response[move] * overlap
        sensitivity -= factor * overlap**2
        precision = blas.dger(-factor, direction, direction, a=precision, overwrite_a=True)
        variances[move] = variance
    return precision, variances


def _prices(places: np.ndarray, kept: np.ndarray, freedom: int) -> np.ndarray:
    near = np.abs(places - places[kept, None]) <= NEARBY_ROWS
    # Of the shapes that describe one disturbance, the first pays the full price.
    first = ~np.tril(near[:, kept], k=-1).any(axis=1)
    price = np.where(near.any(axis=0), PRICE_NEARBY, PRICE if len(kept) < freedom / 2 else np.inf)
    price[kept] = np.where(first, PRICE, PRICE_NEARBY)
    if len(kept) >= freedom / 2:
        price[np.setdiff1d(np.arange(len(places)), kept)] = np.inf
    return price
