"""`python -m magwls.init`: draft a campaign file from recordings."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.first_look import InitConfig, init
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    init(cast(InitConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("init_schema", InitConfig)
    return run_command("init", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
