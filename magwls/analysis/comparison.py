"""The other methods on the same data, for a second opinion."""

from collections.abc import Sequence

import numpy as np

from magwls.analysis.measurement import Measurement
from magwls.analysis.result import Estimate
from magwls.estimators.methods import make_estimator
from magwls.threads import on_one_thread

# For each method, its estimates with their statistical σ, or why it failed.
Comparison = dict[str, dict[str, Estimate] | str]


@on_one_thread
def compare_methods(measurement: Measurement, methods: Sequence[str]) -> Comparison:
    """The measurement's own method comes first. The networks beside it have shipped weights."""
    if measurement.fit is None:
        return {}
    comparison: Comparison = {}
    problem = measurement.problem.as_recorded
    for method in dict.fromkeys([measurement.result.method, *methods]):
        try:
            fit = make_estimator(method)(problem) if comparison else measurement.fit
        except Exception as error:  # whatever befalls a second opinion, the measurement stands
            comparison[method] = str(error) or type(error).__name__
            continue
        numbers = zip(fit.values.tolist(), np.sqrt(np.diag(fit.covariance)).tolist(), strict=True)
        comparison[method] = {
            name: Estimate(*pair)
            for name, pair in zip(fit.problem.determined.names, numbers, strict=True)
        }
    return comparison
