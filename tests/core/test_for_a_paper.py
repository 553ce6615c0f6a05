"""The table, the paragraph, the page and the plot that go into a paper."""

import pickle
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from scipy import stats

import mtframe
from mtframe import Endpoint

HOSTILE = r"<script>$a|b_\input{x} 5% *"


@pytest.fixture
def table(rng):
    treated = np.arange(200) % 2
    columns = {"grams": rng.normal(3200 + 400 * treated, 600), "score": rng.normal(-0.1 * treated, 0.5)}
    columns |= {"ill": 1 * (np.arange(200) < 31), "age": rng.normal(size=200)}
    return pd.DataFrame(columns).assign(arm=np.where(treated, "T", "C"))


def run(table, **options):
    return mtframe.analyze(table, **{"group": "arm", "n_resamples": 199, "rng": 1} | options)


def numbers_in(cell):
    return [float(each) for each in re.findall(r"-?[\d.]+", cell.replace("−", "-").replace(",", ""))]


def test_the_table_has_each_arms_summary_and_both_intervals(table):
    table.loc[1, "grams"] = np.nan
    result = run(table, exclude="age")
    shown, (control, treated) = result.table(), (rows.dropna() for _, rows in table.groupby("arm")["grams"])
    assert shown.loc["grams", "T"] == f"{treated.mean():,.0f} ({treated.std():.0f}), n = 99"
    assert shown.loc["ill", ["C", "T", "Measure"]].tolist() == [
        "16/100 (16.0%)",
        "15/100 (15.0%)",
        "difference in proportions",
    ]
    welch, gap = stats.ttest_ind(treated, control, equal_var=False), treated.mean() - control.mean()
    estimate, low, high = numbers_in(shown.loc["grams", "Estimate (95% CI)"])
    assert estimate == round(gap)
    # On normal groups, the accurate test is within 3% of Welch's.
    assert [low - gap, high - gap] == pytest.approx(np.array(welch.confidence_interval()) - gap, rel=0.03)
    simultaneous = numbers_in(shown.loc["grams", "Simultaneous 95% CI"])
    assert simultaneous == [round(result.ci_low[0]), round(result.ci_high[0])]
    assert shown["Relative change"].tolist()[:2] == [f"{gap / control.mean():+.1%}", ""]


def test_a_contrast_in_a_subgroup_shows_its_own_rows(table):
    table["dose"], table["old"] = np.arange(200) % 3, table["age"] > 0
    shown = run(table, outcomes="grams", group="dose", contrasts="pairwise", by="old").table()
    own = table.query("old and dose == 2")["grams"]
    row = shown.loc["grams: 2 - 1 [old=True]"]
    assert (row["0"], numbers_in(row["2"])) == ("", [round(own.mean()), round(own.std()), len(own)])


@pytest.mark.parametrize(
    ("value", "m", "due"),
    [
        (0.0504, 1, "0.0504"),
        (0.0496, 1, "0.050"),
        (2.34e-5, 1, "<0.001"),
        (2.34e-5, 200, "2.3e-05"),
    ],
)
def test_a_rounded_p_value_stays_on_its_side_of_alpha(value, m, due):
    assert mtframe.adjust([value] + [0.9] * (m - 1)).table()["P-value"].iloc[0] == due


def test_fitted_models_say_what_each_estimate_is_and_keep_their_keys(table):
    fits = {"grams": smf.ols("grams ~ arm", table).fit(), "ill": smf.logit("ill ~ arm", table).fit(disp=0)}
    result = mtframe.analyze_models(fits, "arm", n_resamples=99, rng=1)
    assert result.hypotheses == ("grams: arm[T.T]", "ill: arm[T.T]")
    assert result.table().index.tolist() == ["grams: arm T vs C", "ill: arm T vs C"]
    assert result.to_frame()["measure"].tolist() == ["difference in means", "log odds ratio"]


