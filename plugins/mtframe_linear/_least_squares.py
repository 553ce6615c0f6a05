"""Compiled least squares for one resample and one outcome at a time.

It handles gaps, strata, clusters and repeated rows alike. A design has a row per term, the tested
ones last. Strata are swept out by centring; with `n_strata = 0` there is not even an intercept.
"""

import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, compiled

# A sum of squares below these is rounding error, since terms have norm 1 and outcomes mean square 1.
_COLLINEAR = 1e-16
_PERFECT_FIT = 1e-26


@compiled
def _inner(a: FloatArray, b: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * weights[i]
    return total


@compiled
def _sweep(
    y: FloatArray,
    basis: FloatArray,
    weights: FloatArray,
    strata: IntArray,
    sizes: FloatArray,
    out: FloatArray,
) -> None:
    """Turn `y` into its residual, and put its coefficients in `out`."""
    if len(sizes):
        means = np.zeros(len(sizes))
        for i in range(len(y)):
            means[strata[i]] += y[i] * weights[i]
        for s in range(len(sizes)):
            means[s] /= max(sizes[s], 1.0)
        for i in range(len(y)):
            y[i] -= means[strata[i]]
    for a in range(len(basis)):
        out[a] = coefficient = _inner(y, basis[a], weights)
        for i in range(len(y)):
            y[i] -= coefficient * basis[a, i]


@compiled
def _orthonormalise(
    basis: FloatArray, weights: FloatArray, strata: IntArray, sizes: FloatArray, norms: FloatArray
) -> int:
    """Gram–Schmidt in place, filling `sizes` and `norms` (0 for a collinear term). Returns the rank."""
    sizes[:] = 0
    for i in range(len(weights) if len(sizes) else 0):
        sizes[strata[i]] += weights[i]
    rank, scratch = 0, np.empty(len(basis))
    for size in sizes:
        rank += size > 0
    for a in range(len(basis)):
        _sweep(basis[a], basis[:a], weights, strata, sizes, scratch)
        square = _inner(basis[a], basis[a], weights)
        norms[a] = np.sqrt(square) if square > _COLLINEAR else 0.0
        rank += norms[a] > 0
        factor = 1 / norms[a] if norms[a] else 0.0
        for i in range(len(weights)):
            basis[a, i] *= factor
    return rank


@compiled
def residualise(
    values: FloatArray, present: BoolArray, design: FloatArray, strata: IntArray, n_strata: int
) -> None:
    """Replace each outcome by its residuals from the design, on the rows that it has."""
    sizes, scratch, weights = np.empty(n_strata), np.empty(len(design)), np.empty(values.shape[1])
    for j in range(len(values)):
        for i in range(len(weights)):
            weights[i] = present[j, i]
        basis = design.copy()
        _orthonormalise(basis, weights, strata, sizes, scratch)
        _sweep(values[j], basis, weights, strata, sizes, scratch)
        for i in range(len(weights)):
            values[j, i] *= weights[i]


@compiled
def _sandwich(
    residuals: FloatArray,
    tested: FloatArray,
    coefficients: FloatArray,
    weights: FloatArray,
    clusters: IntArray,
) -> tuple[float, float]:
    """Wald's statistic with the cluster-robust variance, not yet corrected, and the number of clusters."""
    times = np.zeros(clusters.max() + 1)
    scores = np.zeros((len(tested), len(times)))
    for i in range(len(weights)):
        if weights[i]:
            times[clusters[i]] = weights[i]
            for a in range(len(tested)):
                scores[a, clusters[i]] += tested[a, i] * residuals[i]
    wald, solved = 0.0, np.empty(len(tested))
    for a in range(len(tested)):  # Gram–Schmidt on the scores is a Cholesky solve
        rest = coefficients[a]
        for earlier in range(a):
            overlap = _inner(scores[a], scores[earlier], times)
            rest -= overlap * solved[earlier]
            for g in range(len(times)):
                scores[a, g] -= overlap * scores[earlier, g]
        norm = np.sqrt(max(_inner(scores[a], scores[a], times), _PERFECT_FIT))
        for g in range(len(times)):
            scores[a, g] /= norm
        solved[a] = rest / norm
        wald += solved[a] ** 2
    return wald, times.sum()


@compiled
def fit_resamples(
    values: FloatArray,
    present: BoolArray,
    design: FloatArray,
    n_tested: int,
    strata: IntArray,
    n_strata: int,
    clusters: IntArray,
    donors: IntArray,
    signs: IntArray,
    times: IntArray,
) -> FloatArray:
    """The statistic (t or F), its df and the last coefficient: each outcomes × draws.

    In draw b, row i takes the design of row `donors[b, i]`, the sign `signs[b, i]`, and counts
    `times[b, i]` times. Any of the three may have one row for all draws. `clusters` may be empty.
    """
    (m, n), p = values.shape, len(design)
    n_draws = max(len(donors), len(signs), len(times))
    out = np.full((3, m, n_draws), np.nan)
    basis, y, weights = np.empty((p, n)), np.empty(n), np.zeros(n)
    sizes, norms, coefficients = np.empty(n_strata), np.empty(p), np.empty(p)
    new_gaps = np.ones(m, np.bool_)
    for j in range(1, m):
        new_gaps[j] = (present[j] != present[j - 1]).any()
    rank, rows = 0, 0.0
    for b in range(n_draws):
        donor, sign, time = donors[b % len(donors)], signs[b % len(signs)], times[b % len(times)]
        for j in range(m):
            if new_gaps[j]:
                for i in range(n):
                    weights[i] = time[i] * present[j, i]
                    for a in range(p):
                        basis[a, i] = design[a, donor[i]]
                rank, rows = _orthonormalise(basis, weights, strata, sizes, norms), weights.sum()
            if rows <= rank or norms[p - n_tested :].min() == 0:
                continue
            for i in range(n):
                y[i] = values[j, i] * sign[i]
            _sweep(y, basis, weights, strata, sizes, coefficients)
            tested = coefficients[p - n_tested :]
            if len(clusters):
                wald, n_clusters = _sandwich(y, basis[p - n_tested :], tested, weights, clusters)
                df = n_clusters - 1
                wald *= df / n_clusters * (rows - rank) / (rows - 1) if df >= n_tested else np.nan
            else:
                df, wald = rows - rank, 0.0
                for coefficient in tested:
                    wald += coefficient**2
                wald *= df / max(_inner(y, y, weights), _PERFECT_FIT * rows)
            out[0, j, b] = wald / n_tested if n_tested > 1 else np.copysign(np.sqrt(wald), tested[0])
            out[1, j, b] = df
            out[2, j, b] = tested[-1] / norms[-1]
    return out
