"""The Weibull estimator: its fit, its subsets, and where it must not extrapolate."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import mtframe
from mtframe._null import subsets
from mtframe.extend import Curve, NullSample, Problem
from mtframe_copulas import EquicorrelatedCurve
from mtframe_graphs import Graph
from mtframe_resampling import Weibull, _tail, _weibull


def normals(rng, rows, m, rho):
    return np.sqrt(rho) * rng.normal(size=(rows, 1)) + np.sqrt(1 - rho) * rng.normal(size=(rows, m))


def draws(rng, n_draws, m, rho):
    return 2 * special.ndtr(-np.abs(normals(rng, n_draws, m, rho)))


def fitted(null, **options):
    return Weibull(**options).fit(NullSample.from_pvalues(null))


def adjusted(pvalues, null, method="weibull", **options):
    return mtframe.adjust(pvalues, null_pvalues=null, method=method, **options).adjusted


def test_the_curve_maximises_scipys_censored_likelihood_less_the_correction(rng):
    null = draws(rng, 100, 200, 0.8)
    hazards = np.sort(-np.log1p(-null.min(axis=1)))[:55]

    def loss(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        return 2.5 * logs[0] - law.logpdf(hazards).sum() - 45 * law.logsf(hazards[-1])

    shape, scale = np.exp(optimize.minimize(loss, [0, -3], method="Nelder-Mead", tol=1e-9).x)
    levels = np.array([1e-200, 1e-9, 1e-3, hazards[40]])
    expected = stats.weibull_min.cdf(-np.log1p(-levels), shape, scale=scale)
    assert shape < 1
    assert_allclose(fitted(null, accurate=False).fwer(levels), expected, rtol=1e-4)
    assert_allclose(fitted(null).fwer(levels), np.minimum(expected, 200 * levels), rtol=1e-4)


def test_large_adjusted_pvalues_are_never_below_the_count(rng):
    null, levels = draws(rng, 999, 50, 0.7), np.linspace(0.1, 1, 10)
    counted = (1 + (null.min(axis=1) <= levels[:, None]).sum(axis=1)) / 1000
    assert_allclose(fitted(null).fwer(levels), counted)


def test_from_100_draws_it_spends_alpha_with_less_spread_than_counting(rng):
    """Plain maximum likelihood spends 1.07 α here. The mean's standard error is 0.016 α."""
    nulls = [NullSample.from_pvalues(draws(rng, 100, 20, 0.6)) for _ in range(300)]
    smooth = [Curve(Weibull().fit(null), "weibull").local_level(0.05) for null in nulls]
    counted = [null.critical(4) for null in nulls]
    smooth, counted = EquicorrelatedCurve(20, 0.6).fwer([smooth, counted]) / 0.05
    assert 0.95 < smooth.mean() < 1.05
    assert smooth.std() < 0.75 * counted.std()


def test_stepping_down_fits_each_subset_by_its_own_draws(rng):
    null = np.hstack([rng.random((200, 3)), draws(rng, 200, 6, 0.95)])
    order, levels = np.array([2, 0, 1, 8, 3, 5, 4, 7, 6]), np.geomspace(1e-6, 0.03, 9)
    own = np.array([fitted(null[:, order[i:]], accurate=False).fwer(levels) for i in range(9)])
    expected = [min(own[i:, i].max(), own[0, i]) for i in range(9)]
    assert_allclose(fitted(null, accurate=False).fwer_remaining(levels, order), expected)
    assert expected[4] < 0.8 * own[0, 4]


def test_with_many_hypotheses_it_steps_down_to_the_true_curves(rng):
    m, levels = 300, np.full(300, 0.001)
    remaining = fitted(draws(rng, 3000, m, 0.5)).fwer_remaining(levels, np.arange(m))
    ratios = remaining / EquicorrelatedCurve(m, 0.5).fwer_remaining(levels, np.arange(m))
    assert 0.8 < ratios.min() < ratios.max() < 1.4


