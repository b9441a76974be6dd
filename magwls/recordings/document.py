"""The campaign file's YAML: read strictly, with line numbers kept, and written tidily."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from magwls._runtime.snapshots import Snapshot
from magwls.errors import MagwlsError
from magwls.recordings import limits
from magwls.recordings.encoding import detect_encoding, unicode_encoding
from magwls.recordings.files import check_file

MARK = "FILL_IN"  # stands in a draft for a value that only the user can know
# Plain scalars follow YAML 1.2, where 1e-8 is a number, 010 is ten, and `no` and 1:30 are text.
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,30}\Z")
_FLOAT = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\Z")
_WORDS = {
    **dict.fromkeys(("", "~", "null")),
    **{"true": True, "false": False, ".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan},
}
_NAME_KEYS = ("file", "name", "placement", "variable", "zone", "start")
_NAME_OR_POSITION_KEYS = ("column", "columns", "divide_by", "sheet")
_STANDARD_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq)")


class LocatedDict(dict[str, Any]):
    """A mapping that remembers its file, its first line and the line of each key."""

    file: str
    line: int
    key_lines: dict[str, int]


def read_document(path: str | Path) -> dict[str, Any]:
    """The contents of a campaign file as dicts, lists and scalars. No recording is opened."""
    return parse_document(document_bytes(Path(path)), Path(path))


def document_bytes(path: Path) -> bytes:
    check_file(path, limits.CAMPAIGN_BYTES)
    with Snapshot(path) as snapshot:
        return snapshot.open().read()


def parse_document(content: bytes, path: Path) -> dict[str, Any]:
    text = _decoded(content).rstrip("\x1a")
    # Trailing tabs and no-break spaces are invisible, and come with text pasted from elsewhere.
    text = "\n".join(line.rstrip() for line in re.split("\r\n?|\n", text))
    text = re.sub("(?m)^[ \xa0]+|[:,-]\xa0", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        document = _Builder(str(path), text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = str(error.problem)
        if "'\\t'" in cause:
            cause = "a tab; YAML takes only spaces here"
        elif error.context and error.context_mark:
            cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
        raise MagwlsError(f"{path}, line {line}: not valid YAML: {cause}") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise MagwlsError(f"{path}, line {line}: not YAML text: {error.reason}") from error
    if not isinstance(document, dict):
        raise MagwlsError(f"{path}: a campaign file holds keys such as format, pendulum and runs")
    return document


def _decoded(content: bytes) -> str:
    """Unicode, unless more than the comments fail to be. Then the code page is guessed."""
    text = content.decode(unicode_encoding(content), errors="replace")
    if "\ufffd" in re.sub(r"(?m)(?:^|\s)#.*", "", text):
        return content.decode(detect_encoding(content, ()), errors="replace")
    return text


class _Builder:
    """Builds values from the parser's events, so that limits apply before anything expands."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.parser = yaml.SafeLoader(text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.value_count = 0
        self.marks: list[str] = []

    def document(self) -> Any:
        documents = []
        while not self.parser.check_event(yaml.StreamEndEvent):
            event = self.parser.get_event()
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(depth=0)
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise MagwlsError(f"{self._place(event)}: a second YAML document begins")
        if self.marks:
            count = "1 value is" if len(self.marks) == 1 else f"{len(self.marks)} values are"
            raise MagwlsError(
                f"{self.file}: {count} still marked {MARK}. Write your own in place of each "
                "mark:\n" + "\n".join(self.marks)
            )
        return documents[0] if documents else None

    def _place(self, event: Any) -> str:
        return f"{self.file}, line {_line(event)}"

    def _count(self, place: str, values: int) -> None:
        self.value_count += values
        limits.check_limit(place, self.value_count, limits.CAMPAIGN_VALUES, "values")

    def _value(self, depth: int, key: str = "", path: str = "") -> Any:
        event = self.parser.get_event()
        place = self._place(event)
        limits.check_limit(place, depth, limits.NESTING, "levels of nesting")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise MagwlsError(f"{place}: *{event.anchor} refers to no finished anchor above")
            value, size = self.anchors[event.anchor]
            self._count(place, size)
            return value
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise MagwlsError(f"{place}: the tag {event.tag} is not allowed")
        counted = self.value_count
        self._count(place, 1)
        if isinstance(event, yaml.ScalarEvent):
            kind = "name" if path.startswith("about.") else key
            value = _as_name(_scalar(event, place), event.value, kind)
            value = event.value if path.endswith(f"select.{key}") else value
            if path and event.value == MARK and event.style is None:
                self.marks.append(f"  line {_line(event)}: {path}")
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(event, depth, path)
        else:
            value = []
            while not self.parser.check_event(yaml.SequenceEndEvent):
                value.append(self._value(depth + 1, key, f"{path}[{len(value)}]"))
            self.parser.get_event()
        if event.anchor:
            self.anchors[event.anchor] = value, self.value_count - counted
        return value

    def _mapping(self, start: Any, depth: int, path: str) -> LocatedDict:
        mapping = LocatedDict()
        mapping.file, mapping.line, mapping.key_lines = self.file, _line(start), {}
        while not self.parser.check_event(yaml.MappingEndEvent):
            event = self.parser.peek_event()
            place = self._place(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise MagwlsError(f"{place}: a key must be a name")
            self._value(depth + 1)
            key = event.value
            if key in mapping.key_lines:
                raise MagwlsError(
                    f"{place}: the key {key!r} is given twice, first on line "
                    f"{mapping.key_lines[key]}"
                )
            mapping.key_lines[key] = _line(event)
            mapping[key] = self._value(depth + 1, key, f"{path}.{key}" if path else key)
            if key == "<<":
                _merge(mapping, mapping.pop(key), place)
        self.parser.get_event()
        return mapping


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _merge(mapping: LocatedDict, parents: Any, place: str) -> None:
    for parent in parents if isinstance(parents, list) else [parents]:
        if not isinstance(parent, dict):
            raise MagwlsError(f"{place}: << takes a mapping or a list of mappings")
        for key, value in parent.items():
            mapping.setdefault(key, value)


def _scalar(event: Any, place: str) -> Any:
    text = event.value
    if "\ufffd" in text:
        raise MagwlsError(f"{place}: {text!r} is not UTF-8; save the file as UTF-8")
    is_text = event.tag.endswith(":str") if event.tag else event.style is not None
    if is_text:
        return text
    if _INTEGER.match(text):
        return int(text.replace("_", ""))
    if _FLOAT.match(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


def _as_name(value: Any, written: str, key: str) -> Any:
    """Under a key that takes a name, what was written: the file 1.10 is not the file 1.1."""
    if key in _NAME_KEYS and value is not None:
        return written
    return written if key in _NAME_OR_POSITION_KEYS and isinstance(value, float | bool) else value


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


def campaign_text(document: Mapping[str, Any]) -> str:
    """YAML that `read_document` reads back exactly, with each small block on one line."""
    root = _node(document)
    root.flow_style = False
    text = yaml.serialize(root, Dumper=_Dumper, width=2**20, allow_unicode=True)
    return text.replace("\xa0", "\\xa0")  # found only within double quotes


def _node(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = [(_node(key), _node(item)) for key, item in value.items()]
        flow = all(_is_flat(item) for _, item in pairs)
        return yaml.MappingNode("tag:yaml.org,2002:map", pairs, flow_style=flow)
    if isinstance(value, list | tuple):
        items = [_node(item) for item in value]
        flow = all(map(_is_flat, items))
        return yaml.SequenceNode("tag:yaml.org,2002:seq", items, flow_style=flow)
    if isinstance(value, Path):
        value = value.as_posix()
    if isinstance(value, str):
        is_plain = value.isprintable() and not _FLOAT.match(value) and value.lower() not in _WORDS
        is_plain &= value != MARK
        return yaml.ScalarNode("tag:yaml.org,2002:str", value, style=None if is_plain else '"')
    return yaml.representer.SafeRepresenter().represent_data(value)


def _is_flat(node: Any) -> bool:
    is_flat_list = isinstance(node, yaml.SequenceNode) and node.flow_style
    return isinstance(node, yaml.ScalarNode) or bool(is_flat_list)
