"""Candidate runs reduced to their amplitudes at f and 2f, with a slope by every unknown."""

from dataclasses import replace

import numpy as np

from magwls.calibration.doubts import Doubts
from magwls.calibration.information import along
from magwls.calibration.unknowns import parameter_unknowns, unstated_unknowns
from magwls.estimators.problem import Problem
from magwls.physics.drive import SineDrive
from magwls.physics.tolerances import Uncertainty
from magwls.planning.expectation import expected_campaign, expected_point
from magwls.planning.planned_fit import CLOCK
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.streams import Stream
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.protocol import TRUE_PARAMETERS, Protocol

PERIODS = 2  # of each run that are laid out
WIDEST_PRIOR = 1e4  # on a parameter, in requirements; it keeps the undetermined ones finite


def driven(protocol: Protocol, current: float, frequency_hz: float) -> Protocol:
    drive = SineDrive(current, frequency_hz)
    return replace(protocol, runs=tuple(replace(run, drive=drive) for run in protocol.runs))


def amplitude_slopes(protocol: Protocol, noise: RowNoise, goal: Goal) -> np.ndarray:
    """(runs, 4, unknowns): how far each amplitude moves, over the noise of one second.

    The first unknowns are the test mass's four, in units of `WIDEST_PRIOR` requirements, and each
    of the others is in units of its prior's σ. The swing is small, and so the runs count as held.
    An error of the drive's frequency is left out, since each run measures it by itself.
    """
    rate, rows = ROWS_PER_PERIOD * noise.frequency_hz, noise.row_filter
    silence = NoiseRecord(np.zeros(PERIODS * ROWS_PER_PERIOD), rows.quantity, rate, rows.pendulum)
    held = tuple(replace(run, motion="held") for run in protocol.runs)
    protocol = replace(protocol, runs=held)
    models = Problem(expected_campaign(protocol, [silence] * len(held), goal)).models
    point, count = expected_point(models, protocol, goal), len(TRUE_PARAMETERS)
    limits = [goal.requirements.moment] * 3 + [goal.requirements.susceptibility]
    parameters = parameter_unknowns(models, np.eye(count), range(count))
    slopes = point.slopes(of_geometry=goal.uncertainty != Uncertainty())
    stated = Doubts(point, goal.uncertainty, None).stated
    unknowns = (
        parameters.with_sigmas(WIDEST_PRIOR * np.array(limits))
        + unstated_unknowns(models)
        + stated.where(~stated.having(CLOCK))
    )
    weights = np.sqrt(np.tile(noise.information_rates.mean(axis=0), 2))[:, None]
    reading = weights * _amplitude_reader(models[0].stream)
    return np.array(along([reading @ own for own in slopes], unknowns.to_inputs)) * unknowns.sigmas


def _amplitude_reader(stream: Stream) -> np.ndarray:
    """(4, rows): from rows to the amplitudes of the cosines at f and 2f, and then of the sines."""
    cycles = np.arange(PERIODS * ROWS_PER_PERIOD) / ROWS_PER_PERIOD
    tones = np.exp(2j * np.pi * np.outer(cycles, [1, 2]))
    columns = np.column_stack([tones.real, tones.imag, np.ones(len(cycles))])
    return np.linalg.pinv(stream.row_filter.template(columns))[:4]
