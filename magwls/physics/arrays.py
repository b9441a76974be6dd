"""Arrays from a user's program, which may carry a unit: those of pint, astropy, unyt or xarray."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.units import conversion

_NO_UNIT = ("", "1", "dimensionless", "None")


def real_array(name: str, values: Any, unit: str | None = None) -> np.ndarray:
    """A float64 copy of `values`, with NaN for every masked or infinite entry.

    Values that carry a unit are given in `unit`, or in their own if that is None.
    """
    values = _numbers(name, values, unit)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise MagwlsError(f"{name} must be an array of real numbers: {error}") from error
    array[np.isinf(array)] = np.nan
    return array


def is_convertible(values: Any, unit: str) -> bool:
    try:
        _numbers("", values, unit)
    except MagwlsError:
        return False
    return True


def unit_of(values: Any) -> str:
    """The unit that `values` carry, or that their attributes state; empty if there is none."""
    if isinstance(values, list | tuple):
        return unit_of(values[0]) if values else ""
    if (quantity := _quantity_in(values)) is not None:
        stated = quantity.units if hasattr(quantity, "units") else quantity.unit
    else:
        attributes = getattr(values, "attrs", None)
        attributes = attributes if isinstance(attributes, Mapping) else {}
        stated = attributes.get("units", attributes.get("unit"))
    text = stated.decode(errors="replace") if isinstance(stated, bytes) else str(stated)
    return "" if text in _NO_UNIT else text.partition(" since ")[0]


class _Labelled(np.ndarray):
    attrs: dict[str, str]


def with_unit(values: np.ndarray, unit: str) -> np.ndarray:
    """A view of `values` in which `unit_of` finds `unit`."""
    view = values.view(_Labelled)
    view.attrs = {"units": unit}
    return view


def _quantity_in(values: Any) -> Any:
    """`values`, or the array within them, if that can convert its own unit."""
    is_wrapper = hasattr(values, "attrs")  # those of xarray and pandas
    within = (getattr(values, "data", None), getattr(values, "array", None)) if is_wrapper else ()
    for each in (values, *within):
        each = getattr(each, "quantity", each) if not hasattr(each, "attrs") else each
        if hasattr(type(each), "to") and (hasattr(each, "units") or hasattr(each, "unit")):
            return each
    return None


def _numbers(name: str, values: Any, unit: str | None) -> Any:
    if isinstance(values, list | tuple) and values and unit_of(values[0]):
        return [_numbers(name, each, unit or unit_of(values[0])) for each in values]
    own, quantity = unit_of(values), _quantity_in(values)
    if quantity is None:
        # Attributes outlast arithmetic, so they may describe the numbers as they once were.
        if own and unit is not None and conversion(own, unit) != 1:
            raise MagwlsError(
                f"{name}: its attributes say that it is in {own}, but it must be in {unit}. "
                "Convert it if it is not yet, and pass the bare numbers, as np.asarray gives them"
            )
        return values
    factor = conversion(own, unit) if own and unit is not None else 1.0
    if factor is None:
        try:
            quantity, factor = quantity.to(str(unit).replace(" ", "*")), 1.0
        except Exception as error:  # each library has errors of its own
            raise MagwlsError(f"{name} is in {own}, which is not a unit like {unit}") from error
    numbers = quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value
    mask = getattr(values, "mask", False)
    is_masked = isinstance(mask, np.ndarray) and mask
    return np.where(is_masked, np.nan, np.asarray(numbers) * np.float64(factor))
