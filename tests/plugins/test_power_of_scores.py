"""Effects that a textbook test finds, and that the accurate tests of scores must not hide."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mtframe
from mtframe_combiners import Sets
from mtframe_models import FittedModels


def unit(values):
    return (values - values.mean()) / np.linalg.norm(values - values.mean())


@pytest.fixture
def near_copies(rng):
    first = np.append(rng.lognormal(size=1993), rng.uniform(300, 500, 7))
    return first, first + rng.normal(0, 4, 2000)


def test_a_strong_correlation_of_long_tailed_columns_is_found(near_copies):
    result = mtframe.analyze(
        np.column_stack(near_copies),
        statistic="correlation",
        n_resamples=999,
        rng=1,
        accept="autocorrelation",
    )
    assert result.pvalues[0] < 1e-6
    assert result.reject[0]
    assert 0.9 < result.ci_low[0] < result.estimate[0] < result.ci_high[0] <= 1


def test_only_a_weak_pearson_correlation_of_two_long_tails_is_refused(rng):
    normal = rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 3))
    table = {"a": np.exp(normal[:, 0] / 2), "b": np.exp(normal[:, 1] / 2), "c": normal[:, 2]}
    with pytest.raises(mtframe.InputError, match=r"long tail in a ~ b\. .*spearman") as refusal:
        mtframe.analyze(table, statistic="correlation", n_resamples=19, rng=1)
    assert refusal.value.code == "long-tailed-correlation"
    assert mtframe.analyze(
        table, statistic="correlation(method=spearman)", n_resamples=19, rng=1
    ).reject.all()


def test_it_is_found_if_two_rows_carry_it_and_the_rest_agree(rng):
    first = np.append(rng.lognormal(0, 1.5, 98), [150, 160])
    table = np.column_stack([first, first * rng.lognormal(0, 0.1, 100)])
    assert mtframe.analyze(table, statistic="correlation", n_resamples=199, rng=1).pvalues[0] < 0.05


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("slips", [1, 3])
def test_a_few_rows_with_a_code_for_missing_make_no_correlation(slips, partial, rng):
    table = rng.normal(size=(200, 3))
    table[:slips, :2] = 99999
    result = mtframe.analyze(
        table[:, :2],
        covariates=table[:, 2] if partial else None,
        statistic="correlation",
        n_resamples=199,
        rng=1,
        accept=["missing-codes", "autocorrelation"],
    )
    assert result.estimate[0] > 0.99
    assert not result.reject[0]


@pytest.fixture
def survival(rng):
    x = np.column_stack([np.repeat([0.0, 1.0], [160, 40]), rng.normal(size=200)])
    times, ends = rng.exponential(size=200) / np.exp(x @ [-1, 0.7]), rng.exponential(0.7, 200)
    return np.minimum(times, ends), x, times < ends


def null_scores(model):
    return FittedModels({"m": model.fit()}, "x1").models["m"].under_null(0)[0]


def test_coxs_null_scores_give_the_log_rank_test(survival):
    times, x, died = survival
    model = sm.PHReg(times, x[:, :1], status=died)
    scores = null_scores(model)
    information = -model.hessian(np.zeros(1))[0, 0]
    assert scores.sum() ** 2 * information == pytest.approx(sm.duration.survdiff(times, died, x[:, 0])[0])


def test_beside_a_covariate_they_give_the_step_from_statsmodels_null_fit(survival):
    times, x, died = survival
    model = sm.PHReg(times, x, status=died)
    scores = null_scores(model)
    null = np.append(0, sm.PHReg(times, x[:, 1:], status=died).fit().params)
    assert_allclose(scores.sum(), np.linalg.solve(-model.hessian(null), model.score(null))[0], rtol=1e-5)


def test_the_mean_of_a_set_of_events_is_not_biased_by_a_small_arm(rng):
    options = {"group": np.arange(200) >= 160, "statistic": "glm", "alternative": "less", "n_resamples": 39}
    combine = Sets({"all": range(200)}, "mean")
    tables = ((rng.random((200, 200)) < 0.1) * 1.0 for _ in range(30))
    adjusted = [mtframe.analyze(table, combine=combine, rng=1, **options).adjusted[0] for table in tables]
    assert np.mean(adjusted) > 0.5 - 3 * np.sqrt(1 / 12 / 30)


def test_a_giant_that_agrees_with_the_other_rows_hides_no_correlation(rng):
    first = np.append(rng.lognormal(size=399), 400)
    table = np.column_stack([first, first * rng.lognormal(0, 0.5, 400)])
    result = mtframe.analyze(table, statistic="correlation", n_resamples=199, rng=1)
    assert result.pvalues[0] < 0.001
    assert result.ci_low[0] > 0.5


def test_a_cox_interval_near_no_effect_is_about_walds(rng):
    times = np.tile(rng.exponential(size=60), 2) * np.exp(rng.normal(0, 0.02, 120))
    fit = sm.PHReg(times, np.repeat([0.0, 1.0], 60)[:, None]).fit()
    result = mtframe.analyze_models({"death": fit}, "x1", method="bonferroni", n_resamples=19, rng=1)
    assert abs(fit.params[0]) < 0.03
    assert_allclose([result.ci_low[0], result.ci_high[0]], fit.conf_int()[0], atol=0.06)
