"""The league's second part, plugins in plain files, and the report's intervals."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from numpy.testing import assert_allclose
from scipy import stats

import mtframe
from mtframe.testing._runner import CONTRACTS
from mtframe_copulas import EquicorrelatedCurve
from mtframe_scenarios import Nested

STUDY = """
scenario = "gaussian"
methods = ["bonferroni", "empirical", "true", "statsmodels:hommel"]
far_alpha = 1e-5
replications = 12
params = {m = 20, rho = [0.0, 0.9], pi0 = 1.0, draws = "direct"}
"""
IDEA = """
from __future__ import annotations
import dataclasses
from mtframe_scenarios import FromCopula
from mtframe import curves
@dataclasses.dataclass
class Fewer:
    share: float = 1.0
    def fit(self, null, rng):
        return curves.from_effective_tests(self.share * null.m, null.m)
class Empty: ...
class Twins(FromCopula):
    def __init__(self):
        super().__init__(lambda rng, n: rng.random((n, 1)).repeat(2, axis=1))
"""


@pytest.fixture
def small_league(tmp_path, monkeypatch):
    """A folder with an idea in it, and a second part that takes no time."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("mtframe._compare.league.BUNDLED", tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("few-draws.toml").write_text(STUDY)
    Path("my ideas").mkdir()
    Path("my ideas/idea.py").write_text(IDEA)


@pytest.mark.usefixtures("small_league")
def test_the_second_part_ranks_by_the_distance_from_alpha():
    comparison = mtframe.league(part="few-draws", n_jobs=1, out="out")
    ranking = comparison.ranking.set_index("method")
    near, far = (
        np.array([EquicorrelatedCurve(20, rho).fwer(alpha / 20) / alpha for rho in (0, 0.9)])
        for alpha in (0.05, 1e-5)
    )
    columns = ["miss", "spent", "least_spent", "most_spent", "spread", "least_far", "most_far"]
    expected = [np.sqrt(np.mean((near - 1) ** 2)), near.mean(), near[1], near[0], 0, far[1], far[0]]
    assert_allclose(ranking.loc["bonferroni", columns].astype(float), expected)
    assert_allclose(ranking.loc["true", columns].astype(float), [0, 1, 1, 1, 0, 1, 1], atol=1e-9)
    assert ranking.loc["empirical", "most_far"] == 0 < ranking.loc["empirical", "spread"]
    assert ranking["rank"].iloc[0] == ranking.loc["true", "rank"] == 1
    assert ranking["miss"].dropna().is_monotonic_increasing
    assert np.isnan(ranking.loc["statsmodels:hommel", "rank"])
    assert mtframe.load("out").ranking.equals(comparison.ranking)
    assert "far tail" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("small_league")
def test_a_folder_keeps_one_far_alpha(cli):
    assert set(mtframe.league(part="few-draws", quick=True, n_jobs=1, out="out").summary["replications"]) == {
        30
    }
    Path("few-draws.toml").write_text(STUDY.replace("1e-5", "1e-7"))
    assert "differs in far_alpha" in cli("league", "--part", "few-draws", "--out", "out").err


@pytest.mark.parametrize("part", ["power", "few-draws", "copulas"])
def test_each_part_has_the_rivals_and_takes_quick(part):
    (file,) = Path(mtframe.__file__).parent.rglob("league.toml" if part == "power" else f"{part}.toml")
    study = tomllib.loads(file.read_text(encoding="utf-8"))
    assert {"weibull", "beta", "effective(rule=gao)"} < set(study["methods"])
    assert study["replications"] >= 10 * 30
    with pytest.raises(mtframe.InputError, match="only one"):
        mtframe.league(part=part, quick=True, replications=5)


@pytest.mark.usefixtures("small_league")
def test_a_class_in_a_file_enters_the_league_and_is_run_again_once_edited(cli):
    names = ["my ideas/idea.py:Fewer+step-down", "my ideas/idea.py:Fewer(share=0.5)"]

    def most_spent():
        done = cli(
            "league", *names, "--part", "few-draws", "--replications", 2, "--n-jobs", 1, "--out", "out"
        )
        assert names[0] in done.out, done.err
        return mtframe.load("out").ranking.set_index("method").loc[names, "most_spent"]

    assert_allclose(most_spent(), [1, (1 - 0.95**2) / 0.05])
    Path("my ideas/idea.py").write_text(IDEA.replace("self.share * null.m", "self.share * null.m / 2"))
    assert_allclose(most_spent(), [(1 - 0.95**2) / 0.05, (1 - 0.95**4) / 0.05])


