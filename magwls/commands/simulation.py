"""`simulate`: an example campaign as a laboratory would save it, and the truth beside it."""

from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls._runtime.storage import json_text
from magwls.campaign import Campaign, Requirements, Run, checked_laboratory
from magwls.commands.console import require_writable, show, write_folder
from magwls.commands.keywords import configured
from magwls.commands.overrides import Overrides, overridden, unset
from magwls.commands.progress import working
from magwls.commands.scenario import ScenarioConfig
from magwls.commands.shell import shell_argument
from magwls.errors import MagwlsError, finite
from magwls.physics.tolerances import Uncertainty
from magwls.simulation.backgrounds.settings import PendulumSettings
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.designs import PRESETS, check_preset

if TYPE_CHECKING:
    from magwls.planning.plan_file import Laboratory

CAMPAIGN_FILE, PLAN_FILE, TRUTH_FILE = "campaign.yaml", "plan.json", "truth.json"
DESIGNS = ("paper", "one_day")
_UNITS = {"angle": ("urad", 1e-6), "torque": ("pN m", 1e-12)}
_HINT = """
# With the apparatus's standard uncertainties, the verdict is no longer statistical only:
# uncertainty: {coil_position: 1.73e-4, current_scale: 1.0e-4}
"""


@dataclass
class Truth:
    m_x: float = MISSING  # A m²
    m_y: float = MISSING
    m_z: float = MISSING
    chi: float = MISSING

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            finite(f"truth.{name}", value)


