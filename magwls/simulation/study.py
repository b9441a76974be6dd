"""Injection studies: many campaigns, each given to every method alike."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.campaign import Campaign, Uncertainty
from magwls.estimators.fit import Estimator
from magwls.estimators.kalman import KalmanFilter, tune_kalman
from magwls.estimators.methods import fit_each
from magwls.inference.rows import prepare
from magwls.simulation.as_built import record_as_built
from magwls.simulation.backgrounds.sources import PARTS, NoiseSource
from magwls.simulation.cube import Cube
from magwls.simulation.faults.registry import Laboratory
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from magwls.simulation.true_apparatus import TrueApparatus

CHUNK_CAMPAIGNS = 25  # drawn from one seed, so that results do not depend on the worker count
CHUNK_SAMPLES = 4_000_000
TUNING_CAMPAIGNS = 40


@dataclass(frozen=True, eq=False)
class Trials:
    """One method's results for the quantities `names`, a row for each campaign."""

    names: tuple[str, ...]
    truth: np.ndarray
    values: np.ndarray
    sigmas: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Trials"]) -> "Trials":
        values, sigmas = [part.values for part in parts], [part.sigmas for part in parts]
        return cls(parts[0].names, parts[0].truth, np.vstack(values), np.vstack(sigmas))

    @property
    def errors(self) -> np.ndarray:
        return self.values - self.truth


@dataclass(frozen=True, eq=False)
class Study:
    """Campaigns of `protocol` on a part of the noise. Studies of another `stream` draw other noise.

    With `fresh`, simulated noise is generated anew for each campaign, and not sliced from the part.
    With an `uncertainty`, each campaign states it and has its own draw of the apparatus, from
    `true_uncertainty` if that is given. `as_built` is what is really done in place of `protocol`.
    Likewise each campaign states the `laboratory` and has its own draw of the faults, at the sizes
    of `true_laboratory` if that is given. `further` names faults beyond a laboratory's usual ones.
    `errors` gives some errors of the apparatus by name, in place of their draws.
    """

    protocol: Protocol
    source: NoiseSource
    campaigns: int
    part: str = "test"
    stream: int = 0
    fresh: bool = True
    truth: tuple[float, ...] = PAPER_TRUTH
    cube: Cube = field(default_factory=Cube)
    uncertainty: Uncertainty | None = None
    true_uncertainty: Uncertainty | None = None
    as_built: Protocol | None = None
    laboratory: Laboratory | None = None
    true_laboratory: Laboratory | None = None
    further: tuple[str, ...] = ()
    errors: Mapping[str, float] | None = None

    @property
    def chunk_size(self) -> int:
        seconds = sum(run.duration_s for run in self.protocol.runs)
        samples = seconds * (self.source.settings.sample_rate_hz or 10.0)
        return int(np.clip(CHUNK_SAMPLES // samples, 1, CHUNK_CAMPAIGNS))

    @property
    def chunks(self) -> range:
        return range(math.ceil(self.campaigns / self.chunk_size))

    def recorded(self, chunk: int) -> Iterator[tuple[Campaign, TrueApparatus]]:
        """The chunk's campaigns, each with the apparatus that really recorded it."""
        rng = np.random.default_rng(
            [self.source.seed, 1 + PARTS.index(self.part), self.stream, self.fresh, chunk]
        )
        durations = [run.duration_s for run in self.protocol.runs]
        count = min(self.chunk_size, self.campaigns - chunk * self.chunk_size)
        draw = self.source.windows if self.fresh else self.source.slices
        windows = draw(self.part, durations * count, rng)
        drawn = self.laboratory if self.true_laboratory is None else self.true_laboratory
        for start in range(0, len(windows), len(durations)):
            yield record_as_built(
                self.protocol,
                self.truth,
                windows[start : start + len(durations)],
                self.uncertainty,
                rng,
                self.cube,
                true_uncertainty=self.true_uncertainty,
                as_built=self.as_built,
                laboratory=self.laboratory,
                true_laboratory=drawn,
                further=self.further,
                errors=self.errors,
            )


def tuned_kalman(protocol: Protocol, source: NoiseSource) -> KalmanFilter:
    """The Kalman baseline, tuned on slices of the training part."""
    study = Study(protocol, source, TUNING_CAMPAIGNS, "train", fresh=False, truth=(0.0,) * 4)
    return tune_kalman(
        [prepare(each) for chunk in study.chunks for each, _ in study.recorded(chunk)]
    )


EstimatorFactory = Callable[[], Mapping[str, Estimator]]


@on_one_thread
def _run_chunk(study: Study, factory: EstimatorFactory, chunk: int) -> dict[str, Trials]:
    estimators = factory()
    rows: dict[str, list[np.ndarray]] = {name: [] for name in estimators}
    for campaign, _ in study.recorded(chunk):
        for name, fit in fit_each(campaign, estimators):
            rows[name].append(np.stack([fit.values, np.sqrt(np.diag(fit.covariance))]))
    determined = fit.problem.determined
    truth = determined.combine(study.truth)
    return {
        name: Trials(determined.names, truth, *np.stack(results, axis=1))
        for name, results in rows.items()
    }


def run_study(
    study: Study, factory: EstimatorFactory, pool: Executor | None = None
) -> dict[str, Trials]:
    """Each method's trials. For a `pool`, the factory of estimators must pickle."""
    chunks = list(
        (pool.map if pool else map)(functools.partial(_run_chunk, study, factory), study.chunks)
    )
    return {name: Trials.joined([chunk[name] for chunk in chunks]) for name in chunks[0]}
