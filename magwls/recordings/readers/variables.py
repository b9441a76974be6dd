"""Choosing columns from a file of named arrays: NumPy, MATLAB, HDF5 or TDMS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.block import suggestion
from magwls.recordings.readers.table import (
    About,
    Request,
    find_columns,
    matching,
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
    arrays = [part for variable in arrays for part in fields_of(variable, request)]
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


def fields_of(variable: Variable, request: Request) -> list[Variable]:
    """The fields of a structured array, or else the array itself."""
    if variable.dtype.names is None or variable.dtype.names == ("real", "imag"):
        return [variable]
    load = cache(partial(load_vector, variable, request))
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


def load_vector(variable: Variable, request: Request) -> np.ndarray:
    if len(variable.extent) > 1:
        raise MagwlsError(
            f"{request.path}: {variable.name!r} is a matrix of shape {variable.shape}; set "
            f"variable: {variable.name} and give the columns by position"
        )
    _check_size(variable, request)
    return np.ravel(variable.load())
