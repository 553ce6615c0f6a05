"""GLMs, correlations and fitted models, against statsmodels, SciPy and R's multcomp."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError

PEERS = Path(__file__).parents[1] / "data" / "peers"
TRIAL = pd.read_csv(PEERS / "trial.csv")
QUICK = {"rng": 1, "n_resamples": 199}
FAMILIES = {"binomial": ("event", sm.families.Binomial()), "poisson": ("count", sm.families.Poisson())}


@pytest.fixture(scope="module")
def fits():
    return {
        "a": smf.ols("y1 ~ dose + age", TRIAL).fit(),
        "b": smf.wls("y2 ~ dose + age", TRIAL, weights=TRIAL["w"]).fit(),
        "c": smf.logit("event ~ dose + age", TRIAL).fit(disp=0),
        "d": smf.glm("count ~ dose + age", TRIAL, family=sm.families.Poisson()).fit(),
    }


@pytest.mark.parametrize("family", FAMILIES)
def test_glm_gives_statsmodels_ratio_and_the_robust_score_test(family):
    (y, law), data = FAMILIES[family], TRIAL.copy()
    data.loc[::7, y] = np.nan
    design = {"predictor": "dose", "covariates": "age", "strata": "site", **QUICK}
    result = mtframe.analyze(data, outcomes=[y], statistic=f"glm(family={family})", **design)
    data = data.dropna(subset=y)
    full = smf.glm(f"{y} ~ dose + age + site", data, family=law).fit(cov_type="HC0")
    assert_allclose(result.estimate, np.exp(full.params["dose"]))
    assert result.null_value == 1

    null = smf.glm(f"{y} ~ age + site", data, family=law).fit()
    scores = (
        smf.wls("dose ~ age + site", data, weights=law.variance(null.mu)).fit().resid * null.resid_response
    )
    assert_allclose(result.pvalues, stats.ttest_1samp(scores, 0).pvalue, 1e-5)
    assert_allclose([result.ci_low[0], result.ci_high[0]], np.exp(full.conf_int().loc["dose"]), 0.04)


def test_glm_contrasts_are_odds_ratios_against_the_control():
    options = {"group": "arm", "contrasts": "control", "covariates": "age", "statistic": "glm", **QUICK}
    expected = np.exp(smf.logit("event ~ arm + age", TRIAL).fit(disp=0).params.iloc[1:3])
    assert_allclose(mtframe.analyze(TRIAL, outcomes="event", **options).estimate, expected)


def test_a_separated_outcome_gets_a_pvalue_and_a_note():
    treated = TRIAL["arm"] == "c"
    data = pd.DataFrame({"only treated": TRIAL["event"] * treated, "event": TRIAL["event"]})
    result = mtframe.analyze(data, group=treated, statistic="glm", **QUICK)
    assert (result.estimate[0], result.reject[0]) == (np.inf, True)
    assert 0 < result.pvalues[0] < 1e-6
    assert any(note.startswith("Separated: in only treated,") for note in result.notes)


def test_glm_refuses_other_outcomes():
    with pytest.raises(InputError, match=r"'count' holds \d+, but a binomial outcome must be 0 or 1"):
        mtframe.analyze(TRIAL, outcomes="count", predictor="dose", statistic="glm")


@pytest.mark.parametrize(("method", "peer"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
def test_correlations_match_scipy_on_the_rows_that_each_pair_has(method, peer):
    data = TRIAL[["age", "dose", "gappy"]]
    result = mtframe.analyze(data, statistic=f"correlation(method={method})", **QUICK)
    assert result.hypotheses == ("age ~ dose", "age ~ gappy", "dose ~ gappy")
    pairs = [data[label.split(" ~ ")].dropna() for label in result.hypotheses]
    assert_allclose(result.estimate, [peer(*pair.T.to_numpy()).statistic for pair in pairs])
    assert result.n.tolist() == list(map(len, pairs))
    products = [stats.zscore(pair.rank() if method == "spearman" else pair).prod(axis=1) for pair in pairs]
    assert_allclose(result.pvalues, [stats.ttest_1samp(each, 0).pvalue for each in products])


def test_one_correlations_interval_is_near_fishers():
    result = mtframe.analyze(TRIAL[["y1", "y2"]], statistic="correlation", rng=1)
    expected = stats.pearsonr(TRIAL["y1"], TRIAL["y2"]).confidence_interval()
    assert_allclose([result.ci_low[0], result.ci_high[0]], expected, atol=0.02)


def test_partial_correlations():
    residuals = [smf.ols(f"{y} ~ age + arm", TRIAL).fit().resid for y in ("y1", "dose")]
    options = {"covariates": ["age", "arm"], "statistic": "correlation", **QUICK}
    result = mtframe.analyze(TRIAL, outcomes=["y1", "dose"], **options)
    assert_allclose(result.estimate, stats.pearsonr(*residuals).statistic)


@pytest.mark.parametrize("n", [8, 15, 60])
def test_intervals_of_correlations_stay_within_their_range(rng, n):
    data = rng.normal(size=(n, 1)) * [1, -1, 0, 1] + rng.normal(size=(n, 4)) * [0.01, 0.1, 1, 0]
    result = mtframe.analyze(data, statistic="correlation", **QUICK)
    assert (
        np.diff([-np.ones(6), result.ci_low, result.estimate, result.ci_high, np.ones(6)], axis=0) >= 0
    ).all()


def test_fitted_models_match_mmm(fits):
    theirs = json.loads((PEERS / "peers.json").read_text())["mmm"]
    ours = mtframe.analyze_models(fits, "dose", method="empirical", rng=1)
    assert ours.hypotheses == ("a: dose", "b: dose", "c: dose", "d: dose")
    assert_allclose(ours.estimate, theirs["estimate"], 1e-5)
    assert_allclose(ours.statistic * np.sqrt(ours.n / (ours.n - 1)), theirs["statistic"], 1e-4)
    assert_allclose(ours.adjusted, theirs["adjusted"], atol=0.015)
    assert_allclose(ours.ci_low, theirs["ci_low"], atol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        smf.probit("event ~ dose + age", TRIAL),
        smf.poisson("count ~ dose + age", TRIAL, exposure=TRIAL["w"]),
        smf.negativebinomial("count ~ dose + age", TRIAL),
        smf.glm("w ~ dose + age", TRIAL, family=sm.families.Gamma(sm.families.links.Log())),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_kind_of_model_has_statsmodels_sandwich_error(model):
    fit = model.fit(disp=0, cov_type="HC0", method="newton")
    result = mtframe.analyze_models({"y": fit}, "dose", **QUICK)
    assert_allclose(result.statistic * np.sqrt(300 / 299), fit.tvalues["dose"], 1e-4)


def test_models_on_different_rows_are_matched_by_their_index(fits):
    whole, gappy = fits["a"], smf.ols("gappy ~ dose + age", TRIAL).fit(cov_type="HC0")
    result = mtframe.analyze_models({"a": whole, "b": gappy}, "dose", **QUICK)
    assert result.n.tolist() == [300, gappy.nobs]
    assert_allclose(result.statistic[1] / np.sqrt(1 - 1 / gappy.nobs), gappy.tvalues["dose"])
    shuffled = smf.ols("gappy ~ dose + age", TRIAL.sample(frac=1, random_state=1)).fit()
    again = mtframe.analyze_models({"a": whole, "b": shuffled}, "dose", **QUICK)
    assert_allclose([again.adjusted, again.ci_low], [result.adjusted, result.ci_low])


def test_models_take_factors_and_clusters_by_name():
    data = TRIAL.assign(village=TRIAL.index % 30)
    fit = smf.ols("y1 ~ arm", data).fit(cov_type="cluster", cov_kwds={"groups": data["village"]})
    result = mtframe.analyze_models({"y": fit}, "arm", cluster="village", **QUICK)
    assert result.hypotheses == ("y: arm[T.b]", "y: arm[T.c]")
    assert_allclose(result.statistic * np.sqrt(297 / 299), fit.tvalues.iloc[1:])
    with pytest.raises(InputError, match="'y' was fitted with errors for dependent rows"):
        mtframe.analyze_models({"y": fit}, "arm")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: smf.quantreg("y1 ~ dose", TRIAL).fit(), "'odd' cannot be used: it is a QuantReg"),
        (lambda: smf.ols("y1 ~ dose", TRIAL), "'odd' cannot be used: .* Call its fit"),
        (
            lambda: smf.ols("y1 ~ dose", TRIAL).fit_regularized(alpha=0.1),
            "'odd' cannot be used: .* penalised",
        ),
        (lambda: smf.ols("y1 ~ age", TRIAL).fit(), "'odd' has no coefficient 'dose'"),
    ],
)
def test_a_model_that_cannot_be_handled_is_refused_by_name(fits, make, message):
    with pytest.raises(InputError, match=message):
        mtframe.analyze_models({**fits, "odd": make()}, "dose")


STUDIES = {
    "contrasts": {"outcomes": ["y1", "y2"], "group": "arm", "contrasts": "pairwise", "by": "site"},
    "glm": {"outcomes": "event", "predictor": ["dose", "age"], "statistic": "glm"},
    "correlation": {"outcomes": ["y1", "age", "dose"], "statistic": "correlation", "time": True},
}
METHODS = [
    *(f"{name}+step-down" for name in ("empirical", "gnz", "pairwise", "control-variate", "sidak")),
    *("gaussian(n_draws=2000)", "parametric(family=gumbel)", "statsmodels:holm"),
    *(f"empirical+{name}" for name in ("guarded", "k-fwer(k=2)", "fdr", "fdp")),
]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_works_on_every_kind_of_study(fits, method):
    results = [mtframe.analyze(TRIAL, method=method, **study, **QUICK) for study in STUDIES.values()]
    for result in [*results, mtframe.analyze_models(fits, "dose", method=method, **QUICK)]:
        assert ((result.adjusted >= 0) & (result.adjusted <= 1)).all()
        if result.error_rate == "FWER":
            assert ((result.ci_low < result.estimate) & (result.estimate < result.ci_high)).all()
            assert result.reject[
                (result.ci_low > result.null_value) | (result.ci_high < result.null_value)
            ].all()


def test_the_matrix_plot_names_the_variables():
    result = mtframe.analyze(TRIAL, outcomes=["y1", "y2", "age"], statistic="correlation", **QUICK)
    axes = result.plot(kind="matrix").axes[0]
    assert {label.get_text() for label in axes.get_xticklabels() + axes.get_yticklabels()} == {
        "y1",
        "y2",
        "age",
    }
    assert any(f"{result.estimate[0]:.2f}" in text.get_text() for text in axes.texts)
