"""The other methods on the same data, for a second opinion."""

from collections.abc import Sequence

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.analysis.measurement import Measurement
from magwls.analysis.result import Estimate
from magwls.estimators.fit import Fit
from magwls.estimators.methods import make_estimator, problem_for
from magwls.estimators.names import GLS_METHODS

# For each method, its estimates with their statistical σ, or why it failed.
Comparison = dict[str, dict[str, Estimate] | str]


@on_one_thread
def compare_methods(measurement: Measurement, methods: Sequence[str]) -> Comparison:
    """The measurement's own method comes first. The networks beside it have shipped weights."""
    if measurement.fit is None:
        return {}
    own, problem = measurement.result.method, measurement.fit.problem
    found: Comparison = {own: _estimates(measurement.fit)}
    campaign, classical = problem.recorded, measurement.fit.classical
    for model in problem.models:
        model.latest.clear()  # its fit is done, and other rows will need the memory
    for method in sorted(set(methods) - {own}, key=lambda name: (name not in GLS_METHODS, name)):
        try:
            problem = problem_for(campaign, method, problem)
            fit = (method == "robust_gls" and classical) or make_estimator(method)(problem)
            found[method], classical = _estimates(fit), classical or fit.classical
        except Exception as error:  # whatever befalls a second opinion, the measurement stands
            found[method] = str(error) or type(error).__name__
    return {method: found[method] for method in [own, *methods]}


def _estimates(fit: Fit) -> dict[str, Estimate]:
    numbers = zip(fit.values.tolist(), np.sqrt(np.diag(fit.covariance)).tolist(), strict=True)
    names = fit.problem.determined.names
    return {name: Estimate(*pair) for name, pair in zip(names, numbers, strict=True)}
