"""The empirical beta copula as an mtframe estimator.

Each null draw is smoothed into a product of Beta(r, B + 1 − r) laws, r being its ranks.
"""

from typing import ClassVar

import attrs
import numpy as np
from scipy import optimize, special

import mtframe
from mtframe.extend import FloatArray, IntArray, NullSample


@attrs.frozen
class Bernstein:
    """The Bernstein (empirical beta) copula: non-parametric, smooth, and of no particular family."""

    holds_under: ClassVar = ("any",)

    def fit(self, null: NullSample, rng: np.random.Generator) -> "BetaCurve":
        # Ties are broken at random, which keeps the margins uniform and errs towards independence.
        order = np.lexsort((rng.random(null.pvalues.shape), null.pvalues), axis=0)
        return BetaCurve(order.argsort(axis=0))


@attrs.frozen(eq=False)
class BetaCurve:
    ranks: IntArray  # draws × hypotheses, from 0

    def fwer(self, level: FloatArray) -> FloatArray:
        return np.array([_fwer(a, self.ranks) for a in level])

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        return np.array([_fwer(a, self.ranks[:, order[i:]]) for i, a in enumerate(levels)])

    def local_level(self, alpha: float) -> float:
        low, high = alpha / self.ranks.shape[1] / 2, min(2 * alpha, 1)
        return float(
            optimize.brentq(lambda a: _fwer(a, self.ranks) - alpha, low, high, xtol=1e-300, rtol=1e-12)
        )


def _fwer(level: float, ranks: IntArray) -> float:
    n = len(ranks)
    below = special.betainc(np.arange(1, n + 1), np.arange(n, 0, -1), level)
    with np.errstate(divide="ignore"):
        return float(-np.expm1(np.log1p(-below)[ranks].sum(axis=1)).mean())


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"bernstein": Bernstein}
