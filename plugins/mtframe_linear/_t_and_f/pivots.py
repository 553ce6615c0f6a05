"""The t and F tests as the accurate test takes them: an estimate, with its units' contributions."""

import attrs
import numpy as np

from mtframe.extend import BoolArray, FloatArray, IntArray, Observed, Pivot, Shape, Study, slices
from mtframe_linear._outcomes import CHUNK_CELLS, LEAST_VARIANCE
from mtframe_linear._t_and_f.studentised import Studentised
from mtframe_linear._weights import Weights, sums_by

# A group that varies less than all together may have collapsed by chance. With f degrees of freedom, it
# borrows their variance at the odds of this to f², as a side of a `Shape` does.
_BORROWING = 6.0
# Clusters form two sides if this share of their weight has its own cluster's sign. A judgement.
_APART = 0.8


def pivot_of(study: Study, test: Studentised, observed: Observed) -> Pivot:
    """With the `observed` estimates or, for several terms, each outcome's strongest contrast of them."""
    outcomes, values, q = test.outcomes, study.differences.values.T, observed.numerator_df
    null = None if len(study.differences.tested_terms) else study.popmean
    width = values.shape[1] * (q if outcomes.complete else q + sum(map(len, study.covariates.values())))
    shared = test.weights(slice(1)) if outcomes.complete else None
    shapes, distances, poolings = [], [], []
    for some in slices(len(values), CHUNK_CELLS // width):
        weights, residuals = shared or test.weights(some), np.nan_to_num(test.residuals(some), copy=False)
        if q == 1:
            rows = weights.rows[:, 0]
            shape = shape_of(residuals * rows, rows, weights.leverage, study.clusters, is_slope(study))
            shape = attrs.evolve(shape, is_plain_mean=shape.is_plain_mean & (not study.paired))
            df = np.fmin(shape.df, np.asarray(observed.df)[some])
        else:
            distance, rows, shape, joint_df = _strongest_contrast(
                study, weights, outcomes.values[some], residuals
            )
            distances.append(distance * outcomes.scale[some])
            poolings.append(joint_df / (df := shape.df))
        shape = attrs.evolve(shape, df=df).scaled(outcomes.scale[some])
        shapes.append(
            shape.with_values(values[some], rows, null, study.spacing[some]).scaled(
                weights.unit if q == 1 else 1
            )
        )
    shape = in_units(Shape.joined(shapes), study.clusters)
    if q > 1:
        return Pivot(np.concatenate(distances), shape, n_terms=q, pooling=np.concatenate(poolings))
    assert observed.estimate is not None
    return Pivot.around(observed.estimate, observed.null_value, shape)


def is_slope(study: Study) -> bool:
    """Whether the tested term is a predictor of more than two values."""
    x = study.predictor
    return x is not None and study.contrast is None and bool(np.any((x > x.min()) & (x < x.max())))


def in_units(shape: Shape, units: IntArray | None) -> Shape:
    """Events in clusters are not binomial: their variance is estimated, and has its degrees of freedom."""
    are_rows = units is None or units.max() + 1 == len(units)
    return attrs.evolve(shape, is_binomial=shape.is_binomial & are_rows)


def shape_of(
    contributions: FloatArray,
    weights: FloatArray,
    leverage: FloatArray | float,
    units: IntArray | None,
    is_slope: bool = False,
) -> Shape:
    """From those of the rows. A cluster weighs as if its rows were all alike, which is the cautious end."""
    sizes = sums_by(units, np.abs(weights))
    totals = sums_by(units, weights)
    # Clusters that each hold both sides' rows are one sample of differences.
    are_apart = np.sum(sizes * np.abs(totals), axis=1) > _APART * np.sum(sizes**2, axis=1)
    second: BoolArray = (totals < 0) & (are_apart & (totals > 0).any(axis=1))[:, None]
    return Shape.of(
        sums_by(units, contributions), sizes, leverage, second, sizes.shape == weights.shape, is_slope
    )


def _strongest_contrast(
    study: Study, weights: Weights, values: FloatArray, residuals: FloatArray
) -> tuple[FloatArray, FloatArray, Shape, FloatArray]:
    """Its estimate, its rows' weights, its shape, and the degrees of freedom of all the terms together.

    Its t² is Wald's statistic (Scheffé, 1953).
    """
    groups, units, terms = study.groups, study.clusters, weights.rows
    present = np.any(terms != 0, axis=1)
    sizes = np.maximum(sums_by(groups, present.astype(float)), 1)
    own = sums_by(groups, residuals**2) / sizes
    pooled = np.sum(own * sizes, axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
    borrowed = np.maximum(pooled - own, LEAST_VARIANCE) * _BORROWING / ((sizes - 1) ** 2 + _BORROWING)
    residuals = np.copysign(np.sqrt(residuals**2 + borrowed[:, groups]), residuals)
    spreads, kept = np.sqrt(own + borrowed)[:, groups], np.maximum(1 - weights.leverage, LEAST_VARIANCE)

    effects = terms @ np.nan_to_num(values)[..., None]
    direction = _solved(sums_by(units, terms * residuals[:, None]) / np.sqrt(kept)[:, None], effects)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
    rows = (direction.swapaxes(1, 2) @ terms)[:, 0]
    shape = shape_of(rows * residuals, rows * spreads, weights.leverage, units)
    df = np.minimum(*(_welch_df(each, kept, units) for each in (terms, terms * spreads[:, None])))
    return np.sum(direction * effects, axis=(1, 2)), rows, attrs.evolve(shape, df=np.fmax(shape.df, 0.5)), df


def _solved(columns: FloatArray, right: FloatArray) -> FloatArray:
    gram = columns @ columns.swapaxes(1, 2)
    ridge = 1e-14 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-300
    return np.asarray(np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), right))


def _welch_df(weights: FloatArray, kept: FloatArray, units: IntArray | None) -> FloatArray:
    """Those of Welch's F, as Johansen (1980) has them for any design. Few clusters have Hotelling's."""
    q, shares = weights.shape[1], sums_by(units, np.sum(weights * _solved(weights, weights), axis=1))
    df = q * (q + 2) / 3 / (np.sum(shares**2 / kept, axis=1) + 1e-300)
    return np.asarray(np.minimum(df, np.maximum(np.count_nonzero(shares, axis=1) - q, 0.5)))
