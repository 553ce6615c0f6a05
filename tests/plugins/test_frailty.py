import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import mtframe
from mtframe.extend import NullSample
from mtframe_archimedean import Frailty
from mtframe_archimedean._frailty import bases, grid
from mtframe_archimedean._frailty.likelihood import Likelihood
from obvious import clayton, gumbel


def fit(pvalues):
    return Frailty().fit(NullSample.from_pvalues(pvalues))


def codes(result):
    return [note.code for note in result.notes]


def test_the_tally_keeps_each_draws_count_and_mean(rng):
    pvalues = rng.random((7, 13))
    counts = grid.tally(pvalues)
    assert_allclose(counts.sum(axis=1), 13)
    assert_allclose(counts @ grid.NODES, np.log(-np.log1p(-pvalues)).sum(axis=1))
    assert_array_equal(grid.tally(np.array([[0.0, 1.0]]))[0, [0, -1]], 1)


@pytest.mark.parametrize("basis", [bases.PLAIN, bases.TAIL, bases.BEND], ids=lambda basis: basis.name)
def test_the_gradient_and_information_are_the_likelihoods_derivatives(basis, rng):
    likelihood = Likelihood.of(grid.tally(gumbel(1.5, 30, 8, rng)), 8)
    at = rng.normal(0, 0.1, len(basis.ridges))
    point = likelihood.at(basis, at)
    gradient = optimize.approx_fprime(at, lambda b: likelihood.at(basis, b).value, 1e-7)
    hessian = optimize.approx_fprime(at, lambda b: likelihood.at(basis, b).gradient, 1e-7)
    assert_allclose(point.gradient, gradient, atol=1e-3)
    assert_allclose(point.information, -hessian, atol=1e-2, rtol=1e-3)


def test_under_gumbels_law_the_likelihood_is_that_of_uniform_shares(rng):
    pvalues = gumbel(2, 40, 10, rng)
    likelihood, t = Likelihood.of(grid.tally(pvalues), 10), np.log(-np.log1p(-pvalues))
    constant = bases.Basis("constant", np.ones((len(grid.NODES), 1)), np.zeros(1))

    def exact(theta):
        return np.sum(special.log_softmax(theta * t, axis=1)) + 40 * 9 * np.log(theta)

    best = optimize.minimize_scalar(lambda theta: -exact(theta), bounds=(1, 4)).x
    assert likelihood.maximum(constant, np.empty(0)).slopes[0] == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("m", [30, 1000])
@pytest.mark.parametrize(
    ("law", "theta", "true_fwer"),
    [
        (gumbel, 1, lambda a, m: 1 - (1 - a) ** m),
        (gumbel, 2, lambda a, m: 1 - (1 - a) ** np.sqrt(m)),
        (clayton, 8, lambda a, m: 1 - (m * ((1 - a) ** -8 - 1) + 1) ** (-1 / 8)),
    ],
)
def test_it_spends_about_alpha_from_100_draws(law, theta, true_fwer, m, rng):
    spent = [true_fwer(fit(law(theta, 100, m, rng)).local_level(0.05), m) / 0.05 for _ in range(25)]
    assert np.mean(spent) == pytest.approx(1, abs=0.06)  # three standard errors at a spread of 0.1
    assert np.std(spent) < 0.15


def test_it_recovers_the_generator(rng):
    curve, u = fit(gumbel(3, 1000, 200, rng)), np.array([0.2, 0.6, 0.9, 0.99])
    assert_allclose(curve.phi(u), (-np.log(u)) ** 3, rtol=0.1)
    assert_allclose(curve.psi(curve.phi(u)), u)
    assert curve.parameters == {"basis": "tail dependence", "far_slope": pytest.approx(3, rel=0.05)}


def test_streamed_draws_give_the_same_fit(rng):
    pvalues = gumbel(2, 90, 40, rng)
    streamed = Frailty().fit(NullSample.from_blocks(lambda: np.split(pvalues, 9), 90, 40))
    assert streamed.local_level(0.05) == pytest.approx(fit(pvalues).local_level(0.05), rel=1e-9)


def test_beyond_the_grid_it_is_cautious_and_keeps_its_digits(rng):
    curve = fit(gumbel(2, 200, 25, rng))
    assert_allclose(curve.fwer([0, 1e-300, 1]), [0, 25e-300, 1], rtol=1e-9)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda p: np.ceil(20 * p) / 20,
        lambda p: np.round(p, 3),
        lambda p: p**1.5,
        lambda p: p**0.7,
        lambda p: 2 * stats.norm.sf(1.3 * stats.norm.isf(p / 2)),
    ],
    ids=["discrete", "rounded", "too small", "too large", "wrong variance"],
)
@pytest.mark.parametrize("weights", [None, np.arange(1, 51)], ids=["plain", "weighted"])
def test_tied_or_inaccurate_draws_are_counted_with_a_note(spoil, weights, rng):
    null, pvalues = spoil(gumbel(1.2, 400, 50, rng)), np.geomspace(1e-5, 0.5, 50)
    own, counted = (
        mtframe.adjust(pvalues, null, method=f"{name}+step-down", weights=weights)
        for name in ("frailty", "empirical")
    )
    assert "draws-counted" in codes(own)
    assert_array_equal(own.adjusted, counted.adjusted)
    assert pickle.loads(pickle.dumps(own)).notes == own.notes


def test_it_steps_down_and_takes_weights(rng):
    null, pvalues = gumbel(2, 2000, 16, rng), np.geomspace(1e-4, 0.04, 16)
    stepped = mtframe.adjust(pvalues, null, method="frailty+step-down")
    assert "draws-counted" not in codes(stepped)
    true = 1 - (1 - pvalues) ** np.sqrt(np.arange(16, 0, -1))
    assert_allclose(stepped.adjusted, np.maximum.accumulate(true), rtol=0.1)
    weights = np.arange(1.0, 17)
    levels = mtframe.adjust(pvalues, null, method="frailty", weights=weights).local_level
    assert_allclose(levels, 1 - 0.95 ** np.sqrt(weights / weights.sum()), rtol=0.1)
