"""A campaign from a laboratory with faults, and the truth about it, in one call.

    campaign, truth, apparatus = simulate_laboratory(heat=Heat(1.5e-13), seed=1)

The heat and the uneven χ belong to the test mass, so a blank run has neither. The field's wander
acts on every body. One seed gives the same noise and the same apparatus whatever the faults are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from magwls.campaign import Campaign, Uncertainty
from magwls.errors import MagwlsError
from magwls.physics.drive import RecordedDrive
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN, Cube
from magwls.simulation.faults.field_wander import FieldWander
from magwls.simulation.faults.heat import Heat
from magwls.simulation.faults.uneven_chi import UnevenChi
from magwls.simulation.injection import record_campaign
from magwls.simulation.mounting import TEST_MASS, scene_of
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, Protocol, stock_protocol
from magwls.simulation.true_apparatus import TrueApparatus, build_apparatus

# By the keys of `laboratory`, with their usual sizes.
ORDINARY = {
    "heat": (Heat, 1.5e-13),
    "field_wander": (FieldWander, 3e-8),
    "uneven_chi": (UnevenChi, 3e-3),
}


class Simulated(NamedTuple):
    """`truth` has the moment and the mean χ by name. The faults as they were drawn are in the
    `apparatus`: each run's `heat` and `field_wander`, and the test mass's `uneven_chi`."""

    campaign: Campaign
    truth: dict[str, float]
    apparatus: TrueApparatus


def simulate_laboratory(
    protocol: Protocol | None = None,
    *,
    heat: Heat | None = None,
    field_wander: FieldWander | None = None,
    uneven_chi: UnevenChi | None = None,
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

    true = build_apparatus(protocol, truth, noise[0].pendulum, cube, rng, uncertainty, errors)
    runs = [run._replace(overtones=tuple((overtones or {}).items())) for run in true.runs]
    true = with_faults(replace(true, runs=tuple(runs)), noise, rng, heat, field_wander, uneven_chi)
    campaign = record_campaign(protocol, true, noise, uncertainty)
    if recorded:
        logged = [
            replace(run, drive=RecordedDrive(true_run.currents()(run.time)[0]))
            for run, true_run in zip(campaign.runs, true.runs, strict=True)
        ]
        campaign = replace(campaign, runs=logged)
    return Simulated(campaign, dict(zip(TRUE_PARAMETERS, truth, strict=True)), true)


def faults_in(laboratory: str | Mapping[str, float]) -> dict[str, Any]:
    """The keywords of `with_faults` for what a campaign states under `laboratory`."""
    sizes = {} if isinstance(laboratory, str) else laboratory
    return {
        key: kind(size)
        for key, (kind, usual) in ORDINARY.items()
        if (size := sizes.get(key, usual))
    }


def with_faults(
    true: TrueApparatus,
    noise: Sequence[NoiseRecord],
    rng: np.random.Generator,
    heat: Heat | None = None,
    field_wander: FieldWander | None = None,
    uneven_chi: UnevenChi | None = None,
) -> TrueApparatus:
    """With one draw of each fault, for runs as long as the records of `noise`."""
    if true.cube.ideal and (heat or field_wander or uneven_chi):
        raise MagwlsError("a laboratory's faults need a real cube, such as copper_tungsten")
    runs, materials = list(true.runs), dict(true.materials)
    for_wander, for_chi = rng.spawn(2)
    if heat:
        for index, run in enumerate(runs):
            if run.bodies[0].body == TEST_MASS:
                runs[index] = run._replace(heat=heat.in_scene(scene_of(run.bodies[0])))
    if field_wander:
        durations = [len(record.values) / record.sample_rate_hz for record in noise]
        changes = field_wander.drawn(durations, for_wander)
        runs = [run._replace(field_wander=own) for run, own in zip(runs, changes, strict=True)]
    if uneven_chi:
        materials[TEST_MASS] = replace(materials[TEST_MASS], uneven_chi=uneven_chi.drawn(for_chi))
    return replace(true, runs=tuple(runs), materials=materials)
