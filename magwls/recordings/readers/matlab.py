"""MATLAB files up to v7. Those of v7.3 are HDF5."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from magwls.recordings import limits
from magwls.recordings.readers.array_table import read_variables
from magwls.recordings.readers.matlab_outline import checked_names
from magwls.recordings.readers.table import Request, Table
from magwls.recordings.readers.variables import Variable


def read(request: Request) -> Table:
    path = request.path
    with request.open() as file:
        names = checked_names(file, path)
        file.seek(0)
        if names is None:
            listing = whosmat(file)
            for _, shape, _ in listing:
                limits.check_limit(path, 8 * math.prod(shape), limits.EXPANDED_BYTES, "bytes")
            names = [name for name, _, kind in listing if kind == "double"]
        contents = loadmat(file, variable_names=names)
    variables = [
        variable for name in names for variable in _variables(name, contents.get(name), path)
    ]
    return read_variables(variables, request, is_ordered=False)


def _variables(name: str, value: Any, path: Path) -> Iterator[Variable]:
    """The numeric arrays in `value`, which may be a structure of structures."""
    limits.check_limit(path, name.count("/"), limits.NESTING, "levels of nesting")
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _variables(f"{name}/{field}", value[field].item(), path)
    elif value.dtype.kind in "biufc":
        yield Variable(name, value.shape, value.dtype, lambda: value)
