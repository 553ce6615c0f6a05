"""The four builders against formulas, and where their inputs run out."""

import io

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import curves
from mtframe.extend import NullSample
from mtframe.testing import check_estimator
from mtframe_archimedean import family_generator

LEVELS = np.array([1e-6, 1e-3, 0.02, 0.3, 0.9])


def gumbel_cdf(u, theta=2):
    return np.exp(-(np.sum((-np.log(u)) ** theta, axis=1) ** (1 / theta)))


def gumbel_fwer(levels, m, theta=2):
    return -np.expm1(m ** (1 / theta) * np.log1p(-levels))


BUILDERS = {
    "generator": lambda m: curves.from_generator(lambda u: np.log(u) ** 2, lambda t: np.exp(-np.sqrt(t)), m),
    "generator alone": lambda m: curves.from_generator(lambda u: np.log(u) ** 2, None, m),
    "cdf": lambda m: curves.from_cdf(gumbel_cdf, m),
    "draws": lambda m: curves.from_draws(
        1 - family_generator("gumbel", 0.5).draw(200_000, m, np.random.default_rng(0))
    ),
    "effective tests": lambda m: curves.from_effective_tests(np.sqrt(m), m),
}


class Built:
    def __init__(self, name):
        self.name = name

    def fit(self, null, rng):
        return BUILDERS[self.name](null.m)


@pytest.mark.parametrize("name", BUILDERS)
def test_each_gives_gumbels_curve_and_is_safe_beyond_its_digits(name):
    curve, simulated = BUILDERS[name](9), name == "draws"
    resolved = LEVELS[2 * simulated :]
    assert_allclose(curve.fwer(resolved), gumbel_fwer(resolved, 9), rtol=0.03 if simulated else 1e-8)
    assert curve.local_level(0.05) == pytest.approx(1 - 0.95 ** (1 / 3), rel=0.03 if simulated else 1e-8)
    tiny = np.array([1e-300, 1e-17, 1e-12, 1e-9])
    assert_allclose(curve.fwer(tiny), np.clip(curve.fwer(tiny), 3 * tiny, 9 * tiny), rtol=1e-6)
    assert_allclose(BUILDERS[name](1).fwer(LEVELS), LEVELS, rtol=1e-9)
    plt.close(figure := curve.plot(0.05))
    figure.savefig(io.BytesIO())


@pytest.mark.parametrize("name", BUILDERS)
def test_each_steps_down(name):
    p, sizes = np.array([0.04, 0.01, 0.2, 0.02]), np.array([2, 4, 1, 3])
    expected = gumbel_fwer(p, sizes) if name != "effective tests" else 1 - (1 - p) ** np.minimum(sizes, 2)
    adjusted = mtframe.adjust(p, method=mtframe.Method(Built(name), "step-down")).adjusted
    assert_allclose(adjusted, expected, rtol=0.03 if name == "draws" else 1e-8)


@pytest.mark.parametrize("name", BUILDERS)
def test_weighted_levels_spend_alpha_under_the_copula(name):
    levels = mtframe.adjust([0.5] * 4, method=Built(name), weights=[1, 2, 4, 8]).local_level
    assert (np.diff(levels) > 0).all()
    spent = 1 - gumbel_cdf(1 - levels[None])[0]
    assert spent <= 0.05 if name == "effective tests" else spent == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize("theta", [40, 100, 600])
@pytest.mark.parametrize("with_inverse", [True, False])
def test_a_generator_that_underflows_is_never_too_liberal(theta, with_inverse):
    psi = (lambda t: np.exp(-(t ** (1 / theta)))) if with_inverse else None
    curve, levels = (
        curves.from_generator(lambda u: (-np.log(u)) ** theta, psi, 50),
        np.geomspace(1e-20, 0.99, 200),
    )
    assert (curve.fwer(levels) >= gumbel_fwer(levels, 50, theta) * (1 - 1e-6)).all()
    assert (np.diff(curve.fwer(levels)) >= 0).all()


def test_a_simulated_cdf_falls_back_where_its_draws_run_out(rng):
    draws = rng.random((20_000, 5))
    curve = curves.from_cdf(lambda points: [(draws <= point).all(axis=1).mean() for point in points], 5)
    levels = np.geomspace(1e-300, 0.5, 60)
    assert (curve.fwer(levels) >= 0.97 * -np.expm1(5 * np.log1p(-levels))).all()


def test_scipys_normal_cdf_gives_the_equicorrelated_level():
    normal = stats.multivariate_normal(cov=0.5 + np.eye(3) / 2, seed=0)
    curve = curves.from_cdf(lambda u: normal.cdf(stats.norm.ppf(u)), 3)
    assert stats.norm.isf(curve.local_level(0.05)) == pytest.approx(2.06, abs=0.005)  # Dunnett's table
    assert curve.fwer(1e-300) == 3e-300


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: curves.from_generator(lambda t: np.exp(-t), lambda u: -np.log(u), 3), "swapped"),
        (lambda: curves.from_generator(lambda u: -np.log(u), lambda t: np.exp(-2 * t), 3), "give u back"),
        (lambda: curves.from_generator(lambda u: np.sqrt(1 - u), None, 3), "convex"),
        (lambda: curves.from_generator(lambda u: 0.0, None, 3), "array"),
        (lambda: curves.from_cdf(lambda u: stats.norm.cdf(u).prod(axis=1), 3), "no copula"),
        (lambda: curves.from_cdf(lambda u: u.prod(), 3), "a number for each"),
        (lambda: curves.from_draws(np.full((9, 2), -1.0)), r"\[0, 1\]"),
        (lambda: curves.from_effective_tests(np.nan, 3), "finite"),
    ],
)
def test_what_is_no_copula_is_refused(build, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        build()


def test_kendalls_tau_is_the_mean_over_pairs(rng):
    pvalues = family_generator("clayton", 0.4).draw(150, 5, rng)
    pairs = [stats.kendalltau(pvalues[:, i], pvalues[:, j]).statistic for i in range(5) for j in range(i)]
    assert NullSample.from_pvalues(pvalues).kendall_tau() == pytest.approx(np.mean(pairs))
    assert NullSample.from_pvalues(pvalues[:, :1]).kendall_tau() == 0


class Gumbel:
    def fit(self, null, rng):
        theta = 1 / (1 - np.clip(null.kendall_tau(), 0, 0.99))
        return curves.from_generator(
            lambda u: (-np.log(u)) ** theta, lambda t: np.exp(-(t ** (1 / theta))), null.m
        )


class GumbelCdf:
    def fit(self, null, rng):
        theta = 1 / (1 - np.clip(null.kendall_tau(), 0, 0.9))
        return curves.from_cdf(lambda u: gumbel_cdf(u, theta), null.m)


@pytest.mark.parametrize("estimator", [Gumbel, GumbelCdf])
@pytest.mark.slow
def test_a_builder_makes_a_whole_estimator(estimator):
    check_estimator(estimator)
