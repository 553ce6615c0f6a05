"""Fitted models: further kinds, matching their rows, naming their terms, and what is refused."""

import functools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import mtframe
from mtframe import InputError
from mtframe_models import FittedModels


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


def influence(fit):
    """Each row's term in the coefficients."""
    return FittedModels({"m": fit}, "x").models["m"].terms


def survival(rng, n):
    table = pd.DataFrame({"x": rng.random(n) < 0.4, "z": rng.normal(size=n), "site": rng.integers(3, size=n)})
    table["entry"] = rng.integers(3, size=n) + 0.5
    table["end"] = np.ceil(table["entry"] + 5 * rng.exponential(np.exp(-table["z"] / 2 - table["x"] / 5)))
    return table.assign(x=table["x"] * 1, died=(rng.random(n) < 0.7) * 1)


def slow_cox_scores(table, params, ties):
    """Each death's contribution to each row at risk, one at a time."""
    x, scores = table[["x", "z"]].to_numpy(), np.zeros((len(table), 2))
    offset = np.asarray(table.get("offset", 0))
    for (site, time), deaths in table[table["died"] == 1].groupby(["site", "end"]):
        at_risk = ((table["site"] == site) & (table["entry"] <= time) & (table["end"] >= time)).to_numpy()
        dying = table.index.isin(deaths.index)
        for k in range(len(deaths)):
            risk = np.exp(x @ params + offset) * at_risk * (1 - dying * k / len(deaths) * (ties == "efron"))
            centred = x - np.average(x, 0, risk)
            scores += centred * (dying / len(deaths) - risk / risk.sum())[:, None]
    return scores


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_scores_with_ties_strata_and_late_entry(rng, ties):
    table = survival(rng, 150).assign(offset=rng.normal(size=150))
    options = {"status": "died", "entry": "entry", "strata": "site", "offset": "offset", "ties": ties}
    fit = smf.phreg("end ~ x + z", table, **options).fit()
    scores = influence(fit) @ -fit.model.hessian(fit.params)
    assert_allclose(scores, slow_cox_scores(table, fit.params, ties), atol=1e-10)
    assert_allclose(scores.sum(axis=0), 0, atol=1e-6)


def test_a_cox_model_has_the_robust_score_test_and_the_sandwich_error(rng):
    table = survival(rng, 2000)
    options = {"status": "died", "entry": "entry", "strata": "site", "ties": "efron"}
    fit = smf.phreg("end ~ x + z", table, **options).fit()
    errors = np.linalg.norm(slow_cox_scores(table, fit.params, "efron") @ fit.cov_params(), axis=0)
    result = analyze(fit, ["x", "z"], method="bonferroni", sampler="wild")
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
    result = analyze(fit, ["x", "z"], method="bonferroni", sampler="wild")
    assert_allclose(np.transpose([result.ci_low, result.ci_high]), fit.conf_int(0.025)[:2], atol=0.002)


def test_frequency_weights_are_repeated_rows():
    table = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [700, 300, 560, 440]})
    counted = smf.glm("y ~ x", table, family=sm.families.Binomial(), freq_weights=table["n"]).fit()
    repeated = smf.logit(
        "y ~ x", table.loc[table.index.repeat(table["n"]), ["x", "y"]].reset_index(drop=True)
    ).fit(disp=0)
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


