"""What the apparatus adds to a fit's uncertainty, by the GUM's law of propagation.

With its weights held, every method is linear: β(q) = (Σ G A(q))⁻¹ Σ G y(q), for errors q in what
is assumed about the apparatus. Since Σ G A = 1 at q = 0, the solve's derivative is
dβ = Σ G (dy − dA β): the gains, applied to the change of each run's residual. JAX differentiates
y and A. An error that several runs share is one input, which keeps their correlation.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import jax
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from magwls.campaign import MAGNETIC_PARAMETERS, Campaign, Run
from magwls.errors import MagwlsError
from magwls.estimators.problem import Fit
from magwls.physics.apparatus import Pendulum
from magwls.physics.couplings import geometry_of, quadrature_for
from magwls.physics.sensitivity import (
    ErrorName,
    displaced_coefficients,
    error_names,
    placement_derivatives,
)
from magwls.precision import in_float64
from magwls.preprocessing.streams import Stream

COVERAGE_FACTOR = 2

# Of each field of `Uncertainty`; empty where it is relative.
UNITS = {
    "coil_position": "m",
    "coil_tilt": "rad",
    "coil_radius": "m",
    "current_scale": "",
    "angle_scale": "",
    "inertia": "kg m²",
    "resonance_hz": "Hz",
    "delay": "s",
    "cube_size": "m",
    "ambient_field": "T",
}

_READOUT: list[ErrorName] = [("angle_scale", None), ("inertia", None), ("resonance_hz", None)]
_DELAY: ErrorName = ("delay", None)
# A delay turns a sine into quadrature, which a fit hardly feels; the loss in phase goes as the
# delay squared. That square is an input of its own: uncorrelated with the delay, of RMS √3 σ².
_DELAY_SQUARED: ErrorName = ("delay", "squared")

_copies = jax.jit(
    jax.vmap(displaced_coefficients, in_axes=(0, None, None, None)), static_argnums=(2, 3)
)
_DRAWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Budget:
    """The systematic covariance of `fit.values`, from the quantities with a stated uncertainty."""

    sources: dict[str, np.ndarray]  # a field of `Uncertainty`: (combinations, combinations)
    # For each run, (rows, inputs) in N m: how its residual changes per σ of each independent input.
    torque_changes: tuple[np.ndarray, ...]

    @property
    def covariance(self) -> np.ndarray:
        return np.sum(list(self.sources.values()), axis=0)


def systematic_budget(fit: Fit) -> Budget | None:
    """None if the campaign states no uncertainty. Undetermined parameters are taken as zero."""
    stated = asdict(fit.problem.campaign.uncertainty)
    if not any(stated.values()):
        return None
    inputs, slopes = _residual_slopes(fit)
    kept = [index for index, (source, _) in enumerate(inputs) if stated[source]]
    sigmas = np.array([stated[source] for source, _ in inputs])
    sizes = np.where([name == _DELAY_SQUARED for name in inputs], math.sqrt(3) * sigmas**2, sigmas)
    shifts = _through_gains(fit, slopes) * sizes
    sources = {}
    for source in filter(stated.get, stated):
        own = shifts[:, [name == source for name, _ in inputs]]
        sources[source] = _finite(own @ own.T)
    return Budget(sources, tuple((slope * sizes)[:, kept] for slope in slopes))


def needed_uncertainties(fit: Fit) -> dict[str, float | None]:
    """The largest standard uncertainty of each quantity, the others being exact, for which
    `COVERAGE_FACTOR` times the total σ meets the requirements.

    None where the quantity has no effect, or where the statistical part alone already fails.
    """
    inputs, slopes = _residual_slopes(fit)
    variances = _through_gains(fit, slopes) ** 2
    squared = np.array([name == _DELAY_SQUARED for name in inputs])
    bounds: dict[str, list[float]] = {source: [] for source in UNITS}
    for rows, requirement in _requirements(fit):
        room = (requirement / COVERAGE_FACTOR) ** 2 - np.diag(fit.covariance)[rows].sum()
        if room <= 0:
            return dict.fromkeys(UNITS)
        for source, found in bounds.items():
            own = variances[rows].sum(axis=0) * [name == source for name, _ in inputs]
            linear, quartic = own[~squared].sum(), 3 * own[squared].sum()
            if linear or quartic:  # solve linear σ² + quartic σ⁴ = room
                root = math.sqrt(linear**2 + 4 * quartic * room)
                found.append(math.sqrt(2 * room / (linear + root)))
    return {source: min(found, default=None) for source, found in bounds.items()}


@in_float64
def monte_carlo_covariance(fit: Fit, draws: int, seed: int) -> np.ndarray:
    """`Budget.covariance` without linearising: the fit solved again for Gaussian draws of the
    apparatus. It is the mean square about `fit.values`, so a one-sided shift counts in full."""
    if draws < 2:
        raise MagwlsError(f"a Monte Carlo check needs at least 2 draws, not {draws}")
    campaign, pivots = fit.problem.campaign, list(fit.problem.fixed.pivots)
    stated, rng = asdict(campaign.uncertainty), np.random.default_rng(seed)
    drawn = {name: stated[name[0]] * rng.standard_normal(draws) for name in _inputs(campaign)}
    readout = np.array([drawn[name] for name in _READOUT])
    normal, projection = np.zeros((draws, len(pivots), len(pivots))), np.zeros((draws, len(pivots)))
    for run, stream, gain in zip(campaign.runs, fit.problem.streams, fit.gains, strict=True):
        factors = _readout_factors(readout, campaign.pendulum, run.quantity)
        projection += (gain @ _readout_rows(stream) @ np.asarray(factors)).T
        waveforms = _between_rows(stream, stream.waveforms)
        seen = np.array([gain @ waveforms(stream.time - delay) for delay in drawn[_DELAY]])
        normal += seen @ _drawn_coefficients(run, stream, campaign, drawn)[..., pivots]
    shifts = np.linalg.solve(_finite(normal), projection[..., None])[..., 0] - fit.values
    return _finite(shifts.T @ shifts / draws)


def _inputs(campaign: Campaign) -> list[ErrorName]:
    own = [name for run in campaign.runs if run.coils for name in error_names(run.coils)]
    return list(dict.fromkeys([*_READOUT, _DELAY, _DELAY_SQUARED, *own]))


def _requirements(fit: Fit) -> Iterator[tuple[list[int], float]]:
    """Which of `fit.values` each requirement judges, and its limit."""
    fixed, limits = fit.problem.fixed, fit.problem.campaign.requirements
    leading = [fixed.parameters[pivot] for pivot in fixed.pivots]
    for names, limit in (
        (MAGNETIC_PARAMETERS[:3], limits.moment),
        (MAGNETIC_PARAMETERS[3:], limits.susceptibility),
    ):
        yield [row for row, name in enumerate(leading) if name in names], limit


def _through_gains(fit: Fit, changes: list[np.ndarray]) -> np.ndarray:
    return np.sum([gain @ change for gain, change in zip(fit.gains, changes, strict=True)], axis=0)


def _residual_slopes(fit: Fit) -> tuple[list[ErrorName], list[np.ndarray]]:
    """The inputs, and the derivative of each run's residual by each of them, (rows, inputs)."""
    campaign = fit.problem.campaign
    inputs = _inputs(campaign)
    parameters = np.zeros(len(campaign.parameters))
    parameters[list(fit.problem.fixed.pivots)] = fit.values
    slopes = []
    for run, stream in zip(campaign.runs, fit.problem.streams, strict=True):
        rate = stream.waveform_rates @ stream.coefficients @ parameters
        readout = _readout_rows(stream) @ _readout_slopes(campaign.pendulum, run.quantity)
        columns = [*zip(_READOUT, readout.T, strict=True), (_DELAY, rate)]
        columns.append((_DELAY_SQUARED, -_between_rows(stream, rate)(stream.time, nu=1) / 2))
        if run.coils:
            derivatives = placement_derivatives(
                tuple(run.coils),
                campaign.test_mass,
                run.orientation_deg,
                campaign.ambient_field,
                campaign.torque_model,
            )
            torques = derivatives @ parameters[:4] @ stream.waveforms.T[: derivatives.shape[1]]
            columns += zip(error_names(run.coils), -torques, strict=True)
        slope = np.zeros((len(stream.time), len(inputs)))
        for name, column in columns:
            slope[stream.valid, inputs.index(name)] += column[stream.valid]
        slopes.append(slope)
    return inputs, slopes


