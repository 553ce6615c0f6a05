"""Endpoints, against statsmodels and tea-tasting."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats import proportion

import mtframe
from mtframe import Endpoint, InputError
from mtframe._null.law import Law, Sides
from mtframe.extend import Problem
from mtframe_linear import from_scores

MIXED = [
    Endpoint("pain", baseline="pain_0", better="lower"),
    Endpoint("bleeding", better="lower", margin=0.06),
    Endpoint("revenue", per="sessions"),
    Endpoint("days", event="died"),
    "sleep",
]


@pytest.fixture
def study(rng):
    n = 240
    treated, age, before = np.arange(n) % 3 == 0, rng.normal(size=n), rng.normal(size=n)
    times, ends, sessions = (
        rng.exponential(np.exp(treated / 2 + age / 3)),
        rng.exponential(2, n),
        rng.poisson(3, n),
    )
    return pd.DataFrame(
        {
            "arm": np.where(treated, "t", "c"),
            "dose": rng.choice(list("abc"), n),
            "site": rng.integers(2, size=n),
            "family": np.arange(n) // 6 * 2 + treated,
            "age": age,
            "pain_0": before,
            "pain": before + rng.normal(size=n) - 0.5 * treated,
            "bleeding": 1 * (rng.random(n) < 0.06),
            "sessions": sessions,
            "revenue": sessions * rng.gamma(2, size=n),
            "days": np.ceil(20 * np.minimum(times, ends)),
            "died": times < ends,
            "sleep": rng.normal(size=n),
        }
    )


def run(table, outcomes, **options):
    return mtframe.analyze(
        table, **{"outcomes": outcomes, "group": "arm", "n_resamples": 99, "rng": 1} | options
    )


def alone(table, endpoint, **options):
    """With the ordinary interval, since Bonferroni's method has nothing to correct."""
    return run(table, endpoint, method="bonferroni", **options).to_frame().iloc[0]


def test_a_baseline_gives_ancova_and_leaves_the_other_endpoints_alone(study):
    study.loc[:4, "pain_0"] = np.nan
    result = run(study, MIXED, covariates="age")
    filled = study.assign(new=study["pain_0"].isna()).fillna(0)
    for j, formula in ((0, "pain ~ arm + age + pain_0 + new"), (4, "sleep ~ arm + age")):
        fit = smf.ols(formula, filled).fit(cov_type="HC2", use_t=True)
        assert result.estimate[j] == pytest.approx(fit.params["arm[T.t]"])
        assert result.textbook_pvalues[j] == pytest.approx(fit.pvalues["arm[T.t]"] / (2 if j == 0 else 1))
        assert result.n[j] == fit.nobs
    assert "baseline-indicator" in [note.code for note in result.notes]


@pytest.mark.parametrize(("better", "sign", "side"), [("higher", -1, "greater"), ("lower", 1, "less")])
def test_a_margin_moves_welchs_test(study, better, sign, side):
    row = alone(study, Endpoint("sleep", better=better, margin=0.3), sampler="wild")
    control, treated = (values for _, values in study.groupby("arm")["sleep"])
    welch = stats.ttest_ind(treated - sign * 0.3, control, equal_var=False, alternative=side)
    assert row.pvalue == pytest.approx(welch.pvalue)
    assert_allclose([row.ci_low, row.ci_high], np.add(welch.confidence_interval(), sign * 0.3))
    assert row.estimate == pytest.approx(treated.mean() - control.mean())


