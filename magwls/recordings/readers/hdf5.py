"""HDF5, which is also the format of MATLAB v7.3. Nothing outside the file itself is read."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings import limits
from magwls.recordings.clock import Basis, unix_time
from magwls.recordings.date_times import parse_moment
from magwls.recordings.readers.array_table import read_variables
from magwls.recordings.readers.cells import as_text
from magwls.recordings.readers.hdf5_superblock import as_if_closed
from magwls.recordings.readers.labels import units_mentioned
from magwls.recordings.readers.properties import Properties
from magwls.recordings.readers.row_units import says_unit
from magwls.recordings.readers.table import About, Request, Table, Waveform, optional_library
from magwls.recordings.readers.variables import Variable

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# The names of a dataset's attributes, as `Properties` spells them.
_STEP = ("wfincrement", "dt", "dx", "deltat", "xspacing", "sampleinterval")
_STEP_UNIT = ("wfxunitstring", "xunit", "xunits", "timeunit", "timeunits")
_RATE = ("sampleratehz", "samplerate", "samplingrate", "fs")
_START = ("wfstarttime", "t0", "x0", "xstart", "starttime")
_MOST_ITEMS = 64  # of an attribute that is read


def read(request: Request) -> Table:
    path = request.path
    h5py = optional_library("h5py", path)
    variables: list[Variable] = []
    visited = count(1)

    @cache
    def hints(group: str) -> tuple[str, ...]:
        units = (value for name, value in _attributes(file[group]).items() if says_unit(name))
        return units_mentioned(as_text(each) for value in units for each in np.ravel(value))

    def visit(name: str, item: Any) -> None:
        limits.check_limit(path, next(visited), limits.VARIABLES, "groups and datasets")
        limits.check_limit(path, name.count("/"), limits.NESTING, "levels of nesting")
        if isinstance(item, h5py.Dataset) and item.shape and _holds_samples(name, item):
            load, may_grow = partial(_load, item, path), is_open and None in item.maxshape
            about = _about(item)
            about = replace(about, hints=about.hints + hints("/") + hints(item.parent.name))
            variables.append(Variable(name, item.shape, item.dtype, load, about, may_grow))

    with request.open() as stream:
        closed, is_open = as_if_closed(stream)
        with h5py.File(closed, "r") as file:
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


def _attributes(item: Any) -> dict[str, Any]:
    stated = {}
    for name in item.attrs:
        shape = item.attrs.get_id(name).shape
        if shape is not None and math.prod(shape) <= _MOST_ITEMS:
            with suppress(OSError, TypeError):  # of a type that NumPy lacks
                stated[name] = item.attrs[name]
    return stated


def _about(dataset: Any) -> About:
    stated = _attributes(dataset)
    properties = Properties(stated.items())
    packing = properties.number("scalefactor") or 1.0, properties.number("addoffset") or 0.0
    about = replace(properties.about(), packing=packing, waveform=_waveform(properties))
    if dataset.dtype.kind not in "iuf":
        return about
    if dataset.fillvalue:
        about = replace(about, missing=(*about.missing, float(dataset.fillvalue)))
    bounds = [value for name, value in stated.items() if name.lower().startswith("valid_")]
    if dataset.dtype.kind != "f" and any(np.asarray(each).dtype.kind == "f" for each in bounds):
        low, high = sorted((bound - packing[1]) / packing[0] for bound in about.valid)
        about = replace(about, valid=(low - 0.5, high + 0.5))  # they were of the unpacked values
    return about


def _waveform(properties: Properties) -> Waveform | None:
    unit = find_unit(properties.text(*_STEP_UNIT) or "s", TIME_UNITS)
    step, rate = properties.number(*_STEP), properties.number(*_RATE)
    if unit is None or not 0 < (step or rate or 0) < math.inf:
        return None
    step = step * TIME_UNITS[unit] if step else 1 / (rate or 1)
    if (start := properties.number(*_START)) is not None:
        return Waveform(step, origin=unix_time(start * TIME_UNITS[unit]), basis=Basis.NUMBERS)
    try:
        moment = parse_moment(properties.text(*_START), None)
    except MagwlsError:
        return Waveform(step)
    return Waveform(step, origin=moment.origin, basis=moment.basis)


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
