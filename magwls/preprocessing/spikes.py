"""Brief excursions of the readout, taken out sample by sample before any row is made.

At the full rate a spike stands far above the noise and covers a few samples, which their neighbours
can replace. Left in, it spreads over several rows, and costs the fit a part of each.
"""

import numpy as np

from magwls.preprocessing.swing import sudden_steps

LONGEST_ROWS = 0.25  # of a spike, in row intervals
FEWEST_NEIGHBOURS = 10  # samples on each side
EDGE_SIGMAS = 2.05  # see `sudden_steps`: 5 σ of the step between two samples
DEGREE = 5  # of the polynomial through them
MISFIT = 1.4  # times the readout's noise, beyond which the neighbours do not lie on one curve


def without_spikes(
    time: np.ndarray, angle: np.ndarray, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """The angle, and the first and last time of each spike, for rows of `stride` samples.

    What does not return to the same curve, such as a step, is left for the noise fit.
    """
    longest, spans = int(LONGEST_ROWS * stride), []
    reach = 2 * longest
    if reach < FEWEST_NEIGHBOURS:
        return angle, np.zeros((0, 2))
    steps, sigma = sudden_steps(angle, max(2, longest // 2), EDGE_SIGMAS)
    edges, cleaned = np.flatnonzero(steps), angle.copy()
    groups = np.split(edges, np.flatnonzero(np.diff(edges) > longest) + 1)
    for first, after in [(group[0], group[-1]) for group in groups if len(group) > 1]:
        near = np.r_[max(first - reach, 0) : first, after : min(after + reach, len(angle))]
        near = near[np.isfinite(cleaned[near])]
        if after - first > longest or len(near) < 1.8 * reach:
            continue
        curve = np.polynomial.Legendre.fit(time[near], cleaned[near] - cleaned[near[0]], DEGREE)
        if np.std(cleaned[near] - curve(time[near])) < MISFIT * sigma:
            smooth = cleaned[near[0]] + curve(time[first:after])
            cleaned[first:after] = np.where(np.isnan(angle[first:after]), np.nan, smooth)
            spans.append(time[[first, after - 1]])
    return cleaned, np.reshape(spans, (-1, 2))
