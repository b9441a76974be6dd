"""Statistics of an injection study, as plain numbers ready for JSON."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from magwls.campaign import Requirements
from magwls.simulation.study import Trials

TAIJI = Requirements()


def target_errors(trials: Trials, errors: np.ndarray) -> dict[str, np.ndarray]:
    """|Δm| and |Δχ| of `errors` (..., quantities), over the quantities that the runs determine."""
    is_chi = np.array([name.startswith("chi") for name in trials.names])
    return {
        target: np.linalg.norm(errors[..., chosen], axis=-1)
        for target, chosen in (("moment", ~is_chi), ("susceptibility", is_chi))
        if chosen.any()
    }


def score(trials: Trials, floor: np.ndarray | None = None) -> dict[str, Any]:
    """Bias, scatter, tails and coverage. `floor` holds the Cramér-Rao σ, where it is known."""
    count = len(trials.values)
    quantities = {}
    for index, name in enumerate(trials.names):
        error = trials.errors[:, index]
        size, rms = np.abs(error), float(np.sqrt(np.mean(error**2)))
        pulls = size / trials.sigmas[:, index]
        quantities[name] = {
            "truth": float(trials.truth[index]),
            "bias": float(error.mean()),
            "bias_error": float(error.std() / math.sqrt(max(count - 1, 1))),
            "rms": rms,
            "rms_over_floor": None if floor is None else rms / float(floor[index]),
            "percentile_95": float(np.percentile(size, 95)),
            "percentile_99": float(np.percentile(size, 99)),
            "coverage_68": float(np.mean(pulls < ndtri(0.84))),
            "coverage_95": float(np.mean(pulls < ndtri(0.975))),
        }
    met = [
        error < getattr(TAIJI, target)
        for target, error in target_errors(trials, trials.errors).items()
    ]
    return {
        "campaigns": count,
        "share_met": float(np.all(met, axis=0).mean()),
        "quantities": quantities,
    }


def paper_entry(trials: Trials) -> dict[str, Any]:
    """A row of the paper's table: each mean with its largest deviations up and down, and for
    |Δm| and |Δχ| the error of the mean, the largest error, and whether that meets the target."""
    mean = trials.values.mean(axis=0)
    of_mean = target_errors(trials, mean - trials.truth)
    return {
        "estimates": {
            name: {
                "mean": float(mean[index]),
                "above": float(trials.values[:, index].max() - mean[index]),
                "below": float(mean[index] - trials.values[:, index].min()),
            }
            for index, name in enumerate(trials.names)
        },
        "errors": {
            target: {
                "of_mean": float(of_mean[target]),
                "largest": float(errors.max()),
                "met": bool(errors.max() < getattr(TAIJI, target)),
            }
            for target, errors in target_errors(trials, trials.errors).items()
        },
    }


def dkw_epsilon(count: int, confidence: float = 0.95) -> float:
    """Dvoretzky-Kiefer-Wolfowitz: how far `count` samples' distribution may lie from the true."""
    return math.sqrt(math.log(2 / (1 - confidence)) / (2 * count))
