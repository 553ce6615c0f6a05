"""What the t and F tests have in common."""

import functools
from collections.abc import Callable
from typing import Protocol

import attrs

from mtframe.extend import Batch, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._outcomes import Outcomes, Rows
from mtframe_linear._weights import Weights

# `successive_maxima`, without its first argument.
Sweep = Callable[[int, FloatArray, FloatArray, IntArray], None]


@attrs.frozen(eq=False)
class Tests:
    """The tests on the data as they are, in the units of `Outcomes`. `statistic` is NaN if there is none."""

    statistic: FloatArray
    df: FloatArray
    estimate: FloatArray
    standard_error: FloatArray
    n: IntArray | None = None  # if it leaves some of an outcome's rows out


@attrs.frozen(eq=False)
class Tile:
    statistics: FloatArray
    df: FloatArray | float


@attrs.frozen(eq=False)
class LazyTile:
    """A tile whose parts are computed when they are read. A `sweep` spares the step-down pass both."""

    get_statistics: Callable[[], FloatArray]
    get_df: Callable[[], FloatArray | float]
    sweep: Sweep | None = None

    @functools.cached_property
    def statistics(self) -> FloatArray:
        return self.get_statistics()

    @property
    def df(self) -> FloatArray | float:
        return self.get_df()


class Studentised(Protocol):
    """A studentised statistic for every outcome."""

    @property
    def outcomes(self) -> Outcomes: ...

    def tests(self) -> Tests: ...

    def residuals(self, rows: Rows) -> FloatArray:
        """Some outcomes' residuals from the fitted model."""

    def weights(self, rows: Rows) -> Weights:
        """The observations' weights in some outcomes' estimates."""

    def refits(self, scheme: Scheme) -> bool:
        """Whether each resample needs a fit of its own, which is slow."""

    def tile(self, batch: Batch, rows: IntArray) -> FloatArray | Resampled: ...

    def holding(self, outcomes: Outcomes) -> "Studentised":
        """The same test of other values in the same cells."""
