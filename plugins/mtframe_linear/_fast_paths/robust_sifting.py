"""The step-down pass over robust tests of complete outcomes, which rules most cells out in 32 bits.

Each resample has orthonormal terms of its own, so its robust covariances expand into matrix products, as in
`expansions.py`. Those bound the statistic, and a cell is computed exactly only if its bound passes its
draw's maximum.
"""

from typing import Any

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, compiled, slices
from mtframe_linear._basics.least_squares import hc2_weights, wald_of
from mtframe_linear._fast_paths.sifting import ROUNDING, count_reaching, flagged

_DRAWS_AT_ONCE = 128  # in one `Expansion`
_OUTCOMES_AT_ONCE = 256  # in one product with it
_SHADE = 0.999  # on the statistic, for the bound's own rounding
_MARGIN = 0.02  # on the statistic, for the rounding of its numerator


@attrs.frozen(eq=False)
class Expansion:
    """Some resamples, with the last `q` terms tested.

    `basis` is resamples × terms × rows, and `weights` are the rows' HC2 weights. Times
    the outcomes, `linear` gives c and then d for each pair of tested terms; times their squares, `squares`
    gives each pair's base. `quadratic` is pairs × terms × terms × resamples.
    """

    q: int
    basis: FloatArray
    weights: FloatArray
    linear: FloatArray
    squares: FloatArray
    quadratic: FloatArray
    doubt: FloatArray

    @classmethod
    def of(cls, terms: FloatArray, strata: IntArray, q: int, batch: Batch, some: slice) -> "Expansion":
        """Relabelling leaves the `strata`'s means at 0. For sign flips, they must be among the `terms`."""
        resamples, n = batch.resamples[some].T.astype(float, order="C"), terms.shape[1]
        times, shares = np.ones_like(resamples), np.empty((0, resamples.shape[1]))
        if batch.scheme == "relabel":
            basis = terms.take(batch.donors[some].T, axis=1)
            shares = times[:1] / np.bincount(strata)[:, None]
        else:
            basis = terms[:, :, None] * resamples
        weights = np.empty_like(times)
        hc2_weights(basis, times, strata, shares, q, weights)

        basis, weights = basis.transpose(2, 0, 1).copy(), weights.T.copy()
        first, second = np.tril_indices(q)
        pairs = basis[:, first - q] * basis[:, second - q] * weights[:, None]
        crossed = pairs[:, :, None] * basis[:, None]
        linear = np.concatenate([basis, crossed.reshape(len(basis), -1, n)], axis=1)
        quadratic = (crossed @ basis.transpose(0, 2, 1)[:, None]).transpose(1, 2, 3, 0)
        doubt = 8 * q * ROUNDING * n * n * np.abs(pairs).max(axis=(1, 2))
        products = (each.transpose(2, 1, 0).reshape(n, -1) for each in (linear, pairs))
        rough: list[Any] = [each.astype(np.float32, order="C") for each in (*products, quadratic, doubt)]
        return cls(q, basis, weights, *rough)


def expansions(terms: FloatArray, strata: IntArray, q: int, batch: Batch) -> list[tuple[slice, Expansion]]:
    return [
        (some, Expansion.of(terms, strata, q, batch, some)) for some in slices(len(batch), _DRAWS_AT_ONCE)
    ]


