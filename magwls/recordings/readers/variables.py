"""Choosing columns from a file of named arrays: NumPy, MATLAB, HDF5 or TDMS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import is_unit
from magwls.recordings import limits
from magwls.recordings.block import suggestion
from magwls.recordings.readers import sensors
from magwls.recordings.readers.cells import Kind, as_text
from magwls.recordings.readers.labels import unit_in
from magwls.recordings.readers.table import (
    About,
    Heading,
    Request,
    Table,
    find_columns,
    matching,
    table_of_headings,
)


@dataclass(frozen=True)
class Variable:
    """An array in a file, which is not read until `load` is called."""

    name: str  # with the groups or structures that hold it, as `group/name`
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    about: About = field(default_factory=About)
    may_grow: bool = False  # a logger still holds the file, and appends to each array in turn

    @property
    def extent(self) -> tuple[int, ...]:
        """The shape without axes of length one."""
        return tuple(length for length in self.shape if length != 1)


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
    arrays = [_load(variable, request) for variable in chosen]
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
    return Table(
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
        tags = _load(choose_variables(variables, one, is_ordered)[0], request)[:count]
        if len(tags) < count:
            raise MagwlsError(f"{place}: {key!r} has {len(tags)} samples, and not {count}")
        seen, index = np.unique(tags, return_inverse=True)
        is_wanted &= np.array([sensors.is_named(tag, name) for tag in _texts(seen)])[index]
    if not is_wanted.any():
        raise sensors.none_selected(place, request.select or (), _texts(seen))
    first = np.flatnonzero(is_wanted[: sensors.SAMPLED_ROWS])
    taken = {variable.name for variable in chosen}
    for other in (part for variable in variables for part in _fields(variable, request)):
        may_name = other.dtype.kind in "SU" or sensors.names_sensors(other.name.rpartition("/")[2])
        if request.select is None or other.extent != (count,) or other.name in taken:
            continue
        if may_name and other.dtype.kind != "V":
            try:
                names = _texts(_load(other, request)[first])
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
        for part in _fields(variable, request)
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


def choose_variables(
    variables: Sequence[Variable], request: Request, is_ordered: bool
) -> list[Variable]:
    """The vector for each of `request.keys`."""
    path = request.path
    arrays = [variable for variable in variables if variable.extent and 0 not in variable.extent]
    if not arrays:
        raise MagwlsError(f"{path}: holds no array of samples")
    if request.variable is not None:
        arrays = [_named(request.variable, arrays, request)]
    elif not request.names and len(matrices := [a for a in arrays if len(a.extent) > 1]) == 1:
        arrays = matrices if len(arrays) == 1 or None not in request.keys else arrays
    if len(arrays) == 1 and len(arrays[0].extent) > 1 and not _is_named(arrays[0], request):
        columns = _matrix_columns(arrays[0], request)
        return [columns[i] for i in find_columns(request, [""] * len(columns), str(path))]
    arrays = [part for variable in arrays for part in _fields(variable, request)]
    labels = [variable.name for variable in arrays]
    is_ordered |= len(arrays) == 1 or request.variable is not None
    if not is_ordered and any(isinstance(key, int) for key in request.keys):
        raise MagwlsError(
            f"{path}: its variables have no order, so name the columns, or name one matrix with "
            f"variable; the variables are: {', '.join(labels[:30])}"
        )
    for name in request.names if any(labels) else ():
        labels[arrays.index(_named(name, arrays, request))] = name
    numeric = [index for index, array in enumerate(arrays) if array.dtype.kind in "biufc"]
    return [arrays[i] for i in find_columns(request, labels, str(path), numeric or None)]


def _is_named(variable: Variable, request: Request) -> bool:
    return request.variable is None and variable.name in request.names


def _named(name: str, variables: list[Variable], request: Request) -> Variable:
    """The variable called `name`, which may leave out its groups if that is unambiguous."""
    labels = [variable.name for variable in variables]
    for spelling in (name, name.replace("'", "").strip("/"), name.replace(".", "/")):
        depth = spelling.count("/") + 1
        endings = ["/".join(label.split("/")[-depth:]) for label in labels]
        found = matching(spelling, labels) or matching(spelling, endings)
        if len(found) == 1:
            return variables[found[0]]
        if found:
            listing = " or ".join(repr(labels[index]) for index in found[:10])
            raise MagwlsError(f"{request.path}: {name!r} may be {listing}; give the whole name")
    raise MagwlsError(
        f"{request.path}: holds no array {name!r}; {suggestion(name, labels, 'arrays')}"
    )


def _fields(variable: Variable, request: Request) -> list[Variable]:
    """The fields of a structured array, or else the array itself."""
    if variable.dtype.names is None or variable.dtype.names == ("real", "imag"):
        return [variable]
    load = cache(partial(_load, variable, request))
    return [
        Variable(
            f"{variable.name}/{name}".lstrip("/"),
            variable.shape + variable.dtype[name].shape,
            variable.dtype[name].base,
            partial(_part, load, name),
            About(hints=variable.about.hints),
        )
        for name in variable.dtype.names
    ]


def _matrix_columns(matrix: Variable, request: Request) -> list[Variable]:
    """The channels of `matrix`, whose samples run along its longer axis."""
    if len(matrix.extent) > 2 or matrix.extent[0] == matrix.extent[1]:
        raise MagwlsError(
            f"{request.path}: an array of shape {matrix.shape} has no clear axis of samples; "
            "save one of shape (samples, columns), with more samples than columns"
        )
    _check_size(matrix, request)
    samples, width = max(matrix.extent), min(matrix.extent)
    limits.check_limit(request.path, width, limits.COLUMNS, "columns")

    @cache
    def channels() -> np.ndarray:
        array = np.squeeze(matrix.load())
        return array.T if len(array) == samples else array

    return [
        Variable(
            f"{matrix.name}[{index}]",
            (samples,),
            matrix.dtype,
            partial(_part, channels, index),
            replace(matrix.about, unit=""),
        )
        for index in range(width)
    ]


def _part(load: Callable[[], np.ndarray], key: str | int) -> np.ndarray:
    return load()[key]


def _check_size(variable: Variable, request: Request) -> None:
    limits.check_limit(request.path, max(variable.shape), limits.SAMPLES, "samples")
    size = math.prod(variable.shape) * variable.dtype.itemsize
    limits.check_limit(request.path, size, limits.EXPANDED_BYTES, "bytes in one array")


def _load(variable: Variable, request: Request) -> np.ndarray:
    if len(variable.extent) > 1:
        raise MagwlsError(
            f"{request.path}: {variable.name!r} is a matrix of shape {variable.shape}; set "
            f"variable: {variable.name} and give the columns by position"
        )
    _check_size(variable, request)
    return np.ravel(variable.load())
