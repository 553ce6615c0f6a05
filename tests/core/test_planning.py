"""Power and sample size, against formulas and published sizes."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.power import NormalIndPower, TTestIndPower

import mtframe
from mtframe import Endpoint, InputError
from mtframe._plan import planning
from mtframe._plan.approximation import Approximation
from mtframe._plan.effects import OnTime
from mtframe._plan.normal_law import NormalLaw
from mtframe._plan.search import pilot_range
from mtframe._plan.success import Success
from mtframe.extend import Planting
from mtframe_scenarios import OwnTable


@pytest.fixture(autouse=True)
def few_redraws(monkeypatch):
    monkeypatch.setattr("mtframe._plan.search._PILOT_REDRAWS", 8)


@pytest.fixture
def pilot(rng):
    shared, n = rng.normal(size=240), 240
    table = {"before": shared, "pain": 5 + shared + rng.normal(size=n), "cost": rng.lognormal(shared / 2)}
    table |= {"ill": 1 * (shared + rng.normal(size=n) > 1), "visits": rng.poisson(2, n)}
    return pd.DataFrame(table).assign(clinic=np.arange(n) // 8, site=np.arange(n) // 120)


def plan(*arguments, **options):
    return mtframe.power(*arguments, **{"replications": 16, "n_jobs": 1, "rng": 1} | options)


def design_of(table, effects, allocation=None, dropout=0, **keywords):
    return planning._design(table, planning._analysis(keywords, 1), effects, allocation, dropout)[0]


def normal_size(table, effects, **options):
    """For a randomised study, Bonferroni's size is that of the normal law, with no error of simulation."""
    return plan(table, effects, randomized=True, replications=4, **options).bonferroni_n


@pytest.mark.parametrize(
    ("name", "effect", "kind"),
    [("pain", -1, "shift"), ("cost", -0.5, "factor"), ("ill", 0.01, "tilt"), ("visits", -0.7, "tilt")],
)
def test_a_planted_effect_moves_the_mean_and_respects_the_outcome(pilot, name, effect, kind, rng):
    values = pilot[name].to_numpy(float)
    planting, many = Planting.of(values, effect), np.tile(values, 500)
    planted = planting.apply(many, rng)
    assert planting.kind == kind
    assert planted.mean() - values.mean() == pytest.approx(effect, rel=0.1)
    assert kind != "tilt" or np.isin(planted, values).all()
    assert (np.sign(effect) * (planted - many) >= 0).all()
    beats = stats.mannwhitneyu(planted, values).statistic / len(planted) / len(values)
    assert planting.effect_on_ranks == pytest.approx(beats - 0.5, abs=0.003)


def test_zeros_stay_zeros_and_gaps_stay_gaps(rng):
    values = np.r_[np.zeros(50), rng.lognormal(size=50), np.nan]
    planted = Planting.of(values, 0.3).apply(values, rng)
    assert_allclose(planted, values * (1 + 0.3 / np.nanmean(values)))


def test_a_planted_time_has_its_hazard_ratio_and_keeps_its_censoring(rng):
    times, ends = rng.weibull(1.5, 3000), rng.uniform(0, 2, 3000)
    control = np.minimum(times, ends), 1.0 * (times < ends)
    treated = OnTime.of(*control, 0.6).apply(control, rng)
    time, event = np.hstack([control, treated])
    arm = np.repeat([0.0, 1.0], 3000)
    assert np.exp(sm.PHReg(time, arm, status=event).fit().params[0]) == pytest.approx(0.6, rel=0.06)
    assert treated[1].mean() == pytest.approx(np.mean(times / 0.6 ** (1 / 1.5) < ends), abs=0.02)


def test_a_tiny_effect_on_events_has_no_power_in_the_table_scenario(pilot, rng):
    options = {
        "data": pilot[["ill", "pain"]],
        "sizes": [100, 100],
        "effect": 0.01,
        "pi0": 0,
        "randomized": True,
    }
    scenario = OwnTable(**options)
    problems = [scenario.simulate(rng).problem for _ in range(5)]
    assert list(problems[0].labels) == ["ill", "pain"]
    assert np.median([problem.pvalues[0] for problem in problems]) > 0.1
    assert "1 (n = 100) minus 0 (n = 100)" in scenario.notes[0]


