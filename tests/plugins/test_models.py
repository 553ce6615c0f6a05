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
# The leverage fades as the rows grow, which leaves the textbook test, to within `FADED`.
COPIES, FADED = 100, 2e-3
MANY = pd.concat([TRIAL] * COPIES, ignore_index=True)
QUICK = {"rng": 1, "n_resamples": 199}
COPIED = {"accept": ["repeated-subjects", "autocorrelation"]}
FAMILIES = {"binomial": ("event", sm.families.Binomial()), "poisson": ("count", sm.families.Poisson())}


def fitted_to(data):
    return {
        "a": smf.ols("y1 ~ dose + age", data).fit(),
        "b": smf.wls("y2 ~ dose + age", data, weights=data["w"]).fit(),
        "c": smf.logit("event ~ dose + age", data).fit(disp=0),
        "d": smf.glm("count ~ dose + age", data, family=sm.families.Poisson()).fit(),
    }


def errors(models, term, **options):
    """Standard errors, read off the intervals. The statistics take theirs under the null."""
    result = mtframe.analyze_models(
        models, term, method="bonferroni", sampler="wild", **options, **COPIED, **QUICK
    )
    return (result.ci_high - result.ci_low) / 2 / stats.norm.isf(0.025 / len(result.hypotheses))


@pytest.fixture(scope="module")
def fits():
    return fitted_to(TRIAL)


@pytest.mark.parametrize("family", FAMILIES)
def test_glm_gives_statsmodels_ratio_and_the_robust_score_test(family):
    (y, law), data = FAMILIES[family], MANY.copy()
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
    assert_allclose(result.statistic, stats.ttest_1samp(scores, 0).statistic, FADED)
    assert_allclose([result.ci_low[0], result.ci_high[0]], np.exp(full.conf_int().loc["dose"]), 0.04)


def test_glm_contrasts_are_odds_ratios_against_the_control():
    options = {
        "group": "arm",
        "contrasts": "control",
        "covariates": "age",
        "statistic": "glm",
        "reference": "a",
        **QUICK,
    }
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
    data = MANY[["age", "dose", "gappy"]]
    result = mtframe.analyze(data, statistic=f"correlation(method={method})", **COPIED, **QUICK)
    assert result.hypotheses == ("age ~ dose", "age ~ gappy", "dose ~ gappy")
    pairs = [data[label.split(" ~ ")].dropna() for label in result.hypotheses]
    assert_allclose(result.estimate, [peer(*pair.T.to_numpy()).statistic for pair in pairs])
    assert result.n.tolist() == list(map(len, pairs))
    products = [stats.zscore(pair.rank() if method == "spearman" else pair).prod(axis=1) for pair in pairs]
    assert_allclose(result.statistic, [stats.ttest_1samp(each, 0).statistic for each in products], FADED)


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
    assert_allclose(
        ours.estimate / errors(fitted_to(MANY), "dose") / np.sqrt(COPIES), theirs["statistic"], FADED
    )
    # Allowing for skew moves the raw p-values a little, so theirs are moved alike, as in Šidák's formula.
    moved = np.log1p(-ours.pvalues) / np.log1p(-2 * stats.norm.sf(theirs["statistic"]))
    assert_allclose(ours.adjusted, 1 - (1 - np.array(theirs["adjusted"])) ** moved, atol=0.015)
    flipped = mtframe.analyze_models(fits, "dose", method="empirical", sampler="wild", rng=1)
    assert_allclose(flipped.ci_low, theirs["ci_low"], atol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        smf.probit("event ~ dose + age", MANY),
        smf.poisson("count ~ dose + age", MANY, exposure=np.sqrt(MANY["w"])),
        smf.negativebinomial("count ~ dose + age", MANY),
        smf.glm("w ~ dose + age", MANY, family=sm.families.Gamma(sm.families.links.Log())),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_kind_of_model_has_statsmodels_sandwich_error(model):
    fit = model.fit(disp=0, cov_type="HC0", method="newton")
    assert_allclose(errors({"y": fit}, "dose"), fit.bse["dose"], FADED)


def test_models_on_different_rows_are_matched_by_their_index(fits):
    whole, gappy = fits["a"], smf.ols("gappy ~ dose + age", TRIAL).fit(cov_type="HC0")
    result = mtframe.analyze_models({"a": whole, "b": gappy}, "dose", **QUICK)
    assert result.n.tolist() == [300, gappy.nobs]
    assert_allclose(result.statistic[1], mtframe.analyze_models({"b": gappy}, "dose", **QUICK).statistic)
    shuffled = smf.ols("gappy ~ dose + age", TRIAL.sample(frac=1, random_state=1)).fit()
    again = mtframe.analyze_models({"a": whole, "b": shuffled}, "dose", **QUICK)
    assert_allclose([again.adjusted, again.ci_low], [result.adjusted, result.ci_low])


def test_models_take_factors_and_clusters_by_name():
    data = MANY.assign(village=MANY.index // 10)
    fit = smf.ols("y1 ~ arm", data).fit(cov_type="cluster", cov_kwds={"groups": data["village"]})
    result = mtframe.analyze_models({"y": fit}, "arm", cluster="village", **QUICK)
    assert result.hypotheses == ("y: arm[T.b]", "y: arm[T.c]")
    assert_allclose(errors({"y": fit}, "arm", cluster="village"), fit.bse.iloc[1:], FADED)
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
        if result.error_rate == "fwer":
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


def test_too_many_correlations_are_refused_before_any_is_listed(rng):
    with pytest.raises(InputError, match="the limit is 10,000 outcomes"):
        mtframe.analyze(rng.normal(size=(6, 20_000)), statistic="correlation")
