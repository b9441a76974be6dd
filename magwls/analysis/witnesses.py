"""What each witness took out of the noise."""

from typing import Any

import numpy as np

from magwls.estimators.full_fit import FullFit
from magwls.inference.rows import Rows
from magwls.inference.witnesses import SEES_THE_DRIVE, USED
from magwls.model.components.witnesses import WITNESS
from magwls.notices import notice
from magwls.preprocessing.witness_rows import responses


def witness_entries(fit: FullFit) -> dict[str, dict[str, Any]]:
    """By name: its status and, if it was used, what it removed and its response at the drive."""
    return {
        name: {"status": status} | (_removed(fit, name) if status == USED else {})
        for name, status in fit.problem.witnesses.status.items()
    }


def witness_warnings(problem: Rows) -> list[str]:
    return [
        notice(
            "witness_sees_drive",
            f"the witness {name} varies with the drive, so it would take signal away with the "
            "noise, and was left out. Shield it, or make it a regressor if it acts on the signal",
        )
        for name, status in problem.witnesses.status.items()
        if status == SEES_THE_DRIVE
    ]


def _removed(fit: FullFit, name: str) -> dict[str, float]:
    posterior, rows, white = fit.posterior, [], []
    own = posterior.unknowns.having(WITNESS) & posterior.unknowns.owned_by(name)
    taps = (posterior.start + posterior.step())[own]
    for model, whiten in zip(fit.problem.models, fit.marginal.whitenings, strict=True):
        if name in model.stream.witnesses:
            stream, removed = model.stream, model.stream.witnesses[name] @ taps
            rows.append(removed[stream.valid])
            white.append(whiten(removed))
    response = (
        responses(stream.row_filter, 1 / stream.period_s)
        @ taps
        * fit.problem.witnesses.sigmas[name]
    )
    turn = np.angle(response**2) / 2  # a turn by over a quarter of a period is a change of sign
    return {
        "removed_rms": float(np.concatenate(rows).std()),
        "removed_over_noise": float(np.concatenate(white).std()),
        "gain": float((response * np.exp(-1j * turn)).real),
        "lag_s": float(-turn / (2 * np.pi) * stream.period_s),
    }
