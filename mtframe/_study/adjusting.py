"""Taking strata and covariates out of a column, by least squares."""

from collections.abc import Sequence

import numpy as np

from mtframe._basics.types import FloatArray, IntArray


def residuals_of(columns: FloatArray, terms: Sequence[FloatArray], strata: IntArray) -> FloatArray:
    """Columns × rows, with 0 in the gaps. The columns share those, and their slopes on the terms."""
    known, residuals = ~np.isnan(columns[0]), np.zeros(columns.shape)
    if known.any():
        every, codes = np.vstack([columns, *terms])[:, known], strata[known]
        sizes = np.maximum(np.bincount(codes), 1)
        centred = np.array([own - (np.bincount(codes, own) / sizes)[codes] for own in every])
        values, design = centred[: len(columns)], centred[len(columns) :].T
        design = design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        fitted = design @ np.linalg.lstsq(design, values.mean(axis=0))[0] if len(terms) else 0
        residuals[:, known] = values - fitted
    return residuals
