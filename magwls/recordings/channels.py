"""A channel of a run: its column, its source, and the factor that takes it to SI."""

from dataclasses import dataclass
from pathlib import Path

from magwls.errors import finite_vector, positive
from magwls.notices import notice
from magwls.physics import units
from magwls.recordings.block import Block
from magwls.recordings.log import Series
from magwls.recordings.readers.table import ColumnKey
from magwls.recordings.source import Source, column_key, read_source
from magwls.recordings.units import read_unit

READOUT_KEYS = ("divide_by", "range", "wrap", "screen", "unpack")
_MERE_GAIN = (0.2, 5)  # a factor in this range is no change of prefix


@dataclass(frozen=True)
class Channel:
    """One column that a run asks for. `block` is its entry, and `role` names it in messages."""

    role: str
    block: Block
    source: Source
    column: ColumnKey
    divide_by: ColumnKey
    limits: tuple[float, ...] | None
    wrap: float | None
    detect: bool
    is_current: bool = False

    @property
    def keys(self) -> list[ColumnKey]:
        return [self.column, *([] if self.divide_by is None else [self.divide_by])]

    def unit_of(self, series: Series) -> str:
        """The unit that the file gives. A ratio has none."""
        return series.about.unit if self.divide_by is None else ""


def read_channel(role: str, block: Block, column: object, run: Block, folder: Path) -> Channel:
    with block.naming_errors():
        limits = finite_vector("range", block.get("range"), 2) if "range" in block else None
        wrap = positive("wrap", block.get("wrap")) if "wrap" in block else None
    if limits and limits[0] >= limits[1]:
        raise block.error("range must be [lowest, highest]", "range")
    return Channel(
        role,
        block,
        read_source(block, folder, run),
        column_key(block, column),
        column_key(block, block.get("divide_by")),
        limits,
        wrap,
        detect=block.choice("screen", (True, False)) is not False,
    )


def scale_to_si(
    channel: Channel, series: Series, known: dict[str, float], warnings: list[str]
) -> float:
    """The factor for a current or a torque. The file's unit serves if the campaign gives none."""
    block, si_unit = channel.block, next(iter(known))
    labelled = units.find_unit(channel.unit_of(series), known)
    scale = block.number("scale", 1.0)
    if "unit" in block:
        stated = read_unit(block, known, si_unit)
        if "scale" not in block:
            compare_unit(channel, series, stated, known, warnings)
        return known[stated] * scale
    if "scale" not in block:
        own = channel.unit_of(series)
        hints = [h for h in series.about.hints if units.find_unit(h, known) not in (None, si_unit)]
        if not labelled and (own or hints):
            stated = f"gives {series.label!r} in {own!r}" if own else f"speaks of {hints[0]}"
            raise block.error(
                f"{channel.source.name} {stated}, so {channel.role} is not taken to be in "
                f"{si_unit}; give unit ({', '.join(known)}), or scale in {si_unit} per "
                f"{own or 'unit of the column'}"
            )
        return known[labelled or si_unit]
    refuse_unclear_factor(channel, series, "scale", known)
    return scale


def refuse_unclear_factor(
    channel: Channel, series: Series, key: str, known: dict[str, float]
) -> None:
    """Object to a factor that stands in place of a unit, but cannot be the file's unit's."""
    block, labelled = channel.block, units.find_unit(channel.unit_of(series), known)
    if labelled and series.about.is_converted:
        raise block.error(
            f"each cell of {series.label!r} in {channel.source.name} has its own unit, which is "
            f"used. Leave out {key}, or give unit: {labelled} beside it if it is a correction",
            key,
        )
    is_gain = _MERE_GAIN[0] < abs(block.number(key, 1.0)) < _MERE_GAIN[1]
    if labelled and known[labelled] != 1 and is_gain:
        raise block.error(
            f"{channel.source.name} gives {series.label!r} in {labelled}, and {key} does not "
            f"convert that; give unit: {labelled}, or the unit that the numbers are truly in",
            key,
        )


def compare_unit(
    channel: Channel, series: Series, stated: str, known: dict[str, float], warnings: list[str]
) -> None:
    own = channel.unit_of(series)
    labelled = units.find_unit(own, known) or (own if units.is_measure(own) else None)
    if labelled and labelled != stated and _cell_factor(channel, series) is None:
        sentence = (
            f"{channel.source.request.path}: the column {series.label!r} is labelled {labelled}, "
            f"but was read in {stated}, as {channel.block.path.rpartition('.')[2]}.unit says"
        )
        warnings.append(notice("unit_label_differs", sentence))


def _cell_factor(channel: Channel, series: Series) -> float | None:
    """From a column whose cells each had their own unit, to the unit that the campaign states."""
    stated = channel.block.text("unit") or series.about.unit
    return units.conversion(channel.unit_of(series), stated) if series.about.is_converted else None


def repacking(channel: Channel, series: Series, key: str, warnings: list[str]) -> float:
    """1, or the factor that undoes the reader's unpacking because the campaign's keys hold it."""
    if factor := _cell_factor(channel, series):
        return factor
    block, packing = channel.block, series.about.packing[0]
    unpack = block.choice("unpack", (True, False))
    if packing == 1 or unpack or (unpack is None and key not in block):
        return 1.0
    if unpack is None:
        sizes = units.SIGNAL_UNITS["angle"] | units.SIGNAL_UNITS["torque"] | units.CURRENT_UNITS
        size = sizes.get(units.find_unit(series.about.unit, sizes) or "", 1.0)
        ratio = abs(block.number(key, 1.0) / packing)
        stated = f"{channel.source.name} packs {series.label!r} with a scale_factor of {packing:g}"
        # A factor near 1 is a small correction, and cannot hold a packing that is far from 1.
        corrects_only = 0.5 < abs(block.number(key, 1.0)) < 2
        if corrects_only and not any(0.5 < ratio / due < 2 for due in (1, size)):
            raise block.error(
                f"{stated}; set unpack: true if {key} applies to the unpacked values, or false if "
                "it applies to the stored numbers",
                key,
            )
        warnings.append(
            notice(
                "packing_in_scale",
                f"{stated}, which {key} was taken to include; set unpack to be sure",
            )
        )
    return 1 / packing
