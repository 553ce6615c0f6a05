"""A result's settings survive JSON, and give the result again."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import mtframe
from mtframe import InputError, Method
from mtframe_archimedean import Pairwise
from mtframe_calibrators import KFwer
from mtframe_copulas import Copula
from mtframe_rank import Rank
from mtframe_resampling import Bootstrap, Wild


@pytest.fixture
def skewed(rng):
    arm = np.arange(60) < 15
    values = (rng.lognormal(size=(60, 4)) - np.exp(0.5)) * np.where(arm, 3, 1)[:, None]
    return pd.DataFrame(values, columns=list("abcd")).assign(d=1.0, arm=arm)


def saved(result):
    return json.loads(json.dumps(result.settings, allow_nan=False))


def assert_same(first, second):
    assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)
    assert (first.safeguards, first.settings) == (second.safeguards, second.settings)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sampler": ("permutation", "wild"), "alternative": "less", "alpha": np.float32(0.25)},
        {"sampler": [Bootstrap(stratified=False), Wild], "weights": {"a": 3, "b": 0.7, "c": 1, "d": 9}},
        {"statistic": Rank(), "method": Method(Pairwise(n_pairs=2), KFwer(np.int64(2)))},
        {"method": "empirical+fdr[statistic=classical, sampler=wild]", "rng": np.random.default_rng(3)},
        {"method": "statsmodels:hommel"},
    ],
)
def test_settings_give_the_result_again(skewed, options):
    result = mtframe.analyze(skewed, group="arm", n_resamples=np.int32(199), **options)
    assert_same(result, mtframe.analyze(skewed, group="arm", **saved(result)))


def test_the_settings_of_every_entry_point_fit_it(trial):
    result = mtframe.analyze(trial, popmean=0.3, n_resamples=99)
    assert_same(result, mtframe.analyze(trial, **saved(result)))
    pvalues, sampler = [0.01, 0.02], Copula(correlation=np.array([[1, 0.5], [0.5, 1]]))
    for result in (mtframe.adjust(pvalues), mtframe.adjust(pvalues, sampler=sampler, n_resamples=99)):
        assert_same(result, mtframe.adjust(pvalues, **saved(result)))
    fits = {y: smf.ols(f"{y} ~ arm", trial).fit() for y in "ab"}
    result = mtframe.analyze_models(fits, "arm", n_resamples=99)
    assert_same(result, mtframe.analyze_models(fits, "arm", **saved(result)))


def test_every_spelling_of_the_default_gives_the_same_result(skewed):
    def run(**options):
        return mtframe.analyze(skewed, group="arm", n_resamples=199, rng=1, **options)

    result = run()
    assert "allow for skew" in result.safeguards
    for sampler in ("default", ["default"], result.samplers):
        assert_same(result, run(sampler=sampler))
        assert_same(result, run(method=Method("empirical", "step-down", sampler=sampler)))
    assert_frame_equal(run(sampler="normal").to_frame(), result.to_frame(), check_exact=True)
    assert run(sampler="wild").safeguards == ""
    assert run(sampler="default", method="empirical[sampler=wild]").samplers == ("wild",)
    with pytest.raises(InputError, match="stands alone"):
        run(sampler=["default", "bootstrap"])


def test_a_comparison_takes_the_default_by_its_samplers_name_too(trial):
    chosen = mtframe.analyze(trial, group="arm", n_resamples=9).samplers
    methods = [Method("empirical", sampler=each) for each in (chosen, tuple(chosen), "wild")] + ["empirical"]
    params = {"distribution": "lognormal", "sd1": 3, "m": 5}
    summary = mtframe.compare("two-groups", methods, params=params, replications=5, n_jobs=1, rng=1).summary
    default, named, other, plain = summary["local_level"]
    assert default == plain == named != other


def test_code_of_your_own_must_be_passed_again(trial):
    result = mtframe.analyze(trial, group="arm", statistic=lambda a, b: b.mean() - a.mean(), n_resamples=19)
    assert pickle.loads(pickle.dumps(result)).settings == saved(result)
    with pytest.raises(InputError, match="your own object"):
        mtframe.analyze(trial, group="arm", **saved(result))


def test_the_command_line_prints_its_settings(trial, cli):
    trial.to_csv("trial.csv", index=False)
    flags = "--group arm --sampler default --n-resamples 99 --format json".split()
    printed = json.loads(cli("analyze", "trial.csv", *flags).out)
    again = mtframe.analyze(trial, group="arm", **printed["settings"])
    assert again.adjusted.tolist() == pytest.approx([row["adjusted"] for row in printed["results"]])


@pytest.mark.parametrize(("m", "is_spelled"), [(100, True), (150, False)])
def test_only_a_very_large_option_is_not_spelled_out(m, is_spelled):
    sampler = Copula(correlation=(np.eye(m) + 1) / 2)
    (text,) = saved(mtframe.adjust([0.01] * m, sampler=sampler, n_resamples=19))["sampler"]
    assert text.count("0.5") == is_spelled * m * (m - 1)
    assert text.startswith("<") != is_spelled
