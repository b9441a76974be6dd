"""Command lines as they are typed, put into Hydra's grammar so that text stays text.

Left to itself, Hydra reads `output=2024_01_05` as a number, drops a backslash from a UNC path,
and refuses brackets and Chinese. The command's schema says which keys take text.
"""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from hydra.conf import HydraConf
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from magwls.commands.interpolation import as_typed
from magwls.errors import MagwlsError

_ASSIGNMENT = re.compile(r"(\+{0,2})([\w.]+)=(.*)", re.DOTALL)
_QUOTED = re.compile(r"""(['"])(.*)\1""", re.DOTALL)
_ESCAPABLE = "\\()[]{}:=, \t"
_UNC = re.compile(r"\\\\(?!\\)")
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_WINDOWS = os.name == "nt"


def as_overrides(argv: Sequence[str], schema: type | None) -> list[str]:
    """`argv`, with quotes around each text that Hydra would misread or refuse."""
    sweeping = any(map(asks_for_sweep, argv))
    keys = {"hydra", *(key.name for key in fields(schema))} if schema else {"hydra"}
    keys |= {added[1] for word in argv if (added := re.match(r"\+{1,2}(\w+)", word))}
    return [_as_override(word, schema, sweeping, keys) for word in argv]


def asks_for_sweep(word: str) -> bool:
    flag = word == "-m" or (len(word) > 2 and "--multirun".startswith(word))
    return flag or word.lstrip("+") == "hydra.mode=MULTIRUN"


def _as_override(word: str, schema: type | None, sweeping: bool, keys: Collection[str]) -> str:
    assignment = _ASSIGNMENT.fullmatch(word)
    if assignment is None or not assignment[3].strip():
        return word
    plus, key, value = assignment[1], assignment[2], assignment[3].strip()
    if _WINDOWS and value.count('"') % 2 and _parsed(value) is None:
        raise MagwlsError(
            f"{key}={value}: Windows takes a backslash before a closing quote for a quote in the "
            "text. Leave that backslash out"
        )
    if key.startswith("hydra."):  # these cannot be swept, and Hydra does not know `~`
        kinds, sweeping = _kinds(HydraConf, key.removeprefix("hydra.")), False
        value = os.path.expanduser(value)
    else:
        kinds = _kinds(schema, key)
    if not sweeping:
        return f"{plus}{key}={_value(value, kinds, keys)}"
    if call := _CALL.fullmatch(value):
        if call[1] == "choice":  # which would drop the quotes that a plain list of choices keeps
            value = call[2]
        elif _parsed(value):
            return word
    return f"{plus}{key}={','.join(_value(item, kinds, keys) for item in _split(value))}"


def _kinds(schema: Any, key: str) -> tuple[Any, ...]:
    """The types that `key` may take: Any inside an untyped block, and none if it is unknown."""
    name, _, rest = key.partition(".")
    if not is_dataclass(schema):
        return (Any,) if schema is Any or get_origin(schema) is dict else ()
    hint = get_type_hints(schema).get(name)
    kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return _kinds(kinds[0], rest) if rest else kinds


def _value(value: str, kinds: tuple[Any, ...], keys: Collection[str]) -> str:
    if value.lower() == "null" and NoneType in kinds:
        return value
    if str in kinds or Path in kinds:
        return _text(value, keys)
    if any(get_origin(kind) is list and get_args(kind) in ((str,), (Path,)) for kind in kinds):
        if re.fullmatch(r"\$\{.*\}|\?\?\?", value):
            return value
        items = value[1:-1] if value.startswith("[") and value.endswith("]") else value
        texts = [_text(item, keys) for item in _split(items)] if items.strip() else []
        return f"[{','.join(texts)}]"
    is_misread = "\\" in value or "${" in value or _parsed(value) is None
    if Any in kinds and not value.startswith(("[", "{")) and is_misread:
        return _text(value, keys)  # such as a column's name, where a position would do as well
    return value


def _text(value: str, keys: Collection[str]) -> str:
    """As typed, unless it is quoted or plainly escaped as Hydra asks."""
    parsed, quoted = _parsed(value), _QUOTED.fullmatch(value)
    read = None if parsed is None or parsed.is_sweep_override() else parsed.value()
    is_hydras = isinstance(read, str) and bool(quoted or _is_escaped(value))
    text = as_typed(str(read) if is_hydras else quoted[2] if quoted else value, keys, is_hydras)
    return value if text == read else QuotedString(text, Quote.single).with_quotes()


def _is_escaped(value: str) -> bool:
    """A folder's name may begin with a space, `=` or an opening bracket, and a UNC path with two
    backslashes. So those alone are no sign of an escape."""
    escapes = set(re.findall(r"\\(.?)", value))
    is_all_escapes = escapes <= set(_ESCAPABLE) and not _UNC.match(value)
    return bool(escapes & set(")]}") or (is_all_escapes and escapes & set(",\\")))


def _parsed(value: str) -> Override | None:
    try:
        return OverridesParser.create().parse_override(f"key={value}")
    except HydraException:
        return None


def _split(text: str) -> Iterator[str]:
    """At the commas that are neither escaped, nor inside quotes or a pair of brackets."""
    pieces = text.split(",")
    while pieces:
        counts = range(1, len(pieces) + 1)
        count = next((n for n in counts if _is_whole(",".join(pieces[:n]).strip())), 1)
        yield ",".join(pieces[:count]).strip()
        del pieces[:count]


def _is_whole(item: str) -> bool:
    if item.startswith(("'", '"')):
        return _parsed(item) is not None
    if (len(item) - len(item.rstrip("\\"))) % 2:
        return False
    paired = all(item.count(left) == item.count(right) for left, right in ("()", "[]", "{}"))
    return paired or _parsed(item) is not None
