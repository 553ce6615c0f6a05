"""The estimator of Genest, Nešlehová and Ziegel (2011).

ψ(t) = Σ w_k · max(1 − t/r_k, 0)^(d−1), with radii 1 = r_1 > r_2 > … chosen so that the copula has the
sample's Kendall distribution. Radii can shrink like e^−B, so they are kept as logarithms.
"""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ArchimedeanCurve, Generator, annotated
from mtframe.extend import FloatArray, IntArray, NullSample, compiled
from mtframe_archimedean._dominance import count_dominated

_MOST_STEPS = 200
_TERMS_PER_CALL = 2**22


@attrs.frozen
class Gnz:
    """Genest, Nešlehová and Ziegel's non-parametric Archimedean generator, in all dimensions at once."""

    holds_under: ClassVar = ("gumbel", "frank", "joe")
    caution: ClassVar = (
        "gnz assumes an Archimedean copula. Under a weak Clayton copula of many tests it is slightly "
        "liberal, with an FWER of about 1.02 α."
    )
    citation: ClassVar = (
        "C. Genest, J. Nešlehová and J. Ziegel (2011). Inference in multivariate Archimedean copula models. "
        "TEST 20, 223–256."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        histogram = np.bincount(count_dominated(null))
        dominated = np.flatnonzero(histogram)
        counts, power = histogram[dominated], max(null.m - 1, 1)
        knots = 1 - dominated / (null.n_draws + 1)
        generator = Williamson(counts / null.n_draws, _log_radii(counts, dominated, power), knots, power)
        return annotated(ArchimedeanCurve(generator, null.m), {"radii": len(dominated)})


@attrs.frozen(eq=False)
class Williamson(Generator):
    """`knots[k]` is 1 − ψ(r_k), and `power` is d − 1."""

    weights: FloatArray
    log_radii: FloatArray
    knots: FloatArray
    power: int

    def log_phi(self, level: FloatArray) -> FloatArray:
        return self._apply(
            lambda part: _log_phi(part, self.weights, self.log_radii, self.knots, self.power), level
        )

    def level(self, log_t: FloatArray) -> FloatArray:
        return self._apply(lambda part: _level(part, self.weights, self.log_radii, self.power), log_t)

    def _apply(self, kernel: Callable[[FloatArray], FloatArray], values: FloatArray) -> FloatArray:
        """In pieces, between which Ctrl-C is heard."""
        flat, step = np.array(values, float).ravel(), max(_TERMS_PER_CALL // len(self.weights), 1)
        for start in range(0, len(flat), step):
            flat[start : start + step] = kernel(flat[start : start + step])
        return flat.reshape(np.shape(values))


@compiled
def _tail(
    s: float, weights: FloatArray, ratios: FloatArray, power: int, work: FloatArray
) -> tuple[float, float]:
    """Σ w · (1 − (1 − s·ratio)^power) and its slope in s.

    The power is built bit by bit on g = 1 − (1 − x)^e, which keeps its digits at tiny x and vectorises.
    """
    n, lower = len(ratios), power - 1
    work[:n] = 0
    bit = 1
    while 2 * bit <= lower:
        bit *= 2
    while bit:
        step = s if lower & bit else 0.0
        for k in range(n):
            g = work[k] * (2 - work[k])
            work[k] = g + step * ratios[k] * (1 - g)
        bit >>= 1
    value = slope = 0.0
    for k in range(n):
        rest = weights[k] * ratios[k] * (1 - work[k])
        value += weights[k] * work[k] + s * rest
        slope += rest
    return value, power * slope


@compiled
def _solve(
    target: float, start: float, weights: FloatArray, ratios: FloatArray, power: int, work: FloatArray
) -> float:
    """The s in [0, 1] at which `_tail` is `target`.

    `_tail` is concave and increasing, so Newton's first step from any start lands at or left of the
    root, and from there the steps rise to it.
    """
    s = start
    for step in range(_MOST_STEPS):
        value, slope = _tail(s, weights, ratios, power, work)
        change = (target - value) / slope if slope > 0 else -s
        if step and change <= 0:
            break
        s = min(max(s + change, 0.0), 1.0)
        if abs(change) <= 1e-9 * s:  # convergence is quadratic, so the error left is rounding
            break
    return s


@compiled
def _log_radii(counts: IntArray, dominated: IntArray, power: int) -> FloatArray:
    n_draws = counts.sum()
    weights, log_radii = counts / n_draws, np.zeros(len(counts))
    ratios, work = np.ones(len(counts)), np.empty(len(counts))
    before, s = 0, 0.0
    for k in range(1, len(counts)):
        before += counts[k - 1]
        # Σ_{j<k} w_j − x_k, in whole numbers because it can be as small as 1/B².
        target = (before * (n_draws + 1) - dominated[k] * n_draws) / (n_draws * (n_draws + 1))
        s = _solve(target, s, weights, ratios[:k], power, work)
        log_radii[k] = log_radii[k - 1] + np.log(s)
        for j in range(k):
            ratios[j] = ratios[j] * s if ratios[j] > 1e-200 else 0.0  # subnormal numbers are slow
    return log_radii


@compiled
def _log_phi(
    levels: FloatArray, weights: FloatArray, log_radii: FloatArray, knots: FloatArray, power: int
) -> FloatArray:
    out, work, ratios = np.zeros(len(levels)), np.empty(len(weights)), np.empty(len(weights))
    for i in range(len(levels)):
        if levels[i] < 1:
            active, spent = len(knots), 0.0
            while knots[active - 1] <= levels[i]:
                active -= 1
                spent += weights[active]
            for k in range(active):
                ratios[k] = np.exp(log_radii[active - 1] - log_radii[k])
            s = _solve(levels[i] - spent, 0.0, weights, ratios[:active], power, work)
            out[i] = log_radii[active - 1] + np.log(s)
    return out


@compiled
def _level(log_ts: FloatArray, weights: FloatArray, log_radii: FloatArray, power: int) -> FloatArray:
    out, work, ratios = np.empty(len(log_ts)), np.empty(len(weights)), np.empty(len(weights))
    for i in range(len(log_ts)):
        for k in range(len(weights)):
            ratios[k] = np.exp(log_ts[i] - log_radii[k]) if log_ts[i] < log_radii[k] else 1.0
        out[i] = 1.0 if log_ts[i] >= 0 else min(_tail(1.0, weights, ratios, power, work)[0], 1.0)
    return out
