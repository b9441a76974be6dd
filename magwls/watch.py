"""`python -m magwls.watch`: keep a campaign's result and report current while its files grow."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.runner import run_command
from magwls.commands.watching import WatchConfig, watch


def _task(config: DictConfig) -> None:
    watch(cast(WatchConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("watch_schema", WatchConfig)
    return run_command("watch", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
