"""The units that a campaign file gives its channels."""

from magwls.physics.units import READOUT_UNITS, SIGNAL_UNITS, find_unit
from magwls.recordings.block import Block, suggestion

_ALL_SIGNAL_UNITS = SIGNAL_UNITS["angle"] | SIGNAL_UNITS["torque"] | READOUT_UNITS


def read_unit(block: Block, units: dict[str, float], default: str) -> str:
    """The key of `units` that the block's `unit` names."""
    spelling = block.text("unit") or default
    unit = find_unit(spelling, units)
    if unit is None:
        raise block.error(
            f"unknown unit {spelling!r}; {suggestion(spelling, units, 'units')}", "unit"
        )
    return unit


def read_signal_scale(signal: Block, labelled: str) -> tuple[str, float]:
    """The quantity of a `signal` block, and the factor from the file's numbers to rad or N m.

    The file's own unit, `labelled`, serves where the block has neither unit nor calibration.
    """
    units, default = _ALL_SIGNAL_UNITS, "counts"
    if "unit" not in signal and "calibration" not in signal:
        default = find_unit(labelled, units) or ""
        if not default:
            stated = f", and the file's {labelled!r} is not one that is known" if labelled else ""
            raise signal.error(f"unit is missing{stated}; give one such as rad, urad, deg or N m")
    unit = read_unit(signal, units, default)
    implied = next((name for name, known in SIGNAL_UNITS.items() if unit in known), None)
    quantity = signal.choice("quantity", SIGNAL_UNITS) or implied
    if quantity is None:
        raise signal.error("quantity is missing; give angle or torque")
    if implied not in (None, quantity):
        raise signal.error(f"{unit} is a unit of {implied}, but quantity is {quantity}", "unit")
    if implied is None and "calibration" not in signal:
        si_unit = next(iter(SIGNAL_UNITS[quantity]))
        raise signal.error(f"a signal in {unit} needs a calibration, in {si_unit} per {unit}")
    return quantity, read_calibration(signal) * units[unit]


def read_calibration(signal: Block) -> float:
    calibration = signal.number("calibration", 1.0)
    if calibration == 0:
        raise signal.error("calibration must not be zero", "calibration")
    return calibration
