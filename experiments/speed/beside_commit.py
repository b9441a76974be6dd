"""Whole analyses, in turns with another commit, which by default is the last release.

Both sides analyse the same files, each with a cache of its own.
`python -m experiments.speed.beside_commit COMMIT` prints one run.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from experiments.speed.timing import command

RELEASE = "add1c71"
TURNS = 3  # after the first call


@dataclass(frozen=True)
class Work:
    simulated: tuple[str, ...]
    has_mistake: bool = False  # the current of the last run is stated a tenth too high


WORKS = {
    "the demo": Work(()),
    "the demo with a wrong current": Work((), has_mistake=True),
    "a day": Work(("design=one_day", "tolerances=workshop", "uncertainty.uneven_moment=4e-8")),
}


def _times(work: Work, folder: Path, other: Path) -> dict[str, dict[str, float]]:
    command("simulate", f"output={folder}/in", *work.simulated, source=other)
    path = folder / "in" / "campaign.yaml"
    if work.has_mistake:
        path.write_text("amplitude: 0.66".join(path.read_text().rsplit("amplitude: 0.6", 1)))

    def analysis(source: Path | None) -> dict[str, float]:
        words = (f"campaign={path}", f"output={folder}/out", "overwrite=true")
        with mock.patch.dict(os.environ, MAGWLS_CACHE=str(folder / f"cache-{bool(source)}")):
            return command("analyze", *words, source=source)

    first, *later = [{"then": analysis(other), "now": analysis(None)} for _ in range(1 + TURNS)]
    return {
        side: min((turn[side] for turn in later), key=lambda each: each["seconds"])
        | {"first_call_seconds": first[side]["seconds"]}
        for side in first
    }


def measure(commit: str = RELEASE) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        other = Path(name, "other")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ".", other], check=True)
        subprocess.run(["git", "-C", other, "checkout", "--quiet", commit], check=True)
        for package in (other / "magwls", "magwls"):  # as an installation does
            compileall.compile_dir(package, quiet=1)
        return {title: _times(work, Path(name, title), other) for title, work in WORKS.items()}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]), indent=2))
