"""Weighted least squares for many outcomes at once, each with weights of its own."""

import numpy as np
from scipy import sparse

from mtframe.extend import FloatArray, IntArray

_RIDGE = 1e-14  # allows for terms that gaps or separation wipe out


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
