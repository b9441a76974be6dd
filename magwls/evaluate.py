"""Score the methods on injected signals: `python -m magwls.evaluate`."""

import sys
from collections.abc import Sequence

from magwls.commands import evaluation
from magwls.commands.runner import run_command


def main(argv: Sequence[str] | None = None) -> int:
    evaluation.register()
    return run_command("evaluate", evaluation.run, argv)


if __name__ == "__main__":
    sys.exit(main())
