"""The outline of a TDMS file, by National Instruments' published layout.

npTDMS reads the samples, but keeps only the last value of a property. A pause in the logging shows
only in the earlier ones.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from magwls.recordings.clock import LABVIEW_EPOCH

# A channel's properties of timing, from each sample at which a segment stated some.
History = list[tuple[int, dict[str, Any]]]

_LEAD_IN_BYTES = 28
_HAS_METADATA, _HAS_NEW_OBJECTS, _HAS_DATA, _IS_BIG_ENDIAN = 2, 4, 8, 64
_NO_DATA, _SAME_DATA, _DAQMX_SCALER_BYTES = 0xFFFFFFFF, 0, {0x1269: 20, 0x126A: 17}
_TEXT, _STAMP = 0x20, 0x44
_FORMATS = {
    **dict(enumerate("bhiqBHIQfd", start=1)),
    **{0: "0s", 0x0B: "16s", 0x19: "f", 0x1A: "d", 0x1B: "16s", 0x21: "?", _STAMP: "16s"},
    **{0x08000C: "8s", 0x10000D: "16s"},
}


def ends_early(stream: BinaryIO) -> bool:
    """Whether the lengths that the segments declare fail to add up to the file's own."""
    return max((end for *_, end in _segments(stream)), default=0) != stream.seek(0, io.SEEK_END)


def _segments(stream: BinaryIO) -> Iterator[tuple[int, int, int, int]]:
    """Each one's flags, and where its metadata start, its data start and it ends."""
    size, position = stream.seek(0, io.SEEK_END), 0
    while position + _LEAD_IN_BYTES <= size:
        stream.seek(position)
        lead_in, start = stream.read(_LEAD_IN_BYTES), position + _LEAD_IN_BYTES
        order = ">" if lead_in[4] & _IS_BIG_ENDIAN else "<"
        length, metadata = struct.unpack(f"{order}QQ", lead_in[12:])
        position = start + length
        yield lead_in[4], start, start + metadata, position


def timing_histories(stream: BinaryIO) -> dict[str, History]:
    """The history of each channel, by its path. Time stamps are given as Unix time."""
    size = stream.seek(0, io.SEEK_END)
    histories: dict[str, History] = {}
    rows: dict[str, int] = {}
    chunks: dict[str, tuple[int, int, bool]] = {}  # as `_Metadata.chunk` gave them last
    active: set[str] = set()
    for flags, start, data, end in _segments(stream):
        if data > size:
            break
        if flags & _HAS_METADATA:
            stream.seek(start)
            metadata = _Metadata(stream.read(data - start), ">" if flags & _IS_BIG_ENDIAN else "<")
            active = set() if flags & _HAS_NEW_OBJECTS else active
            for _ in range(metadata.number("I")):
                path, index = metadata.text(), metadata.number("I")
                if index not in (_NO_DATA, _SAME_DATA):
                    chunks[path] = metadata.chunk(index)
                (active.add if index != _NO_DATA and path in chunks else active.discard)(path)
                if timing := metadata.timing():
                    history = histories.setdefault(path, [])
                    history.append(
                        (rows.get(path, 0), (history[-1][1] if history else {}) | timing)
                    )
        sizes = [chunks[path] for path in active]
        chunk_bytes = sum(count for _, count, is_shared in sizes if not is_shared)
        chunk_bytes += max((count for _, count, is_shared in sizes if is_shared), default=0)
        for path in active if flags & _HAS_DATA and chunk_bytes else ():
            rows[path] = (
                rows.get(path, 0) + (min(end, size) - data) * chunks[path][0] // chunk_bytes
            )
    return histories


class _Metadata:
    """Reads the fields of one segment's metadata in turn."""

    def __init__(self, content: bytes, order: str) -> None:
        self._content, self._order = io.BytesIO(content), order

    def number(self, form: str) -> Any:
        form = self._order + form
        return struct.unpack(form, self._content.read(struct.calcsize(form)))[0]

    def text(self) -> str:
        return self._content.read(self.number("I")).decode(errors="replace")

    def chunk(self, index: int) -> tuple[int, int, bool]:
        """A channel's samples and bytes in one chunk, and whether other channels share those."""
        kind, _, samples = self.number("I"), self.number("I"), self.number("Q")
        if index in _DAQMX_SCALER_BYTES:
            self._content.seek(self.number("I") * _DAQMX_SCALER_BYTES[index], io.SEEK_CUR)
            return samples, samples * sum(self.number("I") for _ in range(self.number("I"))), True
        size = self.number("Q") if kind == _TEXT else samples * struct.calcsize(_FORMATS[kind])
        return samples, size, False

    def timing(self) -> dict[str, Any]:
        """Of an object's properties, those of its waveform."""
        found = {}
        for _ in range(self.number("I")):
            name, kind = self.text(), self.number("I")
            value: Any = self.text() if kind == _TEXT else self.number(_FORMATS[kind])
            if kind == _STAMP:  # seconds from 1904, in units of 2^-64
                order: Any = "big" if self._order == ">" else "little"
                value = LABVIEW_EPOCH + int.from_bytes(value, order, signed=True) / 2**64
            if name.startswith("wf_") and (name != "wf_start_time" or kind == _STAMP):
                found[name] = value
        return found
