"""`magwls evaluate`: score methods on injected signals, with nothing to train."""

from dataclasses import dataclass, field
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls._runtime.workers import worker_pool
from magwls.commands.console import show
from magwls.commands.gathering import write_scores
from magwls.commands.job_folder import job_folder
from magwls.commands.progress import working
from magwls.commands.scenario import ScenarioConfig
from magwls.errors import MagwlsError, positive
from magwls.estimators.names import METHODS, require_methods
from magwls.simulation.cube import Cube


@dataclass
class EvaluateConfig(ScenarioConfig):
    methods: list[str] = field(default_factory=lambda: list(METHODS))
    checkpoint: str | None = None  # a training run's folder, in place of its method's own weights
    campaigns: int = 100  # for each current
    part: str = "test"  # or validation, while you are still choosing
    workers: int | None = 1  # processes; null for one a core
    cube: Cube = field(default_factory=Cube)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_study(self.methods, self.workers, campaigns=self.campaigns)
        if self.part not in ("validation", "test"):
            raise MagwlsError(f"part must be validation or test, not {self.part!r}")


def check_study(methods: list[str], workers: int | None, **counts: int) -> None:
    if not methods:
        raise MagwlsError("methods must name at least one method")
    require_methods(*methods)
    for name, count in {"workers": 1 if workers is None else workers, **counts}.items():
        positive(name, count)


def register() -> None:
    ConfigStore.instance().store(name="evaluate_schema", node=EvaluateConfig)


def run(composed: DictConfig) -> None:
    with job_folder() as folder:
        config = cast(EvaluateConfig, OmegaConf.to_object(composed))
        with working("Preparing the noise"):
            from magwls.commands.scoring import checkpoint_by_method, make_lineup, scored_studies

            source = config.source()
        checkpoints = checkpoint_by_method(config.checkpoint)
        lineup = make_lineup(config, source, config.methods, checkpoints)
        with worker_pool(config.workers) as pool:
            scored = scored_studies(
                config, source, lineup, config.campaigns, config.part, pool, config.cube
            )
        write_scores(folder, [entry for entry, _ in scored])
    show(f"Wrote the scores to {folder}")
