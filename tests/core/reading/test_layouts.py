"""Long tables, files of subjects and wide exports, each against the plain table of the same study."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtframe

ASSAYS = ["IL6", "NA", "1.10", "1.1"]
LONG = ["--long", "id,assay,value"]


@pytest.fixture
def wide(rng):
    table = pd.DataFrame(rng.normal(size=(12, 1)) + rng.normal(size=(12, 4)), columns=ASSAYS).round(4)
    ids = ["007", "7", *map(str, range(20, 30))]
    return table.assign(id=ids, arm=["a", "b"] * 6, age=rng.permutation(12) + 40.0)


@pytest.fixture
def long(wide):
    return wide.melt(["id", "arm", "age"], var_name="assay").assign(lod=lambda table: table.index // 12)


@pytest.fixture
def run(cli):
    """Analyse a table, with any samples file. It returns the rows, or None, and the messages."""

    def run(table, *flags, samples=None):
        if samples is not None:
            samples.to_csv("samples", index=False)
            flags += ("--samples", "samples")
        if table is not None:
            table.to_csv("table", index=False)
        done = cli("analyze", "table", *flags, "--format", "csv", "--seed", 1, "--n-resamples", 99)
        if done.status:
            return None, done.err
        return pd.read_csv(io.StringIO(done.out), dtype={"hypothesis": str}, keep_default_na=False), done.err

    return run


def assert_as_wide(outcome, wide, **roles):
    rows, messages = outcome
    assert rows is not None, messages
    expected = mtframe.analyze(wide, outcomes=ASSAYS, group="arm", n_resamples=99, rng=1, **roles)
    assert rows["hypothesis"].tolist() == ASSAYS
    assert_allclose(
        rows[["estimate", "pvalue", "adjusted"]].T, [expected.estimate, expected.pvalues, expected.adjusted]
    )


def test_a_long_table_is_its_wide_form(run, wide, long):
    wide.loc[3, "NA"] = np.nan
    long.loc[0, "age"] = np.nan  # the sample's other rows have it
    outcome = run(long.drop(index=15), *LONG, "--group", "arm", "--covariates", "age")
    assert_as_wide(outcome, wide, covariates="age")
    assert "(varies within a sample): lod" in outcome[1]


def test_the_order_of_a_long_table_does_not_matter(run, wide, long):
    rows = run(long.sample(frac=1, random_state=0), *LONG, "--group", "arm")[0].set_index("hypothesis")
    expected = stats.ttest_ind(wide[ASSAYS][::2], wide[ASSAYS][1::2], equal_var=False)
    assert_allclose(rows.loc[ASSAYS, "textbook_pvalue"], expected.pvalue)


def test_a_long_table_with_types(run, wide, long):
    long.set_index(["id", "assay"]).to_parquet("table")
    assert_as_wide(run(None, *LONG, "--group", "arm"), wide)
    coded = long.assign(assay=long["assay"].map(ASSAYS.index), arm=long["arm"].map({"a": 1, "b": 2}))
    labels = {"assay": dict(enumerate(ASSAYS)), "arm": {1: "a", 2: "b"}}
    pyreadstat.write_sav(coded, "table", variable_value_labels=labels)
    assert_as_wide(run(None, *LONG, "--group", "arm"), wide)


def test_visits_are_part_of_the_id(run, wide, long, rng):
    later = long.assign(visit="w4", value=rng.normal(size=48))
    visits = pd.concat([long.assign(visit="w0"), later])
    assert (
        "'007' has assay 'IL6' more than once, in lines 2, 50. They differ in visit" in run(visits, *LONG)[1]
    )
    flags = ["--long", "id,visit,assay,value"]
    rows, notes = run(visits, *flags, "--group", "visit", "--strata", "id")
    paired = stats.ttest_rel(later["value"].to_numpy().reshape(4, 12).T, wide[ASSAYS])
    assert_allclose(rows["textbook_pvalue"], paired.pvalue)
    assert "--cluster" not in notes
    assert "belong to the same id" in run(visits, *flags, "--group", "arm")[1]
    by_assay = ["--group", "arm", "--by", "assay", "--outcomes", "value", "--accept", "repeated-subjects"]
    assert "--long id,visit,assay,VALUE" in run(visits.assign(assay="a" + visits["assay"]), *by_assay)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*LONG, "--covariates", "lod"], "'lod' cannot have a role: it varies within a sample"),
        (["--long", "id,assay"], "three different columns"),
        (["--long", "id,asay,value"], "Did you mean 'assay'"),
        ([*LONG, "--transpose"], "not both"),
    ],
)
def test_a_long_table_is_refused(run, long, flags, message):
    rows, error = run(long, *flags)
    assert rows is None
    assert message in error


def test_stray_text_in_a_long_table_is_located(run, long):
    long["value"] = long["value"].astype(object).mask(long.index == 1, "<LOD")
    assert "'IL6' is numeric, but id 7 holds '<LOD'" in run(long, *LONG)[1]


def test_by_suggests_long_only_where_samples_recur(run, long):
    long["assay"] = "a" + long["assay"]
    flags = ["--group", "arm", "--by", "assay", "--outcomes", "value"]
    assert "--long id,assay,VALUE" in run(long, *flags)[1]
    assert "--long" not in run(long.assign(id=range(48)).drop(columns="age"), *flags)[1]


@pytest.mark.parametrize("key", ["id", "ID", "subject"])
def test_subjects_are_joined_by_name(run, wide, long, key):
    subjects = wide[["id", "arm", "age"]][:0:-1].rename(columns={"id": key})
    subjects.loc[99] = ["099", "a", 1.0]
    flags = ["--group", "arm", "--covariates", "age"]
    for table, layout in ((wide, []), (long, LONG)):
        table = table.drop(columns=["arm", "age"]).assign(id=lambda own: "P" + own["id"])
        outcome = run(table, *layout, *flags, samples=subjects.assign(**{key: "P" + subjects[key]}))
        assert_as_wide(outcome, wide[1:], covariates="age")
        assert "its columns: 'P007'" in outcome[1]
        assert "left out: 'P099'" in outcome[1]


def test_a_numeric_key_is_no_outcome_and_may_repeat(run, wide):
    wide = wide.assign(id=np.arange(12) % 6)
    table, samples = wide.drop(columns="age"), wide.loc[5::-1, ["id", "arm", "age"]]
    assert "Give it as the cluster" in run(table, "--group", "arm", samples=samples)[1]
    outcome = run(table, "--group", "arm", "--accept", "repeated-subjects", samples=samples)
    assert_as_wide(outcome, wide.drop(columns="id"))
    assert "Accepted: Several rows belong to the same id" in outcome[1]


@pytest.mark.parametrize(
    ("table", "samples", "message"),
    [
        ({"id": ["007", "8"]}, {"id": [7, 8]}, "no row for '007', but one for '7'"),
        ({"id": ["p1", "p2"]}, {"id": ["p1", "P2"]}, "no row for 'p2', but one for 'P2'"),
        (
            {"id": ["p1", "p2"]},
            {"id": ["p1", "p2", "p1"]},
            "more than once in 'id' of the samples file: 'p1'",
        ),
        ({"id": ["p1", "p2"]}, {"id": ["q1", "q2"]}, "names none of the table's rows"),
        ({"row": [1, 2]}, {"number": [1, 2]}, "same name in both files"),
        ({"": [1, 2]}, {"": [1, 2], "x": [3, 4]}, "same name in both files"),
        ({"child": ["p1", "p2"], "twin": ["p2", "p1"]}, {"id": ["p1", "p2"]}, "match in two ways"),
        ({"row": [1, 2], "id": ["p1", "p2"]}, {"row": [1, 2], "name": ["p2", "p1"]}, "match in two ways"),
        ({"id": ["p1", "p2"], "sex": ["f", "f"]}, {"id": ["p1", "p2"], "sex": ["f", "m"]}, "differ for 'p2'"),
    ],
)
def test_a_doubtful_join_is_refused(run, table, samples, message):
    rows, error = run(pd.DataFrame(table).assign(y=[0.5, 1.5]), samples=pd.DataFrame(samples))
    assert rows is None
    assert message in error


@pytest.fixture
def proteins(wide):
    """As MaxQuant writes them, with several numeric columns for each sample."""
    wide["id"] = [f"LFQ intensity S{number}" for number in range(12)]
    others = {f"{kind} S{number}": 1.5 for kind in ("Peptides", "Intensity") for number in range(12)}
    table = wide.set_index("id")[ASSAYS].T.assign(**others, Score=3.5)
    return (
        table[[*others, *wide["id"], "Score"]].rename_axis("Protein IDs").rename("P{}".format).reset_index()
    )


def test_unlisted_columns_are_left_out(run, wide, proteins):
    rows, notes = run(proteins, "--transpose", "--group", "arm", samples=wide[["id", "arm"]][:0:-1])
    assert_as_wide((rows.assign(hypothesis=rows["hypothesis"].str[1:]), notes), wide[1:])
    assert "does not list them: 'LFQ intensity S0'" in notes


@pytest.mark.parametrize(
    "name", ["LFQ.intensity.S3", "LFQ intensity S03", "LFQ intensty S3", "lfq intensity s3"]
)
def test_a_misspelled_sample_is_not_left_out(run, wide, proteins, name):
    wide.loc[3, "id"] = name
    rows, error = run(proteins, "--transpose", "--group", "arm", samples=wide[["id", "arm"]])
    assert rows is None
    assert f"no row for 'LFQ intensity S3', but lists {name!r}" in error


def test_identifiers_that_count_on_from_nine_to_ten_are_not_decimals(cli):
    ids = [f"1.{i}" for i in range(1, 13)]
    pd.DataFrame({"id": ids[1:], "y": np.arange(11.0) ** 2}).to_csv("table.csv", index=False)
    listed = [name for name in ids if name != "1.10"]
    pd.DataFrame({"id": listed, "arm": np.resize(["a", "b"], 11)}).to_csv("subjects.csv", index=False)
    done = cli("analyze", "table.csv", "--samples", "subjects.csv", "--group", "arm", "--format", "csv")
    assert "Matched 10 names" in done.err
    assert "'1.10'" in done.err
