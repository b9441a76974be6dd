"""Candidate runs reduced to their amplitudes at f and 2f, with a derivative by every unknown."""

from dataclasses import replace

import numpy as np

from magwls.model.point import along
from magwls.model.unknowns import measurand_unknowns, unknowns_at
from magwls.physics.drive import SineDrive
from magwls.planning.expectation import expected_tones
from magwls.planning.planned_fit import CLOCK
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.simulation.protocol import Protocol

WIDEST_PRIOR = 1e4  # on a parameter, in requirements; it keeps the undetermined ones finite


def driven(protocol: Protocol, current: float, frequency_hz: float) -> Protocol:
    drive = SineDrive(current, frequency_hz)
    return replace(protocol, runs=tuple(replace(run, drive=drive) for run in protocol.runs))


def amplitude_jacobians(protocol: Protocol, noise: RowNoise, goal: Goal) -> np.ndarray:
    """(runs, 4, unknowns): how far each amplitude moves, over the noise of one second.

    The first unknowns are the test mass's four, in units of `WIDEST_PRIOR` requirements, and each
    of the others is in units of its prior's σ. The swing is small, and so the runs count as held.
    An error of the drive's frequency is left out, since each run measures it by itself. So are the
    laboratory's faults, since candidates have no times.
    """
    point, jacobians = expected_tones(protocol, noise, replace(goal, laboratory=None))
    limits = np.array([goal.requirements.moment] * 3 + [goal.requirements.susceptibility])
    unknowns = measurand_unknowns(point.models, np.eye(4), range(4))
    unknowns = unknowns.with_sigmas(WIDEST_PRIOR * limits)
    unknowns += unknowns_at(point, lambda p: p.prior.sigma > 0 and p.name.source != CLOCK)
    weights = np.sqrt(noise.information_rates.mean(axis=0))[:, None]
    found = weights * np.array(along(jacobians, unknowns.to_inputs)) * unknowns.sigmas
    return np.concatenate([found.real, found.imag], axis=1)
