"""Candidate runs reduced to their amplitudes at f and 2f, by the analysis's own model.

Each run has four numbers: both tones in both phases, over the noise of one second. What may be
wrong with the apparatus and the laboratory becomes one covariance of those numbers, so a search
costs the same however many unknowns there are. The swing is small, and so the runs count as held,
except that a fault's steady torque turns the pendulum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from magwls.inference.joint_fit import squares_of
from magwls.model.fault import Fault
from magwls.model.faults import faults, faults_in
from magwls.model.point import Point, along, by_run
from magwls.model.run_state import RunState
from magwls.model.unknowns import measurand_unknowns, unknowns_at
from magwls.physics.pendulum import stiffness
from magwls.planning.expectation import CLOCK, held_point, tones_of
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.simulation.protocol import PlannedRun, Protocol

WIDEST_PRIOR = 1e4  # on a parameter, in requirements; it keeps the undetermined ones finite
LARGEST_POOL = 240  # runs that are modelled together; a campaign may have few more
MODEL_FLOOR = 1e-11  # of each variance is taken as independent, which keeps the covariance regular


@dataclass(frozen=True, eq=False)
class Amplitudes:
    runs: Sequence[PlannedRun]
    # (runs, 4, unknowns), for 1 σ of each that only the runs can tell. The test mass's four come
    # first, and their σ is `WIDEST_PRIOR` requirements.
    design: np.ndarray
    errors: np.ndarray  # (runs, 4, runs, 4): the covariance from all that is stated and steady
    drifts: np.ndarray  # (runs, 4, shapes), of the faults that change with time
    are_fitted: bool  # or else the errors and the drifts are only propagated
    _drifting: Sequence[Fault] = ()
    _state: RunState | None = None  # of any run
    _in_time: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    def in_time(self, count: int, total_s: float) -> np.ndarray:
        """The covariance of each drift between `count` evenly spaced runs: (shapes, runs, runs)."""
        if (key := (count, round(total_s))) not in self._in_time:
            found = [np.zeros((0, count, count))]
            if state := self._state:
                times = (np.arange(count) + 0.5) * total_s / count
                runs = [RunState(replace(state.model, time_s=t), state.changes) for t in times]
                roots = (np.mean(np.array(f.mixing(runs)), axis=1) for f in self._drifting)
                found += [root.swapaxes(0, 1) @ root.transpose(1, 2, 0) for root in roots]
            self._in_time[key] = np.concatenate(found)
        return self._in_time[key]


def amplitudes_of(protocol: Protocol, noises: Mapping[float, RowNoise], goal: Goal) -> Amplitudes:
    """An error of the drive's frequency is left out, since each run measures it by itself."""
    own = [noises[run.drive.frequency_hz] for run in protocol.runs]
    point = held_point(protocol, own, goal)
    weights = np.sqrt([noise.information_rates.mean(axis=0) for noise in own])[..., None]

    def white(tones: Sequence[np.ndarray]) -> np.ndarray:
        found = weights * np.array(tones)
        return np.concatenate([found.real, found.imag], axis=1)

    limits = np.array([goal.requirements.moment] * 3 + [goal.requirements.susceptibility])
    unknowns = measurand_unknowns(point.models, np.eye(4), range(4))
    unknowns = unknowns.with_sigmas(WIDEST_PRIOR * limits)
    apart = (CLOCK, *faults())
    unknowns += unknowns_at(point, lambda p: p.prior.sigma > 0 and p.name.source not in apart)
    tones = tones_of(point, point.jacobians)
    columns = white(along(tones, unknowns.to_inputs)) * unknowns.sigmas
    steady, drifts, drifting = [columns[..., unknowns.stated]], [columns[..., :0]], []
    if not goal.self_calibration:  # the square of an error has the RMS √3 σ²
        squares, curvatures = squares_of(point, unknowns)
        steady.append(white(tones_of(point, curvatures)) * np.sqrt(3) * squares.sigmas**2)
    states = list(map(RunState, point.models, by_run(point.models, point.changes)))
    present = faults_in(point.models[0].campaign)
    turning = _per_steady_torque(protocol, point, tones)
    for fault in (replace(each, part=part) for each in present for part in each.parts):
        size = fault.size_in(goal.laboratory)
        torques = [size * run.as_recorded(fault.shapes(run)) for run in states]
        shapes = [
            run.tones(torque).T + np.outer(turns, torque[:, 0].real)
            for run, torque, turns in zip(states, torques, turning, strict=True)
        ]
        if fault.multiplies and (error := getattr(goal.uncertainty, fault.multiplies.source)):
            products = [run.tones(run.as_recorded(fault.per_error(run))).T for run in states]
            steady.append(size * error * white(products))
        if np.ndim(fault.mixing(states[:1]) or ()) > 3:  # it differs early and late in a run
            drifts.append(white(shapes))
            drifting.append(fault)
        else:
            mixing = fault.mixing(states)
            steady.append(white(shapes if mixing is None else list(map(np.matmul, shapes, mixing))))
    root = np.concatenate(steady, axis=-1).reshape(4 * len(states), -1)
    errors = root @ root.T
    errors[np.diag_indices(len(errors))] *= 1 + MODEL_FLOOR
    return Amplitudes(
        protocol.runs,
        columns[..., ~unknowns.stated],
        errors.reshape(len(states), 4, len(states), 4),
        np.concatenate(drifts, axis=-1),
        goal.self_calibration,
        drifting,
        states[0],
    )


def _per_steady_torque(
    protocol: Protocol, point: Point, tones: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """How each run's tones change as 1 N m twists the fibre. A readout has no zero to show that."""
    twists = unknowns_at(point, lambda each: each.name.source == "twist").to_inputs
    runs = zip(protocol.runs, point.models, along(tones, twists), strict=True)
    return [
        (run.motion != "held") * per_rad.sum(1) / stiffness(model.setup.pendulum, np.zeros(1)).real
        for run, model, per_rad in runs
    ]
