"""Times and levels are never put in the order of their spelling without a word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mtframe
from mtframe._study.periods import periods

QUICK = {"n_resamples": 19, "rng": 1}
DAYS = pd.date_range("2020-01-01", periods=40, freq="33D")
STEPS = np.arange(40)


@pytest.mark.parametrize(
    "labels",
    [
        *(
            DAYS.strftime(each)
            for each in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d %b %Y", "%B %d, %Y")
        ),
        DAYS,
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.to_period("M"),
        STEPS.astype(str),
        2**60 + STEPS,
    ],
)
@pytest.mark.parametrize("convert", [pd.Series, lambda labels: pd.Series(pd.Categorical(labels))])
def test_times_are_put_in_their_own_order(rng, labels, convert):
    shuffled = rng.permutation(np.tile(STEPS, 2))
    assert_array_equal(periods(convert(labels[shuffled])), shuffled)


@pytest.mark.parametrize(
    "time",
    [
        pd.Categorical(["spring", "summer", "autumn", None], ["spring", "summer", "autumn"]),
        pd.Categorical(["a", "b", "c", None], ordered=True),
        pd.Categorical([11, 12, 1, None], [11, 12, 1]),
        pd.Categorical(["baseline", "1", "2", None], ["baseline", "1", "2"]),
        pd.Categorical(["week 08", "week 09", "week 10", None]),
        pd.Categorical(["2020Q3", "2020Q4", "2021Q1", None]),
        pd.Categorical(["01/11/2020", "01/12/2020", "01/01/2021", None]),
    ],
)
def test_categories_whose_order_is_known(time):
    assert_array_equal(periods(pd.Series(time)), [0, 1, 2, np.nan])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["02/01/2020", "01/02/2020", "03/01/2019"], "day or the month first"),
        (["week 9", "week 10"], "ordered categories"),
        (["Q4 2020", "Q1 2021"], "ordered categories"),
        (["Jan", "Feb", "Mar"], "ordered categories"),
        (["31/12/20", "01/01/21"], "ordered categories"),
    ],
)
def test_categories_whose_order_is_unknown(labels, message):
    with pytest.raises(mtframe.InputError, match=message):
        periods(pd.Series(pd.Categorical(labels)))


def test_dates_as_categories_give_the_result_of_dates(rng):
    y = rng.normal(size=40)
    got, expected = (
        mtframe.analyze(y, time=t, **QUICK) for t in (pd.Categorical(DAYS.strftime("%d/%m/%Y")), DAYS)
    )
    assert_array_equal(got.statistic, expected.statistic)


@pytest.mark.parametrize(
    "levels",
    [["0 mg", "5 mg", "10 mg"], ["week 2", "week 4", "week 12"], ["-2 h", "-1 h", "0 h"], ["1", "2", "10"]],
)
def test_a_list_of_weights_needs_levels_in_the_order_of_their_numbers(rng, levels):
    y, group, trend = rng.normal(size=12), np.repeat(levels, 4), [-1, 0, 1]
    for unordered in (group, pd.Categorical(group)):
        with pytest.raises(mtframe.InputError, match="weights by name"):
            mtframe.analyze(y, group=unordered, contrasts={"trend": trend})
    for role, weights in (
        (pd.Categorical(group, levels), trend),
        (group, dict(zip(levels, trend, strict=True))),
    ):
        result = mtframe.analyze(y, group=role, contrasts={"trend": weights}, **QUICK)
        assert_allclose(result.estimate, y[8:].mean() - y[:4].mean())
        assert "alphabetical" not in " ".join(result.notes)


def test_a_list_of_weights_on_words_needs_their_order(rng):
    y, group = rng.normal(size=12), np.repeat(["low", "medium", "high"], 4)
    design = {"contrasts": {"trend": [-1, 0, 1]}, **QUICK}
    for unordered in (group, pd.Categorical(group)):
        with pytest.raises(mtframe.InputError, match="alphabetical order: high, low, medium"):
            mtframe.analyze(y, group=unordered, **design)
    for ordered in (pd.Categorical(group, ["low", "medium", "high"]), np.repeat(list("ABC"), 4)):
        assert_allclose(mtframe.analyze(y, group=ordered, **design).estimate, y[8:].mean() - y[:4].mean())
