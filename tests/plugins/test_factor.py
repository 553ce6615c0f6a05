import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.multivariate.factor import Factor as TheirFactor

import mtframe
from mtframe.extend import Curve, NotApplicableError, NullSample
from mtframe_copulas import Factor
from obvious import equicorrelated


def fit(statistics, rng, **options):
    null = NullSample.from_pvalues(stats.norm.sf(statistics))
    return Curve(Factor(one_sided=True, **options).fit(null, rng), "factor")


def true_fwer(level, rho, m):
    def none(z):
        return (
            stats.norm.pdf(z) * stats.norm.cdf((stats.norm.isf(level) - rho**0.5 * z) / (1 - rho) ** 0.5) ** m
        )

    return 1 - integrate.quad(none, -8, 8)[0]


def test_the_common_variance_is_statsmodels(rng):
    values = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 12)) + rng.normal(size=(300, 12))
    standard = stats.zscore(values)
    directions = np.linalg.svd(standard, full_matrices=False)[2]
    start = directions[:2].T, np.full(12, 0.5)  # its own is random, and can end in a poorer maximum
    unique = TheirFactor(values, 2, method="ml").fit(start=start).uniqueness * 300 / (300 - 1 - 2)
    fitted = Factor(most_factors=2, one_sided=True).fit(NullSample.from_pvalues(stats.norm.sf(standard)), rng)
    assert fitted.parameters == {"factors": 2, "common_variance": pytest.approx(1 - unique.mean(), abs=0.001)}


@pytest.mark.parametrize("rho", [0.3, 0.8])
def test_it_spends_alpha_steadily_from_few_draws_of_many_tests(rho, rng):
    fits = [fit(equicorrelated(rho, 100, 100, rng), rng) for _ in range(12)]
    spent = np.array([true_fwer(own.local_level(0.05), rho, 100) for own in fits]) / 0.05
    assert 0.9 < spent.mean() < 1.05
    assert spent.std() < 0.1
    assert {own.parameters["factors"] for own in fits} == {1}
    assert np.mean([own.parameters["common_variance"] for own in fits]) == pytest.approx(rho, abs=0.02)


def test_it_counts_the_factors_up_to_its_limit(rng):
    statistics = np.hstack([equicorrelated(0.8, 100, 20, rng) for _ in range(5)])
    assert fit(statistics, rng).parameters["factors"] == 5
    assert fit(statistics, rng, most_factors=2).parameters["factors"] == 2


def test_independent_tests_have_no_factor(rng):
    own = fit(rng.normal(size=(100, 50)), rng)
    assert own.parameters["factors"] == 0
    three_errors = 3 * (0.95 / 0.05 / Factor().n_draws) ** 0.5
    assert own.local_level(0.05) == pytest.approx(1 - 0.95 ** (1 / 50), rel=three_errors)


def test_copies_count_once_and_a_constant_does_no_harm(rng):
    statistics = np.column_stack([np.tile(rng.normal(size=(100, 1)), 9), np.zeros(100)])
    assert fit(statistics, rng).local_level(0.05) == pytest.approx(1 - 0.95**0.5, rel=0.15)


def test_it_needs_signs(rng):
    with pytest.raises(NotApplicableError, match=r"factor\(one_sided=true\)"):
        Factor().fit(NullSample.from_pvalues(rng.random((50, 3))), rng)


def test_opposite_statistics_count_once_if_the_tests_are_two_sided(rng):
    column = rng.normal(size=(200, 1))
    table = np.hstack([column, -column]) + rng.normal(0, 0.01, (200, 2))
    assert np.mean(mtframe.analyze(table, method="factor", n_resamples=999, rng=1).local_level) > 0.043
