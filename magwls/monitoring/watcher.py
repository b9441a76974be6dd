"""The result of a campaign whose files grow: as little work as each change needs."""

from dataclasses import dataclass, replace
from pathlib import Path

from magwls.analysis.checks.recordings import FEWEST_PERIODS, periods_in
from magwls.analysis.measurement import Measurement, measure
from magwls.analysis.provenance import provenance
from magwls.analysis.result import Result
from magwls.campaign import Campaign, Run
from magwls.errors import MagwlsError
from magwls.inference.rows import prepare
from magwls.monitoring.growing_files import GrowingFiles, Reading
from magwls.monitoring.outlook import recorded_time, total_time_needed
from magwls.monitoring.provisional import provisional_result
from magwls.monitoring.rotation import Bookmarks
from magwls.notices import details, notice


@dataclass(frozen=True, eq=False)
class Status:
    """Where a campaign stands. With no result, `waiting` says why."""

    waiting: tuple[str, ...]  # what is left out, or is out of date, and why
    result: Result | None = None
    checked: Measurement | None = None  # the last full analysis
    campaign: Campaign | None = None
    latest: Run | None = None  # the last run that has samples, whether or not it is fitted yet
    has_pendulum: bool = True
    time_needed_s: dict[str, float | None] | None = None  # in all; see `total_time_needed`

    @property
    def is_provisional(self) -> bool:
        return self.result is not None and "provisional" in self.result.diagnostics


class Watcher:
    """Raises a MagwlsError at once if the campaign file is at fault. Later trouble is `waiting`."""

    def __init__(
        self,
        path: Path,
        method: str,
        checkpoint: str | None = None,
        bookmarks: Bookmarks | None = None,
    ) -> None:
        self.files = GrowingFiles(path, {} if bookmarks is None else bookmarks)
        self._method, self._checkpoint = method, checkpoint
        self.status = Status(())
        self._long_enough: dict[tuple[str, int], int] = {}  # each run's samples when it was so
        self._checked_with: object = None  # what must stay for a provisional result
        self._checked_runs: list[int] = []
        self._result: Result | None = None  # without the warnings on what is waiting

    def update(self, is_last: bool = False) -> bool:
        """Look at the files, and say whether `status` has changed. The last look takes them as
        closed, and gives what `estimate` gives."""
        has_changed = self.files.refresh(all_closed=is_last)
        in_full = is_last or not any(reading.is_growing for reading in self.files.runs)
        if not (has_changed or is_last):
            return False
        indices, waiting = self._usable_runs()
        try:
            status = self._measured(indices, in_full) if indices else self.status
        except MagwlsError as error:
            status, waiting = self.status, [*waiting, f"the result cannot be renewed: {error}"]
        result = self._result and _with_waiting(self._result, waiting)
        latest = next((each.recording for each in self.files.runs[::-1] if each.recording), None)
        before = self.status
        self.status = replace(
            status,
            waiting=tuple(waiting),
            result=result,
            latest=latest,
            has_pendulum=self.files.file.has_pendulum,
        )
        return (before.result, before.waiting, before.latest) != (result, tuple(waiting), latest)

    def _usable_runs(self) -> tuple[list[int], list[str]]:
        files, indices = self.files, []
        waiting = [f"the campaign file is used as it was: {files.trouble}"] * bool(files.trouble)
        absent = []
        for index, reading in enumerate(files.runs):
            label = f"run {index + 1} of the campaign file"
            cause = self._objection(index, reading) if reading.recording else reading.trouble
            if not reading.recording and not any(reading.stamps.values()):
                absent.append(index)
            elif cause:
                waiting.append(f"{label} is left out: {cause}")
            else:
                indices.append(index)
                if reading.trouble:
                    waiting.append(f"{label} is used as far as it can be read: {reading.trouble}")
        if absent:
            count, first = (
                f"{len(absent)} of the {len(files.runs)} runs",
                files.file.entries[absent[0]],
            )
            waiting.append(f"still to be recorded: {count}, beginning with {first.get('file')}")
        if files.free_run and files.free_run.trouble:
            waiting.append(f"the free run cannot be read: {files.free_run.trouble}")
        return indices, waiting

    def _objection(self, index: int, reading: Reading) -> str:
        """Why a run cannot be fitted yet, if it cannot."""
        run: Run = reading.recording
        key = (self.files.file.digest, index)
        if len(run.signal) >= self._long_enough.get(key, len(run.signal) + 1):
            return ""
        try:
            alone = self.files.file.campaign([(replace(run, witnesses={}), [])], None, {})
            stream = prepare(alone).streams[0]
        except MagwlsError as error:
            return str(error).partition(": ")[2]
        if periods_in(run, stream) >= FEWEST_PERIODS:
            self._long_enough[key] = len(run.signal)
        elif reading.is_growing:
            return f"it is still shorter than {FEWEST_PERIODS} periods of the drive"
        return ""

    def _measured(self, indices: list[int], in_full: bool) -> Status:
        files, status = self.files, self.status
        readings = [files.runs[index] for index in indices]
        free = files.free_run if files.free_run and files.free_run.recording else None
        campaign = files.file.campaign(
            [(each.recording, list(each.warnings)) for each in readings],
            (free.recording, list(free.warnings)) if free else None,
            _digests(readings, free),
        )
        apparatus = (files.file.digest, campaign.free_run)
        if status.checked and status.campaign and self._result and apparatus == self._checked_with:
            is_same = (campaign.runs, campaign.warnings) == (
                status.campaign.runs,
                status.campaign.warnings,
            )
            if is_same and not (in_full and status.is_provisional):
                record = self._result.provenance | {"inputs": dict(campaign.inputs)}
                self._result = replace(self._result, provenance=record)
                return status
            goes_on = indices[: len(self._checked_runs)] == self._checked_runs
            if goes_on and not in_full and (result := provisional_result(status.checked, campaign)):
                note = {"checked_s": recorded_time(status.checked.problem.campaign)}
                self._result = replace(
                    result,
                    diagnostics=result.diagnostics | {"provisional": note},
                    provenance=provenance(campaign, self._method, self._checkpoint),
                )
                return replace(status, campaign=campaign)
        checked = measure(campaign, self._method, self._checkpoint)
        needed = total_time_needed(checked)
        self._result, self._checked_with, self._checked_runs = checked.result, apparatus, indices
        return Status((), None, checked, campaign, time_needed_s=needed)


def _digests(runs: list[Reading], free_run: Reading | None) -> dict[str, str]:
    """A run in its last good state may hold other bytes of a file than the runs that share it."""
    users = {f"run {number}": run for number, run in enumerate(runs, start=1)}
    found: dict[str, str] = {}
    for user, reading in (users | ({"the free run": free_run} if free_run else {})).items():
        for name, digest in reading.digests.items():
            if found.setdefault(name, digest) != digest:
                found[f"{name}, in {user}"] = digest
    return found


def _with_waiting(result: Result, waiting: list[str]) -> Result:
    added = [details(notice("runs_waiting", sentence)) for sentence in waiting]
    return replace(
        result, warnings=result.warnings + waiting, warning_details=result.warning_details + added
    )
