"""Null draws from a normal or t law with known correlations."""

import copy
import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy import special

from mtframe._basics.notes import Note
from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.law import Law
from mtframe._null.sample import NullSample
from mtframe._null.sides import Sides
from mtframe._null.stream import Draws, Stream
from mtframe._null.tiles import Statistics, StatisticTile
from mtframe._runtime.memory import require_memory, slices

_MOST_NORMALS = 2**21  # in a batch


@attrs.frozen(eq=False, repr=False)
class NormalNull(NullSample):
    """Draws of statistics, with any reasons to doubt that they are normal."""

    cautions: Sequence[Note] = attrs.field(default=(), kw_only=True)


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
    """

    loadings: FloatArray
    df: FloatArray
    law: Law
    sides: Sides | None = None
    share_a_variance: bool = True

    def sample(self, n_draws: int, rng: np.random.Generator, cautions: Sequence[Note] = ()) -> NormalNull:
        stream = Stream(
            n_draws, len(self.loadings), functools.partial(self._batches, n_draws, copy.deepcopy(rng))
        )
        signed = None if self.sides and self.sides.folds else self.law.alternative
        return NormalNull(stream, alternative=signed, cautions=cautions)

    def _batches(self, n_draws: int, start: np.random.Generator, size: int) -> Iterator[Draws]:
        rng, width = copy.deepcopy(start), self.loadings.shape[1] + 1
        for span in slices(n_draws, min(size, _MOST_NORMALS // width)):
            normals = rng.standard_normal((span.stop - span.start, width))  # the last is for the variance
            yield Draws(len(normals), functools.partial(self._tile, normals))

    def _tile(self, normals: FloatArray, hypotheses: IntArray) -> StatisticTile:
        statistics, df = self.loadings[hypotheses] @ normals[:, :-1].T, self.df[hypotheses]
        if not self.share_a_variance:
            statistics = -np.sign(statistics) * special.stdtrit(
                df[:, None], special.ndtr(-np.abs(statistics))
            )
        elif np.isfinite(df[0]):
            statistics /= np.sqrt(special.chdtri(df[0], special.ndtr(normals[:, -1])) / df[0])
        if self.sides is not None:
            statistics = self.sides.among(hypotheses).to_common(statistics, df[:, None])
        return StatisticTile(Statistics(statistics, df[:, None]), self.law)
