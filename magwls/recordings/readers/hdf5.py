"""HDF5, which is also the format of MATLAB v7.3. Nothing outside the file itself is read."""

import math
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.readers.table import Request, Table, optional_library
from magwls.recordings.readers.variables import Variable, read_variables

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def read(request: Request) -> Table:
    path = request.path
    h5py = optional_library("h5py", path)
    variables: list[Variable] = []
    visited = count(1)

    def visit(name: str, item: Any) -> None:
        limits.check_limit(path, next(visited), limits.VARIABLES, "groups and datasets")
        limits.check_limit(path, name.count("/"), limits.NESTING, "levels of nesting")
        if isinstance(item, h5py.Dataset) and item.shape and _holds_samples(name, item):
            variables.append(Variable(name, item.shape, item.dtype, partial(_load, item, path)))

    with h5py.File(path, "r", locking=False) as file:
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
