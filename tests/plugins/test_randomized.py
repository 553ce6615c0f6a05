"""Randomised studies, against a listing of every assignment."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError
from mtframe.extend import Problem

ROW = np.arange(12)
# The groups of the units, their strata, the unit of each row, and the further roles.
DESIGNS = {
    "rows": ([0, 0, 0, 0, 1, 1, 1], [0] * 7, np.arange(7), ()),
    "strata and covariates": (
        [0, 0, 1, 1, 0, 0, 1],
        [0] * 4 + [1] * 3,
        np.arange(7),
        ("strata", "covariates"),
    ),
    "clusters": ([0, 0, 1, 1, 0, 1], [0] * 4 + [1] * 2, ROW**2 // 21, ("strata", "covariates", "cluster")),
    "pairs": ([0, 1] * 4, [0, 0, 1, 1, 2, 2, 3, 3], np.arange(8), ("strata",)),
    "three arms": ([0, 1, 2] * 2, [0] * 3 + [1] * 3, np.arange(6), ("strata",)),
    "subgroups": ([0, 0, 1, 1] * 2, [0] * 4 + [1] * 4, np.arange(8), ("by",)),
}


def analyze(data, **options):
    return mtframe.analyze(data, **{"randomized": True, "rng": 1, "n_resamples": 999, **options})


def assignments(groups, strata):
    blocks = [set(itertools.permutations(np.array(groups)[np.equal(strata, s)])) for s in np.unique(strata)]
    return [np.concatenate(each) for each in itertools.product(*map(sorted, blocks))]


def step_down(observed, listed):
    order, adjusted = np.argsort(-observed), np.empty(len(observed))
    shares = [np.mean(listed[:, order[i:]].max(axis=1) >= observed[j] - 1e-9) for i, j in enumerate(order)]
    adjusted[order] = np.maximum.accumulate(shares)
    return adjusted


@pytest.fixture
def with_ranks(monkeypatch):
    """Tables that are small enough to list would have none."""
    monkeypatch.setattr("mtframe_linear._adaptive._RANKS_MUST_REACH", 1e9)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("statistic", ["adaptive", "rank", "classical", "moderated"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.usefixtures("with_ranks")
def test_the_result_is_that_of_analysing_every_assignment(rng, design, statistic, alternative):
    groups, strata, unit, used = DESIGNS[design]
    if statistic == "moderated" and "cluster" in used:
        used, unit = used[:2], np.arange(len(groups))
    x, strata_of_rows = rng.normal(size=len(unit)), np.take(strata, unit)
    data = rng.lognormal(size=(len(unit), 3)) + x[:, None] + np.take(groups, unit)[:, None] * [4, 1, 0]
    roles = {"strata": strata_of_rows, "by": strata_of_rows, "covariates": x, "cluster": unit}
    if design == "three arms" and alternative != "two-sided":
        pytest.skip("An F test has no side.")
    options = {role: roles[role] for role in used} | {"statistic": statistic, "alternative": alternative}

    def scores(groups):
        problem = Problem.from_data(data, group=np.take(groups, unit), randomized=True, **options)
        statistics = problem._tests.origin.resampling.design.estimates.statistic
        return np.abs(statistics) if alternative == "two-sided" else statistics

    observed, listed = scores(groups), np.array([scores(each) for each in assignments(groups, strata)])
    result = analyze(data, group=np.take(groups, unit), **options)
    assert [audit.n_draws for audit in result.audit] == [len(listed)]
    assert_allclose(result.pvalues, np.mean(listed >= observed - 1e-9, axis=0))
    assert_allclose(result.adjusted, step_down(observed, listed))


def test_a_function_of_residuals_is_exact(rng):
    group, x = np.arange(9) < 4, rng.normal(size=9)
    y = 3 * x + group + rng.normal(size=9)
    residuals = smf.ols("y ~ x", pd.DataFrame({"x": x, "y": y})).fit().resid.to_numpy()

    def difference(first, second, axis=0):
        return np.median(second, axis) - np.median(first, axis)

    expected = stats.permutation_test(
        (residuals[~group], residuals[group]), difference, alternative="greater"
    )
    result = analyze(y, group=group, covariates=x, statistic=difference, alternative="greater")
    assert_allclose([result.pvalues[0], result.adjusted[0]], expected.pvalue)


def test_ranks_get_scipys_exact_pvalue(rng):
    y = rng.normal(size=11)
    result = analyze(y, group=np.arange(11) < 4, statistic="rank")
    assert_allclose(result.pvalues, stats.mannwhitneyu(y[:4], y[4:], method="exact").pvalue)


@pytest.fixture
def skewed(rng):
    arm, age = np.arange(300) % 2, rng.normal(size=300)
    spending = np.exp(3 * rng.normal(size=300) + 1.5 * arm)
    outliers = rng.normal(size=300) + 8 * arm * (rng.random(300) < 0.15)
    return (
        pd.DataFrame({"spending": spending, "rare": outliers, "noise": rng.normal(size=300) + age}),
        arm,
        age,
    )


def test_each_outcome_gets_the_form_that_suits_it(skewed):
    data, arm, _ = skewed
    result = analyze(data, group=arm)
    frame = result.to_frame()
    assert frame.columns[-2:].tolist() == ["evidence", "chance_higher"]
    assert frame["evidence"][:2].tolist() == ["rank", "mean"]
    assert result.reject[:2].all()
    assert result.adjusted[0] < analyze(data, group=arm, statistic="robust").adjusted[0]
    assert (result.samplers, result.safeguards) == (("permutation",), "")
    assert "the test is exact" in result.notes[0]


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_a_direction_gets_scipys_permutation_test_of_welchs_t(rng, alternative, sign):
    arm, y = np.arange(12) >= 5, sign * np.append([-2.5, 9, -1.5, -2, -3], rng.random(7))

    def welch(first, second, axis):
        return stats.ttest_ind(first, second, axis=axis, equal_var=False).statistic

    expected = stats.permutation_test((y[arm], y[~arm]), welch, alternative=alternative).pvalue
    assert_allclose(analyze(y, group=arm, alternative=alternative).adjusted, expected)


def test_ranks_never_call_a_loss_a_gain(rng):
    arm = np.arange(2000) % 2
    revenue = (rng.random(2000) < 0.2 + 0.2 * arm) * rng.lognormal(np.log(np.where(arm, 15, 45)), 0.5)
    outcomes = [mtframe.Endpoint("revenue", better="higher"), "either way"]
    table = pd.DataFrame({"revenue": revenue, "either way": revenue + 1e-3 * (revenue > 0)})
    result = analyze(table, group=arm, outcomes=outcomes)
    assert result.to_frame()["evidence"].tolist() == ["mean", "rank"]
    assert result.reject.tolist() == [False, True]
    assert result.pvalues[0] > 0.99
    assert result.to_frame().columns[-2:].tolist() == ["alternative", "chance_higher"]


@pytest.mark.parametrize("design", [{}, {"cluster": np.arange(300) // 6 * 2 + np.arange(300) % 2}])
def test_the_chance_is_mann_and_whitneys(skewed, design):
    data, arm, _ = skewed
    y = data["spending"].round().mask(data.index < 7)
    second, first = y[arm == 1].dropna(), y[arm == 0].dropna()
    expected = stats.mannwhitneyu(second, first).statistic / len(first) / len(second)
    assert_allclose(analyze(y, group=arm, **design).to_frame()["chance_higher"], expected)
    turned = analyze(y, group=arm, contrasts={"back": [1, -1]}, **design)
    assert_allclose(turned.to_frame()["chance_higher"], 1 - expected)
    assert "a value in 0 exceeds one in 1" in str(turned)


def test_the_chance_is_adjusted_as_the_ranks_are(skewed):
    data, arm, age = skewed
    site = (data.index < 100) | ((data.index < 200) & (arm == 1))
    table = pd.DataFrame({"y": data["spending"] * np.exp(age + site), "age": age}).rank()
    table = table.assign(arm=arm, site=site)
    table["left"] = smf.ols("y ~ age + site", table).fit().resid
    gap = smf.ols("left ~ arm + site", table).fit().params["arm"]
    result = analyze(data["spending"] * np.exp(age + site), group=arm, covariates=age, strata=site)
    assert_allclose(result.to_frame()["chance_higher"], 0.5 + gap / 300)


def test_the_chance_of_pairs_is_that_of_a_positive_sum_of_two(skewed):
    data, arm, _ = skewed
    y = (2 * data["noise"] + arm).round().to_numpy(copy=True)
    y[:4] = 500, 0, 0, 500  # these blur the means
    differences = (y[1::2] - y[::2])[y[1::2] != y[::2]]
    sums = np.array(list(map(sum, itertools.combinations_with_replacement(differences, 2))))
    result = analyze(y, group=arm, strata=data.index // 2)
    assert_allclose(result.to_frame()["chance_higher"], np.mean(sums > 0) + np.mean(sums == 0) / 2)
    assert "two pairs" in str(result)


def test_the_chance_is_shown_where_ranks_gave_the_evidence(skewed):
    data, arm, _ = skewed
    result = analyze(data[["spending", "rare"]], group=np.array(["old", "treated"])[arm])
    chance, table = result.to_frame()["chance_higher"].iloc[0], result.table()
    assert table["Chance higher"].tolist() == [f"{chance:.2f}", "–"]
    assert f"{chance:.4g}" in str(result)
    for shown in (str(result), result.to_markdown(), result.to_latex(), " ".join(table.attrs["footnotes"])):
        assert "a value in treated exceeds one in old" in shown
    by_means = analyze(data["rare"], group=arm)
    assert by_means.to_frame()["chance_higher"].isna().all()
    assert "higher" not in str(by_means) + by_means.to_markdown()
    assert "chance_higher" not in analyze(data, group=np.arange(300) % 3).to_frame()


@pytest.mark.parametrize("statistic", [None, "robust"])
def test_estimates_and_intervals_are_the_adjusted_means(skewed, statistic):
    data, arm, age = skewed
    result = analyze(data["noise"], group=arm, covariates=age, statistic=statistic, n_resamples=9999)
    fit = smf.ols("noise ~ arm + age", data.assign(arm=arm, age=age)).fit(cov_type="HC2")
    assert_allclose(result.estimate, fit.params["arm"])
    assert_allclose(result.ci_high - result.estimate, 1.96 * fit.bse["arm"], 0.1)


def test_contrasts_of_two_arms_keep_their_sign_and_stay_exact(skewed):
    data, arm, _ = skewed
    plain, turned = analyze(data, group=arm), analyze(data, group=arm, contrasts={"back": [1, -1]})
    assert_allclose(turned.estimate, -plain.estimate)
    assert_allclose(turned.statistic, -plain.statistic, 0.1)
    assert turned.samplers == ("permutation",)


@pytest.mark.parametrize(
    "method",
    ["empirical+fdr", "empirical+fdp", "empirical+k-fwer(k=2)", "gnz", "control-variate", "statsmodels:holm"],
)
@pytest.mark.parametrize("weights", [None, [2, 1, 1]])
def test_every_method_takes_it(skewed, method, weights):
    data, arm, _ = skewed
    result = analyze(data, group=arm, method=method, weights=None if ":" in method else weights)
    assert result.reject[:2].all()
    assert result.reject[result.pvalues <= result.local_level].all()
    assert not any("too small" in note for note in result.notes)


def test_settings_and_the_flag_repeat_it(skewed, cli):
    data, arm, _ = skewed
    result = analyze(data, group=arm)
    again = mtframe.analyze(data, group=arm, **json.loads(json.dumps(result.settings)))
    assert_allclose(again.adjusted, result.adjusted)
    data.assign(arm=arm).to_csv("trial.csv", index=False)
    flags = "--group arm --randomized --seed 1 --n-resamples 999 --out out.csv"
    assert cli("analyze", "trial.csv", *flags.split()).status == 0
    written = pd.read_csv("out.csv")
    assert_allclose(written["adjusted"], result.adjusted)
    assert written.iloc[:2, -2].tolist() == ["rank", "mean"]


@pytest.mark.parametrize("cause", ["contrasts", "gaps"])
def test_where_exactness_ends_the_default_stays(skewed, cause):
    data, arm, _ = skewed
    design = {"group": np.arange(300) % 3, "contrasts": "control"}
    if cause == "gaps":
        design, data = {"group": arm}, data.assign(rare=data["rare"].mask((arm == 1) & (data.index < 200)))
    result, usual = analyze(data, **design), analyze(data, randomized=False, **design)
    assert_allclose([result.adjusted, result.ci_low], [usual.adjusted, usual.ci_low])
    assert "not exact" in result.notes[0]
    assert cause in result.notes[0]
    assert set(result.to_frame()["evidence"]) == {"mean"}


def test_clusters_that_span_subgroups_are_relabelled_together(rng):
    cluster, sex = np.arange(120) // 6, np.arange(120) % 2
    sex[:24] = 0
    data = rng.normal(size=20)[cluster] + rng.normal(size=120) + 5 * (cluster % 2) * sex
    result = analyze(data, group=cluster % 2, cluster=cluster, by=sex)
    assert (result.samplers, result.reject.tolist()) == (("permutation",), [False, True])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": ROW % 2, "cluster": ROW // 2}, "varies within cluster '0'"),
        ({"group": ROW // 2 % 2, "cluster": ROW // 2, "strata": ROW < 5}, "varies within cluster '2'"),
        ({"predictor": ROW}, "no group is given"),
        ({"group": ROW % 2, "time": True}, "needs no time"),
        ({"group": ROW % 2, "statistic": "classical", "sampler": "wild"}, "tested by relabelling"),
        ({"group": ROW % 2, "statistic": "glm(family=poisson)"}, "cannot relabel"),
        ({"group": ROW % 2, "statistic": "glm(family=poisson)", "covariates": ROW}, "no exact way"),
        ({"group": ROW % 2, "statistic": "adaptive", "randomized": False}, "assigned at random"),
        ({"group": ROW % 2, "randomized": "no"}, "True or False"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        analyze(ROW**2 % 7, **options)


def test_three_events_in_a_small_arm_have_the_hypergeometric_tail():
    events, arm = np.isin(np.arange(200), [0, 1, 2]) * 1.0, np.arange(200) < 20
    assert_allclose(
        analyze(events, group=arm, n_resamples=9999).adjusted, stats.hypergeom.sf(2, 200, 3, 20), atol=1e-3
    )


def test_large_families_count_only_small_pvalues_in_full(rng, monkeypatch):
    data, arm = (
        rng.normal(size=(40, 30)) + np.arange(30) / 20 * (np.arange(40) < 20)[:, None],
        np.arange(40) < 20,
    )
    full = analyze(data, group=arm).pvalues
    monkeypatch.setattr("mtframe._statistics.exact._MOST_CELLS_COUNTED_IN_FULL", 0)
    early = analyze(data, group=arm).pvalues
    assert_allclose(early[full < 0.05], full[full < 0.05])
    assert (early != full).any()
    assert_allclose(early, full, 0.45)  # three standard errors of 50 exceedances


def test_a_tall_table_with_strata(rng):
    row = np.arange(2500)
    y = rng.normal(size=2500) + row % 5 + 0.05 * (row % 2)
    result = analyze(y, group=row % 2, strata=row % 5, statistic="adaptive")
    expected = (
        smf.ols("y ~ I(row % 2) + C(row % 5)", pd.DataFrame({"y": y, "row": row})).fit().pvalues.iloc[-1]
    )
    assert_allclose(result.pvalues, expected, atol=0.08)


@pytest.mark.parametrize("statistic", ["adaptive", "rank"])
def test_irrelevant_adjustments_cost_the_ranks_nothing(skewed, statistic):
    data, arm, age = skewed
    plain = analyze(data["spending"], group=arm, statistic=statistic)
    adjusted = analyze(
        data["spending"], group=arm, statistic=statistic, covariates=age, strata=data.index // 75
    )
    assert_allclose(adjusted.statistic, plain.statistic, 0.1)


def test_a_tiny_change_of_weights_changes_little(rng):
    arm = np.arange(40) % 2
    data = rng.normal(size=(40, 100)) + np.outer(arm, np.arange(100) < 5) * 2.5
    plain = analyze(data, group=arm, n_resamples=199)
    weighted = analyze(data, group=arm, n_resamples=199, weights=[1.001] + [1] * 99)
    assert_allclose([weighted.adjusted, weighted.ci_low], [plain.adjusted, plain.ci_low], atol=0.011)
    assert "Holm" not in str(plain)
    assert "too coarse" in analyze(data, group=arm, n_resamples=199, method="statsmodels:holm").notes[-1]


def test_gaps_are_judged_by_the_design(rng):
    row = np.arange(400)
    site, arm = row < 200, (row % 4 == 0) ^ (row < 200)
    y = pd.DataFrame({"all": rng.normal(size=400), "one site": np.where(site, rng.normal(size=400), np.nan)})
    assert "the test is exact" in analyze(y, group=arm, strata=site).notes[0]
    one_cluster = y["all"].mask(row < 40)
    assert "the test is exact" in analyze(one_cluster, group=row // 40 % 2, cluster=row // 40).notes[0]
    x = np.where(arm & (y["all"] < 0), np.nan, row)
    assert "not exact" in analyze(y["all"], group=arm, covariates=x, accept="many-rows-lost").notes[0]


@pytest.mark.parametrize("statistic", ["adaptive", "moderated"])
def test_awkward_outcomes(rng, statistic):
    arm = np.arange(40) % 2
    data = np.column_stack([arm, np.ones(40), np.full(40, np.nan), rng.normal(size=(40, 3))])
    result = analyze(data, group=arm == 1, statistic=statistic)
    assert result.reject[0]
    assert 0 < result.ci_low[0] <= 1 <= result.ci_high[0]
    assert np.isnan(result.pvalues[1:3]).all()


def test_a_sequence_is_exact_too(skewed):
    data, arm, _ = skewed
    result = analyze(data, group=arm, method="sequence(order=[noise, spending, rare])")
    assert_allclose(result.adjusted[[2, 0, 1]], np.maximum.accumulate(result.pvalues[[2, 0, 1]]))
