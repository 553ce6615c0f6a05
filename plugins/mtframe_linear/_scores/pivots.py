"""Scores as the accurate test takes them."""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, Pivot, Shape
from mtframe_linear._t_and_f.pivots import in_units, shape_of
from mtframe_linear._weights import sums_by

_SAME = 1e-6  # the relative difference within which scores do not change with the effect


@attrs.frozen(eq=False)
class Scores:
    """The arguments of `from_scores`, as hypotheses × rows with 0 in the gaps.

    `spreads` are the scores' standard deviations under the model, with the signs of the rows' weights.
    """

    estimate: FloatArray
    null_value: float
    under_null: FloatArray | None
    at_estimate: FloatArray | None
    noise: FloatArray | None
    spreads: FloatArray
    leverage: FloatArray | None
    units: IntArray | None
    skewed: FloatArray
    responses: tuple[FloatArray, FloatArray] | None
    report: Callable[[FloatArray], FloatArray]
    is_slope: bool

    @property
    def gaps(self) -> FloatArray:
        return self.estimate - self.null_value

    def pivot(self) -> Pivot:
        """The scores' sum under the null is tested as a linear estimate, about which they are centred."""
        given = self.at_estimate if self.under_null is None else self.under_null
        assert given is not None
        size = np.abs(given).max(axis=1, keepdims=True) + np.finfo(float).tiny
        spreads = self.spreads / (np.linalg.norm(self.spreads, axis=1, keepdims=True) + 1e-300)
        total = self.gaps if self.under_null is None else given.sum(axis=1)
        linear = given - given.sum(axis=1, keepdims=True) * spreads**2
        centred = (linear if self.noise is None else self.noise) / size
        shares = sums_by(self.units, spreads**2)
        lost = 0.0 if self.leverage is None else sums_by(self.units, spreads**2 * self.leverage)
        leverage = shares + lost / (shares + 1e-300)
        shape = shape_of(centred, spreads, leverage, self.units, self.is_slope).scaled(size[:, 0])
        if self.responses is not None:
            shape = in_units(shape.with_values(*self.responses), self.units)
        shape = self._as_declared(shape)
        if self.at_estimate is None:
            return Pivot(total, shape)
        fitted = self.at_estimate / size
        own, null = (np.linalg.norm(sums_by(self.units, each), axis=1) for each in (fitted, centred))
        is_straight = np.linalg.norm(fitted - centred, axis=1) <= _SAME * np.linalg.norm(centred, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.where(is_straight | np.isinf(self.gaps), 1, own / null)
        return Pivot(total, shape, _Curved(self, total, slope, is_straight).limits)

    def _as_declared(self, shape: Shape) -> Shape:
        """Scores that are known not to be skewed, or to be, need not show it."""
        lean = np.where(self.skewed == 0, np.nan, shape.lean)
        skewness = np.where(self.skewed == 0, 0, shape.skewness)
        return attrs.evolve(
            shape, lean=lean, skewness=skewness, is_linear=shape.is_linear & (self.skewed != 1)
        )


@attrs.frozen(eq=False)
class _Curved:
    """From distances on the scale of the scores' `total` to those on the estimate's, as of a log odds ratio.

    Two things are known of that map: its `slope` at the estimate, and that the total goes to the null value.
    """

    scores: Scores
    total: FloatArray
    slope: FloatArray
    is_straight: BoolArray

    def limits(self, below: FloatArray, above: FloatArray) -> tuple[FloatArray, FloatArray]:
        scores, is_positive = self.scores, self.total > 0
        towards, away = np.where(is_positive, below, above), np.where(is_positive, above, below)
        # A link such as the logarithm turns the short side of an interval into the long one.
        away = np.where(self.is_straight, away, np.copysign(np.fmax(np.abs(away), np.abs(towards)), away))
        sign, total = np.where(is_positive, 1, -1), np.abs(self.total)
        gap = sign * scores.gaps
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            share = towards / total
            short = 1 / ((1 - share) / (self.slope * towards) + 1 / gap)
            straight = gap + self.slope * (towards - total)
            # Past the null value, a map that steepens goes on doing so, up to the longer side's reach.
            past = np.fmax(straight, np.fmin(np.where(short > 0, short, np.inf), gap + self.slope * away))
            near = np.where((total > 0) & (gap > 0), np.where(share < 1, short, past), straight)
            near = scores.estimate - sign * np.where(towards > 0, near, self.slope * towards)
            # An infinite estimate is a log ratio, and its scores sum to about that ratio less 1.
            left = np.copysign(np.log1p(np.abs(total - towards)), total - towards)
            near = np.where(np.isinf(gap), scores.null_value + sign * left, near)
            far = scores.estimate + sign * self.slope * away
            return scores.report(np.where(is_positive, near, far)), scores.report(
                np.where(is_positive, far, near)
            )