def test_a_large_family_shows_its_top_rows(rng):
    pvalues = rng.random(500)
    shown = mtframe.adjust(pvalues).table(top=3)
    assert shown.index.tolist() == list(map(str, np.argsort(pvalues)[:3]))
    assert "3 most significant of 500" in shown.attrs["footnotes"][0]


@pytest.mark.parametrize(
    ("options", "stated", "absent"),
    [
        (
            {},
            ["Welch t test", "allow for skew", "step-down min-p", "199 draws from", "Hothorn", "seed 1"],
            ["Freedman", "permutations", "flips"],
        ),
        (
            {"sampler": ("permutation", "wild")},
            ["Welch t test", "step-down max-t", "199 permutations and 199 sign", "seed 1"],
            ["Freedman", "Holm", "skew"],
        ),
        ({"covariates": "age"}, ["adjusting for age"], ["Freedman", "With covariates"]),
        (
            {"covariates": "age", "sampler": "permutation"},
            ["adjusting for age", "Freedman"],
            ["With covariates"],
        ),
        ({"covariates": "age", "randomized": True}, ["at random", "199 permutations"], ["Freedman", "flips"]),
        ({"method": "bonferroni+step-down"}, ["S. Holm"], ["Westfall", "permutations", "seed", "learnt"]),
        (
            {"method": "statsmodels:fdr_bh"},
            ["false discovery rate", "Hochberg"],
            ["Westfall", "Simultaneous"],
        ),
        ({"outcomes": Endpoint("ill", better="lower", margin=0.1)}, ["margin of 0.1", "Farrington"], ["Cox"]),
    ],
)
def test_the_paragraph_states_and_cites_only_what_was_done(table, options, stated, absent):
    text = run(table, **options).methods()
    assert [words for words in [*stated, f"mtframe {mtframe.__version__}"] if words not in text] == []
    assert [words for words in absent if words in text] == []


KINDS = {
    "one sample": {"group": None},
    "several groups": {"group": np.arange(200) % 7},
    "predictor": {"group": None, "predictor": "age"},
    "pairs": {"strata": np.arange(200) // 2},
    "odds": {"outcomes": "ill", "statistic": "glm", "alternative": "less"},
    "ranks": {"statistic": "rank", "method": "empirical+fdr"},
    "correlations": {"group": None, "statistic": "correlation"},
    "function": {"statistic": lambda a, b: b.mean(axis=0) - a.mean(axis=0), "method": lambda p: p},
    "sets": {"combine": "sets(sets={'all': ['grams', 'score']})"},
    "regions": {"combine": "tfce(shape=[4])"},
    "nothing tested": {"outcomes": "flat"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_can_be_handed_over(table, kind, tmp_path):
    result = run(table.assign(flat=1) if kind == "nothing tested" else table, **KINDS[kind])
    shown = result.table()
    assert len(shown) == len(result.hypotheses) == result.to_markdown().count("\n|") - 1
    assert not re.search(r"\b(nan|None|inf)\b", shown.to_string() + result.methods())
    assert result.to_latex().isascii()


def test_users_text_stays_text_and_the_page_needs_no_other_file(table, tmp_path):
    table = table.rename(columns={"score": HOSTILE}).replace({"T": "[" + HOSTILE})
    result = pickle.loads(pickle.dumps(run(table, alternative="less", reference="C")))
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&amp;lt;" not in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]
    assert r"\<script>\$a\|b\_\\input{x} 5% \*" in result.to_markdown()
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + result.to_latex() + r"\end{document}")
    assert not subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True
    ).returncode


def test_mixed_units_get_scales_of_their_own_and_a_tiny_p_value_an_arrow(table):
    table["grams"] += 3000 * (table["arm"] == "T")
    figure = run(table, sampler="wild").plot()  # whose intervals are symmetric
    intervals, pvalues = figure.axes
    widths = [np.ptp(line[:, 0]) for line in intervals.collections[1].get_segments()]
    assert widths == pytest.approx([2] * 4)
    assert pvalues.get_xlim()[0] > 1e-7
    plt.close(figure)
