"""The one-sample t test and Welch's t and F tests. A batch of resamples is a few matrix products."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._outcomes import LEAST_VARIANCE, Outcomes, Rows
from mtframe_linear._t_and_f.from_sums import satterthwaite, screened_maxima, student, welch
from mtframe_linear._t_and_f.linear import LinearTest
from mtframe_linear._t_and_f.studentised import LazyTile, Sweep, Tests, Tile
from mtframe_linear._weights import Weights

# A count, sum and sum of squares.
Moments = tuple[FloatArray, FloatArray, FloatArray]
_FEWEST_SCREENED = 1000  # outcomes; among fewer, too many cells raise their draw's maximum
_MOST_ROWS_SCREENED = 2**9  # the allowance for rounding grows with the rows, and rules ever less out
_MOST_LOPSIDED = 3  # the ratio of the groups' sizes, beyond which a sum says too little about t
# A floor under the observed variances, whose residuals are squared one by one. It turns 0/0 into 0.
_LEAST_OBSERVED_VARIANCE = 1e-32


@attrs.frozen(eq=False)
class MeanTest:
    """One group's mean against 0, or the second group's mean minus the first's.

    `given_residuals` replace the deviations from the means, for scores that come with their own.
    """

    outcomes: Outcomes
    members: list[BoolArray]
    given_residuals: FloatArray | None = None

    def tests(self) -> Tests:
        sizes, means, squares = self._summary
        with np.errstate(divide="ignore", invalid="ignore"):
            of_means = squares / (sizes * (sizes - 1))
            variance, spread = of_means.sum(axis=0), np.sum(of_means**2 / (sizes - 1), axis=0)
            df = np.where(spread > 0, variance**2 / spread, self.outcomes.counts - len(self.members))
            error = np.sqrt(variance)
            difference = means[-1] - means[:-1].sum(axis=0)
            return Tests(difference / error, df, difference, error)

    def holding(self, outcomes: Outcomes) -> "MeanTest":
        return attrs.evolve(self, outcomes=outcomes)

    def residuals(self, rows: Rows) -> FloatArray:
        if self.given_residuals is not None:
            return self.given_residuals[rows]
        return self._deviations(rows)[2]

    def weights(self, rows: Rows) -> Weights:
        groups = self.members[-1].astype(np.int64) - (len(self.members) == 1)
        return Weights.of_groups(groups, np.array(self._signs), self.outcomes.patterns(rows))

    def refits(self, scheme: Scheme) -> bool:
        return False

    def tile(self, batch: Batch, rows: IntArray) -> Resampled:
        groups = [None] if len(self.members) == 1 else [None, 1]
        moments = functools.cache(lambda: [x for group in groups for x in self.moments(batch, rows, group)])

        def of_two(formula: Callable[..., None]) -> FloatArray:
            formula(*moments(), out := np.empty((len(rows), len(batch))))
            return out

        if len(groups) == 1:
            return LazyTile(lambda: student(*moments()), lambda: moments()[0].reshape(len(rows), -1) - 1)
        sweep = self.sweep(batch, rows, np.ones((len(rows), 1)))
        return LazyTile(lambda: of_two(welch), lambda: of_two(satterthwaite), sweep)

    def moments(self, batch: Batch, rows: IntArray, group: int | None) -> Moments:
        """Of one group or of all observations, in each resample."""
        values, present, counts = self.outcomes.values, self.outcomes.present, self.outcomes.counts[rows]
        term = None if group is None else self._terms[group]
        if batch.scheme == "flip":  # signs change neither the counts nor the squares
            sizes, squares = self._unflipped[..., -1 if group is None else group].take(rows, axis=1)
            return sizes, batch.product(values, rows, term), squares
        if batch.scheme == "recount":
            values, sizes = self._centred, batch.product(present, rows, term)
        elif term is None:  # the values are centred, with mean square 1
            return counts, np.zeros(len(rows)), counts
        elif self.outcomes.complete:
            sizes = np.full(len(rows), term.sum())
        else:  # missing cells move with their rows, so the groups' sizes vary
            sizes = batch.product(present, rows, term)
        both = batch.product(values, rows, term, with_squares=True)
        return sizes, both[: len(rows)], both[len(rows) :]

    def sweep(self, batch: Batch, rows: IntArray, scales: FloatArray) -> Sweep | None:
        """The screened step-down pass, where it pays.

        `scales` divide the t of the `rows`. A row of them is one hypothesis, whose largest t counts.
        """
        if batch.scheme != "relabel" or not self._is_worth_screening:
            return None

        def sweep(direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
            values, second, k = self.outcomes.values[rows], batch.weights(self._terms[1]), scales.shape[1]
            each = counts.repeat(k)
            screened_maxima(values, second, scales.ravel(), direction, thresholds.repeat(k), largest, each)
            counts[:] = each[k - 1 :: k]

        return sweep

    @functools.cached_property
    def _summary(self) -> FloatArray:
        """3 × groups × outcomes: the sizes, the means, and the sums of squares about them."""
        summary = np.empty((3, len(self.members), len(self.outcomes.values)))
        for rows in self.outcomes.chunks():
            sizes, means, deviations = self._deviations(rows)
            summary[:, :, rows] = (
                sizes.T,
                means.T,
                (np.square(deviations, out=deviations) @ self._indicators.T).T,
            )
        return summary

    @property
    def _signs(self) -> tuple[float, ...]:
        return (-1.0, 1.0)[-len(self.members) :]

    @functools.cached_property
    def _is_worth_screening(self) -> bool:
        (m, n), sizes = self.outcomes.values.shape, self._indicators.sum(axis=1)
        is_balanced = len(sizes) == 2 and sizes.max() <= _MOST_LOPSIDED * sizes.min()
        return is_balanced and self.outcomes.complete and m >= _FEWEST_SCREENED and n <= _MOST_ROWS_SCREENED

    @functools.cached_property
    def _terms(self) -> list[FloatArray]:
        """Always the same objects, by which a batch finds the weights that it has kept."""
        return list(self._indicators)

    @functools.cached_property
    def _unflipped(self) -> FloatArray:
        """2 × outcomes × groups: the counts and the sums of squares, and last those of all rows."""
        values, present = self.outcomes.values, self.outcomes.present
        members = np.vstack([self._indicators, np.ones(values.shape[1])]).T
        parts = [[present[rows] @ members, values[rows] ** 2 @ members] for rows in self.outcomes.chunks()]
        return np.concatenate(parts, axis=1)

    @functools.cached_property
    def _centred(self) -> FloatArray:
        return np.concatenate([self.residuals(rows) for rows in self.outcomes.chunks()])

    @functools.cached_property
    def _indicators(self) -> FloatArray:
        return np.array(self.members, float)

    def _deviations(self, rows: Rows) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The groups' sizes and means, as outcomes × groups, and the deviations from those means."""
        values, present = self.outcomes.values[rows], self.outcomes.present[rows]
        sizes = present @ self._indicators.T
        means = values @ self._indicators.T / np.maximum(sizes, 1)
        deviations = means @ self._indicators
        np.subtract(values, deviations, out=deviations)
        return sizes, means, np.multiply(deviations, present, out=deviations)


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
        members, residuals = np.array(self._means.members, float), self.residuals(slice(None))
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
        moments = (self._means.moments(batch, rows, group) for group in range(len(self._codes)))
        sizes, totals, squares = (np.atleast_3d(np.array(each)) for each in zip(*moments, strict=True))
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
    def _means(self) -> MeanTest:
        """For the groups' moments."""
        return MeanTest(self.outcomes, [self.linear.study.groups == code for code in self._codes.tolist()])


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
