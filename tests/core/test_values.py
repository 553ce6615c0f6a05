"""Awkward values get the right answer, and unusable ones an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats import multitest

import mtframe
from mtframe.extend import NullSample, Problem

NAN = np.nan


def analyze(table, **options):
    return mtframe.analyze(table, **{"group": "arm", "n_resamples": 499, "rng": 0} | options)


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("method", [None, "bonferroni+step-down", "statsmodels:holm"])
@pytest.mark.parametrize(
    "pvalues",
    [
        [0.01, NAN, 0.03],
        [0.01, None, 0.03],
        pd.array([0.01, None, 0.03]),
        np.ma.masked_array([0.01, 0, 0.03], [0, 1, 0]),
    ],
)
def test_a_nan_stays_in_place_and_is_not_counted(method, pvalues):
    result = mtframe.adjust(pvalues, method=method)
    assert_array_equal(result.adjusted, [0.02, NAN, 0.03])
    assert_array_equal(result.reject, [True, False, True])
    assert_array_equal(mtframe.multipletests(pvalues, method="holm")[1], [0.02, NAN, 0.03])


def test_a_nan_pvalue_takes_its_null_column_along(rng):
    null = rng.random((200, 3)) * [1, NAN, 1]
    assert_array_equal(
        mtframe.adjust([0.01, NAN, 0.03], null).adjusted[::2],
        mtframe.adjust([0.01, 0.03], null[:, ::2]).adjusted,
    )


@pytest.mark.parametrize("name", multitest.multitest_methods_names)
@pytest.mark.parametrize("options", [{}, {"returnsorted": True, "alpha": 0.2, "maxiter": -1}])
def test_multipletests_gives_statsmodels_results(name, options, rng):
    pvalues = rng.random(12) ** 4
    expected = multitest.multipletests(pvalues, method=name, **options)
    for spelling in (name, f"statsmodels:{name}"):
        for ours, theirs in zip(
            mtframe.multipletests(pvalues, method=spelling, **options), expected, strict=True
        ):
            assert_allclose(ours, theirs, rtol=1e-14)


def test_multipletests_takes_our_methods(rng):
    null, pvalues = rng.random((99, 3)), [0.001, 0.2, 0.01]
    assert_array_equal(
        mtframe.multipletests(pvalues, method="gnz", null_pvalues=null)[1],
        mtframe.adjust(pvalues, null, method="gnz").adjusted,
    )


@pytest.mark.parametrize(
    "method", ["bonferroni", "sidak", "gnz", "pairwise", "parametric", "true(family=frank, tau=0.5)"]
)
def test_zero_one_and_a_single_hypothesis(method, rng):
    assert_array_equal(mtframe.adjust([0, 1], rng.random((50, 2)), method=method).adjusted, [0, 1])
    single = mtframe.adjust([0.03], rng.random((50, 1)), method=method)
    assert (single.adjusted[0], single.local_level[0]) == (0.03, 0.05)


@pytest.mark.parametrize(
    "design", [{}, {"group": None, "exclude": "arm"}, {"covariates": np.arange(30.0) % 7}]
)
@pytest.mark.parametrize(
    ("column", "note"), [(7.1, "constant"), (NAN, "empty"), ([0.3, 0.1 + 0.2] * 15, "constant")]
)
def test_an_untestable_outcome_changes_nothing_else(trial, design, column, note):
    expected, result = analyze(trial, **design), analyze(trial.assign(e=column), **design)
    assert_array_equal(result.adjusted, [*expected.adjusted, NAN])
    assert_array_equal(result.local_level, [*expected.local_level, NAN])
    assert not result.reject[-1]
    assert f"Not tested ({note}): e." in result.notes


def test_outcomes_that_leave_the_test_nothing(trial, rng):
    table = trial.assign(age=rng.normal(size=30), lone=np.where(np.arange(30) > 10, rng.normal(size=30), NAN))
    assert noted(analyze(table), "Not tested (too few values, or no variation for the test to use): lone")
    assert np.isnan(analyze(table.assign(copy=3 * table["age"] + 1), covariates="age").pvalues[-1])


def test_nothing_testable_is_all_nan(trial):
    for result in (analyze(trial[["arm"]].assign(a=1.0, b=NAN)), mtframe.adjust([NAN, NAN])):
        assert np.isnan(result.adjusted).all()
        assert "Rejected 0 of 0" in str(result)


@pytest.mark.parametrize("sampler", ["bootstrap", "permutation", "wild"])
@pytest.mark.parametrize("design", [{}, {"covariates": np.arange(30) % 2}])
def test_a_rare_event_does_not_poison_the_maximum(trial, sampler, design):
    result = analyze(trial.assign(rare=np.arange(30) == 3), sampler=sampler, **design)
    # A bootstrap sample misses the event with chance 1/e, which is what a poisoned maximum would give.
    assert result.adjusted[0] <= 2 * analyze(trial, sampler=sampler, **design).adjusted[0]


@pytest.mark.parametrize("weights", [None, [1, 1, 1, 1, 2]])
def test_an_outcome_with_few_values_does_not_swamp_the_others(trial, weights):
    sparse = pd.Series({0: 0.0, 1: 0.01, 20: 5.0, 21: 5.02})
    result = analyze(trial.assign(sparse=sparse), weights=weights)
    assert result.textbook_pvalues[-1] < result.textbook_pvalues[0]
    assert result.pvalues[-1] > 10 * result.textbook_pvalues[-1]
    assert_array_equal(result.reject[:4], [True, False, False, False])
    resampled = analyze(trial.assign(sparse=sparse), weights=weights, sampler=("permutation", "wild"))
    assert_array_equal(resampled.reject, [True, False, False, False, False])


@pytest.mark.parametrize("gap", [1, 1e3, 1e5, 1e6, 1e9])
@pytest.mark.parametrize("options", [{}, {"weights": [1, 2]}, {"covariates": [1, 2, 4, 1, 2, 4]}])
def test_an_exact_test_counts_the_data_itself_however_extreme(gap, options, rng):
    group = np.repeat([0, 1], 3)
    data = np.column_stack([group * gap + (gap > 1) * rng.normal(size=6), rng.normal(size=6)])
    result = mtframe.analyze(data, group=group, sampler="permutation", **options)
    assert result.adjusted[0] >= 2 / result.audit[0].n_draws
    assert gap > 1 or noted(result, "No variation is left")


def test_outcomes_in_few_clusters_cost_only_themselves(rng):
    cluster = np.arange(300) // 15
    data = rng.normal(size=(300, 3)) + np.outer(cluster % 2, [1, 0, 0])
    data[cluster > 3, 1] = data[cluster > 1, 2] = NAN
    result = analyze(data, group=cluster % 2, cluster=cluster)
    assert result.adjusted[0] <= 2 / 500
    assert_array_equal(np.isnan(result.pvalues), [False, False, True])


def test_roles_by_tuple_name_or_in_a_list_and_blank_labels(trial):
    expected = analyze(trial[1:]).adjusted
    blank = trial.assign(arm=[" ", *trial["arm"][1:]])
    assert_array_equal(analyze(blank, group=["arm"]).adjusted, expected)
    assert_array_equal(analyze(pd.concat({"top": blank}, axis=1), group=("top", "arm")).adjusted, expected)


def test_scattered_gaps_cost_only_their_own_outcome(rng):
    data, group = rng.normal(size=(30, 200)), np.arange(30) % 2
    data[:, 0] += 4 * group
    data[rng.random(data.shape) < 0.1] = NAN
    assert np.isnan(data).any(axis=1).all()
    result = mtframe.analyze(data, group=group, n_resamples=499, rng=0)
    assert_allclose(
        result.textbook_pvalues,
        stats.ttest_ind(data[1::2], data[::2], equal_var=False, nan_policy="omit").pvalue,
    )
    assert np.flatnonzero(result.reject).tolist() == [0]


def test_rows_without_a_group_are_left_out_with_a_note(trial):
    result = analyze(trial.assign(arm=trial["arm"].mask(trial.index < 2)))
    assert_array_equal(result.adjusted, analyze(trial[2:]).adjusted)
    assert noted(result, "2 row(s) with no value for arm")


@pytest.mark.parametrize(
    "change", [lambda y: y + 1e9, lambda y: y * 1e-100, lambda y: y * 1e-300, lambda y: y * 1e300]
)
@pytest.mark.parametrize("design", [{}, {"strata": np.arange(30) % 3}, {"sampler": "bootstrap"}])
@pytest.mark.parametrize("digits", [1, 9])
def test_offset_and_unit_do_not_matter(trial, change, design, digits):
    table = trial.round(digits)
    expected, result = analyze(table, **design), analyze(table.assign(b=change(table["b"])), **design)
    assert_allclose(result.pvalues, expected.pvalues, rtol=1e-6)
    assert_allclose(result.adjusted, expected.adjusted, rtol=1e-6)


def test_duplicate_columns_cost_nothing_and_keep_their_names(trial):
    twice, once = trial[["arm", "a", "b", "b"]], trial[["arm", "a", "b"]]
    result, expected = (analyze(each, sampler=("permutation", "wild")) for each in (twice, once))
    assert_array_equal(result.adjusted, expected.adjusted[[0, 1, 1]])
    assert result.to_frame().index.tolist() == ["a", "b", "b"]
    assert noted(result, "share a name")


@pytest.mark.parametrize("m", [5, 20], ids=["fewer than the rows", "more than the rows"])
def test_duplicate_columns_keep_the_threshold_of_the_normal_law(m, rng):
    values, draws = rng.normal(size=(30, m)), 19_999
    once, thrice = (
        analyze(np.tile(values, copies), group=np.arange(30) % 2, n_resamples=draws) for copies in (1, 3)
    )
    # Each threshold rests on the draws beyond it, which are a share α of them.
    assert thrice.local_level.mean() == pytest.approx(
        once.local_level.mean(), rel=4 * np.sqrt(2 / (0.05 * draws))
    )


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "float32", "Int64", "Float64", "object", "string", "double[pyarrow]"]
)
@pytest.mark.parametrize("rows", [30, 150])
def test_every_numeric_dtype_gives_the_same(dtype, rows, rng):
    plain = pd.DataFrame(rng.integers(120, size=(rows, 3)).astype(float))
    if "8" not in dtype:
        plain.iloc[3, 1] = NAN
    typed, arm = plain.astype(dtype).assign(arm=np.arange(rows) % 2), np.arange(rows) % 2
    before = typed.copy()
    assert_array_equal(analyze(typed).adjusted, analyze(plain, group=arm).adjusted)
    pd.testing.assert_frame_equal(typed, before)


@pytest.mark.parametrize("order", "CF")
def test_input_is_neither_changed_nor_frozen(order, rng):
    data, null = rng.random((2, 30, 3)).copy(order=order)
    pvalues, weights = rng.random((2, 3))
    inputs = [data, null, pvalues, weights]
    copies = [each.copy() for each in inputs]
    for writeable in (True, False):
        for each in inputs:
            each.flags.writeable = writeable
        analyze(data, group=None, predictor=data[:, 0] ** 2, weights=weights)
        mtframe.adjust(pvalues, null, method="gnz+step-down", weights=weights)
        assert all(each.flags.writeable == writeable for each in inputs)
        assert all(map(np.array_equal, inputs, copies))


def test_selection_says_what_it_left_out(trial):
    table = trial.assign(
        **{"Unnamed: 0": range(30), "name": "x", "patient_id": np.arange(30) ** 2, "n": range(30)}
    )
    result = analyze(table, exclude="[cd]")
    assert result.hypotheses == ("a", "b")
    for words in (
        "(a saved row index): Unnamed: 0",
        "(not numeric): name",
        "(an identifier): patient_id, n",
    ):
        assert noted(result, words)
    assert not noted(result, "c, d")
    named = analyze(table, outcomes=["D ", "a", "n", "patient_id"])
    assert named.hypotheses == ("d", "a", "n", "patient_id")
    assert not noted(named, "Left out")


def test_null_draws_and_weights_line_up_by_name(rng):
    null, pvalues = (
        pd.DataFrame(rng.random((300, 3)) ** [1, 2, 3], columns=list("abc")),
        {"a": 1e-4, "b": 0.02, "c": 0.01},
    )
    expected = mtframe.adjust(list(pvalues.values()), null.to_numpy(), weights=[1, 2, 3])
    result = mtframe.adjust(pvalues, null[list("cab")].assign(extra="x"), weights={"c": 3, "a": 1, "b": 2})
    assert_array_equal(result.adjusted, expected.adjusted)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([[0.1, 1.2]], {}, r"\[0, 1\].*position \[1\] holds 1.2"),
        ([[-0.1]], {}, r"\[0, 1\]"),
        ([[np.inf]], {}, "holds inf"),
        ([[]], {}, "not empty"),
        ([[[0.1, 0.2]]], {}, "one-dimensional"),
        ([["low"]], {}, "real numbers"),
        *[([[0.1]], {"alpha": alpha}, "alpha must") for alpha in (0, 1, 5, NAN, "0.05")],
        ([[0.1, 0.2], np.ones((2, 9))], {}, r"shape \(2, 9\)"),
        ([[0.1], [[0.1], [NAN]]], {}, "NaN, first in draw 2"),
        ([[0.1], [[3.0]]], {}, r"null p-values must lie in \[0, 1\]"),
        ([{"a": 0.1}, pd.DataFrame({"b": [0.5]})], {}, "lack a"),
        ([[0.1], [[0.5]]], {"sampler": "copula(tau=0.5)"}, "not both"),
        *[
            ([[0.1, 0.2]], {"method": name}, "Null draws are needed")
            for name in ("gnz", "pairwise", "parametric", "gaussian", "empirical")
        ],
        ([[0.1]], {"method": "true"}, "not known here"),
        ([[0.1]], {"sampler": "wild"}, "resamples raw data"),
        ([[0.1]], {"method": "bonferoni"}, "Did you mean 'bonferroni'"),
        ([[0.1]], {"method": "holm"}, "Did you mean 'statsmodels:holm'"),
        ([[0.1]], {"method": "statsmodels:homel"}, "Did you mean 'hommel'"),
        ([[0.1]], {"method": "sidak+stepdown"}, "Did you mean 'step-down'"),
        ([[0.1]], {"method": "pairwise(npairs=3)"}, "Did you mean 'n_pairs'"),
        ([[0.1]], {"method": "pairwise(3)"}, "Cannot read"),
        ([[0.1]], {"method": "statsmodels:holm+step-down"}, "takes no calibrator"),
        ([[0.1, 0.2]], {"method": "statsmodels:holm", "weights": [1, 2]}, "no weights"),
        ([[0.1, 0.2]], {"weights": [1]}, "weights has shape"),
        ([[0.1, 0.2]], {"weights": [1, -1]}, "positive"),
        ([[0.1]], {"rng": -1}, "seed"),
    ],
)
def test_adjust_refuses(arguments, options, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        mtframe.adjust(*arguments, **options)


ROWS = np.arange(30)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"b": np.where(ROWS == 4, np.inf, ROWS)}, {}, "'b' holds an infinite value in row 4"),
        ({"b": [*range(29), "n.d."]}, {}, "'b' is numeric, but row 29 holds 'n.d.'"),
        ({"b": np.where(ROWS == 4, NAN, ROWS)}, {"nan_policy": "raise"}, "'b' has a missing value in row 4"),
        ({"arm": ROWS == 0}, {}, "group of one"),
        ({"arm": "all"}, {}, "only one group"),
        ({"e": ROWS, "f": 2 * ROWS + 1}, {"covariates": ["e", "f"]}, "'f' is collinear with 'e'"),
        ({"e": ROWS >= 12}, {"covariates": "e"}, "'arm' is collinear with 'e'"),
        ({"e": ROWS >= 12}, {"strata": "e"}, "collinear with the strata"),
        ({"e": 3}, {"group": None, "predictor": "e"}, "'e' is constant"),
        ({"e": ROWS >= 12}, {"cluster": "e"}, "single cluster"),
        ({"arm": ROWS % 3}, {"alternative": "less"}, "no direction"),
        ({"arm": ROWS % 3}, {"method": "gaussian"}, "F tests"),
        ({}, {"group": "amr"}, "Did you mean 'arm'"),
        ({}, {"group": [0, 1]}, "table has 30 rows"),
        ({}, {"group": pd.Series(ROWS % 2, index=ROWS + 5)}, "only partly matches"),
        ({}, {"statistic": lambda a, b: a.median()}, "NumPy array"),
        ({}, {"outcomes": "z*"}, "No column matches"),
        ({}, {"outcomes": "arm"}, "part of the design"),
        ({}, {"predictor": "a"}, "not both"),
        ({}, {"group": None, "covariates": "a"}, "need a group or a predictor"),
        ({}, {"group": None, "sampler": "permutation"}, "no labels to exchange"),
        ({}, {"popmean": 1}, "popmean"),
        ({}, {"alternative": "two.sided"}, "Did you mean 'two-sided'"),
        ({}, {"n_resamples": 0}, "n_resamples"),
        ({}, {"sampler": "permute"}, "Did you mean 'permutation'"),
        ({}, {"statistic": np.mean, "covariates": "a"}, "covariates"),
    ],
)
def test_analyze_refuses(trial, columns, options, cause):
    with pytest.raises(mtframe.InputError, match=cause):
        analyze(trial.assign(**columns), **options)


def test_work_too_large_for_memory_is_refused_before_any_draw(rng):
    with pytest.raises(mtframe.InputError, match=r"GiB.*Lower n_resamples"):
        mtframe.analyze(rng.normal(size=(40, 20_000)), method="gnz", n_resamples=10**8)


def test_streamed_blocks_are_checked():
    for blocks, cause in ((np.ones((1, 5, 3)), "does not fit"), (np.ones((1, 4, 2)), "hold 4")):
        with pytest.raises(mtframe.InputError, match=cause):
            mtframe.adjust([0.1, 0.2], NullSample.from_blocks(lambda blocks=blocks: blocks, 5, 2))


def test_null_pvalues_are_read_only(trial):
    with pytest.raises(ValueError, match="read-only"):
        Problem.from_data(trial, group="arm", n_resamples=9).nulls[0].pvalues[0] = 0


def test_no_estimator_gets_the_fit_of_another():
    class Effective:
        def __init__(self, k):
            self.k = k

        def fit(self, null, rng):
            return mtframe.curves.from_effective_tests(self.k, null.m)

    methods, counts = {f"k = {k}": Effective(k) for k in range(1, 7)}, np.arange(1, 7)
    found = mtframe.compare("gumbel", methods, params={"m": 6, "tau": 0, "pi0": 1}, replications=1, n_jobs=1)
    assert_allclose(found.summary["realized_fwer"], 1 - 0.95 ** (6 / counts))
