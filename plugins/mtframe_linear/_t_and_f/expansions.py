"""Resampled tests of one term without a refit, as matrix products.

With orthonormal terms, a resample's coefficients c are linear in its outcome. Its robust variance is
`base` − 2·cᵀd + cᵀMc, where d is linear too, and M never changes. A cluster enters only through its sums, so
it costs no more than a row (Roodman and others, 2019).
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mtframe.extend import (
    Batch,
    BoolArray,
    FloatArray,
    IntArray,
    Study,
    compiled,
    slices,
)
from mtframe_linear._least_squares import Model, count_strata, models
from mtframe_linear._outcomes import LEAST_VARIANCE
from mtframe_linear._weights import sums_by

_CELLS_IN_CACHE = 2**16  # of the sums of one block of outcomes
_FEWEST_IN_A_BLOCK = 8  # outcomes; fewer make a slow matrix product
_MOST_ROWS_STACKED = 2**11  # rows × terms, up to which a batch keeps all terms' weights
_CELLS_UNSTACKED = 2**23  # of the sums of one block, where its weights must be made anew

# Outcomes × 3, which no resample changes: the sum of squares, and the `residual_df` and `factor` of a `Fit`.
Errors = FloatArray


@attrs.frozen(eq=False)
class Flipped:
    """`linear` is outcomes × 2·terms × units: times the signs, it gives c and d."""

    linear: FloatArray
    base: FloatArray
    quadratic: FloatArray

    @classmethod
    def of(
        cls, values: FloatArray, present: BoolArray, basis: FloatArray, study: Study, width: int, hc2: bool
    ) -> "Flipped":
        """Of the `width` terms, any beyond the basis come first, and are the strata's."""
        m, n_units, n_strata = len(values), len(study.units), width - len(basis)
        units = np.arange(n_units) if study.clusters is None else study.clusters

        def by_unit(y: FloatArray, model: Model) -> FloatArray:
            """Outcomes × terms × units: each term times `y`, summed."""
            sums = np.zeros((len(y), width, n_units))
            sums[:, n_strata:] = sums_by(study.clusters, y[:, None] * model.basis)
            if n_strata:
                cells = sums_by(study.strata * n_units + units, y)
                sums.reshape(len(y), -1)[:, : cells.shape[1]] = cells
                sums[:, :n_strata] *= np.sqrt(model.shares).swapaxes(1, 2)
            return sums

        linear, base, quadratic = np.empty((m, 2 * width, n_units)), np.empty(m), np.empty((m, width, width))
        for some, model in models(basis, present, study.strata, count_strata(study), is_orthonormal=True):
            weights = model.hc2_weights(1) if hc2 else 1.0
            overlaps = by_unit(model.weighted(model.basis[:, -1:])[:, 0], model)
            linear[some, :width] = sums = by_unit(values[some], model)
            scores = sums[:, -1:]
            linear[some, width:] = overlaps * weights * scores
            base[some] = np.sum(weights * scores**2, axis=(1, 2))
            quadratic[some] = (overlaps * weights) @ overlaps.swapaxes(1, 2)
        return cls(linear, base, quadratic)

    def statistics(self, batch: Batch, own: IntArray, rows: IntArray, errors: Errors) -> FloatArray:
        """`own` are the positions here of the outcomes `rows`."""
        width, n_units = self.linear.shape[1:]
        flat, out = self.linear.reshape(-1, n_units), np.empty((len(rows), len(batch)))
        for part in _blocks(len(rows), width * len(batch), n_units):
            chosen = own[part]
            sums = batch.by_unit.product(flat, (width * chosen[:, None] + np.arange(width)).ravel())
            base = np.repeat(self.base[chosen, None], len(batch), axis=1)
            sums = sums.reshape(len(chosen), width, -1)
            _studentise(sums, base, self.quadratic[chosen], errors[rows[part]], out[part])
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
        weight = Model.of(basis, None, strata, int(strata.max()) + 1).hc2_weights(1).ravel() * basis[-1] ** 2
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
            _studentise(sums, base, quadratic, errors[rows[part]], out[part])
        return out


def products(
    batch: Batch, values: FloatArray, rows: IntArray, terms: list[FloatArray]
) -> Iterator[tuple[slice, FloatArray]]:
    """Outcomes × terms × resamples, for a few of the `rows` at a time."""
    for part in _blocks(len(rows), len(terms) * len(batch), values.shape[1] * len(terms)):
        yield part, batch.products(values, rows[part], terms).swapaxes(0, 1)


def _blocks(count: int, cells_each: int, depth: int) -> Iterator[slice]:
    """Small enough to stay in cache, unless the weights are too many to keep and must be made for each."""
    if depth > _MOST_ROWS_STACKED:
        return slices(count, _CELLS_UNSTACKED // cells_each)
    return slices(count, max(_CELLS_IN_CACHE // cells_each, _FEWEST_IN_A_BLOCK))


@compiled
def classical(sums: FloatArray, q: int, total: float, df: float, out: FloatArray) -> None:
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
    errors: Errors,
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
        effect, total, df, factor = sums[j, p - 1], errors[j, 0], errors[j, 1], errors[j, 2]
        for b in range(width):
            variance = factor * robust[b] if factor else (total - explained[b]) / df
            out[j, b] = effect[b] / np.sqrt(max(variance, LEAST_VARIANCE))
