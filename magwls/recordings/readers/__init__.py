"""One reader for each file format. `read_table` picks among them by a file's first bytes."""

import zipfile
from dataclasses import replace
from importlib import import_module

from magwls._runtime.snapshots import Snapshot
from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.encoding import unicode_encoding
from magwls.recordings.files import check_file
from magwls.recordings.readers.compressed import GZIP, unpacked
from magwls.recordings.readers.hdf5_superblock import OFFSETS, SIGNATURE
from magwls.recordings.readers.table import Request, Table

# For each format, its module here, which has `read(request) -> Table`, and its name for users.
_READERS = {
    "text": ("text", "delimited text"),
    "lvm": ("lvm", "LabVIEW .lvm"),
    "tdms": ("tdms", "TDMS"),
    "mat": ("matlab", "MATLAB"),
    "hdf5": ("hdf5", "HDF5"),
    "npy": ("numpy_arrays", "NumPy"),
    "xlsx": ("xlsx", "an Excel workbook"),
}
FILE_FORMATS = tuple(_READERS)

_SIGNATURES = {b"\x93NUMPY": "npy", b"TDSm": "tdms", b"MATLAB 5.0 MAT": "mat"}
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel file; save it as plain .xlsx",
    (GZIP, b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"): "a compressed file; unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which is never loaded; save the samples as .npy or text"
    ),
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the file itself with git lfs pull",
}


def read_table(request: Request, file_format: str | None) -> Table:
    """Read the columns of `request`. Whatever is wrong with the file raises a MagwlsError."""
    check_file(request.path, limits.FILE_BYTES)
    if not request.keys:
        return _read(request, file_format)
    with Snapshot(request.path, request.earlier) as snapshot:
        table = _read(replace(request, snapshot=snapshot), file_format)
    return replace(table, fingerprint=snapshot.fingerprint)


def _read(request: Request, file_format: str | None) -> Table:
    path = request.path
    description = "a compressed file"
    try:
        with unpacked(request) as (request, warnings):
            module, description = _READERS[file_format or _detect_format(request)]
            table = import_module(f"{__name__}.{module}").read(request)
        table.warnings += warnings
        return table
    except MagwlsError:
        raise
    except Exception as error:  # the libraries raise errors of every kind for a damaged file
        raise MagwlsError(
            f"{path}: cannot be read as {description}, and may be damaged or cut short: "
            f"{str(error) or type(error).__name__}"
        ) from error


def _detect_format(request: Request) -> str:
    path = request.path
    with request.open() as file:
        head = file.read(OFFSETS[-1] + len(SIGNATURE))
    if any(head.startswith(SIGNATURE, offset) for offset in OFFSETS):
        return "hdf5"
    for signature, file_format in _SIGNATURES.items():
        if head.startswith(signature):
            return file_format
    for signatures, cause in _REFUSED.items():
        if head.startswith(signatures):
            raise MagwlsError(f"{path}: this is {cause}")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_format(request)
    if b"\0" in head and path.suffix.lower() == ".mat":
        return "mat"
    text = head.decode(unicode_encoding(head), errors="replace")
    return "lvm" if text.lstrip().startswith("LabVIEW Measurement") else "text"


def _archive_format(request: Request) -> str:
    path = request.path
    with request.open() as file, zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return "npy"
    raise MagwlsError(f"{path}: this zip archive is neither .npz nor .xlsx; unpack or convert it")
