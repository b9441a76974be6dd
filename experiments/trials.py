"""What the studies of a real cube share: whole analyses of many campaigns, kept on disk."""

import argparse
import functools
import json
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from magwls import Campaign, MagwlsError, Requirements
from magwls._runtime.storage import write_json
from magwls.analysis.measurement import measure
from magwls.commands import evaluation
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import TRUE_PARAMETERS
from magwls.simulation.study import Study

TAIJI = Requirements()
# Of the published figures. The test noise of seed 0 has prompted changes to the noise fit.
FRESH_SEED = 1


def evaluation_config(*overrides: str) -> evaluation.EvaluateConfig:
    """For Hydra overrides such as `noise=steps`."""
    evaluation.register()
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        return OmegaConf.to_object(compose("evaluate", list(overrides)))


def noise_source(*overrides: str) -> NoiseSource | None:
    """None if its measured record is not there."""
    config = evaluation_config(*overrides)
    absent = config.noise.measured and not Path(config.noise.folder).is_dir()
    return None if absent else config.source()


def options_for(
    description: str, output: str, cases: list[str], stream: int = FRESH_SEED
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {'; '.join(cases)}")
    parser.add_argument("--campaigns", type=int, help="in place of each case's own count")
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    parser.add_argument("--stream", type=int, default=stream, help="another gives other noise")
    parser.add_argument("--output", type=Path, default=Path("outputs") / output)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    options.is_published = not options.campaigns and options.part == "test"
    options.is_whole = options.is_published and not options.cases
    options.cases = options.cases or cases
    return options


def as_asked(study: Study, name: str, options: argparse.Namespace) -> Study:
    """Each case has noise of its own."""
    stream = int.from_bytes(f"{name} {options.stream}".encode())
    return replace(
        study, campaigns=options.campaigns or study.campaigns, part=options.part, stream=stream
    )


def kept(name: str, study: Study, options: argparse.Namespace, compute: Callable[[], list]) -> list:
    """What `compute` gives, or gave before for this case."""
    stem = "".join(letter if letter.isalnum() or letter in ".+-" else "_" for letter in name)
    path = options.output / f"{stem}-{options.part}-{options.stream}-{study.campaigns}.json"
    if not path.exists():
        print(f"{name} ...", flush=True)
        write_json(path, compute())
    return json.loads(path.read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Outcomes:
    """Of whole analyses. One that was refused has the status `refused`, and no numbers."""

    entries: list[dict]

    def numbers(self, key: str) -> np.ndarray:
        return np.array([entry[key] for entry in self.entries if key in entry])

    def share(self, test: Callable[[dict], bool]) -> float:
        return float(np.mean([test(entry) for entry in self.entries]))

    def with_status(self, status: str) -> float:
        return self.share(lambda entry: entry["status"] == status)

    @property
    def outside(self) -> float:
        return self.share(is_outside)

    @property
    def outside_and_met(self) -> float:
        return self.share(is_outside_and_met)


def is_outside(entry: dict) -> bool:
    """Whether the true error exceeds one of Taiji's targets."""
    *moment, chi = entry.get("errors", (0, 0))
    return bool(np.linalg.norm(moment) > TAIJI.moment or abs(chi) > TAIJI.susceptibility)


def is_outside_and_met(entry: dict) -> bool:
    return is_outside(entry) and entry["status"] == "met"


def _outcome(campaign: Campaign, truth: tuple[float, ...]) -> dict:
    try:
        result = measure(campaign, with_diagnosis=False).result
    except MagwlsError as error:
        return {"status": "refused", "codes": [str(error)]}
    estimates = [result.parameters[name] for name in TRUE_PARAMETERS]
    return {
        "status": result.verdict["status"],
        "codes": [entry["code"] for entry in result.warning_details],
        "errors": [found.value - true for found, true in zip(estimates, truth, strict=True)],
        "sigmas": [found.sigma_total for found in estimates],
        "beyond": [key for key, each in result.laboratory.items() if each["is_beyond_usual"]],
        "consistency": result.diagnostics["consistency"],
    }


Statement = Callable[[Campaign], Campaign]  # changes what a campaign says of itself


def _chunk_outcomes(
    name: str,
    study: Study,
    options: argparse.Namespace,
    statements: list[Statement | None],
    chunk: int,
) -> list[list[dict]]:
    def compute() -> list[list[dict]]:
        return [
            [_outcome(state(campaign) if state else campaign, study.truth) for state in statements]
            for campaign, _ in study.recorded(chunk)
        ]

    return kept(f"{name}, part {chunk + 1}", study, options, compute)


def analysed_as_each(
    name: str,
    study: Study,
    options: argparse.Namespace,
    pool: Executor,
    statements: dict[str, Statement | None],
) -> dict[str, Outcomes]:
    """The same campaigns under each of the `statements`, by the default method with all checks."""
    study = as_asked(study, name, options)
    analyse = functools.partial(_chunk_outcomes, name, study, options, list(statements.values()))
    campaigns = [each for chunk in pool.map(analyse, study.chunks) for each in chunk]
    return {key: Outcomes([each[n] for each in campaigns]) for n, key in enumerate(statements)}


def analysed(
    name: str,
    study: Study,
    options: argparse.Namespace,
    pool: Executor,
    misstated: Statement | None = None,
) -> Outcomes:
    return analysed_as_each(name, study, options, pool, {name: misstated})[name]


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


ACCURACY = ["RMS error over the floor", "in 95 %", "largest bias (σ)"]


def accuracy(errors: np.ndarray, sigmas: np.ndarray, floor: np.ndarray) -> list[str]:
    """The cells under `ACCURACY`, from arrays of (campaigns, parameters)."""
    held = 100 * np.mean(np.abs(errors) < 1.96 * sigmas, axis=0)
    return [
        " ".join(f"{ratio:.2f}" for ratio in np.sqrt(np.mean(errors**2, axis=0)) / floor),
        " ".join(f"{share:.1f}" for share in held),
        f"{np.max(np.abs(errors.mean(axis=0)) / np.sqrt(np.mean(sigmas**2, axis=0))):.2f}",
    ]
