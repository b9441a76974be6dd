"""Injection through an apparatus that differs from its description, as a real one does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from magwls.campaign import Campaign, Uncertainty
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.faults.registry import Laboratory, sizes_in, with_faults
from magwls.simulation.injection import record_campaign
from magwls.simulation.protocol import Protocol
from magwls.simulation.true_apparatus import TrueApparatus, build_apparatus


def record_as_built(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    uncertainty: Uncertainty | None,
    rng: np.random.Generator,
    cube: Cube = IDEAL,
    *,
    true_uncertainty: Uncertainty | None = None,
    as_built: Protocol | None = None,
    laboratory: Laboratory | None = None,
    true_laboratory: Laboratory | None = None,
    further: Sequence[str] = (),
    errors: Mapping[str, float] | None = None,
    overtones: Mapping[int, float] | None = None,
) -> tuple[Campaign, TrueApparatus]:
    """A campaign that states `protocol`, `uncertainty` and `laboratory`, and the apparatus that
    recorded it, with one draw of every error and every fault.

    What is really done and drawn is `as_built`, `true_uncertainty` and `true_laboratory`, where
    those are given. The ideal cube can have no faults: it passes over a stated laboratory, and
    refuses a true one. `errors` fixes some errors by name, and `overtones` go into the drive.
    """
    done, spread = as_built or protocol, true_uncertainty or uncertainty
    stated = sizes_in(laboratory)
    true = build_apparatus(done, truth, noise[0].pendulum, cube, rng, spread, errors)
    if overtones:
        runs = (run._replace(overtones=tuple(overtones.items())) for run in true.runs)
        true = replace(true, runs=tuple(runs))
    if true_laboratory is not None:
        true = with_faults(true, sizes_in(true_laboratory), further, rng)
    elif further or (stated and not cube.ideal):
        true = with_faults(true, stated, further, rng)
    campaign = record_campaign(protocol, true, noise, uncertainty)
    return replace(campaign, laboratory=laboratory), true


def inject_as_built(*arguments: Any, **options: Any) -> Campaign:
    """The campaign of `record_as_built`, with no trace of the truth."""
    return record_as_built(*arguments, **options)[0]
