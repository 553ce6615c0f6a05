"""Compiled least squares, refitted for each outcome and resample.

It handles gaps, strata, clusters and repeated rows alike. Resamples are the last axis of every array, so
each inner loop fits many of them side by side, in vector instructions. A design has a row per term, the
tested ones last. Strata are swept out by centring; with `n_strata = 0` there is not even an intercept.
"""

import itertools

import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, compiled, slices
from mtframe_linear._basics.rounding import COLLINEAR_IN_REFIT, FULL_LEVERAGE, PERFECT_FIT

_CELLS_IN_CACHE = 2**13  # of the outcomes that are residualised side by side
FEWEST_ROWS_BY_PRODUCTS = 2**11  # from which matrix products are quicker than that
_CELLS_BY_PRODUCTS = 2**19  # in one such product
# What `fit_resamples` returns for each outcome and resample.
STATISTIC, DF, SLOPE, ERROR, RESIDUAL_DF, FACTOR = FIELDS = range(6)


@compiled
def _inner(a: FloatArray, b: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    out[:] = 0
    for i in range(a.shape[0]):
        for r in range(a.shape[1]):
            out[r] += a[i, r] * b[i, r] * weights[i, r]


@compiled
def _sweep(
    y: FloatArray,
    basis: FloatArray,
    weights: FloatArray,
    strata: IntArray,
    shares: FloatArray,
    means: FloatArray,
    coefficients: FloatArray,
) -> None:
    """Turn `y` into its residual, and fill `coefficients`. `shares` is 1 over each stratum's size."""
    n, width = y.shape
    if len(shares):
        means[:] = 0
        for i in range(n):
            s = strata[i]
            for r in range(width):
                means[s, r] += y[i, r] * weights[i, r]
        for i in range(n):
            s = strata[i]
            for r in range(width):
                y[i, r] -= means[s, r] * shares[s, r]
    for a in range(len(basis)):
        _inner(y, basis[a], weights, coefficients[a])
        for i in range(n):
            for r in range(width):
                y[i, r] -= coefficients[a, r] * basis[a, i, r]


@compiled
def orthonormalise(
    basis: FloatArray,
    weights: FloatArray,
    strata: IntArray,
    shares: FloatArray,
    means: FloatArray,
    scales: FloatArray,
) -> None:
    """Gram–Schmidt in place. Fills `shares`, and `scales` with 1 over each norm; both are 0 for nothing."""
    p, n, width = basis.shape
    shares[:] = 0
    for i in range(n if len(shares) else 0):
        s = strata[i]
        for r in range(width):
            shares[s, r] += weights[i, r]
    for s in range(len(shares)):
        for r in range(width):
            shares[s, r] = 1 / shares[s, r] if shares[s, r] > 0 else 0.0
    scratch = np.empty((p, width))
    for a in range(p):
        _sweep(basis[a], basis[:a], weights, strata, shares, means, scratch)
        _inner(basis[a], basis[a], weights, scales[a])
        for r in range(width):
            scales[a, r] = 1 / np.sqrt(scales[a, r]) if scales[a, r] > COLLINEAR_IN_REFIT else 0.0
        for i in range(n):
            for r in range(width):
                basis[a, i, r] *= scales[a, r]


def residualise(
    values: FloatArray, present: BoolArray, design: FloatArray, strata: IntArray, n_strata: int
) -> None:
    """Replace each outcome by its residuals from the design, on the rows that it has."""
    if values.shape[1] < FEWEST_ROWS_BY_PRODUCTS:
        _residualise_side_by_side(values, present, design, strata, n_strata)
        return
    # Long outcomes do not fit side by side. Neighbours with the same gaps share one basis instead.
    starts = [j for j in range(len(values)) if j == 0 or not np.array_equal(present[j], present[j - 1])]
    for start, stop in itertools.pairwise([*starts, len(values)]):
        has = None if present[start].all() else present[start]
        basis = _centred(np.array(design), has, strata, n_strata)
        gram_schmidt(basis, COLLINEAR_IN_REFIT)
        subtract_fit(values[start:stop], has, basis, strata, n_strata)


def subtract_fit(
    values: FloatArray, has: BoolArray | None, basis: FloatArray, strata: IntArray, n_strata: int
) -> FloatArray:
    """`residualise` for a basis that is orthonormal on the rows that every outcome `has`."""
    for some in slices(len(values), _CELLS_BY_PRODUCTS // values.shape[1]):
        own = _centred(values[some], has, strata, n_strata)
        if len(basis):
            own -= np.dot(own @ basis.T, basis)
    return values


def gram_schmidt(terms: FloatArray, negligible: float) -> FloatArray:
    """Make long rows orthonormal in place, or 0 if a `negligible` square is left. Returns their norms."""
    norms = np.empty(len(terms))
    for a, term in enumerate(terms):
        for _ in range(2 * bool(a)):  # twice, against rounding
            term -= np.dot(terms[:a] @ term, terms[:a])
        norms[a] = np.sqrt(term @ term)
        term *= 1 / norms[a] if norms[a] ** 2 > negligible else 0
    return norms


def _centred(rows: FloatArray, has: BoolArray | None, strata: IntArray, n_strata: int) -> FloatArray:
    """In place: less the strata's means where there is a value, and 0 elsewhere."""
    if has is not None:
        rows *= has
    if n_strata == 1:
        rows -= rows.sum(axis=1, keepdims=True) / (rows.shape[1] if has is None else max(has.sum(), 1))
    elif n_strata:
        sizes = np.maximum(np.bincount(strata, has), 1)
        for row in rows:
            row -= (np.bincount(strata, row) / sizes)[strata]
    if has is not None:
        rows *= has
    return rows


@compiled
def _residualise_side_by_side(
    values: FloatArray, present: BoolArray, design: FloatArray, strata: IntArray, n_strata: int
) -> None:
    (m, n), p = values.shape, len(design)
    step = max(_CELLS_IN_CACHE // n, 1)
    for start in range(0, m, step):
        width = min(step, m - start)
        y, weights, basis = np.empty((n, width)), np.empty((n, width)), np.empty((p, n, width))
        for i in range(n):
            for r in range(width):
                y[i, r], weights[i, r] = values[start + r, i], present[start + r, i]
                for a in range(p):
                    basis[a, i, r] = design[a, i]
        shares, means, scratch = (
            np.empty((n_strata, width)),
            np.empty((n_strata, width)),
            np.empty((p, width)),
        )
        orthonormalise(basis, weights, strata, shares, means, scratch)
        _sweep(y, basis, weights, strata, shares, means, scratch)
        for r in range(width):
            for i in range(n):
                values[start + r, i] = y[i, r] * weights[i, r]


@compiled
def hc2_weights(
    basis: FloatArray, weights: FloatArray, strata: IntArray, shares: FloatArray, q: int, out: FloatArray
) -> None:
    """Each row's weight over 1 − its leverage; NaN if the row alone determines a tested term."""
    p, n, width = basis.shape
    for i in range(n):
        s = strata[i]
        for r in range(width):
            out[i, r] = shares[s, r] if len(shares) else 0.0
        for a in range(p - q):
            for r in range(width):
                out[i, r] += basis[a, i, r] ** 2
        for r in range(width):
            out[i, r] = -np.inf if out[i, r] > FULL_LEVERAGE else out[i, r]  # it tells nothing: weight 0
        for a in range(p - q, p):
            for r in range(width):
                out[i, r] += basis[a, i, r] ** 2
        for r in range(width):
            alone = out[i, r] > FULL_LEVERAGE
            out[i, r] = (np.nan if alone else weights[i, r] / (1 - out[i, r])) if weights[i, r] else 0.0


@compiled
def _count(weights: FloatArray, out: FloatArray, nonzero: bool) -> None:
    """Add up each resample's weights, or count those that are not 0."""
    for i in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            out[r] += weights[i, r] > 0 if nonzero else weights[i, r]


@compiled
def _scores(
    tested: FloatArray, y: FloatArray, weights: FloatArray, clusters: IntArray, out: FloatArray
) -> None:
    """Each tested term times the residuals, summed within clusters if there are any."""
    q, n, width = tested.shape
    out[:] = 0
    for a in range(q):
        for i in range(n):
            g = clusters[i] if len(clusters) else i
            for r in range(width):
                out[a, g, r] += tested[a, i, r] * y[i, r] if weights[i, r] else 0.0


@compiled
def wald_of(effects: FloatArray, robust: FloatArray, share: FloatArray, classical: FloatArray) -> FloatArray:
    """cᵀV⁻¹c for V = `share`·`robust` + `classical`·I, by Cholesky."""
    q, width = effects.shape
    lower, direction, wald = np.empty((q, q, width)), np.empty((q, width)), np.zeros(width)
    for a in range(q):
        for b in range(a + 1):
            for r in range(width):
                lower[a, b, r] = share[r] * robust[a, b, r] + (classical[r] if a == b else 0.0)
            for c in range(b):
                for r in range(width):
                    lower[a, b, r] -= lower[a, c, r] * lower[b, c, r]
            for r in range(width):
                entry = lower[a, b, r]
                lower[a, b, r] = (
                    np.sqrt(PERFECT_FIT if entry < PERFECT_FIT else entry)
                    if a == b
                    else entry / lower[b, b, r]
                )
        for r in range(width):
            direction[a, r] = effects[a, r]
        for b in range(a):
            for r in range(width):
                direction[a, r] -= lower[a, b, r] * direction[b, r]
        for r in range(width):
            direction[a, r] /= lower[a, a, r]
            wald[r] += direction[a, r] ** 2
    return wald


@compiled
def fit_resamples(
    values: FloatArray,
    present: BoolArray,
    design: FloatArray,
    q: int,
    strata: IntArray,
    n_strata: int,
    clusters: IntArray,
    signs: FloatArray,
    times: FloatArray,
    hc2: bool,
    nested: BoolArray,
    out: FloatArray,
) -> None:
    """Test the last `q` terms, and fill the fields × outcomes × resamples array `out`.

    `design` is terms × rows × resamples. In each resample a row has a sign, and counts some number of
    `times`. The variance is cluster-robust if `clusters` is not empty, else HC2 or classical. `nested` marks
    the terms, and in its last place the strata, that do not count against the clusters' degrees of freedom.
    """
    (p, n, width), clustered = design.shape, len(clusters) > 0
    n_units = clusters.max() + 1 if clustered else n
    basis, y, weights = np.empty((p, n, width)), np.empty((n, width)), np.empty((n, width))
    shares, means = np.empty((n_strata, width)), np.empty((n_strata, width))
    scales, coefficients = np.empty((p, width)), np.empty((p, width))
    scores, unit_weights = np.empty((q, n_units, width)), np.empty((n_units, width))
    robust = np.zeros((q, q, width))
    rows, rank, df, factor = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    classical, nothing = np.empty(width), np.zeros(width)
    for j in range(len(values)):
        if j == 0 or (present[j] != present[j - 1]).any():
            for i in range(n):
                for r in range(width):
                    weights[i, r] = times[i, r] * present[j, i]
                for a in range(p):
                    for r in range(width):
                        basis[a, i, r] = design[a, i, r]
            orthonormalise(basis, weights, strata, shares, means, scales)
            rows[:], rank[:] = 0, 0
            _count(weights, rows, False)
            _count(shares, rank, True)
            counted = np.ones(width) if nested[p] else rank.copy()
            _count(scales, rank, True)
            for r in range(width):
                df[r], factor[r] = rows[r] - rank[r], 1.0 if hc2 else 0.0
            if clustered:
                for a in range(p):
                    if not nested[a]:
                        _count(scales[a : a + 1], counted, True)
                unit_weights[:], df[:] = 0, -1
                for i in range(n):
                    g = clusters[i]
                    for r in range(width):
                        unit_weights[g, r] = max(unit_weights[g, r], weights[i, r])
                _count(unit_weights, df, False)
                for r in range(width):
                    correction = (df[r] + 1) / df[r] * (rows[r] - 1) / (rows[r] - counted[r])
                    factor[r] = correction if df[r] >= q else np.nan
            elif hc2:
                hc2_weights(basis, weights, strata, shares, q, unit_weights)
            for a in range(p - q, p):
                for r in range(width):
                    factor[r] = factor[r] if scales[a, r] > 0 and rows[r] > rank[r] else np.nan

        for i in range(n):
            for r in range(width):
                y[i, r] = values[j, i] * signs[i, r]
        _sweep(y, basis, weights, strata, shares, means, coefficients)
        effects, is_robust = coefficients[p - q :], hc2 or clustered
        if not is_robust:
            _inner(y, y, weights, classical)
            for r in range(width):
                classical[r] = max(classical[r], PERFECT_FIT * rows[r]) / (rows[r] - rank[r])
        if is_robust:
            _scores(basis[p - q :], y, weights, clusters, scores)
            for a in range(q):
                for b in range(a + 1):
                    _inner(scores[a], scores[b], unit_weights, robust[a, b])
        wald = wald_of(effects, robust, factor, nothing if is_robust else classical)
        for r in range(width):
            variance = factor[r] * robust[0, 0, r] + (0.0 if is_robust else classical[r])
            out[STATISTIC, j, r] = wald[r] / q if q > 1 else np.copysign(np.sqrt(wald[r]), effects[0, r])
            out[DF, j, r], out[RESIDUAL_DF, j, r], out[FACTOR, j, r] = df[r], rows[r] - rank[r], factor[r]
            out[SLOPE, j, r] = effects[0, r] * scales[p - 1, r] if q == 1 else np.nan
            out[ERROR, j, r] = np.sqrt(variance) * scales[p - 1, r] if q == 1 else np.nan