def sift_robust(
    parts: list[tuple[slice, Expansion]],
    values: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    """`successive_maxima` of t or the root of F."""
    rough, counts[:] = values.astype(np.float32), 0
    for some, own in parts:
        for rows in slices(len(values), _OUTCOMES_AT_ONCE):
            sums = (rough[rows] @ own.linear).reshape(rows.stop - rows.start, -1, len(own.basis))
            base = (np.square(rough[rows]) @ own.squares).reshape(len(sums), -1, len(own.basis))
            state = (direction, thresholds[rows], largest[some], counts[rows])
            _sift(sums, base, own.quadratic, own.doubt, own.q, values[rows], own.basis, own.weights, *state)


@compiled
def _sift(
    sums: FloatArray,
    base: FloatArray,
    quadratic: FloatArray,
    doubt: FloatArray,
    q: int,
    values: FloatArray,
    basis: FloatArray,
    weights: FloatArray,
    direction: int,
    thresholds: FloatArray,
    largest: FloatArray,
    counts: IntArray,
) -> None:
    p, width = quadratic.shape[1], len(largest)
    cutoffs, bounds, inner = np.empty((3, width), sums.dtype)
    for b in range(width):
        cutoffs[b] = _cutoff(largest[b], q)
    flags, chosen = np.zeros(-(-width // 8) * 8, np.uint8), np.empty(width + 8, np.int64)
    scores, residuals = np.empty((q, values.shape[1], 1)), np.empty(values.shape[1])
    for j in range(len(values)):
        for pair in range(base.shape[1]):
            covariance = base[j, pair]
            for a in range(p):
                c, d, own = sums[j, a], sums[j, p * (pair + 1) + a], quadratic[pair, a, a]
                for b in range(width):
                    inner[b] = np.float32(0.5) * own[b] * c[b] - d[b]
                for other in range(a):
                    earlier, shared = sums[j, other], quadratic[pair, a, other]
                    for b in range(width):
                        inner[b] += shared[b] * earlier[b]
                for b in range(width):
                    covariance[b] += np.float32(2) * c[b] * inner[b]
        _bound(sums[j, p - q : p], base[j], doubt, bounds)
        for b in range(width):
            flags[b] = bounds[b] >= cutoffs[b]
        for b in flagged(flags, chosen):
            root = _exact(values[j], basis[b], weights[b], scores, residuals)
            score = direction * root if direction else abs(root)
            if score > largest[b]:
                largest[b], cutoffs[b] = score, _cutoff(score, q)
        counts[j] += count_reaching(largest, thresholds[j])


@compiled
def _cutoff(largest: float, q: int) -> float:
    """The Wald statistic below which a cell cannot pass this score."""
    return q * (_SHADE * largest - _MARGIN) ** 2 if largest > 2 * _MARGIN else -1.0


@compiled
def _bound(effects: FloatArray, covariances: FloatArray, doubt: FloatArray, out: FloatArray) -> None:
    """The Wald statistic with `doubt` taken off the packed covariances' diagonal. It overwrites both."""
    out[:] = 0
    for a in range(len(effects)):
        pivot, effect = covariances[a * (a + 3) // 2], effects[a]
        for b in range(len(out)):
            pivot[b] -= doubt[b]
            out[b] += np.float32(np.inf) if pivot[b] <= 0 else effect[b] * effect[b] / pivot[b]
            pivot[b] = np.float32(np.inf) if pivot[b] <= 0 else pivot[b]
        for row in range(a + 1, len(effects)):
            start = row * (row + 1) // 2
            shared, later = covariances[start + a], effects[row]
            for b in range(len(out)):
                later[b] -= shared[b] / pivot[b] * effect[b]
            for column in range(a + 1, row + 1):
                entry, other = covariances[start + column], covariances[column * (column + 1) // 2 + a]
                for b in range(len(out)):
                    entry[b] -= shared[b] / pivot[b] * other[b]


@compiled
def _exact(
    y: FloatArray,
    basis: FloatArray,
    weights: FloatArray,
    scores: FloatArray,
    residuals: FloatArray,
) -> float:
    """One cell's t or root of F. `scores` and `residuals` are scratch."""
    (p, n), q = basis.shape, len(scores)
    small = np.zeros((q + 1, q, 1))
    robust, effects = small[:q], small[q]
    for i in range(n):
        residuals[i] = y[i]
    for a in range(p):
        coefficient = 0.0
        for i in range(n):
            coefficient += basis[a, i] * residuals[i]
        for i in range(n):
            residuals[i] -= coefficient * basis[a, i]
        effects[max(a - p + q, 0), 0] = coefficient
    for a in range(q):
        for i in range(n):
            scores[a, i, 0] = basis[p - q + a, i] * residuals[i]
        for c in range(a + 1):
            total = 0.0
            for i in range(n):
                total += weights[i] * scores[a, i, 0] * scores[c, i, 0]
            robust[a, c, 0] = total
    wald = wald_of(effects, robust, np.ones(1), np.zeros(1))[0]
    return np.sqrt(wald / q) if q > 1 else np.copysign(np.sqrt(wald), effects[0, 0])  # type: ignore[no-any-return]