@pytest.mark.parametrize(("control", "treated"), [(9, 5), (3, 0), (0, 2), (0, 0), (80, 30)])
def test_a_binary_margin_takes_the_variance_at_the_margin(study, control, treated):
    study["bleeding"] = 1 * (study.groupby("arm").cumcount() < study["arm"].map({"c": control, "t": treated}))

    def score_test(value):
        options = {"method": "score", "alternative": "smaller", "correction": False}
        return proportion.test_proportions_2indep(treated, 80, control, 160, value, **options).pvalue

    def by_search(value):
        rate = np.linspace(max(-value, 0), min(1 - value, 1), 400_001)
        best = rate[
            (stats.binom.logpmf(control, 160, rate) + stats.binom.logpmf(treated, 80, rate + value)).argmax()
        ]
        variance = best * (1 - best) / 160 + (best + value) * (1 - best - value) / 80
        return stats.norm.cdf((treated / 80 - control / 160 - value) / np.sqrt(variance))

    row = alone(study[["arm", "bleeding"]], MIXED[1], sampler="permutation")
    assert row.pvalue == pytest.approx(by_search(0.06), rel=1e-3)
    assert by_search(row.ci_high) == pytest.approx(0.05, rel=1e-3)
    if control and treated:  # statsmodels' restricted rates differ a little from the search's
        assert row.pvalue == pytest.approx(score_test(0.06), rel=0.1)


def test_any_two_values_are_binary(study):
    coded = alone(
        study.assign(bleeding=100 * study["bleeding"] + 1), Endpoint("bleeding", better="lower", margin=6)
    )
    plain = alone(study, MIXED[1])
    assert_allclose([coded.pvalue, coded.ci_high], [plain.pvalue, 100 * plain.ci_high])


def test_binary_endpoints_are_not_taken_for_correlated_because_their_events_are_few(rng):
    table = pd.DataFrame(1 * (rng.random((300, 2)) < 0.02), columns=["a", "b"]).assign(arm=np.arange(300) % 2)
    endpoints = [Endpoint(name, better="lower", margin=0.05) for name in "ab"]
    for null in Problem.from_data(table, group="arm", outcomes=endpoints, n_resamples=999, rng=1).nulls:
        assert abs(np.corrcoef(null.statistics.T)[0, 1]) < 0.2


@pytest.mark.parametrize("strata", [None, "site"])
def test_a_time_has_the_log_rank_test_and_coxs_estimate(study, strata):
    row, by = alone(study, MIXED[3], strata=strata), strata and study[strata]
    assert row.textbook_pvalue == pytest.approx(
        sm.duration.survdiff(study.days, study.died, study.arm, strata=by)[1]
    )
    fit = sm.PHReg(study.days, 1.0 * (study.arm == "t"), status=study.died, strata=by, ties="efron").fit()
    assert row.estimate == pytest.approx(np.exp(fit.params[0]))
    row = alone(study, MIXED[3], strata=strata, sampler="permutation")
    assert_allclose([row.ci_low, row.ci_high], np.exp(fit.conf_int()[0]), rtol=0.01)


def test_a_time_with_a_baseline_and_a_margin_has_coxs_score_test(study):
    row = alone(study, Endpoint("days", event="died", baseline="age", better="higher", margin=1.2))
    terms = np.column_stack([study.arm == "t", study.age])
    model = sm.PHReg(study.days, terms, status=study.died, ties="efron")
    null = sm.PHReg(
        study.days, terms[:, 1:], study.died, offset=np.log(1.2) * terms[:, 0], ties="efron"
    ).fit()
    at = np.append(np.log(1.2), null.params)
    z = model.score(at)[0] * np.sqrt(np.linalg.inv(-model.hessian(at))[0, 0])
    assert_allclose([row.statistic, row.estimate], [z, np.exp(model.fit().params[0])], rtol=1e-5)
    assert row.pvalue == pytest.approx(stats.norm.cdf(z), rel=1e-3)


def test_a_contrast_of_times_uses_its_two_arms_alone(study):
    result, pair = (
        run(study, MIXED[3], group="dose", contrasts="control", reference="a"),
        study[study.dose != "c"],
    )
    assert result.pvalues[0] == pytest.approx(sm.duration.survdiff(pair.days, pair.died, pair.dose)[1])
    assert result.n[0] == len(pair)


def test_an_arm_without_events_has_a_test_and_an_upper_limit(study):
    study["died"] &= study.arm == "c"
    row = alone(study, MIXED[3])
    assert (row.estimate, row.ci_low, row.reject) == (0, 0, True)
    assert 0 < row.ci_high < 0.2


