import numpy as np
from scipy import stats

import mtframe
from mtframe.testing import check_estimator


def test_contract():
    check_estimator("bernstein")


def test_curve_is_the_diagonal_of_the_empirical_beta_copula():
    null = np.random.default_rng(0).random((40, 3))
    ranks = stats.rankdata(1 - null, axis=0)
    pvalues = np.array([0.004, 0.03, 0.2])
    expected = [1 - stats.beta.cdf(1 - p, ranks, 41 - ranks).prod(axis=1).mean() for p in pvalues]
    np.testing.assert_allclose(
        mtframe.adjust(pvalues, null, method="bernstein").adjusted, expected, rtol=1e-10
    )


def test_it_beats_bonferroni_under_strong_dependence_and_holds_alpha():
    params = {"tau": 0.7, "n_resamples": 500}
    summary = mtframe.compare(
        "gumbel", ["bonferroni", "bernstein"], params=params, replications=200, rng=1
    ).summary
    bernstein = summary.iloc[1]
    assert bernstein["power_diff"] > 3 * bernstein["power_diff_se"]
    assert bernstein["winner"]
