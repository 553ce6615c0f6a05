"""The laws that scenarios, the contract and the league share, against SciPy, statsmodels and plain counts."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.distributions.copula.api import FrankCopula, GumbelCopula

import mtframe
from mtframe.extend import Curve, create
from mtframe_scenarios import FromCopula

LAWS = [
    "student(m=5, rho=0.6, df=3)",
    "student(m=5, rho=-0.25, df=1)",
    "nested(m=5, tau=0.2, inner_tau=0.8)",
    "block(m=5, rho=0.9)",
    "block(m=5, rho=-0.5, alternative=greater)",
    "ar1(m=5, rho=0.9)",
    "correlated(correlation=[[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])",
    "gaussian(m=3, rho=-0.5, draws=direct, alternative=greater)",
    "clayton(m=3, tau=-0.3333333333)",
    "clayton(m=5, tau=-0.05)",
    "frank(m=2, tau=-0.6)",
]


def simulate(law, rng, **options):
    return create("scenario", law, {"pi0": 1} | options).simulate(rng)


@pytest.mark.parametrize("law", LAWS)
def test_a_true_curve_and_its_subsets_equal_a_count_of_the_draws(law, rng):
    replicate = simulate(law, rng, n_resamples=60_000)
    draws = replicate.problem.nulls[0].pvalues
    order, levels = rng.permutation(draws.shape[1]), np.linspace(0.02, 0.3, draws.shape[1])
    counted = np.array([(draws[:, order[i:]].min(axis=1) <= level).mean() for i, level in enumerate(levels)])
    error = np.sqrt(counted * (1 - counted) / len(draws))
    assert (np.abs(replicate.truth.fwer_remaining(levels, order) - counted) < 4 * error).all()
    assert replicate.truth.fwer(levels[:1]) == pytest.approx(counted[0], abs=4 * error[0])
    assert stats.kstest(draws[:, -1], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("law", ["nested(m=5, tau=0.3)", "block(m=5, rho=0.8)"])
def test_a_weighted_subset_equals_a_count_of_the_draws(law, rng):
    replicate, levels = simulate(law, rng, n_resamples=60_000), np.array([[0.1, 0, 0.03, 0.05, 0.2], [0] * 5])
    counted = (replicate.problem.nulls[0].pvalues <= levels[0]).any(axis=1).mean()
    assert_allclose(Curve(replicate.truth, "true").fwer_of_subsets(levels), [counted, 0], atol=0.007)


@pytest.mark.parametrize(("rho", "df"), [(0, 3), (0.7, 1), (0.95, 30), (0.5, 1e6)])
def test_the_t_curve_equals_scipys_integral(rho, df, rng):
    shape, level = np.where(np.eye(4), 1, rho), 0.02
    limits = np.full(4, stats.t.isf(level / 2, df))
    inside = stats.multivariate_t(shape=shape, df=df).cdf(
        limits, lower_limit=-limits, maxpts=100_000, random_state=0
    )
    truth = simulate(f"student(m=4, rho={rho}, df={df})", rng).truth
    assert truth.fwer(level) == pytest.approx(1 - inside, rel=0.004)


def test_the_laws_have_their_kendalls_tau(rng):
    def taus(law):
        draws = simulate(law, rng, n_resamples=20_000).problem.nulls[0].pvalues
        return [stats.kendalltau(a, b).statistic for a, b in itertools.combinations(draws.T, 2)]

    assert_allclose(taus("nested(m=3, tau=0.3, inner_tau=0.7)"), [0.7, 0.3, 0.3], atol=0.015)
    assert_allclose(taus("clayton(m=3, tau=-0.25)"), -0.25, atol=0.015)
    assert_allclose(taus("frank(m=2, tau=-0.6)"), -0.6, atol=0.015)


def test_negative_frank_equals_statsmodels(rng):
    copula, levels = FrankCopula(-FrankCopula().theta_from_tau(0.6)), np.array([0.01, 0.3, 0.6])
    expected = 1 - copula.cdf(np.outer(1 - levels, [1, 1]))
    assert_allclose(simulate("frank(m=2, tau=-0.6)", rng).truth.fwer(levels), expected, rtol=1e-5)


def test_raw_data_take_a_negative_correlation(rng):
    study = simulate(
        "one-sample(m=3, n=4000, rho=-0.4)", rng, n_resamples=1
    ).problem._tests.origin.resampling.design.study
    assert_allclose(np.corrcoef(study.values.T), np.where(np.eye(3), 1, -0.4), atol=0.05)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("gaussian(m=6, rho=-0.3)", "the least is -0.2"),
        ("two-groups(m=6, rho=-0.3)", "the least is -0.2"),
        ("student(m=6, rho=-0.3)", "the least is -0.2"),
        ("block(m=6, rho=-0.6)", "the least is -0.5"),
        ("clayton(m=3, tau=-0.4)", "at least -0.3333"),
        ("frank(m=3, tau=-0.1)", "needs m = 2"),
        ("gumbel(tau=-0.1)", r"tau must lie in \[0, 1\)"),
        ("nested(tau=0.5, inner_tau=0.4)", "inner_tau must be at least"),
        ("nested(m=2, blocks=3)", "blocks must be at most"),
    ],
)
def test_a_law_that_does_not_exist_is_refused(law, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        mtframe.compare(law, "sidak", replications=1, n_jobs=1)


def test_a_copula_of_statsmodels_has_its_formulas_curve_and_power():
    scenario, levels = FromCopula(GumbelCopula(2, k_dim=4), n_resamples=1), np.array([1e-3, 0.01, 0.1])
    truth = scenario.simulate(np.random.default_rng(0)).truth
    assert_allclose(truth.fwer(levels), 1 - (1 - levels) ** 2, rtol=0.02)
    assert truth.fwer(0.025) == pytest.approx(1 - 0.975**2, rel=0.006)
    assert_allclose(
        truth.fwer_remaining(np.full(4, 0.02), np.arange(4)), 1 - 0.98 ** np.sqrt([4, 3, 2, 1]), rtol=0.015
    )
    row = mtframe.compare(scenario, "bonferroni", replications=500, n_jobs=1, rng=1).summary.iloc[0]
    assert row["power"] == pytest.approx(stats.norm.sf(stats.norm.isf(0.05 / 4) - 2), abs=4 * row["power_se"])


@pytest.mark.parametrize(
    ("copula", "cause"),
    [
        (GumbelCopula, "is no copula"),
        (lambda rng, n: rng.random(n), "gave the shape"),
        (lambda rng, n: rng.normal(size=(n, 2)), r"lie in \[0, 1\]"),
        (lambda rng, n: rng.random((n, 2)) ** [1, 1.3], "in column 2"),
        (lambda rng, n: np.random.default_rng().random((n, 2)), "must use the rng"),
    ],
)
def test_what_is_no_copula_is_refused(copula, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        FromCopula(copula)


@pytest.mark.parametrize("law", ["block", "ar1(m=5, rho=0.9)", "student(m=5, rho=0.6, df=3)", "nested"])
def test_true_steps_down(law):
    summary = mtframe.compare(law, ["true", "true+step-down"], replications=20, n_jobs=1, rng=1).summary
    assert_allclose(summary["realized_fwer"], 0.05)
    assert summary["failures"].sum() == 0 <= summary["power_diff"][1]
