"""Faults that an ordinary laboratory does not list, to test a fit on what it lacks.

Each is a few parts in 10,000 of the signal. No campaign file can name them, and no fit should be
tuned on them: they would then no longer stand for what nobody has thought of.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from magwls.physics.apparatus import Coil
from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import Tones
from magwls.simulation.faults.fault import (
    Drawn,
    Fault,
    Runs,
    for_each_winding,
    starts_of,
    with_strays,
    with_term,
)
from magwls.simulation.flaws import Term
from magwls.simulation.magnetostatics import coil_field
from magwls.simulation.torque_tables import Interior


class Leads:
    """Each source's leads open into one loop, which lies anywhere 0.1 m from the origin. It stays
    when the coils move, and its current does not turn over with theirs."""

    USUAL = 0.025  # m, the loop's radius

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
        def loop() -> Coil:
            direction = rng.standard_normal(3)
            tilt_deg = np.degrees([np.arcsin(rng.uniform(-1, 1)), rng.uniform(-np.pi, np.pi)])
            center = 0.1 * direction / np.linalg.norm(direction)
            return Coil(tuple(center), size, turns=1, tilt_deg=tuple(tilt_deg))

        loops, changed = for_each_winding(runs, loop), []
        for run in runs:
            sources = [partial(coil_field, loops[name], clearance=1.0) for name in run.windings]
            changed.append(with_strays(run, sources, run.true_currents()))
        return changed, {"loops": {name: vars(each) for name, each in loops.items()}}


class Pickup:
    """A ground loop adds a little of each source's current to the recorded angle."""

    USUAL = 1.5e-7  # rad/A, RMS

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
        def misreading(leak: Tones, time: np.ndarray, angle: np.ndarray) -> np.ndarray:
            return leak.values(time).sum(axis=1)

        gains, changed = for_each_winding(runs, lambda: rng.normal(0, size)), []
        for run in runs:
            leak = run.true_currents() * np.array([gains[name] for name in run.windings])
            changed.append(run._replace(misreadings=(*run.misreadings, partial(misreading, leak))))
        return changed, {"gains": gains}


class SourceLag:
    """Each source has a low-pass filter of its own, so the coils are not quite in step."""

    USUAL = 0.03  # s: the time constants are exponential, with this mean

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
        lags, changed = for_each_winding(runs, lambda: rng.exponential(size)), []
        for run in runs:
            asked, own = run.true_currents(), [lags[name] for name in run.windings]
            lost = asked * (1 / (1 + 2j * np.pi * np.outer(asked.frequencies_hz, own)) - 1)
            changed.append(run._replace(current_errors=(*run.current_errors, lost)))
        return changed, {"time_constants_s": lags}


class Creep:
    """Each coil's mount creeps along a straight line. A run has the place of its middle."""

    USUAL = 1.5e-5  # m, the RMS of the whole campaign's travel along each axis

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
        travels = for_each_winding(runs, lambda: rng.normal(0, size, 3).tolist())
        *starts, end = starts_of(runs)
        changed = []
        for run, start in zip(runs, starts, strict=True):
            share = (start + run.duration_s / 2) / end
            coils = tuple(
                replace(coil, center=tuple(coil.center + share * np.array(travels[name])))
                for coil, name in zip(run.bodies[0].coils, run.windings, strict=True)
            )
            bodies = tuple(replace(body, coils=coils) for body in run.bodies)
            changed.append(run._replace(bodies=bodies))
        return changed, {"travels": travels}


class AfterEffect:
    """The remanence relaxes with the logarithm of the time since the test mass was hung, an hour
    before the first run. Its mean over the campaign is the true moment."""

    USUAL = 5e-11  # A m², the RMS of each component's change for a factor of e in that time
    _HUNG_S = 3600.0

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
        change = rng.normal(0, size, 3)
        *ages, last = np.add(starts_of(runs), self._HUNG_S)
        mean = (last * np.log(last) - ages[0] * np.log(ages[0])) / (last - ages[0]) - 1

        def term(age: float, inside: Interior, _: Scene, __: Material, ___: Tones) -> Term:
            coupling = inside.turning(inside.field @ inside.grid.shares) @ change
            coupling[:, -1] = 0.0  # the ambient field alone
            table = inside.table(coupling[:, None])
            return Term(lambda time: np.log(age + time)[:, None] - mean, table)

        changed = [with_term(run, partial(term, age)) for run, age in zip(runs, ages, strict=True)]
        return changed, {"change": change.tolist()}


FURTHER: dict[str, Fault] = {
    "leads": Leads(),
    "pickup": Pickup(),
    "source_lag": SourceLag(),
    "creep": Creep(),
    "after_effect": AfterEffect(),
}
