"""The best coil positions, phases, drive frequency and time shares, if no tolerance is fitted.

Each placement is run in both orientations. Its coils move in y and z, and keep their x and tilt.
"""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil
from magwls.physics.coupling_tables import Placed
from magwls.physics.couplings import quadrature_at
from magwls.physics.drive import SineDrive
from magwls.physics.setup import Setup
from magwls.planning.clearance import spare_clearance
from magwls.planning.frequencies import surveyed_noises
from magwls.planning.row_noise import sample_of
from magwls.planning.settings import FEWEST_PERIODS, ORIENTATIONS_DEG, Goal, Limits
from magwls.planning.tones import ToneModel, tone_tables
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PlannedRun, Protocol

GRID = 1e-4  # m; positions are rounded to this, and searched with this much to spare
LENGTH = 0.02  # m, the search's unit
OUTWARD_STEPS = 60
FIRST_ITERATIONS, LAST_ITERATIONS = 25, 80

Placement = tuple[Coil, ...]


class _Space:
    """Protocols as vectors: each coil's y and z, each run's phases after its first coil's, and
    each run's claim on the time that is left when all have their fewest periods."""

    def __init__(self, start: Protocol, current: float, limits: Limits, goal: Goal) -> None:
        self.start, self.current, self.limits, self.goal = start, current, limits, goal
        self.originals = list(dict.fromkeys(run.coils for run in start.runs))
        self.runs = [(p, turn) for turn in ORIENTATIONS_DEG for p in range(len(self.originals))]
        self.coils = [coil for coils in self.originals for coil in coils]
        self.phase_counts = [len(self.originals[index]) - 1 for index, _ in self.runs]
        self.sizes = [2 * len(self.coils), sum(self.phase_counts), len(self.runs)]
        # Twice the gap halves the digits of each integral, and a search needs no more.
        self.quadrature = quadrature_at(2 * limits.clearance, self.coils, start.test_mass)
        self.placement = functools.lru_cache(maxsize=64)(self._placement)
        self.tables = functools.lru_cache(maxsize=64)(self._tables)
        self.margins = functools.lru_cache(maxsize=64)(
            functools.partial(spare_clearance, test_mass=start.test_mass, limits=limits)
        )

    @property
    def bounds(self) -> np.ndarray:
        reach = math.floor(self.limits.reach / GRID) * GRID / LENGTH
        return np.repeat([(-reach, reach), (-np.inf, np.inf), (1e-3, 1.0)], self.sizes, axis=0)

    def first_guess(self, rng: np.random.Generator | None) -> np.ndarray | None:
        """The starting protocol's own positions, or those and the phases shaken by `rng`, moved
        outwards until they keep the limits. None if they never do."""
        places = np.ravel([coil.center[1:] for coil in self.coils]) / LENGTH
        phases = np.full(self.sizes[1], 0.3)  # zero is a stationary point, and would never be left
        if rng is not None:
            places += rng.normal(0, np.tile([2.0, 0.3], len(self.coils)))
            phases = rng.uniform(-np.pi, np.pi, len(phases))
        vector = np.concatenate([places, phases, [0.5] * len(self.runs)])
        owners = np.repeat(range(len(self.originals)), [2 * len(p) for p in self.originals])
        for _ in range(OUTWARD_STEPS):
            vector = np.clip(vector, *self.bounds.T)
            cramped = np.array([self.margins(p).min() < GRID for p in self.placements(vector)])
            if not cramped.any():
                return vector
            vector[: len(owners)] *= np.where(cramped[owners], 1.05, 1.0)
        return None

    def _placement(self, index: int, places: tuple[float, ...]) -> Placement:
        moved = zip(self.originals[index], places[::2], places[1::2], strict=True)
        return tuple(replace(coil, center=(coil.center[0], y, z)) for coil, y, z in moved)

    def placements(self, vector: np.ndarray) -> list[Placement]:
        ends = np.cumsum([2 * len(coils) for coils in self.originals])
        parts = np.split(vector * LENGTH, ends)[:-1]
        return [self.placement(index, tuple(part)) for index, part in enumerate(parts)]

    def phases(self, vector: np.ndarray) -> list[np.ndarray]:
        parts = np.split(vector[self.sizes[0] :], np.cumsum(self.phase_counts))[:-1]
        return [np.append(0.0, part) for part in parts]

    def durations(self, vector: np.ndarray, frequency_hz: float) -> np.ndarray:
        claims = vector[-len(self.runs) :]
        least = min(
            math.ceil(FEWEST_PERIODS / frequency_hz), self.limits.total_time_s / len(claims)
        )
        return least + (self.limits.total_time_s - least * len(claims)) * claims / claims.sum()

    def _tables(self, coils: Placement, orientation_deg: float) -> np.ndarray:
        start = self.start
        setup = Setup(coils, start.test_mass, orientation_deg, start.ambient_field)
        body = Placed(
            setup.geometry, self.quadrature, start.torque_model == "printed", (0.0,), False
        )
        return tone_tables(setup, body, self.goal.uncertainty)

    def shortfall(self, vector: np.ndarray, model: ToneModel) -> float:
        placements = self.placements(vector)
        terms = [
            model.terms(
                index, self.current * np.exp(1j * phase), self.tables(placements[index], turn)
            )
            for (index, turn), phase in zip(self.runs, self.phases(vector), strict=True)
        ]
        return model.shortfall(np.tensordot(self.durations(vector, model.frequency_hz), terms, 1))

    def spare(self, vector: np.ndarray) -> np.ndarray:
        return (np.concatenate([self.margins(p) for p in self.placements(vector)]) - GRID) / LENGTH

    def improved(self, vector: np.ndarray, model: ToneModel, iterations: int) -> np.ndarray:
        return minimize(
            self.shortfall,
            vector,
            args=(model,),
            method="SLSQP",
            bounds=self.bounds,
            constraints={"type": "ineq", "fun": self.spare},
            options={"maxiter": iterations, "ftol": 1e-5, "eps": 1e-6},
        ).x

    def protocol(self, vector: np.ndarray, frequency_hz: float) -> Protocol:
        """With numbers that can be set in a laboratory."""
        placements = [tuple(map(_on_grid, p)) for p in self.placements(vector)]
        runs = tuple(
            PlannedRun(
                placements[index],
                SineDrive(self.current, frequency_hz, _settable(phases)),
                turn,
                float(math.floor(duration)),
                delay=self.start.runs[0].delay,
                name=f"placement {index + 1}, {turn:g}°",
                placement=f"placement {index + 1}",
            )
            for (index, turn), phases, duration in zip(
                self.runs, self.phases(vector), self.durations(vector, frequency_hz), strict=True
            )
        )
        return replace(self.start, runs=runs)


