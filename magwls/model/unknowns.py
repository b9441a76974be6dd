"""What is not known about a campaign, as independent Gaussians, and the inputs that each moves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from magwls.campaign import Campaign
from magwls.model.component import Component, Site
from magwls.model.fault import Fault
from magwls.model.faults import faults_in
from magwls.model.geometry import GEOMETRIC
from magwls.model.parameters import MEASURAND, Name, Parameter, Prior
from magwls.model.point import Point, by_run
from magwls.model.run_model import CONSTANT, RunModel, bodies_at
from magwls.model.run_state import SMALL_TURN, RunState
from magwls.model.strays import MISREAD_POWERS, as_inputs
from magwls.physics.tolerances import TOLERANCES
from magwls.solve import triangular_root

MODE = "mode"  # owns the principal components of correlated parameters
SQUARE = "square"  # owns the square of an error, which is an input of its own
WEAKEST_MODE = 1e-5  # of the strongest; the rest lie below the model's own precision

Choice = Callable[[Parameter], bool]


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Each is a departure from what is stated, and has a Gaussian prior about zero."""

    parameters: tuple[Parameter, ...]
    sigmas: np.ndarray  # of the priors; zero for one that is exact, infinite for one that is free
    to_inputs: sparse.csr_array  # (all the runs' inputs, unknowns)

    def __len__(self) -> int:
        return len(self.parameters)

    def __add__(self, other: "Unknowns") -> "Unknowns":
        return Unknowns(
            self.parameters + other.parameters,
            np.append(self.sigmas, other.sigmas),
            sparse.hstack([self.to_inputs, other.to_inputs], format="csr"),
        )

    @property
    def names(self) -> list[Name]:
        return [parameter.name for parameter in self.parameters]

    @property
    def stated(self) -> np.ndarray:
        return np.array([parameter.prior.is_stated for parameter in self.parameters], dtype=bool)

    @property
    def of_geometry(self) -> bool:
        return bool(self.having(*GEOMETRIC).any())

    def having(self, *sources: str) -> np.ndarray:
        return np.array([each.name.source in sources for each in self.parameters], dtype=bool)

    def owned_by(self, owner: str) -> np.ndarray:
        return np.array([each.name.owner == owner for each in self.parameters], dtype=bool)

    def values_in(self, state: Mapping[Name, float]) -> np.ndarray:
        return np.array([state.get(name, 0.0) for name in self.names])

    def where(self, kept: Sequence[bool] | np.ndarray) -> "Unknowns":
        places = np.flatnonzero(kept)
        parameters = tuple(self.parameters[place] for place in places)
        return Unknowns(parameters, self.sigmas[places], self.to_inputs[:, places])

    def with_sigmas(self, sigmas: np.ndarray | float) -> "Unknowns":
        return replace(self, sigmas=np.zeros(len(self)) + sigmas)

    def resized(self, factors: Mapping[Name, float]) -> "Unknowns":
        """With the σ of those that are `sized_with` each name so many times what is stated."""
        sigmas = [
            factors[name] * each.prior.sigma
            if (name := each.sized_with) and name in factors
            else sigma
            for each, sigma in zip(self.parameters, self.sigmas, strict=True)
        ]
        return replace(self, sigmas=np.array(sigmas))

    def renamed(self, owner: str) -> "Unknowns":
        """So that they can stand beside those of their old names."""
        names = [Name(name.source, owner, str(name)) for name in self.names]
        renamed = (p._replace(name=name) for p, name in zip(self.parameters, names, strict=True))
        return replace(self, parameters=tuple(renamed))


