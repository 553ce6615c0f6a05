"""Scores whose estimate rests on few rows, or on skewed ones."""

import attrs
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats

import mtframe
from mtframe import InputError
from mtframe_linear import from_scores

QUICK = {"rng": 1, "n_resamples": 199}
EVENTS, ARM = ([1.0] + [0.0] * 9) * 15 + [0.0] * 10, [0] * 150 + [1] * 10


@attrs.frozen
class Shares:
    """A stranger's difference of shares, with whatever else it is given to pass on."""

    further: dict = attrs.Factory(dict)
    roles = ("group",)

    def prepare(self, study):
        weights = (np.array([-1, 1]) / np.bincount(study.groups))[study.groups, None]
        scores = weights * (study.values - study.values.mean(axis=0))
        return from_scores(study, name="Shares", estimate=scores.sum(0), under_null=scores, **self.further)


def test_an_arm_without_events_gets_the_pvalue_of_pearsons_test():
    result = mtframe.analyze(EVENTS, group=ARM, statistic="glm", **QUICK)
    expected = stats.chi2_contingency([[135, 15], [10, 0]], correction=False).pvalue
    assert_allclose(result.textbook_pvalues, expected, atol=0.01)
    assert result.adjusted[0] > 0.2


def test_a_strangers_scores_allow_for_few_events_without_asking():
    assert mtframe.analyze(EVENTS, group=ARM, statistic=Shares(), **QUICK).adjusted[0] > 0.2
    assert mtframe.analyze(EVENTS, group=ARM, statistic=Shares(), sampler="wild", **QUICK).reject[0]


@pytest.mark.parametrize(
    ("further", "message"),
    [
        ({"variances": np.ones((3, 1))}, "variances has shape"),
        ({"variances": -np.ones((160, 1))}, "cannot be negative"),
        ({"leverage": np.zeros((160, 1))}, "goes with variances"),
        ({"skewed": [True, False]}, "skewed has shape"),
    ],
)
def test_wrong_hints_are_refused(further, message):
    with pytest.raises(InputError, match=message):
        mtframe.analyze(EVENTS, group=ARM, statistic=Shares(further), **QUICK)


def test_a_level_of_one_row_gets_the_classical_pvalue_and_a_note(rng):
    table = pd.DataFrame({"y": rng.normal(size=400), "arm": ["c", *np.resize(["a", "b"], 399)]})
    table.loc[0, "y"] = 1.0
    fit = smf.ols("y ~ arm", table).fit()
    result = mtframe.analyze_models({"m": fit}, "arm", **QUICK)
    assert_allclose(result.textbook_pvalues[1], fit.pvalues["arm[T.c]"], atol=0.02)
    assert not result.reject[1]
    assert any(
        "Too few rows" in note and "arm[T.c]. Their effective number is as low as 1.0" in note
        for note in result.notes
    )


def test_dummies_for_single_periods_are_not_significant_on_noise(rng):
    unit, period = np.divmod(np.arange(800), 40)
    table = pd.DataFrame({"y": rng.normal(size=800), "unit": unit, "period": period})
    table = table.assign(**{f"e{k}": (unit % 2) * (period == k) for k in (30, 31, 32)})
    fit = smf.ols("y ~ e30 + e31 + e32 + C(period) + C(unit)", table).fit()
    result = mtframe.analyze_models({"y": fit}, ["e30", "e31", "e32"], time="period", **QUICK)
    assert result.pvalues.min() > 0.01


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_large_linear_predictor_is_no_separation(rng, family):
    z = rng.lognormal(0, 1.3, 1000)
    x = (rng.random(1000) < z**2 / (1 + z**2)) * 1.0
    y = (
        (rng.random(1000) < special.expit(2 - z)) * 1.0
        if family == "binomial"
        else rng.poisson(np.exp(2 - z))
    )
    law = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    fit = sm.GLM(y, np.column_stack([np.ones(1000), x, z]), law).fit()
    assert np.abs(fit.predict(which="linear")).max() > 25
    result = mtframe.analyze(y, group=x, covariates=z, statistic=f"glm(family={family})", **QUICK)
    assert_allclose(result.estimate, np.exp(fit.params[1]), 1e-5)
    assert_allclose(result.statistic, fit.tvalues[1], atol=0.15)
    assert not any("Separated" in note for note in result.notes)


def test_a_stratum_without_events_does_not_separate_the_tested_term(rng):
    site, x = np.arange(300) % 3, np.arange(300) % 2
    y = (rng.random(300) < 0.3 + 0.1 * x) * (site > 0) * 1.0
    whole = mtframe.analyze(y, group=x, strata=site, statistic="glm", **QUICK)
    rest = mtframe.analyze(y[site > 0], group=x[site > 0], strata=site[site > 0], statistic="glm", **QUICK)
    assert_allclose([whole.estimate, whole.statistic], [rest.estimate, rest.statistic], 0.01)


def test_a_correlation_against_its_columns_long_tails_is_doubted_more(rng):
    common, own = rng.normal(size=(400, 1)), rng.normal(size=(400, 2))
    against, along = (
        mtframe.analyze(normals + 2 * np.maximum(normals, 0), statistic="correlation", **QUICK)
        for normals in (common * [1, sign] + own for sign in (-1, 1))
    )
    assert against.pvalues[0] / against.textbook_pvalues[0] > max(
        along.pvalues[0] / along.textbook_pvalues[0], 1
    )


def test_a_function_keeps_its_groups_sizes_where_gaps_are_uneven(rng):
    values, sizes = rng.normal(size=120), set()
    values[72:] = np.nan

    def difference(first, second):
        sizes.add((len(first), len(second)))
        return second.mean(axis=0) - first.mean(axis=0)

    result = mtframe.analyze(
        values, group=np.arange(120) >= 60, statistic=difference, rng=1, n_resamples=1999
    )
    assert sizes == {(60, 12)}
    assert_allclose(result.pvalues, stats.ttest_ind(values[:60], values[60:72]).pvalue, atol=0.035)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_an_arm_with_one_event_costs_no_power(family):
    row, arm = np.arange(200) % 100, np.arange(200) >= 100
    events = pd.DataFrame({"rare": row < np.where(arm, 40, 1), "common": row >= np.where(arm, 40, 70)})
    assert mtframe.analyze(events, group=arm, statistic=f"glm(family={family})", **QUICK).reject.all()
