"""Wilcoxon's two tests, Kruskal and Wallis's, and Spearman's.

Each outcome's ranks are scaled to norm 1, so ties need no correction, and resampling is a matrix product.
"""

import functools
from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, Kernel, NotApplicableError, Observed, Scheme, Study
from mtframe_linear import residual_study
from mtframe_rank._adjusted import AdjustedRanks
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
            return AdjustedRanks.of(study)
        if "covariates" in study.roles:
            study = residual_study(_without_other_contrasts(study))
        if study.roles & {"strata", "contrasts"}:
            return WithinStrata.of(study)
        if study.predictor is not None:
            return _Spearman(_Ranks.of(study), study.predictor)
        if study.levels and not study.paired:
            members = [(study.groups == code).astype(float) for code in range(len(study.levels))]
            return (_RankSum if len(members) == 2 else _KruskalWallis)(_Ranks.of(study), members)
        return _SignedRank.of(study)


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
class _SignedRank:
    scores: FloatArray
    observed: Observed
    schemes: ClassVar[tuple[Scheme, ...]] = ("flip",)

    @classmethod
    def of(cls, study: Study) -> "_SignedRank":
        """Differences of 0 are left out, as Wilcoxon did."""
        values, sizes = study.differences.values - study.popmean, np.abs(study.values) + abs(study.popmean)
        if study.paired:  # a difference has the rounding errors of both its members
            np.add.at(by_pair := np.zeros(values.shape), study.strata, sizes)
            sizes = by_pair
        with np.errstate(invalid="ignore", divide="ignore"):
            rounding = _rounding(study, sizes)
            ranks = midranks(np.where(np.abs(values) > rounding, np.abs(values), np.nan).T, rounding.T)
            signed = np.where(values.T < 0, -ranks, ranks)
            scores = signed / np.linalg.norm(ranks, axis=1, keepdims=True)
            observed = Observed(
                name="Wilcoxon signed-rank test",
                statistic=scores.sum(axis=1),
                estimate=signed.sum(axis=1) / ranks.sum(axis=1),
                measure="rank-biserial correlation",
            )
        return cls(np.ascontiguousarray(scores), observed)

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        return batch.by_unit.product(self.scores, hypotheses)


@attrs.frozen(eq=False)
class _RankSum:
    ranks: _Ranks
    members: list[FloatArray]
    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @functools.cached_property
    def observed(self) -> Observed:
        ranks = self.ranks
        sums, size = ranks.scores @ self.members[1], ranks.present @ self.members[1]
        pairs = np.where(size * (ranks.counts - size) > 0, size * (ranks.counts - size), np.nan)
        return Observed(
            name="Wilcoxon rank-sum test",
            statistic=sums * _precision(ranks.counts, size),
            estimate=2 * sums * ranks.norms / pairs,
            measure="rank-biserial correlation",
        )

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        ranks, second = self.ranks, self.members[1]
        if ranks.complete:
            return batch.product(self._standardised, hypotheses, second)
        sizes = ranks.sizes(batch, hypotheses, second)
        return batch.product(ranks.scores, hypotheses, second) * _precision(
            ranks.counts[hypotheses, None], sizes
        )

    @functools.cached_property
    def _standardised(self) -> FloatArray:
        return self.ranks.scores * _precision(self.ranks.counts[:, None], self.members[1].sum())


def _precision(n: FloatArray, size: FloatArray | float) -> FloatArray:
    """1 over the standard deviation of the sum of `size` among `n` scores; NaN if a group is empty."""
    pairs = size * (n - size)
    return np.asarray(np.sqrt(n * (n - 1) / np.where(pairs > 0, pairs, np.nan)))


@attrs.frozen(eq=False)
class _KruskalWallis:
    ranks: _Ranks
    members: list[FloatArray]
    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @functools.cached_property
    def observed(self) -> Observed:
        members = np.transpose(self.members)
        sums, sizes = self.ranks.scores @ members, self.ranks.present @ members
        h = (self.ranks.counts - 1) * np.sum(sums**2 / np.where(sizes > 0, sizes, np.nan), axis=1)
        return Observed(name="Kruskal–Wallis test", statistic=h, numerator_df=len(self.members) - 1)

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        ranks, h = self.ranks, np.zeros((len(hypotheses), len(batch)))
        for member in self.members:
            sums = batch.product(ranks.scores, hypotheses, member)
            sums *= sums
            sums /= np.maximum(ranks.sizes(batch, hypotheses, member), 1)
            h += sums
        h *= ranks.counts[hypotheses, None] - 1
        return h


@attrs.frozen(eq=False)
class _Spearman:
    ranks: _Ranks
    predictor: FloatArray
    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @functools.cached_property
    def observed(self) -> Observed:
        ranks, unchanged = self.ranks, np.arange(len(self.predictor))[None]
        rho = correlations_with_gaps(ranks.scores, ranks.present, self._codes, unchanged)[:, 0]
        return Observed(
            name="Spearman rank test",
            statistic=_student(rho.copy(), ranks.counts),
            df=ranks.counts - 2,
            estimate=rho,
            measure="Spearman correlation",
            n_units=ranks.counts,
        )

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        ranks = self.ranks
        if ranks.complete:
            rho = batch.product(ranks.scores, hypotheses, self._scores)
        else:
            rho = correlations_with_gaps(
                ranks.scores[hypotheses], ranks.present[hypotheses], self._codes, batch.donors
            )
        return _student(rho, ranks.counts[hypotheses, None])

    @functools.cached_property
    def _codes(self) -> IntArray:
        return np.unique(self.predictor, return_inverse=True)[1]

    @functools.cached_property
    def _scores(self) -> FloatArray:
        centred = midranks(self.predictor[None])[0] - (len(self.predictor) + 1) / 2
        return np.asarray(centred / np.linalg.norm(centred))


def _student(rho: FloatArray, n: FloatArray) -> FloatArray:
    """The t of a correlation, in its place."""
    unexplained = np.maximum(1 - rho * rho, 1e-30)
    unexplained /= np.where(n > 2, n - 2, np.nan)
    rho /= np.sqrt(unexplained, out=unexplained)
    return rho
