"""Scoring methods on a config's scenarios: the last step of `train`, and all of `evaluate`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from magwls.commands.gathering import write_scores
from magwls.commands.progress import Activity, counting, working
from magwls.commands.scenario import (
    ConfigurationChoice,
    CurrentChoice,
    OrientationChoice,
    ScenarioConfig,
)
from magwls.errors import MagwlsError
from magwls.estimators.methods import Lineup
from magwls.networks.weights_file import method_of
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.floor import floor_covariance
from magwls.simulation.scores import score
from magwls.simulation.study import Study, Trials, run_study, tuned_kalman

BASELINES = ("ols", "kalman", "ols_drift")
WHOLE_CAMPAIGN: dict[str, Any] = {
    "configuration": ConfigurationChoice(["I", "II", "III"]),
    "current": CurrentChoice([0.6, 0.8, 1.0]),
    "orientation": OrientationChoice([0.0, 90.0]),
}


def checkpoint_by_method(checkpoint: str | Path | None) -> dict[str, str | Path]:
    """A training run's folder, under the name of the method that it holds weights for."""
    return {} if checkpoint is None else {method_of(checkpoint): checkpoint}


def make_lineup(
    config: ScenarioConfig,
    source: NoiseSource,
    methods: Sequence[str],
    checkpoints: Mapping[str, str | Path],
) -> Lineup:
    """The Kalman filter is tuned once, at the first current, and then left alone."""
    for name in checkpoints.keys() - set(methods):
        raise MagwlsError(f"{checkpoints[name]} holds weights for {name}, which is not in methods")
    lineup = Lineup(
        tuple(dict.fromkeys(methods)),
        tuple((name, str(path)) for name, path in checkpoints.items()),
    )
    if "kalman" not in methods:
        return lineup
    with working("Tuning the Kalman filter"):
        kalman = tuned_kalman(next(iter(config.protocols().values())), source)
    return replace(lineup, kalman=kalman)


def labels(
    config: ScenarioConfig, current: float, method: str, cube: Cube = IDEAL
) -> dict[str, str]:
    scenario = f"{current:g} A"
    if any(getattr(config, key) != WHOLE_CAMPAIGN[key] for key in ("configuration", "orientation")):
        degrees = "+".join(f"{value:g}°" for value in config.orientation.degrees)
        scenario = f"{'+'.join(config.configuration.names)}, {degrees}, {scenario}"
    if not cube.ideal:
        scenario = f"{cube.name}, {scenario}"
    return {"noise": config.noise.label, "scenario": scenario, "method": method}


def study_of(
    config: ScenarioConfig, source: NoiseSource, current: float, campaigns: int, cube: Cube = IDEAL
) -> Study:
    """Each scenario has noise of its own, whatever else is run with it."""
    runs = (
        f"{config.configuration.names} {list(map(float, config.orientation.degrees))} {current:g}"
    )
    stream = int.from_bytes(runs.encode())
    return Study(config.protocols()[current], source, campaigns, stream=stream, cube=cube)


class _CountingPool(Executor):
    """Maps a study's chunks as `pool` would, and counts their campaigns as they come back."""

    def __init__(self, pool: Executor | None, activity: Activity) -> None:
        self._map: Callable[..., Iterator[Any]] = pool.map if pool else map
        self._activity = activity

    def map(self, fn: Callable[..., Any], *chunks: Iterable[Any], **_: Any) -> Iterator[Any]:
        for trials_by_method in self._map(fn, *chunks):
            self._activity.advance(len(next(iter(trials_by_method.values())).values))
            yield trials_by_method


def scored_studies(
    config: ScenarioConfig,
    source: NoiseSource,
    lineup: Lineup,
    campaigns: int,
    part: str = "test",
    pool: Executor | None = None,
    cube: Cube = IDEAL,
) -> list[tuple[dict[str, Any], Trials]]:
    """A table entry and the trials behind it, for each current and method."""
    noise, results = config.noise, []
    studies = {
        current: replace(study_of(config, source, current, campaigns, cube), part=part)
        for current in config.current.amplitudes
    }
    with counting(f"Campaigns, {cube.name} cube", campaigns * len(studies)) as activity:
        counted = _CountingPool(pool, activity)
        found = {current: run_study(study, lineup, counted) for current, study in studies.items()}
    for current, study in studies.items():
        floor, windows = None, None
        if noise.measured:
            windows = source.independent_windows(part)
        else:
            facility = (noise.background, noise.pendulum.build(), noise.sample_rate_hz or 0.0)
            floor = np.sqrt(np.diag(floor_covariance(study.protocol, *facility)))
        for method, result in found[current].items():
            entry = labels(config, current, method, cube) | {"independent_windows": windows}
            results.append((entry | score(result, floor), result))
    return results


def score_scenarios(
    config: ScenarioConfig,
    checkpoints: Mapping[str, str | Path],
    campaigns: int,
    folder: Path,
) -> None:
    """Print and write the scores of the trained methods beside the baselines, on the test part.

    All 18 scenarios follow, unless they are the config's own.
    """
    if campaigns == 0:
        return
    with working("Preparing the noise"):
        source, scenarios = config.source(), [config]
    if any(getattr(config, k) != v for k, v in WHOLE_CAMPAIGN.items()):
        scenarios.append(replace(config, **WHOLE_CAMPAIGN))
    groups = []
    for scenario in scenarios:
        lineup = make_lineup(scenario, source, (*BASELINES, *checkpoints), checkpoints)
        groups.append([entry for entry, _ in scored_studies(scenario, source, lineup, campaigns)])
    write_scores(folder, *groups)
