"""The likelihood of a generator without the frailties, and its maximum.

With R = Σ exp g(t) and R' = Σ exp g(t) · g'(t) over its m p-values, a draw contributes

    Σ (g(t) + log g'(t)) − (m − 1) · log R − log R'
"""

import attrs
import numpy as np

from mtframe.extend import FloatArray
from mtframe_archimedean._frailty.bases import Basis
from mtframe_archimedean._frailty.grid import GRID_STEP, integral

_MOST_STEPS = 50  # of Newton's method
_MOST_HALVINGS = 30  # of one step
_LARGEST_STEP = 1.5  # in any node's log g'
_NO_GAIN = 1e-3  # of the log-likelihood


@attrs.frozen(eq=False)
class Point:
    """Coefficients, with the penalised log-likelihood there, its gradient and minus its Hessian."""

    basis: Basis
    coefficients: FloatArray
    value: float
    gradient: FloatArray
    information: FloatArray

    @property
    def slopes(self) -> FloatArray:
        return np.asarray(np.exp(self.basis.terms @ self.coefficients))


@attrs.frozen(eq=False)
class Likelihood:
    """`counts` are draws × the nodes that are `used`, and `totals` their sums over the draws."""

    counts: FloatArray
    totals: FloatArray
    used: slice
    m: int

    @classmethod
    def of(cls, counts: FloatArray, m: int) -> "Likelihood":
        totals = counts.sum(axis=0)
        first, last = np.flatnonzero(totals)[[0, -1]]
        used = slice(first, last + 1)
        return cls(counts[:, used], totals[used], used, m)

    def maximum(self, basis: Basis, start: FloatArray) -> Point:
        """By Newton's method. The basis's terms beyond the `start` begin at 0."""
        point = self.at(basis, np.append(start, np.zeros(len(basis.ridges) - len(start))))
        for _ in range(_MOST_STEPS):
            step = np.linalg.solve(point.information, point.gradient)
            if step @ point.gradient < _NO_GAIN:
                break
            step /= max(np.abs(basis.terms[self.used] @ step).max() / _LARGEST_STEP, 1)
            trials = (self.at(basis, point.coefficients + step / 2**i) for i in range(_MOST_HALVINGS))
            better = next((trial for trial in trials if trial.value > point.value), None)
            if better is None:
                break
            point = better
        return point

    @np.errstate(all="ignore")
    def at(self, basis: Basis, coefficients: FloatArray) -> Point:
        """Its value is −∞ where exp g leaves the range of floats."""
        terms, ridges = basis.terms[self.used], basis.ridges
        log_slopes = terms @ coefficients
        slopes = np.exp(log_slopes)
        g, of_g = integral(slopes), integral(slopes[:, None] * terms)
        g -= g[-1] / 2
        value = self.totals @ (g + log_slopes) - ridges @ coefficients**2 / 2
        gradient = self.totals @ (of_g + terms) - ridges * coefficients
        information, surplus = np.diag(ridges), -self.totals
        for power, exponent, derivatives in ((self.m - 1, g, of_g), (1, g + log_slopes, of_g + terms)):
            log_sums, shares, covariance = self._log_sums(np.exp(exponent), derivatives)
            value -= power * log_sums
            gradient -= power * shares @ derivatives
            information += power * covariance
            surplus = surplus + power * shares
        # g is itself curved in the coefficients, and a node's slope moves it at all the nodes above.
        above = np.maximum(surplus / 2 - np.cumsum(surplus), 0)
        information += terms.T * (GRID_STEP * slopes * above) @ terms
        is_finite = np.isfinite(value) and np.isfinite(information).all()
        return Point(basis, coefficients, float(value) if is_finite else -np.inf, gradient, information)

    def _log_sums(self, values: FloatArray, derivatives: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Summed over the draws: log Σ values, the nodes' shares of it, and the derivatives' covariance."""
        sums = self.counts @ values
        shares = (1 / sums) @ self.counts * values
        means = self.counts @ (values[:, None] * derivatives) / sums[:, None]
        return float(np.log(sums).sum()), shares, derivatives.T * shares @ derivatives - means.T @ means