def test_weights_multiply_the_levels_of_independent_tests(rng):
    shares, pvalues = np.array([1, 1, 4, 30.0]), np.array([1e-3, 2e-3, 0.02, 0.2])
    levels = np.outer(pvalues / shares, shares)
    true = 1 - np.prod(1 - levels, axis=1)
    found = adjusted(pvalues, rng.random((20_000, 4)), "weibull(accurate=false)", weights=shares)
    assert_allclose(found, true, rtol=0.1)


def test_one_accurate_pvalue_is_not_adjusted(rng):
    assert_allclose(adjusted([1e-30], rng.random((99, 1))), 1e-30)


def test_a_sequence_tests_each_hypothesis_alone(rng):
    method = mtframe.Method("weibull", Graph.sequence([1, 0, 2]))
    assert_allclose(adjusted([0.03, 1e-6, 0.01], draws(rng, 99, 3, 0.5), method), [0.03, 1e-6, 0.03])


@pytest.mark.parametrize("rho", [0, 0.9])
def test_bonferronis_bound_goes_if_the_draws_show_small_pvalues(rng, rho):
    """Under strong dependence the minima stay within the bound, and only the margins give it away."""
    pvalues = np.append(1e-8, np.full(19, 0.5))
    true = EquicorrelatedCurve(20, rho).fwer(1e-8 ** (1 / 1.3))
    assert adjusted(pvalues, draws(rng, 999, 20, rho) ** 1.3)[0] > 0.3 * true > 20 * 1e-8


def test_a_steep_tail_is_followed_as_far_as_the_draws_reach_and_no_further(rng):
    curve = fitted(rng.random((5000, 1)) ** (1 / 3), accurate=False)
    assert_allclose(curve.fwer(0.05 ** (1 / 3)), 0.05, rtol=0.25)
    assert_allclose(curve.fwer(1e-6) / curve.fwer(1e-9), 1000, rtol=1e-4)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda null: null[:49],
        lambda null: np.ceil(null * 50) / 50,
        lambda null: np.vstack([null, np.zeros(5)]),
        lambda null: np.vstack([null, np.full(5, 1e-60)]),
        np.ones_like,
    ],
    ids=["few", "ties", "a zero", "an outlier", "all ones"],
)
def test_draws_that_no_smooth_curve_describes_are_counted(rng, spoil):
    null, pvalues = spoil(rng.random((199, 5))), [1e-70, 1e-4, 0.02, 0.1, 0.6]
    assert_array_equal(
        adjusted(pvalues, null, "weibull+step-down"), adjusted(pvalues, null, "empirical+step-down")
    )


def test_nothing_is_rarer_than_one_of_the_relabellings(rng):
    """Groups of 7 and 7 have 1,716 splits, so some recur among 999."""
    table, group = rng.normal(size=(14, 5)), np.repeat([0, 1], 7)
    table[7:, 0] += 100
    options = {"group": group, "sampler": "permutation", "rng": 1}
    sampled = mtframe.analyze(table, method="weibull", n_resamples=999, **options)
    assert 0.5 / 1716 < sampled.adjusted[0] < 2 / 1716
    exact = [mtframe.analyze(table, method=method, **options).adjusted for method in ("weibull", "empirical")]
    assert_array_equal(*exact)


@pytest.mark.parametrize("options", [{}, {"alternative": "greater"}, {"weights": np.arange(1, 9)}])
def test_a_table_gets_adjusted_pvalues_far_below_the_draws_without_holding_them(rng, options, spy):
    table, group = normals(rng, 80, 8, 0.5), np.repeat([0, 1], 40)
    table[40:, 7] += 1.8
    held = spy(NullSample, "_collect")
    result = mtframe.analyze(
        table, group=group, method="weibull+step-down", n_resamples=199, rng=1, **options
    )
    assert result.pvalues[7] <= result.adjusted[7] < 1e-5
    assert not held