def test_ratios_and_cuped_agree_with_tea_tasting():
    """Recorded from tea-tasting 1.14. Its CUPED fits the slope without the groups, so differs a little."""
    rng, variant = np.random.default_rng(32), np.arange(2000) % 2
    before, sessions = rng.gamma(2, 5, 2000), rng.poisson(2 + 0.2 * variant)
    table = {"arm": variant, "before": before, "sessions": sessions}
    table["orders"] = rng.binomial(sessions, 0.25 + 0.04 * variant)
    table["revenue"] = before * 0.7 + rng.gamma(2, 3, 2000) + 0.4 * variant
    names = ["estimate", "pvalue", "ci_low", "ci_high"]
    ratio = alone(table, Endpoint("orders", per="sessions"), sampler="wild")[names].tolist()
    assert_allclose(ratio, [0.022712022198, 0.098318740798, -0.004220417530, 0.049644461927], rtol=1e-8)
    cuped = alone(table, Endpoint("revenue", baseline="before"), sampler="wild")[names].tolist()
    assert_allclose(cuped, [0.443616824163, 0.018460113746, 0.074689917899, 0.812543730427], rtol=0.01)


@pytest.mark.parametrize("role", ["strata", "covariates"])
def test_a_ratio_is_not_confounded_by_uneven_strata(role):
    site, arm = np.repeat([0, 0, 1, 1], [90, 10, 50, 50]), np.repeat([0, 1, 0, 1], [90, 10, 50, 50])
    sessions = 3 + 4 * site
    table = {"arm": arm, "site": site, "sessions": sessions}
    table["revenue"] = sessions * (1 + site) + np.tile([-1, 1], 100)
    assert alone(table, MIXED[2], **{role: "site"}).estimate == pytest.approx(0, abs=1e-12)


def test_pairs_narrow_a_binary_margin_nearly_as_in_tangos_test():
    before, after = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [94, 6, 6, 94], axis=1)
    table = {"arm": np.repeat([0, 1], 200), "pair": np.tile(np.arange(200), 2), "y": np.r_[before, after]}
    z = -alone(table, Endpoint("y", better="lower", margin=0.07), strata="pair").statistic
    gain = np.linspace(1e-6, 0.4, 100_001)  # the chance of a pair in which only the control has the event
    best = gain[(6 * np.log(gain * (gain + 0.07)) + 188 * np.log(1 - 2 * gain - 0.07)).argmax()]
    tangos = 0.07 / np.sqrt((2 * best + 0.07 - 0.07**2) / 200)
    assert 0.85 * tangos < z < tangos


@pytest.mark.parametrize(("visit", "due"), [(1, False), (20, True)])
def test_a_margin_on_coarse_times_is_refused(study, visit, due):
    study["days"] = np.ceil(study["days"] / visit)
    endpoint = Endpoint("days", event="died", better="higher", margin=1.3)
    if due:
        with pytest.raises(mtframe.InputError, match="share a few times in days") as caught:
            run(study, endpoint)
        assert caught.value.code == "tied-times"
    result = run(study, endpoint, accept=["tied-times"] * due)
    assert ("tied-times" in [note.code for note in result.notes]) == due
    assert result.ci_low[0] == 0


def test_more_sessions_at_the_same_ratio_are_no_effect_in_a_randomised_study(rng):
    per_session = np.tile(rng.lognormal(size=300), 2)
    sessions = np.repeat([1, 4], 300)
    table = {"arm": sessions, "sessions": sessions, "revenue": sessions * per_session}
    result = run(table, MIXED[2], randomized=True)
    assert result.estimate[0] == pytest.approx(0, abs=1e-12)
    assert result.pvalues[0] > 0.9


def test_a_randomised_time_has_the_p_value_of_all_relabellings():
    table = pd.DataFrame({"arm": [0, 0, 1, 0, 1, 0, 1, 1], "days": np.arange(1, 9), "died": 1})
    scores = 1 - np.cumsum(1 / np.arange(8, 0, -1))
    exact = stats.permutation_test(
        (scores[table.arm == 1], scores[table.arm == 0]), lambda a, b: a.mean() - b.mean(), alternative="less"
    )
    result = run(table, Endpoint("days", event="died", better="higher"), randomized=True)
    assert result.pvalues[0] == pytest.approx(exact.pvalue)


