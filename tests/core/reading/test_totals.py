"""Rows that sum up others are left out if their numbers prove it, and refused if they only may."""

import numpy as np
import pandas as pd
import pytest

from mtframe._values.totals import without_totals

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
    kept, notes = without_totals(table)
    assert kept.to_dict("list") == DATA.to_dict("list")
    assert [note.code for note in notes] == ["total-left-out"]


def test_labels_in_the_index_among_numbers_and_among_categories():
    numbers = DATA[["staff", "wait"]]
    assert without_totals(pd.concat([numbers, numbers.describe()]))[0].equals(numbers)
    table = joined(DATA.assign(clinic=range(12)), row(DATA, "sum", clinic="Total", area="Total"))
    kept = without_totals(table.astype({"area": "category"}))[0]
    assert (kept["clinic"].dtype.kind, kept["area"].cat.categories.tolist()) == ("i", ["North", "South"])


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
    assert [note.code for note in without_totals(table)[1] if note.remedy] == ["possible-total"]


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
    kept, notes = without_totals(table)
    assert (kept is table, notes) == (True, [])
