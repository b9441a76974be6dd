"""MATLAB files up to v7. Those of v7.3 are HDF5."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from magwls.recordings import limits
from magwls.recordings.readers.table import Request, Table
from magwls.recordings.readers.variables import Variable, read_variables

_HEADER_BYTES = 128
_COMPRESSED = 15
_CLASSES = ("double", "single", "logical", "int", "uint", "struct")


def read(request: Request) -> Table:
    path = request.path
    _check_expansion(path)
    with path.open("rb") as file:
        names = [name for name, _, kind in whosmat(file) if kind.startswith(_CLASSES)]
        contents = loadmat(file, variable_names=names)
    variables = [
        variable for name in names for variable in _variables(name, contents.get(name), path)
    ]
    return read_variables(variables, request, is_ordered=False)


def _check_expansion(path: Path) -> None:
    """Add up the sizes that the variables declare, without decompressing them."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        variables = expanded = 0
        while order and len(tag := file.read(8)) == 8:  # v4 has no mark, and no compression
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
                _, size = struct.unpack(f"{order}II", tag)
            variables, expanded = variables + 1, expanded + size
            limits.check_limit(path, variables, limits.VARIABLES, "variables")
            limits.check_limit(path, expanded, limits.EXPANDED_BYTES, "bytes once decompressed")
            file.seek(end)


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
