"""`python -m magwls.plan`: forecast and optimise a campaign before it is run."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.planning import PlanConfig, plan
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    plan(cast(PlanConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("plan_schema", PlanConfig)
    return run_command("plan", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
