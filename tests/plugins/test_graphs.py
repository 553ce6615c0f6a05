"""Graphs, sequences and gates, against published examples, a slow closure and SciPy."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mtframe
from mtframe.extend import Curve, NullSample, Roster
from mtframe_graphs import Graph
from mtframe_resampling import EmpiricalCurve

# Two doses, each with a primary endpoint (0 and 1) and a secondary one (2 and 3).
DOSES = Graph({0: 0.6, 1: 0.4}, {0: {1: 0.5, 2: 0.5}, 1: {0: 0.5, 3: 0.5}, 2: {1: 1}, 3: {0: 1}})


def as_graph(weights, edges):
    return Graph(dict(enumerate(weights)), {i: dict(enumerate(row)) for i, row in enumerate(edges)})


def complete(m):
    return as_graph([1 / m] * m, (1 - np.eye(m)) / (m - 1))


def adjusted(pvalues, plan, estimator="bonferroni", draws=None):
    return mtframe.adjust(pvalues, draws, method=mtframe.Method(estimator, plan), rng=1).adjusted


def slow_weights(weights, edges, subset):
    """Algorithm 1 of Bretz and others (2009), in exact fractions if it is given them."""
    left, w, g = set(range(len(weights))), list(weights), [list(row) for row in edges]
    for j in left - set(subset):
        left.remove(j)
        for i in left:
            w[i] += w[j] * g[j][i]
            loop = g[i][j] * g[j][i]
            g[i] = [
                (g[i][k] + g[i][j] * g[j][k]) / (1 - loop) if k != i and loop < 1 else 0
                for k in range(len(w))
            ]
    return np.array([float(w[j]) if j in subset else 0 for j in range(len(w))])


def slow_closure(pvalues, weights, edges, curve=np.sum):
    """An untested hypothesis is in every subset, and its weight is lost."""
    untested = np.isnan(pvalues)
    tested, result = np.flatnonzero(~untested).tolist(), np.where(untested, np.nan, 0)
    for size in range(1, len(tested) + 1):
        for subset in map(list, itertools.combinations(tested, size)):
            w = np.where(untested, 0, slow_weights(weights, edges, [*subset, *np.flatnonzero(untested)]))
            p = min(curve(w * min(pvalues[w > 0] / w[w > 0])) / w.sum(), 1) if w.any() else 1
            result[subset] = np.maximum(result[subset], p)
    return result


def random_graph(m, rng):
    """With missing edges, closed loops, and shares that sum to less than 1."""

    def shares(allowed):
        parts = rng.integers(1, 5, m) * (rng.random(m) < 0.5) * allowed
        total = max(parts.sum() + rng.choice([0, 0, 1]), 1)
        return [Fraction(int(part), int(total)) for part in parts]

    weights = shares(np.ones(m))
    return weights if any(weights) else [1] + [0] * (m - 1), [shares(np.arange(m) != j) for j in range(m)]


def test_the_example_of_graphicalmcp():
    """From the vignette "closed-testing" of the R package graphicalMCP, with its printed results."""
    e, pvalues = 1e-5, [0.015, 0.013, 0.01, 0.007, 0.1, 0.0124]
    edges = {0: {1: 0.5, 2: 0.25, 4: 0.25}, 1: {0: 0.5, 3: 0.25, 5: 0.25}, 2: {4: 1}, 5: {3: 1}}
    plan = Graph({0: 0.5, 1: 0.5}, edges | {3: {0: e, 5: 1 - e}, 4: {1: e, 2: 1 - e}})
    assert_allclose(adjusted(pvalues, plan), [0.026, 0.026, 0.028, 0.028, 0.1, 0.028], atol=5e-7)
    sampler = "copula(correlation=0.5, alternative=greater)"
    normal = mtframe.adjust(
        pvalues, method=mtframe.Method("true", plan), sampler=sampler, alpha=0.025, n_resamples=9
    )
    assert_allclose(normal.adjusted[:2], 0.02413846, atol=5e-9)


def test_the_example_of_gmcp():
    """Three doses and two endpoints, with the decisions that the R package gMCP's unit tests expect."""
    edges = {
        "H11": {"H21": "1/2", "H12": "1/2"},
        "H21": {"H11": "1/3", "H31": "1/3", "H22": "1/3"},
        "H31": {"H21": "1/2", "H32": "1/2"},
        "H12": {"H21": 1},
        "H22": {"H11": "1/2", "H31": "1/2"},
        "H32": {"H21": 1},
    }
    plan = Graph(dict.fromkeys(["H11", "H21", "H31"], "1/3"), edges)
    pvalues = dict(zip(edges, [0.1, 0.008, 0.005, 0.15, 0.04, 0.006], strict=True))
    assert mtframe.adjust(pvalues, method=plan).reject.tolist() == [False, True, True, False, False, True]


