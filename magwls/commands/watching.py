"""`watch`: keep result.json and report.html current while a campaign's files grow."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls._runtime.storage import write_json
from magwls.commands.analysis import (
    FILES,
    REPORT_FILE,
    RESULT_FILE,
    Report,
    report_files,
    show_written,
)
from magwls.commands.console import require_writable, show, write_folder
from magwls.commands.progress import working
from magwls.errors import MagwlsError, non_negative, positive
from magwls.estimators.names import DEFAULT_METHOD, require_methods

if TYPE_CHECKING:
    from magwls.monitoring.watcher import Status

HISTORY_FILE = "watch.json"


@dataclass
class WatchConfig:
    campaign: str = MISSING
    output: str = MISSING
    method: str = DEFAULT_METHOD
    checkpoint: str | None = None
    interval_s: float = 1.0
    idle_s: float | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        require_methods(self.method)
        positive("interval_s", self.interval_s)
        non_negative("idle_s", self.idle_s or 0.0)


def watch(config: WatchConfig) -> None:
    with _stop_requests() as stop, working("Starting") as activity:
        folder = WatchFolder(Path(config.output).expanduser(), config.overwrite)
        from magwls.estimators.methods import make_estimator
        from magwls.monitoring.watcher import Watcher

        campaign = Path(config.campaign).expanduser()
        watcher = Watcher(campaign, config.method, config.checkpoint, folder.history.logs)
        make_estimator(config.method, config.checkpoint)  # so that a bad checkpoint ends it now
        show(
            f"Watching {config.campaign}. Open {folder.path / REPORT_FILE}; Ctrl+C ends the watch."
        )
        while not stop:
            activity.update("Bringing the result up to date")
            if watcher.update() or folder.is_behind:
                folder.publish(watcher.status, is_running=True)
            activity.update("Watching")
            if config.idle_s is not None and watcher.files.idle_s >= config.idle_s:
                break
            _pause(config.interval_s, stop)
        activity.update("Making the final analysis")
        watcher.update(is_last=True)
    report = folder.publish(watcher.status, is_running=False)
    if report is None:
        raise MagwlsError("no run could be analysed: " + "; ".join(watcher.status.waiting))
    show(f"\n{report!r}")
    show_written([folder.path / name for name in FILES])


class WatchFolder:
    """The output of a watch. One that an earlier watch has left is taken up again."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        is_ours = (path / HISTORY_FILE).is_file()
        require_writable(path, FILES, overwrite or is_ours)
        from magwls.monitoring.history import History

        self.path, self.is_behind = path, False
        self.history = History.load(path / HISTORY_FILE) if is_ours and not overwrite else History()
        self._sections: tuple[object, list[dict[str, Any]]] = (None, [])
        self._told: set[str] = set()
        self._warnings: dict[str, str] = {}
        self._shown: object = None

    def publish(self, status: "Status", is_running: bool) -> Report | None:
        """Print what is new, and write the files. While running, a failed write is tried again."""
        from magwls.reporting.live import status_line, waiting_page

        for sentence in status.waiting:
            self._tell_once(f"Waiting: {sentence}")
        report = self._report(status, is_running)
        if report:
            files = report_files(report, is_final=not is_running)
        else:  # what an earlier watch or analysis has left stays until there is better
            has_result = (self.path / RESULT_FILE).exists()
            files = {} if has_result else {REPORT_FILE: waiting_page(status, is_running)}
        try:
            # First, since it is what tells a restart that the other files are a watch's own.
            write_json(self.path / HISTORY_FILE, self.history.to_dict())
            write_folder(self.path, files, overwrite=True)
            self.is_behind = False
        except MagwlsError as error:
            if not is_running:
                raise
            self._tell_once(f"Trying again: {error}")
            self.is_behind = True
        if report and report.result.estimates != self._shown:
            self._shown = report.result.estimates
            show(status_line(status))
        return report

    def _report(self, status: "Status", is_running: bool) -> Report | None:
        from magwls.monitoring.history import kinds_of_warning
        from magwls.monitoring.outlook import recorded_time
        from magwls.reporting.live import live_section
        from magwls.reporting.report import report_page, run_sections

        if not (status.result and status.checked and status.campaign):
            return None
        for warning in self.history.add(status.result, recorded_time(status.campaign)):
            show(f"New warning: {warning}")
        before, self._warnings = self._warnings, kinds_of_warning(status.result)
        for kind in before.keys() - self._warnings.keys():
            self._tell_once(f"No longer so: {before[kind]}")
        if self._sections[0] is not status.checked:
            self._sections = status.checked, run_sections(status.checked)
        live = live_section(status, self.history, is_running)
        return Report(status.result, report_page(status.result, self._sections[1], {}, live))

    def _tell_once(self, sentence: str) -> None:
        if sentence not in self._told:
            self._told.add(sentence)
            show(sentence)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """The first Ctrl+C or SIGTERM is only noted, so that the watch can finish. A second ends it."""
    requests: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGBREAK") * (
        threading.current_thread() is threading.main_thread()
    )

    def note(number: int, frame: object) -> None:
        if requests:
            raise KeyboardInterrupt
        requests.append(number)

    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield requests
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _pause(seconds: float, stop: list[int]) -> None:
    end = time.monotonic() + seconds
    while not stop and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 0.2))
