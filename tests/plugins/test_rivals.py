"""The published rivals, against SciPy's beta fit and eigenvalues that are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import mtframe
from mtframe.extend import NullSample
from mtframe_rivals import Beta, Effective


@pytest.mark.parametrize("shapes", [(1, 20), (0.6, 3), (3, 1.5), (0.9, 1e4)])
def test_beta_is_scipys_fit_to_the_minima(rng, shapes):
    minima = rng.beta(*shapes, size=100)
    curve = Beta().fit(NullSample.from_pvalues(np.column_stack([minima, np.ones(100)])))
    law = stats.beta(*stats.beta.fit(minima, floc=0, fscale=1))
    levels = np.array([1e-12, 1e-4, 0.1])
    assert_allclose(curve.fwer(levels), law.cdf(levels), rtol=1e-4)
    assert_allclose(curve.local_level(0.05), law.ppf(0.05), rtol=1e-5)


def test_beta_refuses_draws_that_do_not_vary():
    with pytest.raises(mtframe.InputError, match="same smallest p-value"):
        mtframe.adjust([0.1, 0.2], null_pvalues=np.full((30, 2), 0.5), method="beta")


def effective_tests(rule, statistics):
    null = NullSample.from_pvalues(2 * special.ndtr(-np.abs(statistics)), statistics=statistics)
    return np.log1p(-Effective(rule).fit(null).fwer(0.01)) / np.log1p(-0.01)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("li-ji", 1.4 + 3 * 0.2 + 1),
        ("galwey", (3.4**0.5 + 3 * 0.2**0.5 + 2**0.5) ** 2 / 6),
        ("gao", 5),
        ("nyholt", 1 + 5 * (1 - (2.4**2 + 3 * 0.8**2 + 1 + 1) / 5 / 6)),
    ],
)
def test_effective_tests_of_a_block_and_a_mirrored_pair(rule, expected):
    """Four tests correlated at 0.8 have the eigenvalues 3.4 and three of 0.2; the pair has 2 and 0."""
    orthogonal = linalg.hadamard(8)[:, 1:7]
    block = np.sqrt(0.8) * orthogonal[:, :1] + np.sqrt(0.2) * orthogonal[:, 1:5]
    assert_allclose(
        effective_tests(rule, np.hstack([block, orthogonal[:, 5:], -orthogonal[:, 5:]])), expected
    )


def test_with_fewer_draws_than_tests_the_eigenvalues_are_still_the_correlations(rng):
    statistics = rng.normal(size=(10, 30))
    variance = np.linalg.eigvalsh(np.corrcoef(statistics.T)).var(ddof=1)
    assert_allclose(effective_tests("nyholt", statistics), 1 + 29 * (1 - variance / 30))


@pytest.mark.parametrize("rule", ["li-ji", "galwey", "gao", "nyholt"])
def test_a_statistic_that_never_varies_counts_as_one_test(rule):
    assert_allclose(effective_tests(rule, np.ones((20, 3))), 3)


@pytest.mark.parametrize("method", ["beta", "effective(rule=li-ji)", "effective(rule=gao)+step-down"])
def test_a_result_says_how_a_rival_can_fail(trial, method):
    result = mtframe.analyze(trial, group="arm", method=method, n_resamples=99, rng=1)
    assert sum("can exceed α" in note for note in result.notes) == 1
