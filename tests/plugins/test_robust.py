"""The robust tests against slow twins, and on skewed, rare and gappy outcomes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe.extend import Problem

ROW = np.arange(48)
SMALL, ARM = (ROW < 12) * 1, np.digitize(ROW, [10, 26])
AGE = np.random.default_rng(5).normal(size=48)
# The arguments, the tested terms, and the terms that are adjusted for.
DESIGNS = {
    "one sample": ({}, [np.ones(48)], []),
    "two groups": ({"group": SMALL}, [SMALL], [np.ones(48)]),
    "three groups": ({"group": ARM}, [ARM == 1, ARM == 2], [np.ones(48)]),
    "adjusted": (
        {"group": SMALL, "covariates": AGE, "strata": ROW % 2},
        [SMALL],
        [ROW % 2, 1 - ROW % 2, AGE],
    ),
}


@pytest.fixture(scope="module")
def health():
    return sm.datasets.randhie.load_pandas().data[["mdvis", "physlm", "disea", "hlthg", "hlthf", "hlthp"]]


def noted(result, words):
    return [note for note in result.notes if words in note]


def skewed(rng, gaps):
    data = (rng.lognormal(size=(48, 5)) - np.exp(0.5)) * np.where(ROW < 10, 5, 1)[:, None]
    data[:, 1:][rng.random((48, 4)) < gaps] = np.nan
    return data


def by_hand(y, x, q):
    """The robust |t| or root of F, and the residuals."""
    has = ~np.isnan(y)
    fit = sm.OLS(y[has], x[has]).fit()
    b, residuals = fit.params[-q:], np.full(len(y), np.nan)
    residuals[has] = fit.resid
    return (b @ np.linalg.solve(fit.cov_HC2[-q:, -q:], b) / q) ** 0.5, residuals


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("name", ["one sample", "two groups", "adjusted"])
def test_resampled_statistics_equal_refitting_by_hand(name, gaps, rng):
    (design, tested, rest), data = DESIGNS[name], skewed(rng, gaps)
    x, q = np.column_stack(rest + tested) * 1.0, len(tested)
    samplers = ["permutation"] * bool(rest) + ["wild", "bootstrap"]
    problem = Problem.from_data(data, sampler=samplers, n_resamples=4, rng=0, **design)
    assert len(problem.nulls) == len(samplers)
    for drawn in problem.nulls:
        (batch,) = drawn.resamples.batches(4)
        ours = np.abs(drawn._stream.collect(lambda tile: tile.statistics)).T
        for y, own in zip(data.T, ours, strict=True):
            null = by_hand(y, np.column_stack(rest) * 1.0, 1)[1] if rest else y
            if batch.scheme == "relabel":
                expected = [by_hand(null, x[donors], q)[0] for donors in batch.donors]
            elif batch.scheme == "flip":
                expected = [by_hand(null * signs, x, q)[0] for signs in batch.resamples]
            else:
                centred = by_hand(y, x, q)[1]
                expected = [by_hand(centred.repeat(t), x.repeat(t, axis=0), q)[0] for t in batch.resamples]
            assert_allclose(own, expected, rtol=1e-7)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("weights", [None, 1 + np.arange(40) % 4])
@pytest.mark.parametrize("name", ["one sample", "two groups", "adjusted"])
def test_decisions_thresholds_and_intervals_agree(name, weights, alternative, rng):
    design, (tested,), _ = DESIGNS[name]
    data = np.hstack([skewed(rng, 0.05) for _ in range(8)])
    data += np.outer(tested, np.linspace(-1, 1, 40) * (3 if name == "one sample" else 50))
    options = {"method": "empirical", "weights": weights, "alternative": alternative, "n_resamples": 499}
    result = mtframe.analyze(data, rng=0, **options, **design)
    assert "allow for skew" in result.safeguards
    assert 0 < result.reject.sum() < 40
    assert_array_equal(result.reject, result.pvalues <= result.local_level)
    assert result.reject[(result.ci_low > 0) | (result.ci_high < 0)].all()


def test_intervals_of_a_skewed_sample_lean_with_it_and_cover(rng):
    covered = {None: 0, "wild": 0}
    for _ in range(150):
        data = rng.lognormal(size=(40, 10))
        for sampler in covered:
            result = mtframe.analyze(data, sampler=sampler, n_resamples=99, rng=rng)
            covered[sampler] += (
                np.abs(np.exp(0.5) - (result.ci_low + result.ci_high) / 2)
                < (result.ci_high - result.ci_low) / 2
            ).all()
    assert [stats.binomtest(n, 150, 0.95, alternative="less").pvalue > 0.001 for n in covered.values()] == [
        True,
        False,
    ]
    result = mtframe.analyze(data, rng=0)
    assert (result.ci_high - result.estimate > result.estimate - result.ci_low).all()


def test_a_rare_outcome_does_not_swamp_the_rest_and_is_named_where_it_does(health):
    table, treated = health.sample(1000, random_state=1), np.arange(1000) < 100
    table["disea"] += 2.5 * treated
    default, classical = (
        mtframe.analyze(table, group=treated, statistic=s, rng=1) for s in (None, "classical")
    )
    assert_allclose(default.textbook_pvalues, classical.pvalues, rtol=1e-10)
    assert default.adjusted[2] < 0.01 < 0.15 < classical.adjusted[2]
    assert "maximum: hlthp " in noted(classical, "dominates")[0]
    assert not noted(default, "dominates")
    assert "\nSafeguards: p-values that allow for skew and few events" in str(default)


def test_uneven_gaps_get_a_note_and_each_outcome_its_n(health, rng):
    group, data = np.arange(1000) % 2, rng.choice(health.to_numpy(), 1000)
    even = np.where(rng.random(data.shape) < 0.4, np.nan, data)
    data[(rng.random(1000) > 0.2) & (group == 1), 1:] = np.nan
    result = mtframe.analyze(data, group=group, n_resamples=19)
    assert_array_equal(result.to_frame()["n"], np.sum(~np.isnan(data), axis=0))
    assert "for 1, 2, 3, 4, 5 " in noted(result, "Gaps differ")[0]
    assert not noted(mtframe.analyze(even, group=group, n_resamples=19), "Gaps differ")


@pytest.mark.parametrize("as_covariate", [False, True])
def test_fixed_effects_nested_in_clusters_are_not_counted(as_covariate):
    unit, post = np.repeat(np.arange(40), 2), np.tile([0, 1], 40)
    y = np.random.default_rng(3).normal(size=80) + post * (unit < 20)
    effects = (
        {"covariates": [post, pd.Categorical(unit)]} if as_covariate else {"covariates": post, "strata": unit}
    )
    result = mtframe.analyze(y, predictor=post * (unit < 20), cluster=unit, n_resamples=9, **effects)
    change = y[1::2] - y[::2]
    # The two corrections are 40/38 for the changes, and (40/39)·(79/77) for the rows.
    expected = stats.ttest_ind(change[:20], change[20:]).statistic * (40 / 38 / (40 / 39 * 79 / 77)) ** 0.5
    assert_allclose(result.statistic, expected)


def test_an_outcome_with_one_value_in_a_group_has_no_robust_test(rng):
    data = rng.normal(size=(48, 2))
    data[1:12, 1] = np.nan
    assert np.isnan(mtframe.analyze(data, group=SMALL, covariates=AGE, n_resamples=9).pvalues).tolist() == [
        False,
        True,
    ]


def test_the_leukaemia_data_give_more_discoveries_than_holms_method_and_ranks_more_still(reference):
    table = reference("golub.csv")
    result = mtframe.analyze(table, group="leukemia", rng=0)
    holm = mtframe.analyze(table, group="leukemia", method="statsmodels:holm", rng=0)
    assert result.reject.sum() > holm.reject.sum() > 0
    assert (
        mtframe.analyze(table, group="leukemia", statistic="rank", rng=0).reject.sum() > result.reject.sum()
    )


@pytest.mark.parametrize("method", ["statsmodels:fdr_bh", "gnz"])
def test_raw_pvalues_that_are_too_small_are_reported(method, reference, rng):
    table = reference("golub.csv")
    options = {
        "group": rng.permutation(table.pop("leukemia")),
        "method": method,
        "sampler": ("permutation", "wild"),
        "n_resamples": 499,
        "rng": 0,
    }
    assert noted(mtframe.analyze(table, **options), "raw p-values are too small")
    assert not noted(mtframe.analyze(rng.normal(size=(38, 20)), **options), "raw p-values are too small")


def test_the_audit_of_raw_pvalues_counts_them(rng):
    null = rng.random((3000, 4)) ** 1.2
    (audit,) = mtframe.adjust([0.5] * 4, null, method="statsmodels:holm").pvalue_audit
    assert (audit.inflation, audit.too_small) == (pytest.approx(np.mean(null <= 0.0125) / 0.0125), True)


@pytest.mark.parametrize(
    ("scenario", "params"),
    [
        ("two-groups", {"distribution": "lognormal", "sd1": 3}),
        ("two-groups", {"n1": 4, "n2": 30, "sd1": 3, "m": 60, "rho": 0}),
        ("two-groups", {"distribution": "lognormal", "sd1": 3, "irrelevant": "covariate"}),
        ("one-sample", {"distribution": "lognormal"}),
    ],
)
@pytest.mark.slow
def test_the_default_holds_where_the_classical_statistic_does_not(scenario, params):
    params = params | {"pi0": 1, "n_resamples": 59}
    methods = ["empirical", "empirical[statistic=classical]"]
    summary = mtframe.compare(scenario, methods, params=params, replications=250, n_jobs=1, rng=0).summary
    assert summary["flagged"].tolist() == [False, True]
