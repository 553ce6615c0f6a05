import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats
from statsmodels.tools import numdiff

import mtframe
from mtframe.extend import NullSample
from mtframe_archimedean import Frailty
from obvious import clayton, gumbel


def fit(pvalues):
    return Frailty().fit(NullSample.from_pvalues(pvalues))


def codes(result):
    return [note.code for note in result.notes]


def test_the_level_is_a_quarter_of_a_standard_error_below_the_likeliest(rng):
    """A slow twin of the plain basis, with no tally and with numerical derivatives."""
    m, pvalues = 8, clayton(2, 60, 8, rng)
    t, at = np.linspace(-20, 3.2, 5000), np.log(-np.log1p(-pvalues))
    p = -np.expm1(-np.exp(t))
    terms = np.column_stack([p, p**2, p**3, p**4, np.log1p(np.exp(t)) - p])

    def generator(b, where):
        return np.interp(where, t, integrate.cumulative_trapezoid(np.exp(terms @ b), t, initial=0))

    def loss(b):
        g, log_slopes = generator(b, at), np.interp(at, t, terms @ b)
        sums = (m - 1) * special.logsumexp(g, axis=1) + special.logsumexp(g + log_slopes, axis=1)
        return sums.sum() - np.sum(g + log_slopes) + np.repeat([0.0003, 0.003], [1, 4]) @ b**2 / 2

    def level(b):
        return np.interp(generator(b, np.log(-np.log(0.95))) - np.log(m), generator(b, t), p)

    best = optimize.minimize(loss, np.zeros(5)).x
    slopes = numdiff.approx_fprime(best, level, centered=True)
    error = np.sqrt(slopes @ np.linalg.solve(numdiff.approx_hess(best, loss), slopes))
    curve = fit(pvalues)
    assert curve.parameters["basis"] == "plain"
    assert (level(best) - curve.local_level(0.05)) / error == pytest.approx(0.25, abs=0.05)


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
