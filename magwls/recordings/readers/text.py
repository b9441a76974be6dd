"""Delimited text, in any encoding and with any line ending."""

import io
import re
from collections.abc import Iterator

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.encoding import detect_encoding
from magwls.recordings.readers.rows import read_rows
from magwls.recordings.readers.table import Request, Table

_HEAD_BYTES = 2**16
_LINES_IN_A_CELL = 20
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0e-\x19]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+"(?:[,;\t|]|$)')
_FRACTION = re.compile(r"\d[.,](\d*(?:[eE][-+]?\d*)?)$")


def read(request: Request) -> Table:
    warnings: list[str] = []
    table = read_rows(line_blocks(request, warnings), request, str(request.path), "line")
    table.warnings += warnings
    return table


def line_blocks(request: Request, warnings: list[str]) -> Iterator[list[str]]:
    """The file's lines without their endings, a megabyte or so at a time.

    A last line that was cut off inside a number is left out, with a note in `warnings`.
    """
    path = request.path
    with request.open() as file:
        head = file.read(_HEAD_BYTES)
    encoding = request.encoding or detect_encoding(head, request.names)
    start = head.decode(encoding, errors="replace")[:1024].rstrip("\0")
    if 20 * len(_CONTROL_CHARACTER.findall(start)) >= len(start):
        raise MagwlsError(
            f"{path}: this is neither text nor a known binary format; if it is text, set encoding"
        )
    is_doubled = b"\r\r\n" in head  # what Python's csv module writes on Windows
    with io.TextIOWrapper(
        request.open(), encoding=encoding, errors="replace", newline="\n" if is_doubled else None
    ) as text:
        line_count, rest = 0, ""
        block = text.read(limits.LINE_CHARACTERS)
        while block:
            following = text.read(limits.LINE_CHARACTERS)
            block = rest + block.replace("\r", "").replace("\ufeff", "")
            *lines, rest = block.split("\n")
            line_count += len(lines)
            place = f"{path}, line {line_count + 1}"
            limits.check_limit(place, len(rest), limits.LINE_CHARACTERS - 1, "characters in a line")
            if not (following or request.is_growing) and (rest := rest.rstrip("\0\x1a")):
                if _is_cut_short(rest, lines):
                    warnings.append(
                        notice(
                            "file_cut_short",
                            f"{place}: the file ends inside a number; the row was left out",
                        )
                    )
                else:
                    lines.append(rest)
            yield _join_quoted(lines) if '"' in block else lines
            block = following


def _is_cut_short(last_line: str, lines: list[str]) -> bool:
    """Whether `last_line` ends with fewer digits than the fixed number that the others have."""
    endings = [_FRACTION.search(line[-60:]) for line in [*lines[-50:], last_line]]
    *usual, last = [len(ending[1]) if ending else 0 for ending in endings]
    return len(usual) == 50 and len(set(usual)) == 1 and usual[0] > 1 and last < usual[0]


def _join_quoted(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell, leaving comments in their place to keep the numbering."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for end in range(index + 1, min(index + _LINES_IN_A_CELL, len(lines))):
                if lines[end].count('"') % 2:
                    if _CLOSING_QUOTE.match(lines[end]):
                        joined = " ".join(lines[index : end + 1])
                        lines[index : end + 1] = [joined] + ["#"] * (end - index)
                    break
    return lines
