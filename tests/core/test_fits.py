"""What a result keeps of its fits, and what it says when the draws refute one."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError, curves
from mtframe.extend import Curve, NullSample
from obvious import clayton, equicorrelated, gumbel


class Sidak:
    """Šidák's correction for a given number of tests."""

    def __init__(self, tests):
        self.tests = tests

    def fit(self, null, rng):
        return curves.annotated(
            curves.from_effective_tests(self.tests, null.m), {"tests": self.tests}, "Given."
        )


def adjusted(null, method, **options):
    m = null.m if isinstance(null, NullSample) else null.shape[1]
    return mtframe.adjust(np.linspace(0.001, 0.9, m), null, method=method, rng=1, **options)


def fit_of(null, method, **options):
    (fit,) = adjusted(null, method, **options).fits.values()
    return fit


def refutations(result):
    return [(note.code, note.caution) for note in result.notes if note.code.startswith("curve-too")]


def test_a_result_has_a_fit_for_each_sampler(trial):
    result = mtframe.analyze(
        trial, group="arm", sampler=["permutation", "bootstrap"], method="weibull", rng=1
    )
    assert list(result.fits) == ["permutation", "bootstrap"]
    assert all({"shape", "scale"} <= set(fit.parameters) for fit in result.fits.values())
    assert mtframe.analyze(trial, group="arm", method="statsmodels:holm", rng=1).fits == {}


@pytest.mark.parametrize(
    "name", ["empirical", "control-variate", "weibull", "frailty", "gnz", "pairwise", "select"]
)
def test_the_kept_fit_is_the_one_that_adjusted(name, rng):
    result = adjusted(gumbel(2, 200, 5, rng), name)
    for own in (result, pickle.loads(pickle.dumps(result))):
        (fit,) = own.fits.values()
        assert_allclose(np.maximum(fit.fwer(result.pvalues), result.pvalues), result.adjusted)


def test_a_result_does_not_keep_the_draws(rng):
    draws = rng.random((500, 400))
    for name in ("empirical+step-down", "weibull", "frailty"):
        assert len(pickle.dumps(adjusted(draws, name))) < draws.nbytes / 10


def test_parameters_are_those_of_the_law(rng):
    draws = gumbel(2, 2000, 6, rng)
    found = fit_of(draws, "parametric(family=gumbel)").parameters
    assert found == {
        "family": "gumbel",
        "tau": pytest.approx(0.5, abs=0.03),
        "theta": pytest.approx(2, abs=0.12),
    }
    assert fit_of(draws, "frailty").parameters["far_slope"] == pytest.approx(2, abs=0.15)
    weibull = fit_of(draws, "weibull").parameters
    assert weibull["shape"] == pytest.approx(1, abs=0.1)
    assert fit_of(draws, "true(family=clayton, tau=0.5)").parameters["theta"] == pytest.approx(2)
    shapes = stats.beta.fit(draws.min(axis=1), floc=0, fscale=1)[:2]
    assert_allclose(list(fit_of(draws, "beta").parameters.values()), shapes, rtol=1e-3)
    normal = stats.norm.sf(equicorrelated(0.6, 2000, 6, rng))
    mean = fit_of(normal, "gaussian(one_sided=true, n_draws=1000)").parameters["mean_correlation"]
    assert mean == pytest.approx(0.6, abs=0.03)
    copies = np.tile(rng.random((500, 1)), 4)
    assert fit_of(copies, "effective(rule=gao)").parameters == {"effective_tests": 1}


@pytest.mark.parametrize("options", [{}, {"weights": [1, 2, 3, 4]}])
def test_a_fits_parameters_and_notes_reach_the_result(options, rng):
    result = adjusted(rng.random((99, 4)), Sidak(4), **options)
    (fit,) = result.fits.values()
    assert (fit.parameters, list(fit.notes)) == ({"tests": 4}, ["Given."])
    assert "Given." in result.notes


class Counting:
    def fit(self, null, rng):
        return curves.from_draws(null)


class Annotating:
    def fit(self, null, rng):
        return curves.annotated(curves.from_draws(null), {"a": 1})


