"""Telling the character encoding of a text file."""

import codecs
import re
from collections.abc import Sequence
from unicodedata import normalize

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp1251", "cp1250", "cp932", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"),
)


def unicode_encoding(head: bytes) -> str:
    """The form of Unicode that a file beginning with `head` would be in."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:  # every other byte of UTF-16 digits is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def detect_encoding(head: bytes, names: Sequence[str]) -> str:
    """The encoding of a table that begins with `head` and should hold the columns `names`.

    Numbers read the same in every code page, so only the names depend on the choice. The code
    page that spells them is therefore right, and any other guess is harmless.
    """
    encoding = unicode_encoding(head)
    if encoding != "utf-8" or _decodes(head, encoding):
        return encoding
    accented = [normalize("NFKC", name) for name in names if not name.isascii()]
    if accented:
        for page in (encoding, *_CODE_PAGES):
            text = normalize("NFKC", head.decode(page, errors="replace"))
            if all(name in text for name in accented):
                return page
    if not re.search(rb"[\x80-\xff]{2}", head):  # single accents and signs such as µ and °
        return "cp1252"
    if _is_common_chinese(head):
        return "gb18030"
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines() if not line.isascii()]
    guess = from_bytes(b"\n".join(lines[:50]), cp_isolation=list(_CODE_PAGES[:3])).best()
    return guess.encoding if guess else "cp1252"


def _is_common_chinese(head: bytes) -> bool:
    """Whether most of what is not ASCII pairs up as the commonest characters of GBK."""
    pairs = re.findall(rb"[\x81-\xfe].", head, re.DOTALL)
    common = sum(0xB0 <= first <= 0xD7 and second > 0xA0 for first, second in pairs)
    return _decodes(head, "gbk") and common > 0.7 * len(pairs)


def _decodes(head: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return False
    return True
