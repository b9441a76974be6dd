"""A laboratory's faults by their keys, and how they are drawn into an apparatus."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import checked_laboratory
from magwls.errors import MagwlsError
from magwls.simulation.faults import (
    anisotropy,
    chamber,
    coil_gain,
    current_distortion,
    current_offset,
    field_wander,
    gain_wander,
    heat,
    hysteresis,
    loss,
    readout_nonlinearity,
    specks,
    steel,
    uneven_chi,
    uneven_conductivity,
    voltage,
    warming,
)
from magwls.simulation.faults.fault import Fault, Runs, flawed
from magwls.simulation.faults.further import FURTHER
from magwls.simulation.true_apparatus import TrueApparatus

Laboratory = str | Mapping[str, float]  # `ordinary`, or that with some sizes replaced

# They act in this order, so that the images, the heat and the voltage follow the true currents.
FAULTS: dict[str, Fault] = {
    "current_offset": current_offset,
    "current_distortion": current_distortion,
    "coil_gain": coil_gain,
    "steel": steel,
    "chamber": chamber,
    "heat": heat,
    "voltage": voltage,
    "field_wander": field_wander,
    "gain_wander": gain_wander,
    "readout_nonlinearity": readout_nonlinearity,
    "warming": warming,
    "uneven_chi": uneven_chi,
    "specks": specks,
    "uneven_conductivity": uneven_conductivity,
    "anisotropy": anisotropy,
    "loss": loss,
    "hysteresis": hysteresis,
}
USUAL_SIZES = {key: fault.USUAL for key, fault in FAULTS.items()}
_UNNAMED = "scatter"  # the fit's allowance for what has no name, so there is nothing to simulate


def sizes_in(laboratory: Laboratory | None) -> dict[str, float]:
    """The size of every fault, and nothing at all without a laboratory."""
    stated = checked_laboratory(laboratory)
    if stated is None:
        return {}
    sizes = {} if isinstance(stated, str) else stated
    for key in sorted(sizes.keys() - {*FAULTS, _UNNAMED}):
        known = ", ".join(sorted([*FAULTS, _UNNAMED]))
        raise MagwlsError(f"laboratory has no {key!r}; its keys are {known}")
    return {key: sizes.get(key, usual) for key, usual in USUAL_SIZES.items()}


def with_faults(
    true: TrueApparatus,
    sizes: Mapping[str, float],
    further: Sequence[str],
    rng: np.random.Generator,
) -> TrueApparatus:
    """`true` in a laboratory, with one draw of each fault of `sizes` and of each `further` one.

    Every fault has a random stream of its own, and `rng` goes on as if none had been drawn.
    """
    if true.cube.ideal:
        raise MagwlsError(
            "a laboratory's faults need a real cube, such as cube=copper_tungsten, and the "
            "complete torque"
        )
    for key in sorted(set(further) - FURTHER.keys()):
        raise MagwlsError(f"no further fault is named {key!r}; there are {', '.join(FURTHER)}")
    chosen = {key: (FAULTS[key], size) for key, size in sizes.items() if size}
    chosen |= {key: (fault, fault.USUAL) for key, fault in FURTHER.items() if key in further}

    seed, faults = int(rng.spawn(1)[0].integers(2**63)), {}
    runs: Runs = [flawed(run) for run in true.runs]
    for key, (fault, size) in chosen.items():
        runs, drawn = fault.draw(
            runs, size, np.random.default_rng([seed, zlib.crc32(key.encode())])
        )
        faults[key] = {"size": size, **drawn}
    return replace(true, runs=tuple(runs), faults=faults)
