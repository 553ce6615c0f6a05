import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError
from obvious import clayton, equicorrelated, gumbel


def diagnosed(draws, rng):
    return mtframe.diagnose(draws, "sidak", rng=rng)


def blocks(rho, n_draws, rng):
    return stats.norm.sf(np.hstack([equicorrelated(rho, n_draws, 5, rng) for _ in range(4)]))


def test_the_summary_has_each_estimators_level_and_what_the_draws_say_of_it(rng):
    draws = gumbel(2, 300, 10, rng)
    found = mtframe.diagnose(draws, ["sidak", "frailty"], alpha=0.1, rng=1)
    summary, minima = found.summary, draws.min(axis=1)
    assert list(summary)[:5] == ["estimator", "local_level", "counted_fwer", "pvalue", "parameters"]
    assert summary["local_level"][0] == pytest.approx(1 - 0.9**0.1)
    assert summary["local_level"][1] == pytest.approx(1 - 0.9 ** (10**-0.5), rel=0.15)
    assert_allclose(summary["counted_fwer"], [np.mean(minima <= level) for level in summary["local_level"]])
    exact = stats.binomtest(round(300 * summary["counted_fwer"][1]), 300).proportion_ci()
    assert_allclose(summary.loc[1, ["counted_low", "counted_high"]].tolist(), exact)
    assert summary["pvalue"][0] < 1e-4 < 0.05 < summary["pvalue"][1]
    assert summary["parameters"][1] == found.fits["frailty"].parameters
    assert min(found.uniform, found.exchangeable) > 0.05


def test_it_gives_the_level_that_adjust_would_and_repeats_itself(rng):
    draws = clayton(2, 100, 30, rng)
    found = mtframe.diagnose(draws, {"mine": "pairwise"}, rng=3)
    assert found.summary["estimator"].tolist() == ["mine"]
    result = mtframe.adjust(draws[0], draws, method="pairwise", rng=3)
    assert found.summary["local_level"][0] == pytest.approx(np.mean(result.local_level))
    assert repr(found) == repr(mtframe.diagnose(pd.DataFrame(draws), {"mine": "pairwise"}, rng=3))
    assert repr(found) == repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("shape", [(30, 4), (20, 24)])
def test_exchangeability_is_a_permutation_test_of_the_variance_of_the_pairs(shape, rng):
    def variance(draws):
        ranks = stats.rankdata(draws).reshape(shape)
        return np.var(np.corrcoef(ranks.T)[np.triu_indices(shape[1], 1)])

    draws = rng.random(shape)
    expected = np.mean([variance(rng.permuted(draws, axis=1)) >= variance(draws) for _ in range(1000)])
    error = np.sqrt(expected * (1 - expected) * (1 / 499 + 1 / 1000))
    assert diagnosed(draws, rng).exchangeable == pytest.approx(expected, abs=3 * error)


def test_false_alarms_are_rare_under_strong_dependence(rng):
    found = [diagnosed(gumbel(4, 50, 6, rng), rng) for _ in range(80)]
    for alarms in np.sum([[each.uniform <= 0.1, each.exchangeable <= 0.1] for each in found], axis=0):
        assert stats.binomtest(alarms, 80, 0.1, alternative="greater").pvalue > 0.01


def test_blocks_are_not_exchangeable(rng):
    assert diagnosed(blocks(0.5, 100, rng), rng).exchangeable < 0.01


def test_one_bad_margin_or_many_slightly_bad_ones_are_found(rng):
    one = rng.random((100, 50))
    one[:, 7] **= 3
    assert diagnosed(one, rng).uniform < 0.01
    assert diagnosed(rng.random((100, 200)) ** 1.1, rng).uniform < 0.01


def test_copies_and_two_hypotheses_are_exchangeable(rng):
    assert mtframe.diagnose(np.tile(rng.random((50, 1)), 5), "sidak", rng=1).exchangeable == 1
    two = mtframe.diagnose(rng.random((50, 2)), "sidak", rng=1)
    assert (two.exchangeable, [note.code for note in two.notes]) == (1, ["exchangeability-untested"])


def test_an_estimator_that_refuses_the_draws_does_not_stop_the_others(rng):
    class Picky:
        def fit(self, null, rng):
            raise InputError("Too few for me.")

    found = mtframe.diagnose(rng.random((50, 3)), [Picky(), "sidak"], rng=1)
    assert found.summary["pvalue"].isna().tolist() == [True, False]
    assert "Too few for me." in repr(found)


@pytest.mark.parametrize(
    ("draws", "estimators", "message"),
    [
        (np.full((5, 100), 0.5), None, "at least 20 null draws, a row each, but there are 5 of 100"),
        (np.full((50, 3), 1.5), None, r"must lie in \[0, 1\]"),
        (np.full((50, 3), np.nan), None, "(?i)missing|nan"),
        (np.full((50, 3), 0.5), ["fraility"], "frailty"),
    ],
)
def test_bad_input_is_refused_with_its_cause(draws, estimators, message):
    with pytest.raises(InputError, match=message):
        mtframe.diagnose(draws, estimators)


def test_the_plot_has_a_curve_for_each_estimator(rng):
    figure = mtframe.diagnose(rng.random((50, 3)), {"_$a$": "sidak", "b": "bonferroni"}, rng=1).plot()
    figure.canvas.draw()
    labels = [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert labels == ["95% band", "counted", r"_\$a\$", "b", "α = 0.05"]
    plt.close(figure)


def test_the_command_gives_pythons_numbers(cli, rng, tmp_path):
    draws = pd.DataFrame(gumbel(2, 60, 4, rng), columns=list("abcd"))
    draws.to_csv(tmp_path / "draws.csv", index=False)
    found = mtframe.diagnose(draws, ["frailty", "gaussian"], rng=1)
    run = cli(
        "diagnose", "draws.csv", "frailty", "gaussian", "--seed", 1, "--format", "json", "--plot", "a.svg"
    )
    written = json.loads(run.out)
    assert (written["uniform"], written["exchangeable"]) == (found.uniform, found.exchangeable)
    assert_allclose([row["pvalue"] for row in written["summary"]], found.summary["pvalue"])
    assert (tmp_path / "a.svg").exists()
    assert cli("diagnose", "draws.csv", "--seed", 1, "--out", "found.csv").status == 0
    assert pd.read_csv(tmp_path / "found.csv")["estimator"].tolist() == ["frailty", "gnz", "weibull"]


def test_only_an_estimator_that_needs_signs_gets_one_sided_pvalues(rng):
    draws = stats.norm.sf(equicorrelated(0.7, 200, 20, rng))
    found = mtframe.diagnose(draws, ["select", "factor"], rng=1)
    (fit,) = mtframe.adjust(draws[0], draws, method="select", rng=1).fits.values()
    assert found.fits["select"].parameters == fit.parameters
    assert [note[:7] for note in found.notes if note.code == "taken-as-one-sided"] == ["factor:"]
