"""`simulate`: an example campaign as a laboratory would save it, and the truth beside it."""

from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING

from magwls.commands.console import require_writable, show
from magwls.commands.scenario import ScenarioConfig
from magwls.errors import finite
from magwls.physics.apparatus import CONFIGURATIONS
from magwls.storage import write_atomically, write_json

if TYPE_CHECKING:
    from magwls.campaign import Campaign, Run

CAMPAIGN_FILE, TRUTH_FILE = "campaign.yaml", "truth.json"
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


def simulate(config: SimulateConfig) -> None:
    folder = Path(config.output).expanduser()
    require_writable(folder, (CAMPAIGN_FILE, TRUTH_FILE), config.overwrite)
    campaign = _example_campaign(config)
    files = {f"run{number}.csv": run for number, run in enumerate(campaign.runs, start=1)}
    require_writable(folder, files, config.overwrite)
    for name, run in files.items():
        write_atomically(folder / name, _recording_text(run))
    origin = {"noise": config.noise.label, "seed": config.seed}
    write_json(folder / TRUTH_FILE, asdict(config.truth) | origin)
    write_atomically(folder / CAMPAIGN_FILE, _campaign_text(campaign, files))
    show(
        f"Wrote {len(files)} runs on {config.noise.label} to {folder}, with the true values in "
        f"{TRUTH_FILE}. Next:\n  magwls analyze campaign={folder / CAMPAIGN_FILE} output=out"
    )


def _example_campaign(config: SimulateConfig) -> "Campaign":
    import numpy as np

    from magwls.simulation.injection import inject
    from magwls.simulation.protocol import Protocol

    runs = tuple(run for protocol in config.protocols().values() for run in protocol.runs)
    rng = np.random.default_rng(config.seed)
    noise = config.source().windows("test", [run.duration_s for run in runs], rng)
    protocol = Protocol(runs, torque_model=config.run.torque_model)
    return inject(protocol, astuple(config.truth), noise)


def _recording_text(run: "Run") -> str:
    samples = zip(run.time.tolist(), (run.signal / _UNITS[run.quantity][1]).tolist(), strict=True)
    rows = (f"{time:.12g},{value:.12g}\n" for time, value in samples)
    return f"t,{run.quantity}\n" + "".join(rows)


def _campaign_text(campaign: "Campaign", files: "dict[str, Run]") -> str:
    from magwls.recordings.campaign_entries import FORMAT, campaign_text, to_entry

    configurations: dict[Any, str] = {coils: name for name, coils in CONFIGURATIONS.items()}
    document: dict[str, Any] = {
        "format": FORMAT,
        "pendulum": to_entry(campaign.pendulum),
        "test_mass": to_entry(campaign.test_mass),
        "torque_model": campaign.torque_model,
        "requirements": asdict(campaign.requirements),
        "runs": [
            {
                "file": name,
                "time": {"column": "t"},
                "signal": {
                    "column": run.quantity,
                    "quantity": run.quantity,
                    "unit": _UNITS[run.quantity][0],
                },
                "configuration": configurations[tuple(run.coils)],
                "orientation_deg": run.orientation_deg,
                "drive": asdict(run.drive),  # type: ignore[arg-type]
            }
            for name, run in files.items()
        ],
    }
    return campaign_text(document) + _HINT
