"""Whether one set of parameters explains every run, within the total uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.special import chdtrc

from magwls.analysis.checks.amplitudes import RunAmplitudes

MODEL_PRECISION = 1e-6  # of a run's largest amplitude; matters only for data without noise


@dataclass(frozen=True)
class Agreement:
    chi_square: float
    degrees_of_freedom: int
    probability: float  # of so large a χ² by chance
    worst_run: int | None  # counted from 1: the one run, if any, without which the rest agree


@dataclass(frozen=True, eq=False)
class _Evidence:
    """A run's amplitudes, and their dependence on the parameters and on the apparatus."""

    values: np.ndarray  # (amplitudes,)
    covariance: np.ndarray
    design: np.ndarray  # (amplitudes, combinations)
    changes: np.ndarray  # (amplitudes, inputs)


def run_agreement(
    runs: Mapping[int, RunAmplitudes],
    designs: Sequence[np.ndarray],
    torque_changes: Sequence[np.ndarray],
) -> Agreement | None:
    """Of the runs with these indices; None if they hold no more amplitudes than parameters.

    The parameters are fitted afresh, so that the answer does not depend on the method.
    """
    evidence = {
        index: _evidence(run, designs[index], torque_changes[index])
        for index, run in runs.items()
        if len(run.values)
    }
    misfit, freedom = _misfit(list(evidence.values()))
    if freedom == 0:
        return None
    culprits = []
    for left_out in evidence:
        rest, rest_freedom = _misfit([run for i, run in evidence.items() if i != left_out])
        if rest_freedom == 0 or chdtrc(rest_freedom, rest) > 1e-3:
            culprits.append(left_out + 1)
    worst = culprits[0] if len(culprits) == 1 else None
    return Agreement(misfit, freedom, float(chdtrc(freedom, misfit)), worst)


def _evidence(run: RunAmplitudes, design: np.ndarray, changes: np.ndarray) -> _Evidence:
    """Leaves out what has a check of its own: 3f, and quadrature that no parameter can make."""
    kept = run.reached_by(design)
    for name in set(run.components) - {"3f"}:
        kept[run.pair(name).start] = True
    rounding = (MODEL_PRECISION * np.abs(run.values).max()) ** 2 * np.eye(len(kept))
    covariance = (run.covariance + rounding)[np.ix_(kept, kept)]
    return _Evidence(
        run.values[kept], covariance, run.within(design)[kept], run.within(changes)[kept]
    )


def _misfit(runs: Sequence[_Evidence]) -> tuple[float, int]:
    """The least χ² over the parameters and the apparatus's errors, and its degrees of freedom."""
    if not runs:
        return 0.0, 0
    root = block_diag(*(np.linalg.cholesky(run.covariance) for run in runs))
    values, design, changes = (
        solve_triangular(root, np.concatenate([getattr(run, part) for run in runs]), lower=True)
        for part in ("values", "design", "changes")
    )
    norms = np.linalg.norm(design, axis=0)
    left, singular, _ = np.linalg.svd(design / np.where(norms > 0, norms, 1.0))
    unfitted = left[:, np.sum(singular > 1e-8) :].T
    residual, changes = unfitted @ values, unfitted @ changes
    total = np.eye(len(residual)) + changes @ changes.T
    return float(residual @ np.linalg.lstsq(total, residual, rcond=None)[0]), len(residual)
