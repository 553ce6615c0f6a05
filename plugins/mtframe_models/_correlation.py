"""Tests of every correlation between the outcomes."""

import functools
import itertools
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import (
    BoolArray,
    FloatArray,
    Kernel,
    NotApplicableError,
    Study,
    Wording,
    choice,
    require_memory,
)
from mtframe_linear import from_scores
from mtframe_models._strong_correlations import JACKKNIFE_FROM_CORRELATION, jackknife_scores

# More columns are refused. These have 50 million pairs, which need about 50 GB on ten rows. A judgement.
_MOST_COLUMNS_TO_CORRELATE = 10_000
# A pair with fewer rows, beyond one for each covariate, is not tested. A judgement.
_FEWEST_ROWS_TO_CORRELATE = 4
# On fewer units, Pearson's correlation gets a caution about heavy tails. A judgement.
_UNITS_TO_TRUST_PEARSON = 50

# A pair has long tails if each kurtosis passes the first, and their geometric mean the second or another
# pair's the third. It is clear beyond so many standard errors. Judgements; examples/real/hard_designs.py.
_LONGER_THAN_NORMAL, _LONG_TAILS, _GIANTS, _CLEAR_Z = 4.5, 6.5, 15, 2.6

_FEW_UNITS_TO_CORRELATE = Wording(
    "few-units-to-correlate",
    "On {units} units, the error rate of correlations can be above α if the tails are heavy or skewed. It "
    "holds for normal data. correlation(method=spearman) is safer.",
    caution=True,
)
_LONG_TAILED_CORRELATION = Wording(
    "long-tailed-correlation",
    "Both columns have a long tail in {hypotheses}. A few rare rows then decide Pearson's correlation, so "
    "its test and interval are often wrong in a sample that lacks them.",
    remedy="Correlate logarithms, or ranks with correlation(method=spearman).",
)


