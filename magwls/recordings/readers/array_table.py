"""The table that a request asks of a file of named arrays."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import in_si, is_unit
from magwls.recordings import limits
from magwls.recordings.readers import sensors
from magwls.recordings.readers.cells import Kind, as_text
from magwls.recordings.readers.labels import unit_in, units_mentioned
from magwls.recordings.readers.row_units import in_one_unit, says_unit, unit_columns
from magwls.recordings.readers.table import (
    About,
    Heading,
    Request,
    Table,
    table_of_headings,
)
from magwls.recordings.readers.variables import Variable, choose_variables, fields_of, load_vector


def read_variables(variables: Sequence[Variable], request: Request, is_ordered: bool) -> Table:
    """The table of `request`, whose columns are vectors or lie side by side in one matrix.

    Positions may pick vectors only if the format keeps them in order: `is_ordered`.
    """
    path = request.path
    limits.check_limit(path, len(variables), limits.VARIABLES, "variables")
    if not request.keys:
        return table_of_headings(
            [each for variable in variables for each in _headings(variable, request)]
        )
    chosen = choose_variables(variables, request, is_ordered)
    arrays = [load_vector(variable, request) for variable in chosen]
    has_own_times = request.time is None and all(v.about.waveform for v in chosen)
    warnings, shortest = list[str](), min(map(len, arrays))
    if not has_own_times and all(v.may_grow for v in chosen) and shortest < max(map(len, arrays)):
        sentence = f"{path}: its arrays were still being written; {shortest} samples are in all"
        warnings.append(notice("file_cut_short", sentence))
        arrays = [array[:shortest] for array in arrays]
    for variable, array in zip(chosen, arrays, strict=True):
        if len(array) != len(arrays[0]) and not has_own_times:
            raise MagwlsError(
                f"{path}: {variable.name!r} has {len(array)} samples, but {chosen[0].name!r} "
                f"has {len(arrays[0])}"
            )
    rows, has_lead = _selected_rows(variables, chosen, arrays, request, is_ordered)
    arrays = [array[rows] for array in arrays]
    time, time_label, time_about = None, "", About()
    if request.time is not None:
        time, variable = arrays.pop(0), chosen.pop(0)
        if time.dtype.kind not in "iufMmSUO":
            raise MagwlsError(f"{path}: {variable.name!r} holds {time.dtype}, not times")
        time_label, time_about = variable.name, _about(variable)
        if time_about.missing and time.dtype.kind in "iuf":
            is_lost = np.isin(time, time_about.missing)
            time = np.where(is_lost, np.nan, time) if is_lost.any() else time
        if variable.about.packing != (1, 0):
            time = time * variable.about.packing[0] + variable.about.packing[1]
        if count := len(request.time_parts):
            time = _joined([time, *arrays[:count]])
            del arrays[:count], chosen[:count]
    for variable, array in zip(chosen, arrays, strict=True):
        if array.dtype.kind not in "biuf":
            raise MagwlsError(f"{path}: {variable.name!r} holds {array.dtype}, not real numbers")
    with np.errstate(invalid="ignore", over="ignore"):
        columns = [array.astype(np.float64) for array in arrays]
    for column in columns if has_lead else ():
        column[0] = np.nan
    table = Table(
        columns=columns,
        labels=[variable.name for variable in chosen],
        time=time,
        time_label=time_label,
        time_about=time_about,
        has_lead=has_lead,
        about=[_about(variable) for variable in chosen],
        place=lambda row: f"{path}, sample {row if isinstance(rows, slice) else rows[row]}",
        warnings=warnings,
    )
    parts = [part for variable in variables for part in fields_of(variable, request)]
    _apply_unit_arrays(table, parts, rows, request, is_ordered or len(variables) == 1)
    return table


def _apply_unit_arrays(
    table: Table,
    parts: list[Variable],
    rows: slice | np.ndarray,
    request: Request,
    is_ordered: bool,
) -> None:
    """Use each array of text that is named as a unit. One of no clear owner is a hint to all."""
    texts = {}
    for part in parts:
        if part.dtype.kind in "SUO" and says_unit(part.name):
            with suppress(MagwlsError):
                texts[part.name] = load_vector(part, request)
    labels = [part.name for part in parts]
    kinds = [Kind.NUMBER if part.dtype.kind in "iuf" else Kind.TEXT for part in parts]
    first = [as_text(texts[name][0]) if len(texts.get(name, ())) else "" for name in labels]
    owners = {
        labels[a]: labels[b] for a, b in unit_columns([first], labels, kinds, is_ordered).items()
    }
    loose = {name: np.unique(cells) for name, cells in texts.items() if name not in owners.values()}
    for name, cells in loose.items():
        if len({in_si(cell)[0] for cell in _texts(cells)}) == 1 < len(cells):
            raise MagwlsError(
                f"{request.path}: the unit in {name!r} changes from row to row. Name that array "
                "after the one that it belongs to, as in current_unit"
            )
    hints = units_mentioned(cell for cells in loose.values() for cell in _texts(cells))
    for index, label in enumerate(table.labels):
        values, about = table.columns[index], table.about[index]
        if label in owners:
            cells = texts[owners[label]]
            units, codes = np.unique(cells[rows] if len(cells) > 1 else cells, return_inverse=True)
            codes = np.broadcast_to(codes[: len(values)] + 1, len(values))
            about, factors = in_one_unit(values, codes, ["", *_texts(units)], about, table.place)
            table.factors |= {} if factors is None else {index: factors}
        table.about[index] = replace(about, hints=about.hints + hints)


def _selected_rows(
    variables: Sequence[Variable],
    chosen: list[Variable],
    arrays: list[np.ndarray],
    request: Request,
    is_ordered: bool,
) -> tuple[slice | np.ndarray, bool]:
    """The wanted rows, and whether another sensor's first row leads them as the origin of time."""
    count, place = len(arrays[0]), str(request.path)
    is_wanted, seen = np.ones(count, bool), np.array([])
    for key, name in request.select or ():
        column = int(key) if key.isdecimal() else key
        one = replace(request, time=None, time_parts=(), columns=[column])
        tags = load_vector(choose_variables(variables, one, is_ordered)[0], request)[:count]
        if len(tags) < count:
            raise MagwlsError(f"{place}: {key!r} has {len(tags)} samples, and not {count}")
        seen, index = np.unique(tags, return_inverse=True)
        is_wanted &= np.array([sensors.is_named(tag, name) for tag in _texts(seen)])[index]
    if not is_wanted.any():
        raise sensors.none_selected(place, request.select or (), _texts(seen))
    first = np.flatnonzero(is_wanted[: sensors.SAMPLED_ROWS])
    taken = {variable.name for variable in chosen}
    for other in (part for variable in variables for part in fields_of(variable, request)):
        may_name = other.dtype.kind in "SUO" or sensors.names_sensors(other.name.rpartition("/")[2])
        if request.select is None or other.extent != (count,) or other.name in taken:
            continue
        if may_name and other.dtype.kind != "V":
            try:
                names = _texts(load_vector(other, request)[first])
            except MagwlsError:  # no fault in an array that was not asked for stops the reading
                continue
            for variable, array in list(zip(chosen, arrays, strict=True))[-len(request.columns) :]:
                if array.dtype.kind in "iuf" and len(array) == count:
                    readings = partial(array[first].astype, float)
                    sensors.refuse_mixture(place, other.name, names, readings, variable.name)
    if not request.select:
        return slice(None), False
    has_lead = request.time is not None and not is_wanted[0]
    is_wanted[0] |= has_lead
    return np.flatnonzero(is_wanted), has_lead