def _on_grid(coil: Coil) -> Coil:
    x, *others = coil.center
    return replace(coil, center=(x, *(round(round(v / GRID) * GRID, 9) + 0.0 for v in others)))


def _settable(phases: np.ndarray) -> tuple[float, ...]:
    return tuple(np.round(np.angle(np.exp(1j * phases)), 2) + 0.0)


def optimise(
    start: Protocol, current: float, limits: Limits, source: NoiseSource, goal: Goal, starts: int
) -> Protocol:
    """Move the coils of `start`'s placements, from where they are and from `starts` − 1 random
    places, so that the worse of the moment and χ is as far within its requirement as can be."""
    space, rng = _Space(start, current, limits, goal), np.random.default_rng([source.seed, 2])
    tried = (space.first_guess(rng if index else None) for index in range(4 * starts))
    guesses = list(itertools.islice((guess for guess in tried if guess is not None), starts))
    if not guesses:
        raise MagwlsError(
            "limits: found no place for the coils that keeps limits.clearance and limits.coil_gap "
            "within limits.reach; all three are in metres"
        )
    pendulum = sample_of(source).pendulum
    setups = [
        Setup(coils, start.test_mass, pendulum=pendulum, placement=str(index))
        for index, coils in enumerate(space.originals)
    ]
    noises = surveyed_noises(start, len(space.runs), limits, source, goal)
    models = [ToneModel(setups, noise, goal) for noise in noises]

    def best_model(vector: np.ndarray) -> ToneModel:
        return min(models, key=functools.partial(space.shortfall, vector))

    def rank(vector: np.ndarray) -> tuple[float, float]:
        """First by how far it trespasses beyond what rounding can absorb, then by merit."""
        trespass = max(0.0, -space.spare(vector).min() - 0.25 * GRID / LENGTH)
        return trespass, space.shortfall(vector, best_model(vector))

    found = [space.improved(guess, best_model(guess), FIRST_ITERATIONS) for guess in guesses]
    # An unfinished search may still trespass a little.
    leaders = sorted(found, key=lambda vector: np.dot(rank(vector), (10, 1)))[:2]
    found += [space.improved(vector, best_model(vector), LAST_ITERATIONS) for vector in leaders]
    best = min(found + guesses, key=rank)
    return space.protocol(best, best_model(best).frequency_hz)
