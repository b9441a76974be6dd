"""What a file states beside its samples: attributes, a channel's properties or lines of a title."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from magwls.recordings.readers.labels import units_mentioned
from magwls.recordings.readers.table import About

# Names in lower case, with nothing but their letters and digits.
_UNIT = ("units", "unit", "unitstring", "yunits", "yunit", "niunitdescription")
_MISSING = ("fillvalue", "missingvalue", "nodata", "nodatavalue", "undetval")
_STATEMENT = re.compile(
    r"\W*([A-Za-z][A-Za-z _]*?)(?: ?[(\[](\w+)[)\]])?[\]\"]?[\s:=,;\"]+([-+.\d\[].*)"
)


class Properties:
    """Values by their names, in any spelling: `_FillValue` is also `fill value`."""

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self._values = {re.sub(r"[\W_]", "", name.lower()): value for name, value in pairs}

    def _all(self, names: Sequence[str]) -> Iterator[Any]:
        for name in names:
            for value in np.ravel(self._values.get(name, ())).tolist():
                yield value.decode(errors="replace") if isinstance(value, bytes) else value

    def texts(self, *names: str) -> list[str]:
        return [value for value in self._all(names) if isinstance(value, str)]

    def text(self, *names: str) -> str:
        return next(filter(None, self.texts(*names)), "")

    def numbers(self, *names: str) -> list[float]:
        """Also those that are written as text, as in `-10, 10`."""
        found = []
        for value in self._all(names):
            parts = re.split(r",? |[;\t]", value) if isinstance(value, str) else [value]
            with suppress(ValueError):
                found += [float(str(part).strip('[]"').replace(",", ".")) for part in parts]
        return found

    def number(self, *names: str) -> float | None:
        return next(iter(self.numbers(*names)), None)

    def about(self) -> About:
        """The unit, and which numbers are valid. A list of units is only a hint."""
        units, bounds = self.texts(*_UNIT), self.numbers("validrange")
        low = max([-math.inf, *self.numbers("validmin"), *bounds[:1] * (len(bounds) == 2)])
        high = min([math.inf, *self.numbers("validmax"), *bounds[1:] * (len(bounds) == 2)])
        is_list = any(np.size(self._values.get(name, ())) > 1 for name in _UNIT)
        return About(
            unit="" if is_list else self.text(*_UNIT),
            missing=tuple(self.numbers(*_MISSING)),
            valid=(low, high) if low < high else (-math.inf, math.inf),
            hints=units_mentioned(units),
        )


def statements(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The name and the value of each line such as `# Increment (ms): 5`, whose value is `5 ms`."""
    for line in lines:
        if parts := _STATEMENT.fullmatch(line[:200]):
            yield parts[1], f"{parts[3].rstrip(',; ')} {parts[2] or ''}".strip()
