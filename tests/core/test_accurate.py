"""The default's p-values by formula, against exact tests, other libraries and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mtframe
from mtframe.extend import Problem

ROWS = np.arange(120)
AGE = np.random.default_rng(0).normal(size=120)
DESIGNS = {
    "two groups": {"group": ROWS % 3 == 0},
    "a covariate": {"group": ROWS % 3 == 0, "covariates": AGE},
    "a slope in strata": {"predictor": AGE, "strata": ROWS % 4},
    "pairs": {"group": ROWS % 2, "strata": ROWS // 2},
    "clusters": {"group": ROWS // 6 % 2, "cluster": ROWS // 6},
    "within clusters": {"group": AGE > 0, "cluster": ROWS // 6},
    "contrasts": {"group": ROWS % 3, "contrasts": "control", "covariates": AGE},
    "an F test": {"group": ROWS % 3},
}
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def analyze(data, **keywords):
    return mtframe.analyze(data, n_resamples=199, rng=1, **keywords)


def events(*arms):
    """The table and the group, from each arm's events and rows."""
    table = np.concatenate([np.arange(n) < count for count, n in arms]) * 1.0
    order = np.random.default_rng(0).permutation(len(table))
    return table[order], np.repeat(range(len(arms)), [n for _, n in arms])[order]


@pytest.fixture
def mixed(rng):
    """Normal values, log-normal ones, events and amounts."""
    z = rng.normal(size=(120, 4)) + rng.normal(size=(120, 1))
    return np.column_stack([z[:, 0], np.exp(z[:, 1]), z[:, 2] > 1.5, np.exp(z[:, 3]) * (z[:, 3] > 1)])


def test_normal_groups_of_50_get_nearly_welchs_z(rng):
    table, arm = rng.normal(size=(100, 200)), np.arange(100) % 2
    table[arm == 1] += 0.6
    result, welch = analyze(table, group=arm), stats.ttest_ind(table[1::2], table[::2], equal_var=False)
    assert_allclose(result.to_frame()["textbook_pvalue"], welch.pvalue)
    ratios = stats.norm.isf(result.pvalues / 2) / stats.norm.isf(welch.pvalue / 2)
    assert np.mean(np.abs(ratios - 1)) < 0.03


@each_design
def test_a_raw_pvalue_ignores_the_other_outcomes_and_the_unit_and_sign_of_its_own(mixed, design):
    together = analyze(mixed, **design).pvalues.reshape(4, -1)
    for column, pvalues in zip(mixed.T, together, strict=True):
        assert_allclose(analyze(7 - 1e6 * column, **design).pvalues, pvalues, rtol=1e-5)


@each_design
def test_a_gap_in_another_outcome_changes_no_pvalue_or_statistic(mixed, design):
    gappy = np.column_stack([mixed, np.where(ROWS == 5, np.nan, AGE[::-1])])
    plain, beside = analyze(mixed, **design), analyze(gappy, **design)
    for field in ("pvalues", "textbook_pvalues", "estimate"):
        assert_allclose(getattr(beside, field)[: len(plain.pvalues)], getattr(plain, field), rtol=1e-5)


@pytest.mark.parametrize("column", range(3))
def test_the_interval_of_one_sample_ends_where_its_test_rejects(mixed, column):
    result = analyze(mixed[:, column], popmean=0.3, method="bonferroni")
    for limit in (result.ci_low[0], result.ci_high[0]):
        assert analyze(mixed[:, column], popmean=limit).pvalues[0] == pytest.approx(0.05, rel=1e-3)


@each_design
def test_adjusted_pvalues_go_below_one_draw_and_holms_method_takes_the_raw_ones(mixed, design):
    tested = design.get("group", design.get("predictor"))
    table = np.column_stack([mixed, AGE[::-1] + 3 * tested])
    result, holm = analyze(table, **design), analyze(table, method="statsmodels:holm", **design)
    assert 0 < result.adjusted[-1] < 1 / 200
    assert_allclose(holm.adjusted, multipletests(result.pvalues, method="holm")[1])


