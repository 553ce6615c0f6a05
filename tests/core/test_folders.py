"""Result folders grow, load and migrate; their figures and tables are fit for a paper."""

import io
import json
import re
import shutil
import subprocess
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mtframe
from interrupting import interruptions
from mtframe.extend import Problem, Replicate
from mtframe_archimedean import Sidak
from obvious import REPOSITORY

HOSTILE = r"\input{x} 5% & $a_b^$ #1 <é> ~α 中 --"
NOT_IN_FORMAT_1 = ("pairs", "radii", "tau_", "theta")  # the fits' parameters


class Counting(Sidak):
    fits: ClassVar = []

    def fit(self, null, rng):
        self.fits.append(null.m)
        return super().fit(null, rng)


class Reckless:
    def fit(self, null, rng):
        return mtframe.curves.from_effective_tests(1, null.m)


def run(methods, **options):
    return mtframe.compare("gumbel", methods, **{"replications": 20, "n_jobs": 1, "rng": 1} | options)


def same_numbers(first, second, but=()):
    left_out = ["seconds", *but, *(f"{name}_se" for name in but)]
    for table in ("summary", "replications"):
        frames = (getattr(each, table).drop(columns=left_out, errors="ignore") for each in (first, second))
        assert_frame_equal(*frames, check_exact=False)


def arrays_in(folder):
    """Every chunk's content, in use or outdated."""
    return {path.read_bytes() for path in folder.rglob("*.npz")}


def contents(path):
    return {each: (each.read_bytes(), each.stat().st_mtime_ns) for each in path.rglob("*") if each.is_file()}


@pytest.fixture
def format_1(tmp_path, cli):
    shutil.copytree(REPOSITORY / "tests/data/format-1", tmp_path, dirs_exist_ok=True)
    return tmp_path / "results"


def test_a_folder_grows_by_only_what_it_lacks(tmp_path):
    """Beside what is new, it fits two of each stored chunk. Those have five replications."""
    steps = [
        ([Counting()], {}, [6] * 20),
        ([Counting()], {"replications": 57}, [6] * (8 + 37)),
        (["gnz", Counting(), "empirical+fdr"], {"replications": 57}, [6] * 24),
        ([Counting(), "gnz"], {"replications": 57, "params": {"tau": 0.5, "m": [3, 6]}}, [6] * 24 + [3] * 57),
        ([Counting()], {"replications": 7}, [6] * 4),
        (["gnz", Counting()], {"replications": 57}, [6] * 24),
    ]
    for methods, options, fits in steps:
        Counting.fits.clear()
        grown = run(methods, out=tmp_path, **options)
        assert Counting.fits == fits
        same_numbers(grown, run(methods, **options))
        same_numbers(grown, mtframe.load(tmp_path))


def test_loading_writes_nothing_and_reopening_keeps_the_title(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'title = "Mine & yours"\nscenario = "gumbel"\nmethods = ["sidak"]\nreplications = 9'
    )
    cli("compare", "s.toml", "--out", "out", "--n-jobs", 1)
    before = contents(tmp_path)
    loaded = mtframe.load("out")
    assert contents(tmp_path) == before
    assert_frame_equal(mtframe.compare("gumbel", "sidak", replications=9, out="out").summary, loaded.summary)
    assert "<h1>Mine &amp; yours</h1>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    with pytest.raises(mtframe.InputError, match="no result folder"):
        mtframe.load(tmp_path)


def test_an_unfinished_folder_loads_what_it_has_and_any_damage_is_repaired(tmp_path):
    expected = run(["sidak"], out=tmp_path, replications=10)
    chunk = sorted(tmp_path.glob("replications/*"))[0]
    intact = chunk.read_bytes()
    for at in range(0, len(intact), 7):
        chunk.write_bytes(intact[:at] + bytes([intact[at] ^ 0xFF]) + intact[at + 1 :])
        assert mtframe.load(tmp_path).summary["replications"][0] in (5, 10)
    chunk.write_bytes(b"")
    assert "Only 5 of 10" in mtframe.load(tmp_path).notes[0]
    same_numbers(run(["sidak"], out=tmp_path, replications=10), expected)


