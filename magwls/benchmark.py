"""Make the paper's comparison: `python -m magwls.benchmark`."""

import sys
from collections.abc import Sequence

from magwls.commands import benchmark
from magwls.commands.runner import run_command


def main(argv: Sequence[str] | None = None) -> int:
    benchmark.register()
    return run_command("benchmark", benchmark.run, argv)


if __name__ == "__main__":
    sys.exit(main())