@pytest.mark.parametrize("shortcut", [False, True])
def test_random_graphs_match_a_slow_closure(shortcut, rng):
    idle = 15 * shortcut  # further hypotheses, which get no share
    for m in [2, 3, 4, 5, 6] * 6:
        weights, edges = random_graph(m, rng)
        pvalues = np.where(rng.random(m) < 0.15, np.nan, rng.random(m) ** 2 / 10)
        plan = as_graph(np.pad(weights, (0, idle)), np.pad(edges, (0, idle)))
        result = mtframe.adjust(np.append(pvalues, [0.5] * idle), method=plan)
        assert_allclose(result.adjusted[:m], slow_closure(pvalues, weights, edges))
        assert ("graph-shortcut" in [note.code for note in result.notes]) == shortcut


def test_counted_draws_match_a_slow_closure(rng):
    draws = 2 * stats.norm.sf(np.abs(rng.normal(size=(999, 1)) * 0.8 + rng.normal(size=(999, 5)) * 0.6))

    def counted(levels):
        return (1 + (draws <= levels).any(axis=1).sum()) / 1000

    for _ in range(6):
        weights, pvalues = rng.dirichlet(np.ones(5)), rng.random(5) / 20
        _, edges = random_graph(5, rng)
        expected = np.maximum(slow_closure(pvalues, weights, edges, counted), pvalues)
        assert_allclose(adjusted(pvalues, as_graph(weights, edges), "empirical", draws), expected)


def test_a_known_normal_correlation_matches_scipy():
    correlation = np.array([[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]])
    weights, edges = [0.6, 0.4, 0], [[0, 0.5, 0.5], [0.7, 0, 0.3], [0.5, 0.5, 0]]

    def exact(levels):
        some = levels > 0
        law = stats.multivariate_normal(cov=correlation[np.ix_(some, some)], seed=0)
        return 1 - law.cdf(stats.norm.isf(levels[some]))

    pvalues, n_draws = np.array([0.03, 0.026, 0.02]), 200_000
    sampler = f"copula(correlation={correlation.tolist()}, alternative=greater)"
    result = mtframe.adjust(
        pvalues, method=as_graph(weights, edges), sampler=sampler, n_resamples=n_draws, rng=1
    )
    expected = slow_closure(pvalues, weights, edges, exact)
    assert_allclose(result.adjusted, expected, atol=4 * np.sqrt(0.05 / n_draws))
    assert (slow_closure(pvalues, weights, edges) > expected + 0.005).all()


@pytest.mark.parametrize("plan", [complete(4), Graph.gates([range(4)])], ids=["graph", "gates"])
@pytest.mark.parametrize(
    "estimator", ["bonferroni", "sidak", "parametric", "gaussian(n_draws=2000)", "empirical"]
)
def test_the_complete_graph_steps_down(plan, estimator, trial):
    options = {"group": trial["arm"], "n_resamples": 299, "rng": 1}
    values = trial[list("abcd")].to_numpy() + np.outer(trial["arm"] == "treated", [-1, 1, 1, 0])
    ours, theirs = (
        mtframe.analyze(values, method=mtframe.Method(estimator, each), **options)
        for each in (plan, "step-down")
    )
    assert_allclose(ours.adjusted, theirs.adjusted)
    assert_allclose(ours.local_level, theirs.local_level, rtol=1e-6)
    assert ours.audit == theirs.audit


@pytest.fixture
def skewed(rng):
    """Options under which the skew of outcome 0 undoes its rejection by the textbook test."""
    group = np.arange(100) >= 20
    small, large = (stats.lognorm(1).ppf((np.arange(n) + 0.5) / n) for n in (20, 80))
    values = rng.uniform(size=(100, 3)) + np.outer(group, [0, 0, 1])
    values[:, 0] = np.append(4 * small, large + 9.5)
    return {"data": values, "group": group, "n_resamples": 999, "rng": 1}