def test_replications_add_up_to_the_summary():
    comparison = run(["sidak", "bonferroni+fdr"], params={"m": [4, 8]}, replications=50)
    table = comparison.replications
    assert table[["m", "replication", "method"]].drop_duplicates().shape == (200, 3)
    assert_allclose(table["true_rejections"], table["power"] * table["m"] / 2)
    shares = table["false_rejections"] / (table["false_rejections"] + table["true_rejections"]).clip(1)
    assert_allclose(
        shares.groupby([table["m"], table["method"]], sort=False).mean(), comparison.summary["fdr"]
    )


def test_a_format_1_folder_loads_whole_and_untouched(format_1):
    before, stored = contents(format_1), pd.read_csv(format_1 / "summary.csv")
    loaded = pd.read_csv(io.StringIO(mtframe.load(format_1).summary.to_csv(index=False)))
    assert_frame_equal(loaded[stored.columns], stored)
    assert contents(format_1) == before
    (format_1 / "summary.csv").unlink()
    assert_allclose(mtframe.load(format_1).summary["power"], stored["power"])


def test_a_format_1_folder_grows_to_the_numbers_of_a_fresh_run(format_1, cli):
    study, chunks = format_1.parent / "study.toml", arrays_in(format_1)
    study.write_text(
        study.read_text()
        .replace('"statsmodels:holm", ', '"sidak", "statsmodels:holm", ')
        .replace("[10, 50]", "[50, 70, 10]")
    )
    command = ("compare", study, "--replications", 23, "--n-jobs", 1, "--out")
    for out in (format_1, "fresh"):
        assert cli(*command, out).status == 0
    grown = mtframe.load(format_1)
    same_numbers(grown, fresh := mtframe.load("fresh"), but=NOT_IN_FORMAT_1)
    radii = grown.replications["radii"].dropna()
    assert len(radii)
    assert radii.equals(fresh.replications["radii"][radii.index])
    assert json.loads((format_1 / "study.json").read_text())["format"] == 2
    assert chunks <= arrays_in(format_1)
    assert not list(format_1.glob("replications/[0-1]-*"))
    (original,) = format_1.glob("outdated/1-0-*")
    with np.load(original) as stored:  # its timings show that it was not run again
        assert np.isin(stored["measures"][:, 0, 4], grown.replications["seconds"]).any()


def compare_rates(out, n_resamples=(10, 50)):
    """The first sweep of the stored study."""
    methods = ["statsmodels:holm", "pairwise(n_pairs=2)+step-down", "empirical+guarded"]
    params = {"m": 3, "n_resamples": n_resamples}
    return run(methods, params=params, alpha=0.1, replications=10, rng=4, out=out)


def test_an_interrupted_migration_loses_nothing(format_1):
    stored, fresh = mtframe.load(format_1).replications.query("sweep == 'rates'"), compare_rates(None)
    had_no_error = (stored["fwer"] == 0).to_numpy()
    assert not had_no_error.all()
    for folder in interruptions(format_1, compare_rates):
        assert arrays_in(format_1) <= arrays_in(folder)
        loaded = mtframe.load(folder).summary[:6]
        assert_allclose(
            loaded[["power", "fwer", "replications"]], fresh.summary[["power", "fwer", "replications"]]
        )
        assert_allclose(loaded["fdr"].fillna(fresh.summary["fdr"]), fresh.summary["fdr"])
        same_numbers(resumed := compare_rates(folder), fresh, but=NOT_IN_FORMAT_1)
        assert_allclose(resumed.replications["seconds"][had_no_error], stored["seconds"][had_no_error])


def test_a_setting_of_format_1_waits_until_it_is_asked_for(format_1):
    stored = mtframe.load(format_1).replications.query("sweep == 'rates' and fwer == 0")
    compare_rates(format_1, 10)
    assert stored["seconds"].isin(compare_rates(format_1).replications["seconds"]).all()


def test_format_1_records_that_today_would_differ_are_not_mixed_in(format_1, cli):
    with np.load(path := format_1 / "replications/1-0.npz") as stored:
        arrays = dict(stored)
    arrays["measures"][:, :, 0] *= 1.5
    np.savez(path, **arrays)
    notes = [
        cli("compare", "study.toml", "--replications", 11, "--n-jobs", 1, "--out", out).err
        for out in (format_1, "new")
    ]
    assert "Run anew" in notes[0]
    same_numbers(mtframe.load(format_1), mtframe.load("new"), but=NOT_IN_FORMAT_1)


