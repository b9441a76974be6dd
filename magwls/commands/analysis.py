"""`analyze`: a campaign file in; a summary, result.json and report.html out."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from omegaconf import MISSING

from magwls.commands.console import require_writable, show
from magwls.errors import MagwlsError, non_negative
from magwls.method_names import DEFAULT_METHOD, METHODS
from magwls.storage import write_atomically, write_json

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
        for key, name in [("method", self.method), *(("compare", name) for name in self.compare)]:
            if name not in METHODS:
                raise MagwlsError(f"{key} takes one of {', '.join(METHODS)}, not {name!r}")
        non_negative("monte_carlo", self.monte_carlo)
        non_negative("seed", self.seed)


def analyze(config: AnalyzeConfig) -> None:
    from magwls.recordings.campaign_file import load_campaign

    folder = Path(config.output).expanduser()
    require_writable(folder, (RESULT_FILE, REPORT_FILE), config.overwrite)
    campaign = load_campaign(Path(config.campaign).expanduser())

    from magwls.analysis.comparison import compare_methods
    from magwls.analysis.measurement import measure
    from magwls.calibration.bodies import compile_derivatives
    from magwls.reporting.report import report_html
    from magwls.reporting.summary import summary

    with ThreadPoolExecutor(1) as ahead:
        ahead.submit(compile_derivatives, campaign)  # what fails there fails again, and is told
        measurement = measure(
            campaign, config.method, config.checkpoint, config.monte_carlo, config.seed
        )
    result = measurement.result
    show(summary(result))
    report = report_html(measurement, compare_methods(measurement, config.compare))
    require_writable(
        folder, (RESULT_FILE, REPORT_FILE), config.overwrite
    )  # another run may have won
    write_json(folder / RESULT_FILE, result.to_dict())
    write_atomically(folder / REPORT_FILE, report)
    show(f"\nWrote {folder / RESULT_FILE} and {folder / REPORT_FILE}")
    if not result.estimates:
        raise MagwlsError(
            f"{config.campaign}: these runs determine none of "
            f"{', '.join(result.undetermined)}: no current or regressor varies and couples to the "
            "pendulum"
        )