@pytest.mark.parametrize(("ratio", "dropout"), [(1, 0), (3, 0), (1, 0.2)])
def test_the_normal_law_gives_statsmodels_size(ratio, dropout):
    size = normal_size(None, {"y": 0.02}, correlation=1, allocation=[1, ratio], dropout=dropout)
    due = NormalIndPower().solve_power(0.02, alpha=0.05, power=0.8, ratio=ratio) / (1 - dropout)
    assert size == pytest.approx(due, rel=0.02)


def test_the_normal_law_has_the_design_effects_of_clusters_and_baselines(pilot):
    plain = normal_size(pilot, {"pain": 0.03}, outcomes="pain")
    adjusted = normal_size(pilot, {"pain": 0.03}, outcomes=Endpoint("pain", baseline="before"))
    assert adjusted / plain == pytest.approx(1 - pilot["pain"].corr(pilot["before"]) ** 2, rel=0.02)
    clusters = normal_size(pilot, {"pain": 0.03}, outcomes="pain", cluster="clinic")
    of_means = pilot.groupby("clinic")["pain"].mean().var(ddof=0)
    assert clusters / 8 / plain == pytest.approx(of_means / pilot["pain"].var(ddof=0), rel=0.02)


def test_the_study_loses_whole_rows_as_often_as_the_pilot(pilot):
    gappy = pd.concat([pilot, pilot.assign(pain=np.nan)], ignore_index=True)
    whole, halved = (normal_size(table, {"pain": 0.03}, outcomes="pain") for table in (pilot, gappy))
    assert halved / whole == pytest.approx(2, rel=0.01)


def test_a_simulated_study_has_the_planned_arms_effects_and_losses(pilot, rng):
    effects, allocation = {"pain": [-1, -2], "ill": {"high": "-50%"}}, {"none": 2, "low": 1, "high": 1}
    design = design_of(pilot, effects, allocation, {"high": 0.5}, outcomes=["pain", "ill"], strata="site")
    study = design.simulate(20_000, rng)
    table = pd.DataFrame(study.selection.values.T).groupby(study.roles.group, observed=True)
    assert table.size().tolist() == [19_917, 9959, 9959]  # the strata's term takes one part in 240
    assert_allclose(table.count()[0], [20_000, 10_000, 5_000], rtol=0.03)
    assert_allclose(table.mean()[0] - pilot["pain"].mean(), [0, -1, -2], atol=0.06)
    assert_allclose(table.mean()[1] / pilot["ill"].mean(), [1, 1, 0.5], atol=0.06)
    assert pd.crosstab(study.roles.group, study.roles.strata, normalize="index").std().max() < 0.001


def test_a_pilots_own_effects_are_taken_out(pilot):
    arm = np.arange(240) % 2
    moved = pilot.assign(pain=pilot["pain"] + 50 * arm, arm=arm)
    due = NormalIndPower().solve_power(0.03 / pilot["pain"].std(), None, 0.05, 0.8)
    assert normal_size(moved, {"pain": 0.03}, outcomes="pain", group="arm") == pytest.approx(due, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("effects", "rho", "due"), [((0.25, 0.4), 0.8, 251.2), ((0.5, 0.4), 0.5, 104.05)])
def test_co_primary_endpoints_need_the_sizes_of_rs_mpe(effects, rho, due):
    """A tenth of each effect needs a hundred times the rows, for which the normal law serves."""
    options = {"success": "all", "alternative": "greater", "alpha": 0.025, "method": "sequence(order=[a, b])"}
    tenths = dict(zip("ab", np.divide(effects, 10), strict=True))
    found = plan(effects=tenths, correlation=rho, replications=600, **options)
    assert found.n == pytest.approx(100 * due, rel=0.1)
    assert found.bonferroni_n > found.n
    assert set(found.summary["source"]) == {"normal law", "fitted"}
    assert (found.summary["b"] <= found.summary["a"]).all()


def test_the_simulated_power_is_the_t_tests():
    found = plan(effects={"y": 0.7}, correlation=1, n=20, replications=400, method="bonferroni")
    row = found.summary.iloc[0]
    assert row["y"] == pytest.approx(TTestIndPower().power(0.7, 20, 0.05), abs=3 * row["y_se"])
    assert found.fwer == pytest.approx(0.05, abs=3 * found.fwer_se)