def test_the_ranking_has_standard_errors_and_ties():
    comparison = run(["bonferroni", "sidak", "true", Reckless()], params={"m": [10, 20]}, replications=60)
    ranking = comparison.ranking.set_index("method")
    assert ranking["rank"].fillna(0).to_dict() == {"true": 1, "sidak": 2, "bonferroni": 2, "Reckless": 0}
    power = comparison.replications.pivot_table("power", "replication", "method")
    assert_allclose(ranking["mean_power_se"], power.sem()[ranking.index])
    assert ranking.loc["sidak", "behind_se"] == pytest.approx((power["true"] - power["sidak"]).sem())
    assert "\n{2=} & {sidak}" in comparison.to_latex("ranking")


@pytest.fixture
def hostile():
    estimator = type(HOSTILE, (Sidak,), {})
    return run(["true", estimator, Reckless()], params={"m": [2, 5, 9], "tau": [0.2, 0.7]})


def test_a_figure_names_its_settings_shares_its_scales_and_keeps_text(hostile):
    figure = hostile.plot()
    figure.savefig(svg := io.StringIO(), format="svg")
    for words in ("null draws = 100", "τ = 0.7", "seed 1", "exceeds α", "5% &amp; $a_b^$"):
        assert any(words in text for text in re.findall("<text[^>]*>(.*?)</text>", svg.getvalue()))
    assert len({axes.get_ylim() for axes in figure.axes if "FWER" in axes.get_ylabel()}) == 1
    differences = next(axes for axes in hostile.plot(tau=0.7).axes if "paired" in axes.get_title())
    expected = hostile.summary.query("tau == 0.7 and method == 'Reckless'")["power_diff"]
    assert_allclose(differences.lines[4].get_ydata(), expected)


def test_labels_stay_text_in_latex(hostile, tmp_path):
    table = hostile.to_latex(m=2)
    assert table.isascii()
    assert r"{{\textbackslash}input\{x\} 5\% \& \$a\_b{\textasciicircum}\$ \#1" in table
    assert r"[U+4E2D] -{}-}" in table
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    body = table + hostile.to_latex("ranking")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    assert (
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True).returncode
        == 0
    )


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("[1] *", "{[1] *}"),
        ("a|b", r"{a\textbar{}b}"),
        ("Šidák", r"{\v{S}id\'ak}"),
        ("Жą«", "{[U+0416][U+0105][U+00AB]}"),  # their commands need another font
    ],
)
def test_a_label_needs_no_package_and_is_no_option_of_a_line_break(label, cell):
    assert cell in run({label: "sidak"}, replications=2).to_latex()


@pytest.mark.figures
def test_the_report_leads_with_its_conclusion_and_has_every_format(tmp_path):
    run(["bonferroni", "true", Reckless()], params={"m": [10, 20]}, replications=40, out=tmp_path)
    first = (tmp_path / "report.html").read_text(encoding="utf-8").split("</h1>")[1].split("</div>")[0]
    assert "true has the most power" in first
    assert "Failed to hold the FWER at 0.05: Reckless" in first
    assert {path.suffix for path in tmp_path.glob("*/1-gumbel*")} == {".png", ".pdf", ".svg", ".tex"}


@attrs.frozen
class Annotated:
    """An estimator and a scenario whose numbers depend on something called notes."""

    options: dict = attrs.Factory(lambda: {"notes": 1})
    notes: tuple = ()

    def fit(self, null, rng):
        return mtframe.curves.from_effective_tests(self.options["notes"], null.m)

    def simulate(self, rng):
        m = 1 + self.options["notes"] + len(self.notes)
        return Replicate(Problem.from_pvalues(rng.random(m)), np.ones(m, bool))


def test_objects_that_differ_only_in_their_notes_have_records_of_their_own(tmp_path):
    variants = [Annotated({"notes": 1}), Annotated({"notes": 3}), Annotated({"notes": 3}, ("a",))]
    levels = run(variants[:2]).summary["local_level"]
    assert_allclose(levels, 1 - 0.95 ** (1 / np.array([1, 3])))
    for scenario, m in zip(variants, (2, 4, 5), strict=True):
        summary = mtframe.compare(
            scenario, "bonferroni", replications=2, n_jobs=1, rng=1, out=tmp_path
        ).summary
        assert summary["local_level"].item() == pytest.approx(0.05 / m)
