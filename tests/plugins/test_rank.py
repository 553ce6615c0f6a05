"""The rank tests against SciPy and R's multtest."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe.extend import Problem
from obvious import REPOSITORY, Replay

ROWS = np.arange(40)
TWO, THREE, X = (ROWS < 15) * 1, ROWS % 3, np.random.default_rng(1).integers(12, size=40) ** 2
DESIGNS = {
    "one sample": {"popmean": 1},
    "two groups": {"group": TWO},
    "three groups": {"group": THREE},
    "predictor": {"predictor": X},
}


@pytest.fixture(params=["plain", "ties", "ties and gaps"])
def data(request, rng):
    values = 3 * rng.normal(size=(40, 3)) + 1.5 + 2 * TWO[:, None]
    values = values.round() if "ties" in request.param else values
    if "gaps" in request.param:
        values[:, 1:][rng.random((40, 2)) < 0.2] = np.nan
    return values


def by_scipy(y, alternative="two-sided", popmean=0, group=None, predictor=None):
    has = ~np.isnan(y)
    if predictor is not None:
        return stats.spearmanr(predictor[has], y[has], alternative=alternative)
    if group is None:
        return stats.wilcoxon(
            y[has] - popmean, correction=False, method="asymptotic", alternative=alternative
        )
    samples = [y[has & (group == code)] for code in range(group.max() + 1)]
    if len(samples) > 2:
        return stats.kruskal(*samples)
    return stats.mannwhitneyu(
        *samples[::-1], use_continuity=False, method="asymptotic", alternative=alternative
    )


def rank(data, **options):
    return mtframe.analyze(data, **{"statistic": "rank", "n_resamples": 99, "rng": 0} | options)


@pytest.mark.parametrize(
    ("name", "alternative"),
    [(name, side) for name in DESIGNS for side in ("two-sided", "greater", "less") if name != "three groups"]
    + [("three groups", "two-sided")],
)
def test_raw_pvalues_equal_scipys(data, name, alternative):
    expected = [by_scipy(y, alternative, **DESIGNS[name]).pvalue for y in data.T]
    assert_allclose(rank(data, alternative=alternative, **DESIGNS[name]).pvalues, expected, rtol=1e-10)


def test_statistics_and_estimates_are_the_textbook_ones(data):
    def scipys(**design):
        return np.array([by_scipy(y, **design).statistic for y in data.T])

    assert_allclose(rank(data, group=THREE).statistic, scipys(group=THREE))
    assert_allclose(rank(data, predictor=X).estimate, scipys(predictor=X))
    pairs = (~np.isnan(data[:15])).sum(axis=0) * (~np.isnan(data[15:])).sum(axis=0)
    assert_allclose(rank(data, group=TWO).estimate, 2 * scipys(group=TWO) / pairs - 1)
    n = (np.abs(data) > 0).sum(axis=0)
    assert_allclose(rank(data).estimate, 4 * scipys(alternative="greater") / (n * (n + 1)) - 1)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_resample_equals_scipy_on_the_resampled_table(data, name, rng):
    design, order, signs = DESIGNS[name], rng.permutation(40), rng.choice([-1, 1], 40)
    if name == "one sample":
        sampler, redone = Replay("flip", lambda units: signs), [by_scipy((y - 1) * signs) for y in data.T]
    else:
        sampler = Replay("relabel", lambda units: units.labels[order])
        redone = [by_scipy(y, **{role: values[order] for role, values in design.items()}) for y in data.T]
    (null,) = Problem.from_data(data, statistic="rank", sampler=sampler, **design).nulls
    assert_allclose(null.pvalues[0], [each.pvalue for each in redone], rtol=1e-7)


def test_the_exact_test_equals_multtest():
    """Recorded from multtest 2.54.0: mt.maxT(x, c(rep(0, 5), rep(1, 6)), test = "wilcoxon", B = 0)."""
    table = pd.read_csv(REPOSITORY / "tests/data/multtest_wilcoxon.csv")
    result = rank(table.filter(like="X").T, group=np.arange(11) >= 5, n_resamples=9999)
    assert [attrs.astuple(audit)[:3] for audit in result.audit] == [("permutation", 462, True)]
    assert_allclose(result.statistic, table["teststat"], rtol=1e-12)
    # multtest does not floor its adjusted p-values at the asymptotic raw ones.
    assert_allclose(result.adjusted, np.maximum(table["adjp"], result.pvalues), rtol=1e-12)
    assert (table["adjp"] > result.pvalues).sum() >= 4


@pytest.mark.parametrize("unit", [1, 0.1, 1e-7, 1 / 3])
def test_pairs_keep_their_ties_in_any_unit(unit, rng):
    before, after = rng.integers(100, 108, size=(2, 25, 4))
    result = rank(unit * np.vstack([before, after]), group=np.arange(50) // 25, strata=np.arange(50) % 25)
    assert_allclose(result.pvalues, [by_scipy(y).pvalue for y in (after - before).T * 1.0])


def test_an_increasing_transformation_changes_nothing(data):
    assert_array_equal(rank(np.exp(20 * data), group=TWO).adjusted, rank(data, group=TWO).adjusted)


def test_an_outcome_that_misses_a_group_is_not_tested(data):
    data[TWO == 1, 0] = np.nan
    assert_array_equal(np.isnan(rank(data, group=TWO).pvalues), [True, False, False])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": X}, "cannot take covariates"),
        ({"group": None, "predictor": X, "strata": THREE}, "cannot take strata"),
        ({"cluster": ROWS // 5}, "cannot take cluster"),
        ({"sampler": "wild"}, "takes only 'relabel'"),
        ({"group": THREE, "alternative": "less"}, "no direction"),
    ],
)
def test_what_it_cannot_do_is_refused(options, cause, rng):
    with pytest.raises(mtframe.InputError, match=cause):
        rank(rng.normal(size=(40, 2)), **{"group": TWO} | options)


def test_repeated_measures_get_friedmans_test(rng):
    wide = (2 * rng.normal(size=(12, 4)) + [0, 0, 1, 2]).round()
    result = rank(wide.ravel(), group=np.arange(48) % 4, strata=np.arange(48) // 4)
    assert result.description.startswith("Friedman test")
    assert_allclose([result.statistic[0], result.pvalues[0]], stats.friedmanchisquare(*wide.T))


def test_strata_get_van_elterens_test(data):
    result = rank(data, group=TWO, strata=THREE)
    for y, got in zip(data.T, result.statistic, strict=True):
        excess = variance = 0.0
        for stratum in range(3):
            first, second = (y[(stratum == THREE) & (g == TWO) & ~np.isnan(y)] for g in (0, 1))
            n, pairs = len(first) + len(second), len(first) * len(second)
            excess += (stats.mannwhitneyu(second, first).statistic - pairs / 2) / (n + 1)
            variance += pairs / 12 / (n + 1) * stats.tiecorrect(stats.rankdata([*first, *second]))
        assert_allclose(got, excess / np.sqrt(variance))


def test_each_pair_of_a_contrast_is_ranked_on_its_own(data):
    result = rank(data, group=THREE, contrasts="pairwise")
    options = {"use_continuity": False, "method": "asymptotic", "nan_policy": "omit"}
    pairs = [
        stats.mannwhitneyu(data[j == THREE], data[i == THREE], **options) for i, j in ((0, 1), (0, 2), (1, 2))
    ]
    assert_allclose(result.pvalues, np.transpose([test.pvalue for test in pairs]).ravel())
    alone = rank(data[THREE < 2], group=THREE[THREE < 2])
    assert_allclose([result.estimate[::3], result.n[::3]], [alone.estimate, alone.n])
    with pytest.raises(mtframe.InputError, match="must weight just two"):
        rank(data, group=THREE, contrasts={"any": [-2, 1, 1]})


@pytest.mark.parametrize("group", [TWO, THREE], ids=["two", "three"])
def test_clusters_of_one_row_change_nothing(rng, group):
    data = rng.normal(size=(40, 2)).round(1)
    clustered, plain = rank(data, group=group, cluster=ROWS, randomized=True), rank(data, group=group)
    assert_allclose([clustered.statistic, clustered.estimate], [plain.statistic, plain.estimate])


def test_a_third_arm_that_is_all_ties_leaves_a_pair_alone(rng):
    arm = np.repeat([0, 1, 2], [8, 8, 60])
    data = rng.lognormal(size=(76, 10)) * (arm < 2)[:, None] + np.outer(arm == 1, np.arange(10) / 5)
    options = {"statistic": "rank", "rng": 1}
    within = mtframe.analyze(data, group=arm, contrasts={"pair": [-1, 1, 0]}, **options)
    assert_allclose(
        within.adjusted, mtframe.analyze(data[:16], group=arm[:16], **options).adjusted, atol=0.025
    )
