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
from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings import limits
from magwls.recordings.clock import LABVIEW_EPOCH, Basis
from magwls.recordings.readers.array_table import read_variables
from magwls.recordings.readers.properties import Properties
from magwls.recordings.readers.table import Request, Table, Waveform, optional_library
from magwls.recordings.readers.tdms_segments import History, ends_early, timing_histories
from magwls.recordings.readers.variables import Variable, choose_variables


def read(request: Request) -> Table:
    path = request.path
    nptdms = optional_library("nptdms", path)
    with (
        _complaints() as complaints,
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
            histories = timing_histories(stream)
            for index, variable in enumerate(variables):
                if any(variable is wanted for wanted in chosen):
                    history = histories.get(channels[variable.name].path, [])
                    waveform = _waveform(history, f"{path}: {variable.name!r}")
                    about = replace(variable.about, waveform=waveform)
                    variables[index] = replace(variable, about=about)
            chosen = choose_variables(variables, request, is_ordered=True)
        is_cut_short = ends_early(stream)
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
    about = Properties(channel.properties.items()).about()
    if channel.dtype.kind == "M":
        about = replace(about, unit="UTC")  # as every time stamp of the format is
    return Variable(name, (length,), channel.dtype, partial(_load, channel, length), about)


def _waveform(history: History, place: str) -> Waveform | None:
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
        starts.setdefault(
            state.get("wf_start_time", LABVIEW_EPOCH) + size * state.get("wf_start_offset", 0.0),
            row,
        )
    origin = next(iter(starts))
    is_dated = first.get("wf_start_time", 0) > 0  # relative times count from 1904
    return Waveform(
        step * size,
        is_trusted=step != 1 or unit != "s",  # 1 is LabVIEW's default
        origin=origin if is_dated else origin - LABVIEW_EPOCH,
        basis=Basis.UTC if is_dated else Basis.COUNTED,
        resumptions=tuple((row, round(start - origin, 6)) for start, row in starts.items())[1:],
    )


def _load(channel: Any, length: int) -> np.ndarray:
    return np.asarray(channel.read_data(0, length))


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what npTDMS would otherwise print."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return False

    names = [name for name in logging.root.manager.loggerDict if name.startswith("nptdms")]
    for name in names:
        logging.getLogger(name).addFilter(collect)
    try:
        yield messages
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(collect)