def test_a_fits_own_clusters_may_be_merged_but_not_split(villages):
    fit = smf.ols("y ~ t", villages).fit(cov_type="cluster", cov_kwds={"groups": villages["g"]})
    for covering in ("g", villages["g"] // 2):
        assert "errors-replaced" not in codes(analyze(fit, "t", cluster=covering))
    with pytest.raises(InputError, match="does not cover") as refusal:
        analyze(fit, "t", cluster=np.arange(800) // 2)
    assert refusal.value.code == "errors-replaced"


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
    result = analyze(smf.ols(f"y ~ {formula}", table).fit(), term, cluster="g")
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


def codes(result):
    return [note.code for note in result.notes]


def assert_same(got, expected, rtol=1e-6):
    for name in ("estimate", "pvalues", "ci_low", "ci_high"):
        assert_allclose(getattr(got, name), getattr(expected, name), rtol)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_splitting_a_subjects_time_into_rows_changes_no_cox_estimate(rng, ties):
    whole = survival(rng, 200).assign(entry=0.0, id=np.arange(200))
    cut = rng.integers(1, 6, 200)
    split = whole["end"] > cut
    first = whole.assign(end=np.minimum(whole["end"], cut), died=whole["died"] * ~split)
    rows = pd.concat([first, whole.assign(entry=cut)[split]], ignore_index=True)
    options = {"status": "died", "entry": "entry", "strata": "site", "ties": ties}
    fit, right = (smf.phreg("end ~ x + z", table, **options).fit() for table in (rows, whole))
    assert not np.allclose(fit.params, right.params, 1e-3)
    result = analyze(fit, ["x", "z"], cluster="id")
    assert_allclose(result.estimate, right.params, 1e-6)
    shifted = smf.phreg("end ~ x + z", rows.assign(entry=rows["entry"] + 0.5), **options).fit()
    assert_same(result, expected := analyze(shifted, ["x", "z"], cluster="id"))
    assert set(codes(result)) - set(codes(expected)) == {"cox-refitted"}
    rows.loc[0, ["entry", "end", "died"]] = 3, 3, 1
    with pytest.raises(InputError, match="1 of its rows end at their entry"):
        analyze(smf.phreg("end ~ x + z", rows, **options).fit(), "x")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make",
    [
        lambda table: smf.glm("yes + no ~ x", table, family=sm.families.Binomial()).fit(),
        lambda table: smf.glm("yes ~ x", table, family=sm.families.Poisson()).fit(),
        lambda table: smf.ols("yes ~ x", table).fit(),
        lambda table: smf.ols("yes ~ x + I(2 * x)", table).fit(),
    ],
)
def test_a_saturated_fit_is_refused(make):
    with pytest.raises(InputError, match=r"no residual degrees of freedom.*freq_weights"):
        analyze(make(pd.DataFrame({"x": [0, 1], "yes": [50, 51], "no": [50, 49]})), "x")


def test_a_coefficient_that_rests_on_exactly_fitted_rows_is_refused(rng):
    table = pd.DataFrame({"arm": list("ab" + "c" * 20), "yes": rng.integers(40, 60, 22), "no": 50})
    fit = smf.glm("yes + no ~ arm", table, family=sm.families.Binomial()).fit()
    with pytest.raises(InputError, match=r"no test of 'arm\[T.b\]': it fits exactly"):
        analyze(fit, "arm")
    assert_allclose(analyze({"one": fit, "two": fit}, "arm[T.c]").estimate, fit.params.iloc[2])


@pytest.fixture
def grades(rng):
    x = pd.DataFrame({"x": np.arange(300) % 2, "z": rng.normal(4, size=300)})
    return np.digitize(x @ [0.3, 0.25] + rng.logistic(size=300), [0, 1, 2]), x


@pytest.mark.parametrize("distr", ["logit", "probit"])
def test_an_ordered_models_derivatives_are_statsmodels_on_ordinary_units(grades, distr):
    model = OrderedModel(*grades, distr=distr)
    fit = model.fit(method="bfgs", disp=0)
    params = fit.params.to_numpy()
    assert_allclose(
        influence(fit), model.score_obs(params) @ np.linalg.inv(-model.hessian(params)), atol=1e-6
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind", ["OrderedModel", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson", "Probit"]
)
@pytest.mark.parametrize("unit", [1e-6, 1e5, 1e9])
def test_no_test_depends_on_a_terms_units(grades, rng, kind, unit):
    y, x = grades
    if kind != "OrderedModel":
        y, x = y > 1 if kind == "Probit" else rng.negative_binomial(2, 0.4, 300), x.assign(const=1)
    model = OrderedModel if kind == "OrderedModel" else getattr(sm, kind)
    fit = model(y, x).fit(method="bfgs", maxiter=500, disp=0)
    start = (fit.params / np.where(fit.params.index == "z", unit, 1)).to_numpy()
    # The optimiser stays at the known maximum, so that only the derivatives are compared.
    scaled = model(y, x.assign(z=x["z"] * unit)).fit(start, method="bfgs", gtol=np.inf, disp=0)
    assert_allclose(analyze(scaled, ["x", "z"]).pvalues, analyze(fit, ["x", "z"]).pvalues, 1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_fit_that_stopped_early_is_told_an_optimiser_that_works(grades):
    model = OrderedModel(*grades, distr="logit")
    with pytest.raises(InputError, match=r"fit\(method='bfgs', maxiter=1000\)") as error:
        analyze(model.fit(maxiter=20, disp=0), "x")
    assert "glm" not in str(error.value)
    assert analyze(model.fit(method="bfgs", maxiter=1000, disp=0), "x").pvalues < 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("variance", ["nb1", "nb2"])
def test_a_negative_binomial_at_its_boundary_is_poisson(rng, variance):
    table = pd.DataFrame({"x": np.arange(300) % 2, "k": rng.binomial(8, 0.25 + np.arange(300) % 2 / 20)})
    fit = smf.negativebinomial("k ~ x", table, loglike_method=variance).fit(disp=0, maxiter=200)
    result = analyze(fit, "x")
    assert_same(result, analyze(smf.poisson("k ~ x", table).fit(disp=0), "x"), 1e-2)
    assert "no-overdispersion" in codes(result)
    with pytest.raises(InputError, match="alpha is at its boundary"):
        analyze(fit, "alpha")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("empty", ["a", "c"])
@pytest.mark.parametrize(
    "model", [smf.ols, smf.glm, functools.partial(smf.glm, family=sm.families.Binomial())]
)
def test_a_level_without_rows_spoils_only_its_own_coefficients(villages, empty, model):
    table = villages.assign(y=((villages["y"] > 0) * 1.0).where(villages["arm"] != empty))
    table["arm"] = table["arm"].astype("category")
    tidy = table.dropna().astype({"arm": str})
    fit, right = (model("y ~ t + arm + age", each).fit() for each in (table, tidy))
    assert_same(analyze(fit, ["t", "age"], cluster="g"), analyze(right, ["t", "age"], cluster="g"))
    with pytest.raises(InputError, match=r"no test of 'arm.*collinear"):
        analyze(fit, "arm")


def test_a_collinear_fit_that_lost_its_digits_is_refitted(villages):
    """statsmodels can give such coefficients when the reference level has no rows."""
    fit = smf.ols("y ~ age + t + I(1 - t)", villages).fit()
    fit._results.params = fit._results.params + 1e12 * np.array([1, 0, -1, -1])
    fit._cache.clear()
    result = analyze(fit, "age")
    assert_same(result, analyze(smf.ols("y ~ age + t", villages).fit(), "age"))
    assert "collinear-refitted" in codes(result)


@pytest.mark.parametrize(
    ("formula", "term", "expected"),
    [
        ("0 + arm + age", "arm", True),
        ("0 + t", "t", True),
        ("0 + arm + age", "age", False),
        ("arm", "arm", False),
    ],
)
def test_a_coefficient_that_stands_in_for_the_intercept_is_a_ground_for_refusal(
    villages, formula, term, expected
):
    fit, moved = (smf.ols(f"{y} ~ {formula}", villages).fit() for y in ("y", "I(y + 5)"))
    result, other = (analyze(each, term, cluster="g", accept="no-intercept") for each in (fit, moved))
    assert [note.code for note in result.notes if note.remedy] == ["no-intercept"] * expected
    assert np.allclose(result.estimate, other.estimate) != expected


@pytest.mark.parametrize(
    "given", [pl.from_pandas, lambda t: t.set_index("g", append=True), lambda t: t.set_index("g")]
)
def test_a_clusters_name_is_found_in_any_table_and_in_its_index(villages, given):
    table = villages.assign(y2=villages["y"].mask(villages["age"] > 1))
    got, expected = (
        analyze({y: smf.ols(f"{y} ~ t", each).fit() for y in ("y", "y2")}, "t", cluster="g")
        for each in (given(table), table)
    )
    assert_same(got, expected)


def test_a_filtered_polars_table_is_not_matched_by_position(villages):
    table = pl.from_pandas(villages)
    fits = {
        "all": smf.ols("y ~ t", table).fit(),
        "old": smf.ols("y ~ t", table.filter(pl.col("age") > 0)).fit(),
    }
    with pytest.raises(InputError, match="disagree about their rows"):
        analyze(fits, "t")


def test_tables_may_differ_unless_they_disagree_about_their_rows(villages, rng):
    table = villages.assign(day=pd.date_range("2020", periods=800, tz="UTC"), tags=[[1]] * 800)
    fits = {j: smf.ols("y ~ t", table[rng.random(800) < 0.9]).fit() for j in range(8)}
    analyze(fits, "t", cluster="g")
    fits["centred"] = smf.ols("y ~ t", table.assign(age=table["age"] - 1)).fit()
    analyze(fits, "t", cluster="g")
    fits["reset"] = smf.ols("y ~ t", table[table["age"] > 0].reset_index(drop=True)).fit()
    with pytest.raises(InputError, match="and 'reset' disagree about their rows"):
        analyze(fits, "t")
