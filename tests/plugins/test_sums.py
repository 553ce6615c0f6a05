"""Statistics that are resampled as sums of values times weights, on wide and on tall tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe.extend import Batch, Study, successive_maxima
from mtframe_linear import Adaptive, Classical, Robust


def study_of(values, groups, **options):
    roles, names = frozenset({"group"}), range(values.shape[1])
    return Study(values=values, outcomes=names, groups=groups, levels=["a", "b"], roles=roles, **options)


@pytest.mark.parametrize(("alternative", "direction"), [("two-sided", 0), ("greater", 1), ("less", -1)])
@pytest.mark.parametrize("statistic", [Robust(), Classical(), Adaptive()], ids=str)
def test_screening_in_32_bits_changes_no_count(rng, statistic, alternative, direction):
    groups, is_adaptive = (np.arange(30) < 10) * 1, isinstance(statistic, Adaptive)
    data = np.c_[rng.lognormal(size=(30, 500)), rng.integers(0, 2, (30, 500)), rng.normal(size=(30, 500))]
    data[:10, ::50] += np.geomspace(0.01, 1e4, 30)
    study = study_of(data, groups, alternative=alternative, randomized=is_adaptive, exact=is_adaptive)
    batch, order = Batch("relabel", rng.permuted([groups] * 299, axis=1), study), rng.permutation(1500)
    tile, thresholds = statistic.prepare(study).tile(batch, order), np.sort(rng.uniform(0, 5, 1500))
    screened, plain = ((np.full(299, -np.inf), np.empty(1500, np.int64)) for _ in range(2))
    tile.sweep(direction, thresholds, *screened)
    successive_maxima(tile.statistics, direction, thresholds, *plain)
    assert_allclose(screened[0], plain[0], 1e-9)
    assert_array_equal(screened[1], plain[1])


@pytest.mark.parametrize("n", [100, 2049, 4200])
@pytest.mark.parametrize(
    ("scheme", "choices"), [("flip", [-1, 1]), ("recount", [0, 1, 2]), ("relabel", [0, 1])]
)
def test_a_product_is_the_matrix_product(rng, n, scheme, choices):
    values, chosen, groups = rng.normal(size=(50, n)), rng.permutation(50)[:45], np.arange(n) % 2
    resamples, term = np.int8(rng.choice(choices, (100, n))), 3.0 * groups - 1
    batch = Batch(scheme, resamples, study_of(values.T, groups))
    weights = 3.0 * resamples - 1 if scheme == "relabel" else resamples * term
    both = np.vstack([values[chosen], values[chosen] ** 2])
    assert_allclose(batch.product(values, chosen, term, with_squares=True), both @ weights.T, atol=1e-9)
    expected = [values[chosen] @ each.T for each in (resamples, weights)]
    assert_allclose(batch.products(values, chosen, [None, term]), expected, atol=1e-9)
    assert_allclose(batch.product(values > 0, chosen), (values[chosen] > 0) @ (1.0 * resamples.T))


def test_a_tall_table_gets_the_t_tests_pvalue(rng):
    groups = np.arange(10_002) % 3 == 0
    result = mtframe.analyze(
        rng.normal(size=10_002) + 0.02 * groups, group=groups, sampler="permutation", n_resamples=1999, rng=0
    )
    assert result.local_level.item() == pytest.approx(0.05, abs=0.015)


def test_a_tall_randomised_study_finds_the_normal_scale(rng):
    """Its scale is a 1% quantile of 1,000 rotated shuffles, whose standard error is 5%."""
    strata, data = np.arange(1200) % 3, rng.normal(size=(1200, 3))
    group = rng.permutation(np.arange(400) % 2).repeat(3)
    options = {"alternative": "greater", "randomized": True, "n_resamples": 99, "rng": 0}
    found = mtframe.analyze(data + strata[:, None], group=group, strata=strata, **options)
    centred = data - np.array([data[strata == s].mean(axis=0) for s in range(3)])[strata]
    assert_allclose(found.statistic, stats.ttest_ind(centred[group == 1], centred[group == 0]).statistic, 0.2)
