"""The rows' weights in least-squares estimates, and what the fit takes of each unit's variance."""

import attrs
import numpy as np
from scipy import sparse

from mtframe.extend import BoolArray, FloatArray, IntArray
from mtframe_linear._outcomes import COLLINEAR_IN_EQUATIONS

# So few rows, or rows so long, are summed one by one, which is quicker than a sparse product.
_MOST_ROWS_COUNTED, _FEWEST_COUNTED = 32, 2**12


@attrs.frozen(eq=False)
class Weights:
    """`rows` are patterns × tested terms × rows, and `leverage` is patterns × units.

    There is a pattern of gaps for each outcome, or one for all. One term's estimate is Σ weight × value
    times the `unit`. Several terms' weights are orthonormal.
    """

    rows: FloatArray
    leverage: FloatArray
    unit: float = 1.0

    @classmethod
    def of_groups(cls, groups: IntArray, contrast: FloatArray, present: BoolArray) -> "Weights":
        """For a contrast of plain means."""
        sizes = np.maximum(sums_by(groups, present.astype(float)), 1)
        return cls(((contrast / sizes)[:, groups] * present)[:, None], (1 / sizes)[:, groups])

    @classmethod
    def of_model(
        cls,
        basis: FloatArray,
        n_tested: int,
        present: BoolArray,
        strata: IntArray | None,
        units: IntArray | None,
    ) -> "Weights":
        """`basis` ends with the tested terms. It is orthonormal within any strata, which have intercepts."""
        terms: FloatArray = basis[None]
        length: FloatArray = np.ones((1, 1, 1))
        sizes = None if strata is None else np.maximum(sums_by(strata, present.astype(float)), 1)
        if not present.all():
            terms = basis * present[:, None]
            if strata is not None and sizes is not None:
                terms -= (sums_by(strata, terms) / sizes[:, None])[..., strata] * present[:, None]
            # The ridge leaves nothing of a term that the gaps make redundant.
            gram = terms @ terms.swapaxes(1, 2) + COLLINEAR_IN_EQUATIONS * np.eye(len(basis))
            triangle = np.linalg.cholesky(gram)
            terms, length = np.asarray(np.linalg.solve(triangle, terms)), np.asarray(triangle[:, -1:, -1:])
        tested = terms[:, -n_tested:]
        if units is None:
            leverage = np.einsum("kai,kai->ki", terms, terms)
            leverage += 0 if sizes is None else (1 / sizes)[:, strata]
        else:
            leverage = _of_clusters(terms, tested, strata, sizes, units)
        return cls(tested / length if n_tested == 1 else tested, leverage)


def sums_by(codes: IntArray | None, values: FloatArray) -> FloatArray:
    """The last axis summed within each code; without codes, as it is."""
    if codes is None:
        return values
    n, flat = len(codes), values.reshape(-1, len(codes))
    if len(flat) <= _MOST_ROWS_COUNTED or n >= _FEWEST_COUNTED:
        sums = np.array([np.bincount(codes, row) for row in flat], float)
    else:
        sums = np.ascontiguousarray((sparse.csc_array((np.ones(n), codes, np.arange(n + 1))) @ flat.T).T)
    return sums.reshape(*values.shape[:-1], -1)


def _of_clusters(
    terms: FloatArray, tested: FloatArray, strata: IntArray | None, sizes: FloatArray | None, units: IntArray
) -> FloatArray:
    """What the fit explains of a cluster's own weights. With that, their sum's variance is CR2's."""
    explained = sum(
        np.square(sums_by(units, terms * own[:, None])).sum(axis=1) for own in tested.swapaxes(0, 1)
    )
    if strata is not None and sizes is not None:
        cells, of_row = np.unique(units * sizes.shape[1] + strata, return_inverse=True)
        unit, stratum = np.divmod(cells, sizes.shape[1])
        explained += sums_by(unit, np.square(sums_by(of_row, tested)).sum(axis=1) / sizes[:, stratum])
    return np.asarray(explained / (sums_by(units, np.square(tested).sum(axis=1)) + 1e-300))
