"""`simulate`: an example campaign as a laboratory would save it, and the truth beside it."""

from collections.abc import Collection, Iterator, Mapping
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
from magwls.simulation.cube import COPPER_TUNGSTEN, IDEAL, Cube
from magwls.simulation.designs import PRESETS, check_preset

if TYPE_CHECKING:
    from magwls.planning.plan_file import Laboratory, Planned

CAMPAIGN_FILE, PLAN_FILE, TRUTH_FILE = "campaign.yaml", "plan.json", "truth.json"
DESIGNS = ("paper", "one_day")
NO_FAULTS = "ideal"  # as the value of the key `laboratory`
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


def checked_faults(given: Any) -> Any:
    """The value of a command's key `laboratory`."""
    if isinstance(given, str) and given not in ("ordinary", NO_FAULTS):
        raise MagwlsError(
            f"laboratory must be ordinary or {NO_FAULTS}, or list the faults' sizes, not {given!r}"
        )
    return given if given == NO_FAULTS else checked_laboratory(given)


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
    laboratory: Any = None  # ordinary, ideal, or the sizes that differ; in place of the file's

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.design not in DESIGNS:
            raise MagwlsError(f"design must be {' or '.join(DESIGNS)}, not {self.design!r}")
        if self.campaign is not None and self.design != "paper":
            raise MagwlsError("give design or campaign, not both")
        check_preset(self.tolerances)
        self.laboratory = checked_faults(self.laboratory)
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
    return _recorded(*_set_up(config, set(_keys_in(settings))))


def _keys_in(settings: Mapping[str, Any]) -> Iterator[str]:
    """As a command line would name them."""
    for key, value in settings.items():
        yield from (f"{key}.{own}" for own in value) if isinstance(value, Mapping) else [key]


def simulate(config: SimulateConfig, named: Collection[str] = ()) -> None:
    """`named` are the keys that the user has set."""
    folder = Path(config.output).expanduser()
    require_writable(folder, (CAMPAIGN_FILE, TRUTH_FILE), config.overwrite)
    with working("Simulating"):
        config, laboratory = _set_up(config, named)
        require_writable(folder, _file_names(laboratory), config.overwrite)
        simulation = _recorded(config, laboratory)
        simulation.write(folder, config.overwrite)
    show(
        f"Wrote {simulation} to {folder}, with the true values in {TRUTH_FILE}. Next:\n"
        f"  magwls analyze {shell_argument('campaign', folder / CAMPAIGN_FILE)} output=out"
    )


def _file_names(laboratory: "Laboratory") -> list[str]:
    return [f"run{number}.csv" for number in range(1, len(laboratory.protocol.runs) + 1)]


def _set_up(config: SimulateConfig, named: Collection[str]) -> tuple[SimulateConfig, "Laboratory"]:
    """The campaign file's apparatus and runs, or else the design's. A plan beside that file gives
    the runs' lengths, and the cube and its values wherever the user has not set them."""
    from magwls.planning.plan_file import Planned, read_laboratory, read_plan
    from magwls.simulation.protocol import PAPER_TRUTH

    if config.campaign is None:
        return config, _designed(config)
    path = Path(config.campaign).expanduser()
    laboratory, beside = read_laboratory(path, config.run.duration_s), path.with_name(PLAN_FILE)
    laboratory, count = _marked_as_simulated(laboratory), len(laboratory.protocol.runs)
    plan = (
        read_plan(beside, count) if beside.is_file() else Planned([config.run.duration_s] * count)
    )

    def merged(key: str, default: Any, planned: Any) -> Any:
        if planned is None or key in named:
            return getattr(config, key)
        keys = {".".join(name.split(".")[:2]) for name in named}
        entries = vars(getattr(config, key)).items()
        own = {k: v for k, v in entries if f"{key}.{k}" in keys or v != getattr(default, k)}
        return replace(planned, **own)

    truth = merged("truth", Truth(*PAPER_TRUTH), plan.expected and Truth(*plan.expected))
    cube = merged("cube", COPPER_TUNGSTEN, plan.cube)
    return replace(config, truth=truth, cube=cube), _timed(laboratory, plan)


def _marked_as_simulated(laboratory: "Laboratory") -> "Laboratory":
    """So that a rehearsal's certificate cannot pass for that of the specimen."""
    about = dict(laboratory.statements["about"])
    if "specimen" in about:
        about["specimen"] += " (simulated)"
    if about:
        about["notes"] = "This is a simulation, and no measurement."
    return replace(laboratory, statements={**laboratory.statements, "about": about})


def _designed(config: SimulateConfig) -> "Laboratory":
    """The design's runs at each current."""
    from magwls.planning.plan_file import Laboratory
    from magwls.simulation.designs import one_day_protocol
    from magwls.simulation.protocol import Protocol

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


def _timed(laboratory: "Laboratory", plan: "Planned") -> "Laboratory":
    protocol, durations = laboratory.protocol, plan.durations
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
    faults = None if config.laboratory == NO_FAULTS else config.laboratory
    if config.laboratory is not None:
        laboratory = replace(laboratory, faults=faults)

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
        true_laboratory=faults,
    )
    origin = {"noise": config.noise.label, "seed": config.seed}
    truth = asdict(config.truth) | origin | apparatus.to_dict()
    campaign = replace(campaign, **laboratory.statements)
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
        statements=laboratory.statements,
    )
    return text + _HINT if uncertainty == Uncertainty() else text
