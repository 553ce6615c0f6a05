"""Fitted models: further kinds, matching their rows, naming their terms, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import mtframe
from mtframe import InputError
from mtframe_models._cox import cox_scores


def analyze(fits, terms, **options):
    fits = fits if isinstance(fits, dict) else {"m": fits}
    return mtframe.analyze_models(fits, terms, rng=1, n_resamples=199, **options)


@pytest.fixture
def villages(rng):
    village = np.repeat(np.arange(40), 20)
    y, age = rng.normal(size=40)[village] + rng.normal(size=800), rng.normal(size=800)
    return pd.DataFrame(
        {"g": village, "t": village % 2, "y": y, "age": age, "arm": np.resize(list("abc"), 800)}
    )


def survival(rng, n):
    table = pd.DataFrame({"x": rng.random(n) < 0.4, "z": rng.normal(size=n), "site": rng.integers(3, size=n)})
    table["entry"] = rng.integers(3, size=n) + 0.5
    table["end"] = np.ceil(table["entry"] + 5 * rng.exponential(np.exp(-table["z"] / 2 - table["x"] / 5)))
    return table.assign(x=table["x"] * 1, died=(rng.random(n) < 0.7) * 1)


def slow_cox_scores(table, params, ties):
    """Each death's contribution to each row at risk, one at a time."""
    x, scores = table[["x", "z"]].to_numpy(), np.zeros((len(table), 2))
    for (site, time), deaths in table[table["died"] == 1].groupby(["site", "end"]):
        at_risk = ((table["site"] == site) & (table["entry"] <= time) & (table["end"] >= time)).to_numpy()
        dying = table.index.isin(deaths.index)
        for k in range(len(deaths)):
            risk = np.exp(x @ params) * at_risk * (1 - dying * k / len(deaths) * (ties == "efron"))
            centred = x - np.average(x, 0, risk)
            scores += centred * (dying / len(deaths) - risk / risk.sum())[:, None]
    return scores


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_scores_with_ties_strata_and_late_entry(rng, ties):
    table = survival(rng, 150)
    fit = smf.phreg("end ~ x + z", table, status="died", entry="entry", strata="site", ties=ties).fit()
    scores, _ = cox_scores(fit.model, fit.params, table["site"].to_numpy())
    assert_allclose(scores, slow_cox_scores(table, fit.params, ties), atol=1e-10)
    assert_allclose(scores.sum(axis=0), 0, atol=1e-6)


def test_a_cox_model_has_the_robust_score_test_and_the_sandwich_error(rng):
    table = survival(rng, 2000)
    options = {"status": "died", "entry": "entry", "strata": "site", "ties": "efron"}
    fit = smf.phreg("end ~ x + z", table, **options).fit()
    errors = np.linalg.norm(slow_cox_scores(table, fit.params, "efron") @ fit.cov_params(), axis=0)
    result = analyze(fit, ["x", "z"], method="bonferroni")
    assert_allclose(result.estimate, fit.params)
    null = np.append(0, smf.phreg("end ~ z", table, **options).fit().params)
    inverse = np.linalg.inv(-fit.model.hessian(null))
    efficient = slow_cox_scores(table, null, "efron") @ inverse[0]
    variance = max(efficient @ efficient, inverse[0, 0])
    assert_allclose(result.statistic[0], efficient.sum() / np.sqrt(variance), 0.01)
    errors = np.maximum(errors, fit.bse)
    assert_allclose(result.ci_high - result.ci_low, 2 * stats.norm.isf(0.05 / 4) * errors, 0.02)


def test_an_ordered_model_has_the_sandwich_error(rng):
    x = pd.DataFrame({"x": np.arange(3000) % 2, "z": rng.normal(size=3000)})
    grade = np.digitize(x @ [0.2, 0.5] + rng.logistic(size=3000), [-1, 0, 1.5])
    fit = OrderedModel(grade, x, distr="logit").fit(method="bfgs", disp=0, cov_type="HC0")
    result = analyze(fit, ["x", "z"], method="bonferroni")
    assert_allclose(np.transpose([result.ci_low, result.ci_high]), fit.conf_int(0.025)[:2], atol=0.002)


def test_frequency_weights_are_repeated_rows():
    table = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [700, 300, 560, 440]})
    counted = smf.glm("y ~ x", table, family=sm.families.Binomial(), freq_weights=table["n"]).fit()
    repeated = smf.logit("y ~ x", table.loc[table.index.repeat(table["n"])].reset_index()).fit(disp=0)
    got, expected = analyze(counted, "x"), analyze(repeated, "x")
    assert_allclose([got.pvalues, got.n, got.ci_low], [expected.pvalues, [2000], expected.ci_low], 1e-5)


def test_rows_of_weight_zero_do_not_count(villages):
    got = analyze(smf.wls("y ~ age", villages, weights=(villages.index < 14) * 1.0).fit(), "age")
    expected = analyze(smf.ols("y ~ age", villages[:14]).fit(), "age")
    assert_allclose([got.n, got.pvalues], [[14], expected.pvalues])


def test_pickled_and_robust_results_give_the_same(villages):
    fit = smf.ols("y ~ t + age", villages).fit()
    for other in (pickle.loads(pickle.dumps(fit)), fit.get_robustcov_results("HC3")):
        assert_allclose(analyze(other, "t", cluster="g").pvalues, analyze(fit, "t", cluster="g").pvalues)