@pytest.mark.parametrize(
    "arms",
    [((0, 100), (10, 300)), ((15, 300), (0, 30)), ((4, 100), (1, 300)), ((40, 900), (0, 100))],
    ids=str,
)
def test_few_events_get_about_fishers_pvalue_and_a_finite_interval(arms):
    table, arm = events(*arms)
    result = analyze(table, group=arm)
    fisher = stats.fisher_exact([[count, n - count] for count, n in arms]).pvalue
    assert fisher / 3 < result.pvalues[0] < 1.5 * fisher
    assert -1 < result.ci_low[0] < result.estimate[0] < result.ci_high[0] < 1


@pytest.mark.parametrize(
    "arms", [((1, 100), (12, 300)), ((5, 100), (45, 300)), ((0, 1000), (2, 20))], ids=str
)
def test_an_odds_ratios_lower_limit_is_near_the_exact_one(arms):
    table, arm = events(*arms)
    result = analyze(table, group=arm, statistic="glm")
    exact = stats.contingency.odds_ratio(
        [[count, n - count] for count, n in arms[::-1]]
    ).confidence_interval()
    assert exact.low / 2 < result.ci_low[0] < 1.5 * exact.low
    assert np.isfinite(result.ci_high[0]) == np.isfinite(exact.high)


