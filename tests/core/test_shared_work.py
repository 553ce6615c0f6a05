"""What is found once, or from a table's first rows, must hold for the whole table."""

import attrs
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mtframe
from mtframe.extend import as_numbers, create

N = 3000  # far more rows than a column's first glance takes in


def study_of(table, **design):
    """The study that a statistic is first given."""
    seen, robust = [], create("statistic", "robust")

    class Watching:
        roles = robust.roles

        def prepare(self, study):
            seen.append(study)
            return robust.prepare(study)

    mtframe.analyze(table, statistic=Watching(), n_resamples=9, **design)
    return seen[0]


def test_a_study_with_new_values_forgets_the_range_of_the_old(rng):
    study = study_of(rng.normal(size=(5, 2)))
    assert not study.constant.any()
    assert attrs.evolve(study, values=np.ones((5, 2))).constant.all()


def test_the_other_contrasts_come_first_and_are_no_adjustment(rng):
    table = pd.DataFrame(rng.normal(size=(24, 2)), columns=["y", "age"]).assign(arm=list("abcd") * 6)
    study = study_of(table, group="arm", covariates="age", contrasts={"b - a": {"a": -1, "b": 1}})
    others, own = study.covariates.values()
    assert (others.shape, own.shape) == ((2, 24), (1, 24))
    assert np.allclose(others @ study.predictor, 0)
    assert len(study.adjusting_terms) == 1


def test_the_first_rows_do_not_speak_for_the_rest(rng):
    table = pd.DataFrame({"y": rng.normal(size=N), "arm": np.arange(N) % 2, "late": np.arange(N) >= N - 99})
    result = mtframe.analyze(table.astype(float), group="arm", covariates="late", n_resamples=9)
    assert result.estimate[0] == pytest.approx(smf.ols("y ~ arm + late", table).fit().params["arm"])
    assert result.statistic[0] == pytest.approx(
        smf.ols("y ~ arm + late", table).fit(cov_type="HC2").tvalues["arm"]
    )
    assert as_numbers(pd.Series(["yes", "no"] * N + ["maybe"])) is None
    assert as_numbers(pd.Series([None] * N + ["yes", "no"]))[-2:].tolist() == [1, 0]
    with pytest.raises(mtframe.InputError, match="is numeric, but row 0"):
        as_numbers(pd.Series(["x"] * N + [" -1.5e3"] * 3 * N))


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
