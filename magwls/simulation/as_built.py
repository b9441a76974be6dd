"""Injection through an apparatus that differs from its description, as a real one does."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import Campaign, Uncertainty
from magwls.physics.sensitivity import ErrorName, error_names
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PlannedRun, Protocol


def inject_as_built(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    uncertainty: Uncertainty,
    rng: np.random.Generator,
) -> Campaign:
    """A campaign that describes `protocol`, recorded with one Gaussian draw of every error."""
    unit_errors: dict[ErrorName, float] = defaultdict(rng.standard_normal)

    def error(source: str, which: object = None) -> float:
        return getattr(uncertainty, source) * unit_errors[source, which]

    def built(run: PlannedRun) -> PlannedRun:
        errors = np.array([error(*name) for name in error_names(run.coils)])
        coils = tuple(
            replace(
                coil,
                center=tuple(coil.center + own[:3]),
                tilt_deg=tuple(coil.tilt_deg + np.degrees(own[3:5])),
                radius=coil.radius + own[5],
                turns=coil.turns * (1 + error("current_scale")),
            )
            for coil, own in zip(run.coils, errors[:-5].reshape(-1, 6), strict=True)
        )
        return replace(run, coils=coils, delay=run.delay + error("delay"))

    body, stated = protocol.test_mass, noise[0].pendulum
    as_built = replace(
        protocol,
        runs=tuple(map(built, protocol.runs)),
        test_mass=replace(body, side=tuple(edge + error("cube_size") for edge in body.edges)),
        ambient_field=tuple(
            field + error("ambient_field", axis)
            for field, axis in zip(protocol.ambient_field, "xyz", strict=True)
        ),
    )
    pendulum = replace(
        stated,
        inertia=stated.inertia + error("inertia"),
        resonance_hz=stated.resonance_hz + error("resonance_hz"),
    )
    campaign = inject(protocol, truth, [replace(w, pendulum=pendulum) for w in noise], as_built)
    runs = [replace(run, signal=run.signal * (1 + error("angle_scale"))) for run in campaign.runs]
    return replace(campaign, runs=runs, pendulum=stated, uncertainty=uncertainty)
