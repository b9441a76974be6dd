"""`plan`: an apparatus and its noise in; a forecast, campaign.yaml and plan.json out."""

from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import MISSING

from magwls.campaign import Requirements
from magwls.commands.console import require_writable, show
from magwls.commands.overrides import Overrides, overridden, unset
from magwls.commands.simulation import CAMPAIGN_FILE, PLAN_FILE, Truth
from magwls.errors import MagwlsError, non_negative
from magwls.physics.tolerances import Uncertainty
from magwls.planning.settings import Goal, Limits
from magwls.simulation.backgrounds.settings import NoiseSettings, PendulumSettings
from magwls.simulation.cube import Cube
from magwls.storage import write_atomically, write_json

if TYPE_CHECKING:
    from magwls.planning.plan_file import Laboratory
    from magwls.simulation.backgrounds.sources import NoiseSource

LONGEST_WINDOW_S = 1000.0  # the unit in which a measured record is split


@dataclass
class PlanConfig:
    output: str = "plan"
    campaign: str | None = None
    use_free_run: bool = True
    limits: Limits = field(default_factory=Limits)
    uncertainty: Overrides = field(default_factory=lambda: unset(Uncertainty))
    requirements: Overrides = field(default_factory=lambda: unset(Requirements))
    truth: Truth = MISSING
    starts: int = 6
    injections: int = 100
    seed: int = 0
    overwrite: bool = False
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    cube: Cube = field(default_factory=Cube)

    def __post_init__(self) -> None:
        for name in ("starts", "injections", "seed"):
            non_negative(name, getattr(self, name))
        self.goal(Requirements(), Uncertainty())

    def goal(self, requirements: Requirements, uncertainty: Uncertainty) -> Goal:
        """With this config's entries in place of the campaign file's."""
        return Goal(
            astuple(self.truth),
            overridden("requirements", requirements, self.requirements),
            overridden("uncertainty", uncertainty, self.uncertainty),
            self.cube,
        )


def plan(config: PlanConfig) -> None:
    folder, names = Path(config.output).expanduser(), (CAMPAIGN_FILE, PLAN_FILE)
    require_writable(folder, names, config.overwrite)

    from magwls.planning.plan import make_plan
    from magwls.planning.plan_file import plan_text, read_laboratory
    from magwls.planning.row_noise import sample_of
    from magwls.reporting.plan_summary import plan_summary

    laboratory, goal = None, config.goal(Requirements(), Uncertainty())
    if config.campaign is not None:
        laboratory = read_laboratory(Path(config.campaign).expanduser(), config.limits.total_time_s)
        goal = config.goal(laboratory.requirements, laboratory.uncertainty)
    given = laboratory.protocol if laboratory else None
    stated = given is not None and given.test_mass.conductivity is not None
    if goal.uncertainty.conductivity and goal.cube.ideal and not stated:
        raise MagwlsError(
            "uncertainty.conductivity needs a conductivity: state test_mass.conductivity in the "
            "campaign file, or choose one, as with cube=copper_tungsten"
        )
    source = _noise_source(config, laboratory)
    try:
        sample = sample_of(source)
    except MagwlsError as error:
        raise MagwlsError(str(error).replace("run.duration_s", "limits.total_time_s")) from error
    made = make_plan(given, source, goal, config.limits, config.starts, config.injections, show)
    show(f"\n{plan_summary(made)}")

    protocol = made.forecasts[made.chosen].protocol
    recording = laboratory.recording if laboratory else {}
    calibrates = laboratory is None or laboratory.self_calibration
    text = plan_text(protocol, goal, sample, recording, calibrates)
    require_writable(folder, names, config.overwrite)  # another run may have won
    write_atomically(folder / CAMPAIGN_FILE, text)
    write_json(folder / PLAN_FILE, made.to_dict())
    show(f"\nWrote {folder / CAMPAIGN_FILE} and {folder / PLAN_FILE}")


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
