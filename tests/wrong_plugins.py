"""Plugins that look right, each with one fault that a real author could make."""

from types import SimpleNamespace

import attrs
import numpy as np
from scipy import special, stats

from mtframe import curves
from mtframe.extend import (
    Calibration,
    Combined,
    NotApplicableError,
    NullSample,
    Observed,
    Problem,
    Replicate,
    create,
)
from mtframe_archimedean import Parametric, Sidak
from mtframe_copulas import EquicorrelatedCurve
from mtframe_models import Glm
from mtframe_resampling import ControlVariate, Weibull


@attrs.frozen
class WrongVariance:
    """The z test of a mean, which takes a variance of 2 for 1.3."""

    roles = ()

    def prepare(self, study):
        values = np.nan_to_num(study.values.T) / np.sqrt(1.3 * len(study.values))
        return SimpleNamespace(
            observed=Observed(name="z test", statistic=values.sum(axis=1)),
            schemes=["flip"],
            tile=lambda batch, hypotheses: batch.product(values, hypotheses),
        )


@attrs.frozen
class Unguarded:
    """The robust score test of an odds ratio with sign flips alone, as `glm` was in version 0.2."""

    roles = ("group",)

    def simulate_null(self, n_rows, rng):
        return Glm().simulate_null(n_rows, rng)

    def prepare(self, study):
        if len(study.levels) != 2:
            raise NotApplicableError("It compares two groups.")
        weights = study.groups - study.groups.mean()
        scores = np.nan_to_num(weights * (study.values - np.nanmean(study.values, axis=0)).T)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True)
        return SimpleNamespace(
            observed=Observed(name="Score test", statistic=scores.sum(axis=1)),
            schemes=["flip"],
            tile=lambda batch, hypotheses: batch.product(scores, hypotheses),
        )


class OneSidedDraws:
    """It turns normal draws into two-sided p-values without doubling the tail."""

    def sample(self, family, n_resamples, rng):
        return special.ndtr(-np.abs(rng.standard_normal((n_resamples, family.m))))


class CentresOnTheBatch:
    """It centres the scores on the draws at hand, of which the data are a batch of their own."""

    def combine(self, members):
        def scores(draws):
            total = np.nansum(draws**2, axis=1, keepdims=True)
            return total - total.mean() * (len(draws) > 1) / 10

        return Combined(name="A sum", labels=["all"], scores=scores)


class GumbelOrClayton:
    """It takes the better of two families, and claims them all."""

    holds_under = ("archimedean",)

    def fit(self, null, rng):
        counted = np.arange(1, null.n_draws + 1) / (null.n_draws + 1)
        fits = [Parametric(family, n_pairs=20).fit(null, rng) for family in ("gumbel", "clayton")]
        return min(fits, key=lambda fit: np.mean((fit.fwer(null.minima) - counted) ** 2))


class WeibullForAll(Weibull):
    holds_under = ("archimedean",)


class ControlVariateForAll(ControlVariate):
    holds_under = ("clayton",)


class SidakForAll(Sidak):
    holds_under = ("any",)


class ForgetsTheData:
    """It counts the draws without adding one for the data, which shows only if they are few."""

    holds_under = ("gumbel",)

    def fit(self, null, rng):
        def fwer(level):
            return np.where(level > 0, np.maximum(null.count(level) / null.n_draws, level), 0)

        return SimpleNamespace(fwer=fwer)


class RankOfTheCorrelations:
    """It takes their rank for the number of tests, allowing for no more than 40."""

    def fit(self, null, rng):
        return curves.from_effective_tests(min(np.linalg.matrix_rank(null.pvalues), 40), null.m)


class StepsDownProRata:
    """It takes each subset to have its share of the FWER, as independent tests do."""

    holds_under = ("frank",)

    def fit(self, null, rng):
        whole = create("estimator", "empirical").fit(null, rng).fwer

        def remaining(levels, order):
            return np.maximum(levels, whole(levels) * np.arange(null.m, 0, -1) / null.m)

        return SimpleNamespace(fwer=whole, fwer_remaining=remaining)


class Storey:
    """The adaptive FDR with λ = ½, which needs independence."""

    error_rate, uses_curve, holds_under = "fdr", False, ("any",)

    def calibrate(self, pvalues, curve, null, alpha):
        m, order, adjusted = len(pvalues), np.argsort(pvalues), np.empty(len(pvalues))
        nulls = 2 * (1 + np.sum(pvalues > 0.5))
        ratios = np.where(pvalues[order] <= 0.5, pvalues[order] * nulls / np.arange(1, m + 1), 1)
        adjusted[order] = np.minimum.accumulate(ratios[::-1])[::-1].clip(max=1)
        return Calibration(adjusted, pvalues[adjusted <= alpha].max(initial=0))