def test_weights_and_rules_for_success_count():
    options = {"effects": {"a": 0.02, "b": 0.02}, "correlation": 0, "n": 30_000, "replications": 200}
    weighted = plan(weights={"b": 1, "a": 1e4}, success=["a"], method="bonferroni", **options).summary.iloc[0]
    assert weighted["success"] == weighted["a"] > weighted["b"] + 0.4
    own = plan(success=lambda found: found["a"] or found["b"], **options).summary.iloc[0]
    assert own["success"] == own["any"] > own["all"]


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "clinic", "randomized": True},
        {"allocation": [2, 1, 1], "contrasts": "control", "dropout": 0.1},
        {"allocation": [1, 1, 1], "covariates": "before"},
        {"by": "site", "statistic": "rank"},
        {"outcomes": ["pain", Endpoint("ill", better="lower", margin=0.3), Endpoint("cost", event="ill")]},
    ],
)
def test_large_effects_are_found_in_each_design(pilot, options):
    found = plan(pilot, {"pain": -2}, n=96, replications=4, **{"outcomes": ["pain", "visits"]} | options)
    assert found.summary["success"].tolist() == [1]
    assert "failed-studies" not in [note.code for note in found.notes]
    assert list(found.clusters.values()) == [12, 12] * ("cluster" in options)


def test_the_range_narrows_with_the_root_of_the_pilot(rng):
    def width(rows, replications):
        design = design_of(rng.normal(size=(rows, 1)), {0: 0.02})
        success = Success.of("any", [0], [0], np.array([True]))
        approximation = Approximation.of(NormalLaw.of(design), success, 0.05, True)
        return np.ptp(np.log(pilot_range(design, approximation, {}, 0.8, replications)))

    assert 4 < width(50, 10**9) / width(5000, 10**9) < 25
    assert width(5000, 100) == pytest.approx(2 * 1.8 / 10, rel=0.1)  # the simulation's own error
    found = plan(rng.normal(size=(50, 1)), {0: 0.02})
    assert found.n_range[0] < found.n < found.n_range[1]
    plt.close(found.plot())


