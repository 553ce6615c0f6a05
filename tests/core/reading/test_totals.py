"""Rows that sum up others are left out if their numbers prove it, and refused if they only may."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mtframe

_rng = np.random.default_rng(3)
DATA = pd.DataFrame(
    {
        "clinic": [f"c{i}" for i in range(12)],
        "area": ["North"] * 6 + ["South"] * 6,
        "staff": _rng.integers(5, 30, 12).astype(float),
        "wait": _rng.normal(20, 4, 12).round(1),
    }
)
NORTH, SOUTH = DATA[:6], DATA[6:]


def row(of, how, **labels):
    return pd.DataFrame([of[["staff", "wait"]].agg(how).round(2).to_dict() | labels])


def analyzed(table, **roles):
    return mtframe.analyze(table, **roles, method="bonferroni", n_resamples=19, rng=1)


def assert_has_just(result, rows):
    columns = rows[list(result.hypotheses)]
    assert result.to_frame()["n"].tolist() == columns.count().tolist()
    assert_allclose(result.estimate, columns.mean())


def joined(*parts):
    return pd.concat(parts, ignore_index=True)[DATA.columns]


def subtotals(north, south, how="sum"):
    return joined(NORTH, row(NORTH, how, area=north), SOUTH, row(SOUTH, how, area=south))


@pytest.mark.parametrize(
    "table",
    [
        joined(DATA, row(DATA, "sum", clinic="Total").assign(wait=DATA["wait"].mean().round(2))),
        joined(DATA, *(row(DATA, f, clinic=n) for n, f in [("N", "count"), ("Mean", "mean"), ("SD", "std")])),
        joined(row(DATA, "sum", area="All"), DATA),
        joined(DATA, row(DATA, "mean")),
        joined(subtotals("North Total", "South Total"), row(DATA, "sum", area="Grand Total")),
        subtotals("Mean", "Mean", "mean"),
    ],
)
def test_what_the_numbers_prove_is_left_out(table):
    assert_has_just(result := analyzed(table), DATA)
    assert "total-left-out" in [note.code for note in result.notes]


def test_labels_in_the_index_among_numbers_and_among_categories():
    numbers = DATA[["staff", "wait"]]
    assert_has_just(analyzed(pd.concat([numbers, numbers.describe()])), numbers)
    table = joined(DATA.assign(clinic=range(12)), row(DATA, "sum", clinic="Total", area="Total"))
    roles = {"group": "area", "covariates": "clinic"}
    pd.testing.assert_frame_equal(
        analyzed(table.astype({"area": "category"}), **roles).to_frame(),
        analyzed(DATA.assign(clinic=range(12)), **roles).to_frame(),
    )


@pytest.mark.parametrize(
    "table",
    [
        joined(DATA, row(NORTH[1:], "sum", clinic="Total")),
        joined(DATA, row(DATA, "sum", clinic="World")),
        joined(DATA, row(NORTH, "mean", clinic="Mean"), row(SOUTH, "mean", clinic="Mean")),
        subtotals("North Total", "South Total").drop(index=[0, 7]),
        joined(
            *(
                joined(own.assign(area=["a", "b"] * 3), row(own, "sum", area="Total"))
                for own in (NORTH, SOUTH)
            )
        ),
    ],
)
def test_what_only_may_be_a_total_is_refused(table):
    with pytest.raises(mtframe.InputError, match="--accept possible-total"):
        analyzed(table)


@pytest.mark.parametrize(
    "table",
    [
        DATA.assign(area=["low", "high", "average"] * 4),
        DATA.assign(area=["low"] * 11 + ["average"]),
        DATA.assign(area=["partial"] * 6 + ["total"] * 6),
        DATA.assign(clinic=[*"abcdefgh", "Total protein", "x", "MAX", "SD"]),
        DATA[["staff", "wait"]].assign(Total=DATA["staff"] + DATA["wait"]).corr(),
    ],
)
def test_observations_stay_whatever_they_are_called(table):
    assert_has_just(analyzed(table), table)
