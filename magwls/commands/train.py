"""`magwls train`: train a network into a folder, then score it on the test part."""

import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.console import show
from magwls.commands.job_folder import job_folder, keep_settings
from magwls.commands.progress import counting, working
from magwls.commands.scenario import ScenarioConfig
from magwls.errors import non_negative
from magwls.networks.settings import ModelSettings
from magwls.training.settings import TrainingSettings

if TYPE_CHECKING:
    from magwls.training.checkpoints import History
    from magwls.training.objective import Objective


@dataclass
class TrainConfig(ScenarioConfig):
    model: ModelSettings = field(default_factory=ModelSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    evaluation_campaigns: int = 100  # for each current; 0 for no evaluation

    def __post_init__(self) -> None:
        super().__post_init__()
        non_negative("evaluation_campaigns", self.evaluation_campaigns)

    def run_settings(self) -> dict[str, Any]:
        """What the run's folder stores, and a resumed run must repeat."""
        settings = asdict(self)
        del settings["evaluation_campaigns"]
        return settings


def register() -> None:
    ConfigStore.instance().store(name="train_schema", node=TrainConfig)


def make_objective(config: TrainConfig) -> "Objective":
    from magwls.training.examples import Examples
    from magwls.training.gls_objective import GlsObjective
    from magwls.training.wls_objective import WlsObjective

    protocols = list(config.protocols().values())
    if config.model.method == "ai_gls":
        return GlsObjective(
            config.model, config.training, protocols[0], config.source(), config.seed
        )
    examples = Examples(protocols, config.source(), config.model, config.training)
    return WlsObjective(config.model, examples, config.seed)


def train_network(config: TrainConfig, folder: Path) -> "History":
    """Train into `folder`, or finish the run that is there, and print the progress."""
    with working("Starting"):
        from magwls.training.loop import run_training
        from magwls.training.run_folder import claim_folder

    started = time.monotonic()

    def report(history: "History") -> None:
        step, best = history.latest_step, history.best_step
        show(
            f"step {step:>5} of {config.training.steps}   "
            f"validation loss {history.validation_loss[step]:.4g}   "
            f"best {history.validation_loss[best]:.4g} at step {best}   "
            f"{time.monotonic() - started:.0f} s"
        )

    claim_folder(folder, config.model.method, config.run_settings())
    keep_settings(folder)
    noise = f"{config.training.facilities} simulated facilities"
    noise = noise if config.training.facilities else config.noise.label
    show(f"Training {config.model.method} on {noise}, in {folder}")
    with working("Preparing the examples"):
        objective = make_objective(config)
    with counting("Training steps", config.training.steps) as activity:
        return run_training(
            objective,
            config.model,
            config.training,
            folder,
            report,
            lambda step: activity.update(done=step),
        )


def run(composed: DictConfig) -> None:
    with job_folder() as folder:
        config = cast(TrainConfig, OmegaConf.to_object(composed))
        train_network(config, folder)

        from magwls.commands.scoring import score_scenarios

        score_scenarios(
            config,
            checkpoints={config.model.method: folder},
            campaigns=config.evaluation_campaigns,
            folder=folder,
        )
