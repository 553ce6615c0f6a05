import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
import obvious
from mtframe.extend import Family, NullSample, Units
from mtframe_archimedean import family_generator
from mtframe_resampling import Bootstrap, ControlVariate, Permutation, Wild


def test_exact_permutation_equals_multtest(reference):
    table = reference("golub.csv").iloc[[*range(6), *range(27, 33)], [0, *range(801, 841)]]
    result, expected = (
        mtframe.analyze(table, group="leukemia", sampler="permutation"),
        reference("golub_exact.csv"),
    )
    assert (result.audit[0].exact, result.audit[0].n_draws) == (True, 924)
    assert_allclose(result.statistic, expected["welch_t"], atol=1e-12)
    assert_allclose(
        result.adjusted, np.maximum(expected["step_down_adjusted"], result.pvalues), rtol=0, atol=1e-12
    )


def test_random_permutation_agrees_with_multtest(reference):
    result = mtframe.analyze(reference("golub.csv"), group="leukemia", sampler="permutation", rng=0)
    expected = reference("golub_maxt.csv")["step_down_adjusted"]
    error = np.sqrt(expected * (1 - expected) * (1 / 9999 + 1 / 200_000))
    assert (np.abs(result.adjusted - expected) <= 4 * error + 2 / 9999).all()


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("discrete", [False, True])
def test_exact_permutation_equals_a_loop_over_scipy(alternative, discrete, rng):
    data = rng.normal(size=(9, 1)) + rng.normal(size=(9, 5)) + np.outer(np.arange(9) >= 4, [3, -2, 1, 0, 0])
    data = data.round() if discrete else data
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    splits = [np.isin(range(9), first) for first in itertools.combinations(range(9), 4)]
    scores = turn([stats.ttest_ind(data[~first], data[first], equal_var=False).statistic for first in splits])
    result = mtframe.analyze(data, group=~splits[0], sampler="permutation", alternative=alternative)
    assert_allclose(
        result.adjusted, np.maximum(obvious.step_down(scores[0], scores, True), result.pvalues), atol=1e-12
    )


def test_exact_sign_flips_equal_a_loop_over_scipy(rng):
    data = rng.normal(size=(8, 4)) + np.array([2, 1, 0, 0])
    flips = itertools.product([[1], [-1]], repeat=8)
    scores = np.abs([stats.ttest_1samp(np.array(signs) * data, 0).statistic for signs in flips])
    result = mtframe.analyze(data, sampler="wild")
    assert (result.samplers, result.audit[0].n_draws) == (("wild",), 256)
    assert_allclose(
        result.adjusted, np.maximum(obvious.step_down(scores[0], scores, True), result.pvalues), atol=1e-12
    )


@given(st.integers(1, 300), st.integers(1, 8), st.booleans(), st.booleans(), st.integers(0, 2**32))
def test_empirical_equals_counting_by_hand(n, m, tied, weighted, seed):
    rng = np.random.default_rng(seed)
    pool = np.ceil(rng.random((n + 1, m)) ** 2 * 20) / 20 if tied else rng.random((n + 1, m)) ** 2
    pvalues, null, weights = pool[0], pool[1:], rng.integers(1, 5, m) if weighted else np.ones(m)
    single, down = (
        mtframe.adjust(pvalues, null, method=method, weights=weights) for method in ("empirical", None)
    )
    counts = ((null / weights).min(axis=1)[:, None] <= pvalues / weights + 1e-14).sum(axis=0)
    assert_allclose(single.adjusted, np.maximum((1 + counts) / (n + 1), pvalues))
    assert_allclose(
        down.adjusted, np.maximum(obvious.step_down(-pvalues / weights, -null / weights), pvalues)
    )
    assert_array_equal(single.reject, pvalues <= single.local_level)


@pytest.mark.parametrize("weights", [None, [1, 2, 3, 1, 1, 2]])
def test_the_control_variate_equals_its_formula_on_its_grid(weights, rng):
    null, shares = family_generator("gumbel", 0.5).draw(300, 6, rng), np.array(weights or [1] * 6, float)
    curve = ControlVariate().fit(NullSample.from_pvalues(null)).weighted(shares)
    level = np.sort((null / shares).min(axis=1))[4:6].mean()
    counts = (null / shares <= level).sum(axis=1)
    any_, mean = np.mean(counts > 0), counts.mean()
    slope = np.cov(counts > 0, counts)[0, 1] / counts.var(ddof=1)
    expected = any_ * (shares.sum() * level / mean) ** (slope * mean / any_)
    assert_allclose(curve.fwer([level, level / 1e9]), [expected, expected / 1e9])