@pytest.mark.parametrize(
    "options",
    [
        {"sampler": ("permutation", "wild")},
        {"randomized": True, "statistic": "robust"},
        {"statistic": "rank"},
    ],
)
def test_opposite_sides_are_as_if_a_column_were_negated(study, options):
    stated = run(study, [Endpoint("pain", better="lower"), Endpoint("sleep", better="higher")], **options)
    negated = run(study.assign(pain=-study.pain), ["pain", "sleep"], alternative="greater", **options)
    assert_allclose([stated.adjusted, stated.pvalues], [negated.adjusted, negated.pvalues])
    assert_allclose(stated.estimate, negated.estimate * [-1, 1])
    assert_allclose(stated.ci_high[0], -negated.ci_low[0])


def test_opposite_sides_have_the_accurate_tests_of_a_negated_column(study):
    options = {"method": "bonferroni"}
    stated = run(study, [Endpoint("pain", better="lower"), Endpoint("sleep", better="higher")], **options)
    negated = run(study.assign(pain=-study.pain), ["pain", "sleep"], alternative="greater", **options)
    assert_allclose([stated.adjusted, stated.pvalues], [negated.adjusted, negated.pvalues])
    assert_allclose(stated.ci_high[0], -negated.ci_low[0])


def test_one_sided_and_two_sided_endpoints_share_one_level(study):
    outcomes = [Endpoint("pain", better="lower"), "sleep"]
    problem = Problem.from_data(study, group="arm", outcomes=outcomes, n_resamples=4999, rng=1)
    assert_allclose((problem.nulls[0].pvalues < 0.1).mean(axis=0), 0.1, atol=0.015)
    result = run(study, outcomes, n_resamples=4999)
    assert_allclose(result.local_level, 1 - 0.95**0.5, rtol=0.2)
    assert (result.ci_low[0], np.isfinite(result.ci_low[1])) == (-np.inf, True)


def test_sides_keep_p_values_and_can_be_undone(rng):
    sides, df = Sides(np.array([1, -1, 0] * 20), Law("two-sided")), np.full(60, 7.0)
    t = 2 * rng.normal(size=60)
    due = np.where(sides.directions, stats.t.sf(sides.directions * t, 7), 2 * stats.t.sf(np.abs(t), 7))
    assert_allclose(2 * stats.t.sf(np.abs(sides.to_common(t, df)), 7), due)
    assert_allclose(sides.from_common(sides.to_common(t, df), df), t, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "age", "strata": "site"},
        {"cluster": "family"},
        {"group": "dose", "contrasts": "pairwise", "by": "site", "accept": "contrast-order"},
        {"randomized": True},
        {"method": "sequence(order=[pain, days])"},
        {"statistic": "classical", "weights": [1, 2, 3, 4, 5]},
    ],
)
def test_mixed_endpoints_work_with_each_design_and_survive_json(study, options):
    result = run(study, MIXED, **options)
    assert np.isfinite([result.adjusted, result.estimate, result.ci_high]).all()
    design = {
        name: value for name, value in ({"group": "arm"} | options).items() if name not in result.settings
    }
    again = mtframe.analyze(study, **design, **json.loads(json.dumps(result.settings)))
    assert_frame_equal(again.to_frame(), result.to_frame())


def test_each_subgroup_has_the_tests_of_its_own_rows(study):
    assert_allclose(run(study, MIXED, by="site").pvalues[1::2], run(study[study.site == 1], MIXED).pvalues)


def test_a_margin_ends_exactness_and_ranks_do_not_reject_a_worse_treatment(rng):
    arm = np.arange(600) % 2
    table = {"arm": arm, "score": rng.poisson(0.3 + 0.3 * arm)}
    result = run(table, Endpoint("score", better="lower", margin=0.1), randomized=True)
    assert result.pvalues[0] > 0.9
    assert "not-exact" in [note.code for note in result.notes]


