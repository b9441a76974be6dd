"""Whether one set of parameters explains every run, within the total uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from magwls.analysis.checks.amplitudes import RunAmplitudes
from magwls.noise_model.covariance import inverse_root
from magwls.solve import covariance_of

MODEL_PRECISION = 1e-6  # of a run's largest amplitude; matters only for data without noise
RIDGE = 1e-13  # some of the runs need not determine every parameter


@dataclass(frozen=True)
class Agreement:
    chi_square: float
    degrees_of_freedom: int
    probability: float  # of so large a χ² by chance
    worst_run: int | None  # counted from 1: the one run, if any, without which the rest agree


def run_agreement(
    runs: Mapping[int, RunAmplitudes],
    designs: Sequence[np.ndarray],
    values: np.ndarray,
    torque_changes: Sequence[np.ndarray],
) -> Agreement | None:
    """Of the runs with these indices; None if they hold no more amplitudes than parameters.

    The parameters are fitted afresh from `values`, so the answer does not depend on the method.
    """
    whitened = {
        index: _whitened(run, designs[index], values, torque_changes[index])
        for index, run in runs.items()
        if len(run.values)
    }
    if not whitened:
        return None
    misfit, freedom = _misfit(list(whitened.values()), len(values))
    if freedom == 0:
        return None
    culprits = []
    for left_out in whitened if len(whitened) > 1 else ():
        rest, rest_freedom = _misfit([w for i, w in whitened.items() if i != left_out], len(values))
        if rest_freedom == 0 or chdtrc(rest_freedom, rest) > 1e-3:
            culprits.append(left_out + 1)
    worst = culprits[0] if len(culprits) == 1 else None
    return Agreement(misfit, freedom, float(chdtrc(freedom, misfit)), worst)


def _whitened(
    run: RunAmplitudes, design: np.ndarray, values: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """In σ of the run's amplitudes: the design, the apparatus's changes, and then the residual.

    It leaves out what has a check of its own: 3f, and quadrature that no parameter can make.
    """
    kept = run.reached_by(design)
    for name in set(run.components) - {"3f"}:
        kept[run.pair(name).start] = True
    rounding = (MODEL_PRECISION * np.abs(run.values).max()) ** 2 * np.eye(len(kept))
    residual = run.values - run.within(design @ values)
    columns = np.column_stack([run.within(design), run.within(changes), residual])
    return inverse_root((run.covariance + rounding)[np.ix_(kept, kept)]) @ columns[kept]


def _misfit(runs: Sequence[np.ndarray], parameters: int) -> tuple[float, int]:
    """The least χ² over the parameters and the apparatus's errors, and its degrees of freedom."""
    table = np.vstack(runs)
    design, residual = table[:, :-1], table[:, -1]
    has_prior = np.arange(design.shape[1]) >= parameters
    step = covariance_of(design.T @ design, has_prior, RIDGE) @ (design.T @ residual)
    misfit = np.sum((residual - design @ step) ** 2) + np.sum(step[has_prior] ** 2)
    norms = np.linalg.norm(design[:, :parameters], axis=0)
    rank = np.linalg.matrix_rank(design[:, :parameters] / np.where(norms > 0, norms, 1.0), 1e-6)
    return float(misfit), len(residual) - int(rank)
