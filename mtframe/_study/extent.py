"""Each outcome's least and largest value, which many steps ask for and one pass over the table finds."""

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray


@attrs.frozen(eq=False)
class Extent:
    """Of some `values`, rows × outcomes. An outcome is `gappy` if it has a NaN; an empty one has no ends."""

    values: FloatArray
    low: FloatArray
    high: FloatArray
    gappy: BoolArray

    @classmethod
    def of(cls, values: FloatArray, known: "Extent | None" = None) -> "Extent":
        """The `known` one serves if it is of the very same cells. A study may have inherited another's."""
        if known is not None and _place(known.values) == _place(values):
            return known
        gappy = np.isnan(low := values.min(axis=0, initial=np.inf))
        low = np.fmin.reduce(values, axis=0) if gappy.any() else low
        return cls(values, low, np.fmax.reduce(values, axis=0, initial=np.nan), gappy)

    def take(self, chosen: IntArray | slice) -> "Extent":
        """Of the outcomes at these positions. Neighbours in memory are not copied."""
        if not isinstance(chosen, slice) and self.values.flags.f_contiguous and _is_a_run(chosen):
            chosen = slice(chosen[0], chosen[-1] + 1)
        return Extent(self.values.T[chosen].T, self.low[chosen], self.high[chosen], self.gappy[chosen])


def _place(values: FloatArray) -> tuple[object, ...]:
    return values.ctypes.data, values.shape, values.strides


def _is_a_run(positions: IntArray) -> bool:
    return len(positions) > 0 and bool((positions[1:] - positions[:-1] == 1).all())
