import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mtframe

ANALYZE = ["analyze", "trial.csv", "--group", "arm", "--seed", 1, "--n-resamples", 199]


@pytest.fixture(autouse=True)
def trial_file(trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)


def table_of(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col="hypothesis")


def test_the_demo_finds_what_holm_misses(cli):
    done = cli("demo")
    assert [line[:3] for line in done.out.splitlines() if " yes " in line][-2:] == ["OCT", "NOV"]
    assert "Bonferroni would reject 5 and Holm 8" in done.out
    assert "Caution" not in done.out + done.err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (
            ["--method", "pairwise(n_pairs=2)+step-down", "--alpha", 0.1],
            {"method": "pairwise(n_pairs=2)+step-down", "alpha": 0.1},
        ),
        (["--sampler", "wild", "--sampler", "bootstrap"], {"sampler": ["wild", "bootstrap"]}),
        (["--covariates", "c,D", "--alternative", "less"], {"covariates": ["c", "d"], "alternative": "less"}),
        (
            ["--outcomes", "[a-c]", "--exclude", "b", "--weights", "c=1,a=3"],
            {"outcomes": ["a", "c"], "weights": [3, 1]},
        ),
    ],
)
def test_flags_mirror_the_python_arguments(cli, trial, flags, options):
    expected = mtframe.analyze(trial, group="arm", rng=1, n_resamples=199, **options).to_frame()
    pd.testing.assert_frame_equal(table_of(cli(*ANALYZE, *flags, "--format", "csv")), expected)


def test_a_statistic_is_loaded_by_name(cli, trial):
    done = cli("analyze", "trial.csv", "--statistic", "numpy:median", "--n-resamples", 19, "--format", "csv")
    assert_allclose(table_of(done)["statistic"], trial.median(numeric_only=True))


def test_files_as_really_saved_give_the_same_result(cli, trial, tmp_path):
    expected = table_of(cli(*ANALYZE, "--format", "csv"))["adjusted"]
    european = ("Trial results\r\n\r\n" + trial.to_csv(sep=";", decimal=",", lineterminator="\r\n")).encode(
        "utf-16"
    )
    trial.to_excel("t.xlsx")
    trial.to_parquet("t.parquet")
    trial.drop(columns="arm").T.add_prefix("s").to_csv("genes.tsv", sep="\t")
    pd.DataFrame({"sample": [f"s{i}" for i in range(30)], "arm": trial["arm"], "age": range(30)})[
        ::-1
    ].to_csv("s.csv", index=False)
    for source in (["-"], ["t.xlsx"], ["t.parquet"], ["genes.tsv", "--transpose", "--samples", "s.csv"]):
        done = cli("analyze", *source, *ANALYZE[2:], "--format", "csv", stdin=european)
        assert_allclose(table_of(done)["adjusted"], expected, rtol=1e-12)


def test_parquet_keeps_the_order_of_the_groups(cli, trial):
    trial.assign(arm=pd.Categorical(trial["arm"], ["treated", "control"])).to_parquet("t.parquet")
    assert "control (n = 12) minus treated" in cli("analyze", "t.parquet", *ANALYZE[2:]).out


def test_identifiers_are_no_outcomes_and_mixed_labels_are_groups(cli, trial):
    trial.assign(code=[f"{i * i:04}" for i in range(30)], arm=["ctrl", "10", "20"] * 10).to_csv(
        "trial.csv", index=False
    )
    done = cli(*ANALYZE)
    assert "arm: ctrl (n = 10), 10 (n = 10), 20 (n = 10)" in done.out
    assert "Left out (not numeric): code" in done.err


def test_adjust_keeps_labels_reads_bounds_and_lines_null_draws_up(cli, rng, tmp_path):
    (tmp_path / "p.csv").write_text("gene,padj,P.Value,w\nx,1,<0.001,1\ny,1,NA,1\nz,1,0.03,3\n")
    done = cli("adjust", "p.csv", "--format", "json")
    assert [(row["hypothesis"], row["adjusted"]) for row in json.loads(done.out)["results"]] == [
        ("x", 0.002),
        ("y", None),
        ("z", 0.03),
    ]
    assert "<0.001" in done.err
    null = pd.DataFrame(rng.random((99, 3)) ** [1, 2, 3], columns=list("xyz"))
    null[list("zxy")].to_csv("null.csv")
    adjusted = table_of(cli("adjust", "p.csv", "--null", "null.csv", "--weights", "w", "--format", "csv"))[
        "adjusted"
    ]
    assert_array_equal(adjusted, mtframe.adjust([0.001, np.nan, 0.03], null, weights=[1, 1, 3]).adjusted)


def test_out_and_plot_write_files(cli, tmp_path):
    assert "Rejected 1 of 4" in cli(*ANALYZE, "--out", "r.json", "--plot", "r.png").out
    assert json.loads((tmp_path / "r.json").read_text())["seed"] == 1
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flag", ["--out", "--plot"])
def test_output_never_overwrites_the_input(flag, cli, tmp_path):
    before = (tmp_path / "trial.csv").read_bytes()
    (tmp_path / "link.csv").symlink_to("trial.csv")
    for name in ("trial.csv", "link.csv"):
        assert "is an input" in cli(*ANALYZE, flag, name).err
    assert (tmp_path / "trial.csv").read_bytes() == before


def test_a_failed_run_or_write_leaves_the_old_output(cli, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    (tmp_path / "old.csv").write_text("precious")
    assert cli(*ANALYZE, "--alpha", 2, "--out", "old.csv").status == 2
    monkeypatch.setattr(os, "fsync", full_disk)
    assert cli(*ANALYZE, "--out", "old.csv").status == 2
    assert (tmp_path / "old.csv").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.csv", "trial.csv"]


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        (["analyze", "absent.csv"], b"", "absent.csv"),
        (["analyze", "-"], b"a,b\n1.5,2\n2.5,oops\n3.5,5\n", "line 3 holds 'oops'"),
        (["analyze", "-"], b"a,b\n1.5,2\n2.5,inf\n3.5,5\n", "infinite value in line 3"),
        (["analyze", "-", "--nan-policy", "raise"], b"a,b\n1.5,2\n2.5,\n3.5,5\n", "missing value in line 3"),
        (["adjust", "-"], b"p\n0.1\n1.5\n", "1.5"),
        (["adjust", "-"], b"u,v\n0.1,0.2\n0.5,0.3\n", "--column"),
        (["analyze", "trial.csv", "--group", "\x1b[2Jamr"], b"", "Unknown column"),
        ([*ANALYZE, "--weights", "a,b"], b"", "--weights"),
        ([*ANALYZE, "--statistic", "nowhere:f"], b"", "Cannot load"),
        ([*ANALYZE, "--out", "r.xlsx"], b"", "must end in"),
        ([*ANALYZE, "--out", "nowhere/r.csv"], b"", "folder that exists"),
        (["compare", "absent.toml", "--out", "o"], b"", "absent.toml"),
        (["plugins", "check", "gzn"], b"", "Did you mean 'gnz'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, arguments, stdin, cause):
    done = cli(*arguments, stdin=stdin)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert "\x1b" not in done.err


@pytest.mark.parametrize("command", [[], ["analyze"], ["plugins", "new"]])
def test_help_loads_no_numerical_library(command):
    run = [sys.executable, "-X", "importtime", "-m", "mtframe", *command, "--help"]
    lines = subprocess.run(run, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "numba", "statsmodels", "matplotlib"}
