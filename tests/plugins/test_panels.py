"""Rows that recur: panels, repeated visits, and the caution on neighbouring rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal, stats

import mtframe

QUICK = {"rng": 1, "n_resamples": 199}


@pytest.fixture
def panel(rng):
    firm, period = np.divmod(np.arange(6000), 100)
    x, y = (rng.normal(size=60)[firm] + rng.normal(size=100)[period] + rng.normal(size=6000) for _ in "xy")
    return pd.DataFrame({"firm": firm, "period": period, "x": x, "y": y})


def test_time_with_cluster_clusters_both_ways(panel):
    result = mtframe.analyze(panel, outcomes="y", predictor="x", cluster="firm", time="period", **QUICK)
    fit = smf.ols("y ~ x", panel).fit()
    both, one = (
        fit.get_robustcov_results("cluster", groups=panel[columns].to_numpy()).tvalues[1]
        for columns in (["firm", "period"], "firm")
    )
    # The variance along time is that of blocks of periods, widened for what dependence they may have left.
    assert 1 <= both / result.statistic[0] <= 1.2
    assert abs(result.statistic[0]) < 0.9 * abs(one)
    assert not any("several rows" in note for note in result.notes)


def test_a_panel_declared_by_time_alone_is_refused(panel):
    for table, name in ((panel, "firm"), (panel.drop(columns="firm"), "place in the period")):
        with pytest.raises(mtframe.InputError, match=f"same {name} .* cluster"):
            mtframe.analyze(table, outcomes="y", predictor="x", time="period", **QUICK)


@pytest.mark.parametrize("gaps", [False, True])
def test_contrasts_of_visits_are_paired_tests(rng, gaps):
    wide = rng.normal(size=(15, 1)) + rng.normal(size=(15, 3)) * [0.2, 0.2, 3] + [0, 0.4, 0]
    if gaps:
        wide[[0, 5], [2, 1]] = np.nan
    table = pd.DataFrame({"y": wide.ravel(), "id": np.repeat(range(15), 3), "visit": ["a", "b", "c"] * 15})
    shuffled = table.sample(frac=1, random_state=1)
    result = mtframe.analyze(shuffled, group="visit", strata="id", contrasts="pairwise", **QUICK)
    paired = [stats.ttest_rel(wide[:, j], wide[:, i], nan_policy="omit") for i, j in ((0, 1), (0, 2), (1, 2))]
    assert_allclose(result.textbook_pvalues, [test.pvalue for test in paired])
    assert result.reject.tolist() == [True, False, False]


@pytest.mark.parametrize("randomised", [True, False])
def test_neighbouring_rows_matter_only_if_the_tested_term_follows_them(rng, randomised):
    drifting = signal.lfilter([1], [1, -0.8], rng.normal(size=(400, 3)), axis=0)
    arm = np.arange(400) < 200
    result = mtframe.analyze(
        drifting, group=rng.permutation(arm) if randomised else arm, accept="autocorrelation", **QUICK
    )
    assert any(note.remedy for note in result.notes) != randomised


def test_a_panel_of_two_periods_is_refused(panel):
    with pytest.raises(mtframe.InputError, match="2 periods are too few"):
        mtframe.analyze(panel[panel["period"] < 2], predictor="x", cluster="firm", time="period")
