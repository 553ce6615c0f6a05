"""Files as other programs save them, through the command line."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from obvious import CASES


@pytest.fixture
def run(cli):
    def run(command, *arguments):
        arguments = [CASES / each if (CASES / each).is_file() else each for each in arguments]
        done = cli(command, *arguments, "--seed", 1, "--n-resamples", 99, "--out", "out.csv", "--top", 99)
        assert done.status == 0, done.err
        return pd.read_csv("out.csv", index_col="hypothesis"), " ".join((done.out + done.err).split())

    return run


def test_feature_counts(run):
    table, text = run(
        "analyze",
        "featurecounts.txt",
        "--transpose",
        "--samples",
        "featurecounts_samples.csv",
        "--group",
        "g",
    )
    assert table["estimate"].to_dict() == pytest.approx({"g1": 5.5, "g2": 2.5})
    assert "not samples: 'Chr', 'Start', 'End', 'Strand', 'Length'" in text


def test_a_geo_series_matrix(run):
    table, _ = run(
        "analyze", "geo_series_matrix.txt", "--transpose", "--samples", "geo_samples.csv", "--group", "g"
    )
    values = pd.read_csv(CASES / "geo_series_matrix.txt", sep="\t", comment="!", index_col=0)
    assert table.index.tolist() == values.index.tolist()
    assert_allclose(table["estimate"], values.iloc[:, 4:].mean(axis=1) - values.iloc[:, :4].mean(axis=1))


@pytest.mark.parametrize("name", ["qualtrics.csv", "trial.dta", "trial.sav"])
def test_survey_exports(run, name):
    table, text = run("analyze", name, "--group", "cond")
    means = pd.read_csv(CASES / "qualtrics.csv", skiprows=[1, 2]).groupby("cond").mean()
    assert table["estimate"].to_dict() == pytest.approx((means.loc[2] - means.loc[1]).to_dict())
    assert table["n"].tolist() == [20, 20]
    assert ("Qualtrics" in text) == name.endswith("csv")


def test_currency_per_cent_and_yes_or_no(run):
    table, text = run("analyze", "formatted.csv", "--group", "arm")
    assert table["estimate"].to_dict() == pytest.approx({"cost": -777.475, "adherence": 19, "improved": 0.5})
    assert "sign: cost, adherence" in text
    assert "yes as 1 and no as 0: improved" in text


def test_the_decimal_flag_settles_amounts(run, tmp_path):
    (tmp_path / "cost.csv").write_text("cost;x\n1.200 €;1\n1.400 €;2\n")
    assert run("analyze", "cost.csv")[0].index.tolist() == ["x"]
    for mark, mean in ((",", 1300), (".", 1.3)):
        assert run("analyze", "cost.csv", "--decimal", mark)[0]["estimate"]["cost"] == pytest.approx(mean)


def test_merged_cells_in_open_document(run):
    table, _ = run("analyze", "merged.ods", "--group", "g", "--exclude", "i")
    assert table.loc["b", ["estimate", "textbook_pvalue", "n"]].tolist() == pytest.approx(
        [1.294, 0.01526, 12], 1e-3
    )


@pytest.mark.parametrize("flags", [[], ["--column", "LOG10P"]])
def test_minus_log10_pvalues(run, flags):
    table, text = run("adjust", "log10p.txt", *flags)
    assert_allclose(table["adjusted"], [1, 3 * 10**-0.9, 1])
    assert "p = 10^−x" in text


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[
            (name, 0.5)
            for name in (
                "-log10(p)",
                "neg_log_10_p_value",
                "LP",
                "mlogp",
                "PVALUE_MLOG",
                "p_log10",
                "−log₁₀ P",
            )
        ],
        ("log10p", -0.5),
        ("ln_p", -0.5 * np.log(10)),
        ("logrank_p", 10**-0.5),
        ("logistic p", 10**-0.5),
    ],
)
def test_a_logarithm_is_known_by_its_name(run, tmp_path, name, value):
    (tmp_path / "p.csv").write_text(f"id,log2FC,{name}\na,0.1,{value}\n")
    assert run("adjust", "p.csv")[0]["pvalue"].item() == pytest.approx(10**-0.5)


@pytest.mark.parametrize(
    ("text", "cause"), [("-logP\n0.5\n", "which base"), ("log10p\n1\n-1\n", "both signs")]
)
def test_a_doubtful_logarithm_is_an_error(cli, text, cause):
    assert cause in cli("adjust", "-", stdin=text.encode()).err


def test_pandas_header_is_no_pvalue(run, tmp_path):
    table, text = run("adjust", "series.csv")
    assert table["pvalue"].tolist() == [0.01, 0.02, 0.5]
    assert "--header-line 0" in text
    for content in ("0.0\n0.5\n0.1\n", "0\n0\n0.5\n"):
        (tmp_path / "p.csv").write_text(content)
        assert len(run("adjust", "p.csv")[0]) == 3


@pytest.mark.parametrize("package", ["dta", "sav"])
def test_value_labels_and_missing_codes(run, tmp_path, rng, package):
    clean = pd.DataFrame(
        {"arm": [1, 2] * 9, "site": [1, 2, 3] * 6, "mood": rng.integers(1, 4, 18)}, dtype=float
    )
    labels = {
        "arm": {1: "placebo", 2: "drug"},
        "site": {1: "N", 2: "S", 3: "E"},
        "mood": {1: "low", 3: "high"},
    }
    saved = clean.astype({"mood": object if package == "dta" else float})
    saved.loc[0, "mood"], clean.loc[0, "mood"] = "a" if package == "dta" else -99, np.nan
    missing = (
        {"missing_user_values": {"mood": ["a"]}} if package == "dta" else {"missing_ranges": {"mood": [-99]}}
    )
    getattr(pyreadstat, f"write_{package}")(saved, tmp_path / "file", variable_value_labels=labels, **missing)
    table, text = run("analyze", "file", "--group", "arm", "--covariates", "site")
    terms = np.c_[pd.get_dummies(clean["site"]), clean["arm"]][1:].astype(float)
    assert table["estimate"].item() == pytest.approx(np.linalg.lstsq(terms, clean["mood"][1:])[0][-1])
    assert "drug (n = 9) minus placebo (n = 8)" in text
    assert "their codes: mood (1 = low, 3 = high)" in text


def test_a_sas_transport_file(run, trial, tmp_path):
    trial.loc[0, "a"] = np.nan
    pyreadstat.write_xport(trial, tmp_path / "file")
    expected = stats.ttest_ind(trial["a"][12:], trial["a"][1:12], equal_var=False).pvalue
    assert run("analyze", "file", "--group", "arm")[0]["textbook_pvalue"]["a"] == pytest.approx(expected)


def test_a_very_long_cell(cli):
    text = f"x,comment\n1,{'a' * 200_000}\n2,b\n4,c\n"
    assert "x" in json.dumps(json.loads(cli("analyze", "-", "--format", "json", stdin=text.encode()).out))


@pytest.mark.parametrize("name", ["-10log10(p)", "-10*log10(p)", "1-p", "log(1/p)"])
def test_other_functions_of_pvalues_are_refused(cli, name):
    for flags in ([], [f"--column={name}"]):
        assert cli("adjust", "-", *flags, stdin=f"id,{name}\na,0.01\n".encode()).status == 2


@pytest.mark.parametrize("kind", ["sav", "parquet"])
def test_a_samples_file_keeps_its_types(run, rng, tmp_path, kind):
    samples = pd.DataFrame({"name": list("abcdefghijkl"), "arm": [1, 2] * 6, "site": [1, 2, 3] * 4})
    genes = pd.DataFrame(rng.normal(size=(2, 12)), columns=samples["name"])
    genes.insert(0, "entrez", [7157, 672])
    genes.to_parquet(tmp_path / "genes")
    labels = {"arm": {1: "placebo", 2: "drug"}, "site": {1: "N", 2: "S", 3: "E"}}
    factors = {
        name: pd.Categorical(samples[name].map(own), list(own.values())) for name, own in labels.items()
    }
    if kind == "sav":
        pyreadstat.write_sav(samples, tmp_path / "samples", variable_value_labels=labels)
    else:
        samples.assign(**factors).to_parquet(tmp_path / "samples")
    table, _ = run(
        "analyze", "genes", "--transpose", "--samples", "samples", "--group", "arm", "--covariates", "site"
    )
    expected = mtframe.analyze(
        genes.iloc[:, 1:].T.to_numpy(), group=factors["arm"], covariates=factors["site"]
    )
    assert table.index.tolist() == [7157, 672]
    assert_allclose(table[["estimate", "pvalue"]], expected.to_frame()[["estimate", "pvalue"]])


def test_a_value_label_can_be_declared_missing(run, tmp_path):
    answers = pd.DataFrame({"mood": [1.0, 2, 9]})
    pyreadstat.write_sav(answers, tmp_path / "file", variable_value_labels={"mood": {9: "refused"}})
    assert run("analyze", "file", "--na", "refused")[0]["estimate"].item() == pytest.approx(1.5)
