"""Outcomes on a safe numerical scale, and the matrix products that resample them."""

from collections.abc import Callable, Iterator
from typing import Protocol

import attrs
import numpy as np

from mtframe._null.law import Law
from mtframe._null.stream import Tiler
from mtframe._protocols import Scheme
from mtframe._runtime.memory import slices
from mtframe._types import BoolArray, FloatArray, IntArray

Rows = IntArray | slice
CHUNK_CELLS = 2**19
ROWS_PER_PRODUCT = 2**11
_ULPS_OF_A_CONSTANT = 4


@attrs.frozen(eq=False)
class Outcomes:
    """A row per outcome, shifted and scaled to mean square 1, with 0 in the missing cells.

    Sums of squares of such values neither overflow nor cancel, whatever the original unit and offset.
    """

    values: FloatArray
    present: BoolArray
    counts: FloatArray
    scale: FloatArray
    constant: BoolArray
    rounding: FloatArray  # of the original cells, in units of their spread

    @classmethod
    def of(cls, raw: FloatArray, origin: float | None, magnitude: FloatArray | None = None) -> "Outcomes":
        """Measured from `origin` or, if that is None, from each outcome's mean.

        `magnitude` is the size of the numbers that `raw` was computed from, if not its own.
        """
        values = np.array(raw, order="C")
        present = ~np.isnan(values)
        counts = np.count_nonzero(present, axis=1).astype(float)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        ulp = np.spacing(np.fmax(-low, high) if magnitude is None else magnitude)
        constant = ~(high / 2 - low / 2 > _ULPS_OF_A_CONSTANT / 2 * ulp)
        start = low / 2 + high / 2 if origin is None else np.full(len(values), origin)
        values -= start[:, None]
        # A power of two, so that dividing by it rounds nothing.
        unit = np.ldexp(0.5, np.frexp(np.where(constant, 1, np.fmax(high - start, start - low)))[1])
        values /= unit[:, None]
        values[~present] = 0
        values[constant] = 0
        if origin is None:
            means = values.sum(axis=1) / np.maximum(counts, 1)
            np.subtract(values, means[:, None], out=values, where=present)
        size = np.where(constant, 1, np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(counts, 1)))
        values /= size[:, None]
        return cls(values, present, counts, unit * size, constant, ulp / (unit * size))

    @property
    def complete(self) -> bool:
        return bool((self.counts == self.values.shape[1]).all())

    def chunks(self) -> Iterator[slice]:
        """Slices of the outcomes, small enough for temporary copies."""
        return slices(len(self.values), CHUNK_CELLS // self.values.shape[1])


@attrs.frozen(eq=False)
class Observed:
    """The tests on the data as they are. `statistic` is NaN where there can be none."""

    statistic: FloatArray
    df: FloatArray
    estimate: FloatArray
    standard_error: FloatArray


class Test(Protocol):
    """A studentised statistic for every outcome."""

    @property
    def outcomes(self) -> Outcomes: ...

    def observe(self) -> Observed: ...

    def residuals(self, rows: Rows) -> FloatArray:
        """Of some outcomes, from the fitted model."""

    def contrast(self) -> FloatArray:
        """The weight of each observation in the statistic's numerator."""

    def tiler(self, scheme: Scheme, law: Law) -> Callable[[IntArray], Tiler]:
        """Evaluates batches of resamples, each resample with an entry per observation."""


def product(
    values: FloatArray | BoolArray,
    rows: Rows,
    weights: Callable[[slice], FloatArray],
    with_squares: bool = False,
) -> FloatArray:
    """`values[rows] @ weights.T`, a stretch of observations at a time so that tall tables stay in cache.

    `with_squares` stacks the same product of the squared values underneath.
    """
    total: FloatArray | None = None
    for stretch in slices(values.shape[1], ROWS_PER_PRODUCT):
        block = values[rows, stretch].astype(float, copy=False)
        part = (np.concatenate([block, block * block]) if with_squares else block) @ weights(stretch).T
        total = part if total is None else np.add(total, part, out=total)
    assert total is not None
    return total


def floats(weights: IntArray) -> Callable[[slice], FloatArray]:
    """Compact integer weights as `product` wants them."""
    if weights.shape[1] > ROWS_PER_PRODUCT:
        return lambda stretch: weights[:, stretch].astype(float)
    whole = weights.astype(float)
    return lambda stretch: whole
