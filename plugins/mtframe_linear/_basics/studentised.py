"""What the t and F tests have in common."""

from typing import Protocol

import attrs

from mtframe.extend import Batch, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._basics.outcomes import Outcomes, Rows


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

    def influence(self, rows: IntArray) -> FloatArray:
        """Each observation's term in some outcomes' estimates."""

    def contrast(self) -> FloatArray:
        """The weight of each observation in the statistic's numerator."""

    def refits(self, scheme: Scheme) -> bool:
        """Whether each resample needs a fit of its own, which is slow."""

    def tile(self, batch: Batch, rows: IntArray) -> FloatArray | Resampled: ...

    def holding(self, outcomes: Outcomes) -> "Studentised":
        """The same test of other values in the same cells."""

    def floored(self, floor: FloatArray) -> "Skewable":
        """The test with each robust variance V raised to (1 − λ)·V + λ·V₀, where λ is `floor`."""


class Skewable(Studentised, Protocol):
    """A test that also estimates the skewness of its numerator."""

    def skewness(self) -> FloatArray: ...

    def bootstrap(self, batch: Batch, rows: IntArray) -> tuple[Resampled, FloatArray]:
        """The tile of a batch of "recount" resamples, with the skewness in each."""
