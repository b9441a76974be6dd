"""`analyze`: a campaign file in; a summary, the result, its report and its certificate out."""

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

FILES = RESULT_FILE, REPORT_FILE, CERTIFICATE_FILE = (
    "result.json",
    "report.html",
    "certificate.html",
)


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

    @property
    def certificate(self) -> str:
        """The page for the laboratory to sign, as HTML."""
        from magwls.reporting.certificate import certificate_html

        return certificate_html(self.result)

    def write(self, path: str | Path, overwrite: bool = False) -> list[Path]:
        """Write the files of `analyze` into a folder, or only the report to `name.html`."""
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
    require_writable(folder, FILES, config.overwrite)
    with working("Reading the recordings") as activity, ThreadPoolExecutor(1) as ahead:
        from magwls.recordings.campaign_file import load_campaign

        campaign = load_campaign(Path(config.campaign).expanduser())
        activity.update("Fitting")
        from magwls.estimators.ai_wls import load_ai_wls
        from magwls.model.point import compile_derivatives

        ahead.submit(compile_derivatives, campaign)  # what fails there fails again, and is told
        if "ai_wls" in config.compare:
            ahead.submit(lambda: load_ai_wls().compile())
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
    show_written(written)
    if not report.result.estimates:
        raise MagwlsError(
            f"{config.campaign}: these runs determine none of "
            f"{', '.join(report.result.undetermined)}: no current or regressor varies and couples "
            "to the pendulum"
        )


def show_written(paths: Sequence[Path]) -> None:
    show(f"\nWrote {', '.join(map(str, paths[:-1]))} and {paths[-1]}")


def report_files(report: Report, is_final: bool = True) -> dict[str, str | None]:
    """A result that may still change has no certificate, and an earlier one is taken away."""
    return {
        RESULT_FILE: json_text(report.result.to_dict()),
        REPORT_FILE: report.html,
        CERTIFICATE_FILE: report.certificate if is_final else None,
    }


def _check_methods(key: str, names: Sequence[str]) -> None:
    for name in names:
        if name not in METHODS:
            raise MagwlsError(f"{key} takes one of {', '.join(METHODS)}, not {name!r}")
