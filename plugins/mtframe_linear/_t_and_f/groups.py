"""Welch's tests of several groups, in which each group has a variance of its own."""

import functools

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Scheme
from mtframe_linear._basics.outcomes import Outcomes, Rows
from mtframe_linear._basics.rounding import LEAST_VARIANCE
from mtframe_linear._basics.studentised import Tests, Tile
from mtframe_linear._basics.weights import Weights
from mtframe_linear._t_and_f.linear import LinearTest

# A floor under the observed variances, whose residuals are squared one by one. It turns 0/0 into 0.
_LEAST_OBSERVED_VARIANCE = 1e-32


@attrs.frozen(eq=False)
class WelchGroups:
    """Welch's F, or the t of the study's contrast with Satterthwaite's degrees of freedom.

    `linear` is the robust Wald test of the same hypothesis, which lacks only their small-sample corrections.
    """

    linear: LinearTest

    @property
    def outcomes(self) -> Outcomes:
        return self.linear.outcomes

    def tests(self) -> Tests:
        members, residuals = np.array(self._members), self.residuals(slice(None))
        sizes, sums, squares = (
            members @ x.T for x in (self.outcomes.present, self.outcomes.values, residuals**2)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            constant = np.sqrt(squares / sizes) <= self.outcomes.noise
            means = _with_ties(sums / sizes, constant, self.outcomes.noise)
            tile = self._test(sizes, means, np.where(constant, 0, squares), _LEAST_OBSERVED_VARIANCE)
        return attrs.evolve(
            self.linear.tests(),
            statistic=np.where(self.linear.are_zero_over_zero(), np.nan, tile.statistics),
            df=np.asarray(tile.df),
            n=sizes.sum(axis=0).astype(np.int64),
        )

    def tile(self, batch: Batch, rows: IntArray) -> Tile:
        values = self.linear.all_residuals if batch.scheme == "recount" else self.outcomes.values
        present, moments = self.outcomes.present, []
        for member in self._members:
            if batch.scheme == "flip":  # signs change neither the counts nor the squares
                fixed = [x[rows] @ member[:, None] for x in (present, self._squares)]
                moments.append(np.broadcast_arrays(fixed[0], batch.product(values, rows, member), fixed[1]))
            else:
                sums = np.split(batch.product(values, rows, member, with_squares=True), 2)
                moments.append((batch.product(present, rows, member), *sums))
        sizes, totals, squares = np.swapaxes(moments, 0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._test(sizes, totals / sizes, squares - totals**2 / sizes, LEAST_VARIANCE)

    def residuals(self, rows: Rows) -> FloatArray:
        return self.linear.residuals(rows)

    def weights(self, rows: Rows) -> Weights:
        study = self.linear.study
        if study.contrast is None:
            return self.linear.weights(rows)
        return Weights.of_groups(study.groups, study.contrast, self.outcomes.patterns(rows))

    def refits(self, scheme: Scheme) -> bool:
        return False

    def holding(self, outcomes: Outcomes) -> "WelchGroups":
        return WelchGroups(self.linear.holding(outcomes))

    def _test(
        self, sizes: FloatArray, means: FloatArray, deviations: FloatArray, least_variance: float
    ) -> Tile:
        """The statistics. The first axis runs over the groups; `deviations` are sums of squares."""
        variances = np.where(
            sizes > 1, np.maximum(deviations / (sizes * (sizes - 1)), least_variance), np.nan
        )
        if (contrast := self.linear.study.contrast) is None:
            return _welch_f(sizes, means, 1 / variances)
        weights = np.expand_dims(contrast[self._codes], tuple(range(1, means.ndim)))
        variance = np.sum(shares := weights**2 * variances, axis=0)
        return Tile(
            np.sum(weights * means, axis=0) / np.sqrt(variance),
            variance**2 / np.sum(shares**2 / (sizes - 1), axis=0),
        )

    @functools.cached_property
    def _codes(self) -> IntArray:
        """The groups that take part."""
        study = self.linear.study
        return np.arange(len(study.levels)) if study.contrast is None else np.flatnonzero(study.contrast)

    @functools.cached_property
    def _members(self) -> list[FloatArray]:
        study = self.linear.study
        return [(study.groups == code).astype(float) for code in self._codes.tolist()]

    @functools.cached_property
    def _squares(self) -> FloatArray:
        return np.square(self.outcomes.values)


def _with_ties(means: FloatArray, constant: BoolArray, noise: FloatArray) -> FloatArray:
    """Groups × outcomes means, measured from a constant group's if there is one.

    Other constant groups that equal it get exactly 0, as their huge weights would blow any rounding up.
    """
    origin = np.take_along_axis(means, constant.argmax(axis=0)[None], axis=0)
    shifted = means - np.where(constant.any(axis=0), origin, 0)
    return np.where(constant & (np.abs(shifted) <= noise), 0, shifted)


def _welch_f(sizes: FloatArray, means: FloatArray, precisions: FloatArray) -> Tile:
    k = len(sizes)
    shares = precisions / precisions.sum(axis=0)
    between = np.sum(precisions * (means - np.sum(shares * means, axis=0)) ** 2, axis=0) / (k - 1)
    uncertainty = np.sum((1 - shares) ** 2 / (sizes - 1), axis=0) / (k * k - 1)
    return Tile(between / (1 + 2 * (k - 2) * uncertainty), 1 / (3 * uncertainty))
