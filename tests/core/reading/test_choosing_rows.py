"""--where, the order of a long table's outcomes, controls that recur, and the endpoints file."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, stats

import mtframe
from mtframe_combiners import ClusterMass

FEW = ["--seed", 1, "--n-resamples", 199, "--format", "csv"]


@pytest.fixture
def run(cli):
    def run(table, *flags):
        table.to_csv("t.csv", index=False)
        done = cli("analyze", "t.csv", *flags, *FEW)
        return None if done.status else pd.read_csv(io.StringIO(done.out), index_col=0), done.err

    return run


@pytest.fixture
def visits(rng):
    n = 48
    return pd.DataFrame(
        {
            "arm": ["a", "b"] * 24,
            "site": np.repeat(["Bern", "New York", "Oslo"], 16),
            "dose": np.tile([0.5, 0.5, 2, 2], 12),
            "done": np.arange(n) % 6 < 4,
            "flag": np.where(np.arange(n) % 8 < 6, "Y", ""),
            "y": rng.normal(size=n),
        }
    )


def welch(table, value="y"):
    return stats.ttest_ind(*(own[value] for _, own in table.groupby("arm")), equal_var=False).pvalue


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        (["site=New York"], "site == 'New York'"),
        (["site=Bern", " SITE = Oslo"], "site != 'New York'"),
        (["dose=2.0", "flag=Y"], "dose == 2 and flag == 'Y'"),
        (["dose=0,5"], "dose == 0.5"),
        (["done=TRUE"], "done"),
        (["flag="], "flag == ''"),
    ],
)
def test_where_keeps_the_rows_that_pandas_does(run, visits, conditions, query):
    rows, messages = run(visits, "--group", "arm", "--outcomes", "y", *(f"--where={c}" for c in conditions))
    assert_allclose(rows["textbook_pvalue"], welch(visits.query(query)))
    assert f"Kept the {len(visits.query(query))} of 48 rows" in messages


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (["site"], "COLUMN=VALUE"),
        (["site!=Bern"], "COLUMN=VALUE"),
        (["sight=Bern"], "Did you mean 'site'"),
        (["site=Bern", "site=Olso"], "holds 'Bern', 'New York', 'Oslo'"),
        (["flag=", "dose=0.5"], "no row in which"),
    ],
)
def test_a_wrong_where_is_refused(run, visits, conditions, cause):
    assert cause in run(visits, "--group", "arm", *(f"--where={c}" for c in conditions))[1]


def test_where_refuses_other_spellings_and_does_not_test_its_column(run, visits):
    visits.loc[:1, "flag"] = ["y", "Y."]
    flags = ["--group", "arm", "--where=flag=Y", "--where=dose=2", "--where=dose=0.5"]
    assert run(visits, *flags)[0] is None
    rows, messages = run(visits, *flags, "--accept", "other-spellings")
    assert "flag is 'y', 'Y.'" in messages
    assert "dose" not in rows.index


def test_where_in_an_ascii_locale(run, visits):
    undecoded = "site=Zürich".encode().decode("ascii", "surrogateescape")
    assert "Kept the 16" in run(visits.replace("Bern", "Zürich"), "--group", "arm", "--where", undecoded)[1]


def test_where_chooses_a_pilots_rows(cli, visits, monkeypatch):
    def power(pilot, *_, **__):
        raise mtframe.InputError(f"{pilot['site'].unique().tolist()} {len(pilot)}")

    monkeypatch.setattr(mtframe, "power", power)
    visits.to_csv("t.csv", index=False)
    assert "['Oslo'] 16" in cli("power", "t.csv", "--effects", "y=1", "--where", "site=Oslo").err
    assert "none is given" in cli("power", "--effects", "y=1", "--correlation", 0, "--where", "a=b").err


def test_where_settles_a_long_tables_repeats_and_reaches_the_samples_file(run, visits):
    visits["id"] = [f"S{i}" for i in range(48)]
    long = visits[["id", "y"]].assign(param="score", use="Y")
    long = pd.concat([long, long[:1].assign(y=9.0, use=""), long.assign(param="other")])
    visits[["id", "arm", "site"]].to_csv("s.csv", index=False)
    flags = ["--long", "id,param,y", "--samples", "s.csv", "--group", "arm"]
    assert "--where use=VALUE" in run(long, *flags)[1]
    rows, _ = run(long, *flags, "--where=use=Y", "--where=param=score", "--where=site=Oslo")
    assert rows["textbook_pvalue"].to_dict() == pytest.approx({"score": welch(visits[32:])})


@pytest.mark.parametrize("columns", ["id,assay,y", "id,plate,assay,y"])
def test_controls_on_each_plate_are_no_obstacle(run, visits, columns):
    visits = visits.assign(id=[f"S{i}" for i in range(48)], assay="IL6", plate=np.arange(48) // 24)
    controls = visits.iloc[[0, -1]].assign(id="CTRL")
    visits[["id", "arm"]].to_csv("s.csv", index=False)
    long = pd.concat([visits, controls])[["id", "plate", "assay", "y"]]
    flags = ["--long", columns, "--samples", "s.csv", "--group", "arm"]
    rows, messages = run(long, *flags)
    assert_allclose(rows["textbook_pvalue"], welch(visits))
    assert "CTRL" in messages
    assert "Several rows" not in messages
    assert "more than once" in run(pd.concat([long, long[:1]]), *flags)[1]


@pytest.mark.parametrize(
    ("names", "shuffled"),
    [
        (list(range(-5, 15)), True),
        ([f"node{j}" for j in range(20)], True),
        (list("abcdefghijklmnopqrst"), True),
        (list("qwertyuiopasdfghjklz"), False),
    ],
)
def test_regions_do_not_depend_on_the_order_of_rows(run, rng, names, shuffled):
    values = 2 * ndimage.gaussian_filter1d(rng.normal(size=(7, 20)), 1.5, axis=1)
    values[:, 6:14] += 2
    values[0, [8, 11]] = np.nan
    long = pd.DataFrame(
        [(f"s{i}", names[j], v) for (i, j), v in np.ndenumerate(values)], columns=["id", "node", "v"]
    ).dropna()
    long = long.sample(frac=1, random_state=rng) if shuffled else long
    rows, messages = run(long, "--long", "id,node,v", "--combine", "cluster-mass")
    wide = mtframe.analyze(values, combine=ClusterMass(), n_resamples=199, rng=1).to_frame()
    assert rows.index.tolist() == names
    assert_allclose(rows["adjusted"], wide["adjusted"])  # all 128 sign patterns are listed
    assert "follow the order of" in messages


def test_covariates_take_patterns_on_the_command_line(run, visits, rng):
    visits[["pc1", "pc2"]] = rng.normal(size=(48, 2))
    flags = ["--group", "arm", "--outcomes", "y", "--covariates"]
    pd.testing.assert_frame_equal(run(visits, *flags, "pc*")[0], run(visits, *flags, "pc1,pc2")[0])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--weights", "1e-999999999,1"], "1e-308"),
        (["--weights", "y=1e999999999"], "1e308"),
        (["--weights", "dose"], "not sampling weights"),
        (["--contrasts", "c:a=1,b=-1", "--contrasts", "c:a=-1,b=1"], "Two contrasts"),
    ],
)
def test_wrong_numbers_in_flags_are_refused(run, visits, flags, cause):
    assert cause in run(visits, "--group", "arm", *flags)[1]


@pytest.mark.parametrize("margin", ["1250.5", '"1,250.5"', '"1.250,5"', '"1\xa0250,5"', "1.2505E3"])
def test_an_endpoints_file_as_a_spreadsheet_saves_it(read, save, margin):
    path = save(f'Outcome,baseline,margin,Remarks\ntotal\xa0cost,"age, ",{margin},from the protocol\n')
    outcomes = read("total cost,age\n1,2\n", "--endpoints", path).keywords["outcomes"]
    assert outcomes == [{"outcome": "total cost", "baseline": ["age"], "margin": 1250.5}]


@pytest.mark.parametrize("margin", ["1.250", "1,250", "about 2", "#DIV/0!"])
def test_a_doubtful_margin_is_refused(read, save, margin):
    with pytest.raises(mtframe.InputError, match=r"endpoints file.*Cannot read the margin"):
        read("cost\n1\n", "--endpoints", save(f"outcome;better;margin\ncost;lower;{margin}\n"))
