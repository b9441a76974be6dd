"""A protocol as the text of a campaign file, for a plan or for a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from magwls.campaign import Requirements, Uncertainty
from magwls.physics.apparatus import CONFIGURATIONS, Pendulum
from magwls.recordings.campaign_entries import FORMAT, campaign_text, to_entry
from magwls.simulation.protocol import PlannedRun, Protocol


def protocol_text(
    protocol: Protocol,
    recordings: Sequence[Mapping[str, Any]],
    pendulum: Pendulum,
    requirements: Requirements,
    uncertainty: Uncertainty,
    self_calibration: bool = True,
    name_configurations: bool = False,
    laboratory: str | Mapping[str, float] | None = None,
    statements: Mapping[str, Any] | None = None,
) -> str:
    """`recordings` holds each run's keys that say where and how it is saved, and `statements` the
    keys that leave the fit alone.

    With `name_configurations`, the paper's coils are given by their name and not listed.
    """
    document = {
        "format": FORMAT,
        "pendulum": to_entry(pendulum),
        "test_mass": to_entry(protocol.test_mass),
        **_unless_empty(
            holder=protocol.holder and to_entry(protocol.holder),
            motion=protocol.motion,
            ambient_field=any(protocol.ambient_field) and protocol.ambient_field,
        ),
        "torque_model": protocol.torque_model,
        "requirements": asdict(requirements),
        **_unless_empty(uncertainty=to_entry(uncertainty)),
        **({} if self_calibration else {"self_calibration": False}),
        **({} if laboratory is None else {"laboratory": laboratory}),
        **_unless_empty(**statements or {}),
        "runs": [
            {**recording, **_run_entry(run, name_configurations)}
            for run, recording in zip(protocol.runs, recordings, strict=True)
        ],
    }
    return campaign_text(document)


def _run_entry(run: PlannedRun, name_configurations: bool) -> dict[str, Any]:
    coils: dict[str, Any] = {"coils": [to_entry(coil) for coil in run.coils]}
    for name, stock in CONFIGURATIONS.items():
        if name_configurations and run.coils == stock:
            coils = {"configuration": name}
    parts = {"stage": run.stage, "reference": run.reference, "pendulum": run.pendulum}
    return {
        **_unless_empty(name=run.name, placement=run.placement),
        **coils,
        "orientation_deg": run.orientation_deg,
        "drive": asdict(run.drive),
        **_unless_empty(
            delay=run.delay, twist_deg=run.twist_deg, motion=run.motion, blank=run.blank
        ),
        **_unless_empty(no_field=run.no_field),
        **{key: to_entry(part) for key, part in parts.items() if part},  # type: ignore[type-var]
    }


def _unless_empty(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}
