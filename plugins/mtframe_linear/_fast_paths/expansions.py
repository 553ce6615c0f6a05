"""Resampled tests of one term without a refit, as matrix products.

With orthonormal terms, a resample's coefficients c are linear in its outcome. Its robust variance is
`base` − 2·cᵀd + cᵀMc, where d is linear too, and M never changes. A cluster enters only through its sums, so
it costs no more than a row (Roodman and others, 2019).
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mtframe.extend import Batch, BoolArray, FloatArray, IntArray, compiled, slices
from mtframe_linear._basics.least_squares import hc2_weights, orthonormalise
from mtframe_linear._basics.rounding import LEAST_VARIANCE

_CELLS_IN_CACHE = 2**16  # of the sums of one block of outcomes
_FEWEST_IN_A_BLOCK = 8  # outcomes; fewer make a slow matrix product
_MOST_ROWS_STACKED = 2**11  # rows × terms, up to which a batch keeps all terms' weights as one matrix
_CELLS_UNSTACKED = 2**23  # of the sums of one block, where its weights must be made anew


@attrs.frozen(eq=False)
class Errors:
    """For each outcome, what turns sums of squares into a variance. No resample changes it.

    The robust sum is multiplied by `factor`; if that is 0, the variance is the classical one.
    """

    total: FloatArray
    residual_df: FloatArray
    factor: FloatArray

    def of(self, rows: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.total[rows], self.residual_df[rows], self.factor[rows]


@attrs.frozen(eq=False)
class Flipped:
    """`linear` is outcomes × 2·terms × units: times the signs, it gives c and d."""

    linear: FloatArray
    base: FloatArray
    quadratic: FloatArray

    def statistics(self, batch: Batch, own: IntArray, rows: IntArray, errors: Errors) -> FloatArray:
        """`own` are the positions here of the outcomes `rows`."""
        width, n_units = self.linear.shape[1:]
        flat, out = self.linear.reshape(-1, n_units), np.empty((len(rows), len(batch)))
        for part in _blocks(len(rows), width * len(batch), n_units):
            chosen = own[part]
            sums = batch.by_unit.product(flat, (width * chosen[:, None] + np.arange(width)).ravel())
            base = np.repeat(self.base[chosen, None], len(batch), axis=1)
            sums = sums.reshape(len(chosen), width, -1)
            _studentise(sums, base, self.quadratic[chosen], *errors.of(rows[part]), out[part])
        return out


@attrs.frozen(eq=False)
class Unsummed:
    """For complete outcomes, of which it keeps no sums.

    The `terms` give c and then d, and the `weight` of the squares gives `base`.
    """

    terms: list[FloatArray]
    weight: FloatArray
    quadratic: FloatArray

    @classmethod
    def of(cls, basis: FloatArray, strata: IntArray, leading: Sequence[FloatArray] = ()) -> "Unsummed":
        shares, leverage = 1 / np.bincount(strata)[:, None], np.empty((len(strata), 1))
        hc2_weights(basis[:, :, None].copy(), np.ones_like(leverage), strata, shares, 1, leverage)
        weight = leverage[:, 0] * basis[-1] ** 2
        basis = np.vstack([*leading, basis])
        return cls([*basis, *(basis * weight)], weight, (basis * weight) @ basis.T)

    def statistics(self, batch: Batch, values: FloatArray, rows: IntArray, errors: Errors) -> FloatArray:
        out = np.empty((len(rows), len(batch)))
        for part, sums in products(batch, values, rows, self.terms):
            squares = np.square(values[rows[part]])
            if batch.scheme == "flip":
                base = np.repeat((squares @ self.weight)[:, None], len(batch), axis=1)
            else:
                base = batch.product(squares, np.arange(len(squares)), self.weight)
            quadratic = np.repeat(self.quadratic[None], len(base), axis=0)
            _studentise(sums, base, quadratic, *errors.of(rows[part]), out[part])
        return out


def products(
    batch: Batch, values: FloatArray, rows: IntArray, terms: list[FloatArray]
) -> Iterator[tuple[slice, FloatArray]]:
    """Outcomes × terms × resamples, for a few of the `rows` at a time."""
    n = values.shape[1]
    for part in _blocks(len(rows), len(terms) * len(batch), n * len(terms)):
        if n * len(terms) <= _MOST_ROWS_STACKED:
            sums = values[rows[part]] @ stacked_weights(batch, terms).T
            yield part, sums.reshape(-1, len(terms), len(batch))
        else:
            yield part, np.stack(batch.products(values, rows[part], terms), axis=1)


def stacked_weights(batch: Batch, terms: list[FloatArray]) -> FloatArray:
    """Each term's resamples × rows, one below the other."""
    return batch.once(_Stacking(tuple(map(id, terms)), terms))


@attrs.frozen
class _Stacking:
    """It equals any other for the same terms, so a batch keeps one."""

    identities: tuple[int, ...]
    terms: list[FloatArray] = attrs.field(eq=False)

    def __call__(self, batch: Batch) -> FloatArray:
        return np.concatenate([batch.weights(term) for term in self.terms])


