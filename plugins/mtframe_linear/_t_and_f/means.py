"""The one-sample t test and Welch's t test. A batch of resamples is a few matrix products."""

import functools

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._basics.outcomes import Outcomes, Rows
from mtframe_linear._basics.studentised import Tests
from mtframe_linear._basics.t_statistics import (
    satterthwaite,
    student,
    sweep_flipped,
    sweep_relabelled,
    welch,
)
from mtframe_linear._basics.weights import Weights
from mtframe_linear._fast_paths.sifting import is_worth_sifting, sift_welch

# A count, sum and sum of squares.
Moments = tuple[FloatArray, FloatArray, FloatArray]
MOST_ROWS_FUSED = 2**11  # up to which a sweep takes a batch's weights whole
_MOST_LOPSIDED = 3  # the ratio of the groups' sizes up to which Welch's t is sifted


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
        fusable = (
            batch.scheme == ("flip" if self.second is None else "relabel") and self.is_complete_and_short
        )
        return (_FusedMeanTile if fusable else _MeanTile)(self, batch, rows)

    @functools.cached_property
    def second(self) -> FloatArray | None:
        """The second group's indicator."""
        return self.members[1].astype(float) if len(self.members) > 1 else None

    def moments(self, batch: Batch, rows: IntArray) -> list[Moments]:
        """Of all observations and, if there are two groups, of the second, in each resample."""
        values, present, counts = self.outcomes.values, self.outcomes.present, self.outcomes.counts[rows]
        if batch.scheme == "flip":
            sums = batch.products(values, rows, self._terms)
            return [(n[rows], own, q[rows]) for own, (n, q) in zip(sums, self._unflipped, strict=True)]
        if batch.scheme == "recount":
            return _with_everyone(self._redrawn(batch, rows))
        if self.outcomes.complete:
            sizes = np.full(len(rows), float(self.members[1].sum()))
        else:  # missing cells move with their rows, so the groups' sizes vary
            sizes = batch.product(present, rows, self.second)
        everyone = (counts, np.zeros(len(rows)), counts)  # the values are centred, with mean square 1
        return [everyone, (sizes, *_sums_and_squares(batch, values, rows, self.second))]

    def _redrawn(self, batch: Batch, rows: IntArray) -> list[Moments]:
        """Of each group's residuals. Without gaps, all outcomes have the same counts."""
        groups, counted = [], rows[:1] if self.outcomes.complete else rows
        for term in self._group_terms:
            sizes = batch.product(self.outcomes.present, counted, term).repeat(
                len(rows) // len(counted), axis=0
            )
            groups.append((sizes, *_sums_and_squares(batch, self._centred, rows, term)))
        return groups

    @functools.cached_property
    def _group_terms(self) -> list[FloatArray | None]:
        return [None] if self.second is None else list(self._indicators)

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
    def sifts(self) -> bool:
        """The sum alone says little about t if the groups are lopsided."""
        smaller, larger = sorted(member.sum() for member in self.members)
        return is_worth_sifting(self.outcomes.values) and larger <= _MOST_LOPSIDED * smaller

    @functools.cached_property
    def is_complete_and_short(self) -> bool:
        return self.outcomes.complete and self.outcomes.values.shape[1] <= MOST_ROWS_FUSED

    @property
    def _terms(self) -> list[FloatArray | None]:
        return [None] if self.second is None else [None, self.second]

    @functools.cached_property
    def _unflipped(self) -> list[tuple[FloatArray, FloatArray]]:
        """For each of `_terms`, the counts and sums of squares, which sign flips do not change."""
        values, present = self.outcomes.values, self.outcomes.present
        return [
            (
                np.count_nonzero(present & member, axis=1).astype(float),
                np.einsum("ji,ji,i->j", values, values, member),
            )
            for member in (np.ones_like(self.members[0]), *self.members[1:])
        ]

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
class _MeanTile:
    """Resampled t statistics, computed when they are first read."""

    test: MeanTest
    batch: Batch
    rows: IntArray
    known: list[Moments] | None = None

    @functools.cached_property
    def moments(self) -> list[Moments]:
        return self.known or self.test.moments(self.batch, self.rows)

    @functools.cached_property
    def statistics(self) -> FloatArray:
        if len(self.moments) == 1:
            return student(*self.moments[0])
        out = np.empty((len(self.rows), len(self.batch)))
        welch(*self.moments[0], *self.moments[1], out)
        return out

    @property
    def df(self) -> FloatArray:
        if len(self.moments) == 1:
            return self.moments[0][0].reshape(len(self.rows), -1) - 1
        satterthwaite(*self.moments[0], *self.moments[1], out := np.empty((len(self.rows), len(self.batch))))
        return out


class _FusedMeanTile(_MeanTile):
    """For complete outcomes, the step-down pass can run while the statistics are still in cache."""

    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        values, weights = self.test.outcomes.values[self.rows], self.batch.weights(self.test.second)
        if self.batch.scheme == "flip":
            sweep_flipped(values, weights, direction, thresholds, largest, counts)
        elif self.test.sifts:
            sift_welch(values, weights, np.ones(len(values)), direction, thresholds, largest, counts)
        else:
            sweep_relabelled(values, weights, direction, thresholds, largest, counts)


def _with_everyone(groups: list[Moments]) -> list[Moments]:
    """Each group's moments as those of all rows and of the second group. It overwrites the first's."""
    for total, second in zip(groups[0], groups[1], strict=True) if len(groups) > 1 else ():
        total += second
    return groups


def _sums_and_squares(
    batch: Batch, values: FloatArray, rows: IntArray, term: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    both = batch.product(values, rows, term, with_squares=True)
    return both[: len(rows)], both[len(rows) :]
