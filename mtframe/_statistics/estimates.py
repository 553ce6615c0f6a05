"""What a result shows beside the p-values: statistics, effects and their intervals."""

import functools
import math
import re
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import Law, Sides
from mtframe.protocols import Observed

_RATIO = re.compile(r"(?!log |difference ).*\bratio")


@attrs.frozen(eq=False)
class Estimates:
    """The `tested` hypotheses among those `observed`. Its arrays hold NaN for what is not known."""

    observed: Observed
    tested: IntArray
    law: Law
    error_factors: FloatArray | float
    sides: Sides | None = None

    @functools.cached_property
    def statistic(self) -> FloatArray:
        return self.select(self.observed.statistic / self.error_factors ** min(self.law.numerator_df, 2))

    @functools.cached_property
    def estimate(self) -> FloatArray:
        return self.select(self.observed.estimate)

    @functools.cached_property
    def df(self) -> FloatArray:
        return self.select(self.observed.df)

    @functools.cached_property
    def roots(self) -> FloatArray:
        """The statistics on the law's scale."""
        roots = self.law.root(self.statistic, self.df)
        return roots if self.sides is None else self.sides.to_common(roots, self.df)

    @property
    def null_values(self) -> FloatArray:
        return self.select(self.observed.null_value)

    @property
    def directions(self) -> IntArray | int:
        return self.law.direction if self.sides is None else self.sides.directions

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        given = self.select(self.observed.pvalue)
        return np.where(np.isnan(given), self.law.sf(self.law.score(self.roots), self.df), given)

    @property
    def textbook_pvalues(self) -> FloatArray:
        return self.pvalues

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        shape = self.observed.statistic.shape
        return {name: np.broadcast_to(own, shape)[self.tested] for name, own in self.observed.columns.items()}

    def limits(self, above: FloatArray, below: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The effects that would not be rejected, given the levels for an estimate above and below them."""
        low, high = self._ends(above, below)
        no_lower = (above == 0) | (self.directions == -1)
        no_upper = (below == 0) | (self.directions == 1)
        known = ~np.isnan(low)
        least, most = self._range
        return np.where(no_lower & known, least, low), np.where(no_upper & known, most, high)

    @property
    def _range(self) -> Any:
        measure = self.observed.measure
        return (
            range_of(measure)
            if isinstance(measure, str)
            else np.transpose([range_of(measure[j]) for j in self.tested]).reshape(2, -1)
        )

    def _ends(self, above: FloatArray, below: FloatArray) -> tuple[FloatArray, FloatArray]:
        low, high = self._limits(above)
        return low, high if np.array_equal(above, below) else self._limits(below)[1]

    def _limits(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        critical = self.law.isf(levels, self.df)
        critical = critical if self.sides is None else self.sides.own_scores(critical, self.df)
        low, high = self.observed.interval(self.scatter(critical) * self.error_factors)
        return self.select(low), self.select(high)

    def scatter(self, values: FloatArray) -> FloatArray:
        """The inverse of `select`."""
        every = np.full(len(self.observed.statistic), np.nan)
        every[self.tested] = values
        return every

    def select(self, values: FloatArray | float | None) -> FloatArray:
        """The tested hypotheses' entries of an array, of a number that all share, or of nothing."""
        every = np.asarray(np.nan if values is None else values, float)
        return every[self.tested] if every.ndim else np.full(len(self.tested), every)


def is_ratio(measure: str) -> bool:
    return bool(_RATIO.fullmatch(measure))


def range_of(measure: str) -> tuple[float, float]:
    """The values that an interval with no limit reaches."""
    if measure.endswith("correlation"):
        return -1.0, 1.0
    return 0.0 if is_ratio(measure) else -math.inf, math.inf
