"""The one-sample t test and Welch's t test. A batch of resamples is a few matrix products."""

import functools

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, Resampled, Scheme
from mtframe_linear._outcomes import Outcomes, Rows
from mtframe_linear._studentised import Fit
from mtframe_linear._t_kernels import LEAST_VARIANCE, student, sweep_flipped, sweep_relabelled, welch

# A count, sum and sum of squares.
Moments = tuple[FloatArray, FloatArray, FloatArray]
MOST_ROWS_FUSED = 2**11


@attrs.frozen(eq=False)
class MeanTest:
    """One group's mean against 0, or the second group's mean minus the first's.

    `given_residuals` replace the deviations from the means, for scores that come with their own.
    """

    outcomes: Outcomes
    members: list[BoolArray]
    given_residuals: FloatArray | None = None

    def fit(self) -> Fit:
        difference, variance, spread = np.zeros((3, len(self.outcomes.values)))
        with np.errstate(divide="ignore", invalid="ignore"):
            for rows in self.outcomes.chunks():
                for member in self.members:
                    n, mean, deviations = self._centre(rows, member)
                    of_mean = np.einsum("ji,ji->j", deviations, deviations) / (n * (n - 1))
                    difference[rows] = mean - difference[rows]
                    variance[rows] += of_mean
                    spread[rows] += of_mean**2 / (n - 1)
            df = np.where(spread > 0, variance**2 / spread, self.outcomes.counts - len(self.members))
            error = np.sqrt(variance)
            return Fit(difference / error, df, difference, error)

    def residuals(self, rows: Rows) -> FloatArray:
        if self.given_residuals is not None:
            return self.given_residuals[rows]
        residuals = np.empty_like(self.outcomes.values[rows])
        for member in self.members:
            residuals[:, member] = self._centre(rows, member)[2]
        return residuals

    def contrast(self) -> FloatArray:
        weights = [member / member.sum() for member in self.members]
        return np.asarray(weights[-1] - sum(weights[:-1]))

    def refits(self, scheme: Scheme) -> bool:
        return False

    def tile(self, batch: Batch, rows: IntArray) -> Resampled:
        fusable = batch.scheme == ("flip" if self.second is None else "relabel") and self._complete_and_short
        return (_FusedTile if fusable else _Tile)(self, batch, rows)

    @functools.cached_property
    def second(self) -> FloatArray | None:
        """The second group's indicator."""
        return self.members[1].astype(float) if len(self.members) > 1 else None

    def moments(self, batch: Batch, rows: IntArray) -> list[Moments]:
        """Of all observations and, if there are two groups, of the second, in each resample."""
        values, present, counts = self.outcomes.values, self.outcomes.present, self.outcomes.counts[rows]
        if batch.scheme == "flip":
            return [(n[rows], batch.product(values, rows, term), q[rows]) for term, n, q in self._unflipped]
        if batch.scheme == "recount":
            return [
                (batch.product(present, rows, term), *_sums_and_squares(batch, self._centred, rows, term))
                for term in self._terms
            ]
        if self.outcomes.complete:
            sizes = np.full(len(rows), float(self.members[1].sum()))
        else:  # missing cells move with their rows, so the groups' sizes vary
            sizes = batch.product(present, rows, self.second)
        everyone = (counts, np.zeros(len(rows)), counts)  # the values are centred, with mean square 1
        return [everyone, (sizes, *_sums_and_squares(batch, values, rows, self.second))]

    @functools.cached_property
    def _complete_and_short(self) -> bool:
        return self.outcomes.complete and self.outcomes.values.shape[1] <= MOST_ROWS_FUSED

    @property
    def _terms(self) -> list[FloatArray | None]:
        return [None] if self.second is None else [None, self.second]

    @functools.cached_property
    def _unflipped(self) -> list[tuple[FloatArray | None, FloatArray, FloatArray]]:
        """For each of `_terms`, the counts and sums of squares, which sign flips do not change."""
        values, present = self.outcomes.values, self.outcomes.present
        sets = [np.ones_like(self.members[0]), *self.members[1:]]
        return [
            (
                term,
                np.count_nonzero(present & member, axis=1).astype(float),
                np.einsum("ji,ji,i->j", values, values, member),
            )
            for term, member in zip(self._terms, sets, strict=True)
        ]

    @functools.cached_property
    def _centred(self) -> FloatArray:
        return np.concatenate([self.residuals(rows) for rows in self.outcomes.chunks()])

    def _centre(self, rows: Rows, member: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        values, present = self.outcomes.values[rows][:, member], self.outcomes.present[rows][:, member]
        n = np.count_nonzero(present, axis=1).astype(float)
        mean = values.sum(axis=1) / np.maximum(n, 1)
        return n, mean, (values - mean[:, None]) * present


@attrs.frozen(eq=False)
class _Tile:
    """Resampled t statistics, computed when they are first read."""

    test: MeanTest
    batch: Batch
    rows: IntArray

    @functools.cached_property
    def _moments(self) -> list[Moments]:
        return self.test.moments(self.batch, self.rows)

    @functools.cached_property
    def statistics(self) -> FloatArray:
        if len(self._moments) == 1:
            return student(*self._moments[0])
        welch(*self._moments[0], *self._moments[1], out := np.empty((len(self.rows), len(self.batch))))
        return out

    @property
    def df(self) -> FloatArray:
        return _degrees_of_freedom(self._moments)


class _FusedTile(_Tile):
    """For complete outcomes, the step-down pass can run while the statistics are still in cache."""

    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        sweep = sweep_flipped if self.batch.scheme == "flip" else sweep_relabelled
        values, weights = self.test.outcomes.values[self.rows], self.batch.weights(self.test.second)
        sweep(values, weights, direction, thresholds, largest, counts)


def _sums_and_squares(
    batch: Batch, values: FloatArray, rows: IntArray, term: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    both = batch.product(values, rows, term, with_squares=True)
    return both[: len(rows)], both[len(rows) :]


def _degrees_of_freedom(sets: list[Moments]) -> FloatArray:
    """n − 1 for one group, and Welch and Satterthwaite's for two."""
    everyone, *second = ([x if x.ndim == 2 else x[:, None] for x in moments] for moments in sets)
    if not second:
        return everyone[0] - 1
    variance, spread = np.zeros((2, *second[0][1].shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        for n, sums, squares in (list(map(np.subtract, everyone, second[0])), second[0]):
            of_mean = np.maximum((squares - sums**2 / n) / (n * (n - 1)), LEAST_VARIANCE)
            variance += of_mean
            spread += of_mean**2 / (n - 1)
        return np.asarray(variance**2 / spread)