class WithLambda:
    def fit(self, null, rng):
        return curves.annotated(curves.from_generator(lambda u: -np.log(u), None, null.m), {"theta": 1})


def test_an_annotated_curve_keeps_its_abilities(rng):
    null = NullSample.from_pvalues(gumbel(2, 999, 4, rng))
    assert isinstance(Annotating().fit(null, rng), curves.ProportionalCurve)
    plain, annotated = (
        adjusted(null, mtframe.Method(each, "step-down"), weights=[1, 2, 3, 4])
        for each in (Counting(), Annotating())
    )
    assert_allclose(annotated.adjusted, plain.adjusted)


def test_a_result_whose_fit_holds_a_lambda_can_be_pickled(rng):
    (fit,) = pickle.loads(pickle.dumps(adjusted(rng.random((99, 4)), WithLambda()))).fits.values()
    assert fit.parameters == {"theta": 1}


def test_attributes_that_an_older_plugin_has_for_itself_are_left_alone(rng):
    class Own:
        parameters, notes = np.arange(3), 7

        def fit(self, null, rng):
            return self

        def fwer(self, levels):
            return np.minimum(4 * levels, 1)

    assert fit_of(rng.random((99, 4)), Own()).parameters == {}


def test_a_refuted_curve_is_named_on_either_side(rng):
    draws = rng.random((2000, 20))
    assert refutations(adjusted(draws, Sidak(5))) == [("curve-too-low", True)]
    assert refutations(adjusted(draws, Sidak(20))) == []
    dependent = stats.norm.sf(equicorrelated(0.9, 2000, 20, rng))
    assert refutations(adjusted(dependent, Sidak(20))) == [("curve-too-high", False)]
    assert refutations(adjusted(clayton(4, 2000, 20, rng), "parametric(family=gumbel)")) == [
        ("curve-too-low", True)
    ]


@pytest.mark.parametrize("name", ["bonferroni", "sidak", "empirical"])
def test_a_bound_or_a_count_is_never_refuted(name, rng):
    assert refutations(adjusted(gumbel(5, 2000, 20, rng), name)) == []


def test_a_right_curve_is_not_refuted_by_chance(rng):
    assert not any(refutations(adjusted(rng.random((n, 10)), Sidak(10))) for n in [20, 100, 1000] * 40)


def test_the_curves_pvalue_is_cramer_and_von_mises(rng):
    draws = rng.random((80, 5))
    found = Curve(curves.from_effective_tests(4, 5), "four").goodness_of_fit(NullSample.from_pvalues(draws))
    assert found == pytest.approx(stats.cramervonmises(draws.min(axis=1), "beta", (1, 4)).pvalue)


def test_tied_minima_do_not_refute_their_own_count(rng):
    null = NullSample.from_pvalues(rng.integers(1, 6, (400, 3)) / 5)
    assert Curve(curves.from_draws(null), "counted").goodness_of_fit(null) > 0.5


def test_the_plot_shows_the_fitted_curve_over_the_counted_one(rng):
    draws = rng.random((300, 8))
    figure = adjusted(draws, Sidak(3)).plot(kind="fit")
    counted, fitted = (line.get_xydata() for line in figure.axes[0].lines[:2])
    assert_allclose(counted[:, 1], [np.mean(draws.min(axis=1) <= level) for level in counted[:, 0]])
    assert_allclose(fitted[:, 1], 1 - (1 - fitted[:, 0]) ** 3)
    plt.close(figure)


def test_without_a_curve_there_is_no_plot_of_it(trial):
    with pytest.raises(InputError, match="needs null draws and an estimator's curve"):
        mtframe.analyze(trial, group="arm", method="statsmodels:holm").plot(kind="fit")


def test_a_threshold_that_the_draws_cannot_check_has_a_caution(rng):
    draws = gumbel(3, 99, 10, rng)

    def is_cautioned(method, alpha):
        return "beyond-the-draws" in [note.code for note in adjusted(draws, method, alpha=alpha).notes]

    assert is_cautioned("frailty", 0.009)
    assert not is_cautioned("frailty", 0.01)
    for method in ("empirical", "sidak", "true(family=gumbel, tau=0.6)", "empirical+fdr"):
        assert not is_cautioned(method, 0.009)