@pytest.mark.usefixtures("small_league")
def test_a_class_in_a_file_is_checked_and_can_be_sent_to_workers(cli, monkeypatch):
    name = "my ideas/idea.py:Fewer(share=0.5)"
    monkeypatch.setitem(CONTRACTS, "estimator", CONTRACTS["estimator"][:3])
    assert cli("plugins", "check", name).out.splitlines()[::3] == [f"estimator {name}", "  ok   range"]
    assert "is no sampler" in cli("plugins", "check", name, "--kind", "sampler").err
    summary = mtframe.compare("gumbel(m=6)", name, replications=2, n_jobs=2).summary
    assert summary["local_level"].item() == pytest.approx(1 - 0.95 ** (1 / 3))


@pytest.mark.usefixtures("small_league")
@pytest.mark.parametrize("command", [["league"], ["plugins", "check"]])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.py:Fewer", "no file absent.py"),
        ("my ideas/idea.py", "idea.py:Twins"),
        ("my ideas/idea.py:Fever", "Did you mean 'Fewer'"),
        ("my ideas/idea.py:Empty", "none of the methods"),
        ("my ideas/idea.py:Fewer(shar=1)", "Did you mean 'share'"),
        ("broken.py:Fewer", "broken.py raised ZeroDivisionError"),
    ],
)
def test_a_mistake_in_naming_a_file_is_explained(cli, command, name, cause):
    Path("broken.py").write_text("1 / 0")
    done = cli(*command, name)
    assert done.status == 2
    assert cause in done.err


@pytest.mark.usefixtures("small_league")
def test_the_league_and_the_contract_take_the_users_scenarios(cli, monkeypatch):
    Path("few-draws.toml").write_text(STUDY.replace("rho = [0.0, 0.9], ", "") + "[[sweep]]\nname = 'normal'")
    scenarios = {"normal": "student(m=4)", "nested": Nested(), "twins": "my ideas/idea.py:Twins"}
    summary = mtframe.league(
        part="few-draws", replications=2, n_jobs=1, scenarios=scenarios, out="out"
    ).summary
    rows = summary[summary["method"] == "bonferroni"]
    assert rows["sweep"].tolist() == ["normal", "normal #1", "nested", "twins"]
    assert_allclose(rows["local_level"], 0.05 / np.array([20, 4, 20, 2]))
    assert rows["pi0"].tolist()[:3] == [1, 1, 1]
    flags = ("--scenario", "my ideas/idea.py:Twins")
    assert cli("league", "--part", "few-draws", "--replications", 1, "--n-jobs", 1, *flags).status == 0
    monkeypatch.setitem(CONTRACTS, "estimator", [])
    assert "0.0253 ± 0.0000 under my ideas/idea.py:Twins" in cli("plugins", "check", "sidak", *flags).out
    assert "Only an estimator" in cli("plugins", "check", "fdr", *flags).err


@pytest.mark.parametrize("rho", [0.5, [0.0, 0.3, 0.6]], ids=["bars", "bands"])
def test_the_interval_of_a_rate_is_exact_and_so_never_below_0(rho):
    params = {"rho": rho, "pi0": 1.0, "draws": "direct"}
    comparison = mtframe.compare("gaussian", "sidak", params=params, replications=40, n_jobs=1, rng=1)
    assert (comparison.summary["fwer"] - 1.96 * comparison.summary["fwer_se"]).min() < 0
    (axes,) = (axes for axes in comparison.plot().axes if axes.get_title() == "FWER")
    drawn = [each for each in axes.collections if isinstance(each, LineCollection | PolyCollection)]
    ends = np.vstack([path.vertices for each in drawn for path in each.get_paths()])
    exact = stats.binomtest(round(40 * comparison.summary["fwer"].min()), 40).proportion_ci()
    assert ends[:, 1 if isinstance(rho, list) else 0].min() == pytest.approx(exact.low)
