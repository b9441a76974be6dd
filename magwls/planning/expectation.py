"""The campaign that a protocol would record without noise, by the analysis's own model."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import Campaign, Run
from magwls.inference.rows import prepare
from magwls.model.components.grains import UNEVEN_MOMENT
from magwls.model.parameters import MEASURAND, Name, Parameter
from magwls.model.point import Point, changes_of, evaluate
from magwls.model.run_model import RunModel
from magwls.model.stated import CONDUCTIVITY
from magwls.model.unknowns import correlated_unknowns
from magwls.physics.apparatus import HOLDER
from magwls.physics.pendulum import stiffness, torque_to_angle
from magwls.physics.terms import MAGNETIC
from magwls.physics.tolerances import Uncertainty
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.streams import Stream
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.injection import described, fields_of
from magwls.simulation.protocol import Protocol

PERIODS = 2  # of a run, from which its amplitudes are read
ORDERS = np.array([1, 2])  # of the harmonics that a plan counts on
CLOCK = "drive_frequency"  # the one error whose effect grows with a run's length


def calibrates(protocol: Protocol, goal: Goal) -> bool:
    """Whether the analysis will fit anything that has a stated uncertainty."""
    references = [run.reference for run in protocol.runs if run.reference]
    doubted = any(r.moment_uncertainty or r.susceptibility_uncertainty for r in references)
    doubted = doubted or goal.uncertainty != Uncertainty() or goal.laboratory is not None
    return goal.self_calibration and doubted


def expected_campaign(
    protocol: Protocol, silences: Sequence[NoiseRecord], goal: Goal, draw: int = 0
) -> Campaign:
    """Each run is sampled as its silence is. It holds the steady response and no free swing.
    With a `draw`, as in `expected_point`, it also has the swing from switching the drive on."""
    held, brief = _briefly_held(protocol, silences)
    point = expected_point(prepare(_campaign(held, brief, goal)).models, goal, draw=draw)
    records = []
    for model, residual, silence in zip(point.models, point.residuals, silences, strict=True):
        frequencies, pendulum = ORDERS / model.stream.period_s, model.setup.pendulum
        time = np.arange(len(silence.values)) / silence.sample_rate_hz
        tones = np.exp(2j * np.pi * np.outer(time, frequencies))
        amplitudes = -_reader(model.stream) @ residual
        values = (tones @ amplitudes).real
        if silence.quantity == "angle" and draw:
            values = torque_to_angle(values - residual.mean(), pendulum, time[1])
        elif silence.quantity == "angle":
            values = (tones @ (amplitudes / stiffness(pendulum, frequencies))).real
        records.append(replace(silence, values=values))
    return _campaign(protocol, records, goal)


def expected_point(
    models: Sequence[RunModel], goal: Goal, of_geometry: bool = False, draw: int = 0
) -> Point:
    """Where the fit of the expected campaign would end. The apparatus is just as it is stated, or
    for any other `draw` than 0 is off by its tolerances."""
    holder, by_name = goal.cube.holder, dict[Name, float]()
    own = (*holder.moment, holder.susceptibility)
    for source, values in ((MEASURAND, goal.expected), (HOLDER, own)):
        by_name |= {Name(source, part=name): v for name, v in zip(MAGNETIC, values, strict=True)}
    by_name[Name(CONDUCTIVITY.name)] = goal.cube.conductivity
    by_name[Name(HOLDER, part=CONDUCTIVITY.name)] = holder.conductivity
    merged = {p.name: p for model in models for p in model.parameters if p.prior.is_stated}
    stated = {name: _error(parameter, draw) for name, parameter in merged.items()}
    changes = changes_of(models, by_name | stated)
    if draw and goal.uncertainty.uneven_moment:
        point = evaluate(models, changes, of_geometry)
        grains = correlated_unknowns(point, lambda each: each.name.source == UNEVEN_MOMENT)
        changes += grains.to_inputs @ [_error(each, draw) for each in grains.parameters]
    return evaluate(models, changes, of_geometry)


def _error(parameter: Parameter, draw: int) -> float:
    """Seeded by its name, so that every model of the same apparatus has the same one."""
    name, prior = parameter.name, parameter.prior
    if not (draw and prior.sigma) or prior.is_correlated or name.source == CLOCK:
        return 0.0
    return np.random.default_rng([draw, zlib.crc32(str(name).encode())]).normal(0, prior.sigma)


def held_point(protocol: Protocol, noises: Sequence[RowNoise], goal: Goal) -> Point:
    """The `expected_point` of a few periods of each run, with the pendulum held."""
    held, brief = _briefly_held(protocol, [noise.silence(0.0) for noise in noises])
    # Only the pendulum's own errors act through the record, which costs as much again to make.
    needs_record = goal.uncertainty.resonance_hz or goal.uncertainty.quality_factor
    models = prepare((expected_campaign if needs_record else _campaign)(held, brief, goal)).models
    is_exact = goal.uncertainty == Uncertainty() and goal.laboratory is None
    return expected_point(models, goal, of_geometry=not is_exact)


def tones_of(point: Point, columns: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The complex amplitudes of each run's columns, (`ORDERS`, columns)."""
    return [_reader(m.stream) @ own for m, own in zip(point.models, columns, strict=True)]


def _briefly_held(
    protocol: Protocol, silences: Sequence[NoiseRecord]
) -> tuple[Protocol, list[NoiseRecord]]:
    zeros = np.zeros(PERIODS * ROWS_PER_PERIOD)
    brief = [
        replace(silence, values=zeros, sample_rate_hz=ROWS_PER_PERIOD * run.drive.frequency_hz)
        for run, silence in zip(protocol.runs, silences, strict=True)
    ]
    return replace(protocol, runs=tuple(replace(r, motion="held") for r in protocol.runs)), brief


def _reader(stream: Stream) -> np.ndarray:
    """(`ORDERS`, rows): from rows to each a of a torque Re(a exp(iωt))."""
    tones = stream.row_filter.tones(ORDERS / stream.period_s, stream.time)
    columns = np.column_stack([tones, tones.conj(), np.ones(len(tones))])
    return 2 * np.linalg.pinv(columns)[: len(ORDERS)]


def _campaign(protocol: Protocol, records: Sequence[NoiseRecord], goal: Goal) -> Campaign:
    stated = described(protocol, goal.cube, goal.uncertainty)
    runs = [
        Run(
            signal=record.values,
            quantity=record.quantity,
            sample_rate_hz=record.sample_rate_hz,
            **fields_of(run, but="duration_s"),
        )
        for run, record in zip(stated.runs, records, strict=True)
    ]
    return Campaign(
        runs=runs,
        pendulum=records[0].pendulum,
        requirements=goal.requirements,
        uncertainty=goal.uncertainty,
        self_calibration=goal.self_calibration,
        laboratory=goal.laboratory,
        **goal.statements,
        **fields_of(stated, but="runs"),
    )
