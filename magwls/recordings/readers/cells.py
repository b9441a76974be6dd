"""Single lines and cells of delimited text: splitting them, and telling what they hold."""

import csv
import math
import re
import unicodedata
from enum import Enum, auto

from magwls.physics.units import is_measure

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
SWAP_MARKS = str.maketrans(",.", ".,")

_MISSING = {
    *("", "nan", "-nan", "+nan", "na", "n/a", "<na>", "nat", "null", "none", "-", "--", "---"),
    *("inf", "-inf", "+inf", "infinity", "-infinity", "∞", "-∞", "—", "?"),
    *("#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"),
    *("1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "-nan(ind)"),
}
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_POINT_NUMBER = re.compile(
    rf"[-+]?(?:\d+(?:\.\d*)?|\.\d+|[1-9]\d{{0,2}}(?:[, '’]\d{{3}})+(?:\.\d*)?){_EXPONENT}", re.ASCII
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}[-/.年]\d\d?[-/.月]\d{{1,4}}日?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"\d+:\d\d(?::\d\d(?::\d+)?)?(?:[.,]\d+)? ?(?:[AaPp][Mm])? ?"
    r"(?:Z|[A-Z]{2,4}T|UTC|MES?Z|MSK)?(?:[-+][\d:]{1,5})?"
)
_ATTACHED_UNIT = re.compile(r"(?<=[\d.])\s?((?:[^\W\d_]|°)+(?:[ ·][A-Za-z]{1,2})?)$")
_COMMENT = re.compile(r'\s*+(?!"#"[,;\t])"?(?:[#%!]+|//+|;(?= +[A-Za-z][^;]*$))')
_END_COMMENT = re.compile(r"\s(?:(?:#|//|%)\s|#[a-z]).*")


class Kind(Enum):
    MISSING = auto()
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    DATE_TIME = auto()

    @property
    def is_value(self) -> bool:
        return self not in (Kind.MISSING, Kind.TEXT)


def comment_text(line: str) -> str | None:
    """What follows the mark of a comment line, or None if `line` is no comment."""
    mark = _COMMENT.match(line)
    if mark is None or is_missing(re.split(r"(?<=.)[\s,;|]", line.strip())[0].strip('"')):
        return None
    return line[mark.end() :]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of `line`, unquoted and without surrounding space."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == WHITESPACE else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(None if delimiter == WHITESPACE else delimiter)
    return [cell.strip() for cell in cells]


def split_row(line: str, delimiter: str) -> list[str]:
    """The cells of a row of data, which may end in a comment."""
    if '"' not in line and ("#" in line or "//" in line or "%" in line):
        line = _END_COMMENT.sub("", line) if delimiter != "\t" else line.partition(" #")[0]
    return split(line, delimiter)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def as_text(cell: object) -> str:
    """An array's element as a text table would hold it."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell) if isinstance(cell, str) else str(cell).removesuffix(".0")


def _tidy(cell: str) -> str:
    """`cell` without typography, or the marks with which spreadsheets force text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
        cell = cell.strip("\u200b\u200e\u200f\ufeff ")
    return cell.removeprefix("=").strip("'\"")


def split_unit(cell: str) -> tuple[str, str]:
    """A reading such as `+1.2E-01VDC` as its number and its unit, which may be empty."""
    unit = _ATTACHED_UNIT.search(cell[-16:])
    if unit and (is_measure(unit[1]) or unit[1] in ("°C", "°F")):
        return cell[: -len(unit[0])], unit[1]
    return cell, ""


def kind_of(cell: str) -> Kind:
    cell = _tidy(cell)
    if is_missing(cell):
        return Kind.MISSING
    if len(cell) > 400:
        return Kind.TEXT
    number = split_unit(cell)[0]
    if _POINT_NUMBER.fullmatch(number) or _POINT_NUMBER.fullmatch(number.translate(SWAP_MARKS)):
        return Kind.NUMBER
    if date := _DATE.match(cell):
        rest = cell[date.end() :].lstrip(" T_,")
        return Kind.DATE if not rest else Kind.DATE_TIME if _CLOCK.fullmatch(rest) else Kind.TEXT
    return Kind.CLOCK if _CLOCK.fullmatch(cell) else Kind.TEXT


def proven_decimal(number: str) -> str | None:
    """The decimal mark that `number` must have; None for one such as 12 or 1,234."""
    number = split_unit(_tidy(number))[0]
    as_point = _POINT_NUMBER.fullmatch(number)
    as_comma = _POINT_NUMBER.fullmatch(number.translate(SWAP_MARKS))
    return None if bool(as_point) == bool(as_comma) else "." if as_point else ","


def to_number(cell: str, decimal: str) -> float:
    """The number in `cell`, or NaN if it is marked as missing. Raises ValueError otherwise."""
    try:
        return float(cell.translate(SWAP_MARKS) if decimal == "," else cell)
    except ValueError:
        cell = _tidy(cell)
    if is_missing(cell):
        return math.nan
    cell = cell.translate(SWAP_MARKS) if decimal == "," else cell
    if len(cell) > 400 or not _POINT_NUMBER.fullmatch(cell):
        raise ValueError(cell)
    return float(re.sub("[, '’]", "", cell).lower().replace("d", "e"))
