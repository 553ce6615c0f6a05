"""The sampler `normal`, and `analyze_estimates`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe import Endpoint, InputError, analyze_estimates

DRAWS = 99_999
ERROR = 4 * 0.5 / np.sqrt(DRAWS)
SINGLE = {"method": "empirical+single-step", "n_resamples": DRAWS, "rng": 0}


def codes(result):
    return {note.code for note in result.notes}


def beyond(z, correlations, df=np.inf):
    """The chance that the largest |statistic| exceeds each of `z`."""
    law = stats.multivariate_t(shape=correlations, df=min(df, 1e7), seed=0, allow_singular=True)
    return [1 - law.cdf(np.full(len(z), each), lower_limit=np.full(len(z), -each)) for each in np.abs(z)]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_estimates_agree_with_dunnetts_test(rng, alternative):
    sizes = np.array([9, 4, 6, 7])
    control, *arms = (rng.normal(mean, size=n) for mean, n in zip([0, 1.5, -1, 0.3], sizes, strict=True))
    pooled = sum(np.var(each) * len(each) for each in (control, *arms)) / (df := sizes.sum() - 4)
    estimates, covariance = [a.mean() - control.mean() for a in arms], np.diag(1 / sizes[1:]) + 1 / sizes[0]
    found = analyze_estimates(estimates, pooled * covariance, df, alternative=alternative, **SINGLE)
    dunnett = stats.dunnett(*arms, control=control, alternative=alternative, random_state=0)
    assert_allclose(found.adjusted, dunnett.pvalue, atol=ERROR)
    assert_allclose([found.ci_low, found.ci_high], dunnett.confidence_interval(), atol=0.02)


def test_estimates_agree_with_the_multivariate_t():
    correlations, t = np.array([[1, -0.8, 0.3], [-0.8, 1, 0], [0.3, 0, 1]]), np.array([3.0, -2.2, 1])
    errors = np.array([1e-9, 1, 1e9])
    found = analyze_estimates(t * errors, correlations * np.outer(errors, errors), df=5, **SINGLE)
    assert_allclose(found.adjusted, beyond(t, correlations, 5), atol=ERROR)
    assert_allclose(found.pvalues, 2 * stats.t.sf(abs(t), 5))


def test_labels_are_matched_by_name(rng):
    x = pd.DataFrame(rng.normal(size=(50, 4)) * [1, 2, 3, 4], columns=list("abcd"))
    fit = sm.OLS(x["a"] / 2 + rng.normal(size=50), x).fit()
    shuffled = fit.cov_params().loc[list("dbca"), list("cadb")]
    found = analyze_estimates(fit.params[["c", "a"]], shuffled, fit.df_resid, rng=0)
    assert found.hypotheses == ("c", "a")
    assert_allclose(found.pvalues, fit.pvalues[["c", "a"]])
    again = analyze_estimates(fit.params[["c", "a"]], shuffled, fit.df_resid, **found.settings)
    assert_array_equal(again.adjusted, found.adjusted)
    assert "normal or t law" in found.methods()
    assert len(found.table()) == 2


def test_a_missing_estimate_is_not_counted():
    found = analyze_estimates([2.0, np.nan], [[1, np.nan], [np.nan, np.nan]], **SINGLE)
    assert_allclose(found.adjusted, [2 * stats.norm.sf(2), np.nan], atol=ERROR)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [[1, 2], [2, 1]]), "covariance matrix"),
        (([1, 2], [[1, 0.5], [0.1, 1]]), "symmetric"),
        (([1, 2], [[1, 0], [0, 0]]), "variance positive"),
        (([1, np.inf], np.eye(2)), "finite"),
        (([1, 2], np.eye(3)), "covariance matrix"),
        (([1, 2], np.eye(2), 0), "df must be"),
        (({"a": 1, "z": 2}, pd.DataFrame(np.eye(2), list("ab"), list("ab"))), "lack z"),
        (([], []), "list of numbers"),
    ],
)
def test_bad_estimates_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        analyze_estimates(*arguments)


def test_estimates_cannot_be_resampled():
    with pytest.raises(InputError, match="only estimates"):
        analyze_estimates([1, 2], np.eye(2), sampler="permutation")


@pytest.mark.parametrize("clustered", [False, True])
def test_the_normal_law_has_the_sandwichs_correlations(rng, clustered):
    """Of two outcomes with gaps, in two contrasts, which statsmodels fits as one stacked model."""
    n = 900
    cluster, x = np.arange(n) // (3 if clustered else 1), rng.normal(size=n)
    arm = cluster % 3
    y = (rng.normal(size=(n, 2)) / 2 + rng.normal(size=(n, 1))[cluster]) * (1 + (arm == 0))[:, None]
    y += (x + 0.3 * (arm == 1))[:, None]
    y[rng.random(y.shape) < 0.2] = np.nan
    design = {
        "group": arm,
        "contrasts": "control",
        "covariates": x,
        "cluster": cluster if clustered else None,
    }
    found = mtframe.analyze(y, sampler="normal", **design, **SINGLE)

    terms, has = np.kron(np.eye(2), np.c_[arm == 1, arm == 2, np.ones(n), x]), ~np.isnan(y.T.ravel())
    groups = {"groups": np.tile(cluster, 2)[has]}
    fit = sm.OLS(y.T.ravel()[has], terms[has]).fit(cov_type="cluster", cov_kwds=groups)
    places = [int(np.abs(fit.params - each).argmin()) for each in found.estimate]
    correlations = (fit.cov_params() / np.outer(fit.bse, fit.bse))[np.ix_(places, places)]
    assert_allclose(found.adjusted, beyond(stats.norm.isf(found.pvalues / 2), correlations), atol=ERROR)


def test_endpoints_on_opposite_sides_are_mirrored(rng):
    y = rng.normal(size=2000) + 0.08 * (arm := np.arange(2000) % 2)
    table = pd.DataFrame({"up": y, "down": -y, "arm": arm})

    def ratio(better):
        endpoints = [Endpoint("up", better="higher"), Endpoint("down", better=better)]
        found = mtframe.analyze(table, group="arm", outcomes=endpoints, sampler="normal", **SINGLE)
        return found.adjusted[0] - found.pvalues[0], found.pvalues[0]

    assert ratio("lower")[0] == pytest.approx(0, abs=ERROR)  # one test, twice
    excess, raw = ratio("higher")
    assert excess == pytest.approx(raw, abs=ERROR)  # two that exclude each other


@pytest.mark.parametrize("calibrator", ["step-down", "k-fwer(k=2)", "fdr", "fdp(gamma=0.2)"])
def test_the_normal_law_decides_as_resampling_does(rng, calibrator):
    group = np.arange(600) % 2
    y = rng.normal(size=(600, 12)) + rng.normal(size=(600, 1)) + np.outer(group, np.arange(12) < 6)
    found, usual = (
        mtframe.analyze(y, group=group, method=f"empirical+{calibrator}", sampler=sampler, rng=0)
        for sampler in ("normal", "wild")
    )
    assert_allclose(found.adjusted, usual.adjusted, atol=0.04)
    assert found.reject[:6].all()


@pytest.mark.parametrize("design", [{"statistic": "rank"}, {"randomized": True}])
def test_the_normal_law_needs_estimates_that_are_sums(rng, design):
    with pytest.raises(InputError, match="Leave"):
        mtframe.analyze(rng.normal(size=(60, 2)), sampler="normal", **{"group": np.arange(60) % 2} | design)


@pytest.mark.parametrize("design", ["plain", "covariate", "contrasts", "ratio"])
def test_a_small_arm_without_events_shows_no_effect(rng, design):
    rows = np.arange(10_100)
    table = pd.DataFrame({"y": 1.0 * (rows % 50 == 0) * (rows < 10_000), "x": rng.random(10_100) + 1})
    options = {
        "plain": {"outcomes": ["y"]},
        "covariate": {"covariates": "x"},
        "contrasts": {"outcomes": ["y"], "contrasts": "control", "group": rows // 5000},
        "ratio": {"outcomes": [Endpoint("y", per="x")]},
    }[design]
    found = mtframe.analyze(table, n_resamples=199, rng=0, **{"group": rows >= 10_000} | options)
    assert found.textbook_pvalues[-1] < 1e-6
    assert not found.reject.any()  # 100 rows at a rate of 2% have no event 13% of the time


def test_estimates_with_their_own_df_share_no_variance():
    found = analyze_estimates(np.linspace(3, 8, 20), np.eye(20), [4] * 20, **SINGLE | {"n_resamples": 9999})
    assert_allclose(found.adjusted, 1 - (1 - found.pvalues) ** 20, atol=0.02)
