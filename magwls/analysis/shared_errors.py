"""The covariance between the values of campaigns that were each fitted by themselves.

Each value is linear in the errors of its apparatus. An error that two campaigns share moves both,
and so cancels in their difference as far as they answer it alike.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from magwls.analysis.other_uncertainties import other_sources
from magwls.campaign import Campaign
from magwls.estimators.full_fit import FullFit
from magwls.model.components.grains import UNEVEN_MOMENT
from magwls.model.faults import faults
from magwls.model.parameters import REFERENCE, Name, Parameter
from magwls.model.point import Point
from magwls.model.unknowns import MODE, SQUARE, correlated_unknowns, fault_unknowns
from magwls.physics.tolerances import APPARATUS, PLACEMENT, SPECIMEN, TOLERANCES


class Member(NamedTuple):
    """One campaign. Those with equal labels had the same apparatus, or the same specimen."""

    fit: FullFit
    apparatus: Hashable
    specimen: Hashable


class _Shift(NamedTuple):
    """How one campaign's values move with errors that others may share, as (values, errors)."""

    source: str
    identity: Hashable
    own: np.ndarray  # as its budget has them
    common: np.ndarray  # in a basis that is the same for every campaign


class Covariances(NamedTuple):
    """Of all the campaigns' values, one campaign after another."""

    of_changes: np.ndarray  # with only those errors shared that surely are
    # If nothing has changed, the grains and the user's own lines of the budget are shared as well.
    if_unchanged: np.ndarray
    sources: list[str]  # that some campaigns share in the first


def covariances(members: Sequence[Member]) -> Covariances:
    modes = _common_modes(members)
    sure = [list(_shifts(member, own)) for member, own in zip(members, modes, strict=True)]
    every = [[*own, *_lines(member)] for member, own in zip(members, sure, strict=True)]
    sure = [[shift for shift in own if shift.source != UNEVEN_MOMENT] for own in sure]
    of_changes, sources = _covariance(members, sure)
    return Covariances(of_changes, _covariance(members, every)[0], sources)


def _covariance(
    members: Sequence[Member], shifts: Sequence[Sequence[_Shift]]
) -> tuple[np.ndarray, list[str]]:
    totals = []
    for fit, *_ in members:
        lines = other_sources(fit.problem).values()
        totals.append(sum(lines, fit.budget.statistical + fit.budget.systematic))
    total, ends = block_diag(*totals), np.cumsum([0, *map(len, totals)])
    sharing: dict[Hashable, list[tuple[slice, _Shift]]] = {}
    for index, own in enumerate(shifts):
        for shift in own:
            sharing.setdefault(shift.identity, []).append((slice(*ends[index : index + 2]), shift))
    shared = [each for each in sharing.values() if len(each) > 1]
    for each in shared:
        moved = np.zeros((len(total), each[0][1].common.shape[1]))
        for rows, shift in each:
            total[rows, rows] -= shift.own @ shift.own.T
            moved[rows] = shift.common
        total += moved @ moved.T
    return total, list(dict.fromkeys(each[0][1].source for each in shared))


def _shifts(member: Member, modes: dict[Name, np.ndarray]) -> Iterator[_Shift]:
    posterior, campaign = member.fit.posterior, member.fit.problem.campaign
    unknowns, moved = posterior.unknowns, posterior.sensitivities()[0]
    kinds: dict[Hashable, list[int]] = {}
    for index in np.flatnonzero(unknowns.stated & (unknowns.sigmas > 0)).tolist():
        each = unknowns.parameters[index]
        if lasts := _lasts(each, campaign):
            label = member.specimen if lasts == SPECIMEN else member.apparatus
            kinds.setdefault((label, _family(each), each.value), []).append(index)
    for identity, places in kinds.items():
        first, sigmas = unknowns.parameters[places[0]], unknowns.sigmas[places]
        own = moved[:, places] * sigmas
        common = modes[_family(first)] * sigmas[0] if first.name.owner == MODE else own
        yield _Shift(first.name.source, identity, own, common)


def _lines(member: Member) -> Iterator[_Shift]:
    campaign, determined = member.fit.problem.campaign, member.fit.problem.determined
    for name, line in campaign.other_uncertainties.items():
        for column, parameter in zip(determined.matrix.T, determined.parameters, strict=True):
            shift = column[:, None] * line.get(parameter, 0.0)
            yield _Shift(name, (member.apparatus, name, parameter), shift, shift)


def _lasts(parameter: Parameter, campaign: Campaign) -> str:
    """What the error stays with from one campaign to the next; empty if it is new in each."""
    source, owner, _ = parameter.name
    if parameter.sized_with:
        return faults()[source].lasts_with(parameter.sized_with.part)
    if source not in TOLERANCES or owner == SQUARE:
        return APPARATUS * (source == REFERENCE and owner != SQUARE)
    if (lasts := TOLERANCES[source].lasts) != PLACEMENT:
        return lasts
    named = tuple(f"{run.placement}, " for run in campaign.runs if run.placement)
    return APPARATUS * owner.startswith(named)


def _family(parameter: Parameter) -> Name:
    """Modes are made for one campaign, so it is all those of one kind that another can share."""
    if parameter.name.owner != MODE:
        return parameter.name
    return parameter.sized_with or Name(parameter.name.source)


def _common_modes(members: Sequence[Member]) -> list[dict[Name, np.ndarray]]:
    """For each campaign and each family: how its values move with the modes of all the runs."""
    fits = [member.fit for member in members]
    points = [fit.marginal.point for fit in fits]
    joint = Point(
        [model for point in points for model in point.models],
        np.concatenate([point.changes for point in points]),
        [residual for point in points for residual in point.residuals],
        [jacobian for point in points for jacobian in point.jacobians],
        of_geometry=True,
    )
    wanted = {
        _family(each)
        for fit in fits
        for each, sigma in zip(
            fit.posterior.unknowns.parameters, fit.posterior.unknowns.sigmas, strict=True
        )
        if each.name.owner == MODE and sigma and _lasts(each, fit.problem.campaign)
    }
    ordinary = replace(fits[0].problem.campaign, laboratory="ordinary")
    modes = fault_unknowns(joint, ordinary, lambda each: each.sized_with in wanted)
    modes += correlated_unknowns(
        joint, lambda each: not each.sized_with and Name(each.name.source) in wanted
    )
    families, found, first = [_family(each) for each in modes.parameters], [], 0
    for fit, point in zip(fits, points, strict=True):
        pairs = zip(fit.gains, point.jacobians, strict=True)
        by_inputs = np.hstack([gain @ jacobian for gain, jacobian in pairs])
        moved, first = (
            by_inputs @ modes.to_inputs[first : first + len(point.changes)],
            first + len(point.changes),
        )
        found.append({name: moved[:, [each == name for each in families]] for name in wanted})
    return found
