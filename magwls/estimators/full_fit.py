"""A method's fit with its posterior over every parameter, whether or not that is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit, method_of, through
from magwls.inference.fault_sizes import NO_SIZES
from magwls.inference.joint_fit import JointFit, linearise, squares_of
from magwls.inference.posterior import Budget, Method, Posterior
from magwls.inference.problem import first_unknowns, fitted_in
from magwls.inference.requirements import Requirement, requirements_on
from magwls.inference.whitening import whitenings_of
from magwls.model.point import evaluate
from magwls.model.unknowns import unknowns_at


@dataclass(frozen=True, eq=False, kw_only=True)
class FullFit(Fit):
    posterior: Posterior  # as the method has it
    budget: Budget
    # The best fit with every stated σ as a prior, which the checks hold the data against.
    marginal: JointFit
    requirements: dict[str, Requirement]


def require_propagated(errors: np.ndarray) -> None:
    """Refuse stated uncertainties that have overflowed on their way to these `errors`."""
    if not np.isfinite(errors).all():
        raise MagwlsError("uncertainty: the stated values are too large to propagate; use SI units")


def full_fit(fit: Fit) -> FullFit:
    campaign, marginal = fit.problem.campaign, _with_every_parameter(fit)
    posterior, method = marginal.posterior, method_of(fit, marginal)
    if not campaign.self_calibration:
        squares, columns = squares_of(marginal.point, posterior.unknowns)
        white = [whiten(own) for whiten, own in zip(marginal.whitenings, columns, strict=True)]
        # The squares are never fitted, so only their products with the others are needed.
        normal, extra = np.pad(posterior.normal, (0, len(squares))), np.zeros(len(squares))
        normal[: len(posterior.start), len(posterior.start) :] = marginal.projection_of(white)
        unknowns = posterior.unknowns + squares
        start, projection = (np.append(v, extra) for v in (posterior.start, posterior.projection))
        posterior = Posterior(unknowns, start, normal, projection, ~unknowns.stated)
        response = np.hstack([method.response, through(fit.own_gains, columns)])
        method = method._replace(response=response)
    with np.errstate(over="ignore", invalid="ignore"):
        found = replace(posterior, method=method).budget()
    require_propagated(found.systematic)
    # The method's noise is whatever gives the covariance that it found on the rows themselves.
    method = Method(method.response, fit.covariance - found.statistical)
    return FullFit(
        **vars(fit),
        posterior=replace(posterior, method=method),
        budget=Budget(fit.covariance, found.sources),
        marginal=marginal,
        requirements=requirements_on(fit.problem.determined, campaign.requirements),
    )


def _with_every_parameter(fit: Fit) -> JointFit:
    problem, fitted = fit.problem, fitted_in(fit.problem.campaign)
    if fit.joint:
        point, whitenings, posterior = fit.joint.point, fit.joint.whitenings, fit.joint.posterior
        known, start = posterior.unknowns, posterior.start
    else:
        noise = fit.row_covariances or [each.covariance() for each in problem.noise.segments]
        whitenings = whitenings_of(problem.models, problem.segments, noise, None)
        known, start = first_unknowns(problem, fitted), fit.values
    if not (fit.joint and point.of_geometry):
        point = evaluate(problem.models, known.to_inputs @ start, of_geometry=True)
    further = unknowns_at(point, lambda parameter: not fitted(parameter))
    sizes = fit.joint.fault_sizes if fit.joint else NO_SIZES
    return linearise(point, whitenings, known + further, np.pad(start, (0, len(further))), sizes)
