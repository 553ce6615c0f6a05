"""Checks on the values that users and plugins hand over."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from mtframe._basics.errors import InputError, unknown
from mtframe._basics.types import Alternative, BoolArray, FloatArray, Seed

if TYPE_CHECKING:
    import attrs

Validator = Callable[[object, "attrs.Attribute[Any]", Any], None]
ALTERNATIVES = get_args(Alternative)
MOST_RESAMPLES = 10**8
_ROUNDING_OF_ZERO, _ROUNDING_OF_ONE = 2.0**-50, 2.0**-22


def as_floats(values: Any, name: str) -> FloatArray:
    """A float64 copy, with NaN for every kind of missing value. An error calls the values `name`."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        elif isinstance(values, list | tuple) and np.ma.MaskedArray in _kinds_in(values):
            values = [as_floats(item, name) for item in values]
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"got {array.dtype}")
        try:
            return np.array(array, dtype=np.float64)
        except TypeError:  # pandas' NA is no number
            import pandas as pd

            return np.where(pd.isna(array), np.nan, array).astype(np.float64)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}.") from None


def _kinds_in(items: Collection[Any]) -> set[type]:
    """NumPy drops the masks of a list's items."""
    kinds = set(map(type, items))
    if kinds & {list, tuple}:
        kinds = kinds.union(*(map(type, item) for item in items if isinstance(item, list | tuple)))
    return {np.ma.MaskedArray if issubclass(kind, np.ma.MaskedArray) else kind for kind in kinds}


def as_mask(values: Any, length: int, what: str) -> BoolArray | None:
    """The values as a mask over `length` of `what`, or None if they are not all True or False."""
    items = list(values)
    if not items or not all(isinstance(item, bool | np.bool_) for item in items):
        return None
    if len(items) != length:
        raise InputError(f"A mask needs an entry for each of the {length} {what}, and has {len(items)}.")
    return np.array(items, bool)


def outside_probabilities(values: FloatArray) -> BoolArray:
    """Where values lie outside [0, 1] by more than the rounding of 1 − p or 2p."""
    return (values < -_ROUNDING_OF_ZERO) | (values > 1 + _ROUNDING_OF_ONE)


def as_probabilities(values: Any, name: str) -> FloatArray:
    """As `as_floats`, within [0, 1]; NaN passes."""
    floats = np.atleast_1d(as_floats(values, name))
    if floats.min(initial=0) >= 0 and floats.max(initial=1) <= 1:
        return floats
    if (outside := outside_probabilities(floats)).any():
        where = tuple(int(i) for i in np.argwhere(outside)[0])
        raise InputError(f"{name} must lie in [0, 1], but position {list(where)} holds {floats[where]}.")
    return np.clip(floats, 0, 1, out=floats)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "[]"
) -> float:
    """A finite number in a range; `ends` holds the range's brackets."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if not low <= number <= high or (number == low and ends[0] == "(") or (number == high and ends[1] == ")"):
        raise InputError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value}.")
    return number


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        bounds = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,}"
        raise InputError(f"{name} must be {bounds}, not {value}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)


def check_alpha(alpha: Any) -> float:
    return check_number("alpha", alpha, 0, 1, "()")


def as_seed(rng: Seed) -> int:
    """One integer that stands for `rng`, so that a result can record it."""
    if isinstance(rng, numbers.Number | str):
        return check_integer("The seed (rng)", rng, 0)
    try:
        # Below 2**53, so that JSON readers and spreadsheets keep every digit.
        return int(np.random.default_rng(rng).integers(10**15))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed or a numpy.random.Generator, not {rng!r}.") from None


def number(low: float = -math.inf, high: float = math.inf, ends: str = "[]") -> Validator:
    """An attrs validator for an option that is a number in a range, such as `number(0, 1, "[)")`."""
    return _validator(check_number, low, high, ends)


def integer(low: int, high: float = math.inf) -> Validator:
    """An attrs validator for an option that is a whole number in a range."""
    return _validator(check_integer, low, high)


def choice(*choices: str) -> Validator:
    """An attrs validator for an option that is one of a few names; it suggests the nearest."""
    return _validator(check_choice, choices)


def _validator(check: Callable[..., object], *arguments: object) -> Validator:
    def validate(_: object, attribute: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None or attribute.default is not None:
            check(attribute.name, value, *arguments)

    return validate