def test_resamples_never_vouch_for_the_raw_pvalues(rng):
    """Welch's p-values of 4 skewed rows against 60 are far too small."""
    table, group = np.exp(rng.normal(size=(64, 10))), np.repeat([0, 1], [4, 60])
    problem = Problem.from_data(table, group=group, sampler="permutation", n_resamples=99, rng=1)
    (null,) = problem.nulls
    assert not Weibull().fit(null).trusts_pvalues
    assert not null.take([0, 1]).given
    assert NullSample.from_pvalues(null.pvalues).take([0, 1]).given


@pytest.mark.parametrize("streamed", [False, True])
def test_the_minima_of_what_remains_span_tiles_and_batches(rng, monkeypatch, streamed):
    monkeypatch.setattr("mtframe._null.stream.TILE_CELLS", 1024)
    (null,) = Problem.from_data(rng.normal(size=(20, 11)), n_resamples=600, rng=1).nulls
    order, starts = rng.permutation(11), np.array([0, 1, 4, 9, 10])
    found = (null if streamed else NullSample.from_pvalues(null.pvalues)).minima_remaining(order, starts)
    assert_allclose(found, [np.sort(null.pvalues[:, order[start:]].min(axis=1)) for start in starts])
    assert_allclose(null.minima, found[0])


def test_999_permutations_of_the_leukaemia_data_agree_with_multtests_200_000(reference):
    expected = reference("golub_maxt.csv")["step_down_adjusted"].to_numpy()
    result = mtframe.analyze(
        reference("golub.csv"),
        group="leukemia",
        sampler="permutation",
        method="weibull+step-down",
        n_resamples=999,
        rng=0,
    )
    compared = (expected >= 1e-4) & (expected <= 0.1)
    ratios = result.adjusted[compared] / expected[compared]
    assert 0.7 < ratios.min() < ratios.max() < 3


def test_nothing_is_rarer_than_one_relabelling(rng):
    data, group = rng.normal(size=(20, 3)), np.arange(20) < 10
    data[group, 0] += 20
    for seed in range(4):
        result = mtframe.analyze(
            data, group=group, method="weibull+step-down", sampler="permutation", n_resamples=199, rng=seed
        )
        assert result.adjusted[0] >= (1 - 1e-9) / math.comb(20, 10)


@pytest.mark.parametrize("resampled", [False, True])
@pytest.mark.parametrize(("m", "most_fitted"), [(12, 64), (30, 3)])
def test_blocks_and_subsets_are_those_of_stepping_down(rng, monkeypatch, resampled, m, most_fitted):
    monkeypatch.setattr("mtframe_resampling._weibull._MOST_SUBSETS_FITTED", most_fitted)
    null = NullSample.from_pvalues(draws(rng, 400, m, 0.5))
    if resampled:
        (null,) = Problem.from_data(normals(rng, 40, m, 0.5), sampler="wild", n_resamples=400, rng=1).nulls
    curve, order, levels = Weibull().fit(null), rng.permutation(m), 10 ** rng.uniform(-5, 0, m)
    assert curve.parameters["tail"] == "fitted"
    sizes = np.array([1, 4, 1, 1, m - 7])
    for own in (curve, curve.weighted(1 + np.arange(m) / 4)):
        assert_allclose(
            own.fwer_in_blocks(levels, order, sizes),
            subsets.in_blocks(own, levels, order, sizes, True),
            1e-12,
        )
    rows = (rng.random((6, m)) < 0.4) * np.vstack([np.full((3, m), 0.004), rng.uniform(0.001, 0.01, (3, m))])
    assert_allclose(curve.fwer_of_subsets(rows), subsets.of_subsets(curve, rows, True), 1e-12)


def test_a_sequence_fits_each_hypothesis_about_once(rng, monkeypatch):
    fits = []
    monkeypatch.setattr(_weibull, "fit_tail", lambda *args: fits.append(1) or _tail.fit_tail(*args))
    mtframe.adjust(
        rng.random(40) / 50,
        draws(rng, 400, 40, 0.5),
        method=mtframe.Method("weibull", Graph.sequence(range(40))),
    )
    assert 40 <= len(fits) < 50
