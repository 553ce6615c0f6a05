"""A table gives the right answer, or a refusal that names the cause and can be accepted."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal, stats

import mtframe
from mtframe import Endpoint, InputError

QUICK = {"n_resamples": 39, "rng": 1}
TIME = Endpoint("days", event="died")


def run(table, **options):
    return mtframe.analyze(table, **{"group": "arm"} | QUICK | options)


def refusal(call, *arguments, **options):
    """Its code and message, once it is shown that accepting the code gets an answer with a note."""
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code in [note.code for note in call(*arguments, **options, accept=error.code).notes]
    return f"{error.code}: {error}"


def codes(result):
    return [note.code for note in result.notes]


def test_accepted_codes_are_saved_and_reach_the_command_line(trial, cli):
    trial.loc[3, "a"] = -999
    result = run(trial, accept="missing-codes")
    again = mtframe.analyze(trial, group="arm", **json.loads(json.dumps(result.settings)))
    assert_allclose(again.adjusted, result.adjusted)
    trial.to_csv("t.csv", index=False)
    command = ("analyze", "t.csv", "--group", "arm", "--n-resamples", 9, "--format", "csv")
    assert "--accept missing-codes" in cli(*command).err
    said = cli(*command, "--accept", "other,missing-codes").err
    assert said.startswith("Caution: ")
    assert "Accepted: Values that look like codes" in said
    with pytest.raises(InputError, match="accept takes"):
        run(trial, accept=True)


def test_a_simulated_table_is_accepted_as_it_is(trial):
    table = trial.assign(arm=["x", "y"] * 15, id=np.arange(30) // 2, a=[-999, *trial["a"][1:]])
    problem = mtframe.extend.Problem.from_data(table, group="arm", alternative="less", rng=1)
    assert list(problem.labels) == [*"abcd", "id"]


# The control


@pytest.mark.parametrize(
    ("control", "treated"),
    [("placebo", "active"), ("Usual care", "App"), ("B: Control group", "A: tight control"), ("no", "yes")],
)
def test_a_plainly_named_control_is_the_control(rng, control, treated):
    y, is_treated = rng.normal(size=20), np.arange(20) % 2 == 0
    expected = stats.ttest_ind(y[is_treated], y[~is_treated], equal_var=False, alternative="less").pvalue
    result = run(y, group=np.where(is_treated, treated, control), alternative="less")
    assert_allclose(result.textbook_pvalues, expected)


@pytest.mark.parametrize(
    "group", [[1, 0], [True, False], ["week 8", "week 0"], pd.Categorical(["a", "b"], ["b", "a"])]
)
def test_numbers_booleans_and_categories_keep_their_order(rng, group):
    y = rng.normal(size=20)
    result = run(y, group=pd.Series(group).take([0, 1] * 10).array, alternative="less")
    assert_allclose(result.estimate, y[::2].mean() - y[1::2].mean())


@pytest.mark.parametrize(
    "design",
    [{"alternative": "less"}, {"contrasts": "control"}, {"outcomes": Endpoint("a", better="lower")}],
)
@pytest.mark.parametrize(
    "arm",
    [
        ["new", "old"] * 15,
        ["Q1 2023", "Q4 2022"] * 15,
        pd.Categorical(["new", "old"] * 15),
        pd.Categorical(["active", "placebo"] * 15, ordered=True),
    ],
)
def test_otherwise_a_direction_needs_the_reference(trial, design, arm):
    table = trial.assign(arm=arm)
    assert "unknown-control" in (message := refusal(run, table, **design))
    assert "reference" in message
    expected = table["a"][::2].mean() - table["a"][1::2].mean()
    assert_allclose(run(table, reference=arm[1], **design).estimate[0], expected)


def test_a_factor_among_several_predictors_has_its_control_too(trial):
    design = {"group": None, "predictor": ["arm", "b"], "outcomes": "a", "alternative": "less"}
    table = trial.assign(arm=["active", "placebo"] * 15)
    expected = smf.ols("a ~ C(arm, Treatment('placebo')) + b", table).fit().params.iloc[1:]
    assert_allclose(run(table, **design).estimate, expected)
    assert refusal(run, trial.assign(arm=["new", "old"] * 15), **design).startswith("unknown-control")


def test_a_plan_takes_the_named_control(rng):
    pilot = pd.DataFrame({"arm": ["active", "placebo"] * 20, "y": rng.normal(size=40)})
    plan = mtframe.power(pilot, {"y": 1}, group="arm", allocation=[1, 2], n=20, replications=2, n_jobs=1)
    assert plan.sizes == {"placebo": 20, "active": 40}


# Times


@pytest.fixture
def survival(rng):
    arm = np.arange(200) % 2
    time, end = rng.exponential(100 * (1 + arm)), rng.uniform(50, 250, 200)
    return pd.DataFrame({"arm": arm, "days": np.ceil(np.minimum(time, end) / 20), "died": 1 * (time <= end)})


def test_a_time_may_be_given_in_any_of_its_forms(survival, rng):
    hazard = np.exp(smf.phreg("days ~ arm", survival, status="died", ties="efron").fit().params)
    log_rank = sm.duration.survdiff(survival["days"], survival["died"], survival["arm"])[1]
    entry = rng.uniform(40, 80, 200)
    table = survival.assign(
        CNSR=(1 - survival["died"]) * rng.integers(1, 4, 200),
        uncensored=pd.array(survival["died"] == 1, "bool[pyarrow]"),
        span=pd.to_timedelta(survival["days"], unit="D"),
        years=(entry + survival["days"] / 10) - entry,
    )
    for time in (
        Endpoint("days", censored="CNSR"),
        *(Endpoint(t, event="uncensored") for t in ("span", "years")),
    ):
        result = run(table, outcomes=time)
        assert_allclose([result.estimate[0], result.textbook_pvalues[0]], [hazard[0], log_rank], rtol=1e-6)


def test_flags_and_blanks_that_would_reverse_or_bias_a_hazard_ratio_are_refused(survival):
    table, died = survival.assign(cens=1 - survival["died"]), survival["died"] == 1
    for code, data, outcomes in [
        ("named-like-censoring", table, Endpoint("days", event="cens")),
        ("named-like-censoring", table, Endpoint("days", censored="died")),
        ("named-like-censoring", table.assign(alive=table["cens"]), Endpoint("days", event="alive")),
        ("censored-times", table, "days"),
        ("censored-times", survival.rename(columns={"days": "time"}), "time"),
        ("blank-times", table.assign(days=table["days"].where(died)), TIME),
        ("blank-times", table.assign(died=table["died"].where(died)), TIME),
    ]:
        assert refusal(run, data, outcomes=outcomes).startswith(code)
    for field in ("event", "censored"):
        with pytest.raises(InputError, match="holds 2"):
            run(table.assign(status=table["died"] + 1), outcomes=Endpoint("days", **{field: "status"}))


def test_so_are_those_of_a_fitted_model(survival):
    table = survival.assign(CNSR=1 - survival["died"], status=survival["died"] + 1)
    blank = table.assign(days=table["days"].where(table["died"] == 1))
    for code, data, status in [
        ("named-like-censoring", table, "CNSR"),
        ("status-codes", table, "status"),
        ("blank-times", blank, "died"),
    ]:
        fits = {"os": smf.phreg("days ~ arm", data, status=status).fit()}
        assert refusal(mtframe.analyze_models, fits, "arm", **QUICK).startswith(code)
    fit = smf.phreg("days ~ arm", table, status="died").fit()
    assert_allclose(mtframe.analyze_models({"os": fit}, "arm", **QUICK).estimate, fit.params)


def test_a_flag_that_is_always_no_is_0():
    table = pd.DataFrame({"arm": ["C"] * 105 + ["T"] * 101, "flag": "N", "zero": 0})
    result = run(table, outcomes=[Endpoint(name, better="lower", margin=0.05) for name in ("flag", "zero")])
    assert_allclose(result.pvalues, stats.norm.cdf(-0.05 / np.sqrt(0.05 * 0.95 / 101)))


# Dependent rows


@pytest.fixture
def cages(rng):
    cage = rng.permutation(np.repeat(np.arange(30), 5))
    values = rng.normal(size=(30, 3))[cage] + 0.5 * rng.normal(size=(150, 3))
    return pd.DataFrame(values, columns=list("abc")).assign(arm=cage % 2, Käfig=cage)


@pytest.mark.parametrize("design", [{}, {"statistic": "rank"}, {"randomized": True}, {"group": None}])
@pytest.mark.parametrize("kind", [int, str])
def test_clusters_are_found_whatever_they_are_called(cages, design, kind):
    message = refusal(
        run, cages.astype({"Käfig": kind}), exclude="arm" if "group" in design else None, **design
    )
    assert "same Käfig" in message
    assert "cluster" in message


def test_clusters_are_found_in_fitted_models_and_above_declared_ones(cages):
    fits = {y: smf.ols(f"{y} ~ arm", cages).fit() for y in "abc"}
    assert "same Käfig" in refusal(mtframe.analyze_models, fits, "arm", **QUICK)
    halves = 2 * cages["Käfig"].to_numpy() + (cages.groupby("Käfig").cumcount() < 2).to_numpy()
    assert "same Käfig" in refusal(run, cages, cluster=halves)
    assert not codes(run(cages, cluster="Käfig"))


def test_so_are_a_few_clusters_and_those_that_are_numbered_afresh(cages):
    assert "same Käfig" in refusal(run, cages.assign(Käfig=1 + cages["Käfig"] / 10))
    assert "afresh" in refusal(run, cages.assign(Käfig=[f"k{k // 2}" for k in cages["Käfig"]]))
    four = cages.assign(Käfig=cages["Käfig"] % 4, a=cages["a"] + 3 * (cages["Käfig"] % 4 < 2))
    assert "same Käfig" in refusal(run, four)


def test_strata_do_not_allow_for_subjects_whose_effects_differ(rng):
    subject, arm = np.repeat(np.arange(20), 20), np.arange(400) % 2
    table = pd.DataFrame({"subject": subject, "arm": arm, "y": rng.normal(size=400)})
    assert run(table, strata="subject").n == [400]
    table["y"] += 2 * rng.normal(size=20)[subject] * arm
    assert "cluster" in refusal(run, table, strata="subject")


@pytest.mark.parametrize("design", [{"strata": "state"}, {"covariates": ["state", "year"]}])
def test_nor_do_fixed_effects_for_a_panels_persistence(rng, design):
    year, state = np.divmod(np.arange(400), 20)
    walks = rng.normal(size=(20, 20)).cumsum(axis=0).ravel()
    table = pd.DataFrame({"y": walks, "year": year, "state": [f"s{each}" for each in state]})
    table["arm"] = (state < 10) & (year >= 10)
    assert "cluster" in refusal(run, table, outcomes="y", **design)
    assert run(table, outcomes="y", cluster="state", **design).n == [400]


def test_a_date_gives_the_order_of_shuffled_rows(rng):
    drift = signal.lfilter([1], [1, -0.8], rng.normal(size=200))
    table = pd.DataFrame(
        {"y": drift, "day": pd.date_range("2026", periods=200), "arm": np.arange(200) >= 100}
    )
    assert "declare time" in refusal(run, table.sample(frac=1, random_state=0))
    enrolled = table.assign(arm=rng.permutation(200) % 2).sort_values("arm", kind="stable")
    assert codes(run(enrolled, outcomes="y")) == []


def test_pairs_that_are_not_declared_are_refused(rng):
    pair = np.repeat(np.arange(30), 2)
    table = pd.DataFrame({"y": 2 * rng.normal(size=30)[pair] + rng.normal(size=60), "arm": [0, 1] * 30})
    assert "strata" in refusal(run, table.assign(twin=[f"t{i}" for i in pair]))
    afresh = table.assign(subject=pair, y=rng.normal(size=60))
    assert not any(note.remedy for note in run(afresh).notes)


def test_sites_in_which_rows_were_randomised_are_no_clusters(cages, rng):
    table = cages.rename(columns={"Käfig": "site_id"}).assign(arm=rng.permutation(150) % 2)
    assert codes(run(table)) == ["columns-left-out"]


def test_a_series_needs_its_time_but_a_sorted_table_does_not(rng):
    series = pd.DataFrame(
        signal.lfilter([1], [1, -0.7], rng.normal(size=(200, 2)), axis=0), columns=["a", "b"]
    )
    for design in ({"predictor": np.arange(200)}, {}, {"statistic": "correlation"}):
        assert "declare time" in refusal(run, series, group=None, **design)
    table = series.sample(frac=1, random_state=0).assign(
        arm=np.arange(200) % 2, age=lambda t: t["a"] + t["b"]
    )
    for keys in (["arm", "a"], ["arm", "age"]):
        assert run(table.sort_values(keys), exclude="age").n.tolist() == [200, 200]


def test_sound_tables_of_rare_events_are_not_refused(rng):
    """Two events side by side are chance, however large they make the correlation."""
    for _ in range(100):
        result = run(1 * (rng.random((100, 8)) < 0.02), group=np.arange(100) < 30, method="bonferroni")
        assert not any(note.remedy for note in result.notes)


# Codes and gaps


@pytest.mark.parametrize("spelled", [lambda site: site, lambda site: 100 * site, "{:02}".format])
def test_codes_that_a_slope_misfits_get_a_level_each(rng, spelled):
    site = rng.integers(1, 4, 300)
    arm = 1 * (rng.random(300) < np.where(site == 2, 0.7, 0.3))
    table = pd.DataFrame(
        {"site": list(map(spelled, site)), "arm": arm, "y": rng.normal(size=300) + (site == 2)}
    )
    fit = smf.ols("y ~ arm + C(site)", table).fit(cov_type="HC2", use_t=True)
    assert_allclose(run(table, covariates="site").textbook_pvalues, fit.pvalues["arm"])


def test_many_sites_are_a_factor_by_their_name(rng):
    table = pd.DataFrame({"site": rng.integers(20, size=200), "arm": [0, 1] * 100, "y": rng.normal(size=200)})
    assert_allclose(
        run(table, covariates="site").estimate, smf.ols("y ~ arm + C(site)", table).fit().params["arm"]
    )


def test_a_slope_stays_where_it_fits_or_is_asked_for(rng):
    table = pd.DataFrame({"grade": rng.integers(1, 6, 200), "arm": np.arange(200) % 2})
    for power, accept in ((1, None), (4, "codes-as-a-slope")):
        table["y"] = table["grade"] ** power + rng.normal(size=200)
        expected = smf.ols("y ~ arm + grade", table).fit().params["arm"]
        assert_allclose(run(table, covariates="grade", accept=accept).estimate, expected)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([-999], "-999"),
        ([9] * 6, "(9)"),
        ([98, 99, 99], "98, 99"),
        ([6, 7, 8, 9], None),
        ([-1, 0], None),
        ([120], None),
    ],
)
@pytest.mark.parametrize("design", [{}, {"covariates": "q"}])
def test_codes_for_missing_values_are_refused(trial, values, code, design):
    trial["q"] = [*values, *np.resize([1, 2, 3, 4, 5], 30 - len(values))]
    if code is None:
        assert run(trial, **design).n[0] == 30
    else:
        assert code in refusal(run, trial, **design)


@pytest.mark.parametrize("values", [[0, 1, 2, 4, 8], [0, 1, 3, 9], [0, 19, 49, 99], [1, 2, 3, 7]])
def test_doses_and_prices_are_no_such_codes(trial, values):
    assert run(trial.assign(q=np.resize(values, 30))).hypotheses[-1] == "q"


def test_one_code_is_found_among_many_outcomes(rng):
    for table in (rng.normal(5, 1, (40, 500)), rng.poisson(40, (40, 500)) * 1.0):
        table[3, 7] = -999
        assert "(-999) stand apart from the others in 7." in refusal(run, table, group=np.arange(40) % 2)


def test_a_code_is_known_in_32_bits_too(trial, cli):
    trial.assign(a=np.float32([999.9] * 3 + trial["a"].tolist()[3:])).to_parquet("t.parquet")
    command = ("analyze", "t.parquet", "--group", "arm", "--n-resamples", 9, "--format", "json")
    assert "(999.9)" in cli(*command).err
    assert json.loads(cli(*command, "--na", "999.9").out)["results"][0]["n"] == 27


def test_unusual_types_in_other_columns_do_no_harm(trial):
    day = pd.Series(pd.date_range("2026", periods=30)).mask(trial.index == 3)
    lists = pd.array([[1, 2]] * 30, pd.ArrowDtype(pa.list_(pa.int64())))
    table = trial.assign(tags=lists, raw=[b"a", b"\xff"] * 15, day=day.astype("timestamp[us][pyarrow]"))
    assert_allclose(
        run(table, covariates="day").pvalues, run(trial.assign(day=day), covariates="day").pvalues
    )


def test_an_ordered_category_that_is_no_answer_is_refused(trial):
    trial["q"] = pd.Categorical.from_codes(np.arange(30) % 3, ["never", "often", "Refused"], ordered=True)
    assert "'Refused'" in refusal(run, trial, statistic="rank")


def test_blanks_that_may_be_zeros_are_refused(rng):
    users = pd.DataFrame(
        {"arm": np.arange(400) % 2, "clicks": rng.poisson(0.5, 400), "visits": rng.poisson(3, 400)}
    )
    ratio = Endpoint("clicks", per="visits")
    for column, outcomes in (("clicks", ratio), ("visits", ratio), ("clicks", "clicks")):
        joined = users.assign(**{column: users[column].replace(0, np.nan)})
        assert refusal(run, joined, outcomes=outcomes).startswith("blank-counts")
    assert run(users.assign(clicks=users["clicks"].mask(users.index < 150)), outcomes=ratio).n == [250]


def test_rows_without_a_baseline_are_kept_unless_it_confounds(rng):
    arm, before = np.arange(400) % 2, rng.normal(size=400)
    users = pd.DataFrame({"arm": arm, "y": before + rng.normal(size=400), "before": before})
    users.loc[:159, "before"] = np.nan
    endpoint = Endpoint("y", baseline="before")
    assert run(users, outcomes=endpoint).n == [400]
    confounded = users.assign(before=users["before"] + arm)
    assert refusal(run, confounded, outcomes=endpoint).startswith("many-rows-lost")
    assert run(confounded, outcomes=endpoint, randomized=True).n == [400]
    assert "Endpoint" in refusal(run, users, covariates="before")
    with pytest.raises(InputError, match="missing value"):
        run(users, outcomes=endpoint, nan_policy="raise")


def test_a_row_of_totals_is_left_out_of_a_dataframe_too(trial):
    table = trial.drop(columns="arm").set_axis([f"clinic {i}" for i in range(30)])
    with_total = pd.concat([table, table.sum().to_frame("Total").T])
    expected = run(table, group=None, predictor="a").pvalues
    for predictor in ("a", with_total["a"]):
        assert_allclose(run(with_total, group=None, predictor=predictor).pvalues, expected)
    world_first = pd.concat([table.abs().sum().to_frame("World").T, table.abs()])
    assert refusal(run, world_first, group=None, predictor="a").startswith("possible-total")


def test_labels_that_differ_only_in_case_are_refused(trial):
    trial.loc[:2, "arm"] = "Control "
    assert refusal(run, trial).startswith("similar-groups")


@pytest.mark.parametrize(
    ("statistic", "peer"),
    [("rank", stats.kruskal), (None, sm.stats.anova_oneway)],
)
def test_groups_that_lack_an_outcome_are_not_compared(rng, statistic, peer):
    table = pd.DataFrame(rng.normal(size=(40, 3)), columns=list("xyz")).assign(arm=list("ABCD") * 10)
    table.loc[table["arm"] > "B", "y"] = table.loc[table["arm"] == "A", "z"] = np.nan
    groups = [[own.to_numpy() for _, own in table[y].dropna().groupby(table["arm"])] for y in "xyz"]
    expected = [(peer(each) if statistic is None else peer(*each)).pvalue for each in groups]
    assert_allclose(run(table, statistic=statistic).textbook_pvalues, expected)
    alone = run(table, outcomes="y", statistic=statistic, n_resamples=999)
    assert_allclose(alone.adjusted, expected[1], atol=0.06)


def test_an_omitted_term_is_not_tested():
    estimates = pd.Series({"lag": 0.02, "base": 0, "now": 0.25})
    kept = pd.DataFrame(0.005 * (np.eye(2) + 1), ["lag", "now"], ["lag", "now"])
    padded = kept.reindex(index=estimates.index, columns=estimates.index, fill_value=0)
    for given in ((estimates, padded), (estimates.replace(0, np.nan), kept)):
        result = mtframe.analyze_estimates(*given, **QUICK)
        assert_allclose(result.pvalues, 2 * stats.norm.sf([0.2, np.nan, 2.5]))


def test_adjusted_pvalues_are_not_adjusted_again():
    assert "raw" in refusal(mtframe.adjust, pd.Series([0.01, 0.2], name="padj"))
    assert_allclose(mtframe.adjust(pd.Series([0.01, 0.2], name="p_unadjusted")).adjusted, [0.02, 0.2])


def test_a_strangers_own_hypotheses_need_no_residuals(rng):
    class Sum:
        roles, schemes = (), ("flip",)

        def prepare(self, study):
            self.sums = study.values.sum(axis=1)
            z = self.sums.sum(keepdims=True) / np.linalg.norm(self.sums)
            self.observed = mtframe.extend.Observed(name="Sum", statistic=z, labels=["sum"])
            return self

        def tile(self, batch, hypotheses):
            return batch.product(self.sums[None], hypotheses) / np.linalg.norm(self.sums)

    values = rng.normal(size=(30, 2))
    expected = 2 * stats.norm.sf(abs(values.sum()) / np.linalg.norm(values.sum(axis=1)))
    assert_allclose(run(values, group=None, statistic=Sum()).pvalues, expected)
