"""`python -m magwls.analyze`: estimate the moment and susceptibility from a campaign file."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls._runtime.collector import few_full_collections
from magwls.commands.analysis import AnalyzeConfig, analyze
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    with few_full_collections():
        analyze(cast(AnalyzeConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("analyze_schema", AnalyzeConfig)
    return run_command("analyze", _task, argv, needs_job=False)


if __name__ == "__main__":
    sys.exit(main())
