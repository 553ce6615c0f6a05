"""A choice of axis, panels and columns."""

import itertools

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe import InputError


@pytest.fixture(scope="module")
def cube():
    return mtframe.compare(
        "gumbel",
        {"Šidák": "sidak", "Never": lambda p: np.ones(len(p))},
        params={"tau": [0.2, 0.7], "m": [3, 6], "pi0": [0.4, 0.7], "n_resamples": 19},
        measures=lambda result, replicate: {"least": result.adjusted.min()},
        replications=10,
        rng=1,
    )


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def words(figure):
    return [text for axes in figure.axes for text in (axes.get_title(), axes.get_xlabel(), axes.get_ylabel())]


def assert_titles_apart(figure):
    figure.canvas.draw()
    boxes = [axes.title.get_window_extent() for axes in figure.axes if axes.get_title()]
    assert boxes
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_three_swept_parameters_get_few_panels_in_plain_words(cube):
    figure = cube.plot()
    assert len(figure.axes) == 12
    assert "share of true nulls" in " ".join(words(figure))
    assert "pi0" not in " ".join(words(figure))
    assert_titles_apart(figure)


def test_the_chosen_columns_are_drawn_on_the_chosen_axis(cube):
    figure = cube.plot(x="tau", y=["power", "least"], panels="m", pi0=0.4, labels={"least": "Least p"})
    assert [axes.get_title() for axes in figure.axes] == ["m = 3", "m = 6", "", ""]
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == ["power", "Least p"]
    rows = cube.summary.query("pi0 == 0.4 and m == 6 and method == 'Šidák'")
    line = figure.axes[3].lines[0]
    assert_allclose(line.get_ydata().astype(float), rows["least"])
    assert_allclose(line.get_xdata().astype(float), rows["tau"], atol=0.02)


def test_no_errors_in_a_few_runs_have_an_interval_with_a_width(cube):
    figure = cube.plot(x="tau", y="fwer", method="Never", m=3, pi0=0.4)
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], stats.binomtest(0, 10).proportion_ci())
    assert r"0.000 \ensuremath{\pm} 0.000" not in cube.to_latex(columns="fwer")


def test_a_table_has_the_chosen_columns(cube):
    lines = cube.to_latex(columns=["least"], labels={"least": "p & q"}, m=3, pi0=0.4).splitlines()
    assert lines[2] == r"{\ensuremath{\tau}} & {method} & {p \& q} \\"
    first = cube.summary.iloc[0]
    mean, error = map(
        float, lines[4].split(" & ")[2].removesuffix(r" \\").strip("{}").split(r" \ensuremath{\pm} ")
    )
    assert_allclose([mean, error], [first["least"], first["least_se"]], atol=6e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "taus"}, "tau"),
        ({"y": "lest"}, "least"),
        ({"panels": "power"}, "panels"),
        ({"x": ["m", "tau"]}, "one"),
    ],
)
def test_a_wrong_column_is_refused(cube, options, message):
    with pytest.raises(InputError, match=message):
        cube.plot(**options)


def test_a_table_as_a_parameter_is_not_named_by_its_type(trial):
    params = {"data": [trial, trial[:-2]], "group": "arm", "n_resamples": 19}
    figure = mtframe.compare("table", "sidak", params=params, replications=2, rng=1).plot()
    assert "DataFrame" not in " ".join([*words(figure), *(text.get_text() for text in figure.texts)])


def test_the_titles_of_the_few_draws_ranking_do_not_collide(cli, tmp_path):
    sweeps = "".join(f'[[sweep]]\nname = "{name}"\nscenario = "{name}"\n' for name in ("gumbel", "joe"))
    (tmp_path / "a.toml").write_text(
        f'methods = ["sidak", "gnz"]\nfar_alpha = 1e-5\nreplications = 3\n{sweeps}'
    )
    cli("compare", "a.toml", "--out", "out")
    assert_titles_apart(mtframe.load(tmp_path / "out").plot())
