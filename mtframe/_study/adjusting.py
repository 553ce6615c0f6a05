"""Taking strata and covariates out of a column, by least squares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mtframe._basics.types import FloatArray, IntArray

_ROUNDING = 1e-9


def residuals_of(columns: FloatArray, terms: Sequence[FloatArray], strata: IntArray) -> FloatArray:
    """Columns × rows, with 0 in the gaps. The columns share those, and their slopes on the terms."""
    known, residuals = ~np.isnan(columns[0]), np.zeros(columns.shape)
    if known.any():
        values, design = _within_strata(
            columns[:, known], [term[..., known] for term in terms], strata[known]
        )
        fitted = design @ np.linalg.lstsq(design, values.mean(axis=0))[0] if len(terms) else 0
        residuals[:, known] = values - fitted
    return residuals


def own_residuals(columns: FloatArray, terms: Sequence[FloatArray], strata: IntArray) -> FloatArray:
    """The same where each column has its own gaps and slopes. Those of a perfect fit are exactly 0."""
    known, residuals = np.isfinite(columns), np.zeros(columns.shape)
    columns = np.where(known, columns, 0)
    columns /= np.maximum(np.abs(columns).max(axis=1, keepdims=True), np.finfo(float).tiny)
    patterns = pd.factorize(np.array([own.tobytes() for own in np.packbits(known, axis=1)], object))[0]
    for pattern in range(patterns.max() + 1):
        alike = np.flatnonzero(patterns == pattern)
        if (rows := known[alike[0]]).any():
            values, design = _within_strata(
                columns[alike][:, rows], [t[..., rows] for t in terms], strata[rows]
            )
            fitted = (design @ np.linalg.lstsq(design, values.T)[0]).T if len(terms) else 0
            residuals[np.ix_(alike, rows)] = values - fitted
    residuals[np.abs(residuals).max(axis=1) < _ROUNDING] = 0
    return residuals


def smooth_terms(values: FloatArray) -> FloatArray:
    """Terms × rows for a smooth function of a measure: itself, and a cubic in its ranks."""
    ranks = pd.Series(values).rank(pct=True).to_numpy() - 0.5
    return np.array([values, ranks, ranks**2, ranks**3])


def _within_strata(
    columns: FloatArray, terms: Sequence[FloatArray], strata: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The columns less their strata's means, and the terms likewise as a design of rows × terms."""
    sizes = np.maximum(np.bincount(strata), 1)
    centred = np.array(
        [own - (np.bincount(strata, own) / sizes)[strata] for own in np.vstack([columns, *terms])]
    )
    design = centred[len(columns) :].T
    return centred[: len(columns)], design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
