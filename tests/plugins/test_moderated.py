"""The moderated tests against limma."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtframe

LIMMA = Path(__file__).parents[1] / "data" / "limma"
TABLE, RECORDED = pd.read_csv(LIMMA / "table.csv"), pd.read_csv(LIMMA / "recorded.csv")
TWO = TABLE[TABLE["arm"] != "c"]
GENES = [f"g{j}" for j in range(1, 41)]


def analyze(table, **options):
    return mtframe.analyze(table, outcomes=GENES, statistic="moderated", rng=1, n_resamples=199, **options)


@pytest.mark.parametrize(
    ("name", "table", "design"),
    [
        ("two", TWO, {"group": "arm"}),
        ("adjusted", TWO, {"group": "arm", "covariates": "age"}),
        ("strata", TWO, {"group": "arm", "strata": "site"}),
        ("pairs", TWO, {"group": "arm", "strata": "pair"}),
        ("slope", TABLE, {"predictor": "age"}),
        ("mean", TABLE, {}),
        ("contrast", TABLE, {"group": "arm", "covariates": "age", "contrasts": {"c": {"c": 1, "a": -1}}}),
        ("alike", TWO.assign(**TWO[GENES] / TWO[GENES].std()), {"group": "arm"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_raw_pvalues_are_limmas(name, table, design):
    assert_allclose(analyze(table, **design).pvalues, RECORDED[name], 1e-6)


def test_the_f_test_is_limmas_where_there_are_no_gaps():
    """With gaps, limma takes the coefficients' correlation from the complete design."""
    complete = TABLE[GENES].notna().all().to_numpy()
    assert_allclose(analyze(TABLE, group="arm").pvalues[complete], RECORDED["omnibus"][complete], 1e-6)


def test_estimates_and_intervals_are_limmas():
    result = analyze(TWO, group="arm", covariates="age", method="bonferroni", alpha=0.5)
    assert_allclose(result.estimate, RECORDED["estimate"])
    problem = mtframe.extend.Problem.from_data(
        TWO, outcomes=GENES, group="arm", covariates="age", statistic="moderated"
    )
    observed = problem._tests.origin.resampling.design.estimates.observed
    assert_allclose(observed.interval(stats.t.isf(0.025, observed.df))[0], RECORDED["low"], 1e-6)


def test_one_outcome_has_nothing_to_borrow(rng):
    y, group = rng.normal(size=10), np.arange(10) % 2
    result = mtframe.analyze(y, group=group, statistic="moderated", rng=1)
    assert_allclose(result.pvalues, stats.ttest_ind(y[1::2], y[::2]).pvalue)


def test_only_methods_that_trust_the_law_are_told_that_it_needs_normal_data():
    assert "rest on normal data" in " ".join(analyze(TWO, group="arm", method="bonferroni+fdr").notes)
    assert "rest on normal data" not in " ".join(analyze(TWO, group="arm").notes)


def test_the_exceptions_to_limma_that_the_manual_lists():
    lone = TWO.assign(g1=TWO["g1"].where(~TWO["arm"].duplicated()))
    result = analyze(lone, group="arm")
    assert np.isnan(result.pvalues).tolist() == [True] + [False] * 39
    assert [note.hypotheses for note in result.notes if note.code == "not-tested"] == [("g1",)]
    with pytest.raises(mtframe.InputError, match="group of one row"):
        analyze(TWO[(TWO["arm"] == "a") | ~TWO["arm"].duplicated()], group="arm")
