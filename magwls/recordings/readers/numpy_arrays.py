"""NumPy's .npy and .npz, of either byte order. Arrays of Python objects are never unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.readers.array_table import read_variables
from magwls.recordings.readers.table import Request, Table
from magwls.recordings.readers.variables import Variable


def read(request: Request) -> Table:
    path = request.path
    with request.open() as file:
        is_archive = file.read(2) == b"PK"
    if not is_archive:
        array = _variable("", request.open, request)
        return read_variables([array], request, is_ordered=True)
    with request.open() as file, zipfile.ZipFile(file) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        limits.check_limit(path, len(members), limits.VARIABLES, "variables")
        variables = [
            _variable(member.removesuffix(".npy"), partial(archive.open, member), request)
            for member in members
        ]
        return read_variables(variables, request, is_ordered=True)


def _variable(name: str, open_array: Callable[[], IO[bytes]], request: Request) -> Variable:
    with open_array() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)

    refusal = MagwlsError(
        f"{request.path}: {name or 'the array'} holds pickled Python objects, which are never "
        "loaded; save it as an array of numbers"
    )
    if dtype.hasobject and not name:
        raise refusal

    def load() -> np.ndarray:
        if dtype.hasobject:
            raise refusal
        with open_array() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(name, shape, dtype, load)
