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
from mtframe._compare.league import league_plan
from mtframe._plugins.registry import installed
from mtframe.extend import Calibration, Observed, create
from mtframe.testing._runner import CONTRACTS
from mtframe_archimedean import Sidak
from mtframe_calibrators import Fdr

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


def test_a_package_can_test_a_kind_of_endpoint_and_the_result_says_so(install, trial):
    source = """
import mtframe
def of_ratio(data):
    return data.restate(data.means(data.study.values[:, 0] / data.companion), measure="mean of ratios")
@mtframe.hookimpl
def mtframe_endpoints():
    return {"ratio": of_ratio}
"""
    install("lab", source)
    table, options = trial.assign(n=1 + trial.index % 3), {"group": "arm", "n_resamples": 99, "rng": 1}
    outcomes = [mtframe.Endpoint("a", per="n"), mtframe.Endpoint("b", better="lower", margin=1)]
    result = mtframe.analyze(table, outcomes=outcomes, **options)
    assert_allclose(result.estimate[0], (table["a"] / table["n"]).groupby(table["arm"]).mean().diff().iloc[1])
    assert [note.hypotheses for note in result.notes if note.code == "package-plugin"] == [("a",)]
    install("other", source)
    with pytest.raises(mtframe.InputError, match="one package, and has lab, other"):
        mtframe.analyze(table, outcomes=outcomes, **options)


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


def test_one_name_in_two_packages_is_an_error_that_gives_both_full_names(install, cli):
    for package in ("one-lab", "other"):
        install(package, HALVED.replace("NAME", "halved"))
    with pytest.raises(mtframe.InputError, match=r"(?=.*one-lab:halved)(?=.*other:halved)"):
        mtframe.adjust([0.01], method="halved")
    assert "one-lab:halved" in cli("plugins").err
    assert_allclose(mtframe.adjust([0.1] * 2, method="One_Lab:halved").local_level, 0.05)
    with pytest.raises(mtframe.InputError, match="Did you mean 'other:halved'"):
        mtframe.adjust([0.01], method="othr:halved")


def test_a_bare_name_means_the_packages_plugin_and_the_result_says_so(install, cli):
    install("lab", HALVED.replace("NAME", "sidak"))
    results = [mtframe.adjust([0.1] * 2, method=name) for name in ("sidak", "lab:sidak", "mtframe:sidak")]
    assert_allclose([result.local_level[0] for result in results], [0.05, 0.05, 1 - 0.95**0.5])
    assert ["lab:sidak" in "".join(result.notes) for result in results] == [True, False, False]
    assert results[0].settings["method"] == "lab:sidak"
    assert mtframe.adjust([0.1], method=Sidak()).settings["method"] == "mtframe:sidak"
    assert "write mtframe:sidak" in cli("plugins").err
    assert "write mtframe:sidak" in mtframe.compare("gumbel", "sidak", replications=1, n_jobs=1).notes[0]
    assert create("estimator", "mtframe:sidak") == Sidak() != create("estimator", "sidak(share=1)")


NAMESAKES = """
import mtframe
class Broken:
    def __init__(self, **options):
        raise RuntimeError("a package's plugin was used")
def offering(names):
    return mtframe.hookimpl(lambda: dict.fromkeys(names, Broken))
for kind, names in OFFERS.items():
    globals()[f"mtframe_{kind}s"] = offering(names)
"""


@pytest.mark.usefixtures("brief_contract")
def test_defaults_the_league_and_the_contract_mean_the_built_ins_whatever_a_package_offers(
    install, cli, trial
):
    skewed = trial.assign(a=np.exp(2 * trial["a"]), b=np.exp(2 * trial["b"]))
    skewed.to_csv("trial.csv", index=False)

    def everything():
        results = [
            mtframe.analyze(skewed, group="arm", n_resamples=99, rng=1),
            mtframe.analyze(trial, group="arm", randomized=True, n_resamples=99, rng=1),
            mtframe.analyze(
                trial, group="arm", statistic=lambda a, b: a.mean(0) - b.mean(0), n_resamples=99, rng=1
            ),
            mtframe.analyze(trial, group="arm", method=Fdr(), n_resamples=99, rng=1),
            mtframe.adjust([0.01, 0.2], method=Sidak()),
            mtframe.adjust([0.01, 0.2]),
        ]
        assert [name.removeprefix("mtframe:") for name in results[0].samplers] == ["normal"]
        again = mtframe.analyze(skewed, group="arm", **json.loads(json.dumps(results[0].settings)))
        printed = cli(
            "analyze", "trial.csv", "--group", "arm", "--seed", 1, "--n-resamples", 99, "--format", "csv"
        )
        assert printed.status == 0
        assert not any("installed package" in note for result in results for note in result.notes)
        return [printed.out, *(result.adjusted.tolist() for result in (*results, again))]

    expected, offers = everything(), {}
    for entry in installed().entries:
        offers.setdefault(entry.kind, []).append(entry.name)
    install("lab", NAMESAKES.replace("OFFERS", repr(offers)))
    assert not installed().failures
    assert everything() == expected
    for part in ("power", "few-draws", "copulas"):
        assert "mtframe:weibull" in league_plan(part, [], 1, False).layout.sweeps[0].labels
    for name in ("events", "correlations", "models"):
        create("scenario", f"mtframe:{name}").simulate(np.random.default_rng(0))
    for kind, plugin in (("estimator", Sidak()), ("calibrator", Fdr()), ("combiner", "mtframe:tfce")):
        for check in CONTRACTS[kind]:
            if check.name != "worker processes":
                check.run(create(kind, plugin))


