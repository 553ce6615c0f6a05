"""Detecting the skew that defeats relabelling and sign flips together.

Flips assume symmetry; relabelling assumes that the groups share one distribution. Skewed groups that
differ in spread or shape break both, and with one sample there is no relabelling to fall back on.
"""

import attrs
import numpy as np
from scipy import special

from mtframe.extend import BoolArray, FloatArray, IntArray, Study, Units
from mtframe_linear._basics.outcomes import Rows
from mtframe_linear._basics.studentised import Studentised
from mtframe_linear._constants import (
    ASSUMED_ALPHA,
    FEWEST_UNITS_FOR_SKEW,
    MOST_CELLS_COMPARED,
    MOST_LOG_INFLATION,
    MOST_OUTCOMES_COMPARED,
    NO_SPREAD,
    NO_WEIGHT,
    SHARED_SKEW_Z,
    SKEW_FALSE_DISCOVERY_RATE,
    SKEW_SUSPECT_PVALUE,
    SPREAD_RATIO_ALWAYS_ALIKE,
    SPREAD_RATIO_BY_CHANCE,
    SPREAD_RATIO_NEVER_ALIKE,
    TINY_SIDE,
    TINY_SIDE_IF_COMBINED,
    TINY_SIZE_RATIO,
    TINY_VARIANCE_RATIO,
    TOLERATED_EXCESS,
    TOLERATED_INFLATION,
    TOLERATED_LEAN,
)
from mtframe_linear._diagnostics.irregular import two_valued


@attrs.frozen(eq=False)
class Skew:
    """Positions of outcomes, the most skewed first. Both are empty unless skew threatens the error rate.

    Those `to_blame` are clearly skewed; the `suspects` may be. If the outcomes lean the same way, all are
    suspects, and `shared` is the median skewness of their statistics' numerators.
    """

    to_blame: IntArray = attrs.Factory(lambda: np.empty(0, np.int64))
    suspects: IntArray = attrs.Factory(lambda: np.empty(0, np.int64))
    shared: float = 0.0


@attrs.frozen(eq=False)
class ScoreHints:
    """For each hypothesis, `from_scores`'s `skewed` as 1, 0 or NaN, and its scores' `Carriers.excess`."""

    skewed: FloatArray
    excess: FloatArray

    def fit_the_model(self, hypotheses: IntArray) -> bool:
        """If they do, the floor at the model's variance makes up for skew, as relabelling would."""
        return bool(np.median(self.excess[hypotheses]) < TOLERATED_EXCESS)


