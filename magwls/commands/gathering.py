"""The scores file of one job, and the one table that gathers a sweep's jobs."""

import json
import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from magwls._runtime.storage import json_text, write_json, write_together
from magwls.commands.console import show, show_table
from magwls.commands.runner import AT_COMMAND_END
from magwls.errors import MagwlsError
from magwls.reporting.score_tables import Entry, statistics_numbers, statistics_table
from magwls.text.table import SUFFIXES, table_files

SCORES_FORMAT = 1
SCORES_FILE = "scores.json"


def score_files(
    folder: Path, entries: Sequence[Entry], whole: Sequence[Entry] = ()
) -> dict[Path, str | None]:
    """For `write_together`: the files of `entries`, and of those for the `whole` campaign."""
    content = {"format": SCORES_FORMAT, "scores": entries, "whole_campaign": whole}
    files: dict[Path, str | None] = {folder / SCORES_FILE: json_text(content)}
    for name, group in (("scores", entries), ("whole_campaign", whole)):
        if group:
            files |= table_files(folder / name, statistics_table(group), statistics_numbers(group))
        elif (folder / SCORES_FILE).exists():  # an earlier run's table would pass for this one's
            files |= {folder / f"{name}{suffix}": None for suffix in SUFFIXES}
    return files


def write_scores(folder: Path, entries: Sequence[Entry], whole: Sequence[Entry] = ()) -> None:
    """Print and write `entries`, then those for the `whole` campaign if there are any."""
    for group in filter(None, (entries, whole)):
        show_table(statistics_table(group))
    write_together(score_files(folder, entries, whole))


def read_scores(path: Path) -> list[Entry]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format"] > SCORES_FORMAT:
            raise MagwlsError(f"its format {content['format']} needs a newer magwls")
        return list(content["scores"])
    except (ValueError, KeyError, TypeError) as error:
        raise MagwlsError(f"{path}: not a scores file: {error}") from error


class GatherScores(Callback):
    """Joins the scores of a sweep's jobs, and names those that left none.

    The sweep's folder may hold an earlier sweep's jobs, so each job of this one signs a register.
    That is a folder, since launchers copy this object to other processes and machines.
    """

    _register: Path | None = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Hydra skips `on_multirun_end` when a job fails, which is when the others matter most."""
        self._register = Path(config.hydra.sweep.dir).absolute() / f".jobs-{uuid.uuid4().hex[:8]}"
        AT_COMMAND_END.callback(_gather, self._register)

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._sign(config, completed=False)

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        self._sign(config, completed=job_return.status == JobStatus.COMPLETED)

    def _sign(self, config: DictConfig, completed: bool) -> None:
        if self._register is not None:
            hydra = config.hydra
            job = {
                "folder": hydra.runtime.output_dir,
                "overrides": OmegaConf.to_container(hydra.overrides.task),
                "completed": completed,
            }
            write_json(self._register / f"{hydra.job.num}.json", job)


def _gather(register: Path) -> None:
    sweep = register.parent
    signed = sorted(register.glob("*.json"), key=lambda path: int(path.stem))
    jobs = {Path(job["folder"]): job for job in (json.loads(path.read_bytes()) for path in signed)}
    shutil.rmtree(register, ignore_errors=True)
    done = [
        path for path, job in jobs.items() if job["completed"] and (path / SCORES_FILE).exists()
    ]
    if done:
        write_scores(sweep, [entry for path in done for entry in read_scores(path / SCORES_FILE)])
        show(f"Gathered {len(done)} of {len(jobs)} jobs in {sweep}")
    elif (sweep / SCORES_FILE).exists():
        show(f"Nothing to gather: the scores in {sweep} are an earlier sweep's")
    for path, job in jobs.items():
        if path not in done:
            show(f"No scores from {path}, which ran with {' '.join(job['overrides'])}")
