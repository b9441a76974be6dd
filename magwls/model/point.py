"""The model of every run, evaluated at one value of everything that it depends on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from magwls._runtime.precision import in_float64
from magwls.campaign import Campaign
from magwls.model.amounts import Amounts, Tables, amounts_and_derivatives, packed
from magwls.model.columns import reading_columns, reused, torque_columns
from magwls.model.components import grains
from magwls.model.geometry import geometry_errors
from magwls.model.parameters import Name
from magwls.model.run_model import CONSTANT, RunModel, at_places, bodies_at
from magwls.physics.coupling_tables import (
    coupling_series,
    fields_seen,
    linearised_couplings,
    to_powers,
)
from magwls.physics.design import placed
from magwls.physics.setup import setups_of

PADDED_POWERS = (4, 10)  # so that few shapes are compiled


class Point(NamedTuple):
    models: Sequence[RunModel]
    changes: np.ndarray  # of all the runs' inputs, one run after another
    residuals: list[np.ndarray]  # each run's, in N m; rows that are not valid hold zero
    jacobians: list[np.ndarray]  # of each run's model by its inputs, (rows, inputs)
    of_geometry: bool  # if not, the derivatives by the geometry's errors are left at zero


def by_run(models: Sequence[RunModel], changes: np.ndarray) -> list[np.ndarray]:
    return np.split(changes, np.cumsum([len(model.inputs) for model in models])[:-1])


def changes_of(models: Sequence[RunModel], by_name: Mapping[Name, float]) -> np.ndarray:
    return np.array([by_name.get(name, 0.0) for model in models for name in model.inputs])


def along(
    jacobians: Sequence[np.ndarray], to_inputs: sparse.csr_array | np.ndarray
) -> list[np.ndarray]:
    """From each run's derivatives by its own inputs to those along the columns of `to_inputs`."""
    ends = np.cumsum([0] + [each.shape[1] for each in jacobians])
    return [each @ to_inputs[ends[run] : ends[run + 1]] for run, each in enumerate(jacobians)]


@in_float64
def evaluate(models: Sequence[RunModel], changes: np.ndarray, of_geometry: bool = False) -> Point:
    runs = list(zip(models, by_run(models, changes), strict=True))
    bodies = [bodies_at(model, own) for model, own in runs]
    every = [body for own in bodies for body in own]
    directions = [body.directions for model in models for body in model.bodies]
    if of_geometry:
        series, derivatives = (
            list(map(packed, t)) for t in linearised_couplings(every, directions)
        )
    else:
        series = list(map(packed, coupling_series(every)))
        pairs = zip(directions, series, strict=True)
        derivatives = [np.zeros((len(along.twist), *each.shape)) for along, each in pairs]
    started, first = [], 0
    for (model, own), hung in zip(runs, bodies, strict=True):
        part, first = slice(first, first + len(hung)), first + len(hung)
        swings = hung[0].angles if hung else (0.0,)
        started.append(
            (_amounts(model, own, _padded(series[part], derivatives[part], swings)), swings)
        )
    # JAX works on the later runs' amounts while the earlier ones are summed.
    found = [_summed(*run, *own) for run, own in zip(runs, started, strict=True)]
    residuals, jacobians = map(list, zip(*found, strict=True))
    return Point(models, changes, residuals, jacobians, of_geometry)


def _padded(
    series: list[np.ndarray], derivatives: list[np.ndarray], swings: Sequence[float]
) -> Tables:
    size = next(size for size in PADDED_POWERS if size >= len(swings))
    if not series:
        return Tables(np.zeros(0), np.zeros((0, 0)), np.zeros(size))
    values, changes = np.array(series), np.array(derivatives)
    padded = [np.zeros((*each.shape[:-3], size, *each.shape[-2:])) for each in (values, changes)]
    padded[0][:, : len(swings)], padded[1][:, :, : len(swings)] = values, changes
    return Tables(padded[0], padded[1], np.pad(np.array(swings), (0, size - len(swings))))


def _amounts(model: RunModel, changes: np.ndarray, tables: Tables) -> Amounts:
    values = np.concatenate(model.stated) + at_places(changes, np.concatenate(model.places))
    vector = np.concatenate([values, *(np.zeros(len(body.places)) for body in model.bodies)])
    return amounts_and_derivatives(model.parts, vector, model.setup.signs, tables)


def _summed(
    model: RunModel, changes: np.ndarray, found: Amounts, swings: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The run's residual and Jacobian. A first column holds values, and the rest derivatives."""
    places = np.concatenate([*model.places, *(body.places for body in model.bodies)])
    to_inputs, powers = np.zeros((1 + len(places), 1 + len(model.inputs))), len(swings)
    to_inputs[0, 0], to_inputs[1 + np.arange(len(places)), 1 + places] = 1.0, places != CONSTANT
    amounts = Amounts(*(np.asarray(each) @ to_inputs for each in found))
    timing = tuple(amounts.timing[:, 0].tolist())
    columns = reused(model, torque_columns, timing, powers)
    columns = columns.reshape(*columns.shape[:2], -1)
    torques = to_powers(swings) @ amounts.torques[:powers].reshape(powers, -1)
    torques = torques.reshape(-1, 1 + len(model.inputs))
    rows = columns[0] @ torques + reused(model, reading_columns) @ amounts.readings
    by_timing = columns[1:] @ torques[:, 0]
    rows[:, 1:] += by_timing.T @ amounts.timing[: len(by_timing), 1:]
    strays = len(changes) - model.strays.shape[1]
    rows[:, 0] += model.strays @ changes[strays:]
    rows[:, 1 + strays :] = model.strays
    torque = model.stream.torque - (model.swing.recorded_torque if model.swing else 0.0)
    return model.stream.valid * (torque - rows[:, 0]), model.stream.valid[:, None] * rows[:, 1:]


def compile_derivatives(campaign: Campaign) -> None:
    """The checks need these last, and compiling them is the longest step of a short analysis. So
    a command lets another thread begin on it at once."""
    setups = setups_of(campaign, campaign.pendulum) if campaign.pendulum else ()
    for body in [body for setup in setups for body in setup.bodies][:1]:
        linearised_couplings([placed(body)], [geometry_errors(body, campaign.uncertainty)[1]])
        fields_seen(placed(body), grains.NODES)
