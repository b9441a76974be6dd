"""The campaign that a protocol would record without noise, and the analysis's model about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.calibration.bodies import PARAMETER, HungBody
from magwls.calibration.point import Point
from magwls.calibration.run_model import RunModel
from magwls.campaign import Campaign, Run
from magwls.physics.apparatus import HOLDER
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import stiffness
from magwls.physics.setup import Setup, setups_of
from magwls.physics.terms import CONDUCTIVITY, drive_of
from magwls.physics.tolerances import Error, Uncertainty
from magwls.planning.settings import Goal
from magwls.preprocessing.row_filter import harmonics_of
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.injection import described, fields_of
from magwls.simulation.protocol import TRUE_PARAMETERS, Protocol


def calibrates(protocol: Protocol, goal: Goal) -> bool:
    """Whether the analysis will fit anything that has a stated uncertainty."""
    references = [run.reference for run in protocol.runs if run.reference]
    doubted = any(r.moment_uncertainty or r.susceptibility_uncertainty for r in references)
    return goal.self_calibration and (doubted or goal.uncertainty != Uncertainty())


def expected_campaign(protocol: Protocol, silences: Sequence[NoiseRecord], goal: Goal) -> Campaign:
    """Each run is sampled as its silence is. It holds the steady response and no free swing,
    since a laboratory cannot count on one."""
    stated, pendulum = described(protocol, goal.cube, goal.uncertainty), silences[0].pendulum
    changes, runs = _expected_changes(stated, goal), []
    for run, setup, silence in zip(stated.runs, setups_of(stated, pendulum), silences, strict=True):
        omega, amplitudes = _tones(setup, run.drive, changes)
        if silence.quantity == "angle":
            amplitudes = amplitudes / stiffness(setup.pendulum, omega / (2 * np.pi))
        time = np.arange(len(silence.values)) / silence.sample_rate_hz - run.delay
        runs.append(
            Run(
                signal=(np.exp(1j * np.outer(time, omega)) @ amplitudes).real,
                quantity=silence.quantity,
                sample_rate_hz=silence.sample_rate_hz,
                **fields_of(run, but="duration_s"),
            )
        )
    return Campaign(
        runs=runs,
        pendulum=pendulum,
        requirements=goal.requirements,
        uncertainty=goal.uncertainty,
        self_calibration=goal.self_calibration,
        **fields_of(stated, but="runs"),
    )


def expected_point(models: Sequence[RunModel], protocol: Protocol, goal: Goal) -> Point:
    """Where the fit of the expected campaign would end."""
    changes = _expected_changes(described(protocol, goal.cube, goal.uncertainty), goal)
    return Point(models, np.array([changes.get(name, 0.0) for m in models for name in m.inputs]))


def _expected_changes(stated: Protocol, goal: Goal) -> dict[Error, float]:
    """What is expected of each quantity that the campaign leaves to the fit."""
    cube, holder, changes = goal.cube, goal.cube.holder, dict[Error, float]()
    for key, values in (
        (PARAMETER, goal.expected),
        (HOLDER, (*holder.moment, holder.susceptibility)),
    ):
        changes |= {Error(key, name): v for name, v in zip(TRUE_PARAMETERS, values, strict=True)}
    if stated.test_mass.conductivity is None:
        changes[Error(CONDUCTIVITY.name, "")] = cube.conductivity
    if stated.holder is None or stated.holder.conductivity is None:
        changes[Error(HOLDER, CONDUCTIVITY.name)] = holder.conductivity
    return changes


def _tones(
    setup: Setup, drive: SineDrive, changes: dict[Error, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The angular frequencies of the torque at rest, and its complex amplitudes in N m."""
    bodies = [HungBody(body, setup.reference) for body in setup.bodies]
    strengths = sum(
        body.strengths(
            np.array([changes.get(name, 0.0) for name in body.properties]),
            np.zeros(len(body.geometry_errors)),
            angles=(0.0,),
            of_geometry=False,
        )[0, 0]
        for body in bodies
    )
    terms = tuple(term for group in bodies[0].groups for term in group)
    signs, coils_off = [c.sign for c in setup.coils], drive_of(np.zeros((1, len(setup.coils))))
    signed = replace(drive, amplitude=tuple(np.multiply(signs, drive.amplitude)))
    omega, by_tone = harmonics_of(terms, signed, len(signs))
    at_rest = [not term.times_swing_rate for term in terms for _ in term.waveforms(coils_off)[0]]
    return omega, by_tone @ (strengths * np.array(at_rest))
