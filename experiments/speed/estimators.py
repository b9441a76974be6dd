"""The Kalman baseline beside filterpy, and the default method beside statsmodels."""

import functools
from typing import Any

import numpy as np
import statsmodels.api as sm
from filterpy.kalman import KalmanFilter
from scipy.linalg import block_diag

import magwls
from experiments.speed.timing import interleaved, seconds
from magwls._runtime.threads import on_one_thread
from magwls.estimators.kalman import PRIOR_WIDTH, kalman_gains
from magwls.estimators.methods import fit_campaign
from magwls.estimators.names import DEFAULT_METHOD
from magwls.inference.rows import Rows, prepare
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.floor import floor_covariance
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.simulation.study import Study

CAMPAIGNS = 100
PROCESS_RATIO = 1e-4
AUTOREGRESSION_ORDER = 6


def reference_problems() -> list[Rows]:
    study = Study(stock_protocol(), NoiseSource(NoiseSettings(), 1000.0), CAMPAIGNS)
    return [prepare(each) for chunk in study.chunks for each, _ in study.recorded(chunk)]


def filterpy_estimate(design: np.ndarray, torque: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.mean(design**2, axis=0))
    unit = design / scale
    peer = KalmanFilter(dim_x=len(scale), dim_z=1)
    peer.P = PRIOR_WIDTH * np.linalg.inv(unit.T @ unit)
    peer.Q = PROCESS_RATIO * np.eye(len(scale))
    for row, value in zip(unit[:, None], torque, strict=True):
        peer.predict()
        peer.update(value, H=row)
    return peer.x[:, 0] / scale


def kalman() -> dict[str, Any]:
    """Both filter the same rows, each campaign with its own gains."""
    problems = reference_problems()
    designs = np.array([np.vstack(problem.designs) for problem in problems])
    torques = np.array([np.concatenate([s.torque for s in p.streams]) for p in problems])

    def ours() -> np.ndarray:
        return np.einsum("csr,cr->cs", kalman_gains(designs, PROCESS_RATIO)[0], torques)

    def theirs() -> np.ndarray:
        return np.array([filterpy_estimate(*pair) for pair in zip(designs, torques, strict=True)])

    first_call = seconds(ours)
    difference = float(np.abs(ours() / theirs() - 1).max())
    if not difference < 1e-6:
        raise RuntimeError(f"filterpy computes something else: it differs by {difference:.1e}")
    jax_seconds, filterpy_seconds = interleaved({0: ours, 1: theirs}, rounds=5).values()
    return {
        "jax_seconds": jax_seconds,
        "filterpy_seconds": filterpy_seconds,
        "speedup": filterpy_seconds / jax_seconds,
        "compile_seconds": first_call - jax_seconds,
        "relative_difference": difference,
    }


@on_one_thread
def statsmodels_estimate(campaign: magwls.Campaign, robust: bool) -> np.ndarray:
    """Bisquare weights with a quintic for each run, or autoregressive errors with a line."""
    problem = prepare(campaign)
    design = np.vstack(problem.designs)
    scale = np.abs(design).max(axis=0)
    drifts = [np.vander(s.time / 500 - 1, 6 if robust else 2) for s in problem.streams]
    columns = np.hstack([design / scale, block_diag(*drifts)])
    torque = 1e12 * np.concatenate([stream.torque for stream in problem.streams])
    if robust:
        fit = sm.RLM(torque, columns, M=sm.robust.norms.TukeyBiweight()).fit()
    else:
        fit = sm.GLSAR(torque, columns, rho=AUTOREGRESSION_ORDER).iterative_fit(maxiter=5)
    return 1e-12 * fit.params[:4] / scale


def default_estimator() -> dict[str, Any]:
    """Median seconds from a campaign in memory to its estimate, and RMS error over the floor."""
    campaigns = [problem.campaign for problem in reference_problems()]
    settings = NoiseSettings()
    facility = (settings.background, settings.pendulum.build(), settings.sample_rate_hz)
    floor = np.sqrt(np.diag(floor_covariance(stock_protocol(), *facility)))
    contenders = {
        DEFAULT_METHOD: lambda campaign: fit_campaign(campaign, DEFAULT_METHOD).values,
        "estimate_with_checks": lambda campaign: [
            parameter.value for parameter in magwls.estimate(campaign).parameters.values()
        ],
        "statsmodels_rlm": functools.partial(statsmodels_estimate, robust=True),
        "statsmodels_glsar": functools.partial(statsmodels_estimate, robust=False),
    }
    results: dict[str, Any] = {"noise": settings.label}
    first_calls = {n: seconds(functools.partial(f, campaigns[0])) for n, f in contenders.items()}
    values: dict[str, list[Any]] = {name: [] for name in contenders}

    def fit(name: str, campaign: magwls.Campaign) -> None:
        values[name].append(contenders[name](campaign))

    times = [{n: seconds(functools.partial(fit, n, c)) for n in contenders} for c in campaigns]
    for name in contenders:
        errors = (np.array(values[name]) - PAPER_TRUTH) / floor
        results[name] = {
            "seconds": float(np.median([each[name] for each in times])),
            "first_call_seconds": first_calls[name],
            "rms_over_floor": np.sqrt(np.mean(errors**2, axis=0)).tolist(),
        }
    return results
