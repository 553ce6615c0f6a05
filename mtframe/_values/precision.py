"""How precisely numbers were stored. Values that are equal but for that rounding must stay tied."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtframe._basics.types import FloatArray
from mtframe._runtime.memory import slices

# Values that never use these last bits of a 32-bit float are exact fractions, not rounded ones. A judgement.
_LAST_BITS_OF_A_SINGLE = 0b1111
# So are values whose range spans fewer 32-bit steps than this. A judgement.
_FEWEST_STEPS_OF_A_SINGLE = 1000

DOUBLE, SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)
LARGEST_EXACT_INTEGER = 2**53
ULPS_OF_A_CONSTANT = 4
_GLANCE = 16  # values of each row that must fit 32 bits before the rest are looked at


def precision_of(values: FloatArray, dtypes: Sequence[Any] | None = None) -> FloatArray:
    """The machine epsilon that each row of `values` came with, given the types that the rows had.

    Files and conversions widen 32-bit floats silently, so those are also told by their bits.
    """
    precision = np.full(len(values), DOUBLE)
    may_be_narrow = _fit_32_bits(values[:, :_GLANCE])
    if dtypes is not None and (known := {d: _epsilon(d) for d in set(dtypes) if _epsilon(d) != DOUBLE}):
        stored = np.array([known.get(dtype, DOUBLE) for dtype in dtypes])
        precision, may_be_narrow = np.maximum(stored, DOUBLE), may_be_narrow & (stored > 0)
    suspects = np.flatnonzero(may_be_narrow | (precision > DOUBLE))
    for some in slices(len(suspects), 2**17 // values.shape[1]):
        j = suspects[some]
        whole = ~has_fractions(values[j])  # whole numbers are stored exactly
        precision[j[whole]] = DOUBLE
        j = j[~whole]
        own = np.where(np.isnan(values[j]), 0, values[j])
        with np.errstate(over="ignore"):
            use_every_bit = (own.astype(np.float32).view(np.uint32) & _LAST_BITS_OF_A_SINGLE).any(axis=1)
            spread = np.fmax.reduce(values[j], axis=1) - np.fmin.reduce(values[j], axis=1)
        # Else they are more likely exact fractions, such as quarters, above a large offset.
        fine = (spread > _FEWEST_STEPS_OF_A_SINGLE * SINGLE * np.abs(own).max(axis=1)) | (spread == 0)
        widened = j[_fit_32_bits(own) & use_every_bit & fine]
        precision[widened] = np.maximum(precision[widened], SINGLE)
    return precision


def has_fractions(values: FloatArray) -> Any:
    """Along the last axis. Gaps and infinite values have none."""
    return (np.floor(values) < values).any(axis=-1)


def _epsilon(dtype: Any) -> float:
    plain = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    if not isinstance(plain, np.dtype):
        return DOUBLE
    return float(np.finfo(plain).eps) if plain.kind == "f" else 0 if plain.kind in "biu" else DOUBLE


def _fit_32_bits(values: FloatArray) -> Any:
    with np.errstate(over="ignore"):
        return ((values.astype(np.float32) == values) | np.isnan(values)).all(axis=1)
