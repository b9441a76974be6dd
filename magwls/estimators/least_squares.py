"""Least squares with equal weights: `ols` and `ols_drift`."""

from magwls.estimators.fit import Fit, assemble_fit, weighted_gains
from magwls.inference.problem import Problem

DRIFT_DEGREE = 3


def _unweighted(problem: Problem, drift_degree: int) -> Fit:
    equal = [lambda columns: columns] * len(problem.segments)
    degrees = [max(drift_degree, problem.has_arbitrary_zero(s) - 1) for s in problem.segments]
    return assemble_fit(problem, weighted_gains(problem, equal, degrees))


def ols(problem: Problem) -> Fit:
    """The paper's baseline: equal weights, and no term but the templates and an arbitrary zero."""
    return _unweighted(problem, drift_degree=-1)


def ols_drift(problem: Problem) -> Fit:
    """Equal weights, with a polynomial for each segment solved along with the parameters."""
    return _unweighted(problem, DRIFT_DEGREE)
