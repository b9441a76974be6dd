"""`python -m magwls.ringdown`: fit the resonance and Q of a free decay."""

import sys
from collections.abc import Sequence
from typing import cast

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from magwls.commands.decay import RingdownConfig, ringdown
from magwls.commands.runner import run_command


def _task(config: DictConfig) -> None:
    ringdown(cast(RingdownConfig, OmegaConf.to_object(config)))


def main(argv: Sequence[str] | None = None) -> int:
    ConfigStore.instance().store("ringdown_schema", RingdownConfig)
    return run_command("ringdown", _task, argv)


if __name__ == "__main__":
    sys.exit(main())
