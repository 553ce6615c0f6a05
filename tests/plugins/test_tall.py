"""The paths for tall tables give the numbers of a refit."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mtframe
from mtframe_linear._basics import least_squares
from mtframe_linear._fast_paths import expansions, shortcuts
from mtframe_linear._randomized import null_scale
from mtframe_linear._t_and_f import linear, regular
from tests.plugins.test_shortcuts import COVARIATES, DESIGNS, ROWS, N, null_levels


def table(rng, gaps):
    return np.where(rng.random((N, 5)) < gaps, np.nan, rng.lognormal(size=(N, 5)) * (1 + (ROWS[:, None] < 9)))


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("sampler", [None, "wild"])
def test_long_outcomes_by_matrix_products(monkeypatch, rng, design, gaps, sampler):
    data = table(rng, gaps)

    def numbers():
        found = mtframe.analyze(data, sampler=sampler, n_resamples=63, rng=0, **design)
        return [found.pvalues, found.adjusted, found.estimate, found.ci_low]

    plain = numbers()
    for module in (least_squares, linear):
        monkeypatch.setattr(module, "FEWEST_ROWS_BY_PRODUCTS", 1)
    assert_allclose(numbers(), plain, rtol=1e-7)


def test_a_tall_fit_is_that_of_statsmodels(spy, rng):
    x, group = rng.normal(size=(3000, 2)), np.arange(3000) % 4 == 0
    y = rng.lognormal(size=3000) * (1 + group) + 1e6 + x[:, 0]
    taken = spy(regular.RegularKernel, "influence")
    found = mtframe.analyze(y[:, None], group=group, covariates=x, sampler="normal", rng=0)
    fit = sm.OLS(y, np.c_[group, np.ones(3000), x]).fit(cov_type="HC2", use_t=True)
    assert taken
    assert_allclose(
        [found.estimate[0], found.textbook_pvalues[0]], [fit.params[0], fit.pvalues[0]], rtol=1e-6
    )


def test_a_tall_design_that_is_collinear_is_refused(rng):
    x = rng.normal(size=3000)
    with pytest.raises(mtframe.InputError, match="collinear"):
        mtframe.analyze(rng.normal(size=(3000, 2)), predictor=x, covariates=[3 * x + 1])


def test_sign_flips_whose_sums_are_not_kept(monkeypatch, spy, rng):
    design = {"group": ROWS % 2, "covariates": COVARIATES, "strata": ROWS % 3, "sampler": "wild"}
    kept = null_levels(data := table(rng, 0), **design)
    monkeypatch.setattr(shortcuts, "_MOST_SUMS_KEPT", 0)
    taken = spy(expansions.Unsummed, "statistics")
    assert_allclose(null_levels(data, **design), kept, rtol=1e-7)
    assert taken


def test_rotated_scales_hardly_move_the_answer(monkeypatch, spy, rng):
    strata, data = np.arange(1200) % 3, rng.lognormal(size=(1200, 3))
    group = rng.permutation(np.arange(400) % 2).repeat(3)
    taken = spy(null_scale, "_rotated")

    def analysed(group):
        return mtframe.analyze(data, group=group, strata=strata, randomized=True, n_resamples=999, rng=0)

    rotated = analysed(group).adjusted
    assert taken
    monkeypatch.setattr(null_scale, "MOST_UNITS_SHUFFLED", 10**6)
    assert_allclose(rotated, analysed(group).adjusted, atol=0.05)