def find_skew(
    test: Studentised,
    study: Study,
    clusters: IntArray | None,
    relabelled: bool,
    hints: ScoreHints | None,
    aside: BoolArray | None = None,
) -> Skew:
    """Outcomes that are set `aside` say nothing of the others."""
    units, tails = study.units, 2 if study.alternative == "two-sided" else 1
    if len(units) < FEWEST_UNITS_FOR_SKEW:
        return Skew()
    outcomes, m = test.outcomes, len(test.outcomes.values)
    of_scores = hints is not None
    measures = [_measure(*_by_unit(test, rows, units, clusters), of_scores) for rows in outcomes.chunks()]
    pvalues, skewness, *by_side = np.concatenate(measures, axis=1)
    ranked = np.argsort(pvalues)
    if hints is not None and (hints.skewed == 1).any():
        return Skew(ranked[hints.skewed[ranked] == 1], ranked)
    discoveries = np.flatnonzero(pvalues[ranked] <= SKEW_FALSE_DISCOVERY_RATE * np.arange(1, m + 1) / m)
    clear = pvalues[ranked[discoveries[-1]]] if len(discoveries) else -1
    if relabelled and clusters is None:  # two-valued outcomes with equal means share one distribution
        binary = np.concatenate(
            [two_valued(outcomes.values[r], outcomes.present[r]) for r in outcomes.chunks()]
        )
        ranked = ranked[~binary[ranked]]
    if hints is not None:
        ranked = ranked[hints.skewed[ranked] != 0]
    if aside is not None:
        ranked = ranked[~aside[ranked]]
    if not len(ranked):
        return Skew()
    to_blame, suspects = (ranked[pvalues[ranked] <= level] for level in (clear, SKEW_SUSPECT_PVALUE))

    # A skew that most outcomes share shows in their median, even if it is too faint in each.
    common, z = float(np.median(skewness[ranked])), max(abs(np.median(side[ranked])) for side in by_side)
    shared = z > SHARED_SKEW_Z + len(ranked) ** -0.5 and _inflates(np.full(len(ranked), common), m, tails)
    if not shared and not _inflates(skewness[to_blame], m, tails):
        return Skew()
    compared = (ranked if shared else to_blame)[
        : min(MOST_CELLS_COMPARED // outcomes.values.shape[1] + 1, MOST_OUTCOMES_COMPARED)
    ]
    if hints is not None and hints.fit_the_model(compared):
        return Skew()
    # A group that misses its long tail only looks alike, and then all the members of a set err together.
    if relabelled and not study.combined and _sides_are_alike(*_by_unit(test, compared, units, clusters)):
        return Skew()
    return Skew(to_blame if len(to_blame) else ranked, ranked, common) if shared else Skew(to_blame, suspects)


def tiny_side_varies_more(test: Studentised, study: Study) -> bool:
    """Whether a handful of units, with the larger variance, are set against at least twice as many."""
    most = TINY_SIDE_IF_COMBINED if study.combined else TINY_SIDE
    if np.bincount(study.units.cells).min() > most:
        return False
    residuals, present, weights = _by_unit(test, slice(MOST_OUTCOMES_COMPARED), study.units, study.clusters)
    tiny, large = sorted((weights > 0, weights <= 0), key=np.count_nonzero)
    if not 1 < tiny.sum() <= min(most, large.sum() / TINY_SIZE_RATIO):
        return False
    few, many = (
        np.sum(residuals[:, s] ** 2, axis=1) / np.maximum(present[:, s].sum(axis=1) - 1, 1)
        for s in (tiny, large)
    )
    return bool(np.median(few / (many + NO_SPREAD)) > TINY_VARIANCE_RATIO)


def _inflates(skewness: FloatArray, m: int, tails: int) -> bool:
    """By Edgeworth's expansion, a numerator of skewness κ multiplies t's tails at z by about exp(±κz³/3)."""
    z = -special.ndtri(ASSUMED_ALPHA / (tails * m))
    shift = np.minimum(np.abs(skewness) * z**3 / 3, MOST_LOG_INFLATION)
    return bool(1 + np.sum((np.cosh(shift) if tails == 2 else np.exp(shift)) - 1) / m >= TOLERATED_INFLATION)


def _by_unit(
    test: Studentised, rows: Rows, units: Units, clusters: IntArray | None
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """Each unit's residual, whether it has one, and its weight in the statistic's numerator."""
    residuals, present, contrast = test.residuals(rows), test.outcomes.present[rows], test.contrast()
    if clusters is None:
        used = np.abs(contrast) > NO_WEIGHT * np.abs(contrast).max()  # a contrast leaves other groups out
        return (
            (residuals, present, contrast)
            if used.all()
            else (residuals[:, used], present[:, used], contrast[used])
        )
    weights = np.ones(len(units)) if units.labels is None else np.bincount(clusters, contrast)
    sums = np.array([np.bincount(clusters, row * contrast) for row in residuals])
    used = np.bincount(clusters, np.abs(contrast)) > NO_WEIGHT * np.abs(contrast).max()
    return (sums / np.where(weights, weights, 1))[:, used], sums[:, used] != 0, weights[used].astype(float)


def _measure(residuals: FloatArray, present: BoolArray, weights: FloatArray, of_scores: bool) -> FloatArray:
    """A p-value for each outcome's symmetry, the skewness of its statistic's numerator, and each side's z."""
    squares = residuals * residuals
    cubes = squares * residuals
    sides = np.array([side for side in (weights > 0, weights <= 0) if side.any()], dtype=float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        counts = present @ sides
        thirds = np.nan_to_num((cubes @ sides) / (squares @ sides / counts) ** 1.5, posinf=0, neginf=0)
        n = counts.sum(axis=1)
        # Adding sizes, not signed values, also catches groups that lean opposite ways.
        pvalues = sides.shape[1] * _symmetry_pvalue(np.abs(thirds).sum(axis=1) / n, n)
        if of_scores:  # products have heavy tails, which D'Agostino's test would take for skew
            pvalues = 2 * special.ndtr(
                -np.abs(cubes.sum(axis=1)) / np.sqrt(np.einsum("ji,ji->j", cubes, cubes))
            )
            pvalues = np.nan_to_num(pvalues, nan=1)
        if sides.shape[1] > 1:  # gaps change the sides' sizes, and with them the weights
            factors = sides.sum(axis=0) / counts
            third, second = (
                np.sum((x @ (sides * power[:, None])) * factors**k, axis=1)
                for x, k, power in ((cubes, 3, weights**2 * weights), (squares, 2, weights**2))
            )
        else:
            third, second = cubes @ (weights**2 * weights), squares @ weights**2
        by_side = thirds / counts / np.sqrt(6 * (counts - 2) / ((counts + 1) * (counts + 3)))
        return np.nan_to_num(
            [np.where(n >= FEWEST_UNITS_FOR_SKEW, pvalues, 1), third / second**1.5, *by_side.T],
            posinf=0,
            neginf=0,
        )


def _symmetry_pvalue(skewness: FloatArray, n: FloatArray) -> FloatArray:
    """D'Agostino's test, as `scipy.stats.skewtest` but from a skewness pooled over groups."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    kurtosis = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (kurtosis - 1)) - 1
    return np.asarray(2 * special.ndtr(-np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)))


def _sides_are_alike(residuals: FloatArray, present: BoolArray, weights: FloatArray) -> bool:
    """By the typical ratio of the two sides' spreads, and the typical gap between their leans."""
    if (weights > 0).all() or (weights <= 0).all():
        return False
    spreads, leans = [], []
    for side in (weights > 0, weights <= 0):
        values, counts = np.where(present[:, side], residuals[:, side], np.inf), present[:, side].sum(axis=1)
        middle = np.stack([(counts - 1) // 2, counts // 2], axis=1).clip(0)
        medians = np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1, keepdims=True)
        deviations = np.subtract(values, medians, out=np.zeros(values.shape), where=present[:, side])
        spreads.append(np.abs(deviations).sum(axis=1) / np.maximum(counts, 1) + NO_SPREAD)
        leans.append(deviations.sum(axis=1) / np.maximum(counts, 1) / spreads[-1])
    ratios = np.maximum(*spreads) / np.minimum(*spreads)
    fewest = min(np.count_nonzero(weights > 0), np.count_nonzero(weights <= 0))
    by_chance = 1 + SPREAD_RATIO_BY_CHANCE / np.sqrt(fewest)
    most = np.clip(by_chance, SPREAD_RATIO_ALWAYS_ALIKE, SPREAD_RATIO_NEVER_ALIKE)
    return bool(np.median(ratios) < most and np.median(np.abs(leans[0] - leans[1])) < TOLERATED_LEAN)
