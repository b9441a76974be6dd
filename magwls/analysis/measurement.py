"""From a campaign to its result."""

from pathlib import Path

import numpy as np

from magwls.analysis.advice import runs_to_add
from magwls.analysis.result import Combination, Estimate, Result
from magwls.analysis.verdict import judge
from magwls.estimators.methods import make_estimator
from magwls.estimators.names import DEFAULT_METHOD
from magwls.estimators.problem import Problem
from magwls.recordings.campaign import Campaign


def estimate(
    campaign: Campaign, method: str | None = None, checkpoint: str | Path | None = None
) -> Result:
    """Measure the campaign's parameters. `checkpoint` is a training run's folder."""
    method = method or DEFAULT_METHOD
    estimator, problem = make_estimator(method, checkpoint), Problem(campaign)
    fixed, parameters, combinations = problem.fixed, {}, {}
    if fixed.pivots:
        fit = estimator(problem)
        sigmas = np.sqrt(np.diag(fit.covariance)).tolist()
        for name, row, value, sigma in zip(
            fixed.names, fixed.matrix.tolist(), fit.values.tolist(), sigmas, strict=True
        ):
            if name in fixed.parameters:
                parameters[name] = Estimate(value, sigma)
            else:
                terms = {p: c for p, c in zip(fixed.parameters, row, strict=True) if c}
                combinations[name] = Combination(value, sigma, coefficients=terms)
    return Result(
        method=method,
        parameters=parameters,
        undetermined=list(fixed.undetermined),
        warnings=list(campaign.warnings),
        combinations=combinations,
        runs_to_add=runs_to_add(campaign, fixed),
        verdict=judge(campaign, parameters, 2.0, statistical_only=True),
    )
