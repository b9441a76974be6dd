"""The apparatus as the plain dicts of a campaign file, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar

from magwls.campaign import (
    MOST_COILS,
    MOST_RUNS,
    MOTIONS,
    STATEMENTS,
    TORQUE_MODELS,
    Requirements,
    checked_laboratory,
)
from magwls.errors import check_limit, finite_vector
from magwls.physics.apparatus import Coil, Pendulum, Reference, Stage, TestMass, stock_coils
from magwls.physics.drive import SineDrive
from magwls.physics.terms import MAGNETIC
from magwls.physics.tolerances import Uncertainty
from magwls.recordings.block import Block
from magwls.recordings.document import campaign_text, read_document

__all__ = [
    "FORMAT",
    "campaign_text",
    "from_entry",
    "read_apparatus",
    "read_coils",
    "read_document",
    "read_mounting",
    "read_statements",
    "statements_on",
    "to_entry",
]

FORMAT = 1

Part = TypeVar(
    "Part", Pendulum, TestMass, Coil, SineDrive, Requirements, Uncertainty, Stage, Reference
)

_CAMPAIGN_KEYS = (
    *("format", "pendulum", "test_mass", "runs", "free_run", "requirements"),
    *(
        "ambient_field",
        "uncertainty",
        "torque_model",
        "delay",
        "motion",
        "self_calibration",
        "holder",
        "laboratory",
    ),
    *STATEMENTS,
)
# Keys that a file must give: another laboratory's value in their place would pass unnoticed.
_REQUIRED: dict[type, tuple[str, ...]] = {
    Pendulum: ("inertia", "resonance_hz", "quality_factor"),
    TestMass: ("side",),
    Reference: ("side",),
    Coil: ("center", "radius", "turns"),
    SineDrive: ("amplitude", "frequency_hz"),
}


def to_entry(part: Part) -> dict[str, Any]:
    """The campaign file's entry for `part`, without the optional keys that are at their default."""
    entry = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name in _REQUIRED.get(type(part), ()) or value != field.default:
            entry[field.name] = _plain(value)
    return entry


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return float(value) if isinstance(value, float) else value


def from_entry(kind: type[Part], entry: Mapping[str, Any], place: str = "") -> Part:
    """The `kind` that `entry` describes. Errors name `place`, such as `runs[0].drive`."""
    return read_part(kind, Block(entry, keys_of(kind), place))


def keys_of(kind: type[Part]) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


def read_part(kind: type[Part], block: Block) -> Part:
    for key in _REQUIRED.get(kind, ()):
        block.require(key)
    given = block.given(*keys_of(kind))
    if kind is Reference and "conductivity" in block.entry:
        given.setdefault("conductivity", None)  # null leaves it to the fit; the default is zero
    with block.naming_errors():
        return kind(**given)


def read_coils(run: Mapping[str, Any], place: str = "") -> tuple[Coil, ...]:
    """The coils of a run's entry, from `configuration` or `coils`; none if it has neither."""
    block = Block(run, None, place)
    if "configuration" not in block:
        check_limit(block.place("coils"), len(block.items("coils")), MOST_COILS, "coils")
        return tuple(read_part(Coil, coil) for coil in block.blocks("coils", keys_of(Coil)))
    if "coils" in block:
        raise block.error("give configuration or coils, not both", "coils")
    with block.naming_errors():
        return stock_coils(block.require("configuration"))


def read_apparatus(document: Mapping[str, Any], needs_pendulum: bool = True) -> dict[str, Any]:
    """A campaign file's settings, checked, as keyword arguments of `Campaign`. No run is read."""
    _check_format(Block(document, None))
    top = Block(document, _CAMPAIGN_KEYS)
    if isinstance(runs := top.get("runs"), list):
        check_limit(top.place("runs"), len(runs), MOST_RUNS, "runs")
    if needs_pendulum:
        top.require("pendulum")
    with top.naming_errors():
        ambient_field = finite_vector("ambient_field", top.get("ambient_field", (0, 0, 0)), 3)
        laboratory = checked_laboratory(top.get("laboratory", None))
    return {
        "pendulum": _optional_part(top, "pendulum", Pendulum),
        "test_mass": _part_under(top, "test_mass", TestMass),
        "requirements": _part_under(top, "requirements", Requirements),
        "uncertainty": _part_under(top, "uncertainty", Uncertainty),
        "ambient_field": ambient_field,
        "laboratory": laboratory,
        "torque_model": top.choice("torque_model", TORQUE_MODELS) or "complete",
        "motion": top.choice("motion", MOTIONS),
        "self_calibration": _switch(top, "self_calibration", True),
        "holder": _optional_part(top, "holder", TestMass),
    }


def read_statements(top: Block, runs: Sequence[Block]) -> dict[str, Any]:
    """The keys that leave the fit alone, checked, as keyword arguments of `Campaign`."""
    has_coils = any(run.given("configuration", "coils") for run in runs)
    regressors = [name for run in runs for name in run.block("regressors", None).entry]
    # A file with neither is refused once its runs are read.
    parameters = [*(MAGNETIC if has_coils or not regressors else ()), *dict.fromkeys(regressors)]
    found = {}
    for key, checked in STATEMENTS.items():
        with top.naming_errors(key):
            found[key] = checked(top.get(key), parameters)
    return found


def statements_on(statements: Mapping[str, Any], parameters: Sequence[str]) -> dict[str, Any]:
    """Without what concerns only other parameters, such as those of runs that are left out."""
    lines = {
        name: {key: sigma for key, sigma in line.items() if key in parameters}
        for name, line in statements["other_uncertainties"].items()
    }
    limits = statements["specification"] if MAGNETIC.keys() & parameters else None
    return {**statements, "other_uncertainties": lines, "specification": limits}


def read_mounting(run: Block) -> dict[str, Any]:
    """What hangs where in one run, as keyword arguments of a recorded or a planned run."""
    return {
        "orientation_deg": run.number("orientation_deg", 0.0),
        "twist_deg": run.number("twist_deg", 0.0),
        "placement": run.text("placement"),
        "stage": _optional_part(run, "stage", Stage),
        "motion": run.choice("motion", MOTIONS),
        "blank": _switch(run, "blank", False),
        "no_field": _switch(run, "no_field", False),
        "reference": _optional_part(run, "reference", Reference),
        "pendulum": _optional_part(run, "pendulum", Pendulum),
    }


def _switch(block: Block, key: str, default: bool) -> bool:
    value = block.get(key, default)
    if not isinstance(value, bool):
        raise block.error(f"{key} must be true or false, not {value!r:.80}", key)
    return value


def _optional_part(block: Block, key: str, kind: Any) -> Any:
    return read_part(kind, block.block(key, keys_of(kind))) if key in block else None


def _part_under(top: Block, key: str, kind: Any) -> Any:
    return _optional_part(top, key, kind) or kind()


def _check_format(top: Block) -> None:
    version = top.get("format")
    if version is None:
        raise top.error(f"format is missing; begin the file with `format: {FORMAT}`")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise top.error(f"format must be {FORMAT}, not {version!r:.80}", "format")
    if version > FORMAT:
        raise top.error(
            f"format {version} is newer than this magwls, which reads format {FORMAT}; upgrade it",
            "format",
        )
