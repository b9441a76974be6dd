"""`python -m magwls.compare`: the differences between campaigns, and whether they agree."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls._runtime.collector import few_full_collections
from magwls.commands.comparing import CompareConfig, compare
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    with few_full_collections():
        compare(cast(CompareConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("compare_schema", CompareConfig)
    return run_command("compare", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
