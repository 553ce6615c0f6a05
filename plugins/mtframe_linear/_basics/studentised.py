"""What the t and F tests have in common."""

from typing import Protocol

import attrs

from mtframe.extend import Batch, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._basics.outcomes import Outcomes, Rows
from mtframe_linear._basics.weights import Weights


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
