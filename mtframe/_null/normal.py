"""Null draws from a normal or t law with known correlations."""

import copy
import functools
import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import Law, Sides
from mtframe._null.orders import ByPValue, ByStatistic
from mtframe._null.sample import NullSample
from mtframe._null.stream import Draws, Stream
from mtframe._null.tiles import StatisticTile
from mtframe._runtime.memory import require_memory, slices

_MOST_NORMALS = 2**21  # in a batch
_POOL = 2**17  # normal values, which stay in cache
_ROWS_IN_A_BLOCK = 128  # which stays in cache too
_FEWEST_DRAWS_TO_LOOP = 128


@attrs.frozen(eq=False, repr=False)
class NormalNull(NullSample):
    """Draws that carry only the dependence, since each statistic has its nominal law."""


def root_of_correlations(matrix: FloatArray) -> FloatArray:
    """The symmetric root, which is the one that does not depend on how LAPACK picks eigenvectors."""
    require_memory(4 * matrix.size, f"The correlations of {len(matrix):,} estimates", "Test fewer.")
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


@attrs.frozen(eq=False)
class NormalLaw:
    """Each statistic is its row of `loadings` times standard normals, studentised with its own `df`.

    If they share one variance, this is the multivariate t law. Otherwise their copula is the normal one.
    A χ² is the sum of squares of as many rows as the `law` has terms. A row may also have `own_noise`, which
    is the standard deviation of a part that it shares with no other.
    """

    loadings: FloatArray
    df: FloatArray
    law: Law
    sides: Sides | None = None
    share_a_variance: bool = True
    own_noise: FloatArray | None = None

    def sample(self, n_draws: int, rng: np.random.Generator) -> NormalNull:
        noise = None if self.own_noise is None else _Noise.of(self.own_noise, rng)
        batches = functools.partial(self._batches, n_draws, copy.deepcopy(rng), noise)
        has_signs = self.law.numerator_df == 1 and not (self.sides and self.sides.folds)
        return NormalNull(
            Stream(n_draws, len(self.df), batches),
            alternative=self.law.alternative if has_signs else None,
            order=ByStatistic(self.law, float(self.df[0])) if (self.df == self.df[0]).all() else ByPValue(),
            uniform=True,
        )

    def _batches(
        self, n_draws: int, start: np.random.Generator, noise: "_Noise | None", size: int
    ) -> Iterator[Draws]:
        rng, width = copy.deepcopy(start), self.loadings.shape[1] + 1
        for span in slices(n_draws, min(size, _MOST_NORMALS // width, _POOL)):
            normals = rng.standard_normal((span.stop - span.start, width))  # the last is for the variance
            yield Draws(len(normals), functools.partial(self._tile, normals, noise, span))

    def _tile(
        self, normals: FloatArray, noise: "_Noise | None", span: slice, hypotheses: IntArray
    ) -> StatisticTile:
        q, df = self.law.numerator_df, self.df[hypotheses]
        rows = (hypotheses[:, None] * q + np.arange(q)).ravel()
        statistics = self.loadings[rows] @ normals[:, :-1].T.astype(self.loadings.dtype)
        if noise is not None:
            noise.add_to(statistics, rows, span)
        if q > 1:
            statistics = np.square(statistics).reshape(len(hypotheses), q, -1).sum(axis=1)
        if not self.share_a_variance:
            statistics = -np.sign(statistics) * special.stdtrit(
                df[:, None], special.ndtr(-np.abs(statistics))
            )
        elif np.isfinite(df[0]):
            statistics /= np.sqrt(special.chdtri(df[0], special.ndtr(normals[:, -1])) / df[0])
        if self.sides is not None:
            statistics = self.sides.among(hypotheses).to_common(statistics.astype(float), df[:, None])
        values = statistics if q == 1 else statistics.astype(float)
        return StatisticTile(_Statistics(values, df[:, None], self.law), self.law)


@attrs.frozen(eq=False)
class _Statistics:
    """Statistics that may have 32 bits, which the step-down pass takes as they are."""

    values: FloatArray
    df: FloatArray
    law: Law

    @functools.cached_property
    def statistics(self) -> FloatArray:
        return self.values.astype(float, copy=False)

    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        """`successive_maxima` in NumPy, so that the default needs no compiler.

        In a block of rows, few draws set a new maximum among the thresholds. Only those are followed by row.
        """
        roots = self.law.root(self.values, self.df)
        for rows in slices(len(roots), _ROWS_IN_A_BLOCK):
            scores, own = self.law.score(roots[rows]), thresholds[rows]
            top = np.fmax.reduce(scores)
            counts[rows] = len(largest) - np.sort(largest).searchsorted(own)
            (rising,) = np.nonzero((top > largest) & (top >= own.min()) & (largest < own.max()))
            if len(rising):
                running = _running_maxima(scores.take(rising, axis=1))
                newly = (running >= own[:, None]) & (largest[rising] < own[:, None])
                counts[rows] += newly.sum(axis=1, dtype=np.int32)
            np.fmax(largest, top, out=largest)


def _running_maxima(scores: FloatArray) -> FloatArray:
    """Down the rows. On long ones, a loop is several times as fast as `accumulate`."""
    if scores.shape[1] < _FEWEST_DRAWS_TO_LOOP:
        return np.fmax.accumulate(scores)
    for previous, row in itertools.pairwise(scores):
        np.fmax(previous, row, out=row)
    return scores


@attrs.frozen(eq=False)
class _Noise:
    """Independent normal noise for each row and draw. Fresh values would cost ten times the rest of a tile.

    So each row reads on from two random places in a pool. One place would show the same few extremes in
    every row, and end at 4.5. The sum of two is normal far beyond any threshold.
    """

    sizes: FloatArray
    starts: IntArray

    @classmethod
    def of(cls, sizes: FloatArray, rng: np.random.Generator) -> "_Noise":
        return cls(sizes.astype(np.float32), rng.integers(_POOL, size=(2, len(sizes)), dtype=np.int32))

    def add_to(self, statistics: FloatArray, rows: IntArray, draws: slice) -> None:
        first, second = (self.starts[:, rows] + draws.start % _POOL) % _POOL
        one, other = sliding_window_view(_pools(), draws.stop - draws.start, axis=1)
        sizes = self.sizes[rows, None]
        for block in slices(len(rows), _ROWS_IN_A_BLOCK):
            noise = one[first[block]]
            noise += other[second[block]]
            noise *= sizes[block]
            statistics[block] += noise


@functools.cache
def _pools() -> FloatArray:
    """Two shuffles of the quantiles of a normal law with the variance ½, each repeated to wrap around."""
    quantiles = (special.ndtri((np.arange(_POOL) + 0.5) / _POOL) * 0.5**0.5).astype(np.float32)
    return np.tile(np.random.default_rng(0).permuted([quantiles] * 2, axis=1), 2)