def independent_unknowns(models: Sequence[RunModel], chosen: Choice, run: int = 0) -> Unknowns:
    """The `chosen` parameters that are not correlated, merged by name: first those that only the
    runs can tell, then the tolerances. With `run`, they move the inputs of that run alone."""
    ranks = {key: rank for rank, key in enumerate(TOLERANCES)}
    merged = {p.name: p for m in models for p in m.parameters if not p.prior.is_correlated}
    parameters = sorted(
        filter(chosen, merged.values()),
        key=lambda p: ranks.get(p.name.source, len(ranks)) if p.prior.is_stated else -1,
    )
    places = {parameter.name: place for place, parameter in enumerate(parameters)}
    moved = np.array(
        [places.get(name, -1) if run in (0, m.number) else -1 for m in models for name in m.inputs]
    )
    rows = np.flatnonzero(moved >= 0)
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, moved[rows])), (len(moved), len(places)))
    return Unknowns(tuple(parameters), np.array([p.prior.sigma for p in parameters]), matrix)


def nuisance_unknowns(models: Sequence[RunModel], chosen: Choice) -> Unknowns:
    """The `independent_unknowns` that are not measurands."""
    return independent_unknowns(models, lambda p: p.name.source != MEASURAND and chosen(p))


def measurand_unknowns(
    models: Sequence[RunModel], combinations: np.ndarray, pivots: Sequence[int]
) -> Unknowns:
    """The determined `combinations` of the measurands, and then the test mass's other directions.

    Those others still act on a body that swings, or among coils that are out of place. Each has a
    plausible size for its prior, so that the result carries the doubt.
    """
    each = independent_unknowns(models, lambda parameter: parameter.name.source == MEASURAND)
    columns = {name.part: column for column, name in enumerate(each.names)}
    names = models[0].campaign.parameters
    # A campaign of blank runs alone has no test mass.
    known = {i: each.parameters[columns[name]] for i, name in enumerate(names) if name in columns}
    others = [index for index, own in known.items() if own.plausible and index not in pivots]
    directions = np.eye(len(names))
    directions[np.ix_(list(pivots), others)] = -combinations[:, others]
    order = [index for index in (*pivots, *others) if index in known]
    by_name = np.equal.outer(list(columns), names) if columns else np.zeros((0, len(names)))
    return Unknowns(
        tuple(known[index] for index in order),
        np.array([np.inf if index in pivots else known[index].plausible for index in order]),
        sparse.csr_array(each.to_inputs @ (by_name @ directions[:, order])),
    )


def correlated_unknowns(point: Point, chosen: Choice) -> Unknowns:
    """The `chosen` correlated parameters, as the principal components of the torque that they make.

    This is for the geometry at `point`, where the runs' couplings are as alike as they really are.
    """
    found: dict[Component, list[tuple[Parameter, Site, np.ndarray, np.ndarray]]] = {}
    first = 0
    for model, changes, jacobian in zip(
        point.models, by_run(point.models, point.changes), point.jacobians, strict=True
    ):
        for part, places in zip(model.parts, model.places, strict=True):
            own = [p for p in places if p != CONSTANT and model.parameters[p].prior.is_correlated]
            if own and chosen(model.parameters[own[0]]):
                site = model.site_of(part)
                if part.body is not None:
                    site = replace(site, placed=bodies_at(model, changes)[part.body])
                shown = triangular_root(jacobian[:, own])
                entry = (model.parameters[own[0]], site, first + np.array(own), shown)
                found.setdefault(part.component, []).append(entry)
        first += len(changes)
    unknowns = fault_unknowns(point, point.models[0].campaign, chosen)
    for component, entries in found.items():
        (parameter, *_), sites, inputs, jacobians = zip(*entries, strict=True)
        unknowns += _principal(
            parameter, component.correlation_root(sites), inputs, jacobians, first
        )
    return unknowns


def fault_unknowns(point: Point, campaign: Campaign, chosen: Choice) -> Unknowns:
    """Those of the `chosen` faults of the campaign's laboratory, about the torques at `point`."""
    unknowns, count = _none(point), len(point.changes)
    parts = (replace(fault, part=part) for fault in faults_in(campaign) for part in fault.parts)
    faults = [fault for fault in parts if chosen(fault.parameter(campaign))]
    runs, inputs, jacobians = stray_inputs(point) if faults else ([], [], [])
    jacobians = list(map(triangular_root, jacobians))
    for fault in faults if runs else ():
        if (root := np.vstack(fault_roots(fault, runs, fault.shapes))).any():
            unknowns += _principal(fault.parameter(campaign), root, inputs, jacobians, count)
    return unknowns


