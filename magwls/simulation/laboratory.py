"""A campaign from a laboratory with faults, and the truth about it, in one call.

    campaign, truth, apparatus = simulate_laboratory(laboratory={"steel": 0}, seed=1)

One seed gives the same noise and the same apparatus whatever the faults are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from magwls.campaign import Campaign, Uncertainty
from magwls.errors import MagwlsError
from magwls.physics.drive import RecordedDrive
from magwls.simulation.as_built import record_as_built
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN, Cube
from magwls.simulation.faults.registry import USUAL_SIZES, Laboratory
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, Protocol, stock_protocol
from magwls.simulation.true_apparatus import TrueApparatus

__all__ = ["USUAL_SIZES", "Simulated", "only", "simulate_laboratory"]


class Simulated(NamedTuple):
    """`truth` has the moment and the mean χ by name. What was drawn is in `apparatus.faults`."""

    campaign: Campaign
    truth: dict[str, float]
    apparatus: TrueApparatus


def only(*keys: str, **sizes: float) -> dict[str, float]:
    """A laboratory with just these faults: those of `keys` have their usual sizes."""
    return dict.fromkeys(USUAL_SIZES, 0.0) | {key: USUAL_SIZES[key] for key in keys} | sizes


def simulate_laboratory(
    protocol: Protocol | None = None,
    laboratory: Laboratory | None = "ordinary",
    *,
    further: Sequence[str] = (),
    seed: int = 0,
    truth: Sequence[float] = PAPER_TRUTH,
    cube: Cube = COPPER_TUNGSTEN,
    noise: NoiseSettings | Sequence[NoiseRecord] | None = None,
    uncertainty: Uncertainty | None = None,
    errors: Mapping[str, float] | None = None,
    recorded: bool = False,
    overtones: Mapping[int, float] | None = None,
) -> Simulated:
    """By default, the paper's six runs on the reference background.

    The campaign states the `laboratory`, and its faults are drawn at those sizes, with any
    `further` ones on top. A mapping means an ordinary laboratory with those sizes replaced.

    `noise` may also be a record for each run. The apparatus is off by a draw from the stated
    `uncertainty`, and by the named `errors`. With `recorded` the campaign holds the logged currents
    in place of the sines. `overtones` then adds harmonics to them, such as `{3: 0.2}` for a third
    one of a fifth of the amplitude.
    """
    protocol = protocol or stock_protocol()
    if cube.ideal and overtones:
        raise MagwlsError("overtones need a real cube, such as copper_tungsten")
    if overtones and not recorded:
        raise MagwlsError("a drive with overtones is no sine, so it must be recorded")
    rng = np.random.default_rng(seed)
    if noise is None or isinstance(noise, NoiseSettings):
        planned = [run.duration_s for run in protocol.runs]
        source = NoiseSource(noise or NoiseSettings(), max(planned), seed)
        noise = source.windows("test", planned, rng)

    campaign, true = record_as_built(
        protocol,
        truth,
        noise,
        uncertainty,
        rng,
        cube,
        laboratory=laboratory,
        true_laboratory=laboratory,
        further=further,
        errors=errors,
        overtones=overtones,
    )
    if recorded:
        logged = [
            replace(run, drive=RecordedDrive(true_run.currents()(run.time)[0]))
            for run, true_run in zip(campaign.runs, true.runs, strict=True)
        ]
        campaign = replace(campaign, runs=logged)
    return Simulated(campaign, dict(zip(TRUE_PARAMETERS, truth, strict=True)), true)