@dataclass
class SimulateConfig(ScenarioConfig):
    output: str = MISSING
    truth: Truth = field(default=MISSING)
    overwrite: bool = False
    cube: Cube = field(default_factory=Cube)
    design: str = "paper"
    campaign: str | None = None  # a campaign file, whose runs replace the design's
    tolerances: str | None = None  # a named set, in place of the campaign file's uncertainty
    uncertainty: Overrides = field(default_factory=lambda: unset(Uncertainty))
    laboratory: Any = None  # ordinary, or the sizes that differ; in place of the campaign file's

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.design not in DESIGNS:
            raise MagwlsError(f"design must be {' or '.join(DESIGNS)}, not {self.design!r}")
        if self.campaign is not None and self.design != "paper":
            raise MagwlsError("give design or campaign, not both")
        check_preset(self.tolerances)
        self.laboratory = checked_laboratory(self.laboratory)
        overridden("uncertainty", Uncertainty(), self.uncertainty)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated `campaign`, ready for `estimate`, and the `truth` that `truth.json` holds."""

    campaign: Campaign
    truth: dict[str, Any]
    _laboratory: "Laboratory"
    _cube: Cube

    def __repr__(self) -> str:
        runs, noise = len(self.campaign.runs), self.truth["noise"]
        return f"{runs} runs of the {self._cube.name} cube on {noise}"

    def write(self, folder: str | Path, overwrite: bool = False) -> list[Path]:
        """Write `campaign.yaml`, one recording for each run, and `truth.json`."""
        runs = dict(zip(_file_names(self._laboratory), self.campaign.runs, strict=True))
        text = _campaign_text(self._laboratory, self._cube, self.campaign.uncertainty, runs)
        contents = {name: _recording_text(run) for name, run in runs.items()}
        contents |= {TRUTH_FILE: json_text(self.truth), CAMPAIGN_FILE: text}
        return write_folder(folder, contents, overwrite)


def simulate_campaign(**settings: Any) -> Simulation:
    """Simulate a campaign in memory. The keywords are the keys of `magwls simulate`.

    For example: `simulate_campaign(seed=1, noise="steps", truth={"chi": 2e-5})`.
    """
    config = configured("simulate", SimulateConfig, settings)
    return _recorded(config, _laboratory(config))


def simulate(config: SimulateConfig) -> None:
    folder = Path(config.output).expanduser()
    require_writable(folder, (CAMPAIGN_FILE, TRUTH_FILE), config.overwrite)
    with working("Simulating"):
        laboratory = _laboratory(config)
        require_writable(folder, _file_names(laboratory), config.overwrite)
        simulation = _recorded(config, laboratory)
        simulation.write(folder, config.overwrite)
    show(
        f"Wrote {simulation} to {folder}, with the true values in {TRUTH_FILE}. Next:\n"
        f"  magwls analyze {shell_argument('campaign', folder / CAMPAIGN_FILE)} output=out"
    )


def _file_names(laboratory: "Laboratory") -> list[str]:
    return [f"run{number}.csv" for number in range(1, len(laboratory.protocol.runs) + 1)]


def _laboratory(config: SimulateConfig) -> "Laboratory":
    """The apparatus and runs of the campaign file, or else of the design at each current."""
    from magwls.planning.plan_file import Laboratory
    from magwls.simulation.designs import one_day_protocol
    from magwls.simulation.protocol import Protocol

    if config.campaign is not None:
        return _planned(Path(config.campaign).expanduser(), config.run.duration_s)
    protocols = config.protocols()
    if config.design == "one_day":
        frequency = config.run.frequency_hz
        protocols = {
            amperes: one_day_protocol(amperes, frequency_hz=frequency) for amperes in protocols
        }
    runs = tuple(run for protocol in protocols.values() for run in protocol.runs)
    if config.design == "paper":  # its configuration and orientation say what a run is
        runs = tuple(replace(run, name="") for run in runs)
    return Laboratory(
        Protocol(runs, torque_model=config.run.torque_model),
        config.noise.pendulum.build(),
        Requirements(),
        Uncertainty(),
        self_calibration=True,
        recording={},
        free_run={},
        folder=Path(),
    )


def _planned(path: Path, duration_s: float) -> "Laboratory":
    """Runs last as long as a plan beside the file says, and else for `duration_s`."""
    from magwls.planning.plan_file import planned_durations, read_laboratory

    laboratory = read_laboratory(path, duration_s)
    protocol, plan = laboratory.protocol, path.with_name(PLAN_FILE)
    count = len(protocol.runs)
    durations = planned_durations(plan, count) if plan.is_file() else [duration_s] * count
    runs = tuple(
        replace(run, duration_s=own) for run, own in zip(protocol.runs, durations, strict=True)
    )
    signal = laboratory.recording.get("signal")
    if protocol.motion is None and isinstance(signal, dict) and signal.get("quantity") == "torque":
        protocol = replace(protocol, motion="held")
    return replace(laboratory, protocol=replace(protocol, runs=runs))


def _recorded(config: SimulateConfig, laboratory: "Laboratory") -> Simulation:
    import numpy as np

    from magwls.simulation.as_built import record_as_built
    from magwls.simulation.backgrounds.sources import NoiseSource

    protocol, pendulum, uncertainty = (
        laboratory.protocol,
        laboratory.pendulum,
        laboratory.uncertainty,
    )
    # The printed torque is the paper's formula, which only the paper's cube obeys.
    cube = config.cube if config.cube.ideal or protocol.torque_model == "complete" else IDEAL
    if config.tolerances:
        uncertainty = PRESETS[config.tolerances](cube.conductivity_of(protocol.test_mass))
    uncertainty = overridden("uncertainty", uncertainty, config.uncertainty)
    if config.laboratory is not None:
        laboratory = replace(laboratory, faults=config.laboratory)

    rng, durations = np.random.default_rng(config.seed), [run.duration_s for run in protocol.runs]
    settings = replace(config.noise, pendulum=PendulumSettings(**asdict(pendulum)))
    noise = NoiseSource(settings, max(durations), config.seed).windows("test", durations, rng)
    campaign, apparatus = record_as_built(
        protocol,
        astuple(config.truth),
        noise,
        uncertainty,
        rng,
        cube,
        laboratory=laboratory.faults,
        true_laboratory=config.laboratory,
    )
    origin = {"noise": config.noise.label, "seed": config.seed}
    truth = asdict(config.truth) | origin | apparatus.to_dict()
    return Simulation(campaign, truth, laboratory, apparatus.cube)


def _recording_text(run: Run) -> str:
    samples = zip(run.time.tolist(), (run.signal / _UNITS[run.quantity][1]).tolist(), strict=True)
    rows = (f"{time:.12g},{value:.12g}\n" for time, value in samples)
    return f"t,{run.quantity}\n" + "".join(rows)


def _campaign_text(
    laboratory: "Laboratory", cube: Cube, uncertainty: Uncertainty, files: dict[str, Run]
) -> str:
    from magwls.simulation.injection import described
    from magwls.simulation.protocol_file import protocol_text

    recordings = [
        {
            "file": name,
            "time": {"column": "t"},
            "signal": {
                "column": run.quantity,
                "quantity": run.quantity,
                "unit": _UNITS[run.quantity][0],
            },
        }
        for name, run in files.items()
    ]
    text = protocol_text(
        described(laboratory.protocol, cube, uncertainty),
        recordings,
        laboratory.pendulum,
        laboratory.requirements,
        uncertainty,
        laboratory.self_calibration,
        name_configurations=True,
        laboratory=laboratory.faults,
    )
    return text + _HINT if uncertainty == Uncertainty() else text