def stray_inputs(point: Point) -> tuple[list[RunState], list[np.ndarray], list[np.ndarray]]:
    """The runs that have coils, where their strays lie among all the inputs, and their columns."""
    runs, inputs, columns, end = [], [], [], 0
    for model, changes in zip(point.models, by_run(point.models, point.changes), strict=True):
        end += len(changes)
        if model.setup.coils:
            runs.append(RunState(model, changes))
            inputs.append(np.arange(end - model.strays.shape[1], end))
            columns.append(model.strays[model.stream.valid])
    return runs, inputs, columns


def fault_roots(
    fault: Fault, runs: Sequence[RunState], shapes_in: Callable[[RunState], np.ndarray]
) -> list[np.ndarray]:
    """For each run, how its strays move with each unknown, at a size of 1: (inputs, unknowns)."""
    roots, mixing = [], fault.mixing(runs)
    for index, run in enumerate(runs):
        shapes = run.as_recorded(shapes_in(run)).T
        turned = run.as_recorded(shapes_in(run.turned)).T if run.feels_swing else shapes
        torques = [shapes, 0 * shapes, (turned - shapes) / SMALL_TURN]
        misread = np.broadcast_to(fault.misreadings(run), (shapes.shape[1], len(MISREAD_POWERS))).T
        if mixing is not None:
            early, late = np.broadcast_to(mixing[index], (2, *mixing[index].shape[-2:]))
            mean, drift = (late + early) / 2, (late - early) / 2
            torques = [shapes @ mean, shapes @ drift, torques[2] @ mean]
            misread = misread @ mean
        roots.append(as_inputs(misread, *torques)[: run.model.strays.shape[1]])
    return roots


def _none(point: Point) -> Unknowns:
    return Unknowns((), np.zeros(0), sparse.csr_array((len(point.changes), 0)))


def _principal(
    parameter: Parameter,
    root: np.ndarray,
    inputs: Sequence[np.ndarray],
    jacobians: Sequence[np.ndarray],
    count: int,
) -> Unknowns:
    """From the `root` of the covariance of some of all the `count` inputs, site by site."""
    modes, prior = _modes(root, jacobians), Prior(*parameter.prior[:2])
    spread = sparse.eye_array(count, format="csr")[:, np.concatenate(inputs)]
    source, _, part = parameter.sized_with or Name(parameter.name.source)
    names = (Name(source, MODE, f"{part} {mode + 1}".lstrip()) for mode in range(modes.shape[1]))
    return Unknowns(
        tuple(parameter._replace(name=name, prior=prior) for name in names),
        np.full(modes.shape[1], prior.sigma),
        sparse.csr_array(spread @ sparse.csr_array(modes)),
    )


def _modes(root: np.ndarray, jacobians: Sequence[np.ndarray]) -> np.ndarray:
    """The mixtures of the columns of `root` that the runs can show, such as the coils' sum."""
    by_site = np.split(root, np.cumsum([each.shape[1] for each in jacobians])[:-1])
    pairs = zip(jacobians, by_site, strict=True)
    shown = np.vstack([jacobian @ own for jacobian, own in pairs])
    # What they multiply may still be at zero, and then every mixture is kept.
    shown = shown if shown.any() else root
    variances, axes = np.linalg.eigh(
        shown @ shown.T if len(shown) < len(shown.T) else shown.T @ shown
    )
    kept = np.flatnonzero(variances > WEAKEST_MODE**2 * variances[-1])[::-1]
    if len(shown) < len(shown.T):
        return root @ shown.T @ (axes[:, kept] / np.sqrt(variances[kept]))
    return root @ axes[:, kept]


def unknowns_at(point: Point, chosen: Choice) -> Unknowns:
    """Every `chosen` parameter but the measurands, correlated or not."""
    return nuisance_unknowns(point.models, chosen) + correlated_unknowns(point, chosen)
