"""`n_resamples="auto"` and `Result.undecided`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import mtframe
from mtframe_graphs import Graph


def independent(adjusted, **options):
    """Three independent z tests. The first has this true adjusted p-value."""
    z = stats.norm.isf((1 - (1 - adjusted) ** (1 / 3)) / 2)
    return mtframe.analyze_estimates([z, 0.3, 1], np.eye(3), **{"n_resamples": "auto"} | options)


@pytest.mark.parametrize("adjusted", [0.042, 0.058])
def test_settled_decisions_are_the_true_ones(adjusted):
    """Each of three independent tests comes twice, so that Holm's method cannot settle them."""
    z = np.repeat([stats.norm.isf((1 - (1 - adjusted) ** (1 / 3)) / 2), 0.3, 1], 2)
    twice = np.kron(np.eye(3), np.ones((2, 2)))
    runs = [mtframe.analyze_estimates(z, twice, n_resamples="auto", rng=seed) for seed in range(15)]
    assert all(run.reject[0] == (adjusted < 0.05) and not run.undecided.any() for run in runs)
    assert min(run.n_resamples for run in runs) > 999


def test_a_rejection_that_holms_method_makes_needs_no_further_draws():
    run = independent(0.042, rng=0)
    assert (run.reject[0], run.undecided.any(), run.n_resamples) == (True, False, 999)


def test_a_p_value_at_alpha_stays_undecided():
    found = independent(0.05, rng=0)
    assert_array_equal(found.undecided, [True, False, False])
    assert found.n_resamples == 127_999
    assert [note.code for note in found.notes] == ["undecided"]
    assert independent(0.05, rng=0, n_resamples=999).undecided[0]


def test_a_clear_family_stops_early_and_can_be_repeated(rng):
    group = np.arange(80) % 2
    y = stats.zscore(rng.normal(size=(40, 10))).repeat(2, axis=0) + np.outer(group, np.arange(10) < 3) * 2
    found = mtframe.analyze(y, group=group, n_resamples="auto")
    assert found.n_resamples <= 2000
    assert found.reject.sum() == 3
    for settings in (json.loads(json.dumps(found.settings)), {"rng": found.seed, "n_resamples": 999}):
        assert_array_equal(mtframe.analyze(y, group=group, **settings).adjusted, found.adjusted)


def test_exact_tests_and_methods_without_draws_are_settled(rng):
    exact = mtframe.analyze(rng.normal(1, size=(8, 3)), sampler="wild", n_resamples="auto")
    assert not exact.undecided.any()
    assert not mtframe.adjust([0.025, 0.05], n_resamples="auto").undecided.any()


def test_a_fitted_curve_is_refused():
    with pytest.raises(mtframe.InputError, match="fitted curve"):
        independent(0.01, method="gnz")


def mean_gap(control, treated, axis):
    return np.mean(treated, axis) - np.mean(control, axis)


def test_a_tie_with_the_mirror_image_is_not_settled():
    """The exact p-value is 0.057, and half of it comes from the mirror image."""
    y, group = np.r_[np.arange(40) < 1, np.arange(40) < 7][:, None] * 1.0, np.arange(80) >= 40
    runs = [mtframe.analyze(y, group=group, statistic=mean_gap, n_resamples=1999, rng=s) for s in range(6)]
    assert any(run.reject[0] for run in runs)
    assert all(run.undecided[0] for run in runs)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bonferroni", "weights": [1, 1, 60]},
        {"method": Graph({0: 0.015, 1: 0.015, 2: 0.97}, {})},
    ],
)
def test_a_counted_p_value_at_its_floor_is_not_settled(rng, options):
    group = np.arange(40) >= 20
    y = rng.normal(size=(40, 3)) + np.outer(group, [3, 3, 0])
    found = mtframe.analyze(y, group=group, statistic=mean_gap, n_resamples=999, rng=0, **options)
    assert not found.reject.any()
    assert found.undecided[:2].all()


def test_the_command_line_takes_auto(cli, tmp_path):
    (path := tmp_path / "p.csv").write_text("p\n0.001\n0.5\n")
    flags = ["--sampler", "copula(correlation=0.5)", "--format", "json", "--n-resamples"]
    assert json.loads(cli("adjust", path, *flags, "auto").out)["settings"]["n_resamples"] == "auto"
    assert "neither a whole number" in cli("adjust", path, *flags, "many").err
