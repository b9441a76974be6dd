"""Arguments as a user would type them, for the commands that we suggest."""

import os
import re
import shlex
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from magwls.commands.interpolation import literal

_PLAIN = re.compile(r"[A-Za-z_/.][\w./+-]*", re.ASCII)
_NOT_TEXT = re.compile(r"(?i)true|false|null|inf|nan|[.\d]+(e[-+]?\d+)?")


def shell_argument(key: str, value: Any) -> str:
    """`key=value`, quoted for the user's shell. Double quotes serve cmd.exe and PowerShell too."""
    argument = f"{key}={_written(value)}"
    if re.fullmatch(r"[\w./+=-]+", argument):
        return argument
    is_safe = os.name == "nt" or not re.search(r'[$`!"\\]', argument)
    return f'"{argument}"' if is_safe else shlex.quote(argument)


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_written, value))}]"
    if not isinstance(value, str | Path):
        return str(value).lower()
    text = value.as_posix() if isinstance(value, Path) else value
    if _PLAIN.fullmatch(text) and not _NOT_TEXT.fullmatch(text):
        return text
    return QuotedString(literal(text), Quote.single).with_quotes()
