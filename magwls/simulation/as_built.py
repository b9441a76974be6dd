"""Injection through an apparatus that differs from its description, as a real one does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import Campaign, Uncertainty
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.injection import record_campaign
from magwls.simulation.laboratory import faults_in, with_faults
from magwls.simulation.protocol import Protocol
from magwls.simulation.true_apparatus import build_apparatus


def inject_as_built(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    uncertainty: Uncertainty,
    rng: np.random.Generator,
    cube: Cube = IDEAL,
    *,
    true_uncertainty: Uncertainty | None = None,
    as_built: Protocol | None = None,
    laboratory: str | Mapping[str, float] | None = None,
) -> Campaign:
    """A campaign that describes `protocol`, recorded with one Gaussian draw of every error.

    The errors are drawn from `true_uncertainty` and added to `as_built`, where those are given.
    A `laboratory` is stated in the campaign, and its faults are drawn at those sizes.
    """
    done, spread = as_built or protocol, true_uncertainty or uncertainty
    apparatus = build_apparatus(done, truth, noise[0].pendulum, cube, rng, spread)
    if laboratory is not None:
        apparatus = with_faults(apparatus, noise, rng, **faults_in(laboratory))
    return replace(record_campaign(protocol, apparatus, noise, uncertainty), laboratory=laboratory)
