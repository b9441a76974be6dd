"""`analyze`: a campaign file in; a summary, result.json and report.html out."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import MISSING

from magwls._runtime.storage import json_text
from magwls.commands.console import require_writable, show, write_folder
from magwls.commands.progress import working
from magwls.errors import MagwlsError, non_negative
from magwls.estimators.names import DEFAULT_METHOD, METHODS
from magwls.reporting.frame import framed

if TYPE_CHECKING:
    from magwls.analysis.result import Result
    from magwls.campaign import Campaign

RESULT_FILE, REPORT_FILE = "result.json", "report.html"


@dataclass
class AnalyzeConfig:
    campaign: str = MISSING
    output: str = MISSING
    method: str = DEFAULT_METHOD
    checkpoint: str | None = None
    compare: list[str] = field(default_factory=lambda: list(METHODS))
    monte_carlo: int = 0
    seed: int = 0
    overwrite: bool = False

    def __post_init__(self) -> None:
        _check_methods("method", [self.method])
        _check_methods("compare", self.compare)
        non_negative("monte_carlo", self.monte_carlo)
        non_negative("seed", self.seed)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A `result` and its page, `html`. It prints as `analyze` does; a notebook shows the page."""

    result: "Result"
    html: str

    def __repr__(self) -> str:
        from magwls.reporting.summary import summary

        return summary(self.result)

    def _repr_html_(self) -> str:
        return framed(self.html, "The report of a measurement")

    def write(self, path: str | Path, overwrite: bool = False) -> list[Path]:
        """Write `result.json` and `report.html` into a folder, or only the page to `name.html`."""
        path = Path(path)
        if path.suffix.lower() in (".html", ".htm"):
            return write_folder(path.parent, {path.name: self.html}, overwrite)
        return write_folder(path, report_files(self), overwrite)


def make_report(
    campaign: "Campaign",
    method: str | None = None,
    checkpoint: str | Path | None = None,
    *,
    compare: Sequence[str] = METHODS,
    monte_carlo: int = 0,
    seed: int = 0,
) -> Report:
    """`estimate`, with the report. That shows the methods of `compare` side by side."""
    from magwls.analysis.comparison import compare_methods
    from magwls.analysis.measurement import measure
    from magwls.reporting.report import report_html

    _check_methods("compare", compare)
    measurement = measure(campaign, method, checkpoint, monte_carlo, seed)
    comparison = compare_methods(measurement, compare)
    return Report(measurement.result, report_html(measurement, comparison))


def analyze(config: AnalyzeConfig) -> None:
    folder = Path(config.output).expanduser()
    require_writable(folder, (RESULT_FILE, REPORT_FILE), config.overwrite)
    with working("Reading the recordings") as activity, ThreadPoolExecutor(1) as ahead:
        from magwls.recordings.campaign_file import load_campaign

        campaign = load_campaign(Path(config.campaign).expanduser())
        activity.update("Fitting")
        from magwls.model.point import compile_derivatives

        ahead.submit(compile_derivatives, campaign)  # what fails there fails again, and is told
        report = make_report(
            campaign,
            config.method,
            config.checkpoint,
            compare=config.compare,
            monte_carlo=config.monte_carlo,
            seed=config.seed,
        )
    finish(report, config, config.overwrite)


def finish(report: Report, config: AnalyzeConfig, overwrite: bool) -> None:
    """Print and write a command's report. One that holds no value is an error."""
    show(repr(report))
    written = write_folder(config.output, report_files(report), overwrite)
    show(f"\nWrote {' and '.join(map(str, written))}")
    if not report.result.estimates:
        raise MagwlsError(
            f"{config.campaign}: these runs determine none of "
            f"{', '.join(report.result.undetermined)}: no current or regressor varies and couples "
            "to the pendulum"
        )


def report_files(report: Report) -> dict[str, str]:
    return {RESULT_FILE: json_text(report.result.to_dict()), REPORT_FILE: report.html}


def _check_methods(key: str, names: Sequence[str]) -> None:
    for name in names:
        if name not in METHODS:
            raise MagwlsError(f"{key} takes one of {', '.join(METHODS)}, not {name!r}")