def test_a_name_is_looked_up_among_the_kinds_that_fit(install):
    source = HALVED.replace("NAME", "graph") + (
        "@mtframe.hookimpl\ndef mtframe_calibrators():\n    from mtframe_calibrators import Fdr\n"
        "    return {'sidak': Fdr}\n"
        "@mtframe.hookimpl\ndef mtframe_samplers():\n    return {'bonferroni': Halved}\n"
    )
    install("lab", source)
    assert_allclose(mtframe.adjust([0.1] * 2, method="graph").local_level, 0.05)
    methods = ("sidak", "sidak+step-down", "bonferroni")
    assert [mtframe.adjust([0.1], method=each).error_rate for each in methods] == ["fdr", "fwer", "fwer"]


def test_a_full_name_works_wherever_a_name_does(trial, cli):
    trial.to_csv("trial.csv", index=False)
    method = "mtframe:gnz+mtframe:step-down[statistic=mtframe:rank, sampler=[mtframe:permutation]]"
    expected = mtframe.analyze(
        trial, group="arm", method=method.replace("mtframe:", ""), n_resamples=99, rng=1
    )
    assert_allclose(
        mtframe.analyze(trial, group="arm", method=method, n_resamples=99, rng=1).adjusted, expected.adjusted
    )
    assert cli("analyze", "trial.csv", "--group", "arm", "--statistic", "mtframe:rank").status == 0
    with pytest.raises(mtframe.InputError, match="Did you mean 'estimator'"):
        create("estimators", "gnz")


def test_a_folder_does_not_mix_a_packages_versions(install, tmp_path):
    install("lab", HALVED.replace("NAME", "halved"))
    for edit, tests in (("", 3), (" / 3", 1)):
        (tmp_path / "site/lab.py").write_text(
            HALVED.replace("NAME", "halved").replace("* self.share", "* self.share" + edit)
        )
        sys.modules.pop("lab", None)
        installed.cache_clear()
        grown = mtframe.compare(
            "gumbel", "halved", replications=9 - tests, n_jobs=1, rng=1, out=tmp_path / "out"
        )
        assert_allclose(grown.replications["local_level"], 1 - 0.95 ** (1 / tests))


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
        for sampler in ("permutation", "wild", ("permutation", "wild"))
    )
    assert (permuted > flipped).any()
    assert_allclose(both, np.maximum(permuted, flipped))


def test_the_option_syntax(install):
    install("lab", HALVED.replace("NAME", "my-name").replace("share=0.5", "**share"))

    def options(text):
        return create("estimator", text).share

    expected = {"a": 1000.0, "b": "two-sided", "c": [1, 2], "d": True, "e": "r.csv", "f": "x y"}
    assert options("my-name(a=1e+3, b=two-sided, c=[1, 2], d=true, e=r.csv, f='x y')") == expected
    assert options("lab:my-name(c={'x':1}, d='y:z', e=f:g(h=1))") == {
        "c": {"x": 1},
        "d": "y:z",
        "e": "f:g(h=1)",
    }
    labels = options("my-name(é=größe, b=[α, 1.10,\r\n two-sided], c=(a\n-b))")
    assert (labels["é"], list(map(str, labels["b"]))) == ("größe", ["α", "1.10", "two-sided"])
    assert labels["c"] == "a\n-b"


@pytest.mark.usefixtures("brief_contract")
@pytest.mark.slow
def test_a_new_plugin_of_each_kind_passes_its_own_tests(cli, install, monkeypatch):
    """They are installed together, since worker processes start anew whenever the import path changes."""
    for kind in CONTRACTS:
        assert cli("plugins", "new", f"my-{kind}", "--kind", kind).status == 0
        project = tomllib.loads(Path(f"my-{kind}/pyproject.toml").read_text())["project"]
        assert f"mtframe>={mtframe.__version__}" in project["dependencies"]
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
        *obvious.REPOSITORY.glob("plugins/**/*.py"),
        *obvious.REPOSITORY.glob("examples/*/src/*/*.py"),
    ]:
        packages = path.relative_to(obvious.REPOSITORY).parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] not in packages:
                assert "._" not in node.module, path
