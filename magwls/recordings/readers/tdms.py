"""LabVIEW's binary TDMS."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.readers.table import Request, Table, optional_library
from magwls.recordings.readers.variables import Variable, choose_variables, read_variables


def read(request: Request) -> Table:
    path = request.path
    nptdms = optional_library("nptdms", path)
    with (
        _complaints(nptdms) as complaints,
        path.open("rb") as stream,
        nptdms.TdmsFile.open(stream) as file,
    ):
        channels = {
            f"{group.name}/{channel.name}": channel
            for group in file.groups()
            for channel in group.channels()
        }
        limits.check_limit(path, len(channels), limits.VARIABLES, "channels")
        variables = [_variable(name, channel, len(channel)) for name, channel in channels.items()]
        chosen = choose_variables(variables, request, is_ordered=True)
        is_cut_short = file.file_status.incomplete_final_segment or _ends_early(stream)
        if is_cut_short:
            length = min(variable.shape[0] for variable in chosen)
            shortened = {v.name: _variable(v.name, channels[v.name], length) for v in chosen}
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
    step = channels[table.labels[0]].properties.get("wf_increment")
    is_waveform = isinstance(step, float) and step > 0 and step != 1  # 1 is LabVIEW's default
    return replace(table, sample_rate_hz=1 / step) if is_waveform else table


def _variable(name: str, channel: Any, length: int) -> Variable:
    return Variable(name, (length,), channel.dtype, partial(_load, channel, length))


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