@pytest.mark.parametrize(
    ("effects", "options", "message"),
    [
        ({"ill": -0.9}, {}, "cannot become"),
        ({"cost": "-120%"}, {}, "never negative"),
        ({"before": "10%"}, {}, "negative values"),
        ({"pain": "a lot"}, {}, "An effect is a number"),
        ({"pian": 1}, {}, "Did you mean 'pain'"),
        ({"pain": 0}, {}, "No size reaches"),
        ({"pain": 1e-9}, {}, "too small"),
        ({"pain": 1}, {"alternative": "less"}, "wrong side"),
        ({"pain": 1}, {"alternative": "less", "accept": "no-effect"}, "No size reaches"),
        ({"pain": 1}, {"success": ["cost"]}, "would not reject .*cost"),
        ({"pain": 1}, {"method": "sequence(order=[cost, pain])"}, "waits for one"),
        ({"pain": 1}, {"n": 50, "target": 0.9}, "not both"),
        ({"pain": 1}, {"strata": np.arange(240) // 2}, "Merge them"),
        ({"pain": 1}, {"predictor": "before"}, "comparison of arms"),
        ({"pain": 1}, {"drop_out": 0.1}, "Did you mean 'dropout'"),
    ],
)
def test_what_cannot_be_planned_is_refused(pilot, effects, options, message):
    with pytest.raises(InputError, match=message):
        plan(pilot, effects, **options)


def test_a_pilot_that_says_too_little_is_refused(pilot):
    with pytest.raises(InputError, match="12 usable rows"):
        plan(pilot[:12], {"pain": 1})
    with pytest.raises(InputError, match="Only 1 of the pilot's rows"):
        plan(pilot.assign(ill=np.arange(240) > 0), {"ill": -0.1})
    with pytest.raises(InputError, match="Only 1 of the pilot's rows"):
        plan(pilot.assign(ill=1 * (pilot.index == 0)), {"ill": 0.1})


def test_a_folder_resumes_and_the_command_line_agrees(pilot, cli, tmp_path):
    pilot[["pain", "cost"]].to_csv("pilot.csv", index=False)
    flags = (
        "--effects pain=-0.5,cost=-20% --n 30 --replications 10 --n-jobs 1 --out plan --format json".split()
    )
    first = json.loads(cli("power", "pilot.csv", *flags).out)
    chunks = {path: path.read_bytes() for path in tmp_path.rglob("*.npz")}
    assert json.loads(cli("power", "pilot.csv", *flags).out) == first
    assert chunks == {path: path.read_bytes() for path in tmp_path.rglob("*.npz")}
    again = plan(
        pd.read_csv("pilot.csv"), {"pain": -0.5, "cost": "-20%"}, n=30, replications=10, rng=first["seed"]
    )
    assert_array_equal(again.summary["pain"], first["summary"][0]["pain"])


@pytest.mark.parametrize("role", ["cluster", "strata"])
def test_a_paired_pilot_is_refused(pilot, role):
    paired = pilot[["pain"]].assign(visit=np.arange(240) % 2, subject=np.arange(240) // 2)
    with pytest.raises(InputError, match="parallel arms only"):
        plan(paired, {"pain": 1}, group="visit", **{role: "subject"})


def test_useless_covariates_do_not_shrink_the_size(rng):
    table = pd.DataFrame(rng.normal(size=(24, 6)), columns=list("yabcde"))
    size = normal_size(table, {"y": 0.05}, covariates=list("abcde"))
    variance = sm.OLS(table["y"], sm.add_constant(table[list("abcde")])).fit().ssr / (24 - 5)
    assert size == pytest.approx(
        NormalIndPower().solve_power(0.05 / variance**0.5, None, 0.05, 0.8), rel=0.03
    )


def test_a_pilots_hazard_ratio_is_taken_out(rng):
    arm = np.arange(8000) % 2
    times = rng.exponential(1 / np.where(arm, 0.2, 0.5))
    table = pd.DataFrame({"t": times.clip(max=2), "died": times < 2, "arm": arm})
    design = design_of(table, {"t": 0.8}, group="arm", outcomes=[Endpoint("t", event="died")])
    assert design.pilot.columns(0)[1].mean() == pytest.approx(table["died"][arm == 0].mean(), abs=0.015)


def test_a_difference_at_baseline_is_no_effect_of_the_pilots(rng):
    arm = np.arange(4000) % 2
    before = rng.normal(size=4000) + arm
    table = pd.DataFrame({"y": before + rng.normal(size=4000) / 2, "before": before, "arm": arm})
    size = normal_size(table, {"y": 0.02}, group="arm", covariates="before")
    assert size == pytest.approx(NormalIndPower().solve_power(0.04, None, 0.05, 0.8), rel=0.08)


def test_a_list_of_arms_starts_with_the_control(pilot):
    table = pilot[["pain"]].assign(arm=["active", "placebo"] * 120)
    options = {"allocation": [1, 2], "dropout": [0.1, 0], "group": "arm", "reference": "placebo"}
    found = plan(table, {"pain": 1}, n=30, replications=2, **options)
    assert found.sizes == {"placebo": 30, "active": 60}
    assert "10% in placebo" in found.sentence
    assert " 0% in active" in found.sentence


def test_with_no_effect_success_is_any_rejection():
    found = plan(effects={"a": 0}, correlation=0, n=5000, alpha=0.4, replications=60)
    assert found.summary["success"][0] == pytest.approx(0.4, abs=0.2)


def test_a_directed_endpoint_is_planned_by_its_mean():
    """Ranks need far fewer rows for such an outcome, but only a two-sided test gets that gain."""
    y = stats.t.ppf((np.arange(2000) + 0.5) / 2000, 3)
    table = pd.DataFrame({"directed": y, "either way": np.random.default_rng(1).permutation(y)})
    options = {"outcomes": [Endpoint("directed", better="higher"), "either way"], "method": "bonferroni"}
    found = plan(table, dict.fromkeys(table, 0.04), n=10_000, randomized=True, replications=4000, **options)
    z, row = 0.04 / y.std() * np.sqrt(10_000 / 2), found.summary.iloc[0]
    assert row["directed"] == pytest.approx(stats.norm.cdf(z - 1.96), abs=3 * row["directed_se"])
    assert row["either way"] > stats.norm.cdf(z - 2.24) + 0.1