def _between_rows(stream: Stream, rows: np.ndarray) -> BSpline:
    """A smooth function of time through the valid `rows`."""
    return make_interp_spline(stream.time[stream.valid], rows[stream.valid], k=5)


def _readout_rows(stream: Stream) -> np.ndarray:
    """Torque, angle and angular velocity, (rows, 3): y(q) is a sum of these."""
    velocity = _between_rows(stream, stream.angle)(stream.time, nu=1)
    return np.column_stack([stream.torque, stream.angle, velocity])


def _readout_factors(
    errors: jax.Array | np.ndarray, pendulum: Pendulum, quantity: str
) -> jax.Array:
    """The factors on `_readout_rows`, for errors in the angle scale, inertia and resonance."""
    scale, inertia, resonance_hz = errors
    gain = (1 + scale) * (1 + (inertia / pendulum.inertia if quantity == "angle" else 0))
    omega, step = 2 * np.pi * pendulum.resonance_hz, 2 * np.pi * resonance_hz
    spring, damping = step * (2 * omega + step), step / pendulum.quality_factor
    return jnp.stack([gain, gain * pendulum.inertia * spring, gain * pendulum.inertia * damping])


@functools.lru_cache(maxsize=16)
@in_float64
def _readout_slopes(pendulum: Pendulum, quantity: str) -> np.ndarray:
    factors = functools.partial(_readout_factors, pendulum=pendulum, quantity=quantity)
    return np.asarray(jax.jit(jax.jacfwd(factors))(np.zeros(len(_READOUT))))


def _drawn_coefficients(
    run: Run, stream: Stream, campaign: Campaign, drawn: dict[ErrorName, np.ndarray]
) -> np.ndarray:
    """The stream's coefficients for each draw, (draws, waveforms, parameters)."""
    draws = len(drawn[_DELAY])
    result = np.tile(stream.coefficients, (draws, 1, 1))
    if not run.coils:
        return result
    placement = (run.coils, campaign.test_mass, run.orientation_deg)
    geometry = geometry_of(*placement, campaign.ambient_field)
    settings = (quadrature_for(*placement), campaign.torque_model == "printed")
    errors = np.column_stack([drawn[name] for name in error_names(run.coils)])
    batches = np.resize(errors, (-(-draws // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE, errors.shape[1]))
    magnetic = np.concatenate([_copies(batch, geometry, *settings) for batch in batches])[:draws]
    result[:, : magnetic.shape[1], :4] = magnetic
    return result


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise MagwlsError("uncertainty: the stated values are too large to propagate; use SI units")
    return values
