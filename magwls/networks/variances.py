"""What the `ai_gls` network sees of a segment, and how its outputs become variances.

For each onset it sees how strongly the residual matches each kind of disturbance, before and after
those that the noise fit chose. All are squares of ratios to the fitted noise, so the outputs depend
on neither the sign nor the level of the noise, nor on the signal. A change to them needs a new
version in `networks.FEATURES_VERSIONS`.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import Params
from magwls.noise_model.covariance import SegmentNoise, whitener
from magwls.noise_model.disturbances import CHANNELS, LEAD
from magwls.noise_model.fit import NoiseFit

if TYPE_CHECKING:
    from magwls.networks.resnet import DilatedResNet

CONTEXT = 16
FEATURES = 4 * (CHANNELS + 1) + CONTEXT
ROW_SHIFT = 2  # a row lies where a disturbance of that many onsets later is centred
RESTING_RATIO = 1e-3  # a shape's variance over the noise's, where nothing was found
ROOT_LOADING = 1e-10
PROBED_HARMONICS = (0.25, 0.5, 1, 2, 4, 8)  # where the network is told the spectrum


class NetworkInputs(NamedTuple):
    """Arrays over the `rows + LEAD` onsets of a padded segment."""

    features: ArrayLike  # (onsets, FEATURES)
    mask: ArrayLike  # (onsets,)
    log_ratios: ArrayLike  # (onsets, CHANNELS): the fit's variances, over `units`
    units: ArrayLike  # (onsets, CHANNELS): the variance with which the noise mimics each shape


class Variances(NamedTuple):
    shapes: jax.Array  # (CHANNELS, onsets), in the inputs' units
    torque: jax.Array  # (rows,): gains on the innovations of the coloured torque noise
    readout: jax.Array  # a gain on the white readout noise


def torque_root(noise: SegmentNoise) -> np.ndarray:
    """The Cholesky factor of the torque noise: its columns are the responses to its innovations."""
    covariance = noise.stationary_covariance(0)
    return np.linalg.cholesky(covariance + np.diag(ROOT_LOADING * np.diag(covariance)))


def network_inputs(fit: NoiseFit, index: int, rows: int) -> NetworkInputs:
    """For segment `index`, padded to `rows`. The units are (N m)²."""
    noise = fit.segments[index]
    segment, count = noise.segment, noise.dictionary.transients
    onsets = count // CHANNELS
    whiten = whitener(noise.covariance(transients=False), segment.own_basis)
    shapes = np.empty((count + len(whiten), len(whiten)))
    noise.dictionary.transformed(whiten, segment.offsets, out=shapes[:count])
    shapes[count:] = (whiten @ torque_root(noise)).T
    residual = whiten @ segment.residual
    sensitivity = np.einsum("ar,ar->a", shapes, shapes)
    sensitivity[:count] += 1e-6 * np.repeat(
        sensitivity[:count].reshape(CHANNELS, -1).max(1), onsets
    )
    sensitivity[count:] += 1e-12
    ratios = np.append(noise.variances[:count], np.zeros(len(whiten))) * sensitivity

    kept = np.flatnonzero(ratios)
    scaled = shapes[kept].T * np.sqrt(noise.variances[kept])
    directions, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    absorbed = directions * (sizes / np.hypot(1, sizes))
    overlap, before = shapes @ absorbed, shapes @ residual
    after = before - overlap @ (absorbed.T @ residual)
    left = np.maximum(1 - np.einsum("ak,ak->a", overlap, overlap) / sensitivity, 0) + 1e-4

    def by_onset(values: np.ndarray) -> np.ndarray:
        table = np.zeros((rows + LEAD, CHANNELS + 1))
        table[:onsets, :CHANNELS] = values[:count].reshape(CHANNELS, -1).T
        table[segment.offsets + ROW_SHIFT, CHANNELS] = values[count:]
        return table

    sizes_seen = by_onset(np.log1p(ratios) / 4)
    sizes_seen[segment.offsets + ROW_SHIFT, CHANNELS] = 1.0  # marks the valid rows
    features = [
        by_onset(np.log1p(before**2 / sensitivity) / 3),
        by_onset(np.log1p(after**2 / (sensitivity * left)) - 0.5),
        by_onset(np.log(left) / 4),
        sizes_seen,
        np.broadcast_to(_context(fit, index), (rows + LEAD, CONTEXT)),
    ]
    return NetworkInputs(
        features=np.hstack(features).astype(np.float32),
        mask=np.arange(rows + LEAD) < onsets,
        log_ratios=by_onset(np.log(ratios + RESTING_RATIO))[:, :CHANNELS].astype(np.float32),
        units=by_onset(1 / sensitivity)[:, :CHANNELS],
    )


def _context(fit: NoiseFit, index: int) -> np.ndarray:
    """The spectrum's shape, how well it is known, and how disturbed the whole campaign is."""
    probed = [fit.settings.bin_at(harmonic) for harmonic in PROBED_HARMONICS]
    model, spectra = fit.spectrum, fit.segments[index].spectra[:, probed]
    total = spectra.sum(axis=0)
    context = [
        *(np.diff(np.log(total)) / 2),
        *(2 * spectra[0, 2:] / total[2:] - 1),
        *(model.departures[index] * [1, 1, 2]),
        np.log(model.spread[0] / 0.05) / 3,
        np.log(model.curvature_variance / 0.05) / 2,
        np.log(model.level_variance[index] / 0.05 + 0.1),
        10 * fit.transients_per_row,
    ]
    return np.clip(context, -3, 3)


def _network(model: ModelSettings) -> "DilatedResNet":
    """Flax is slow to import, and is not needed while the compiled network comes from the cache."""
    from magwls.networks.resnet import DilatedResNet

    return DilatedResNet(model.channels, outputs=CHANNELS + 3, causal=model.causal)


def initial_params(model: ModelSettings, seed: int) -> Params:
    """With these, the variances are those of the noise fit."""
    from magwls.networks.resnet import draw_params

    return draw_params(_network(model), FEATURES, seed)


def emitted_variances(model: ModelSettings, params: Params, inputs: NetworkInputs) -> Variances:
    mask = jnp.asarray(inputs.mask)
    outputs = _network(model).apply(params, jnp.asarray(inputs.features)[None], mask[None])
    outputs = jnp.asarray(outputs)[0].astype(jnp.float64)
    levels = jnp.tanh(mask @ outputs[:, -2:] / mask.sum() / 4) * 2
    # Bounded, since no gradient restrains the variance of a shape that the fit can hardly see.
    log_ratios = jnp.minimum(inputs.log_ratios + 14 * jnp.tanh(outputs[:, :CHANNELS] / 5), 21.0)
    local = outputs[ROW_SHIFT : ROW_SHIFT - LEAD, CHANNELS]
    return Variances(
        shapes=(jnp.exp(log_ratios) * inputs.units).T,
        torque=jnp.exp(levels[0] + 8 * jnp.tanh(local / 8)),
        readout=jnp.exp(levels[1]),
    )
