"""A statistic's own null scale: the map to the value that has the same tail area under the nominal law.

Max-t needs statistics of about one null law. One that is mapped has it, whatever its own was. The map is read
off the data and the draws together, and so treats them alike: an exact test stays exact.
"""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import FloatArray, IntArray
from mtframe._null.counting import shares_reaching
from mtframe._null.law import INFINITE, Law

# examples/real/unlike_outcomes.py measures these.

# A tail area is steady if so many draws lie in it. Beyond, noise in the count would cost power. A judgement.
_OWN_SCALE_STEADY_COUNT = 8
# The map is linear between so many points in each tail. A judgement.
_OWN_SCALE_KNOTS = 16
# A score's quantile there is kept above this, so that a nearly constant one is not magnified. A judgement.
_LEAST_TAIL_QUANTILE = 0.5
# It is kept below this, so that a few infinite draws do not silence a hypothesis. A judgement.
_MOST_TAIL_QUANTILE = 20.0
# Unlike scores are matched at this tail area: near the thresholds, yet reached by the draws. A judgement.
MATCHED_TAIL = 0.01


@attrs.frozen(eq=False)
class OwnScale:
    """For each hypothesis, a row of rising `statistics` and the nominal `scores` that they map to."""

    statistics: FloatArray
    scores: FloatArray

    @classmethod
    def of(cls, pool: FloatArray, law: Law, df: float) -> "OwnScale":
        """From hypotheses × draws, with the data among the draws. Each tail of a t is matched apart."""
        pool = np.sort(np.nan_to_num(pool).clip(-INFINITE, INFINITE), axis=1)
        n, upper_tail = pool.shape[1], attrs.evolve(law, alternative="greater")
        steady = int(min(_OWN_SCALE_STEADY_COUNT, n // 2))
        ranks = np.append(np.arange(1, steady), np.geomspace(steady, n / 2, _OWN_SCALE_KNOTS).round()).astype(
            int
        )
        knots = pool[:, np.unique(np.concatenate([ranks - 1, n - ranks]))]
        above, below = (shares_reaching(law.round_down(side * knots.T), side * pool.T).T for side in (1, -1))
        if law.numerator_df > 1:
            scores = attrs.evolve(law, alternative="two-sided").isf(above, df)
        else:
            scores = upper_tail.isf(above.clip(max=0.5), df) - upper_tail.isf(below.clip(max=0.5), df)
        knots, scores = _with_upper_tail(knots, scores, steady)
        knots, scores = _with_upper_tail(-knots[:, ::-1], -scores[:, ::-1], steady)
        return cls(-knots[:, ::-1], -scores[:, ::-1])

    @classmethod
    def joined(cls, parts: Sequence["OwnScale"]) -> "OwnScale":
        return cls(np.vstack([part.statistics for part in parts]), np.vstack([part.scores for part in parts]))

    def mapped(self, values: FloatArray, rows: IntArray) -> FloatArray:
        """Each row of values on the scale of one of these hypotheses. NaN and infinities stay as they are."""
        mapped = [
            _between(own, self.statistics[j], self.scores[j]) for own, j in zip(values, rows, strict=True)
        ]
        return np.where(np.isfinite(values), mapped, values)


def _with_upper_tail(knots: FloatArray, scores: FloatArray, steady: int) -> tuple[FloatArray, FloatArray]:
    """With a far knot. Few draws reach the last ones, so their scores are kept from falling below a line.

    That line starts at the last knot with a `steady` count, and never stretches.
    """
    start, reached = knots[:, [-steady]], scores[:, [-steady]]
    slopes = np.divide(reached, start, out=np.ones(start.shape), where=(start > reached) & (reached > 0))
    tail = np.maximum(scores[:, -steady:], reached + slopes * (knots[:, -steady:] - start))
    far, far_score = knots[:, -1:] + INFINITE / slopes, tail[:, -1:] + INFINITE
    return np.hstack([knots, far]), np.hstack([scores[:, :-steady], tail, far_score])


def _between(values: FloatArray, known: FloatArray, images: FloatArray) -> FloatArray:
    """Below the first near knot it interpolates downwards, since starting from the far one loses digits."""
    below = -np.interp(-values, -known[1::-1], -images[1::-1])
    return np.where(values < known[1], below, np.interp(values, known, images))


def tail_quantiles(chunks: Iterable[FloatArray], n_kinds: int = 1) -> FloatArray:
    """The score that 1% of each hypothesis's null draws exceed, for scores of about a z's size.

    A quantile that is within its own error of the typical one is taken to be that, since noise in a scale
    costs power.

    Parameters
    ----------
    chunks : iterable of ndarray
        The scores, as hypotheses × draws, a few hypotheses at a time.
    n_kinds : int, default 1
        The number of kinds of score, which take turns. Each kind has a typical quantile of its own.

    Returns
    -------
    ndarray
        With a column for each kind, and kept between ½ and 20.
    """
    found, n_draws = [], 1
    for chunk in chunks:
        n_draws = chunk.shape[1]
        at = n_draws - max(round(MATCHED_TAIL * n_draws), 1)
        found.append(
            np.partition(np.nan_to_num(chunk.astype(np.float32), copy=False), at)[:, at].astype(float)
        )
    logs = np.log(np.concatenate(found).clip(_LEAST_TAIL_QUANTILE, _MOST_TAIL_QUANTILE)).reshape(-1, n_kinds)
    typical = np.median(logs, axis=0)
    # The error is that of a normal score.
    error = 1 / np.sqrt(MATCHED_TAIL * n_draws) / (1 + special.ndtri(MATCHED_TAIL / 2) ** 2)
    return np.asarray(np.exp(logs - np.clip(logs - typical, -error, error)))
