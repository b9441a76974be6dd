"""`magwls benchmark`: train a network if none is given, then compare the methods."""

from dataclasses import fields
from pathlib import Path
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.benchmark_config import BenchmarkConfig
from magwls.commands.job_folder import job_folder
from magwls.commands.progress import working
from magwls.commands.scenario import ScenarioConfig
from magwls.commands.train import TrainConfig, train_network


def register() -> None:
    ConfigStore.instance().store(name="benchmark_schema", node=BenchmarkConfig)


def trained_network(config: BenchmarkConfig, folder: Path) -> Path:
    """Each set of training settings has a folder of its own, so a rerun finds its network."""
    with working("Starting"):
        from magwls.training.run_folder import folder_for

    shared = {entry.name: getattr(config, entry.name) for entry in fields(ScenarioConfig)}
    training = TrainConfig(**shared, model=config.model, training=config.training)
    run_folder = folder_for(folder, config.model.method, training.run_settings())
    train_network(training, run_folder)
    return run_folder


def run(composed: DictConfig) -> None:
    with job_folder() as folder:
        config = cast(BenchmarkConfig, OmegaConf.to_object(composed))
        checkpoint = Path(config.checkpoint).expanduser() if config.checkpoint else None
        if checkpoint is None and config.model.method in config.methods:
            checkpoint = trained_network(config, folder)
        with working("Starting"):
            from magwls.commands.benchmark_outputs import write_benchmark
        write_benchmark(config, checkpoint, folder)
