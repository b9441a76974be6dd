"""The scores file of one job, and the one table that gathers a sweep's jobs."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from magwls.commands.runner import AT_COMMAND_END
from magwls.errors import MagwlsError
from magwls.reporting.score_tables import Entry, statistics_numbers, statistics_table
from magwls.reporting.table import write_table
from magwls.storage import write_json

SCORES_FORMAT = 1


def write_scores(folder: Path, entries: Sequence[Entry], whole: Sequence[Entry] = ()) -> None:
    """Print and write `entries`, then those for the `whole` campaign if there are any."""
    content = {"format": SCORES_FORMAT, "scores": entries, "whole_campaign": whole}
    write_json(folder / "scores.json", content)
    for name, group in (("scores", entries), ("whole_campaign", whole)):
        if group:
            table = statistics_table(group)
            print(table.text(), flush=True)
            write_table(folder / name, table, statistics_numbers(group))


def read_scores(path: Path) -> list[Entry]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format"] > SCORES_FORMAT:
            raise MagwlsError(f"its format {content['format']} needs a newer magwls")
        return list(content["scores"])
    except (ValueError, KeyError, TypeError) as error:
        raise MagwlsError(f"{path}: not a scores file: {error}") from error


def gather(sweep: Path) -> None:
    """Join the scores of the sweep's jobs, and name those that left none."""
    jobs = sorted(
        (hydra.parent for hydra in sweep.glob("*/.hydra")),
        key=lambda job: (len(job.name), job.name),
    )
    done = [job for job in jobs if (job / "scores.json").exists()]
    if done:
        write_scores(sweep, [entry for job in done for entry in read_scores(job / "scores.json")])
        print(f"Gathered {len(done)} of {len(jobs)} jobs in {sweep}")
    for job in jobs:
        if job not in done:
            print(f"No scores from {job}; its settings are in .hydra/overrides.yaml there")


class GatherScores(Callback):
    """Hydra skips `on_multirun_end` when a job fails, which is when the others matter most."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        AT_COMMAND_END.callback(gather, Path(config.hydra.sweep.dir))
