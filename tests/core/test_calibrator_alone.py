"""A calibrator in the method's place gets the default estimator for the call."""

import pytest
from numpy.testing import assert_array_equal

import mtframe
from mtframe_calibrators import Fdr

PVALUES = [0.01, 0.02, 0.3]


@pytest.mark.parametrize("calibrator", ["fdr", Fdr(), Fdr, mtframe.Method("fdr")])
@pytest.mark.parametrize("estimator", ["bonferroni", "empirical"])
def test_with_pvalues(calibrator, estimator, rng):
    draws = rng.random((99, 3)) if estimator == "empirical" else None
    alone, whole = (mtframe.adjust(PVALUES, draws, method=each) for each in (calibrator, f"{estimator}+fdr"))
    assert_array_equal(alone.adjusted, whole.adjusted)
    assert alone.settings["method"] == f"{estimator}+fdr"
    assert f"Method: {estimator}+" in repr(alone)
    assert_array_equal(
        mtframe.multipletests(PVALUES, method=calibrator, null_pvalues=draws)[1], whole.adjusted
    )


def test_with_a_table(trial):
    result = mtframe.analyze(trial, group="arm", method="k-fwer(k=2)[statistic=rank]", n_resamples=99, rng=1)
    assert result.method == "empirical+k-fwer(k=2)[statistic=rank]"


def test_in_a_comparison():
    methods = ["step-down", "empirical+step-down"]
    summary = mtframe.compare("gumbel", methods, replications=5, n_jobs=1, rng=1).summary
    assert summary["local_level"][0] == summary["local_level"][1]


def test_two_calibrators_are_refused():
    with pytest.raises(mtframe.InputError, match="fdr is a calibrator, and no estimator"):
        mtframe.adjust(PVALUES, method="fdr+step-down")