def _texts(cells: np.ndarray) -> list[str]:
    return [as_text(cell).strip() for cell in cells]


def _headings(variable: Variable, request: Request) -> list[Heading]:
    """The columns that `variable` offers. An array with no clear axis of samples has none."""
    extent, name = variable.extent, variable.name
    if len(extent) == 2 and 0 < min(extent) < max(extent) and min(extent) <= limits.COLUMNS:
        return [
            Heading(index, f"{name}[{index}]" if name else "", variable=name or None)
            for index in range(min(extent))
        ]
    kinds = dict.fromkeys("biuf", Kind.NUMBER) | dict.fromkeys("Mm", Kind.DATE_TIME)
    return [
        Heading(
            part.name or 0,
            part.name,
            kinds.get(part.dtype.kind, Kind.TEXT),
            _about(part).unit,
            length=part.extent[0],
        )
        for part in fields_of(variable, request)
        if len(part.extent) == 1 and part.extent[0]
    ]


def _about(variable: Variable) -> About:
    last = variable.name.rpartition("/")[2]
    labelled = last if len(last) > 1 and last != variable.name and is_unit(last) else unit_in(last)
    return replace(variable.about, unit=variable.about.unit or labelled)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """The parts of a date, such as year, month and day, as one text for each row."""
    texts = [
        np.char.mod("%.15g", part.round(9)) if part.dtype.kind == "f" else part.astype(str)
        for part in parts
    ]
    return np.array(["" if "nan" in row else " ".join(row) for row in zip(*texts, strict=True)])
