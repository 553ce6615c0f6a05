"""What plugins implement. Each extra ability is a small protocol of its own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Literal, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._types import Alternative, BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from mtframe._composition.curve import Curve
    from mtframe._composition.problem import Problem
    from mtframe._null.sample import NullSample

Scheme = Literal["relabel", "flip", "recount"]
Draw = Callable[[np.random.Generator, int], IntArray]


class Sampler(Protocol):
    """Draws the p-values' joint law under the least favourable configuration."""

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample | ArrayLike:
        """A `NullSample`, or a plain draws × `family.m` array of p-values."""


class Estimator(Protocol):
    """Estimates the dependence between the tests from a null sample.

    Optional attributes: `holds_under`, the kinds of dependence under which it claims to control the
    FWER (see `mtframe.testing`); `uses_draws = False` if the draws cannot change its answer;
    `compares_statistics = True` to rank studentised statistics (max-t) where the data give them.
    """

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence: ...


class Calibrator(Protocol):
    """Turns a fitted curve into adjusted p-values."""

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        """All arguments share one scale, on which any weights are already applied. No value is NaN."""


class Scenario(Protocol):
    """Simulates studies whose truth is known. Its factory's keyword arguments are its parameters.

    Optional attributes: `takes_lists`, the parameters for which a list is one value and not a sweep;
    `notes`, text for the comparison to pass on.
    """

    def simulate(self, rng: np.random.Generator) -> Replicate: ...


class Dependence(Protocol):
    """A fitted joint null law."""

    def fwer(self, level: FloatArray) -> FloatArray:
        """The chance that the smallest null p-value is at or below each level."""


class SolvesLevel(Protocol):
    """A dependence that inverts its own curve. Otherwise the core does, by bisection."""

    def local_level(self, alpha: float) -> float:
        """The largest level whose `fwer` is at most `alpha`."""


class HasSubsets(Protocol):
    """A dependence that knows the curves of subsets of the hypotheses, as stepping down needs."""

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        """For each i, the curve of the hypotheses `order[i:]` at `levels[i]`."""


class TakesWeights(Protocol):
    """A dependence that can share the error rate out unequally."""

    def weighted(self, shares: FloatArray) -> WeightedDependence:
        """`shares` are the weights, scaled so that the smallest is 1."""


class Scale(Protocol):
    """Maps each hypothesis's p-values, increasingly, to a scale that all have in common."""

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The p-values of `hypotheses` (positions, which broadcast) on the common scale."""

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        """The inverse of `to_common`."""


class WeightedDependence(Dependence, Scale, Protocol):
    """A dependence whose curve takes levels on a common scale: that of a hypothesis of share 1."""


@attrs.frozen(eq=False)
class Calibration:
    """A calibrator's answer: an adjusted p-value for each hypothesis, and the single-step threshold."""

    adjusted: FloatArray
    local_level: float


@attrs.frozen(eq=False)
class Family:
    """The hypotheses that a sampler draws for. Without raw data, `design` is None."""

    labels: Sequence[Hashable]
    alternative: Alternative = "two-sided"
    design: Design | None = None

    @property
    def m(self) -> int:
        return len(self.labels)


@attrs.frozen(eq=False)
class Units:
    """The independent units of a study (rows, pairs or clusters), each array with an entry per unit.

    Attributes
    ----------
    labels : a code for the unit's group, predictor and covariates; None if those cannot be exchanged.
    strata : a code for the block within which labels may be exchanged.
    cells : a code for the group and stratum within which units may be redrawn.
    paired : each unit is a pair's difference, so exchanging the pair's labels flips its sign.
    """

    labels: IntArray | None
    strata: IntArray
    cells: IntArray
    paired: bool = False

    def __len__(self) -> int:
        return len(self.cells)


class Design(Protocol):
    """Raw data and a test statistic. A sampler chooses the resamples; the design evaluates them.

    A resample is a row of integers, one per unit, whose meaning the scheme gives:

    - "relabel": the unit's new label, taken from `units.labels`.
    - "flip": 1 or −1, which multiplies the unit's residuals from the null model.
    - "recount": how often the unit is drawn; statistics are centred at the sample's own estimate.
    """

    @property
    def units(self) -> Units: ...

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        """The null sample of random resamples; `draw(rng, size)` makes the next `size` of them."""

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        """The exact null sample of all the resamples, which include the observed arrangement."""


@attrs.frozen(eq=False)
class Replicate:
    """One simulated study: the problem, which of its nulls are true, and its true curve if known."""

    problem: Problem
    is_null: BoolArray
    truth: Dependence | None = None
