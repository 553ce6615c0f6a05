"""Wilcoxon's two tests, Kruskal and Wallis's, and Spearman's.

Each outcome's ranks are scaled to norm 1, so ties need no correction, and resampling is a matrix product.
"""

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import Batch, FloatArray, IntArray, Kernel, NotApplicableError, Observed, Scheme, Study
from mtframe_linear import residual_study
from mtframe_rank._ranks import ULPS_OF_A_TIE, correlations_with_gaps, midranks, tolerance_of
from mtframe_rank._stratified import WithinStrata


@attrs.frozen
class Rank:
    """Wilcoxon's two tests, Kruskal–Wallis, van Elteren's, Friedman's, and Spearman's for a predictor."""

    roles: ClassVar = (
        "group",
        "predictor",
        "covariates",
        "strata",
        "pairs",
        "cluster",
        "contrasts",
        "randomized",
    )
    ordinal: ClassVar = True

    def prepare(self, study: Study) -> Kernel:
        _check_roles(study)
        if study.exact and study.roles & {"covariates", "cluster"}:
            return _adjusted(study)
        if "covariates" in study.roles:
            study = residual_study(_without_other_contrasts(study))
        if study.roles & {"strata", "contrasts"}:
            return WithinStrata.of(study)
        if study.predictor is not None:
            return _spearman(_Ranks.of(study), study.predictor)
        if study.levels and not study.paired:
            members = [(study.groups == code).astype(float) for code in range(len(study.levels))]
            ranks = _Ranks.of(study)
            return _rank_sum(ranks, members[1]) if len(members) == 2 else _kruskal_wallis(ranks, members)
        return _signed_rank(study)


def _check_roles(study: Study) -> None:
    if not study.randomized:
        for role in sorted(study.roles & {"covariates", "cluster"}):
            raise NotApplicableError(f"It cannot take {role} into account, unless the study is randomized.")
    if study.clusters is not None and not study.exact:
        raise NotApplicableError(
            "It takes clusters only where the test is exact: not with contrasts among several arms, "
            "nor with gaps that differ between the arms."
        )
    if "covariates" in study.roles and not study.exact and np.isinf(study.values).any():
        raise NotApplicableError("It adjusts infinite values for covariates only where the test is exact.")
    if study.roles >= {"predictor", "strata"}:
        raise NotApplicableError("It cannot take strata into account for a predictor, only for groups.")


def _without_other_contrasts(study: Study) -> Study:
    """They are the first covariate, and ranks leave the other groups out instead."""
    has_others = study.contrast is not None and len(study.contrast) > 2
    return attrs.evolve(study, covariates=dict(list(study.covariates.items())[1:])) if has_others else study


def _rounding(study: Study, values: FloatArray) -> FloatArray:
    """How far apart each of these values can be from one that is equal but for rounding."""
    largest = np.max(np.abs(study.values), axis=0, where=np.isfinite(study.values), initial=0)
    share_of_largest = np.where(np.isinf(values), 0, np.abs(values) / largest)
    return np.asarray(2 * ULPS_OF_A_TIE * study.spacing * share_of_largest)


@attrs.frozen(eq=False)
class _Ranks:
    """Outcomes × rows: centred ranks divided by their `norms`, and 1 where a cell is `present`."""

    scores: FloatArray
    norms: FloatArray
    present: FloatArray
    counts: FloatArray

    @classmethod
    def of(cls, study: Study) -> "_Ranks":
        with np.errstate(invalid="ignore"):
            ranks = midranks(study.values.T, tolerance_of(study.values.T))
            present = (ranks > 0).astype(float)
            counts = present.sum(axis=1)
            ranks -= present * (counts[:, None] + 1) / 2
            norms = np.linalg.norm(ranks, axis=1)
            return cls(ranks / norms[:, None], norms, present, counts)

    @functools.cached_property
    def complete(self) -> bool:
        return bool(self.present.all())

    def sizes(self, batch: Batch, rows: IntArray, member: FloatArray) -> FloatArray | float:
        """A group's size in each resample. It varies if there are gaps, which stay with their rows."""
        return float(member.sum()) if self.complete else batch.product(self.present, rows, member)


@attrs.frozen(eq=False)
class _RankKernel:
    observed: Observed
    resampled: Callable[[Batch, IntArray], FloatArray]
    schemes: tuple[Scheme, ...] = ("relabel",)

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        return self.resampled(batch, hypotheses)


def _signed_rank(study: Study) -> Kernel:
    """Differences of 0 are left out, as Wilcoxon did."""
    values, sizes = study.differences.values - study.popmean, np.abs(study.values) + abs(study.popmean)
    if study.paired:  # a difference has the rounding errors of both its members
        np.add.at(by_pair := np.zeros(values.shape), study.strata, sizes)
        sizes = by_pair
    with np.errstate(invalid="ignore", divide="ignore"):
        rounding = _rounding(study, sizes)
        ranks = midranks(np.where(np.abs(values) > rounding, np.abs(values), np.nan).T, rounding.T)
        signed = np.where(values.T < 0, -ranks, ranks)
        scores = np.ascontiguousarray(signed / np.linalg.norm(ranks, axis=1, keepdims=True))
        observed = Observed(
            name="Wilcoxon signed-rank test",
            statistic=scores.sum(axis=1),
            estimate=signed.sum(axis=1) / ranks.sum(axis=1),
            measure="rank-biserial correlation",
        )
    return _RankKernel(observed, lambda batch, rows: batch.by_unit.product(scores, rows), ("flip",))


