"""`ai_gls`: generalised least squares under time-varying variances that a network emits."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls._runtime.threads import on_one_thread
from magwls.estimators.fit import Fit
from magwls.estimators.gls import generalised_fit, robust_gls
from magwls.inference.problem import Problem
from magwls.networks.settings import ModelSettings
from magwls.networks.variances import (
    NetworkInputs,
    Variances,
    emitted_variances,
    initial_params,
    network_inputs,
    torque_root,
)
from magwls.networks.weights_file import Params, load_network
from magwls.noise_model.covariance import SegmentNoise
from magwls.noise_model.disturbances import LEAD

# On measured noise the network is too sure of itself, so its variances are raised to those that
# the noise fit gives, by up to this factor. Set on validation noise.
LARGEST_MARGIN = 1.5
MOST_LOUDER = 5.0  # in variance; rows that the network finds louder still count as rejected


@dataclass(frozen=True, eq=False)
class AiGls:
    model: ModelSettings
    params: Params

    @on_one_thread
    def __call__(self, problem: Problem) -> Fit:
        fit, classical = generalised_fit(problem, self.covariances(problem)), robust_gls(problem)
        plain = np.diag(classical.covariance) / classical.variance_factors["disturbance_leakage"]
        classical = replace(classical, joint=None, row_covariances=None)  # those are large
        weights = tuple(_against_their_level(own) for own in fit.weights)
        fit, margin = (
            replace(fit, weights=weights, classical=classical),
            plain / np.diag(fit.covariance),
        )
        return fit.widened("network_margin", np.clip(margin, 1.0, LARGEST_MARGIN))

    @in_float64
    def covariances(self, problem: Problem) -> list[np.ndarray]:
        """Each segment is padded to one shape, so that the network is compiled once."""
        settings, covariances = astuple(self.model), []
        for index, noise in enumerate(problem.noise.segments):
            inputs = network_inputs(problem.noise, index, problem.segment_rows)
            covariances.append(_covariance(noise, _emit(settings, self.params, inputs)))
        return covariances


def _against_their_level(weights: np.ndarray) -> np.ndarray:
    """The network may find a whole run louder than the noise fit did, and that rejects nothing."""
    level = np.quantile(weights[weights > 0], 0.75)
    return np.minimum(weights / max(level, 1 / MOST_LOUDER), 1.0)


@quick_jit("settings", optimised=False)
def _emit(settings: tuple, params: Params, inputs: NetworkInputs) -> Variances:
    return emitted_variances(ModelSettings(*settings), params, inputs)


def _covariance(noise: SegmentNoise, variances: Variances) -> np.ndarray:
    offsets = noise.segment.offsets
    sigmas = np.sqrt(np.asarray(variances.shapes)[:, : offsets[-1] + 1 + LEAD]).reshape(-1, 1)
    shapes = noise.shapes[: len(sigmas)] * sigmas
    torque = torque_root(noise) * np.sqrt(np.asarray(variances.torque)[offsets])
    lines = noise.disturbances(transients=False)
    readout = float(variances.readout) * noise.stationary_covariance(1)
    return shapes.T @ shapes + torque @ torque.T + lines.T @ lines + readout


def load_ai_gls(checkpoint: str | Path | None = None) -> AiGls:
    """With the best weights of a training run's folder, or with the shipped ones."""
    return AiGls(*load_network("ai_gls", checkpoint, initial_params))
