"""What is found once, or from a table's first rows, must hold for the whole table."""

import attrs
import numpy as np
import pandas as pd
import pytest

import mtframe
from mtframe._study.cells import GLANCE, as_outcome, is_constant
from mtframe._study.contrasts import Contrast
from mtframe._study.study import Study, with_outcomes

N = 3 * GLANCE


def test_a_study_with_new_values_forgets_the_range_of_the_old():
    study = with_outcomes(Study(values=np.ones((5, 2), order="F"), outcomes="ab"), np.arange(2))
    assert study.constant.all()
    assert not attrs.evolve(study, values=np.arange(10.0).reshape(5, 2)).constant.any()


def test_the_other_contrasts_come_first_and_are_no_adjustment():
    groups, age = np.arange(12) % 4, np.arange(12.0)[None]
    study = Study(values=age.T, outcomes="y", groups=groups, levels=list("abcd"), covariates={"age": age})
    restated = Contrast("b - a", {"a": -1, "b": 1}).applied_to(study)
    others, own = restated.covariates.values()
    assert others.shape == (2, 12)
    assert own is age
    assert np.allclose(others @ restated.predictor, 0)
    assert len(restated.adjusting_terms) == 1


def test_the_first_rows_do_not_speak_for_the_rest():
    assert not is_constant(pd.Series(np.arange(N) > GLANCE, dtype=float), np.ones(N, bool))
    assert as_outcome(pd.Series(["yes", "no"] * GLANCE + ["maybe"]), ordinal=False)[0] is None
    assert as_outcome(pd.Series([None] * GLANCE + ["yes", "no"]), ordinal=False)[0] is not None
    with pytest.raises(mtframe.InputError, match="is numeric, but row 0"):
        as_outcome(pd.Series(["x"] * GLANCE + [" -1.5e3"] * N), ordinal=False)


def test_endpoints_leave_the_table_alone_and_see_its_later_changes():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["y", "x"])
    options = {
        "outcomes": [mtframe.Endpoint("y", baseline="x")],
        "group": np.arange(N) % 2,
        "n_resamples": 19,
    }
    first = mtframe.analyze(table, **options)
    table.loc[:2, "x"] = np.nan
    before = table.copy()
    assert len(mtframe.analyze(table, **options).notes) > len(first.notes)
    assert table.equals(before)