def _rank_sum(ranks: _Ranks, second: FloatArray) -> Kernel:
    sums, size = ranks.scores @ second, ranks.present @ second
    pairs = np.where(size * (ranks.counts - size) > 0, size * (ranks.counts - size), np.nan)
    observed = Observed(
        name="Wilcoxon rank-sum test",
        statistic=sums * _precision(ranks.counts, size),
        estimate=2 * sums * ranks.norms / pairs,
        measure="rank-biserial correlation",
    )
    if ranks.complete:
        standardised = ranks.scores * _precision(ranks.counts, size)[:, None]
        return _RankKernel(observed, lambda batch, rows: batch.product(standardised, rows, second))

    def with_gaps(batch: Batch, rows: IntArray) -> FloatArray:
        precision = _precision(ranks.counts[rows, None], ranks.sizes(batch, rows, second))
        return batch.product(ranks.scores, rows, second) * precision

    return _RankKernel(observed, with_gaps)


def _precision(n: FloatArray, size: FloatArray | float) -> FloatArray:
    """1 over the standard deviation of the sum of `size` among `n` scores; NaN if a group is empty."""
    pairs = size * (n - size)
    return np.asarray(np.sqrt(n * (n - 1) / np.where(pairs > 0, pairs, np.nan)))


def _kruskal_wallis(ranks: _Ranks, members: list[FloatArray]) -> Kernel:
    def resampled(batch: Batch, rows: IntArray) -> FloatArray:
        h = np.zeros((len(rows), len(batch)))
        for member in members:
            sums = batch.product(ranks.scores, rows, member)
            sums *= sums
            sums /= np.maximum(ranks.sizes(batch, rows, member), 1)
            h += sums
        h *= ranks.counts[rows, None] - 1
        return h

    sums, sizes = ranks.scores @ np.transpose(members), ranks.present @ np.transpose(members)
    h = (ranks.counts - 1) * np.sum(sums**2 / np.where(sizes > 0, sizes, np.nan), axis=1)
    observed = Observed(name="Kruskal–Wallis test", statistic=h, numerator_df=len(members) - 1)
    return _RankKernel(observed, resampled)


def _spearman(ranks: _Ranks, predictor: FloatArray) -> Kernel:
    codes = np.unique(predictor, return_inverse=True)[1]
    centred = midranks(predictor[None])[0] - (len(predictor) + 1) / 2
    term = centred / np.linalg.norm(centred)

    def resampled(batch: Batch, rows: IntArray) -> FloatArray:
        if ranks.complete:
            rho = batch.product(ranks.scores, rows, term)
        else:
            rho = correlations_with_gaps(ranks.scores[rows], ranks.present[rows], codes, batch.donors)
        return _student(rho, ranks.counts[rows, None])

    rho = correlations_with_gaps(ranks.scores, ranks.present, codes, np.arange(len(codes))[None])[:, 0]
    observed = Observed(
        name="Spearman rank test",
        statistic=_student(rho.copy(), ranks.counts),
        df=ranks.counts - 2,
        estimate=rho,
        measure="Spearman correlation",
        n_units=ranks.counts,
    )
    return _RankKernel(observed, resampled)


def _student(rho: FloatArray, n: FloatArray) -> FloatArray:
    """The t of a correlation, in its place."""
    unexplained = np.maximum(1 - rho * rho, 1e-30)
    unexplained /= np.where(n > 2, n - 2, np.nan)
    rho /= np.sqrt(unexplained, out=unexplained)
    return rho


def _adjusted(study: Study) -> Kernel:
    """For a randomised study with covariates or clusters.

    Rows are ranked together, and the ranks are adjusted and summed within each unit.
    """

    def members_of(labels: IntArray) -> FloatArray:
        """Terms × resamples × units: an indicator for each group but the first, or of a contrast's higher."""
        return np.asarray(study.tested_terms[:, study.label_rows][:, labels] > 0, float)

    assert study.units.labels is not None
    real, strata = members_of(study.units.labels[None]), study.units.strata
    table = pd.DataFrame(residual_study(study, of_ranks=True).values)
    by_unit = (table - table.mean()).groupby(table.index if study.clusters is None else study.clusters).sum()
    totals, q = np.ascontiguousarray(by_unit.T), len(real)
    spreads = pd.DataFrame(real[:, 0].T).groupby(strata).cov().fillna(0).to_numpy().reshape(-1, q, q)
    variances, axes = np.linalg.eigh(np.tensordot((by_unit**2).groupby(strata).sum().T, spreads, 1))
    # For each outcome, it makes the groups' totals uncorrelated with variance 1 under relabelling.
    whitening = (axes / np.sqrt(np.where(variances > 1e-9, variances, np.nan))[:, None]) @ axes.mT

    def statistics(members: FloatArray, rows: IntArray) -> FloatArray:
        z = whitening[rows] @ (totals[rows] @ members.mT).transpose(1, 0, 2)
        return np.asarray(z[:, 0] if q == 1 else np.sum(z * z, axis=1))

    effect = None
    if q == 1:
        present = ~np.isnan(study.values.T)
        sizes, n = np.sum(present & (study.tested_terms > 0), axis=1), present.sum(axis=1)
        effect = 2 * (totals @ real[0, 0]) / np.where(sizes * (n - sizes), sizes * (n - sizes), np.nan)
    observed = Observed(
        name="Test of adjusted ranks",
        statistic=statistics(real, np.arange(len(totals)))[:, 0],
        numerator_df=q,
        estimate=effect,
        measure="adjusted rank-biserial correlation",
    )
    return _RankKernel(observed, lambda batch, rows: statistics(members_of(batch.by_unit.resamples), rows))
