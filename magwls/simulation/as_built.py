"""Injection through an apparatus that differs from its description, as a real one does."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import Campaign
from magwls.physics.apparatus import Coil, Pendulum
from magwls.physics.setup import Geometry, Instrument, setups_of
from magwls.physics.tolerances import Error, Uncertainty, errors_of, with_errors
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.injection import inject
from magwls.simulation.protocol import Protocol


def inject_as_built(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    uncertainty: Uncertainty,
    rng: np.random.Generator,
) -> Campaign:
    """A campaign that describes `protocol`, recorded with one Gaussian draw of every error."""
    unit_errors: dict[Error, float] = defaultdict(rng.standard_normal)

    def drawn(errors: list[Error]) -> np.ndarray:
        return np.array([getattr(uncertainty, error.key) * unit_errors[error] for error in errors])

    stated, runs = noise[0].pendulum, []
    for run, setup in zip(protocol.runs, setups_of(protocol, stated), strict=True):
        geometry = with_errors(setup.geometry, drawn(errors_of(setup, Geometry)))
        true = with_errors(setup.instrument, drawn(errors_of(setup, Instrument)))
        runs.append(replace(run, coils=_coils_of(geometry), delay=true.delay))
    as_built = replace(
        protocol,
        runs=tuple(runs),
        test_mass=replace(protocol.test_mass, side=tuple(geometry.edges)),
        ambient_field=tuple(geometry.ambient_field),
    )
    pendulum = Pendulum(true.inertia, true.resonance_hz, true.quality_factor)
    campaign = inject(protocol, truth, [replace(w, pendulum=pendulum) for w in noise], as_built)
    recorded = [replace(run, signal=run.signal / true.signal_gain) for run in campaign.runs]
    return replace(campaign, runs=recorded, pendulum=stated, uncertainty=uncertainty)


def _coils_of(geometry: Geometry) -> tuple[Coil, ...]:
    return tuple(
        Coil(
            center=tuple(geometry.coil_center[index]),
            radius=geometry.coil_radius[index],
            turns=abs(turns) * geometry.current_gain,
            sign=int(np.sign(turns)),
            tilt_deg=tuple(np.degrees(geometry.coil_tilt[index])),
            width=geometry.coil_width[index],
            depth=geometry.coil_depth[index],
        )
        for index, turns in enumerate(geometry.signed_turns)
    )
