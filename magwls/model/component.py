"""What a component is, and what it is given.

A component's share of the torque is a sum of `waveforms`, which vary in time, times `strengths`,
which vary with the angle. The model forms their products sample by sample, filters them as it does
the data, and differentiates them. So a component is written for one instant and one angle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls.campaign import Campaign, Run
from magwls.physics.coupling_tables import Couplings, Placed
from magwls.physics.design import source_matrix
from magwls.physics.setup import Numbers, Setup
from magwls.preprocessing.streams import Stream
from magwls.preprocessing.swing import Swing

Values = Mapping[str, jax.Array]  # of a component's parameters, in SI units


@dataclass(frozen=True, eq=False)
class Site:
    """Where a component acts: a run, or one of the bodies that hang on the pendulum in it."""

    campaign: Campaign
    run: Run
    number: int  # of the run, counted from 1
    time_s: float  # of the run's middle, from the start of the campaign
    setup: Setup  # for a body, one of the run's `Setup.bodies`
    stream: Stream
    swing: Swing | None  # None if the run is held
    placed: Placed | None  # for a body, its geometry


class Scene(NamedTuple):
    """How things really are in a run. It starts as below, and components `alter` it."""

    coil_gains: Numbers  # (coils,): the true current over the stated one, with the coil's sign
    ambient_field: Numbers = np.zeros(3)  # T, in the laboratory frame
    scale: Numbers = 1.0  # the recorded torque over the true one
    angle_gain: Numbers = 1.0  # the true angle over the recorded one
    delay: Numbers = 0.0  # s, by which the readout lags the drive
    generator_gain: Numbers = 1.0  # a sine drive's true frequency over the stated one
    mean_angle: Numbers = 0.0  # from rest, in the readout's rad
    ringing: Numbers = np.zeros(2)  # rad, of the free motions that a record of torque hides
    # These are set for `strengths` of a torque.
    angle: Numbers = 0.0  # rad from rest
    couplings: Couplings = None  # type: ignore[assignment]  # of a body there, for `Now.sources`

    @property
    def source_matrix(self) -> Numbers:
        """From `Now.sources` to a uniform field of 1 T along each axis, and 1 A in each coil."""
        return source_matrix(self.ambient_field, self.coil_gains)


class Now(NamedTuple):
    """One instant of a run, whether its drive is a sine or was recorded."""

    time: Numbers  # s from the run's first row
    currents: Numbers  # (coils,), A, as stated and without the coils' signs
    rates: Numbers  # of the currents, A/s
    curvatures: Numbers  # their second derivatives, A/s²
    regressors: Numbers  # (regressors,)
    interval: Numbers  # s since the last instant
    memory: Numbers = None  # the component's own; see `Component.remember`

    @property
    def sources(self) -> jax.Array:
        """1 for the ambient field, and then the currents."""
        return jnp.append(1.0, self.currents)


@dataclass(frozen=True)
class Component:
    """One effect. It has no state, and the methods that take `values` are pure JAX functions.

    It may `alter` the scene, add a torque (`waveforms` and `strengths`), or add to the reading
    (`columns` and `strengths`). Define the methods that it needs, and no others.
    """

    on_body: ClassVar[bool] = False  # whether it acts on each body, or once in a run
    times_swing_rate: ClassVar[bool] = False  # whether θ̇ multiplies its torque
    timing: ClassVar[tuple[str, ...]] = ()  # the values that `waveforms` and `remember` are given

    def parameters(self, site: Site) -> Mapping[str, Any] | None:
        """By name: a `Parameter`, a plain number, or nested lists of those. None turns it off."""
        raise NotImplementedError

    def correlation_root(self, sites: Sequence[Site]) -> np.ndarray:
        """R, such that σ² R Rᵀ is the covariance of all its correlated parameters, site by site."""
        raise NotImplementedError

    def alter(self, values: Values, scene: Scene) -> Scene:
        """Add to its fields or multiply them, since components come in no particular order."""
        return scene

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        """N m for one unit of each waveform at `scene.angle`, or of each column."""
        raise NotImplementedError

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        raise NotImplementedError

    def first_memory(self, site: Site) -> np.ndarray:
        """The vector that it remembers before the run begins."""
        return np.zeros(0)

    def remember(self, values: Values, now: Now) -> jax.Array:
        """The memory at this instant, from `now.memory` at the last one."""
        return now.memory

    def columns(self, site: Site) -> np.ndarray:
        """(rows, columns), made from the run's own record."""
        raise NotImplementedError

    def defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Component, method)
