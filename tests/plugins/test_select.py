import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe import InputError, curves
from mtframe_copulas import Select
from obvious import equicorrelated, gumbel


class Stranger:
    caution = "It assumes independence."

    def fit(self, null, rng):
        return curves.annotated(curves.from_effective_tests(null.m, null.m), {"tests": null.m}, "Mine.")


def adjusted(draws, method, **options):
    return mtframe.adjust(np.geomspace(1e-4, 0.5, draws.shape[1]), draws, method=method, rng=1, **options)


def parameters(result):
    (fit,) = result.fits.values()
    return fit.parameters


@pytest.mark.parametrize("calibrator", ["single-step", "step-down"])
@pytest.mark.parametrize("weights", [None, np.arange(1, 21)])
def test_it_gives_the_numbers_of_the_one_it_chose(calibrator, weights, rng):
    laws = {"frailty": gumbel(2, 200, 20, rng), "weibull": stats.norm.sf(equicorrelated(0.9, 200, 20, rng))}
    for name, draws in laws.items():
        result = adjusted(
            draws, f"select(candidates=[frailty], fallback=weibull)+{calibrator}", weights=weights
        )
        assert parameters(result)["chosen"] == name
        assert_array_equal(result.adjusted, adjusted(draws, f"{name}+{calibrator}", weights=weights).adjusted)


def test_a_strangers_estimator_can_be_a_candidate(rng):
    select = Select([Stranger(), "frailty"])
    result = adjusted(rng.random((200, 10)), select)
    assert parameters(result) == {"chosen": "Stranger", "tests": 10}
    assert {"Mine.", Stranger.caution} <= set(result.notes)
    refuted = adjusted(gumbel(3, 200, 10, rng), select)
    assert parameters(refuted)["chosen"] == "frailty"
    assert not {"Mine.", Stranger.caution} & set(refuted.notes)


def test_a_candidate_that_does_not_suit_the_draws_is_passed_over(rng):
    assert (
        parameters(adjusted(rng.random((200, 5)), "select(candidates=[factor, sidak])"))["chosen"] == "sidak"
    )


def test_normal_statistics_get_the_factor_model(rng):
    result = mtframe.analyze(equicorrelated(0.8, 300, 30, rng), method="select", n_resamples=199, rng=1)
    assert {fit.parameters["chosen"] for fit in result.fits.values()} == {"factor"}


@pytest.mark.parametrize(
    ("options", "message"),
    [("candidates=[]", "at least one"), ("fallback=weibul", "weibull"), ("level=1", "level")],
)
def test_a_wrong_option_is_refused_at_once(options, message, rng):
    with pytest.raises(InputError, match=message):
        adjusted(rng.random((50, 3)), f"select({options})")


@pytest.mark.parametrize("name", ["frailty", "factor(one_sided=true)"])
def test_too_few_draws_for_a_model_get_bonferronis_bound(name, rng):
    result = adjusted(rng.random((19, 5)), name)
    assert_allclose(result.adjusted, np.minimum(5 * result.pvalues, 1))
    assert "model-unfitted" in [note.code for note in result.notes]
