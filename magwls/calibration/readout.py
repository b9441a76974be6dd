"""What an error of the instrument does to a run's rows.

The recorded angle was turned into torque with the stated pendulum. An error in its resonance or
its damping adds a little of the angle or of its rate to those rows. An error in a scale divides
the model, and leaves the data and their noise as they are.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.physics.setup import Instrument, Numbers
from magwls.physics.tolerances import with_errors


class Response(NamedTuple):
    """How the rows depart from those of the stated instrument."""

    scale: Numbers  # the factor on the model
    spring: Numbers  # N m/rad, of the angle
    damping: Numbers  # N m s/rad, of its rate
    delay: Numbers  # s, in all
    generator_gain: Numbers
    signal_gain: Numbers
    feedback_gain: Numbers


def _response(errors: jax.Array, stated: Instrument, is_angle: jax.Array) -> jax.Array:
    true = with_errors(stated, errors)
    omega, stated_omega = (2 * np.pi * each.resonance_hz for each in (true, stated))
    damping = omega / true.quality_factor - stated_omega / stated.quality_factor
    response = Response(
        scale=jnp.where(is_angle, stated.inertia / true.inertia, 1.0) / true.signal_gain,
        spring=is_angle * stated.inertia * (omega**2 - stated_omega**2),
        damping=is_angle * stated.inertia * damping,
        delay=true.delay,
        generator_gain=true.generator_gain,
        signal_gain=true.signal_gain,
        feedback_gain=true.feedback_gain,
    )
    return jnp.stack(response)


@quick_jit()
def _response_and_slopes(errors: Numbers, stated: Instrument, is_angle: Numbers) -> jax.Array:
    arguments = errors, stated, is_angle
    return jnp.column_stack([_response(*arguments), jax.jacfwd(_response)(*arguments)])


@functools.lru_cache(maxsize=256)
@in_float64
def response_of(
    stated: Instrument, quantity: str, errors: tuple[float, ...]
) -> tuple[Response, np.ndarray]:
    """With the instrument's `errors`; and the derivative of each of its fields by each of them."""
    table = np.asarray(_response_and_slopes(np.array(errors), stated, quantity == "angle"))
    return Response(*table[:, 0].tolist()), table[:, 1:]
