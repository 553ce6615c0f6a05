"""Taking strata and covariates out of a column, by least squares."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtframe._basics.types import FloatArray, IntArray
from mtframe._study.cells import on_rows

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
    known, patterns = np.isfinite(columns), defaultdict(list)
    residuals = np.where(known, columns, 0.0)
    residuals /= np.maximum(_largest(residuals), np.finfo(float).tiny)[:, None]
    for j, own in enumerate(np.packbits(known, axis=1)):
        patterns[own.tobytes()].append(j)
    for alike in patterns.values():
        if (rows := known[alike[0]]).any():
            at: Any = ... if len(patterns) == 1 and rows.all() else np.ix_(alike, rows)
            values, design = _within_strata(
                residuals[at], [on_rows(term, rows) for term in terms], on_rows(strata, rows)
            )
            residuals[at] = (
                values - (design @ np.linalg.lstsq(design, values.T)[0]).T if len(terms) else values
            )
    residuals[_largest(residuals) < _ROUNDING] = 0
    return residuals


def _largest(columns: FloatArray) -> FloatArray:
    return np.asarray(np.maximum(columns.max(axis=1), -columns.min(axis=1)))


def smooth_terms(values: FloatArray) -> FloatArray:
    """Terms × rows for a smooth function of a measure: itself, and a cubic in its ranks."""
    ranks = pd.Series(values).rank(pct=True).to_numpy() - 0.5
    return np.array([values, ranks, ranks**2, ranks**3])


def _within_strata(
    columns: FloatArray, terms: Sequence[FloatArray], strata: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The columns less their strata's means, and the terms likewise as a design of rows × terms."""
    centred = np.vstack([columns, *terms], dtype=float)
    if strata.any():
        sizes = np.maximum(np.bincount(strata), 1)
        for own in centred:
            own -= (np.bincount(strata, own) / sizes)[strata]
    else:  # counting into one bin is slow
        centred -= centred.mean(axis=1, keepdims=True)
    design = centred[len(columns) :].T
    return centred[: len(columns)], design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
