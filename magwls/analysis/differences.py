"""Several campaigns side by side: their differences, whether they agree, and their combination."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import chdtrc

from magwls.analysis.measurement import Measurement
from magwls.analysis.result import Result
from magwls.analysis.shared_errors import Member, covariances
from magwls.errors import MagwlsError
from magwls.solve import solved
from magwls.text.overview import unit_of

FORMAT = 1
AGREEING = 0.01  # the least probability of the differences' χ²


def compared(
    measurements: Sequence[Measurement],
    names: Sequence[str],
    same_apparatus: bool,
    same_specimen: bool | None,
) -> dict[str, Any]:
    """The contents of `comparison.json`. Without `same_specimen`, the campaigns' `about` tells."""
    results = [each.result for each in measurements]
    common = [name for name in results[0].estimates if all(name in r.estimates for r in results)]
    if not common:
        raise MagwlsError(f"{', '.join(names)}: no quantity is determined by all these campaigns")
    members = _members(measurements, same_apparatus, same_specimen)
    every = [
        (index, name)
        for index, each in enumerate(members)
        for name in each.fit.problem.determined.names
    ]
    rows = [every.index((index, name)) for index in range(len(members)) for name in common]
    values, found = np.concatenate([m.fit.values for m in members])[rows], covariances(members)

    less_first = np.kron(np.eye(len(names))[1:] - np.eye(1, len(names)), np.eye(len(common)))
    changes = less_first @ values
    covariance = less_first @ found.of_changes[np.ix_(rows, rows)] @ less_first.T
    agreement = _agreement(changes, covariance, results)
    is_one = len({member.specimen for member in members}) == 1
    combined = None
    if is_one and agreement["status"] == "agree":
        combined = _combined(common, values, found.if_unchanged[np.ix_(rows, rows)])
    sigmas = np.sqrt(np.diag(covariance)).reshape(-1, len(common))
    return {
        "format": FORMAT,
        "method": results[0].method,
        "units": {name: unit_of(results[0], name) for name in common},
        "campaigns": list(map(_campaign_entry, names, results)),
        "same_apparatus": same_apparatus,
        "same_specimen": is_one,
        "shared": found.sources,
        "differences": [
            _entries(common, *each)
            for each in zip(changes.reshape(sigmas.shape), sigmas, strict=True)
        ],
        "agreement": agreement,
        "combined": combined,
        "versions": results[0].provenance["versions"],
    }


def _members(
    measurements: Sequence[Measurement], same_apparatus: bool, same_specimen: bool | None
) -> list[Member]:
    members = []
    for index, each in enumerate(measurements):
        assert each.fit is not None
        named = each.problem.campaign.about.get("specimen") if same_specimen is None else None
        specimen = "" if same_specimen else named or index
        members.append(Member(each.fit, "" if same_apparatus else index, specimen))
    return members


def _agreement(
    changes: np.ndarray, covariance: np.ndarray, results: Sequence[Result]
) -> dict[str, Any]:
    chi_square = float(changes @ solved(covariance, changes[:, None])[:, 0])
    probability = float(chdtrc(len(changes), chi_square))
    status = "agree" if probability >= AGREEING else "differ"
    return {
        "status": "inconsistent" if any(each.verdict["reasons"] for each in results) else status,
        "chi_square": chi_square,
        "degrees_of_freedom": len(changes),
        "probability": probability,
    }


def _combined(names: list[str], values: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
    """By generalised least squares, so that what the campaigns share does not average away."""
    design = np.tile(np.eye(len(names)), (len(values) // len(names), 1))
    weighted = solved(covariance, design)
    gains = solved(design.T @ weighted, weighted.T)
    return _entries(names, gains @ values, np.sqrt(np.diag(gains @ covariance @ gains.T)))


def _entries(names: list[str], values: np.ndarray, sigmas: np.ndarray) -> dict[str, Any]:
    numbers = zip(names, values.tolist(), sigmas.tolist(), strict=True)
    return {name: {"value": value, "sigma_total": sigma} for name, value, sigma in numbers}


def _campaign_entry(name: str, result: Result) -> dict[str, Any]:
    estimates = result.estimates.items()
    return {
        "name": name,
        "about": result.provenance["settings"].get("about") or {},
        "verdict": result.verdict["status"],
        "statistical_only": result.verdict["statistical_only"],
        "estimates": {n: asdict(e) | {"sigma_total": e.sigma_total} for n, e in estimates},
        "moment_magnitude": result.moment_magnitude,
        "warnings": result.warnings,
        "inputs": result.provenance["inputs"],
    }
