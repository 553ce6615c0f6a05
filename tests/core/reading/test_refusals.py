"""Each doubt about a file stops a command, until a flag settles it."""

import contextlib
import io
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import typer
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import mtframe
from obvious import CASES

FEW = ["--seed", 1, "--n-resamples", 99]


@pytest.fixture
def run(cli):
    """It returns the rows, or None, and the messages."""

    def run(table, *flags):
        if isinstance(table, pd.DataFrame):
            table.to_csv("t.csv", index=False)
            table = "t.csv"
        done = cli("analyze", table, *flags, *FEW, "--format", "csv")
        return None if done.status else pd.read_csv(io.StringIO(done.out), index_col=0), done.err

    return run


@pytest.mark.parametrize(
    "command", [["analyze"], ["diagnose"], ["power", "--effects", "x=1"], ["adjust", "p", "--null"]]
)
def test_every_command_has_the_gate(cli, command):
    Path("p").write_text("0.1\n0.2\n")
    done = cli(*command, CASES / "hidden.xls")
    assert (done.status, done.out) == (2, "")
    assert "--skip-hidden" in done.err


def test_hidden_rows_can_be_read_either_way(run):
    rows, messages = run(CASES / "hidden.xls", "--accept", "hidden-rows")
    assert rows["estimate"].item() == pytest.approx(48 / 4)
    assert "Accepted: The data include 1 row(s)" in messages
    assert run(CASES / "hidden.xls", "--skip-hidden")[0]["estimate"].item() == pytest.approx(8 / 3)


@pytest.mark.parametrize(
    ("column", "labels"), [("zone", ["NA", "EU", "APAC"]), ("dose", ["None", "5", "10"])]
)
def test_a_label_that_looks_missing(run, rng, column, labels):
    table = pd.DataFrame({column: labels * 6, "y": rng.normal(size=18)})
    assert "--accept ambiguous-missing" in run(table, "--group", column)[1]
    assert run(table, "--group", column, "--as-text", column)[0]["n"].item() == 18
    assert run(table, "--group", column, "--na", labels[0])[0]["n"].item() == 12
    assert run(table, "--outcomes", "y")[1].count(labels[0]) == 0


def test_na_is_missing_where_it_is_rare_or_stands_for_numbers_too(run, rng):
    table = pd.DataFrame({"arm": ["NA", "a", "b"] * 12, "y": rng.normal(size=36)})
    assert run(table.assign(z=["NA", *range(35)]), "--group", "arm")[0]["n"]["y"] == 24
    assert run(table.drop(index=range(6, 36, 3)), "--group", "arm")[0]["n"]["y"] == 24


def test_a_code_for_no_answer_matters_only_if_it_is_tested(run):
    answers = pd.DataFrame({"q": [1.0, 2, 3, 9], "y": [1.0, 2, 4, 8]})
    pyreadstat.write_sav(answers, "t.sav", variable_value_labels={"q": {9: "9. Don't know/Refused"}})
    assert "--accept no-answer-codes" in run("t.sav")[1]
    assert "codes" not in run("t.sav", "--exclude", "q")[1]


def test_a_doubtful_total_matters_only_if_its_row_is_chosen(run):
    table = pd.DataFrame({"id": [*"abcd", "Total"], "use": [*"YYYYN"], "y": [1, 2, 4, 8, 99]})
    assert "--accept possible-total" in run(table)[1]
    assert run(table, "--where", "use=Y")[0]["estimate"].item() == pytest.approx(3.75)


@pytest.fixture
def adtte(rng):
    subjects = pd.DataFrame({"id": [f"S{i}" for i in range(60)], "arm": [0, 1] * 30})
    return pd.concat(
        subjects.assign(
            param=name,
            aval=rng.exponential(size=60),
            CNSR=rng.binomial(1, share, 60),
            base=rng.normal(size=60),
        )
        for name, share in (("PFS", 0.2), ("OS", 0.4), ("score", 0))
    ).sample(frac=1, random_state=0)


def test_a_long_tables_endpoints_take_their_own_assays_columns(run, adtte):
    flags = ["--long", "id,param,aval", "--group", "arm"]
    assert "--accept censored-times" in run(adtte, *flags)[1]
    assert "--accept censored-times" in run(adtte, *flags, "--where", "param=OS")[1]
    assert "CNSR" not in run(adtte, *flags, "--outcomes", "score")[1].partition("not among")[0]
    Path("e.csv").write_text("outcome,censored,baseline\n*S,cnsr,\nscore,,base\n")
    rows, messages = run(adtte, *flags, "--endpoints", "e.csv")
    assert rows is not None, messages
    for name, own in adtte.groupby("param"):
        if name == "score":
            expected = np.linalg.lstsq(own[["arm", "base"]].assign(one=1), own["aval"])[0][0]
        else:
            expected = np.exp(PHReg(own["aval"], own[["arm"]], 1 - own["CNSR"]).fit().params[0])
        assert rows["estimate"][name] == pytest.approx(expected, rel=1e-5)