def test_skew_in_one_hypothesis_holds_up_those_that_wait(skewed):
    plain = mtframe.analyze(**skewed)
    assert plain.textbook_pvalues[0] < 0.01
    assert plain.reject.tolist() == [False, False, True]
    assert_allclose(mtframe.analyze(**skewed, method=complete(3)).adjusted, plain.adjusted)
    for plan in (Graph.sequence([0, 2, 1]), Graph({0: 0.5, 1: 0.5}, {0: {2: 1}, 1: {2: 1}})):
        assert not mtframe.analyze(**skewed, method=plan).reject.any()
    behind = mtframe.analyze(**skewed, method=Graph.sequence([2, 0, 1]))
    assert behind.reject.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("estimator", "curve"), [("bonferroni", np.sum), ("sidak", lambda a: 1 - np.prod(1 - a))]
)
def test_gates_are_the_limit_of_small_edges(estimator, curve, rng):
    e, half, third = Fraction(1, 10**30), Fraction(1, 2), Fraction(1, 3)
    edges = [
        [0, 1 - e, e * third, e * third, e * third, 0],
        [1 - e, 0, e * third, e * third, e * third, 0],
        *([0, 0, *((1 - e) * half if k != j else 0 for k in range(3)), e] for j in range(3)),
        [0] * 6,
    ]
    for pvalues in rng.random((3, 6)) / [50, 50, 20, 20, 20, 5]:
        expected = slow_closure(pvalues, [half, half, 0, 0, 0, 0], edges, lambda a: curve(a * (a > 1e-20)))
        assert_allclose(adjusted(pvalues, Graph.gates([[0, 1], [2, 3, 4], [5]]), estimator), expected)


def test_a_sequence_is_a_chain_of_any_length(rng):
    pvalues, order = rng.random(300) * np.linspace(0.01, 0.2, 300), rng.permutation(300)
    assert_allclose(adjusted(pvalues, Graph.sequence(order))[order], np.maximum.accumulate(pvalues[order]))
    chain = Graph({0: 1}, {j: {j + 1: 1} for j in range(19)})
    draws = rng.random((199, 20)) ** 2
    result = mtframe.adjust(pvalues[:20], draws, method=chain)
    assert_allclose(result.adjusted, adjusted(pvalues[:20], Graph.sequence(range(20)), "empirical", draws))
    assert any("Bonferroni shortcut" in note for note in result.notes)


def test_a_secondary_never_passes_without_a_primary():
    """Identical tests reject the first subset at 0.04, but neither primary alone. Closure would pass 2."""
    plan = Graph({0: 0.5, 1: 0.5}, {0: {2: 1}, 1: {2: 1}})
    draws = np.repeat(np.arange(1, 1000)[:, None] / 1000 + 1e-6, 3, axis=1)
    assert_allclose(adjusted([0.04, 0.04, 0.001], plan, "empirical", draws), [0.08, 0.08, 0.08])


def test_a_level_suffices_even_where_the_first_subset_is_not_the_strictest(rng):
    noise = rng.normal(size=(999, 4))
    noise[:, 1] = 0.95 * noise[:, 0] + np.sqrt(1 - 0.95**2) * noise[:, 1]
    draws = stats.norm.sf(noise)
    levels = mtframe.adjust(np.ones(4), draws, method=DOSES).local_level
    assert_array_equal(levels[2:], 0)
    for j, (factor, rejected) in itertools.product([0, 1], [(1, True), (1 + 1e-9, False)]):
        alone = np.where(np.arange(4) == j, levels[j] * factor, 1)
        assert mtframe.adjust(alone, draws, method=DOSES).reject[j] == rejected
    assert (draws[:, :2] <= levels[:2]).any(axis=1).mean() < 0.045


def test_a_pvalue_on_its_threshold_is_rejected():
    plan = Graph({0: 0.1, 1: 0.2, 2: 0.7}, {0: {3: 1}, 1: {3: 1}, 2: {3: 1}})
    assert mtframe.adjust([0.005, 0.01, 0.035, 0.05], method=plan).reject.all()


@pytest.mark.parametrize("plan", [complete(2), Graph.gates([[0, 1]])], ids=["graph", "gates"])
def test_a_pvalue_of_zero_is_set_against_draws_of_zero(plan):
    draws = np.repeat([[0.0, 0.5], [0.5, 0.5]], [19, 80], axis=0)
    assert adjusted([0, 1], plan, "empirical", draws)[0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "plan", [Graph.sequence(list("abcd")), Graph({"a": 1}, {"a": dict.fromkeys("bcd", "1/3")})]
)
@pytest.mark.parametrize("primary", [np.nan, 1.0])
def test_a_missing_or_constant_primary_passes_nothing_on(plan, primary, trial):
    result = mtframe.analyze(trial.assign(b=trial["a"], a=primary), group="arm", method=plan, n_resamples=199)
    assert_array_equal(result.adjusted, [np.nan, 1, 1, 1])
    assert {audit.fwer for audit in result.audit} == {0}
    assert "Waiting for a hypothesis that was not tested, and so never rejected: b, c, d." in result.notes
    assert not any("too few" in note for note in result.notes)


