"""The curves of weighted subsets and of blocks, against counting and formulas."""

import types

import numpy as np
import pytest
from scipy import stats

import mtframe
import obvious
from mtframe import curves
from mtframe.extend import Curve, NullSample, create
from mtframe_archimedean import family_generator
from mtframe_copulas import EquicorrelatedCurve
from mtframe_resampling import EmpiricalCurve

SMOOTH = obvious.gumbel(2, 700, 5, np.random.default_rng(0))
DRAWS = SMOOTH.round(3)  # with ties, and zeros
LEVELS = np.array([[0.02, 0, 0.05, 0.01, 0], [0, 0, 0, 0.2, 0], [0.03] * 5, [0, 0.04, 0, 0, 0.04]])
ORDER, SIZES = np.array([3, 0, 4, 1, 2]), np.array([2, 1, 2])
STEPS = np.array([0.01, 0.03, 0.02, 0.005, 0.2])
IN_BLOCKS = np.array([np.isin(range(5), rest) for rest in ([3, 0], [0], [4], [1, 2], [2])]) * STEPS[:, None]


def counted(levels, draws=DRAWS):
    return [((draws <= row) & (row > 0)).any(axis=1).sum() for row in levels]


def only(dependence, *names):
    """A fit with just some of its abilities, as a stranger's may be."""
    abilities = {name: getattr(dependence, name) for name in ("fwer", *names)}
    if "weighted" in names:
        kept = [name for name in names if name != "weighted"]
        abilities["weighted"] = lambda shares: only(dependence.weighted(shares), "to_common", *kept)
    return types.SimpleNamespace(**abilities)


@pytest.mark.parametrize("rows", [slice(None), [0], [1], [2], [3]])
def test_subsets_are_counted(rows):
    assert NullSample.from_pvalues(DRAWS).count_subsets(LEVELS[rows]).tolist() == counted(LEVELS[rows])


def test_blocks_are_counted_across_tiles_in_one_pass():
    draws, passes = np.tile(DRAWS, (300, 1)), []
    null = NullSample.from_blocks(lambda: passes.append(1) or [draws], *draws.shape)
    assert null.count_in_blocks(STEPS, ORDER, SIZES).tolist() == counted(IN_BLOCKS, draws)
    assert null.count_subsets(IN_BLOCKS[:1]).tolist() == counted(IN_BLOCKS[:1], draws)
    assert null.count(0.03) == counted(LEVELS[[2]], draws)[0]
    assert len(passes) == 1


@pytest.mark.parametrize("sampler", [None, "permutation"])
def test_blocks_and_subsets_agree_on_statistics(sampler, rng):
    seen = []

    class Watching:
        compares_statistics = True

        def fit(self, null, rng):
            seen.append(null)
            return EmpiricalCurve(null)

    table, group = rng.normal(size=(25, 5)), np.arange(25) % 2
    mtframe.analyze(table, group=group, sampler=sampler, method=Watching(), n_resamples=499, rng=1)
    null = seen[0]
    assert null.count_in_blocks(STEPS, ORDER, SIZES).tolist() == counted(IN_BLOCKS, null.pvalues)


@pytest.mark.parametrize("abilities", [None, ("weighted", "fwer_remaining"), ("weighted",)])
def test_any_fit_that_takes_weights_has_subsets(abilities):
    fit = EmpiricalCurve(NullSample.from_pvalues(SMOOTH))
    curve = Curve(fit if abilities is None else only(fit, *abilities), "own")
    assert curve.fwer_of_subsets(LEVELS) * 701 - 1 == pytest.approx(counted(LEVELS, SMOOTH))
    assert curve.fwer_in_blocks(STEPS, ORDER, SIZES) * 701 - 1 == pytest.approx(counted(IN_BLOCKS, SMOOTH))


def test_a_fit_that_only_steps_down_has_equal_levels_only():
    curve = Curve(only(EquicorrelatedCurve(5, 0), "fwer_remaining"), "own")
    assert curve.fwer_of_subsets(LEVELS[1:]) == pytest.approx(1 - np.prod(1 - LEVELS[1:], axis=1))
    with pytest.raises(mtframe.InputError, match="own cannot give the curve of a weighted subset"):
        curve.fwer_of_subsets(LEVELS)


def gumbel(points):
    with np.errstate(divide="ignore"):
        return np.exp(-np.sqrt(np.sum(np.log(points) ** 2, axis=1)))


def independent(points):
    return points.prod(axis=1)


@pytest.mark.parametrize(
    ("fit", "copula"),
    [
        (curves.ArchimedeanCurve(family_generator("gumbel", 0.5), 5), gumbel),
        (curves.from_cdf(gumbel, 5), gumbel),
        (curves.from_effective_tests(5, 5), independent),
        (curves.from_effective_tests(1, 5), lambda points: points.min(axis=1)),
        (EquicorrelatedCurve(5, 1), lambda points: points.min(axis=1)),
        (EquicorrelatedCurve(5, 0), independent),
        (create("estimator", "bonferroni").fit(NullSample.from_pvalues(DRAWS)), lambda u: u.sum(axis=1) - 4),
    ],
)
def test_formulas_follow_their_copulas(fit, copula):
    curve = Curve(fit, "own")
    assert curve.fwer_of_subsets(LEVELS) == pytest.approx(1 - copula(1 - LEVELS))
    assert curve.fwer_in_blocks(STEPS, ORDER, SIZES) == pytest.approx(1 - copula(1 - IN_BLOCKS))
    assert curve.fwer_of_subsets(np.zeros((1, 5))) == 0


def test_weights_that_are_not_proportional_err_on_the_safe_side():
    fit = curves.ArchimedeanCurve(family_generator("gumbel", 0.5), 5)
    bound = Curve(only(fit, "weighted", "fwer_remaining"), "own").fwer_of_subsets(LEVELS)
    assert (bound >= (1 - gumbel(1 - LEVELS)) * (1 - 1e-9)).all()


@pytest.mark.parametrize("two_sided", [True, False])
def test_equicorrelated_subsets_match_scipy(two_sided):
    critical = stats.norm.isf(np.array([0.02, 0.05, 0.01]) / (2 if two_sided else 1))
    law = stats.multivariate_normal(cov=0.3 * np.eye(3) + 0.7, seed=0)
    within = law.cdf(critical, lower_limit=-critical if two_sided else None)
    assert EquicorrelatedCurve(5, 0.7, two_sided).fwer_of_subsets(LEVELS)[0] == pytest.approx(
        1 - within, abs=3e-5
    )
