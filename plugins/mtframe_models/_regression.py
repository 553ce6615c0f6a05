"""Many outcomes on one design: logistic and Poisson regressions, and the weighted least squares in them."""

import attrs
import numpy as np
from scipy import sparse, special

from mtframe.extend import BoolArray, FloatArray, IntArray

# An outcome is separated if Newton's last step still moves the linear predictor by this much. A judgement.
_SEPARATED_STEP = 0.1
# That step must also be over this share of the coefficient. A judgement.
_SEPARATED_RELATIVE_STEP = 1e-3

_MOST_STEPS = 200  # of Newton's method
_MOST_HALVINGS = 60  # of one step
_NO_GAIN = 1e-12  # of the likelihood, as a share of the information at the start
_RIDGE = 1e-14  # allows for terms that gaps or separation wipe out


@attrs.frozen(eq=False)
class Regression:
    """Fits of every outcome. `means` and `weights` are outcomes × rows, and `weights` is 0 in gaps."""

    coefficients: FloatArray
    last_step: FloatArray
    means: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, y: FloatArray, x: FloatArray, family: str) -> "Regression":
        """Steps are halved until they raise the likelihood, and end once they no longer can."""
        present, known = ~np.isnan(y), np.nan_to_num(y)
        mean = (known.sum(axis=1) + 0.5) / (present.sum(axis=1) + 1)
        start = special.logit(mean) if family == "binomial" else np.log(mean)
        coefficients = np.outer(start, np.linalg.lstsq(x.T, np.ones(x.shape[1]))[0])
        steps, active = np.zeros(coefficients.shape), np.arange(len(y))
        negligible = _NO_GAIN * _moments(coefficients @ x, present, family)[1].sum(axis=1)
        for _ in range(_MOST_STEPS):
            linear, has, own = coefficients[active] @ x, present[active], known[active]
            means, weights = _moments(linear, has, family)
            gradient = np.where(has, own - means, 0) @ x.T
            step = steps[active] = solve(weights, x, gradient)
            coefficients[active] += step * _safe_share(linear, step @ x, own, has, family)[:, None]
            active = active[np.sum(step * gradient, axis=1) > negligible[active]]
            if not len(active):
                break
        return cls(coefficients, steps, *_moments(coefficients @ x, present, family))

    def is_unbounded(self, term: FloatArray) -> BoolArray:
        """Whether the last coefficient, which is that of this term, has no finite estimate.

        The likelihood then no longer rises, yet each step carries the coefficient as far as the last. A large
        linear predictor alone shows nothing: a skewed covariate gives one too.
        """
        step = np.abs(self.last_step[:, -1])
        is_large = step * np.ptp(term) > _SEPARATED_STEP
        return is_large & (step > _SEPARATED_RELATIVE_STEP * np.abs(self.coefficients[:, -1]))


def _moments(linear: FloatArray, present: BoolArray, family: str) -> tuple[FloatArray, FloatArray]:
    """The outcomes' means and variances. The variances are 0 in gaps."""
    linear = np.where(present, linear, 0)
    if family == "poisson":
        means = np.exp(linear)
        return means, np.where(present, means, 0)
    means = special.expit(linear)
    return means, present * means * special.expit(-linear)


def _likelihood(linear: FloatArray, y: FloatArray, present: BoolArray, family: str) -> FloatArray:
    with np.errstate(over="ignore"):
        terms = y * linear - (np.exp(linear) if family == "poisson" else np.logaddexp(0, linear))
    return np.asarray(terms.sum(axis=1, where=present))


def _safe_share(
    linear: FloatArray, change: FloatArray, y: FloatArray, present: BoolArray, family: str
) -> FloatArray:
    """For each outcome, the largest of 1, ½, ¼, … of the change that does not lower the likelihood."""
    before, shares = _likelihood(linear, y, present, family), np.ones(len(y))
    least, worse = before - 1e-12 * np.abs(before), np.arange(len(y))
    for _ in range(_MOST_HALVINGS):
        after = _likelihood(
            linear[worse] + shares[worse, None] * change[worse], y[worse], present[worse], family
        )
        worse = worse[~(after >= least[worse])]
        if not len(worse):
            break
        shares[worse] /= 2
    return shares


def gram(weights: FloatArray, x: FloatArray) -> FloatArray:
    """XWXᵀ for each row of the outcomes × rows `weights`, where `x` is terms × rows."""
    if len(weights) < len(x):
        products = (weights[:, None] * x) @ x.T
    else:
        products = (weights @ (x[:, None] * x).reshape(-1, x.shape[1]).T).reshape(-1, len(x), len(x))
    ridge = _RIDGE * np.outer(weights.sum(axis=1) + 1e-100, np.mean(x**2, axis=1))
    return np.asarray(products + ridge[:, None] * np.eye(len(x)))


def solve(weights: FloatArray, x: FloatArray, right: FloatArray) -> FloatArray:
    """For each outcome, (XWXᵀ)⁻¹ times its row of `right`."""
    return np.asarray(np.linalg.solve(gram(weights, x), right[..., None])[..., 0])


def projected_out(term: FloatArray, others: FloatArray, weights: FloatArray) -> FloatArray:
    """Outcomes × rows: what the other terms leave of a term."""
    return np.asarray(term - solve(weights, others, (weights * term) @ others.T) @ others)


def hat(x: FloatArray, weights: FloatArray) -> FloatArray:
    """Outcomes × rows: each row's leverage in the fit of all the terms `x`."""
    return np.asarray(weights * np.einsum("jai,ai->ji", np.linalg.solve(gram(weights, x), x[None]), x))


def leverage(term: FloatArray, others: FloatArray, weights: FloatArray, units: IntArray | None) -> FloatArray:
    """Outcomes × rows: the share of its unit's score variance that fitting the other terms takes away.

    `term` has been projected out already.
    """
    n = others.shape[1]
    units = np.arange(n) if units is None else units
    members = sparse.csr_array((np.ones(n), (units, np.arange(n))))
    roots, shares = np.linalg.inv(np.linalg.cholesky(gram(weights, others))), np.zeros(weights.shape)
    for j, root in enumerate(roots):
        sums = members @ ((root @ others) * (weights[j] * term[j])).T
        variances = members @ (weights[j] * term[j] ** 2)
        shares[j] = (np.sum(sums**2, axis=1) / np.maximum(variances, 1e-300))[units]
    return shares