def _blocks(count: int, cells_each: int, depth: int) -> Iterator[slice]:
    """Small enough to stay in cache, unless the weights are too many to keep and must be made for each."""
    if depth > _MOST_ROWS_STACKED:
        return slices(count, _CELLS_UNSTACKED // cells_each)
    return slices(count, max(_CELLS_IN_CACHE // cells_each, _FEWEST_IN_A_BLOCK))


@compiled
def least_squares(sums: FloatArray, q: int, total: float, df: float, out: FloatArray) -> None:
    """The classical t of the last term, or the F of the last `q`, from the coefficients."""
    p, width = sums.shape[1:]
    adjusted, explained = np.empty(width), np.empty(width)
    for j in range(len(sums)):
        adjusted[:], explained[:] = 0, 0
        for a in range(p):
            target = adjusted if a < p - q else explained
            for b in range(width):
                target[b] += sums[j, a, b] ** 2
        for b in range(width):
            precision = df / max(total - adjusted[b] - explained[b], total * LEAST_VARIANCE)
            out[j, b] = sums[j, p - 1, b] * np.sqrt(precision) if q == 1 else explained[b] / q * precision


@compiled
def _studentise(
    sums: FloatArray,
    base: FloatArray,
    quadratic: FloatArray,
    total: FloatArray,
    residual_df: FloatArray,
    factor: FloatArray,
    out: FloatArray,
) -> None:
    p, width = quadratic.shape[1], out.shape[1]
    explained, inner = np.empty(width), np.empty(width)
    for j in range(len(out)):
        robust = base[j]
        explained[:] = 0
        for a in range(p):
            c, d, own = sums[j, a], sums[j, p + a], quadratic[j, a, a]
            for b in range(width):
                inner[b] = own * c[b] - 2 * d[b]
            for other in range(a):
                earlier, shared = sums[j, other], 2 * quadratic[j, a, other]
                for b in range(width):
                    inner[b] += shared * earlier[b]
            for b in range(width):
                robust[b] += c[b] * inner[b]
                explained[b] += c[b] * c[b]
        effect = sums[j, p - 1]
        for b in range(width):
            variance = factor[j] * robust[b] if factor[j] else (total[j] - explained[b]) / residual_df[j]
            out[j, b] = effect[b] / np.sqrt(max(variance, LEAST_VARIANCE))


@compiled
def sum_within_units(
    values: FloatArray,
    present: BoolArray,
    design: FloatArray,
    strata: IntArray,
    n_strata: int,
    units: IntArray,
    hc2: bool,
    linear: FloatArray,
    base: FloatArray,
    quadratic: FloatArray,
) -> None:
    """Fill the arrays of `Flipped`. Any terms beyond the design's come first, and are the strata's."""
    (p, n), width, n_units = design.shape, quadratic.shape[1], linear.shape[2]
    basis, weights, by_unit = np.empty((p, n, 1)), np.empty((n, 1)), np.ones((n_units, 1))
    shares, means, scales = np.empty((n_strata, 1)), np.empty((n_strata, 1)), np.empty((p, 1))
    overlaps, weighted, shared = (
        np.empty((width, n_units)),
        np.empty((width, n_units)),
        np.empty((width, width)),
    )
    for j in range(len(values)):
        if j == 0 or (present[j] != present[j - 1]).any():
            for i in range(n):
                weights[i, 0] = present[j, i]
                for a in range(p):
                    basis[a, i, 0] = design[a, i]
            orthonormalise(basis, weights, strata, shares, means, scales)
            if hc2:
                hc2_weights(basis, weights, strata, shares, 1, by_unit)
            _add_up(basis[p - 1, :, 0] * weights[:, 0], basis, strata, shares, units, overlaps)
            for a in range(width):
                for g in range(n_units):
                    weighted[a, g] = overlaps[a, g] * by_unit[g, 0]
            shared = np.dot(weighted, overlaps.T)
        _add_up(values[j], basis, strata, shares, units, linear[j, :width])
        base[j] = 0
        for g in range(n_units):
            score = linear[j, width - 1, g]
            base[j] += by_unit[g, 0] * score * score
            for a in range(width):
                linear[j, width + a, g] = weighted[a, g] * score
        for a in range(width):
            for other in range(width):
                quadratic[j, a, other] = shared[a, other]


@compiled
def _add_up(
    y: FloatArray, basis: FloatArray, strata: IntArray, shares: FloatArray, units: IntArray, out: FloatArray
) -> None:
    """Each term times `y`, summed within units."""
    first = len(out) - len(basis)
    out[:] = 0
    for i in range(len(y) if first else 0):
        out[strata[i], units[i]] += y[i] * np.sqrt(shares[strata[i], 0])
    for a in range(len(basis)):
        for i in range(len(y)):
            out[first + a, units[i]] += y[i] * basis[a, i, 0]