def test_the_control_variate_steps_down_to_the_true_curves_of_subsets(rng):
    p = np.array([0.002, 0.006, 0.015, 0.03, 0.2])
    result = mtframe.adjust(
        p, family_generator("gumbel", 0.5).draw(20_000, 5, rng), method="control-variate+step-down"
    )
    assert_allclose(result.adjusted, 1 - (1 - p) ** np.sqrt([5, 4, 3, 2, 1]), rtol=0.08)


def test_the_control_variate_spends_alpha_more_steadily_than_counting():
    params = {"m": 20, "tau": 0.5}
    rows = mtframe.compare(
        "clayton", ["control-variate", "empirical"], params=params, replications=200, n_jobs=1, rng=0
    ).summary
    assert rows["realized_fwer"][0] == pytest.approx(0.05, abs=0.002)
    assert rows["realized_fwer_sd"][0] < rows["realized_fwer_sd"][1] / 2


class Recorder:
    """A design that hands the resamples back."""

    def __init__(self, labels, strata):
        self.units = Units(np.array(labels), np.array(strata), np.array(labels))

    def resample(self, scheme, draw, n_draws, rng):
        return draw(rng, n_draws)

    def enumerate(self, scheme, resamples):
        return resamples


def resamples(sampler, labels, strata, n):
    return sampler.sample(Family([0], design=Recorder(labels, strata)), n, np.random.default_rng(0))


def test_enumeration_lists_each_relabelling_within_strata_once():
    labels, strata = [0, 3, 1, 4, 2, 3, 2], [0, 1, 0, 1, 0, 1, 0]
    every = {
        p for p in itertools.permutations(labels) if all((x > 2) == s for x, s in zip(p, strata, strict=True))
    }
    assert sorted(map(tuple, resamples(Permutation(), labels, strata, len(every)))) == sorted(every)
    assert len(resamples(Permutation(), labels, strata, len(every) - 1)) == len(every) - 1


@pytest.mark.parametrize("strata", [[0] * 24, [0, 1, 2] * 8])
def test_random_relabellings_are_uniform_within_strata(strata):
    drawn = resamples(Permutation(), range(24), strata, 6000)
    assert_array_equal(np.sort(drawn), np.tile(range(24), (6000, 1)))
    assert (np.array(strata)[drawn] == strata).all()
    assert stats.chisquare(np.unique(drawn[:, 4], return_counts=True)[1]).pvalue > 1e-4


def test_signs_are_fair_and_independent():
    signs = resamples(Wild(), [0] * 70, [0] * 70, 10_000).astype(float)
    assert set(np.unique(signs)) == {-1, 1}
    assert_allclose(signs.T @ signs / 10_000, np.eye(70), atol=5 / math.sqrt(10_000))
    assert_allclose(signs.mean(axis=0), 0, atol=5 / math.sqrt(10_000))


def test_bootstrap_redraws_within_groups():
    groups = np.array([0, 1, 1] * 5)
    times = resamples(Bootstrap(), groups, [0] * 15, 10_000)
    assert (times[:, groups == 0].sum(axis=1) == 5).all()
    assert_allclose(times.mean(axis=0), 1, atol=0.05)
    assert_allclose(times.var(axis=0), np.where(groups, 0.9, 0.8), atol=0.07)


def test_several_samplers_give_the_least_favourable_of_each_alone(trial):
    names = ["permutation", "wild", "bootstrap"]
    alone = [mtframe.analyze(trial, group="arm", sampler=name, n_resamples=499, rng=3) for name in names]
    together = mtframe.analyze(trial, group="arm", sampler=names, n_resamples=499, rng=3)
    assert_array_equal(together.adjusted, np.max([result.adjusted for result in alone], axis=0))
    assert_array_equal(together.local_level, np.min([result.local_level for result in alone], axis=0))
