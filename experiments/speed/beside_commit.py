"""`python -m experiments.speed.beside_commit COMMIT`: whole analyses, in turns with that commit.

Both sides analyse the same files, each with a filled cache of its own. Run nothing else meanwhile.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from unittest import mock

from experiments.speed.timing import command
from magwls.text.table import Table

ROUNDS = 5


@dataclass(frozen=True)
class Work:
    simulated: tuple[str, ...]
    has_mistake: bool = False  # the current of the last run is stated a tenth too high


WORKS = {
    "one day": Work(("design=one_day", "tolerances=workshop", "uncertainty.uneven_moment=4e-8")),
    "diagnosis, workshop tolerances": Work(("tolerances=workshop",), has_mistake=True),
    "diagnosis, no tolerances": Work((), has_mistake=True),
}


def _row(name: str, work: Work, folder: Path, other: Path) -> list[str]:
    command("simulate", f"output={folder}/in", "overwrite=true", *work.simulated, source=other)
    path = folder / "in" / "campaign.yaml"
    if work.has_mistake:
        path.write_text("amplitude: 0.66".join(path.read_text().rsplit("amplitude: 0.6", 1)))

    def analysis(source: Path | None) -> dict[str, float]:
        words = (f"campaign={path}", f"output={folder}/out", "overwrite=true")
        with mock.patch.dict(os.environ, MAGWLS_CACHE=str(folder / f"cache-{bool(source)}")):
            return command("analyze", *words, source=source)

    _, *rounds = [(analysis(other), analysis(None)) for _ in range(1 + ROUNDS)]
    ratios = [theirs["seconds"] / ours["seconds"] for theirs, ours in rounds]
    sides = list(zip(*rounds, strict=True))
    best = [min(each["seconds"] for each in side) for side in sides]
    cells = [
        *best,
        *(median(each["peak_gb"] for each in side) for side in sides),
        best[0] / best[1],
    ]
    turns = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return [name, *(f"{cell:.3g}" for cell in cells), turns]


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        other = Path(name, "other")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ".", other], check=True)
        subprocess.run(["git", "-C", other, "checkout", "--quiet", commit], check=True)
        rows = [_row(title, work, Path(name), other) for title, work in WORKS.items()]
    header = ["work", f"{commit} (s)", "now (s)", f"{commit} (GB)", "now (GB)", "ratio"]
    header.append("median ratio in a turn")
    print(Table(f"The quickest of {ROUNDS} turns", header, rows).text())


if __name__ == "__main__":
    main(*sys.argv[1:])
