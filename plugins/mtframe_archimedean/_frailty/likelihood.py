"""The likelihood of a generator without the frailties, and its maximum.

With R = Σ exp g(t) and R' = Σ exp g(t) · g'(t) over its m p-values, a draw contributes

    Σ (g(t) + log g'(t)) − (m − 1) · log R − log R'
"""

import attrs
import numpy as np

from mtframe.extend import FloatArray
from mtframe_archimedean._frailty.grid import GRID_STEP, NODES, integral, to_level

_MOST_STEPS = 50  # of Newton's method
_MOST_HALVINGS = 30  # of one step
_LARGEST_STEP = 1.5  # in any node's log g'
_NO_GAIN = 1e-3  # of the log-likelihood

# The ridge on the plain basis's first term, and on its others. They only steady the fit. A judgement.
_PLAIN_RIDGES = (0.0003, 0.003)
# The slope of the tail-dependent basis may change between these values of t, but reluctantly. A judgement.
_TAIL_KNOTS = (-8.0, -6.5, -5.0, -3.5, -2.0)
_TAIL_RIDGE = 400.0
# The early basis can bend where s is about one over each of these. Without the last, Frank's law with
# τ = 0.95 spent up to 1.04 α.
_BEND_RATES = (10.0, 40.0, 160.0)
_BEND_RIDGE = 0.1
# The log-likelihood that those two bases must gain, lest noise pass for dependence. From 100 draws, a tail
# charge of 1 let independent tests spend up to 1.04 α, and with 3, six tests under Gumbel's τ = 0.3
# spent 0.82 α.
_TAIL_CHARGE = 2.0
_BEND_CHARGE = 4.0


@attrs.frozen(eq=False)
class Basis:
    """A linear model of log g', of which three compete for the draws.

    It has nodes × `terms`, each with a ridge. The `charge` is taken off the log-likelihood.
    """

    name: str
    terms: FloatArray
    ridges: FloatArray
    charge: float = 0.0

    def extended(self, name: str, terms: list[FloatArray], ridges: list[float], charge: float) -> "Basis":
        return Basis(name, np.column_stack([self.terms, *terms]), np.append(self.ridges, ridges), charge)


_S, _P = np.exp(NODES), to_level(NODES)
_RAMPS = [np.interp(NODES, _TAIL_KNOTS[i : i + 2], [1, 0]) for i in range(len(_TAIL_KNOTS) - 1)]

# Every plain term vanishes with p, so the smallest p-values are independent.
PLAIN = Basis(
    "plain",
    np.column_stack([_P, _P**2, _P**3, _P**4, np.log1p(_S) - _P]),
    np.repeat(_PLAIN_RIDGES, [1, 4]),
)
TAIL = PLAIN.extended(
    "tail dependence", [np.ones(len(NODES)), *_RAMPS], [0] + [_TAIL_RIDGE] * len(_RAMPS), _TAIL_CHARGE
)
BEND = PLAIN.extended(
    "early bend",
    [np.log1p(rate * _S) for rate in _BEND_RATES],
    [_BEND_RIDGE] * len(_BEND_RATES),
    _BEND_CHARGE,
)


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