class CountsHalfTheNulls:
    """Bonferroni's rule for the p-values above ½, which it forgets to double."""

    def calibrate(self, pvalues, curve, null, alpha):
        nulls = min(len(pvalues), np.sum(pvalues > 0.5) + 1)
        return Calibration(np.minimum(nulls * pvalues, 1), alpha / len(pvalues))


class FdrAsFwer:
    """Benjamini and Hochberg's rule, which does not say that it holds only the FDR."""

    def calibrate(self, pvalues, curve, null, alpha):
        return Calibration(stats.false_discovery_control(pvalues), alpha / len(pvalues))


class BothAtAlpha:
    """It tests two secondary endpoints at α each, once the primary is rejected."""

    has_own_order, example_labels = True, ("primary", "a", "b")

    def calibrate(self, pvalues, curve, null, alpha, roster):
        return Calibration(pvalues, np.where(np.array(roster.labels) == "primary", alpha, 0))

    def keep_order(self, adjusted, roster):
        primary = dict(zip(roster.labels, adjusted, strict=True)).get("primary", bool(roster.untested))
        return np.maximum(adjusted, primary)


class IdenticalByItsCurve:
    """Independent tests, with the true curve of identical ones."""

    def simulate(self, rng):
        truth = curves.from_effective_tests(1, 8)
        return Replicate(Problem.from_pvalues(rng.random(8), rng.random((199, 8))), np.ones(8, bool), truth)


class CurveIgnoresBlocks:
    """Correlated blocks with effects, and the true curve of independent tests: too high by a quarter."""

    def simulate(self, rng):
        replicate = create("scenario", "block(m=8, blocks=4, rho=0.85)").simulate(rng)
        null = NullSample.from_pvalues(replicate.problem.nulls[0].pvalues)
        problem = Problem.from_pvalues(replicate.problem.pvalues, null)
        return Replicate(problem, replicate.is_null, self.curve(replicate.truth))

    def curve(self, right):
        return EquicorrelatedCurve(8, 0.0)


class SubsetsIgnoreBlocks(CurveIgnoresBlocks):
    """Its curve is right for all the tests, but takes them to be exchangeable."""

    def curve(self, right):
        def remaining(levels, order):
            return right.fwer_remaining(levels, np.arange(8))

        return SimpleNamespace(fwer=right.fwer, fwer_remaining=remaining)


class MislabelsAnEffect:
    def simulate(self, rng):
        return Replicate(Problem.from_pvalues(special.ndtr(rng.normal([0, 0, -2]))), np.ones(3, bool))


# Each with its kind, the checks that it must fail, and words that must be in the first reason.
WRONG = [
    ("statistic", WrongVariance, "null p-values", "raw p-values are significant"),
    ("statistic", Unguarded, "hard designs", "with rare events"),
    ("sampler", OneSidedDraws, "uniform margins", "null p-values are at most"),
    ("combiner", CentresOnTheBatch, "draw by draw", "depend on the other draws"),
    ("estimator", GumbelOrClayton, "realised FWER", "under Frank"),
    ("estimator", WeibullForAll, "realised FWER", "under Clayton, τ = 0.95"),
    ("estimator", ControlVariateForAll, "realised FWER", "under Clayton, τ = 0.95"),
    ("estimator", SidakForAll, "realised FWER", "under negative normal"),
    ("estimator", ForgetsTheData, "realised FWER", "100 draws"),
    ("estimator", RankOfTheCorrelations, "realised FWER", "independence (50 tests"),
    ("estimator", StepsDownProRata, "realised FWER", "stepping down"),
    ("calibrator", Storey, "claims", "nulls false"),
    ("calibrator", CountsHalfTheNulls, "claims", "under independence"),
    ("calibrator", FdrAsFwer, "error rate, claims", "independent nulls true"),
    ("calibrator", BothAtAlpha, "error rate, claims", "the true nulls are a, b"),
    ("scenario", IdenticalByItsCurve, "true curve", "of the studies"),
    ("scenario", CurveIgnoresBlocks, "true curve", "of the null draws"),
    ("scenario", SubsetsIgnoreBlocks, "true curve", "every other hypothesis"),
    ("scenario", MislabelsAnEffect, "true nulls", "raw p-values"),
]
