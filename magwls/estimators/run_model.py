"""What the model leaves of one run's rows, as a function of the parameters and the apparatus.

The recorded angle was turned into torque with the stated pendulum. An error in its resonance or
its damping adds a little of the angle or of its rate to those rows. An error in a scale divides
the model, and leaves the data and their noise as they are. A small delay is a Taylor series.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import make_interp_spline

from magwls.physics.design import coefficients_of, derivatives_of
from magwls.physics.setup import Geometry, Instrument, Numbers, Setup
from magwls.physics.terms import Coefficients
from magwls.physics.tolerances import Error, errors_of, with_errors
from magwls.precision import in_float64
from magwls.preprocessing.streams import Stream


class Response(NamedTuple):
    """How the rows depart from those of the stated instrument."""

    scale: Numbers  # the factor on the model
    spring: Numbers  # N m/rad, of the angle
    damping: Numbers  # N m s/rad, of its rate
    lag: Numbers  # s


def _response(errors: jax.Array, stated: Instrument, is_angle: jax.Array) -> jax.Array:
    true = with_errors(stated, errors)
    omega, stated_omega = (2 * np.pi * each.resonance_hz for each in (true, stated))
    damping = omega / true.quality_factor - stated_omega / stated.quality_factor
    response = Response(
        scale=jnp.where(is_angle, stated.inertia / true.inertia, 1.0) / true.signal_gain,
        spring=is_angle * stated.inertia * (omega**2 - stated_omega**2),
        damping=is_angle * stated.inertia * damping,
        lag=true.delay - stated.delay,
    )
    return jnp.stack(response)


@jax.jit
def _response_and_slopes(*arguments: Numbers) -> jax.Array:
    return jnp.column_stack([_response(*arguments), jax.jacfwd(_response)(*arguments)])


@in_float64
def _evaluate(setup: Setup, quantity: str, errors: np.ndarray) -> np.ndarray:
    return np.asarray(_response_and_slopes(errors, setup.instrument, quantity == "angle"))


def response_slopes(setup: Setup, quantity: str) -> np.ndarray:
    """Of each field of `Response` by each error of the instrument."""
    return _evaluate(setup, quantity, np.zeros(len(errors_of(setup, Instrument))))[:, 1:]


@dataclass(frozen=True, eq=False)
class RunModel:
    """`values` are those of `parameters`. `errors` follow `self.errors`, in SI units."""

    setup: Setup
    stream: Stream
    parameters: tuple[str, ...]

    @cached_property
    def errors(self) -> list[Error]:
        return errors_of(self.setup)

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.setup, self.parameters)

    @property
    def design(self) -> np.ndarray:
        """A, of shape (rows, parameters)."""
        return self.stream.waveforms @ self.coefficients.values

    @property
    def design_rates(self) -> np.ndarray:
        """Its time derivative."""
        return self.stream.waveform_rates @ self.coefficients.values

    def residual(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """In N m, with the couplings integrated anew. Rows that are not valid hold zero."""
        geometry, instrument = np.split(errors, [self._geometry_errors])
        moved = tuple(geometry) if geometry.any() else ()
        strengths = coefficients_of(self.setup, self.parameters, moved).values @ values
        response = Response(
            *_evaluate(self.setup, self.stream.row_filter.quantity, instrument)[:, 0]
        )
        signal, rate, curvature = self._waveforms @ strengths
        model = signal - response.lag * rate + response.lag**2 / 2 * curvature
        readout = self._motion @ [response.spring, response.damping]
        return self.stream.valid * (self.stream.torque + readout - response.scale * model)

    def slopes(self, values: np.ndarray, of_geometry: bool = True) -> np.ndarray:
        """Of the residual by each error, (rows, errors). The geometry's may be left at zero."""
        signal, rate, _ = self._waveforms @ (self.coefficients.values @ values)
        by_response = np.column_stack([-signal, self._motion, rate])
        instrument = by_response @ response_slopes(self.setup, self.stream.row_filter.quantity)
        geometry = np.zeros((len(signal), self._geometry_errors))
        if of_geometry:
            geometry -= (
                self.stream.waveforms @ (derivatives_of(self.setup, self.parameters) @ values).T
            )
        slopes = np.hstack([geometry, instrument])
        return self.stream.valid[:, None] * slopes

    @cached_property
    def _geometry_errors(self) -> int:
        return len(errors_of(self.setup, Geometry))

    @cached_property
    def _waveforms(self) -> np.ndarray:
        """With their first and second time derivatives, (3, rows, waveforms)."""
        rates = self.stream.waveform_rates
        return np.stack([self.stream.waveforms, rates, self._rate_of(rates)])

    @cached_property
    def _motion(self) -> np.ndarray:
        """The angle and its rate, (rows, 2)."""
        return np.column_stack([self.stream.angle, self._rate_of(self.stream.angle)])

    def _rate_of(self, rows: np.ndarray) -> np.ndarray:
        time, valid = self.stream.time, self.stream.valid
        return make_interp_spline(time[valid], rows[valid], k=5)(time, nu=1)
