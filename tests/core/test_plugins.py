"""The registry, isolation between packages, and the scaffold."""

import ast
import importlib
import json
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mtframe
import obvious
from mtframe._plugins import spec
from mtframe._plugins.registry import installed
from mtframe.extend import Calibration, Observed
from mtframe.testing._runner import CONTRACTS

HALVED = """
import numpy as np, mtframe
class Halved:
    "Half as many tests."
    def __init__(self, share=0.5):
        self.share = share
    def fit(self, null, rng):
        self.m = null.m
        return self
    def fwer(self, level):
        return -np.expm1(self.m * self.share * np.log1p(-level))
@mtframe.hookimpl
def mtframe_estimators():
    return {"NAME": Halved}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a distribution visible, as pip would."""
    (site := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(site)
    modules = []

    def install(package, source, module=None):
        modules.append(module := module or package.replace("-", "_"))
        (site / f"{module}.py").write_text(source, encoding="utf-8")
        (info := site / f"{module}-1.2.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[mtframe]\nplugin = {module}\n")
        importlib.invalidate_caches()
        installed.cache_clear()

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    installed.cache_clear()


def test_options_reach_a_plugin_alike_from_python_the_command_line_and_a_study(install, cli, tmp_path):
    install("halving", HALVED.replace("NAME", "halved"))
    method, level = "halved(share=2.5e-1)", 1 - 0.95 ** (1 / 2)
    assert_allclose(mtframe.adjust([0.1] * 8, method=method).local_level, level)
    assert (
        f"{level:.8f}"[:-1]
        in cli("adjust", "-", "--method", method, "--format", "csv", stdin=b"p\n" + b"0.1\n" * 8).out
    )
    (tmp_path / "s.toml").write_text(f'scenario = "gumbel(m=8)"\nmethods = ["{method}"]\nreplications = 2')
    assert f"{level:.4g}" in cli("compare", "s.toml", "--out", "out", "--n-jobs", 1).out
    (line,) = (line for line in cli("plugins").out.splitlines() if "halved" in line)
    assert " ".join(line.split()) == "estimator halved halving 1.2 Half as many tests. share=0.5"


@pytest.mark.parametrize(
    "source",
    [
        "import missing_dependency",
        "raise SystemExit(1)",
        "import mtframe\n@mtframe.hookimpl\ndef mtframe_estimators(): return [1]",
        "import mtframe\n@mtframe.hookimpl\ndef mtframe_estimaters(): return {}",
        "import mtframe\n@mtframe.hookimpl\ndef mtframe_estimators(): return {'a+b': int}",
    ],
)
def test_a_broken_package_is_named_and_harms_nothing(source, install, cli):
    install("bad-apple", source)
    assert mtframe.adjust([0.01, 0.5]).reject[0]
    done = cli("plugins")
    assert (done.status, "gnz" in done.out) == (0, True)
    assert "Package bad-apple failed to load" in done.err
    with pytest.raises(mtframe.InputError, match="bad-apple"):
        mtframe.adjust([0.01], method="its-estimator")


def test_one_name_in_two_packages_is_an_error_that_names_both(install, cli):
    install("impostor", HALVED.replace("NAME", "sidak"))
    with pytest.raises(mtframe.InputError, match=r"both (impostor and mtframe|mtframe and impostor)"):
        mtframe.adjust([0.01], method="sidak")
    assert "impostor" in cli("plugins").err
    assert mtframe.adjust([0.01], method="bonferroni").reject[0]


def plugin(**methods):
    return type("Culprit", (), {"fit": lambda self, null, rng: self, **methods})()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": plugin(fwer=lambda self, level: level * np.nan)}, "NaN"),
        ({"method": plugin(fwer=lambda self, level: 0.5)}, "shape"),
        ({"method": plugin(fwer=lambda self, level: 1 - level)}, "must not fall"),
        ({"method": plugin(fwer=lambda self, level: 1 / 0)}, "ZeroDivisionError"),
        ({"method": plugin()}, "fwer"),
        ({"method": mtframe.Method(plugin(fwer=lambda self, level: level), "step-down")}, "cannot step down"),
        ({"method": plugin(fwer=lambda self, level: level), "weights": [1, 2]}, "cannot weight"),
        (
            {"method": mtframe.Method("sidak", plugin(calibrate=lambda *_: Calibration([np.nan] * 2, 0.1)))},
            "NaN",
        ),
        ({"method": mtframe.Method("sidak", plugin(calibrate=lambda *_: None))}, "must return a Calibration"),
        ({"sampler": plugin(sample=lambda *_: np.ones((9, 3)))}, "shape"),
        ({"sampler": plugin(sample=lambda *_: np.full((9, 2), np.nan))}, "NaN"),
        ({"sampler": plugin()}, "no sampler"),
    ],
)
def test_a_misbehaving_plugin_is_named(options, cause):
    with pytest.raises(mtframe.InputError, match=f"Culprit.*{cause}"):
        mtframe.adjust([0.01, 0.2], **options)


def statistic(observed=None, tile=None, **attributes):
    observed = Observed(**{"name": "z", "statistic": np.ones(2)} | (observed or {}))
    kernel = SimpleNamespace(observed=observed, schemes=["flip"], tile=tile)
    return plugin(**{"roles": (), "prepare": lambda self, study: kernel} | attributes)