@attrs.frozen
class Correlation:
    """Pearson's or Spearman's correlation of every pair of outcomes; partial, if there are covariates.

    Parameters
    ----------
    method : {"pearson", "spearman"}
        Whether to correlate the values or their ranks.
    """

    method: str = attrs.field(default="pearson", validator=choice("pearson", "spearman"))

    roles: ClassVar = ("covariates", "cluster")

    @property
    def ordinal(self) -> bool:
        return self.method == "spearman"

    def prepare(self, study: Study) -> Kernel:
        (n, m), names = study.values.shape, study.outcomes
        if m < 2:
            raise NotApplicableError("A correlation needs two outcomes.")
        n_pairs = m * (m - 1) // 2
        if m > _MOST_COLUMNS_TO_CORRELATE:
            raise InputError(
                f"{m:,} outcomes have {n_pairs:,} correlations, and the limit is "
                f"{_MOST_COLUMNS_TO_CORRELATE:,} outcomes. Choose fewer, or correlate them all with one "
                "column by giving it as the predictor."
            )
        require_memory(12 * n * n_pairs, f"Correlating {n_pairs:,} pairs", "Choose fewer outcomes.")
        first, second = np.triu_indices(m, 1)
        a, b = self._standardised_pairs(study)
        under_null = a * b
        estimate = np.where(np.isnan(under_null).all(axis=1), np.nan, np.nansum(under_null, axis=1)).clip(
            -1, 1
        )
        strong = np.flatnonzero(np.abs(estimate) > JACKKNIFE_FROM_CORRELATION).tolist()
        replaced = {
            at: jackknife_scores(a[at], b[at], study.clusters, bool(study.covariates)) for at in strong
        }
        # The member with the lighter tails stands for the weights, and the other for the responses.
        kurtoses = np.array([np.nansum(each**4, axis=1) for each in (a, b)]) * np.sum(~np.isnan(a), axis=1)
        swapped, swayed = kurtoses[0] > kurtoses[1], _swayed_by_tails(under_null, estimate, kurtoses)
        a[swapped], b[swapped] = b[swapped], a[swapped]
        at_estimate = under_null - estimate[:, None] / 2 * (a * a + b * b)
        for at, scores in replaced.items():
            if scores is not None:
                under_null[at], at_estimate[at], a[at], b[at] = *scores, 1, np.nan
        outcomes, terms = ([names[j] for j in side.tolist()] for side in (first, second))
        labels = [f"{outcome} ~ {term}" for outcome, term in zip(outcomes, terms, strict=True)]
        cautions = []
        if self.method == "pearson" and len(study.units) < _UNITS_TO_TRUST_PEARSON:
            cautions.append(_FEW_UNITS_TO_CORRELATE(units=len(study.units)))
        for at in np.flatnonzero(swayed).tolist():  # two values, however rare one is, have no tail
            swayed[at] = pd.DataFrame(study.values[:, [first[at], second[at]]]).nunique().min() > 2
        if self.method == "pearson" and swayed.any():
            cautions.append(_LONG_TAILED_CORRELATION(itertools.compress(labels, swayed)))
        return from_scores(
            study,
            name=f"Test of {'partial ' * bool(study.covariates)}{self.method.title()} correlations",
            measure=f"{'partial ' * bool(study.covariates)}{self.method.title()} correlation",
            labels=labels,
            components={"outcome": outcomes, "term": terms},
            estimate=estimate,
            under_null=under_null.T,
            at_estimate=at_estimate.T,
            scale=functools.partial(np.clip, a_min=-1.0, a_max=1.0),
            weights=a.T,
            responses=b.T,
            cautions=cautions,
        )

    def simulate_null(self, n_rows: int, rng: np.random.Generator) -> FloatArray:
        """Uncorrelated outcomes, for the contract."""
        return rng.normal(size=(n_rows, 3))

    def _standardised_pairs(self, study: Study) -> tuple[FloatArray, FloatArray]:
        """Pairs × rows, twice: each member with norm 1 on the rows that both have, and NaN elsewhere."""
        values, m = study.values.T, len(study.outcomes)
        first, second = np.triu_indices(m, 1)
        complete = np.asarray(~np.isnan(values).any(axis=1))
        whole = np.full(values.shape, np.nan)
        whole[complete] = self._standardised(study, values[complete], np.ones(values.shape[1], bool))
        whole[study.constant] = np.nan
        a, b = whole[first], whole[second]
        gappy = ~(complete[first] & complete[second] | study.constant[first] | study.constant[second])
        for at in itertools.compress(range(len(first)), gappy):
            pair = values[[first[at], second[at]]]
            rows = np.asarray(~np.isnan(pair).any(axis=0))
            a[at], b[at] = np.nan, np.nan
            a[at, rows], b[at, rows] = self._standardised(study, pair[:, rows], rows)
        return a, b

    def _standardised(self, study: Study, values: FloatArray, rows: BoolArray) -> FloatArray:
        covariates = np.array([term[rows] for terms in study.covariates.values() for term in terms]).reshape(
            -1, rows.sum() or 1
        )
        if rows.sum() < _FEWEST_ROWS_TO_CORRELATE + len(covariates):
            return np.full(values.shape, np.nan)
        values, covariates = self._on_tested_scale(values), self._on_tested_scale(covariates)
        with np.errstate(divide="ignore", invalid="ignore"):
            centred, terms = (_unit(x - x.mean(axis=1, keepdims=True)) for x in (values, covariates))
            terms = np.nan_to_num(terms)
            residuals = centred - centred @ np.linalg.pinv(terms) @ terms if len(terms) else centred
            return np.where(
                np.linalg.norm(residuals, axis=1, keepdims=True) > 1e-10, _unit(residuals), np.nan
            )

    def _on_tested_scale(self, rows: FloatArray) -> FloatArray:
        return pd.DataFrame(rows).rank(axis=1).to_numpy() if self.method == "spearman" else rows


def _swayed_by_tails(products: FloatArray, estimate: FloatArray, kurtoses: FloatArray) -> BoolArray:
    """The correlations that are clear in the bulk of the rows, and that a few unseen giants could undo."""
    with np.errstate(divide="ignore", invalid="ignore"):
        by_rows, by_products = np.sum(~np.isnan(products), axis=1), 1 / np.nansum(products**2, axis=1)
    is_clear = estimate**2 * np.fmin(by_rows, 2 * by_products) > _CLEAR_Z**2
    lighter, both = kurtoses.min(axis=0), kurtoses.prod(axis=0)
    # Where other columns show giants, a pair that seems to have none may only have missed its own.
    is_long = (lighter > _LONGER_THAN_NORMAL) & ((both > _LONG_TAILS**2) | (lighter > _GIANTS).any())
    return np.asarray(is_clear & is_long & (np.abs(estimate) < JACKKNIFE_FROM_CORRELATION))


def _unit(rows: FloatArray) -> FloatArray:
    """With norm 1. Dividing by the largest first keeps the squares within range."""
    scaled = rows / np.abs(rows).max(axis=1, keepdims=True, initial=0)
    return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
