"""The `magwls` command: one name for all the entry points."""

import sys
from collections.abc import Sequence
from importlib import import_module

from magwls import __version__

COMMANDS = {
    "simulate": "write an example campaign, with its recordings and the truth",
    "inspect": "say what a recording holds, and draw it with its spectrum",
    "init": "draft a campaign file from recordings",
    "analyze": "estimate the moment and susceptibility from a campaign file",
    "compare": "find what has changed between campaigns, and whether they agree",
    "watch": "keep the result and the report current while the files grow",
    "ringdown": "fit the resonance and Q of a free decay",
    "plan": "forecast and optimise a campaign before it is run",
    "train": "train or fine-tune the AI-WLS network, then evaluate it",
    "evaluate": "inject known signals into simulated or measured noise and score the methods",
    "benchmark": "make the paper's comparison table and figures",
}


def usage() -> str:
    return "\n".join(
        [
            "usage: magwls COMMAND [key=value ...]",
            "",
            *(f"  {name:<10} {purpose}" for name, purpose in COMMANDS.items()),
            "",
            "magwls COMMAND --help lists a command's keys. To begin:",
            "  magwls simulate output=demo",
            "  magwls analyze campaign=demo/campaign.yaml output=out",
            "With a recording of your own:",
            "  magwls inspect file=night.csv output=look",
        ]
    )


def main(argv: Sequence[str] | None = None) -> int:
    command, *overrides = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in COMMANDS:
        return import_module(f"magwls.{command}").main(overrides)
    if command in ("-h", "--help", "--version"):
        print(f"magwls {__version__}" if command == "--version" else usage())
        return 0
    print(f"magwls: error: no command {command!r}\n\n{usage()}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
