"""LabVIEW's binary TDMS."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.clock import Basis
from magwls.recordings.readers.table import About, Request, Table, Waveform, optional_library
from magwls.recordings.readers.variables import Variable, choose_variables, read_variables
from magwls.recordings.units import TIME_UNITS, find_unit

_LABVIEW_EPOCH = -2_082_844_800.0  # 1904, in Unix time
# A channel's properties, from each sample at which a segment stated some.
_History = list[tuple[int, dict[str, Any]]]


def read(request: Request) -> Table:
    path = request.path
    nptdms = optional_library("nptdms", path)
    with (
        _complaints(nptdms) as complaints,
        request.open() as stream,
        nptdms.TdmsFile.open(stream) as file,
    ):
        channels = {
            f"{group.name}/{channel.name}": channel
            for group in file.groups()
            for channel in group.channels()
        }
        limits.check_limit(path, len(channels), limits.VARIABLES, "channels")
        variables = [_variable(name, channel, len(channel)) for name, channel in channels.items()]
        if not request.keys:
            return read_variables(variables, request, is_ordered=True)
        chosen = choose_variables(variables, request, is_ordered=True)
        if request.time is None:
            histories = _histories(nptdms, stream)
            for index, variable in enumerate(variables):
                if any(variable is wanted for wanted in chosen):
                    history = histories.get(channels[variable.name].path, [])
                    waveform = _waveform(history, f"{path}: {variable.name!r}")
                    about = replace(variable.about, waveform=waveform)
                    variables[index] = replace(variable, about=about)
            chosen = choose_variables(variables, request, is_ordered=True)
        is_cut_short = file.file_status.incomplete_final_segment or _ends_early(stream)
        if is_cut_short and len({v.about.waveform for v in chosen}) == 1:
            length = min(variable.shape[0] for variable in chosen)
            shortened = {
                v.name: replace(_variable(v.name, channels[v.name], length), about=v.about)
                for v in chosen
            }
            variables = [shortened.get(variable.name, variable) for variable in variables]
        table = read_variables(variables, request, is_ordered=True)
    if is_cut_short:
        samples = len(table.columns[0])
        table.warnings.append(
            notice(
                "file_cut_short",
                f"{path}: the file is cut short; its first {samples} samples were read",
            )
        )
    else:
        table.warnings += [notice("file_damaged", f"{path}: {text}") for text in complaints[:3]]
    return table


def _variable(name: str, channel: Any, length: int) -> Variable:
    about = About(str(channel.properties.get("unit_string", "")))
    return Variable(name, (length,), channel.dtype, partial(_load, channel, length), about)


def _histories(nptdms: Any, stream: Any) -> dict[str, _History]:
    """The history of each channel. npTDMS itself keeps only a property's last value."""
    histories: dict[str, _History] = {}
    stream.seek(0)
    reader = nptdms.reader.TdmsReader(stream)
    read_segment = reader._read_segment_metadata

    def recording(*arguments: Any, **options: Any) -> Any:
        segment, properties = read_segment(*arguments, **options)
        for name, stated in (properties or {}).items():
            if timing := {key: value for key, value in stated if key.startswith("wf_")}:
                known = reader.object_metadata.get(name)
                history = histories.setdefault(name, [])
                earlier = history[-1][1] if history else {}
                history.append((known.num_values if known else 0, earlier | timing))
        return segment, properties

    reader._read_segment_metadata = recording
    reader.read_metadata()
    return histories


def _waveform(history: _History, place: str) -> Waveform | None:
    states = {row: state for row, state in history if state.get("wf_increment", 0) > 0}
    if not states:
        return None
    first = next(iter(states.values()))
    unit = find_unit(str(first.get("wf_xunit_string") or "s"), TIME_UNITS)
    if unit is None:
        return None
    if len({state["wf_increment"] for state in states.values()}) > 1:
        raise MagwlsError(f"{place} changes its wf_increment; save each rate in a file of its own")
    size, step = TIME_UNITS[unit], float(first["wf_increment"])
    starts: dict[float, int] = {}
    for row, state in states.items():
        starts.setdefault(_unix_time(state) + size * state.get("wf_start_offset", 0.0), row)
    origin = next(iter(starts))
    is_dated = _unix_time(first) > 0  # relative times count from 1904
    return Waveform(
        step * size,
        is_trusted=step != 1 or unit != "s",  # 1 is LabVIEW's default
        origin=origin if is_dated else origin - _LABVIEW_EPOCH,
        basis=Basis.UTC if is_dated else Basis.COUNTED,
        resumptions=tuple((row, round(start - origin, 6)) for start, row in starts.items())[1:],
    )


def _unix_time(state: dict[str, Any]) -> float:
    stamp: Any = state.get("wf_start_time")
    if not hasattr(stamp, "second_fractions"):
        return _LABVIEW_EPOCH
    return _LABVIEW_EPOCH + int(stamp.seconds) + int(stamp.second_fractions) / 2**64


def _load(channel: Any, length: int) -> np.ndarray:
    return np.asarray(channel.read_data(0, length))


def _ends_early(stream: Any) -> bool:
    """Whether the lengths that the segments declare fail to add up to the file's own."""
    size, position = stream.seek(0, 2), 0
    while position + 28 <= size:  # a lead-in: tag, flags, version, length, length of metadata
        stream.seek(position)
        lead_in = stream.read(28)
        is_big_endian = lead_in[4] & 0x40
        position += 28 + int.from_bytes(lead_in[12:20], "big" if is_big_endian else "little")
    return position != size


@contextmanager
def _complaints(nptdms: Any) -> Iterator[list[str]]:
    """Collect what npTDMS would otherwise print."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    handler = nptdms.log.log_manager.console_handler
    handler.addFilter(collect)
    try:
        yield messages
    finally:
        handler.removeFilter(collect)
