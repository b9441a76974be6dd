"""`python -m magwls.inspect`: say what a recording holds, and draw it with its spectrum."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.first_look import InspectConfig, inspect
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    inspect(cast(InspectConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("inspect_schema", InspectConfig)
    return run_command("inspect", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
