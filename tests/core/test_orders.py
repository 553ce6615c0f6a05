"""Times and levels are never put in the order of their spelling without a word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mtframe

QUICK = {"n_resamples": 19, "rng": 1}
DAYS = pd.date_range("2020-01-01", periods=40, freq="33D")
STEPS = np.arange(40)


def statistic_over(time):
    """Its errors come from blocks of neighbouring periods, so another order gives another value."""
    return mtframe.analyze(np.random.default_rng(1).normal(size=len(time)), time=time, **QUICK).statistic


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
    assert statistic_over(convert(labels[shuffled])) == statistic_over(shuffled)


WORDS = [first + second for first in "zyxwv" for second in "abcdefgh"]
MONTHS = pd.period_range("2020-11", periods=40, freq="M")


@pytest.mark.parametrize(
    "time",
    [
        pd.Categorical(WORDS, WORDS),
        pd.Categorical(sorted(WORDS), ordered=True),
        pd.Categorical(np.roll(STEPS, 7), np.roll(STEPS, 7)),
        pd.Categorical(*[["baseline", *map(str, range(1, 40))]] * 2),
        pd.Categorical([f"week {step:02}" for step in STEPS]),
        pd.Categorical(pd.period_range("2020Q3", periods=40, freq="Q").astype(str)),
        pd.Categorical(MONTHS.strftime("01/%m/%Y")),
    ],
)
def test_categories_whose_order_is_known(rng, time):
    shuffled = np.append(rng.permutation(40), -1)
    due = statistic_over(np.where(shuffled < 0, np.nan, shuffled))
    assert statistic_over(time.take(shuffled, allow_fill=True)) == due
    assert statistic_over(np.append(rng.permutation(40), np.nan)) != due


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
        statistic_over(pd.Categorical(labels * 10))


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