@pytest.mark.parametrize("given", [lambda g: "g", lambda g: g, pd.Series.to_numpy, pd.Series.sort_index])
def test_clusters_stay_on_their_rows_after_a_sort_and_a_dropped_row(villages, given):
    table = villages.sort_values("age")
    table.iloc[0, 2] = np.nan
    got = analyze(smf.ols("y ~ t", table).fit(), "t", cluster=given(table["g"]))
    tidy = table.dropna().sort_index(ignore_index=True)
    assert_allclose(got.pvalues, analyze(smf.ols("y ~ t", tidy).fit(), "t", cluster="g").pvalues)
    theirs = smf.ols("y ~ t", tidy).fit(cov_type="cluster", cov_kwds={"groups": tidy["g"]})
    assert_allclose(got.statistic, theirs.tvalues["t"], 0.03)


def test_tables_that_disagree_about_their_rows_are_refused(villages):
    older = villages[villages["age"] > 0].reset_index(drop=True)
    fits = {"all": smf.ols("y ~ t", villages).fit(), "old": smf.ols("y ~ t", older).fit()}
    with pytest.raises(InputError, match="'all' and 'old' disagree about their rows"):
        analyze(fits, "t", cluster="g")


def test_time_follows_the_rows_and_not_their_labels(villages):
    table = villages[["y", "age"]].rolling(9).mean().dropna().assign(y2=lambda d: d["y"])
    table.iloc[0, 2] = np.nan
    table.index = pd.date_range("2020-01-01", periods=len(table)).strftime("%d/%m/%Y")
    got, expected = (
        analyze({y: smf.ols(f"{y} ~ age", data).fit() for y in ("y", "y2")}, "age", time=True).statistic
        for data in (table, table.reset_index(drop=True))
    )
    assert_allclose(got, expected)


def test_a_duplicate_index_serves_only_while_the_rows_are_the_same(villages):
    table = villages.set_index("g", drop=False)
    whole = smf.ols("y ~ t", table).fit()
    expected = analyze(smf.ols("y ~ t", villages).fit(), "t", cluster="g")
    assert_allclose(analyze(whole, "t", cluster="g").pvalues, expected.pvalues)
    with pytest.raises(InputError, match="index repeats labels"):
        analyze({"all": whole, "old": smf.ols("y ~ t", table[table["age"] > 0]).fit()}, "t")


def test_a_note_says_when_a_fits_own_clusters_are_replaced(villages):
    fit = smf.ols("y ~ t", villages).fit(cov_type="cluster", cov_kwds={"groups": villages["g"]})
    assert "replaced" in " ".join(analyze(fit, "t", cluster=villages["g"] // 2).notes)
    assert "replaced" not in " ".join(analyze(fit, "t", cluster="g").notes)


@pytest.mark.parametrize(
    ("formula", "term", "expected"),
    [
        ("C(arm, Treatment('b')) * C(t)", "arm", [f"C(arm, Treatment('b'))[T.{x}]" for x in "ac"]),
        ("arm * age", "age:arm", ["arm[T.b]:age", "arm[T.c]:age"]),
        ("C(arm) * C(t)", "arm:t", ["C(arm)[T.b]:C(t)[T.1]", "C(arm)[T.c]:C(t)[T.1]"]),
        ("dose", "dose", ["dose[T.10 mg [oral]]", "dose[T.20 mg]"]),
    ],
)
def test_a_terms_name_stands_for_its_own_coefficients(villages, formula, term, expected):
    table = villages.assign(dose=np.resize(["0 placebo", "10 mg [oral]", "20 mg"], 800))
    result = analyze(smf.ols(f"y ~ {formula}", table).fit(), term)
    assert result.to_frame()["term"].tolist() == expected


def without_data(table):
    fit = smf.ols("y ~ t", table).fit()
    fit.remove_data()
    return fit


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (without_data, "remove_data"),
        (lambda table: smf.glm("y ~ t + age", table).fit_constrained("age = 1"), "constrained"),
        (lambda table: np.polynomial.Polynomial.fit(table["t"], table["y"], 1), "Polynomial from numpy"),
    ],
)
def test_a_fit_that_cannot_be_read_gets_a_true_message(villages, make, message):
    with pytest.raises(InputError, match=message):
        analyze(make(villages), "t")


def test_a_table_that_was_sorted_in_place_after_the_fit_is_refused(villages):
    fit = smf.ols("y ~ t", villages).fit()
    villages.sort_values("age", inplace=True, ignore_index=True)
    with pytest.raises(InputError, match="changed since the fit"):
        analyze(fit, "t", cluster="g")


def test_a_cluster_from_before_a_reset_index_is_refused(villages):
    fit = smf.ols("y ~ t", villages.sort_values("age", ignore_index=True)).fit()
    with pytest.raises(InputError, match="does not match the column of that name"):
        analyze(fit, "t", cluster=villages["g"])


def test_periods_order_the_rows_of_models_on_overlapping_slices(villages):
    def statistics(table):
        fits = {"early": smf.ols("y ~ age", table[:600]).fit(), "late": smf.ols("y ~ age", table[100:]).fit()}
        return analyze(fits, "age", time=True).statistic

    months = villages.set_axis(pd.period_range("1950-01", periods=800, freq="M"))
    assert_allclose(statistics(months), statistics(villages))


def test_a_cox_model_of_matched_pairs_needs_them_as_clusters(rng):
    table = survival(rng, 400).assign(pair=np.arange(400) // 2, x=np.arange(400) % 2)
    fit = smf.phreg("end ~ x", table, status="died", strata="pair", ties="efron").fit()
    with pytest.raises(InputError, match="Pass the strata as the cluster"):
        analyze(fit, "x")
    assert_allclose(analyze(fit, "x", cluster="pair").statistic, fit.tvalues, atol=0.15)
