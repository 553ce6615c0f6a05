import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe


class AdjustsNothing:
    def fit(self, null, rng):
        return self

    def fwer(self, level):
        return level


GUARDED = mtframe.Method(AdjustsNothing(), "guarded")


def test_guarded_follows_its_formula(rng):
    null, pvalues = rng.random((500, 6)), np.array([1e-9, 0.002, 0.006, 0.009, 0.1, 0.5])
    minima, ranks = np.sort(null.min(axis=1)), np.arange(1, 501)
    k = ranks[stats.beta.cdf(0.05, ranks, 501 - ranks) >= 0.9].max()
    c = 1 + (minima[:, None] < pvalues).sum(axis=0)
    result = mtframe.adjust(pvalues, null, method=GUARDED)
    assert_allclose(result.local_level, minima[k - 1], rtol=1e-10)
    assert_allclose(result.adjusted, stats.beta.ppf(0.9, c, 501 - c))
    assert_array_equal(result.reject, pvalues <= result.local_level)


@pytest.mark.parametrize("weights", [None, [5, 1, 1, 1, 2]])
@pytest.mark.parametrize("confidence", [0.9, 0.6])
def test_guarded_holds_its_confidence_with_an_estimator_that_adjusts_nothing(confidence, weights, rng):
    class Weighable(AdjustsNothing):
        def weighted(self, shares):
            self.to_common, self.from_common = (lambda p, j: p / shares[j]), (lambda a, j: a * shares[j])
            return self

    method = mtframe.Method(Weighable(), f"guarded(confidence={confidence})")
    results = [
        mtframe.adjust([0.5] * 5, rng.random((200, 5)), method=method, weights=weights) for _ in range(600)
    ]
    held = sum(1 - np.prod(1 - result.local_level) <= 0.05 for result in results)
    assert stats.binomtest(held, 600, confidence, alternative="less").pvalue > 0.001


def test_guarded_says_how_many_draws_it_needs(rng):
    with pytest.raises(mtframe.InputError, match="At least 45 null draws"):
        mtframe.adjust([0.01], rng.random((44, 1)), method=GUARDED)
    assert mtframe.adjust([1e-9], rng.random((45, 1)), method=GUARDED).reject.all()


def test_guarded_counts_ties_against_a_discrete_pvalue(rng):
    null = np.where(rng.random((1000, 1)) < 0.3, 0.01, 1.0)
    assert not mtframe.adjust([0.01], null, method=GUARDED).reject.any()


@pytest.mark.parametrize(
    "estimator", ["empirical", "gnz", "pairwise", "parametric", "gaussian(n_draws=2000)"]
)
@pytest.mark.parametrize("weights", [None, [4, 3, 2, 1]])
def test_step_down_starts_as_single_step_and_guarded_is_stricter(estimator, weights, trial):
    single, down, guarded = (
        mtframe.analyze(
            trial, group="arm", method=f"{estimator}+{name}", weights=weights, n_resamples=499, rng=0
        )
        for name in ("single-step", "step-down", "guarded")
    )
    assert down.adjusted.min() == pytest.approx(single.adjusted.min())
    assert (down.adjusted <= single.adjusted + 1e-15).all()
    assert (guarded.adjusted >= single.adjusted).all()
    for result in (single, guarded):
        assert_array_equal(result.reject, result.pvalues <= result.local_level)
