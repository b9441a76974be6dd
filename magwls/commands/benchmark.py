"""`magwls benchmark`: its config, and the network that it trains if it is given none."""

import hashlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import cast

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from magwls.commands.evaluation import check_study
from magwls.commands.scenario import ScenarioConfig
from magwls.commands.train import TrainConfig, train_network
from magwls.method_names import METHODS
from magwls.networks.settings import ModelSettings
from magwls.training.settings import TrainingSettings


@dataclass
class BenchmarkConfig(ScenarioConfig):
    model: ModelSettings = field(default_factory=ModelSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    checkpoint: str | None = None  # a training run's folder, in place of training here
    methods: list[str] = field(default_factory=lambda: list(METHODS))
    realisations: int = 10  # for each current, in the paper's table
    campaigns: int = 1000  # for each current, in the statistics
    workers: int | None = None  # processes; null for one a core

    def __post_init__(self) -> None:
        super().__post_init__()
        counts = {"realisations": self.realisations, "campaigns": self.campaigns}
        check_study(self.methods, self.workers, **counts)


def register() -> None:
    ConfigStore.instance().store(name="benchmark_schema", node=BenchmarkConfig)


def trained_network(config: BenchmarkConfig, folder: Path) -> Path:
    """Each set of training settings has a folder of its own, so a rerun finds its network."""
    shared = {entry.name: getattr(config, entry.name) for entry in fields(ScenarioConfig)}
    training = TrainConfig(**shared, model=config.model, training=config.training)
    run_folder = folder / f"training-{hashlib.sha256(repr(training).encode()).hexdigest()[:8]}"
    train_network(training, run_folder)
    return run_folder


def run(composed: DictConfig) -> None:
    config = cast(BenchmarkConfig, OmegaConf.to_object(composed))
    folder = Path(HydraConfig.get().runtime.output_dir)
    checkpoint = Path(config.checkpoint) if config.checkpoint else None
    if checkpoint is None and config.model.method in config.methods:
        checkpoint = trained_network(config, folder)

    from magwls.commands.benchmark_outputs import write_benchmark

    write_benchmark(config, checkpoint, folder)