def test_an_untested_member_keeps_its_part_of_a_family():
    result = mtframe.adjust([0.01, np.nan, 0.02, 0.001], method=Graph.gates([[0, 1, 2], [3]]))
    assert_allclose(result.adjusted, [0.03, np.nan, 0.04, 1])
    assert_allclose(result.local_level, [0.05 / 3, np.nan, 0.05 / 3, 0])


def test_too_few_draws_are_named(rng):
    result = mtframe.adjust([1e-9] * 4, rng.random((9, 4)), method=DOSES)
    assert "The 9 given null draws are too few to reject anything. Use more." in result.notes


@pytest.mark.parametrize(
    "is_false", [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0]], ids=["none", "primary", "secondary"]
)
def test_the_fwer_holds(is_false, rng):
    """Through the calibrator alone, which is quick. examples/graphs.toml simulates whole analyses."""

    def simulate(size, shift=0):
        return stats.norm.sf(
            np.sqrt(0.8) * rng.normal(size=(size, 1)) + np.sqrt(0.2) * rng.normal(size=(size, 4)) + shift
        )

    null, is_null = NullSample.from_pvalues(simulate(19_999)), np.logical_not(is_false)
    curve, roster = Curve(EmpiricalCurve(null), "empirical"), Roster((0, 1, 2, 3))
    # An analysis never puts an adjusted p-value below the raw one.
    errors = [
        p[is_null].min() <= 0.05
        and DOSES.calibrate(p, curve, null, 0.05, roster).adjusted[is_null].min() <= 0.05
        for p in simulate(2000, 4 * ~is_null)
    ]
    assert np.mean(errors) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 2000))


def test_a_table_of_edges_needs_its_direction():
    names, weights = list("abcd"), pd.Series({"b": 0.5, "a": 0.5})
    edges = pd.DataFrame([[0, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0], [1, 0, 0, 0]], names, names, float)
    with pytest.raises(mtframe.InputError, match=r"gMCP.*edges.to_dict\('index'\)"):
        Graph(weights, edges)
    pvalues = dict(zip(names, [0.01, 0.2, 0.3, 0.01], strict=True))
    result = mtframe.adjust(pvalues, method=Graph(weights, edges.to_dict("index")))
    assert_allclose(result.adjusted, [0.02, 0.4, 0.4, 0.4])
    holm = pd.DataFrame([[1, 0], [0, 1]], ["b", "a"], ["a", "b"])
    assert_allclose(
        mtframe.adjust({"a": 0.01, "b": 0.04}, method=Graph(weights, holm)).adjusted, [0.02, 0.04]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Graph(pd.DataFrame({"a": [1]})), "not a table"),
        (lambda: Graph.sequence(pd.Series({"a": 1, "b": 0})), "sort_values"),
        (lambda: Graph.sequence(pd.DataFrame({"a": [2], "b": [1]})), "must be a list"),
        (lambda: Graph.gates({("a",), ("b", "c")}), "lists in a list"),
        (lambda: Graph.gates({("a",): 2, ("b", "c"): 1}), "lists in a list"),
        (lambda: Graph({"a": 1}, {"a": {"b": "1e-999999999"}}), "least above 0 is 1e-300"),
        (lambda: Graph({"a": "1e999999999"}), "between 0 and 1"),
        (lambda: Graph({"a": "1e-" + "9" * 50}), "between 0 and 1"),
        (lambda: Graph({"a": "nan"}), "between 0 and 1"),
        (lambda: Graph({"a": "snan"}), "between 0 and 1"),
    ],
)
def test_a_plan_that_would_be_misread_is_refused(make, message):
    with pytest.raises(mtframe.InputError, match=message):
        make()


def test_a_share_in_a_file_does_not_vanish(tmp_path):
    (tmp_path / "plan.toml").write_text("[weights]\na = 0.5\nb = 1e-999999999\n")
    with pytest.raises(mtframe.InputError, match="b has the share 1e-999999999"):
        Graph(file=tmp_path / "plan.toml")
