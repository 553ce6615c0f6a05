"""A hypothesis with an unlike null law goes on its own scale, and spoils no other."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe._null.law import Law
from mtframe._null.own_scale import OwnScale

ONLY = np.array([0])


def named(result, code):
    return [list(note.hypotheses) for note in result.notes if note.code == code]


def test_the_scale_gives_each_value_the_nominal_one_of_its_tail_area():
    law = stats.skewnorm(-8, scale=3)
    scale = OwnScale.of(law.ppf((np.arange(20_000) + 0.5) / 20_000)[None], Law("two-sided"), 12)
    areas = np.array([0.001, 0.03, 0.3, 0.8, 0.999])
    mapped = scale.mapped(law.ppf(areas)[None], ONLY)
    assert_allclose(mapped[0], stats.t.ppf(areas, 12), atol=0.02)


def test_the_root_of_an_f_is_matched_in_its_one_tail():
    roots = 3 * stats.chi(1).ppf((np.arange(20_000) + 0.5) / 20_000)
    scale = OwnScale.of(roots[None], Law("two-sided", 2), np.inf)
    mapped = scale.mapped(np.array([[3 * stats.chi(1).isf(0.01)]]), ONLY)
    assert_allclose(2 * mapped**2, stats.chi2(2).isf(0.01), rtol=0.01)


def test_the_scale_rises_and_stretches_nothing_beyond_the_draws(rng):
    for pool in (rng.choice([-1.0, 1.0], 200), rng.standard_cauchy(200), np.zeros(200), rng.random(3)):
        scale, at = OwnScale.of(pool[None], Law("two-sided"), np.inf), np.linspace(-2000, 2000, 4001)
        steps = np.diff(scale.mapped(at[None], ONLY)[0])
        assert steps.min() >= 0
        assert 0 < min(steps[[0, -1]]) <= max(steps[[0, -1]]) <= 1 + 1e-9


def test_an_extreme_cell_costs_another_outcome_nothing_and_is_named(rng):
    arm = np.arange(1000) % 2
    table = pd.DataFrame({"revenue": rng.lognormal(0, 1.2, 1000) * (1 + arm), "other": rng.normal(size=1000)})
    clean = mtframe.analyze(table, group=arm, n_resamples=999, rng=1)
    table.loc[0, "other"] = -1e5
    slipped = mtframe.analyze(table, group=arm, n_resamples=999, rng=1)
    assert slipped.pvalues[0] == pytest.approx(clean.pvalues[0], rel=1e-6, abs=0)
    assert max(slipped.adjusted[0], clean.adjusted[0]) <= 0.001
    assert slipped.ci_high[0] - slipped.ci_low[0] < 1.3 * (clean.ci_high[0] - clean.ci_low[0])
    assert (named(slipped, "extreme-cell"), named(clean, "extreme-cell")) == ([["other"]], [])


@pytest.mark.parametrize("options", [{}, {"by": np.arange(400) % 4 < 2}, {"weights": [1, 1]}])
def test_one_event_costs_a_randomised_outcome_no_more_than_holms_method_would(options, rng):
    arm = np.arange(400) % 2
    table = {
        "pain": rng.normal(size=400) + 0.25 * arm,
        "death": np.isin(np.arange(400), (0, 2)[: 1 + ("by" in options)]),
    }
    result = mtframe.analyze(
        pd.DataFrame(table) * 1.0, group=arm, randomized=True, n_resamples=1999, rng=1, **options
    )
    least = np.nanargmin(result.pvalues)
    assert result.adjusted[least] <= len(result.pvalues) * result.pvalues[least] < 0.5
    assert not named(result, "extreme-cell")


@pytest.mark.parametrize(("alternative", "counts"), [("greater", (14, 11)), ("less", (26, 1))])
def test_a_randomised_binary_outcome_has_fishers_pvalue_in_either_tail(alternative, counts):
    arm = np.repeat([0, 1], [320, 80])
    events = np.concatenate([np.arange(320) < counts[0], np.arange(80) < counts[1]]) * 1.0
    table = [[counts[1], 80 - counts[1]], [counts[0], 320 - counts[0]]]
    exact = stats.fisher_exact(table, alternative).pvalue
    one, two = (
        mtframe.analyze(
            events, group=arm, randomized=True, alternative=side, n_resamples=49_999, rng=1
        ).pvalues[0]
        for side in (alternative, "two-sided")
    )
    error = 4 * np.sqrt(2 * exact / 50_000)
    assert one == pytest.approx(exact, abs=error)
    assert exact - error < two < 2 * exact + error


@pytest.mark.parametrize("statistic", ["adaptive", "robust"])
def test_it_is_exact_over_all_assignments(statistic, rng):
    table = np.column_stack([np.arange(9) < 4, np.arange(9) % 3 == 0, rng.normal(size=9)])
    options = {"randomized": True, "statistic": statistic, "rng": 1}
    least = np.array(
        [
            mtframe.analyze(table, group=np.isin(range(9), treated), **options).adjusted.min()
            for treated in itertools.combinations(range(9), 3)
        ]
    )
    assert least.min() < 0.05
    assert all(np.mean(least <= level + 1e-12) <= level + 1e-12 for level in least)


def test_randomised_intervals_hold_the_defaults(rng):
    arm = np.arange(200) >= 50
    table = rng.lognormal(0, 1.3, (200, 3)) * np.where(arm, 0.3, 1)[:, None]
    exact, usual = (
        mtframe.analyze(table, group=arm, randomized=r, n_resamples=199, rng=1) for r in (True, False)
    )
    assert (exact.ci_low <= usual.ci_low + 1e-12).all()
    assert (exact.ci_high >= usual.ci_high - 1e-12).all()


def test_a_rare_event_in_a_small_arm_loses_little_beside_noise(rng):
    events = np.isin(np.arange(200), [5, 181, 185, 190, 195])
    table = np.column_stack([events, rng.normal(size=(200, 5))])
    result = mtframe.analyze(table, group=np.arange(200) >= 180, randomized=True, n_resamples=49_999, rng=1)
    holms = 6 * 2 * stats.fisher_exact([[4, 16], [1, 179]], "greater").pvalue
    assert result.adjusted[0] < 3 * holms


def test_a_few_counts_among_zeros_are_no_slip(rng):
    table = np.column_stack([np.append(np.zeros(76), [1, 1, 1, 2]), rng.normal(size=80)])
    assert not named(mtframe.analyze(table, group=np.arange(80) % 2, n_resamples=19, rng=1), "extreme-cell")


def test_rare_costs_take_no_more_than_their_share_from_a_normal_outcome(rng):
    arm = np.arange(400) < 60
    costs = (rng.random((400, 6)) < np.linspace(0.02, 0.1, 6)) * rng.lognormal(size=(400, 6))
    noise = stats.norm.ppf((np.r_[np.arange(60) / 60, np.arange(340) / 340]) + 1 / 800)
    result = mtframe.analyze(np.c_[noise + 0.5 * arm, costs], group=arm, n_resamples=999, rng=1)
    assert result.adjusted[0] < 7 * result.pvalues[0] + 0.005


@pytest.mark.parametrize(("cell", "due"), [(25, []), (1000, [[0]])])
def test_in_a_short_column_only_an_outrageous_cell_is_extreme(cell, due, rng):
    table = rng.normal(size=(10, 5))
    table[0, 0] = cell
    assert named(mtframe.analyze(table, n_resamples=99, rng=1), "extreme-cell") == due
