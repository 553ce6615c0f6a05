"""Outcomes on a safe numerical scale."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, Study, slices

# A spread or a difference within so many of the cells' rounding errors is noise.
ROUNDINGS_IN_NOISE = 4
# That noise is taken to be at least this, for the rounding of our own sums.
_LEAST_NOISE = 1e-12
# And at most this, so that coarsely stored data keep their differences.
_MOST_NOISE = 1e-8
# Takes the place of a divisor of 0.
LEAST_DIVISOR = 1e-300

Rows = IntArray | slice
CHUNK_CELLS = 2**19  # of a temporary copy of some outcomes

# These tell rounding error from data. Terms have norm 1 and outcomes mean square 1, so a number's rounding
# error is about 2e-16. Each is a judgement of how far that can grow; only degenerate data come near them.

# A floor under variances from sums of squares. It turns 0/0 into 0, and x/0 into a huge t.
LEAST_VARIANCE = 1e-16
# A residual mean square below this is a perfect fit.
PERFECT_FIT = 1e-26
# A row with more leverage determines a term alone.
FULL_LEVERAGE = 1 - 1e-10
# A term is dropped from one refit if the earlier ones leave it a smaller squared norm.
COLLINEAR_IN_REFIT = 1e-16
# The same in the normal equations, which cannot resolve much less.
COLLINEAR_IN_EQUATIONS = 1e-11
# Residuals are rounded to so many digits of the outcome's spread, so that equal ones tie.
RESIDUAL_DIGITS = 10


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
    rounding: FloatArray  # the rounding error of the original cells, on this scale

    @classmethod
    def of(cls, study: Study, origin: float | None) -> "Outcomes":
        """Measured from `origin` or, if that is None, from each outcome's mean."""
        values, constant = study.values.T, study.constant if origin is None else study.at_popmean
        absent = np.ascontiguousarray(np.isnan(values))
        has_gaps, counts = absent.any(), np.full(len(values), float(values.shape[1]))
        if has_gaps:
            present = ~absent
            counts -= np.count_nonzero(absent, axis=1)
        else:
            present = np.logical_not(absent, out=absent)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        start = low / 2 + high / 2 if origin is None else np.full(len(values), origin)
        values = np.subtract(values, start[:, None], order="C")
        # A power of two, so that dividing by it rounds nothing.
        unit = np.ldexp(0.5, np.frexp(np.where(constant, 1, np.fmax(high - start, start - low)))[1])
        values /= unit[:, None]
        if has_gaps:
            values[absent] = 0
        values[constant] = 0
        if origin is None:
            means = values.sum(axis=1) / np.maximum(counts, 1)
            np.subtract(values, means[:, None], out=values, where=present if has_gaps else True)
        size = np.where(constant, 1, np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(counts, 1)))
        values /= size[:, None]
        values[study.constant] = np.sign(values[study.constant])  # what varies there is only rounding
        return cls(values, present, counts, unit * size, constant, study.spacing / (unit * size))

    @functools.cached_property
    def complete(self) -> bool:
        return bool((self.counts == self.values.shape[1]).all())

    @functools.cached_property
    def noise(self) -> FloatArray:
        """For each outcome, the size below which a spread or a difference is only rounding."""
        return np.clip(ROUNDINGS_IN_NOISE * self.rounding, _LEAST_NOISE, _MOST_NOISE)

    def patterns(self, rows: Rows) -> BoolArray:
        """Some outcomes' cells that are present; just one row if there are no gaps."""
        return self.present[:1] if self.complete else self.present[rows]

    def chunks(self) -> Iterator[slice]:
        """Slices of the outcomes, small enough for temporary copies."""
        return slices(len(self.values), CHUNK_CELLS // self.values.shape[1])

    def holding(self, values: FloatArray) -> "Outcomes":
        """Other values in the same cells, scaled in place to mean square 1."""
        size = np.sqrt(np.einsum("ji,ji->j", values, values) / np.maximum(self.counts, 1))
        values /= np.maximum(size, LEAST_DIVISOR)[:, None]
        return attrs.evolve(self, values=values)
