"""Graphs as people give them: by name, in files, on the command line, in comparisons and as pictures."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import mtframe
from mtframe._compare.identity import identity, key_of
from mtframe_graphs import Graph

PLAN = Graph({"a": 1}, {"a": {"b": 0.5, "c": 0.5}, "b": {"c": 1}, "c": {"d": 1}})
TOML = "[weights]\na = 1\n\n[edges]\na = { b = 0.5, c = 0.5 }\nb = { c = 1 }\nc = { d = 1 }\n"
PVALUES = {"a": 0.01, "b": 0.02, "c": 0.045, "d": 0.3}
PLANS = [PLAN, Graph.sequence(list("abcd")), Graph.gates([["a", "b"], ["c", "d"]])]


@pytest.mark.parametrize(
    "content",
    [
        TOML.encode(),
        TOML.replace("\n", "\r\n").encode("utf-8-sig"),
        TOML.encode("utf-16"),
        b"# plan\n[edges.a]\n\"b\" = '1/2'\n'c' = 5e-1\n[edges]\nb.c = 1\nc.d = '1'\n[weights]\na = 1.0",
    ],
    ids=["plain", "BOM and CRLF", "UTF-16", "quoted and dotted"],
)
def test_a_file_gives_the_graph(content, tmp_path):
    (tmp_path / "plan.toml").write_bytes(content)
    assert Graph(file=tmp_path / "plan.toml") == PLAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[weights]\na = 1/2", "need quotes"),
        (b"[weights]\npain.score = 1", "A name with a dot needs quotes"),
        (b"[weights]\na = 1\n[edge]\na = {b = 1}", "but it has weights, edge"),
        (b"", "but it has nothing"),
        ("[weights]\n'é' = 1".encode("cp1252"), "UTF-8"),
        (b"[weights]\na = 0.6\nb = 0.5", "plan.toml: The weights sum to 1.1, which is over 1: a 0.6, b 0.5"),
        (None, "Cannot read"),
    ],
)
def test_a_bad_file_is_explained(content, message, tmp_path):
    if content is not None:
        (tmp_path / "plan.toml").write_bytes(content)
    with pytest.raises(mtframe.InputError, match=message):
        Graph(file=tmp_path / "plan.toml")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("graph", "either its weights and edges, or a file"),
        ("graph(weights={'a': 1}, file='plan.toml')", "either its weights and edges, or a file"),
        ("graph(weights=[0.5, 0.5])", "must be given by name"),
        ("graph(weights={'a': 0})", "No hypothesis has a positive weight"),
        ("graph(weights={'a': -0.1})", "a must have a share between 0 and 1"),
        ("graph(weights={'a': 'nan'})", "a must have a share between 0 and 1"),
        ("graph(weights={'a': True})", "a must have a share between 0 and 1"),
        ("graph(weights={'a': 1}, edges={'a': {'b': 1, 'c': 1}})", "edges from a sum to 2, .*: b 1, c 1"),
        ("graph(weights={'a': 1}, edges={'a': {'a': 1}})", "a has an edge to itself"),
        ("graph(weights={'a': 1}, edges={'a': 'b'})", "edges from a must be given by name"),
        ("graph(weights={'a': 1}, edges={'a': {'bb': 1}})", "Unknown .* 'bb'. Did you mean 'b'"),
        ("graph(weights={'a': 0.5, 'A': 0.5})", "more than once: a"),
        ("sequence(order=abcd)", "must be a list"),
        ("sequence(order={'a', 'b'})", "must be a list"),
        ("sequence(order=[])", "at least one"),
        ("sequence(order=[a, b, a])", "more than once: a"),
        ("sequence(order=[[a], [b]])", "flat list"),
        ("gates(families=[a, b])", "Each family must be a list"),
        ("gates(families=[[a], []])", "at least one"),
        ("gates(families=a)", "lists in a list"),
    ],
)
def test_a_bad_plan_is_explained(method, message):
    with pytest.raises(mtframe.InputError, match=message):
        mtframe.adjust(PVALUES, method=method)


def test_a_label_that_repeats_is_refused():
    with pytest.raises(mtframe.InputError, match="'a' matches several"):
        mtframe.adjust(pd.Series([0.01, 0.9], ["a", "a"]), method="sequence(order=[a])")


def test_what_can_never_be_rejected_is_named():
    result = mtframe.adjust(dict.fromkeys("abcd", 0.0), method=Graph({"b": 0.5}, {"c": {"a": 1}}))
    assert result.reject.tolist() == [False, True, False, False]
    assert result.notes == (
        "Left out of the graph, and so never rejected: d.",
        "Out of reach of any share of α, and so never rejected: c, a.",
        "The graph's weights sum to 0.5, so the rest of α is not used.",
    )


@pytest.mark.parametrize("plan", PLANS, ids=["graph", "sequence", "gates"])
def test_settings_survive_json_and_the_columns_order_does_not_matter(plan, trial):
    result = mtframe.analyze(trial, group="arm", method=plan, sampler="permutation", n_resamples=199)
    again = mtframe.analyze(trial.iloc[:, ::-1], group="arm", **json.loads(json.dumps(result.settings)))
    assert_allclose(again.adjusted[::-1], result.adjusted)
    assert result.reject[0]


def test_subgroups_are_named_by_their_labels(trial):
    options = {"group": "arm", "outcomes": ["a"], "by": ["x", "y"] * 15, "n_resamples": 199, "rng": 1}
    first, second = mtframe.analyze(trial, **options).hypotheses
    result = mtframe.analyze(trial, method=f"bonferroni+sequence(order={[second, first]})", **options)
    assert_allclose(result.adjusted, [result.pvalues.max(), result.pvalues[1]])


def test_fitted_models(trial):
    models = {name: smf.ols(f"{name} ~ arm", trial).fit() for name in "ab"}
    first, second = mtframe.analyze_models(models, "arm", n_resamples=9).hypotheses
    for order, rejected in (([first, second], True), ([second, first], False)):
        result = mtframe.analyze_models(models, "arm", method=Graph.sequence(order), n_resamples=199, rng=1)
        assert result.reject.tolist() == [rejected, False]


def test_the_command_line(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(TOML)
    pd.Series(PVALUES, name="p").rename_axis("name").to_csv(tmp_path / "p.csv")
    done = cli("adjust", "p.csv", "--method", "graph(file='plan.toml')", "--out", "out.csv")
    assert done.status == 0
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["adjusted"], [0.01, 0.04, 0.045, 0.3])


def test_a_folder_notices_that_the_file_has_changed(tmp_path):
    def power(primary):
        (tmp_path / "plan.toml").write_text(f"[weights]\n{primary} = 1")
        method = f"bonferroni+graph(file={str(tmp_path / 'plan.toml')!r})"
        options = {"params": {"m": 2, "effect": 2}, "replications": 3, "n_jobs": 1, "rng": 1}
        return mtframe.compare("gumbel", [method], out=tmp_path / "out", **options).summary["power"][0]

    assert (power(0), power(1)) == (0, 1)


def test_a_comparison_refuses_an_unknown_label_at_once():
    with pytest.raises(mtframe.InputError, match=r"Unknown .* 'a'"):
        mtframe.compare("gumbel", [PLAN], replications=3, n_jobs=1)


def test_the_keys_that_folders_store_stay_the_same():
    assert [key_of(identity(plan)) for plan in PLANS] == [
        "kbdad53fd0235fcae",
        "kf9e8d8b00ba3677f",
        "ke755174d3cd9c06c",
    ]


@pytest.mark.parametrize("plan", PLANS, ids=["graph", "sequence", "gates"])
def test_a_plot_marks_the_rejected(plan):
    result = mtframe.adjust(dict(reversed((PVALUES | {"d": np.nan}).items())), method=plan)
    (axes,) = plan.plot(result).axes
    assert [text.get_text()[0] for text in axes.texts[:4]] == list("abcd")
    assert_array_equal([box.get_linewidth() > 2 for box in axes.patches[:4]], result.reject[::-1])
    plt.close()


def test_a_label_stays_text_in_a_plot():
    figure = Graph({r"$\cost$": 1}, {r"$\cost$": {"two\nlines": "1/3"}}).plot()
    figure.canvas.draw()
    assert [text.get_text() for text in figure.axes[0].texts] == ["$\\cost$\nα", r"two\nlines", "1/3"]
    plt.close()