class MeanGap:
    roles = ("group",)

    def prepare(self, study):
        term = study.tested_terms[0] - study.tested_terms[0].mean()
        weights, centred = term[:, None] / (term @ term), study.values - study.values.mean(axis=0)
        estimate = np.sum(weights * centred, axis=0)
        fitted = weights * (centred - np.outer(term, estimate))
        return from_scores(
            study, name="Gap", estimate=estimate, under_null=weights * centred, at_estimate=fitted
        )


def test_a_strangers_statistic_needs_to_know_nothing_of_endpoints(study):
    own, default = (run(study, MIXED[1:], statistic=statistic) for statistic in (MeanGap(), None))
    assert_allclose(own.estimate, default.estimate)
    assert_allclose(own.statistic, default.statistic, atol=0.1)


def test_a_function_takes_sides(study):
    def gap(control, treated):
        return treated.mean(axis=0) - control.mean(axis=0)

    outcomes = [Endpoint("pain", better=side, label=side) for side in ("lower", "higher")] + ["sleep"]
    assert_array_equal(run(study, outcomes, statistic=gap, n_resamples=299).pvalues[:2] < 0.5, [True, False])


def test_a_pattern_skips_the_columns_that_serve_endpoints(study):
    assert run(study, [MIXED[0], "pain*", "s[le]e*"]).hypotheses == ("pain", "sleep")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"margin": 1}, "needs better"),
        ({"better": "low"}, "Did you mean 'lower'"),
        ({"better": "lower", "margin": -1}, "must be positive"),
        ({"better": "higher", "margin": 0.3, "event": "died"}, "such as 1.3"),
        ({"per": "a", "event": "b"}, "only one of"),
        ({"baseline": np.zeros(3)}, "names of columns"),
    ],
)
def test_an_endpoint_that_makes_no_sense_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Endpoint("y", **fields)


@pytest.mark.parametrize(
    ("outcomes", "options", "message"),
    [
        ([MIXED[0], "pain"], {}, "label of its own"),
        (Endpoint("pain", baseline="pain"), {}, "its own baseline"),
        (Endpoint("days", event="sessions"), {}, "1 for an event"),
        (Endpoint("sleep", event="died"), {}, "cannot be negative"),
        (Endpoint("revenue", per="age"), {}, "at least 0"),
        (Endpoint("bleeding", better="lower", margin=2), {}, "two percentage points"),
        ([{"outcome": "pain", "margn": 1}], {}, "Did you mean 'margin'"),
        (MIXED[1], {"statistic": "rank"}, "Leave the statistic out"),
        (MIXED[1], {"statistic": "glm"}, "Leave the statistic out"),
        (MIXED[3], {"group": "dose"}, "give contrasts"),
        (MIXED[3], {"group": "dose", "contrasts": {"any": [-2, 1, 1]}}, "1 and −1"),
        (MIXED[2], {"group": None, "predictor": "age"}, "between groups"),
        (MIXED, {"combine": "sets(separator='_')"}, "cannot be combined"),
    ],
)
def test_what_cannot_be_valid_is_refused_with_the_route_to_take(study, outcomes, options, message):
    with pytest.raises(InputError, match=message):
        run(study, outcomes, **options)


def test_the_command_line_reads_endpoints(study, cli, tmp_path):
    study.to_csv("trial.csv", index=False)
    rows = ["Outcome;Baseline;Better;Margin;per;event", "pain;pain_0;Lower;;;", "bleeding;NA;lower;0,06;;"]
    (tmp_path / "plan.csv").write_text("\n".join([*rows, "revenue;;;;sessions;", "days;;;;;died"]))
    flags = "--group arm --endpoints plan.csv --outcomes sleep --n-resamples 99 --seed 1 --format json"
    done = cli("analyze", "trial.csv", *flags.split(), "--report", "trial.html")
    assert_allclose([row["adjusted"] for row in json.loads(done.out)["results"]], run(study, MIXED).adjusted)
    assert "hazard" in (tmp_path / "trial.html").read_text(encoding="utf-8")
