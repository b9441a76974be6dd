"""Adding a known signal to noise, to make a campaign like any that a laboratory records."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from magwls.campaign import Campaign, Run, Uncertainty
from magwls.errors import MagwlsError
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import IDEAL, Cube
from magwls.simulation.ideal_signal import with_ideal_signal
from magwls.simulation.protocol import Protocol
from magwls.simulation.real_signal import with_real_signal
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun, build_apparatus


def inject(
    protocol: Protocol,
    truth: Sequence[float],
    noise: Sequence[NoiseRecord],
    as_built: Protocol | None = None,
    cube: Cube = IDEAL,
    rng: np.random.Generator | None = None,
) -> Campaign:
    """A campaign with one noise window for each run. It carries no trace of `truth`.

    The signal is made by `as_built` if that is given; the campaign still describes `protocol`.
    `rng` draws the readout's offsets; without it they are the same in every call.
    """
    rng = rng or np.random.default_rng(0)
    apparatus = build_apparatus(as_built or protocol, truth, noise[0].pendulum, cube, rng)
    return record_campaign(protocol, apparatus, noise)


def record_campaign(
    protocol: Protocol,
    apparatus: TrueApparatus,
    noise: Sequence[NoiseRecord],
    uncertainty: Uncertainty | None = None,
) -> Campaign:
    """What `apparatus` records on `noise`, described by `protocol` and `uncertainty`."""
    uncertainty = uncertainty or Uncertainty()
    stated = described(protocol, apparatus.cube, uncertainty)
    with_signal = with_ideal_signal if apparatus.cube.ideal else with_real_signal
    runs: list[Run] = []
    for planned, true, window in zip(stated.runs, apparatus.runs, noise, strict=True):
        try:
            record = with_signal(window, true, apparatus)
        except MagwlsError as error:
            raise MagwlsError(f"run {len(runs) + 1}: {error}") from error
        runs.append(
            Run(
                signal=_read_out(record, true),
                quantity=record.quantity,
                sample_rate_hz=record.sample_rate_hz,
                **fields_of(planned, but="duration_s"),
            )
        )
    return Campaign(
        runs=runs,
        pendulum=noise[0].pendulum,
        uncertainty=uncertainty,
        **fields_of(stated, but="runs"),
    )


def _read_out(record: NoiseRecord, run: TrueRun) -> np.ndarray:
    linear = record.values / run.signal_gain
    if record.quantity != "angle":
        return linear
    time = np.arange(len(linear)) / record.sample_rate_hz - run.delay
    angle = linear + run.readout_offset
    return sum((misreading(time, angle) for misreading in run.misreadings), angle)


def described(protocol: Protocol, cube: Cube, uncertainty: Uncertainty) -> Protocol:
    """`protocol` as a campaign on `cube` states it. An ideal one is held, and insulates."""
    protocol = replace(protocol, test_mass=cube.described(protocol.test_mass, uncertainty))
    if not cube.ideal:
        return protocol

    def insulating(body: Any) -> Any:
        return body and replace(body, conductivity=0.0)

    runs = tuple(
        replace(run, motion=run.motion and "held", reference=insulating(run.reference))
        for run in protocol.runs
    )
    return replace(protocol, runs=runs, motion="held", holder=insulating(protocol.holder))


def fields_of(plan: Any, but: str) -> dict[str, Any]:
    """A protocol and its runs name their fields as a campaign and its runs do."""
    return {entry.name: getattr(plan, entry.name) for entry in fields(plan) if entry.name != but}