def test_events_in_four_clusters_show_no_more_than_the_clusters_means_do():
    table = np.concatenate([np.arange(50) < count for count in (10, 15, 30, 35)]) * 1.0
    cluster = np.arange(200) // 50
    of_means = stats.ttest_ind([10, 15], [30, 35]).pvalue
    assert of_means <= analyze(table, group=cluster // 2, cluster=cluster).pvalues[0] < 2 * of_means


def test_nearly_unanimous_pairs_are_found():
    table = np.column_stack([np.zeros(31), np.arange(31) < 30]).ravel()
    assert analyze(table, group=np.arange(62) % 2, strata=np.arange(62) // 2).pvalues[0] < 1e-4


def test_a_fitted_linear_model_gets_the_test_of_the_table(mixed):
    table = pd.DataFrame({"arm": 1.0 * (ROWS % 3 == 0), "age": AGE})
    fits = {j: sm.OLS(column, sm.add_constant(table)).fit() for j, column in enumerate(mixed.T)}
    fitted = mtframe.analyze_models(fits, "arm", method="bonferroni", n_resamples=9, rng=1)
    direct = analyze(mixed, method="bonferroni", **DESIGNS["a covariate"])
    assert_allclose([fitted.pvalues, fitted.ci_low], [direct.pvalues, direct.ci_low], rtol=0.01)


def test_a_small_skewed_group_has_its_error_rate_where_welchs_test_has_not(rng):
    arm = np.arange(42) < 12
    table = (rng.lognormal(size=(42, 5000)) - np.exp(0.5)) * (1 + arm[:, None])
    pvalues = Problem.from_data(table, group=arm, n_resamples=1).pvalues
    assert 0.03 < np.mean(pvalues <= 0.05) < 0.065
    assert np.mean(pvalues <= 0.005) < 0.012
    assert np.mean(stats.ttest_ind(table[arm], table[~arm], equal_var=False).pvalue <= 0.05) > 0.08


@pytest.mark.parametrize("m", [100, 1000])
def test_few_rows_do_not_make_independent_outcomes_look_correlated(rng, m):
    (null,) = Problem.from_data(rng.normal(size=(10, m)), n_resamples=9999, rng=1).nulls
    sidak = 1 - 0.95 ** (1 / m)
    assert 0.04 < null.count(sidak) / 9999 < 0.06


def test_rows_that_were_drawn_twice_are_no_clusters(rng):
    people = np.round(rng.normal(size=(2, 60, 6)) + rng.normal(size=(2, 60, 1)), 1) * 10
    for _ in range(10):
        table = np.vstack([rng.choice(people[0], 12), rng.choice(people[1], 60)])
        assert len(analyze(table, group=np.arange(72) < 12).pvalues) == 6


def test_a_short_persistent_series_is_refused(rng):
    with pytest.raises(mtframe.InputError, match="too short") as refusal:
        analyze(rng.normal(size=(30, 8)).cumsum(axis=0), time=True)
    assert refusal.value.code == "short-series"


def test_a_small_group_of_a_flat_law_does_not_err_in_the_far_tail(rng):
    arm, textbook, ours = np.arange(24) < 12, [], []
    for _ in range(60):
        result = analyze(np.cos(np.pi * rng.random((24, 500))) * (1 + 2 * arm[:, None]), group=arm)
        ours.append(result.reject.any())
        textbook.append(result.textbook_pvalues.min() <= 0.05 / 500)
    assert np.mean(ours) <= 0.1 < 0.2 < np.mean(textbook)


@pytest.mark.parametrize("randomized", [False, True])
def test_a_one_sided_test_of_unlike_skews_has_its_error_rate(rng, randomized):
    arm = np.arange(100) >= 50
    sigma = np.where(arm, 0.5, 1)[:, None]
    table = np.exp(sigma * rng.normal(size=(100, 4000)) - sigma**2 / 2)
    design = {"group": arm, "alternative": "greater", "randomized": randomized}
    assert 0.03 < np.mean(Problem.from_data(table, n_resamples=99, rng=1, **design).pvalues <= 0.05) < 0.065
    assert np.mean(stats.ttest_ind(table[arm], table[~arm], alternative="greater").pvalue <= 0.05) > 0.08


def test_a_slope_whose_noise_fans_out_has_its_error_rate(rng):
    x = stats.lognorm.ppf((rng.permutation(100) + 0.5) / 100, 1)
    result = analyze(rng.normal(size=(100, 4000)) * (1 + x[:, None]) ** 1.5, predictor=x)
    assert np.mean(result.pvalues <= 0.05) < 0.065 < 0.1 < np.mean(result.textbook_pvalues <= 0.05)


def test_an_f_test_of_normal_groups_of_30_is_near_welchs(rng):
    arm = np.arange(300) % 10
    result = analyze(rng.normal(size=(300, 200)) + 0.8 * (arm == 0)[:, None], group=arm)
    assert np.median(np.log(result.pvalues) / np.log(result.textbook_pvalues)) == pytest.approx(1, abs=0.1)


def test_a_steep_poisson_slope_is_found(rng):
    x = rng.normal(size=100)
    counts = rng.poisson(np.exp(0.5 + 1.5 * x), (20, 100)).T
    result = analyze(counts, predictor=x, statistic="glm(family=poisson)")
    assert result.reject.all()
    assert np.all((result.ci_low < np.exp(1.5)) & (np.exp(1.5) < result.ci_high))


def test_a_strong_slope_of_a_small_table_is_found():
    table = sm.datasets.stackloss.load_pandas().data
    result = analyze(table, outcomes="STACKLOSS", predictor="WATERTEMP", accept="autocorrelation")
    assert result.pvalues[0] < 0.005


def test_many_tiny_groups_show_a_large_effect(rng):
    arm = np.arange(60) % 20
    result = analyze(rng.normal(size=(60, 40)) + 5 * (arm < 10)[:, None], group=arm)
    assert result.reject.mean() > 0.9
    one = analyze(rng.normal(size=60) + 5 * (arm < 10), group=arm)
    assert one.adjusted == pytest.approx(one.pvalues)


def test_fewer_buyers_with_bigger_baskets_are_seldom_an_effect(rng):
    arm = np.arange(400) >= 200
    share = np.where(arm, 0.15, 0.05)[:, None]
    table = (rng.random((400, 4000)) < share) * rng.exponential(size=(400, 4000)) / share
    result = analyze(table, group=arm)
    assert np.mean(result.pvalues <= 0.01) < 0.013 < 0.025 < np.mean(result.textbook_pvalues <= 0.01)


def test_one_giant_cluster_is_named_as_the_reason_for_a_weak_test(rng):
    cluster = np.repeat(np.arange(20), [150] + [5] * 19)
    y = rng.normal(size=20)[cluster] + rng.normal(size=245) + 3 * (cluster >= 10)
    result = analyze(y, group=cluster >= 10, cluster=cluster)
    assert result.textbook_pvalues[0] < 1e-4 < 0.05 < result.pvalues[0]
    assert "few-effective-units" in [note.code for note in result.notes if note.caution]


def test_a_randomised_studys_ordinary_interval_allows_for_few_events():
    table, arm = events((0, 100), (6, 300))
    exact, usual = (analyze(table, group=arm, randomized=is_so).table() for is_so in (True, False))
    column = "Difference in proportions (95% CI)"
    assert exact[column].tolist() == usual[column].tolist()
    assert "(−0.01" in exact[column].iloc[0]  # Newcombe's starts at −0.019, and Wald's at 0.004
