"""Contrasts, several predictors, subgroups and time, against other packages and the plain analyses."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal, stats

import mtframe
from mtframe import InputError
from mtframe.extend import Observed, Problem

PEERS = Path(__file__).parents[1] / "data" / "peers"
RECORDED = json.loads((PEERS / "peers.json").read_text())
TRIAL = pd.read_csv(PEERS / "trial.csv")
Y = ["y1", "y2", "y3"]
# Three standard errors of a p-value from 9,999 draws, at its largest.
MONTE_CARLO = 0.015


def analyze(outcomes=Y, data=TRIAL, **options):
    return mtframe.analyze(data, outcomes=outcomes, **{"rng": 1, "n_resamples": 199, **options})


def arms(outcome):
    return [values.to_numpy() for _, values in TRIAL.groupby("arm")[outcome]]


def classical(**options):
    return analyze(["y1"], group="arm", statistic="classical", sampler="wild", n_resamples=9999, **options)


def test_control_contrasts_are_dunnetts():
    control, *others = arms("y1")
    ours, theirs = (
        classical(contrasts="control", reference="a", method="empirical"),
        stats.dunnett(*others, control=control),
    )
    assert ours.hypotheses == ("y1: b - a", "y1: c - a")
    assert_allclose(ours.statistic, theirs.statistic)
    assert_allclose(ours.adjusted, theirs.pvalue, atol=MONTE_CARLO)
    assert_allclose([ours.ci_low, ours.ci_high], theirs.confidence_interval(), atol=0.03)


def test_pairwise_contrasts_are_tukeys():
    ours, theirs = classical(contrasts="pairwise", method="empirical"), stats.tukey_hsd(*arms("y1"))
    later_first = ([1, 2, 2], [0, 0, 1])
    assert_allclose(ours.estimate, theirs.statistic[later_first])
    assert_allclose(ours.adjusted, theirs.pvalue[later_first], atol=MONTE_CARLO)
    assert_allclose(ours.ci_low, theirs.confidence_interval().low[later_first], atol=0.03)


@pytest.mark.parametrize(
    ("name", "contrasts"),
    [("tukey", "pairwise"), ("own", {"any dose": [-1, 0.5, 0.5], "high": {"b": -1, "c": 1}})],
)
def test_adjusted_contrasts_are_multcomps(name, contrasts):
    ours, theirs = (
        classical(contrasts=contrasts, covariates="age", strata="site", method="empirical"),
        RECORDED[name],
    )
    assert_allclose([ours.estimate, ours.statistic], [theirs["estimate"], theirs["statistic"]], 1e-5)
    assert_allclose(ours.adjusted, theirs["adjusted"], atol=MONTE_CARLO)
    assert_allclose(ours.ci_low, theirs["ci_low"], atol=0.03)


def test_robust_contrasts_are_welchs_tests_of_each_pair():
    result = analyze(["gappy", "y1"], group="arm", contrasts="control", reference="c")
    assert result.hypotheses == ("gappy: a - c", "gappy: b - c", "y1: a - c", "y1: b - c")
    expected = [
        stats.ttest_ind(arms(y)[i], arms(y)[2], equal_var=False, nan_policy="omit").pvalue
        for y in ("gappy", "y1")
        for i in (0, 1)
    ]
    assert_allclose(result.textbook_pvalues, expected)
    assert result.n[2] == TRIAL["arm"].isin(["a", "c"]).sum()
    assert result.to_frame()["term"].tolist() == ["a - c", "b - c"] * 2


def test_clustered_contrasts_match_statsmodels():
    cluster = np.arange(len(TRIAL)) % 30
    fit = smf.ols("y1 ~ arm + age", TRIAL).fit(cov_type="cluster", cov_kwds={"groups": cluster})
    result = analyze(
        ["y1"], group="arm", contrasts="control", reference="a", covariates="age", cluster=cluster
    )
    assert_allclose(result.statistic, fit.tvalues.iloc[1:3])


@pytest.mark.parametrize("sampler", ["permutation", "wild", "bootstrap"])
def test_a_huge_effect_in_another_arm_leaves_a_contrast_alone(sampler):
    shifted = TRIAL.assign(y1=TRIAL["y1"] + 1000 * (TRIAL["arm"] == "c"))
    options = {"group": "arm", "contrasts": {"b": {"a": -1, "b": 1}}, "sampler": sampler}
    before, after = analyze(**options), analyze(data=shifted, **options)
    assert_allclose(after.pvalues, before.pvalues)
    assert_allclose(after.adjusted, before.adjusted)


def test_several_predictors_are_each_adjusted_for_the_others():
    result = analyze(predictor=["dose", "age", "site"])
    fits = [smf.ols(f"{y} ~ dose + age + site", TRIAL).fit(cov_type="HC2") for y in Y]
    assert result.hypotheses[:3] == ("y1: dose", "y1: age", "y1: site (y - x)")
    assert_allclose(result.statistic, np.ravel([fit.tvalues[["dose", "age", "site[T.y]"]] for fit in fits]))


def test_romano_and_wolfs_pvalues():
    result = analyze(predictor="dose", covariates="age", sampler="wild", n_resamples=9999)
    assert_allclose(result.statistic, RECORDED["rwolf"]["statistic"])
    assert_allclose(result.adjusted, RECORDED["rwolf"]["adjusted"], atol=MONTE_CARLO * 2**0.5)


def test_subgroups_repeat_the_analysis_and_are_independent():
    result = analyze(["y1"], predictor="dose", by="site", method="empirical", n_resamples=9999)
    alone = [analyze(["y1"], rows, predictor="dose").pvalues[0] for _, rows in TRIAL.groupby("site")]
    assert result.hypotheses == ("y1 [site=x]", "y1 [site=y]")
    assert_allclose(result.pvalues, alone)
    assert_allclose(result.adjusted, 1 - (1 - result.pvalues) ** 2, atol=0.03)


def test_a_subgroup_that_cannot_be_tested_costs_only_itself():
    data = TRIAL.assign(site=TRIAL["site"].mask(TRIAL.index < 1, "z"))
    result = analyze(["y1"], data, group="event", by="site")
    assert np.isnan(result.pvalues).tolist() == [False, False, True]
    assert any(note.startswith("In subgroup site=z: Not tested") for note in result.notes)


def test_several_strata_are_crossed():
    fit = smf.ols("y1 ~ dose + arm * site", TRIAL).fit(cov_type="HC2")
    assert_allclose(analyze(["y1"], predictor="dose", strata=["arm", "site"]).statistic, fit.tvalues["dose"])


def test_time_finds_what_stepm_finds():
    result = mtframe.analyze(pd.read_csv(PEERS / "returns.csv"), time=True, alternative="greater", rng=1)
    assert np.flatnonzero(result.reject).tolist() == RECORDED["stepm"]


def autoregressive(rng, phi, n=400):
    return signal.lfilter([1], [1, -phi], rng.normal(size=(n, 4)), axis=0)


def test_blocks_grow_with_the_memory_and_follow_the_dates(rng):
    def blocks(result):
        return int(result.description.split(" blocks")[0].split()[-1])

    series, dates = autoregressive(rng, 0.5), pd.date_range("2020-01-01", periods=400)
    in_order, order = mtframe.analyze(series, time=True, rng=1), rng.permutation(400)
    assert blocks(in_order) < blocks(mtframe.analyze(autoregressive(rng, 0), time=True, rng=1))
    assert_allclose(mtframe.analyze(series[order], time=dates[order], rng=1).pvalues, in_order.pvalues)
    block = np.arange(400) * blocks(in_order) // 400
    assert_allclose(in_order.textbook_pvalues, mtframe.analyze(series, cluster=block, rng=1).textbook_pvalues)


@pytest.mark.parametrize(
    ("phi", "time", "words"),
    [(0.5, None, "Neighbouring rows"), (0.95, True, "series is too short"), (0, None, None)],
)
def test_notes_on_serial_dependence(rng, phi, time, words):
    series = autoregressive(rng, phi)[: 60 if time else None]
    notes = mtframe.analyze(series, time=time, rng=1, accept=["autocorrelation", "short-series"]).notes
    assert [w for w in ("Neighbouring rows", "series is too short") if w in " ".join(notes)] == [
        words
    ] * bool(words)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "arm", "contrasts": {"x": [1, 1, 0]}}, "must sum to 0"),
        ({"group": "arm", "contrasts": {"x": [1, -1]}}, "a weight for each of"),
        ({"group": "arm", "contrasts": "control", "reference": "d"}, "Unknown group 'd'"),
        ({"group": "arm", "contrasts": "tukey"}, "pairwise"),
        ({"predictor": "dose", "contrasts": "control"}, "none is given"),
        ({"time": True, "cluster": "site", "statistic": lambda rows: rows.mean(axis=0)}, "not both"),
        ({"time": "site"}, "must hold numbers, dates"),
        ({"predictor": ["dose", "dose"]}, "collinear"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        analyze(**options)


def test_flags(cli):
    flags = "--outcomes y1 --group arm --by site --reference b --contrasts control --seed 1"
    assert "y1: c - b [site=y]" in cli("analyze", PEERS / "trial.csv", *flags.split()).out
    own = cli(
        "analyze", PEERS / "trial.csv", "--outcomes=y1", "--group=arm", "--contrasts=up:a=-1,b=1/2,c=1/2"
    )
    assert "y1: up" in own.out
    assert "blocks" in cli("analyze", PEERS / "returns.csv", "--time", "true").out


class Bare:
    """The z test of a mean, with none of a kernel's optional methods."""

    roles = ("cluster",)

    def prepare(self, study):
        sums = pd.DataFrame(study.values).groupby(study.clusters).sum().to_numpy().T
        scaled = sums / np.linalg.norm(sums, axis=1, keepdims=True)
        return SimpleNamespace(
            observed=Observed(name="z test", statistic=scaled.sum(axis=1)),
            schemes=["flip"],
            tile=lambda batch, hypotheses: batch.by_unit.product(scaled, hypotheses),
        )


