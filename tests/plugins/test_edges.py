"""Values at the edge: p-values at α, constant arms, infinite values and arms of one row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import mtframe

QUICK = {"n_resamples": 19, "rng": 1}
ROWS = np.arange(24)


@pytest.mark.parametrize("alpha", [0.05, 0.1])
def test_benjamini_and_hochberg_reject_at_their_line(alpha):
    for m, k in [(3, 3), (6, 6), (12, 12), (5, 3), (10, 7), (20, 3)]:
        pvalues = np.where(np.arange(m) < k, round(alpha * k / m, 10), 0.9)
        assert mtframe.adjust(pvalues, method="bonferroni+fdr", alpha=alpha).reject.sum() == k
        assert not mtframe.adjust(pvalues * (1 + 1e-12), method="bonferroni+fdr", alpha=alpha).reject.any()


def test_the_k_fwer_rejects_at_its_line():
    assert mtframe.adjust([0.05] * 3, method="bonferroni+k-fwer(k=3)").reject.all()


ARMS = np.repeat(list("abcd"), 4)
VARYING = [4, 6, 5, 7]


@pytest.mark.parametrize("clusters", [None, np.arange(16) // 2])
@pytest.mark.parametrize(("a", "c"), [(5, 5), (0.3, 0.1 + 0.2), (1e6 + 0.1, 1e6 + 0.1)])
def test_two_equal_constant_arms_have_no_t(a, c, clusters):
    y = np.r_[[a] * 4, [a + 1] * 4, [c] * 4, a + np.array(VARYING)]
    result = mtframe.analyze(y, group=ARMS, cluster=clusters, contrasts="control", reference="a", **QUICK)
    assert np.isnan(result.pvalues).tolist() == [False, True, False]
    assert "no variation" in " ".join(result.notes)


def test_two_equal_constant_arms_have_no_rank_test():
    y = np.r_[[5] * 4, [6] * 4, [5] * 4, VARYING]
    result = mtframe.analyze(y, group=ARMS, contrasts="control", reference="a", statistic="rank", **QUICK)
    assert np.isnan(result.pvalues).tolist() == [False, True, False]


def test_equal_constant_arms_add_nothing_to_welchs_f():
    y = np.r_[[0.3] * 4, [1, 2, 4, 3], [0.1 + 0.2] * 4, VARYING]
    nearly = y + 1e-6 * np.tile([-1, 1], 8)
    expected = anova_oneway(nearly.reshape(4, 4), use_var="unequal")
    assert_allclose(mtframe.analyze(y, group=ARMS, **QUICK).statistic, expected.statistic, rtol=1e-5)


@pytest.fixture(params=[np.float64, np.float32])
def logs(request, rng):
    values = rng.normal(size=24).astype(request.param)
    values[[0, 3, 4]], values[7] = -np.inf, np.inf
    return values


def test_ranks_take_infinite_values(logs):
    def pvalue(**roles):
        return mtframe.analyze(logs, statistic="rank", **roles, **QUICK).pvalues

    asymptotic, exactly = {"method": "asymptotic"}, logs.astype(float)
    two = stats.mannwhitneyu(exactly[::2], exactly[1::2], use_continuity=False, **asymptotic)
    assert_allclose(pvalue(group=ROWS % 2), two.pvalue)
    assert_allclose(pvalue(group=ROWS % 3), stats.kruskal(*exactly.reshape(8, 3).T).pvalue)
    assert_allclose(pvalue(predictor=ROWS), stats.spearmanr(ROWS, exactly).pvalue)
    assert_allclose(pvalue(), stats.wilcoxon(exactly, **asymptotic).pvalue)
    paired = stats.wilcoxon(exactly[::2], exactly[1::2], **asymptotic)
    assert_allclose(pvalue(group=ROWS % 2, strata=ROWS // 2), paired.pvalue)


@pytest.mark.parametrize(
    "options",
    [
        {"group": ROWS % 2, "strata": ROWS // 6},
        {"group": ROWS % 3, "contrasts": "pairwise"},
        {"group": ROWS % 2, "covariates": np.sin(ROWS), "randomized": True},
        {"statistic": "correlation(method=spearman)"},
    ],
)
def test_infinite_values_rank_as_the_most_extreme(logs, options):
    table = pd.DataFrame({"y": logs, "z": np.cos(ROWS), "none": -np.inf})
    options = {"statistic": "rank", **options, **QUICK}
    got, expected = mtframe.analyze(table, **options), mtframe.analyze(table.clip(-50, 50), **options)
    assert_allclose([got.pvalues, got.adjusted], [expected.pvalues, expected.adjusted])


@pytest.mark.parametrize("options", [{}, {"statistic": "rank"}, {"covariates": "x"}, {"reference": "c"}])
def test_an_arm_of_one_row_costs_only_its_contrasts(rng, options):
    table = pd.DataFrame({"y": rng.normal(size=19), "x": rng.normal(size=19), "arm": [*"abd" * 6, "c"]})
    shared = {"outcomes": "y", "group": "arm", "contrasts": "pairwise", **QUICK}
    result = mtframe.analyze(table, **shared, **options)
    expected = mtframe.analyze(table[:-1], **shared, **(options | {"reference": None}))
    lone = np.array(["c" in label for label in result.hypotheses])
    assert np.isnan(result.pvalues[lone]).all()
    assert_array_equal(result.adjusted[~lone], expected.adjusted)
    assert "group of one row (c)" in " ".join(result.notes)


def test_an_arm_of_one_row_in_one_subgroup(rng):
    y, arm = rng.normal(size=23), [*"abc" * 4, *"ab" * 5, "c"]
    result = mtframe.analyze(
        y, group=arm, by=np.arange(23) >= 12, contrasts="control", reference="a", **QUICK
    )
    assert np.isnan(result.textbook_pvalues).tolist() == [False, False, False, True]
    assert_allclose(
        result.textbook_pvalues[1], stats.ttest_ind(y[12:22:2], y[13:22:2], equal_var=False).pvalue
    )


@pytest.mark.parametrize("contrasts", [None, "pairwise"])
@pytest.mark.parametrize("label", ["PLACEBO", "placebo ", "plcebo", "palcebo", "Low_Dose", "lowdose"])
def test_a_mistyped_arm_is_an_error(rng, label, contrasts):
    with pytest.raises(
        mtframe.InputError, match=f"{label!r}, which looks like a mistyped|spacing: .*{label!r}"
    ):
        mtframe.analyze(rng.normal(size=9), group=["placebo", "low dose"] * 4 + [label], contrasts=contrasts)


@pytest.mark.parametrize(
    ("label", "other"),
    [("Arm C", "Arm B"), ("DrugC", "DrugB"), ("100 mg", "10 mg"), ("untreated", "treated"), ("CD4-", "CD4+")],
)
def test_a_similar_arm_is_not_mistyped(rng, label, other):
    result = mtframe.analyze(
        rng.normal(size=9), group=["0", other] * 4 + [label], contrasts="control", reference="0", **QUICK
    )
    assert np.isnan(result.pvalues).sum() == 1
