"""HDF5, which is also the format of MATLAB v7.3. Nothing outside the file itself is read."""

import math
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.clock import Basis
from magwls.recordings.date_times import parse_moment
from magwls.recordings.readers.table import About, Request, Table, Waveform, optional_library
from magwls.recordings.readers.variables import Variable, read_variables
from magwls.recordings.units import TIME_UNITS, find_unit

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# The names of a dataset's attributes, in lower case.
_UNIT = ("units", "unit", "unit_string", "yunits")
_STEP = ("wf_increment", "dt", "dx", "delta_t", "xspacing", "sample_interval")
_STEP_UNIT = ("wf_xunit_string", "xunit", "xunits", "time_unit", "time_units")
_RATE = ("sample_rate_hz", "sample_rate", "sampling_rate", "fs")
_START = ("wf_start_time", "t0", "x0", "xstart", "start_time")


def read(request: Request) -> Table:
    path = request.path
    h5py = optional_library("h5py", path)
    variables: list[Variable] = []
    visited = count(1)

    def visit(name: str, item: Any) -> None:
        limits.check_limit(path, next(visited), limits.VARIABLES, "groups and datasets")
        limits.check_limit(path, name.count("/"), limits.NESTING, "levels of nesting")
        if isinstance(item, h5py.Dataset) and item.shape and _holds_samples(name, item):
            load = partial(_filled, item, path)
            variables.append(Variable(name, item.shape, item.dtype, load, _about(item)))

    with request.open() as stream, h5py.File(stream, "r") as file:
        file.visititems(visit)  # follows no soft or external link
        return read_variables(variables, request, is_ordered=False)


def _holds_samples(name: str, dataset: Any) -> bool:
    """False for MATLAB's bookkeeping, and for its text and objects, which are stored as numbers."""
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "double")).astype(str).item()
    return (
        not name.startswith(("#refs#", "#subsystem#"))
        and matlab_class.startswith(_MATLAB_NUMBERS)
        and "MATLAB_empty" not in dataset.attrs
    )


def _attribute(dataset: Any, names: tuple[str, ...], kind: type) -> Any:
    """The first attribute with one of `names` that is a single `kind`: a float or a str."""
    for name in dataset.attrs:
        if name.lower() in names and dataset.attrs.get_id(name).shape in ((), (1,)):
            value = np.asarray(dataset.attrs[name]).item()
            value = value.decode(errors="replace") if isinstance(value, bytes) else value
            if isinstance(value, str if kind is str else int | float):
                return kind(value)
    return None


def _about(dataset: Any) -> About:
    factor = _attribute(dataset, ("scale_factor",), float) or 1.0
    offset = _attribute(dataset, ("add_offset",), float) or 0.0
    return About(_attribute(dataset, _UNIT, str) or "", (factor, offset), _waveform(dataset))


def _waveform(dataset: Any) -> Waveform | None:
    unit = find_unit(_attribute(dataset, _STEP_UNIT, str) or "s", TIME_UNITS)
    step, rate = _attribute(dataset, _STEP, float), _attribute(dataset, _RATE, float)
    if unit is None or not 0 < (step or rate or 0) < math.inf:
        return None
    step = step * TIME_UNITS[unit] if step else 1 / rate
    if (start := _attribute(dataset, _START, float)) is not None:
        return Waveform(step, origin=start * TIME_UNITS[unit], basis=Basis.NUMBERS)
    try:
        moment = parse_moment(_attribute(dataset, _START, str) or "", None)
    except MagwlsError:
        return Waveform(step)
    return Waveform(step, origin=moment.origin + moment.seconds[0], basis=moment.basis)


def _filled(dataset: Any, path: Path) -> np.ndarray:
    """The dataset, with NaN for the numbers that it declares to be missing."""
    array = _load(dataset, path)
    for name in ("_fillvalue", "missing_value"):
        code = _attribute(dataset, (name,), float)
        if code is not None and array.dtype.kind in "iuf" and (array == code).any():
            array = np.where(array == code, np.nan, array)
    return array


def _load(dataset: Any, path: Path) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise MagwlsError(f"{path}: {dataset.name} is stored in other files; copy it into this one")
    if dataset.id.get_storage_size() == 0:
        raise MagwlsError(f"{path}: {dataset.name} was created, but nothing was written to it")
    if dataset.chunks is None:
        return dataset[()]
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    limits.check_limit(path, chunk_bytes, limits.EXPANDED_BYTES, "bytes in one chunk")
    return _mask_unwritten(dataset[()], dataset)


def _mask_unwritten(array: np.ndarray, dataset: Any) -> np.ndarray:
    """`array` with NaN in the chunks that were never written, which HDF5 fills with zeros."""
    chunks = math.prod(-(-size // n) for size, n in zip(array.shape, dataset.chunks, strict=True))
    if dataset.id.get_num_chunks() >= chunks or array.dtype.kind not in "iuf":
        return array
    masked = np.full(array.shape, np.nan)

    def keep(chunk: Any) -> None:
        corner = zip(chunk.chunk_offset, dataset.chunks, strict=True)
        region = tuple(slice(start, start + size) for start, size in corner)
        masked[region] = array[region]

    dataset.id.chunk_iter(keep)
    return masked
