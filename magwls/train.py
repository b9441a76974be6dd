"""Train a network, then evaluate it: `python -m magwls.train +experiment=cfg_III`."""

import sys
from collections.abc import Sequence

from magwls.commands import train
from magwls.commands.runner import run_command


def main(argv: Sequence[str] | None = None) -> int:
    train.register()
    return run_command("train", train.run, argv)


if __name__ == "__main__":
    sys.exit(main())
