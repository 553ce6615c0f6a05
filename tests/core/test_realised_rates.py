"""The realised FWER is given only where it is the FWER, and a curve that gives up says so."""

import attrs
import numpy as np
import pytest
from statsmodels.distributions.copula.api import FrankCopula

import mtframe
from mtframe import curves
from mtframe.extend import Calibration, Problem, Replicate
from mtframe_archimedean import family_generator
from mtframe_scenarios import FromCopula
from wrong_plugins import IdenticalByItsCurve


def run(scenario, methods, replications=3, **params):
    return mtframe.compare(scenario, methods, params=params, replications=replications, n_jobs=1, rng=1)


class Hochberg:
    """It steps up on the estimator's curve."""

    def calibrate(self, pvalues, curve, null, alpha):
        order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
        adjusted[order] = np.minimum.accumulate(curve.fwer_remaining(pvalues[order], order)[::-1])[::-1]
        return Calibration(adjusted, curve.local_level(alpha))


class Adaptive:
    """Bonferroni's rule for an estimate of the number of true nulls."""

    def calibrate(self, pvalues, curve, null, alpha):
        nulls = 2 * (1 + np.sum(pvalues > 0.5))
        return Calibration(np.minimum(nulls * pvalues, 1), alpha / nulls)


class HalfAlpha:
    def calibrate(self, pvalues, curve, null, alpha):
        return Calibration(np.minimum(2 * curve.fwer(pvalues), 1), curve.local_level(alpha / 2))


def test_only_a_test_with_one_threshold_has_a_realised_fwer():
    methods = [mtframe.Method("true", calibrator) for calibrator in (Hochberg(), Adaptive(), HalfAlpha())]
    summary = run("gumbel", [*methods, "true+step-down", "empirical+guarded"], m=20).summary
    assert summary["realized_fwer"].isna().tolist() == [True, True, False, False, False]
    assert summary["realized_fwer"][2:4].tolist() == pytest.approx([0.025, 0.05])


def test_a_realised_fwer_that_contradicts_the_measured_one_is_noted():
    assert "contradicts its measured one: 0.006" in run(IdenticalByItsCurve(), "sidak", 400).notes[0]
    assert not run("gumbel", "sidak", 400, pi0=1).notes


class Independent:
    def __init__(self, raw=False):
        self.raw = raw

    def simulate(self, rng):
        if self.raw:
            problem = Problem.from_data(
                rng.normal(size=(20, 8)), statistic="classical", n_resamples=19, rng=rng
            )
        else:
            problem = Problem.from_pvalues(rng.random(8))
        return Replicate(problem, np.ones(8, bool), curves.from_cdf(lambda u: u.prod(axis=1), 8))


@pytest.mark.parametrize("raw", [False, True])
def test_true_sees_a_scenarios_own_curve(raw):
    methods = ["true+step-down", *["true[sampler=bootstrap]"] * raw]
    assert run(Independent(raw), methods).summary["local_level"].tolist() == pytest.approx(
        [1 - 0.95 ** (1 / 8)] * len(methods)
    )


class Known:
    def __init__(self, build):
        self.build = build

    def fit(self, null, rng):
        return self.build(null.m)


@pytest.mark.parametrize(
    ("build", "alpha", "gives_up"),
    [
        (lambda m: curves.from_cdf(FrankCopula(38.3, k_dim=m).cdf, m), 0.05, True),
        (lambda m: curves.from_cdf(FrankCopula(5, k_dim=m).cdf, m), 0.05, False),
        (lambda m: curves.from_generator(lambda u: np.log(u) ** 2, None, m), 1e-12, True),
        (lambda m: curves.from_generator(lambda u: np.log(u) ** 2, None, m), 0.05, False),
        (
            lambda m: curves.from_draws(
                1 - family_generator("joe", 0.5).draw(999, m, np.random.default_rng(0))
            ),
            1e-5,
            True,
        ),
        (
            lambda m: curves.from_draws(
                1 - family_generator("joe", 0.5).draw(999, m, np.random.default_rng(0))
            ),
            0.05,
            False,
        ),
    ],
)
def test_a_curve_that_falls_back_on_a_bound_at_alpha_says_so(build, alpha, gives_up):
    result = mtframe.adjust(np.linspace(0.012, 0.9, 6), method=Known(build), alpha=alpha)
    comparison = mtframe.compare("gumbel", Known(build), alpha=alpha, replications=2, n_jobs=1, rng=1)
    for notes in (result.notes, comparison.notes):
        assert any("cautious bound" in note for note in notes) == gives_up


@pytest.mark.parametrize("estimator", ["weibull", "control-variate"])
def test_an_estimator_with_a_narrow_claim_says_where_it_fails(estimator):
    result = mtframe.adjust([0.01, 0.2], sampler="copula(tau=0.5)", method=estimator, n_resamples=99, rng=1)
    assert any("Clayton's and Frank's" in note for note in result.notes)


def test_from_draws_says_so_whenever_the_draws_are_too_few_for_alpha():
    for seed in range(10):
        draws = np.random.default_rng(seed).random((500, 5))
        result = mtframe.adjust([0.5] * 5, method=Known(lambda m, u=draws: curves.from_draws(u)), alpha=0.001)
        assert "cautious bound" in result.notes[0]


def test_a_simulated_true_curve_flags_no_exact_method_and_ends_where_its_draws_do():
    scenario = FromCopula(
        lambda rng, n: 1 - family_generator("gumbel", 0.5).draw(n, 200, rng), pi0=1, n_resamples=1
    )
    exact = Known(lambda m: curves.from_effective_tests(m**0.5, m))
    near, far = (
        mtframe.compare(scenario, exact, alpha=alpha, replications=5, n_jobs=1, rng=1).summary.iloc[0]
        for alpha in (0.05, 1e-5)
    )
    assert near["realized_fwer"] == pytest.approx(0.05, abs=3 * near["realized_fwer_se"])
    assert 0.0003 < near["realized_fwer_se"] < (0.05 * 0.95 / 100_000) ** 0.5
    assert np.isnan(far["realized_fwer"])
    assert not near["flagged"] | far["flagged"]
    assert scenario.simulate(np.random.default_rng(0)).truth.fwer(1e-8) == pytest.approx(200e-8)


def test_a_curve_of_all_the_hypotheses_says_nothing_of_those_that_were_tested():
    class Gappy:
        def simulate(self, rng):
            pvalues = np.where(np.arange(10) < 5, np.nan, rng.random(10))
            return Replicate(
                Problem.from_pvalues(pvalues), np.ones(10, bool), curves.from_effective_tests(10, 10)
            )

    assert run(Gappy(), "sidak").summary["realized_fwer"].isna().all()


def test_a_contradiction_is_noted_beside_a_false_null_too():
    class WithAnEffect(IdenticalByItsCurve):
        def simulate(self, rng):
            return attrs.evolve(super().simulate(rng), is_null=np.arange(8) > 0)

    assert "contradicts" in "".join(run(WithAnEffect(), "true", 100).notes)