@pytest.mark.parametrize(
    ("culprit", "cause"),
    [
        (plugin(), "no statistic"),
        (statistic(roles="group"), "needs the attribute roles"),
        (statistic(roles=["clusters"]), "Did you mean 'cluster'"),
        (statistic(tile=lambda batch, hypotheses: np.full((2, len(batch)), np.nan)), "changes nothing"),
        (statistic(tile=lambda batch, hypotheses: batch.product(np.ones((2, 4)), hypotheses)), "by_unit"),
        (statistic(prepare=lambda self, study: 1 / 0), "ZeroDivisionError"),
        (statistic(prepare=lambda self, study: study.values.sort()), "read-only"),
        (statistic(prepare=lambda self, study: np.ones(2)), "must return a kernel"),
        (statistic({"statistic": np.ones(3)}), r"statistic has shape \(3,\), for 2"),
        (statistic({"df": np.ones(3)}), "df has shape"),
        (statistic(tile=lambda batch, hypotheses: np.ones((len(batch), 2))), "returned shape"),
        (statistic(tile=lambda batch, hypotheses: None), "must return an array"),
        (statistic(tile=lambda batch, hypotheses: batch.typo), "AttributeError"),
    ],
)
def test_a_misbehaving_statistic_is_named(culprit, cause, rng):
    with pytest.raises(mtframe.InputError, match=f"Culprit.*{cause}"):
        mtframe.analyze(rng.normal(size=(9, 2)), statistic=culprit)


def test_a_statistic_is_named_alike_as_an_argument_in_a_method_and_as_a_flag(trial, cli):
    expected = mtframe.analyze(trial, group="arm", statistic="rank", rng=1).adjusted
    assert_allclose(mtframe.analyze(trial, group="arm", method="[statistic=rank]", rng=1).adjusted, expected)
    trial.to_csv("trial.csv", index=False)
    done = cli(
        "analyze", "trial.csv", "--group", "arm", "--statistic", "rank", "--seed", 1, "--format", "json"
    )
    assert [row["adjusted"] for row in json.loads(done.out)["results"]] == expected.tolist()
    assert "Did you mean 'rank'" in cli("analyze", "trial.csv", "--statistic", "ranks").err
    with pytest.raises(mtframe.InputError, match="given twice"):
        mtframe.analyze(trial, group="arm", statistic="classical", method="gnz[statistic=rank]")
    with pytest.raises(mtframe.InputError, match="needs raw data"):
        mtframe.adjust([0.1], method="sidak[statistic=rank]")


def test_an_estimator_that_stores_its_fit_keeps_one_per_sampler(trial):
    class Stateful:
        def fit(self, null, rng):
            self.minima = np.sort(null.pvalues.min(axis=1))
            return self

        def fwer(self, level):
            return np.searchsorted(self.minima, level) / len(self.minima)

    permuted, flipped, both = (
        mtframe.analyze(
            trial, group="arm", method=Stateful(), sampler=sampler, n_resamples=99, rng=0
        ).adjusted
        for sampler in ("permutation", "wild", None)
    )
    assert (permuted > flipped).any()
    assert_allclose(both, np.maximum(permuted, flipped))


def test_the_option_syntax():
    options = {"a": 1000.0, "b": "two-sided", "c": [1, 2], "d": True, "e": "r.csv", "f": "x y"}
    assert spec.parse("my-name(a=1e+3, b=two-sided, c=[1, 2], d=true, e=r.csv, f='x y')") == (
        "my-name",
        options,
    )
    labels = spec.parse("x(é=größe, b=[α, 1.10,\r\n two-sided], c=(a\n-b))")[1]
    assert (labels["é"], list(map(str, labels["b"]))) == ("größe", ["α", "1.10", "two-sided"])
    assert labels["c"] == "a\n-b"


@pytest.mark.usefixtures("brief_contract")
def test_a_new_plugin_of_each_kind_passes_its_own_tests(cli, install, monkeypatch):
    """They are installed together, since worker processes start anew whenever the import path changes."""
    for kind in CONTRACTS:
        assert cli("plugins", "new", f"my-{kind}", "--kind", kind).status == 0
        project = tomllib.loads(Path(f"my-{kind}/pyproject.toml").read_text())["project"]
        (module,) = project["entry-points"]["mtframe"].values()
        source = Path(f"my-{kind}/src/{module}/__init__.py").read_text(encoding="utf-8")
        install(project["name"], source, module)
    for kind, checks in CONTRACTS.items():
        (test_file,) = Path(f"my-{kind}/tests").glob("test_*.py")
        exec(test_file.read_text(), tests := {})
        tests["test_contract"]()
        monkeypatch.setitem(CONTRACTS, kind, checks[:1])  # the others have just run
        done = cli("plugins", "check", f"my-{kind}")
        assert done.status == 0
        assert f"{kind} my-{kind} (mtframe-my-{kind} 1.2)" in done.out


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gnz", "taken"), ("copulas", "taken"), ("../up", "no plugin name"), ("mine", "not empty")],
)
def test_the_scaffold_refuses(name, cause, cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/README.md").write_text("mine")
    assert cause in cli("plugins", "new", name).err
    assert (tmp_path / "mine/README.md").read_text() == "mine"


def test_the_league_ranks_a_newcomer_only_if_it_holds_the_fwer(install, cli):
    install("halving", HALVED.replace("NAME", "halved"))
    done = cli("league", "halved", "halved(share=1)", "--replications", 4, "--n-jobs", 1)
    rows = {line.split()[1]: line for line in done.out.splitlines()}
    assert rows["halved"].split()[0] == "–"
    assert "exceeds α" in rows["halved"]
    assert rows["halved(share=1)"].split()[0] == rows["sidak"].split()[0] != "–"


def test_plugins_import_only_public_names():
    for path in [
        *obvious.REPOSITORY.glob("plugins/*/*.py"),
        *obvious.REPOSITORY.glob("examples/*/src/*/*.py"),
    ]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] != path.parent.name:
                assert "._" not in node.module, path
