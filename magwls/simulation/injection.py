"""Adding a known signal to noise, to make a campaign like any that a laboratory records."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.campaign import Campaign, Run
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.protocol import PlannedRun, Protocol


@functools.lru_cache(maxsize=18)
def _response(
    protocol: Protocol,
    run: PlannedRun,
    truth: tuple[float, ...],
    pendulum: Pendulum,
    quantity: str,
    samples: int,
    rate_hz: float,
) -> np.ndarray:
    torque = protocol.torque(run, truth, np.arange(samples) / rate_hz)
    return torque if quantity == "torque" else torque_to_angle(torque, pendulum, 1 / rate_hz)


def inject(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    as_built: Protocol | None = None,
) -> Campaign:
    """A campaign with one noise window for each run. It carries no trace of `truth`.

    The signal is made by `as_built` if that is given; the campaign still describes `protocol`.
    """
    as_built = as_built or protocol
    runs = []
    for planned, built, window in zip(protocol.runs, as_built.runs, noise, strict=True):
        sampling = (window.pendulum, window.quantity, len(window.values), window.sample_rate_hz)
        runs.append(
            Run(
                signal=window.values + _response(as_built, built, tuple(truth), *sampling),
                quantity=window.quantity,
                sample_rate_hz=window.sample_rate_hz,
                coils=planned.coils,
                drive=planned.drive,
                orientation_deg=planned.orientation_deg,
                delay=planned.delay,
                name=planned.name,
                placement=planned.placement,
            )
        )
    return Campaign(
        runs=runs,
        pendulum=noise[0].pendulum,
        test_mass=replace(protocol.test_mass, conductivity=0.0),
        motion="held",
        ambient_field=protocol.ambient_field,
        torque_model=protocol.torque_model,
    )
