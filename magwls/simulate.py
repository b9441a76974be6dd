"""`python -m magwls.simulate`: write an example campaign, its recordings and the truth."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from magwls.commands.runner import run_command
from magwls.commands.simulation import SimulateConfig, simulate


def _task(config: DictConfig) -> None:
    named = [each.partition("=")[0].lstrip("+") for each in HydraConfig.get().overrides.task]
    simulate(cast(SimulateConfig, OmegaConf.to_object(config)), named)


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("simulate_schema", SimulateConfig)
    return run_command("simulate", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