def test_an_endpoints_file_that_would_test_something_else(run, trial):
    Path("e.csv").write_text("outcome,baseline\na,b,c\nb,a,c\n")
    assert "Put quotes around" in run(trial, "--group", "arm", "--endpoints", "e.csv")[1]
    book = openpyxl.Workbook()
    book.active.append(["outcome", "better", "margin"])
    book.active.append(["a", "lower", "#REF!"])
    book.save("e.xlsx")
    rows, messages = run(trial, "--group", "arm", "--endpoints", "e.xlsx")
    assert rows is None
    assert "C2 (#REF!)" in messages


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
def test_the_flags_reach_side_files(run, trial, encoding):
    Path("e.csv").write_bytes("outcome;label;better;margin\na;Жизнь;lower;1,250\n".encode(encoding))
    flags = ["--group", "arm", "--reference", trial["arm"][0], "--encoding", "cp1251"]
    trial.to_csv("d.csv", index=False, sep=";", decimal=",")
    rows, _ = run("d.csv", *flags, "--endpoints", "e.csv", "--decimal", ",", "--na", "1,25")
    control, treated = (own["a"] for _, own in trial.groupby("arm", sort=False))
    expected = stats.ttest_ind(treated - 1.25, control, equal_var=False, alternative="less").pvalue
    assert rows["textbook_pvalue"].to_dict() == pytest.approx({"Жизнь": expected})


def test_a_plugins_file_has_the_flags_and_its_notes_reach_the_user(run, trial):
    Path("s.csv").write_bytes("set,outcome\nЖизнь,a\nЖизнь,b\n".encode("cp1251"))
    flags = ["--group", "arm", "--combine", "sets(file='s.csv')"]
    assert "Note: s.csv: The file is not UTF-8" in run(trial, *flags)[1]
    assert "Жизнь" in run(trial, *flags, "--encoding", "cp1251")[0].index
    Path("s.csv").write_text('set,outcome\nx,a\n",b\n",c\n')
    assert "--accept swallowed-rows" in run(trial, *flags)[1]
    with pytest.raises(mtframe.InputError, match="Quotes join"):
        mtframe.extend.read_table("s.csv")


def test_output_for_programs_is_utf8_in_any_locale(cli):
    Path("p.csv").write_text("gene,p\nIL-1β,0.01\n", encoding="utf-8")
    with contextlib.redirect_stdout(out := io.TextIOWrapper(io.BytesIO(), "cp1252")):
        cli("adjust", "p.csv", "--format", "csv")
    assert "IL-1β" in out.buffer.getvalue().decode()


def test_a_set_of_labels_in_a_workbook(cli):
    Path("p.csv").write_text("gene,p\na,0.001\nb,0.002\nc,0.9\n")
    pd.Series(["a", "c"]).to_excel("set.xlsx", index=False, header=False)
    (bound,) = json.loads(cli("adjust", "p.csv", "--true-discoveries", "set.xlsx", "--format", "json").out)[
        "true_discoveries"
    ]
    assert (bound["size"], bound["true_discoveries"]) == (2, 1)


def test_patterns_are_not_expanded_to_files_on_windows(cli, monkeypatch):
    monkeypatch.setattr(typer.Typer, "__call__", lambda *_, **keywords: sys.exit(keywords))
    assert cli().status["windows_expand_args"] is False


def test_a_study_takes_its_table_as_it_is_in_a_folder_that_was_only_browsed(cli, trial):
    trial.assign(id=[*map("s{}".format, range(1, len(trial))), "Total"]).to_csv("t.csv", index=False)
    Path("s.toml").write_text(
        """methods = ["bonferroni"]\nscenario = "table"\n[params]\ndata = "t.csv"\ngroup = "arm"\n"""
    )
    Path("out").mkdir()
    Path("out/.DS_Store").touch()
    done = cli("compare", "s.toml", "--out", "out", "--replications", 2, "--n-jobs", 1)
    assert done.status == 0, done.err
    assert "t.csv: These may sum up other rows" in done.err


def test_maxquants_zeros_are_no_measurements(cli):
    header = ",".join(f"LFQ intensity S{number}" for number in range(4))
    Path("proteins.csv").write_text(f"id,{header}\nP1,5.5,0,6.5,7.5\nP2,1.5,2.5,2.5,3.5\n")
    command = ("analyze", "proteins.csv", "--transpose", "--format", "json")
    assert "--accept unmeasured-zeros" in cli(*command).err
    assert json.loads(cli(*command, "--na", "0").out)["results"][0]["estimate"] == pytest.approx(6.5)
