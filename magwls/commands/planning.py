"""`plan`: an apparatus and its noise in; campaign.yaml, plan.json and a schedule out."""

import json
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls._runtime.storage import json_text
from magwls.campaign import Requirements
from magwls.commands.console import require_writable, show, write_folder
from magwls.commands.keywords import configured
from magwls.commands.overrides import Overrides, overridden, unset
from magwls.commands.progress import working
from magwls.commands.simulation import CAMPAIGN_FILE, NO_FAULTS, PLAN_FILE, Truth, checked_faults
from magwls.errors import MagwlsError, non_negative
from magwls.physics.tolerances import Uncertainty
from magwls.planning.settings import Goal, Limits
from magwls.reporting.frame import framed
from magwls.simulation.backgrounds.settings import NoiseSettings, PendulumSettings
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.designs import PRESETS, check_preset

if TYPE_CHECKING:
    from magwls.planning.plan_file import Laboratory
    from magwls.simulation.backgrounds.sources import NoiseSource

SCHEDULE_FILE, TABLE_FILE = "schedule.html", "schedule.csv"
LONGEST_WINDOW_S = 1000.0  # the unit in which a measured record is split


@dataclass
class PlanConfig:
    output: str = "plan"
    campaign: str | None = None
    use_free_run: bool = True
    limits: Limits = field(default_factory=Limits)
    tolerances: str | None = None  # a named set, in place of the campaign file's uncertainty
    self_calibration: bool | None = None  # null for the campaign file's, or true
    uncertainty: Overrides = field(default_factory=lambda: unset(Uncertainty))
    requirements: Overrides = field(default_factory=lambda: unset(Requirements))
    truth: Truth = MISSING
    starts: int = 6
    injections: int | None = None  # null for as many as are affordable
    seed: int = 0
    overwrite: bool = False
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    cube: Cube = field(default_factory=Cube)
    laboratory: Any = None  # ordinary, ideal, or the sizes that differ; in place of the file's

    def __post_init__(self) -> None:
        for name in ("starts", "injections", "seed"):
            non_negative(name, getattr(self, name) or 0)
        check_preset(self.tolerances)
        self.laboratory = checked_faults(self.laboratory)
        overridden("requirements", Requirements(), self.requirements)
        overridden("uncertainty", Uncertainty(), self.uncertainty)


@dataclass(frozen=True, eq=False, repr=False)
class CampaignPlan:
    """A plan. It prints as its forecasts, and a notebook shows its schedule."""

    _summary: str
    _files: dict[str, str]

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        return framed(self._files[SCHEDULE_FILE], "The schedule of a campaign")

    def to_dict(self) -> dict[str, Any]:
        """The contents of `plan.json`."""
        return json.loads(self._files[PLAN_FILE])

    def write(self, folder: str | Path, overwrite: bool = False) -> list[Path]:
        """Write `campaign.yaml`, `plan.json`, `schedule.html` and `schedule.csv`."""
        return write_folder(folder, self._files, overwrite)


def plan_campaign(**settings: Any) -> CampaignPlan:
    """Forecast and optimise a campaign. The keywords are the keys of `magwls plan`.

    For example: `plan_campaign(campaign="lab.yaml", limits={"total_time_s": 21600})`.
    """
    return _planned(configured("plan", PlanConfig, settings), lambda step: None)


def plan(config: PlanConfig) -> None:
    folder = Path(config.output).expanduser()
    require_writable(
        folder, (CAMPAIGN_FILE, PLAN_FILE, SCHEDULE_FILE, TABLE_FILE), config.overwrite
    )
    with working("Forecasting") as activity:
        made = _planned(config, activity.update)
    show(repr(made))
    show(f"\nWrote {', '.join(map(str, made.write(folder, config.overwrite)))}")


def _planned(config: PlanConfig, announce: Callable[[str], None]) -> CampaignPlan:
    from magwls.planning.plan import make_plan
    from magwls.planning.plan_file import as_recorded, file_names, plan_text, read_laboratory
    from magwls.planning.row_noise import sample_of
    from magwls.reporting.plan_summary import plan_summary
    from magwls.reporting.schedule import schedule_csv, schedule_html

    laboratory = None
    if config.campaign is not None:
        laboratory = read_laboratory(Path(config.campaign).expanduser(), config.limits.total_time_s)
    goal, source = _goal(config, laboratory), _noise_source(config, laboratory)
    try:
        sample = sample_of(source)
    except MagwlsError as error:
        raise MagwlsError(str(error).replace("run.duration_s", "limits.total_time_s")) from error
    recording = laboratory.recording if laboratory else {}
    given = as_recorded(laboratory.protocol, recording, sample) if laboratory else None
    written = None if config.laboratory == NO_FAULTS else "ordinary"
    counts = config.starts, config.injections
    made = make_plan(given, source, goal, config.limits, *counts, announce, written)
    protocol, stated = (
        made.forecasts[made.chosen].protocol,
        replace(goal, laboratory=made.laboratory),
    )
    files = {
        CAMPAIGN_FILE: plan_text(protocol, stated, sample, recording),
        PLAN_FILE: json_text(made.to_dict()),
        SCHEDULE_FILE: schedule_html(made, file_names(protocol, recording)),
        TABLE_FILE: schedule_csv(made, file_names(protocol, recording)),
    }
    return CampaignPlan(plan_summary(made), files)


def _goal(config: PlanConfig, laboratory: "Laboratory | None") -> Goal:
    """With the config's entries in place of the campaign file's."""
    from magwls.simulation.protocol import stock_protocol

    protocol = laboratory.protocol if laboratory else stock_protocol()
    # The printed torque is the paper's formula, which only the paper's cube obeys.
    cube = config.cube if config.cube.ideal or protocol.torque_model == "complete" else IDEAL
    uncertainty = laboratory.uncertainty if laboratory else Uncertainty()
    if config.tolerances:
        uncertainty = PRESETS[config.tolerances](cube.conductivity_of(protocol.test_mass))
    uncertainty = overridden("uncertainty", uncertainty, config.uncertainty)
    if uncertainty.conductivity and cube.ideal and protocol.test_mass.conductivity is None:
        raise MagwlsError(
            "uncertainty.conductivity needs a conductivity: state test_mass.conductivity in the "
            "campaign file, or choose one, as with cube=copper_tungsten"
        )
    requirements = laboratory.requirements if laboratory else Requirements()
    by_file = laboratory is None or laboratory.self_calibration
    faults = laboratory.faults if laboratory and config.laboratory is None else config.laboratory
    return Goal(
        astuple(config.truth),
        overridden("requirements", requirements, config.requirements),
        uncertainty,
        cube,
        by_file if config.self_calibration is None else config.self_calibration,
        None if faults == NO_FAULTS else faults,
        laboratory.statements if laboratory else {},
    )


def _noise_source(config: PlanConfig, laboratory: "Laboratory | None") -> "NoiseSource":
    from magwls.simulation.backgrounds.sources import NoiseSource

    noise = config.noise
    if laboratory is not None:
        noise = replace(noise, pendulum=PendulumSettings(**asdict(laboratory.pendulum)))
        if laboratory.free_run and config.use_free_run and not noise.measured:
            file = str(laboratory.free_run["file"])
            noise = NoiseSettings(
                name=file,
                pendulum=noise.pendulum,
                sample_rate_hz=None,
                held_out=noise.held_out,
                files=[file],
                folder=str(laboratory.folder),
                recording=dict(laboratory.free_run),
            )
    return NoiseSource(noise, min(config.limits.total_time_s / 6, LONGEST_WINDOW_S), config.seed)