@pytest.mark.parametrize("statistic", [Bare(), "robust"])
def test_subgroups_leave_the_blocks_and_their_caution_alone(rng, statistic):
    series, time = np.vstack([autoregressive(rng, 0.98)[:100] for _ in "ab"]), np.arange(200) % 100
    options = {"statistic": statistic, "accept": "short-series", "rng": 1}
    alone = mtframe.analyze(series[:100], time=True, **options)
    both = mtframe.analyze(series, time=time, by=np.arange(200) // 100, **options)
    for result in (alone, both):
        assert "in 8 blocks" in result.description
        assert any("series is too short" in note for note in result.notes)


def test_a_functions_null_draws_are_widened_as_a_kernels_are(rng):
    series, widenings = autoregressive(rng, 0.9), []
    for statistic in (np.mean, "robust"):
        timed, clustered = (
            Problem.from_data(series, statistic=statistic, sampler="wild", rng=1, **design)
            .nulls[0]
            .statistics
            for design in ({"time": True}, {"cluster": np.arange(400) // 50})
        )
        widenings.append(timed.std(axis=0) / clustered.std(axis=0))
    assert (widenings[0] > 1.05).all()
    assert_allclose(*widenings)


@pytest.mark.parametrize("sampler", ["wild", "permutation"])
def test_every_subgroup_with_a_meaningless_pvalue_is_named(rng, sampler):
    arm, site = np.arange(36) % 2, np.array(list("pqr")).repeat(12)
    y = np.where(site == "r", rng.normal(size=36), arm)
    notes = mtframe.analyze({"y": y}, group=arm, by=site, sampler=sampler, rng=1).notes
    (note,) = (note for note in notes if "says nothing: y [by=p], y [by=q]" in note)
    assert note.hypotheses == ("y [by=p]", "y [by=q]")
