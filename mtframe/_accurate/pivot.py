"""The accurate test of each estimate, and its inversion."""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import special

from mtframe._accurate.deviance import Binomial, Smooth
from mtframe._accurate.shape import Shape
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.law import Law
from mtframe._runtime.memory import slices

Limits = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
_LARGEST_Z = 37.0  # beyond which a p-value underflows
_AT_ONCE = 2**14


@attrs.frozen(eq=False)
class Pivot:
    """Estimates as the accurate test takes them.

    Attributes
    ----------
    distance : ndarray
        How far each estimate lies above its null value, on the scale of the `shape`.
    shape : Shape
        That of the estimates' errors.
    limits : callable, optional
        Maps the distances below and above the estimates to the lower and upper limits of their intervals.
    n_terms : ndarray of int, or int
        A joint test of several terms gives its strongest contrast.
    pooling : ndarray, or float
        The degrees of freedom of that joint test, over those of the contrast.
    """

    distance: FloatArray
    shape: Shape
    limits: Limits | None = None
    n_terms: IntArray | int = 1
    pooling: FloatArray | float = 1.0

    @classmethod
    def around(cls, estimate: FloatArray, null_value: FloatArray | float, shape: Shape) -> Self:
        """For a shape on the estimates' own scale."""
        return cls(estimate - null_value, shape, lambda below, above: (estimate - below, estimate + above))

    @classmethod
    def joined(cls, pivots: Sequence["Pivot"], places: Sequence[IntArray], m: int) -> Self:
        """That of `m` hypotheses, among which each pivot's have their places. The rest have no distance."""
        every, source = np.concatenate(places), np.zeros(m, np.int64)
        source[every] = np.arange(len(every))
        distance, n_terms, pooling = np.full(m, np.nan), np.ones(m, np.int64), np.ones(m)
        for pivot, own in zip(pivots, places, strict=True):
            distance[own], n_terms[own], pooling[own] = pivot.distance, pivot.n_terms, pivot.pooling

        def limits(below: FloatArray, above: FloatArray) -> tuple[FloatArray, FloatArray]:
            low, high = np.full((2, m), np.nan)
            for pivot, own in zip(pivots, places, strict=True):
                if pivot.limits is not None:
                    low[own], high[own] = pivot.limits(below[own], above[own])
            return low, high

        return cls(
            distance, Shape.joined([each.shape for each in pivots]).take(source), limits, n_terms, pooling
        )


@attrs.frozen(eq=False)
class AccurateTest:
    """A test of distances from estimates of this `shape`, which allows for the `skewness` of a `Skew`.

    It speaks in roots, as the family's `law` does with infinitely many degrees of freedom: a z, or the root
    of a χ² over its terms. Of the smooth and the binomial account, the one that shows less counts.
    """

    shape: Shape
    skewness: FloatArray
    n_terms: IntArray
    pooling: FloatArray
    law: Law

    def roots(self, distance: FloatArray) -> FloatArray:
        """Of estimates that lie this far above the truth."""
        size, roots = np.abs(distance), np.empty(len(distance))
        for some in slices(len(distance), _AT_ONCE):
            own = np.arange(len(distance))[some]
            found = np.full(len(own), _LARGEST_Z)
            for at, account, df in self._accounts(own, distance[own] < 0):
                deviance = account.deviance(size[own[at]])
                found[at] = np.minimum(found[at], self._root(deviance, df, own[at]))
            roots[some] = found
        return np.copysign(roots, distance)

    def reach(self, roots: FloatArray) -> FloatArray:
        """2 × hypotheses: how far below and above each estimate the truth is when it has these roots.

        A negative root has a negative reach, which ends on the other side.
        """
        m, roots = roots.shape[1], roots.ravel()
        reach = np.zeros(2 * m)
        for some in slices(2 * m, _AT_ONCE):
            is_above, own = np.divmod(np.arange(2 * m)[some], m)
            found, wanted = reach[some], roots[some]
            for at, account, df in self._accounts(own, (is_above == 1) != (wanted < 0)):
                deviance = self._deviance(np.abs(wanted[at]), df, own[at])
                found[at] = np.maximum(found[at], account.distance(deviance))
        return np.copysign(reach, roots).reshape(2, m)

    def _accounts(
        self, hypotheses: IntArray, is_above: BoolArray
    ) -> list[tuple[IntArray, Smooth | Binomial, FloatArray | None]]:
        """Each with the positions that it covers among these hypotheses, and any degrees of freedom."""
        found: list[tuple[IntArray, Smooth | Binomial, FloatArray | None]] = []
        if len(at := np.flatnonzero(~self.shape.is_binomial[hypotheses])):
            shape = self.shape.take(hypotheses[at])
            skewness = self.skewness[is_above[at].astype(int), :, hypotheses[at]].T
            found.append((at, Smooth.of(shape, skewness), np.nan_to_num(shape.df, nan=1.0)))
        if len(at := np.flatnonzero(self.shape.spans[0, hypotheses] > 0)):
            found.append((at, Binomial.of(self.shape.take(hypotheses[at]), is_above[at]), None))
        return found

    def _root(self, deviance: FloatArray, df: FloatArray | None, hypotheses: IntArray) -> FloatArray:
        """By Wallace's (1959) formula for a t, and by Welch's (1951) F for several terms.

        Welch's F errs if one small group carries it. So its contrast must also stand out among as many t's.
        """
        if self.law.numerator_df == 1:
            return np.sqrt(deviance if df is None else _freedom(df) * np.log1p(deviance / df))
        q = self.n_terms[hypotheses]
        if df is None:
            return self.law.isf(special.chdtrc(q, deviance), np.inf)
        joint_df = df * self.pooling[hypotheses]
        joint = special.fdtrc(q, joint_df, deviance / _divisor(joint_df, q))
        among = -np.expm1(special.xlog1py(q, -special.fdtrc(1, df, deviance)))
        return self.law.isf(np.maximum(joint, among), np.inf)

    def _deviance(self, roots: FloatArray, df: FloatArray | None, hypotheses: IntArray) -> FloatArray:
        with np.errstate(over="ignore", divide="ignore"):
            if self.law.numerator_df == 1:
                return roots**2 if df is None else df * np.expm1(roots**2 / _freedom(df))
            levels, q = self.law.sf(roots, np.inf), self.n_terms[hypotheses]
            if df is None:
                return np.asarray(special.chdtri(q, levels))
            joint_df = df * self.pooling[hypotheses]
            joint = _critical_f(q, joint_df, levels) * _divisor(joint_df, q)
            return np.maximum(joint, _critical_f(1, df, -np.expm1(np.log1p(-levels) / q)))


def _critical_f(q: IntArray | int, df: FloatArray, levels: FloatArray) -> FloatArray:
    return np.asarray(df / q * (1 / special.betaincinv(df / 2, q / 2, levels) - 1))


def _freedom(df: FloatArray) -> FloatArray:
    """Wallace's df − ½, with a term that keeps it right down to 1 and positive below."""
    return np.asarray(np.where(df < 1, 0.75 * df, df - 0.5 + 0.25 / df))


def _divisor(df: FloatArray, q: IntArray) -> FloatArray:
    return np.asarray(q * (1 + 2 * (q - 1) / (3 * df)))
