"""The units that columns' labels, and the notes above a table, speak of."""

import re
import unicodedata
from collections.abc import Iterable

from magwls.physics.units import is_measure, is_unit

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TAG = re.compile(r"(?i)(?:(?:coil|ch|chan|channel|no|线圈)[ _.]?\w?|#)?\d*")  # as in I (coil 2)
# A word ends at a separator, at a change of script, and before the unit in ImA or timeMillis.
_WORD_END = re.compile(
    r"[\s_/,;:.=\-()\[\]\"']+|(?<=[一-鿿])(?=[A-Za-zμ])|(?=[毫微纳])"
    r"|(?<=[a-z\dI])(?=[mμu]A$)|(?<=[a-z]{2})(?=[A-Z][A-Za-z])"
)
_NOT_UNITS = ("day", "adc", "amp", "pm", "fm", "hm")  # as in time_of_day, I_adc and I_amp


def unit_in(label: str) -> str:
    """The unit in a label such as `angle (urad)`, `t/ms` or `I_mA`, or an empty string.

    What stands in brackets at the end is taken for the unit even if it is not one that is known.
    """
    label = unicodedata.normalize("NFKC", label).strip()
    within = [text.strip().removeprefix("in ") for text in _BRACKETS.findall(label)]
    if known := [text for text in within if is_measure(text) or " since " in text]:
        return known[-1]
    if (letter := re.search(r"(?:/ ?| in )(\w)$", label)) and is_measure(letter[1]):
        return letter[1]
    if _is_unit_word(label) and is_unit(label) and label.lower() != "min":
        return label
    _, *words = _WORD_END.split(_BRACKETS.sub("", label).strip())
    words = [word for word in words[:-1] if word.lower() != "min"] + words[-1:]
    word = next(filter(_is_unit_word, reversed(words)), "")
    last = within[-1] if within and label[-1] in ")]}" and not _TAG.fullmatch(within[-1]) else ""
    return last if not word or re.match(r"[x×*]? ?\d", last) else word


def _is_unit_word(word: str) -> bool:
    return len(word) > 1 and word.lower() not in _NOT_UNITS and is_measure(word)


def units_mentioned(notes: Iterable[str]) -> tuple[str, ...]:
    """The units in notes such as `current in mA`. Those of settings, as in `20 mA`, are not."""
    parts = (part for note in notes for part in re.split(r";|, ", note[:400]))
    return tuple(
        dict.fromkeys(
            word
            for part in parts
            if not re.search(r"(?i)(?<![\w.])(?<!column )(?<!col )(?<!channel )\d", part)
            for word in _WORD_END.split(unicodedata.normalize("NFKC", part))
            if _is_unit_word(word) and word.lower() not in ("min", "second")
        )
    )
