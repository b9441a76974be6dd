"""The error that users are meant to read, and checks on single values that raise it."""

import math
import unicodedata
from numbers import Real
from typing import Any


class MagwlsError(ValueError):
    """Bad input or a failed computation. Commands print the message without a traceback."""


def visible(text: str) -> str:
    """`text` with its control characters, line breaks among them, written out as in Python."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or say that `name` is not a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise MagwlsError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise MagwlsError(f"{name} must be above zero, not {value!r}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise MagwlsError(f"{name} must be zero or more, not {value!r}")
    return float(value)


def check_limit(place: object, amount: int, limit: int, unit: str) -> None:
    """Refuse an input of which `amount` `unit` have been found, if that is above `limit`."""
    if amount > limit:
        raise MagwlsError(f"{place}: too large: {amount:,} {unit}, and the limit is {limit:,}")


def finite_vector(name: str, values: Any, length: int) -> tuple[float, ...]:
    """Return `values` as a tuple of `length` finite floats."""
    has_items = hasattr(values, "__len__") and getattr(values, "ndim", 1) != 0
    if isinstance(values, str | dict) or not has_items or len(values) != length:
        raise MagwlsError(f"{name} must be a list of {length} numbers, not {values!r}")
    return tuple(finite(name, value) for value in values)
