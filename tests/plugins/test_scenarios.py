import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import mtframe
from mtframe.extend import create


def summary(scenario, methods, replications, **params):
    return mtframe.compare(
        scenario, methods, params=params, replications=replications, n_jobs=1, rng=0
    ).summary


@pytest.mark.parametrize(
    "scenario",
    [
        "gumbel",
        "clayton",
        "frank",
        "joe",
        "gaussian",
        "block",
        "ar1(rho=-0.9, m=12)",
        "clayton(alternative=two-sided, tau=0.8)",
    ],
)
def test_the_true_curve_gives_the_nominal_error_rate(scenario, rng):
    built = create("scenario", scenario, {"pi0": 1, "n_resamples": 1})
    replicates = [built.simulate(rng) for _ in range(2000)]
    at_minimum = replicates[0].truth.fwer(np.array([r.problem.pvalues.min() for r in replicates]))
    assert stats.kstest(at_minimum, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("scenario", "sides"), [("gumbel", 1), ("gaussian", 2), ("ar1", 2)])
def test_bonferronis_power_equals_its_formula(scenario, sides):
    row = summary(scenario, "bonferroni", 1500, n_resamples=1).iloc[0]
    assert row["power"] == pytest.approx(
        stats.norm.sf(stats.norm.isf(0.05 / 6 / sides) - 2), abs=4 * row["power_se"]
    )


@pytest.mark.parametrize("rho", [0.3, 0.95])
def test_a_simulated_true_curve_equals_the_formula_where_there_is_one(rho, rng):
    matrix, levels = rho + (1 - rho) * np.eye(10), np.array([1e-4, 0.003, 0.02, 0.3])
    simulated = create("scenario", "correlated", {"correlation": matrix}).simulate(rng).truth
    exact = create("scenario", "gaussian", {"m": 10, "rho": rho}).simulate(rng).truth
    assert_allclose(simulated.fwer(levels), exact.fwer(levels), rtol=0.01)


def test_a_correlation_matrix_is_one_value_and_is_checked():
    matrix = [[1, 0.9], [0.9, 1]]
    assert summary("correlated", "true", 2, correlation=matrix)["realized_fwer"].round(6).tolist() == [0.05]
    assert len(summary("correlated", "sidak", 2, correlation=[matrix, np.eye(3)])) == 2
    with pytest.raises(mtframe.InputError, match="covariance"):
        create("scenario", "correlated", {"correlation": 2 * np.eye(2)})


def test_ar1_has_its_correlations(rng):
    null = create("scenario", "ar1(m=4, rho=-0.6, n_resamples=20000)").simulate(rng).problem.nulls[0]
    assert_allclose(np.corrcoef(null.statistics.T)[0], (-0.6) ** np.arange(4), atol=0.03)


@pytest.mark.parametrize(
    ("params", "expected"),
    [("m=7", 3), ("m=100, pi0=0.29", 29), ("effect=0", 6), ("m=5000, n_effects=3", 4997)],
)
def test_the_number_of_true_nulls(params, expected, rng):
    assert create("scenario", f"gumbel({params})").simulate(rng).is_null.sum() == expected


def test_mean_realised_fwer_of_the_papers_estimators():
    rows = summary("gumbel", ["bonferroni", "gnz", "pairwise", "empirical"], 600)
    # An independent prototype's figures, given to three decimals.
    assert (
        np.abs(rows["realized_fwer"] - [0.020, 0.043, 0.033, 0.049]) < 0.0005 + 4 * rows["realized_fwer_se"]
    ).all()


@pytest.mark.slow
def test_the_default_holds_where_each_of_its_samplers_alone_fails():
    spread = summary("two-groups", "empirical", 600, pi0=1, sd1=3, sampler=["permutation", None])
    skew = summary("two-groups", "empirical", 600, pi0=1, distribution="lognormal", sampler=["wild", None])
    assert spread["flagged"].tolist() == skew["flagged"].tolist() == [True, False]


def test_own_table_removes_its_effects_and_plants_new_ones(trial):
    rows = summary("table", "empirical+step-down", 200, data=trial, group="ARM", effect=[0, 2])
    assert not rows["flagged"].any()
    assert np.isnan(rows["power"][0])
    assert rows["power"][1] > 0.95


def test_own_table_says_which_world_it_simulates(trial, rng):
    trial.loc[:11, "b"] *= 20
    for nulls, words, alike in (
        ("redraw", "harsh world", False),
        ("shuffle", "share one distribution", True),
    ):
        scenario = create("scenario", "table", {"data": trial, "group": "arm", "effect": 0, "nulls": nulls})
        studies = [scenario.simulate(rng).problem._tests.origin.resampling.design.study for _ in range(100)]
        ratio = np.median([np.std(s.values[:12, 1]) / np.std(s.values[12:, 1]) for s in studies])
        assert (0.7 < ratio < 1.4) == alike
        assert words in scenario.notes[-1]


def test_own_table_makes_placebo_arms_with_covariates_and_gaps(trial, rng):
    options = {
        "sizes": [300, 100],
        "covariates": ["d"],
        "strata": "arm",
        "dropout": [0, 0.5],
        "affected": "b",
    }
    replicate = create("scenario", "table", {"data": trial, "gaps": 0.1} | options).simulate(rng)
    assert replicate.is_null.tolist() == [True, False, True]
    assert_allclose(replicate.problem._tests.hypotheses.n, [360, 315, 315], rtol=0.07)
    assert "adjusted for covariate 1, within strata" in replicate.problem.description


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"group": "arm", "sizes": [9, 9, 9]}, "3 entries, for 2 groups"),
        ({"group": "arm", "dropout": [0.1]}, "1 entries, for 2 groups"),
        ({"nulls": "shuffle"}, "Shuffling needs a group"),
        ({"group": "arm", "covariates": "d"}, "nulls=shuffle"),
    ],
)
def test_own_table_refuses(trial, options, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        create("scenario", "table", {"data": trial} | options)


def test_binary_outcomes_in_two_groups_bring_no_skew_note():
    assert summary("two-groups", "bonferroni", 50, distribution="binary", n_resamples=1)["cautioned"][0] == 0


def test_two_sided_tests_on_signed_draws_exceed_alpha_as_inclusion_and_exclusion_predicts(rng):
    level = 1 - 0.95 ** (6**-0.5)
    low, high, k = np.log(level / 2) ** 2, np.log1p(-level / 2) ** 2, np.arange(7)
    exact = 1 - np.sum((-1.0) ** k * special.comb(6, k) * np.exp(-np.sqrt(k * low + (6 - k) * high)))
    scenario = create("scenario", "gumbel(pi0=1, alternative=two-sided, n_resamples=1)")
    errors = sum(scenario.simulate(rng).problem.pvalues.min() <= level for _ in range(8000))
    assert round(exact, 3) == 0.070
    assert scenario.simulate(rng).truth.fwer(level) == pytest.approx(exact, rel=0.003)
    assert stats.binomtest(errors, 8000, exact).pvalue > 0.001
