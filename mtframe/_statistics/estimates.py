"""What a result shows beside the p-values: statistics, effects and their intervals."""

import functools

import attrs
import numpy as np

from mtframe._null.law import Law
from mtframe._statistics.kernel import Observed
from mtframe._types import FloatArray, IntArray


@attrs.frozen(eq=False)
class Estimates:
    """Arrays cover the `tested` hypotheses among those `observed`, and hold NaN for what is not known."""

    observed: Observed
    tested: IntArray
    law: Law

    @functools.cached_property
    def statistic(self) -> FloatArray:
        return self.select(self.observed.statistic)

    @functools.cached_property
    def estimate(self) -> FloatArray:
        return self.select(self.observed.estimate)

    @functools.cached_property
    def df(self) -> FloatArray:
        return self.select(self.observed.df)

    def limits(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The effects that a test of each hypothesis at its own level would not reject."""
        observed, critical = self.observed, self.law.isf(levels, self.df)
        if observed.limits is None:
            margin = critical * self.select(observed.standard_error)
            low, high = self.estimate - margin, self.estimate + margin
        else:
            everyone = np.full(len(observed.statistic), np.nan)
            everyone[self.tested] = critical
            low, high = map(self.select, observed.limits(everyone))
        no_lower = (levels == 0) | (self.law.alternative == "less")
        no_upper = (levels == 0) | (self.law.alternative == "greater")
        known = ~np.isnan(low)
        return np.where(no_lower & known, -np.inf, low), np.where(no_upper & known, np.inf, high)

    def select(self, values: FloatArray | float | None) -> FloatArray:
        """The tested hypotheses' entries of an array, of a number that all share, or of nothing."""
        every = np.asarray(np.nan if values is None else values, float)
        return every[self.tested] if every.ndim else np.full(len(self.tested), every)
