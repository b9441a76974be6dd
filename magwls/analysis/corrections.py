"""A change to a campaign that would explain its data: in words, and as a line of its file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from magwls.campaign import Campaign
from magwls.model.faults import faults
from magwls.model.parameters import Name
from magwls.model.unknowns import MODE
from magwls.physics.drive import SineDrive
from magwls.physics.tolerances import TOLERANCES
from magwls.text.rounding import rounded_to

ORIENTATIONS_DEG = (0.0, 90.0, 180.0, 270.0)


@dataclass(frozen=True)
class Correction:
    cause: str  # a key of the campaign file
    run: int | None  # counted from 1: the run whose entry takes the line; None for the top level
    value: Any  # in SI units, unless the key says otherwise
    sigma: float | None
    line: str
    message: str

    def entry(self) -> dict[str, Any]:
        return asdict(self)


def for_tolerance(
    campaign: Campaign, key: str, errors: Mapping[Name, tuple[float, float]], size: float
) -> Correction:
    """`errors` holds each one's fitted value and σ, and `size` is the σ that suits them best."""
    unit = f" {TOLERANCES[key].unit}".rstrip()
    name = max(errors, key=lambda name: abs(errors[name][0] / errors[name][1]))
    value, sigma = map(float, errors[name])
    needed, is_single = math.hypot(getattr(campaign.uncertainty, key), size), name.owner != MODE
    if is_single:
        needed = max(needed, abs(value) / 2)
        message = f"{name} is off by {value:+.3g} ± {sigma:.1g}{unit}"
        message += ", the clearest of its errors" * (len(errors) > 1)
    else:
        value, message = size, f"the moment sits partly in grains, of about {size:.1g}{unit} in all"
    if key == "ambient_field":
        field = np.add(campaign.ambient_field, [amount for amount, _ in errors.values()])
        message += f"; the field is about {_listed(field, 3)} T"
    line = f"uncertainty: {{{key}: {needed:.1e}}}"
    return Correction(key, None, value, sigma if is_single else None, line, message)


def for_laboratory(estimates: Mapping[str, tuple[float, float]]) -> Correction:
    """`estimates` holds the value and the total σ that the fit then gives, by name."""
    values = (f"{name} = {rounded_to(*each)} ± {each[1]:.1e}" for name, each in estimates.items())
    message = f"the laboratory has the ordinary small faults. With those, {', '.join(values)}"
    return Correction("laboratory", None, "ordinary", None, "laboratory: ordinary", message)


def for_faults(campaign: Campaign, factors: Mapping[str, float]) -> Correction:
    """For faults that are so many times their usual sizes. The line keeps the sizes now stated."""
    sizes = {key: f * faults()[key].size_in(campaign.laboratory) for key, f in factors.items()}
    stated = campaign.laboratory if isinstance(campaign.laboratory, Mapping) else {}
    entries = {key: np.format_float_scientific(size, trim="0") for key, size in stated.items()}
    entries |= {key: f"{size:.1e}" for key, size in sizes.items()}
    line = f"laboratory: {{{', '.join(f'{key}: {text}' for key, text in entries.items())}}}"
    named = (
        f"{key} of about {size:.1e} {faults()[key].unit}".rstrip() for key, size in sizes.items()
    )
    return Correction(
        "laboratory", None, sizes, None, line, f"the laboratory has {' and '.join(named)}"
    )


def for_current(campaign: Campaign, index: int, change: float, sigma: float) -> Correction:
    drive, factor = campaign.runs[index].drive, float(1 + change)
    line = f"drive: {{scale: {factor:.5g}}}  # times any scale that is there"
    if isinstance(drive, SineDrive):
        line = _drive_line(replace(drive, amplitude=_each(np.multiply(drive.amplitude, factor))))
    message = f"the current in run {index + 1} was {factor:.5g} ± {sigma:.1g} times the stated one"
    return Correction("amplitude", index + 1, factor, float(sigma), line, message)


def for_phase(campaign: Campaign, index: int, delay: float, sigma: float) -> Correction:
    run = campaign.runs[index]
    if not isinstance(run.drive, SineDrive):
        value = float(run.delay + delay)
        message = f"the readout of run {index + 1} lags by {value:.4g} ± {sigma:.1g} s"
        return Correction("delay", index + 1, value, float(sigma), f"delay: {value:.5g}", message)
    omega = 2 * math.pi * run.drive.frequency_hz
    lead, spread = math.remainder(-omega * delay, 2 * math.pi), float(omega * sigma)
    line = _drive_line(replace(run.drive, phase=_each(np.add(run.drive.phase, lead))))
    message = f"the drive's phase in run {index + 1} is off by {lead:+.4g} ± {spread:.1g} rad"
    return Correction("phase", index + 1, lead, spread, line, message)


def other_wirings(campaign: Campaign, index: int) -> Iterator[tuple[Correction, Campaign]]:
    """One run in each other orientation, and with all its coils or any one reversed."""
    run, number = campaign.runs[index], index + 1

    def changed(**changes: Any) -> Campaign:
        runs = list(campaign.runs)
        runs[index] = replace(run, **changes)
        return replace(campaign, runs=runs)

    for degrees in [d for d in ORIENTATIONS_DEG if (d - run.orientation_deg) % 360]:
        message = f"in run {number} the test mass was at orientation {degrees:g}°"
        line = f"orientation_deg: {degrees:g}"
        yield (
            Correction("orientation_deg", number, degrees, None, line, message),
            changed(orientation_deg=degrees),
        )
    every = tuple(range(len(run.coils)))
    for flipped in dict.fromkeys([every, *((coil,) for coil in every)]):
        coils = [replace(c, sign=-c.sign) if i in flipped else c for i, c in enumerate(run.coils)]
        which = (
            "the leads of every coil" if flipped == every else f"the leads of coil {flipped[0] + 1}"
        )
        signs = [coil.sign for coil in coils]
        factors = np.where(np.isin(every, flipped), -1, 1)
        line = f"sign: {signs[flipped[0]]}  # of coil {flipped[0] + 1}"
        if isinstance(run.drive, SineDrive):
            line = _drive_line(replace(run.drive, amplitude=_each(factors * run.drive.amplitude)))
        elif flipped == every:
            line = "drive: {scale: -1}  # times any scale that is there"
        message = f"in run {number} {which} were reversed"
        yield Correction("sign", number, signs, None, line, message), changed(coils=coils)


def other_motion(campaign: Campaign) -> Iterator[tuple[Correction, Campaign]]:
    """Angle records that were made with the linear model are held, and real ones free."""
    if any(run.motion for run in campaign.runs) or all(
        r.quantity != "angle" for r in campaign.runs
    ):
        return
    motion = "free" if campaign.motion == "held" else "held"
    message = "the test mass turns in the field"
    if motion == "held":
        message = "the test mass did not turn in the field, as in files made with the linear model"
    yield (
        Correction("motion", None, motion, None, f"motion: {motion}", message),
        replace(campaign, motion=motion),
    )


def _drive_line(drive: SineDrive) -> str:
    amplitude, phase = (_listed(each, 6) for each in (drive.amplitude, drive.phase))
    frequency = f"{drive.frequency_hz:.12g}"
    return f"drive: {{amplitude: {amplitude}, frequency_hz: {frequency}, phase: {phase}}}"


def _each(values: np.ndarray) -> float | tuple[float, ...]:
    return tuple(values.tolist()) if values.ndim else float(values)


def _listed(values: Any, digits: int) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in np.atleast_1d(values))
    return f"[{text}]" if np.ndim(values) else text
