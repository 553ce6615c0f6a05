"""A comparison never shows one method's numbers as another's, nor a folder those of other code or files."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special
from scipy.io import loadmat, savemat

import mtframe
from interrupting import interruptions
from mtframe.extend import Problem, Replicate

IDEA = """
import functools, pathlib, attrs, numpy as np
from mtframe import curves
from mtframe.extend import Problem, Replicate

CONSTANT, TABLE, OPTIONS, CALLS = 1.0, np.ones((1, 2)), {"share": 1.0}, []

@functools.cache
def cached():
    return float(pathlib.Path("cached.txt").read_text())

def helper(*, keyword=1.0):
    return keyword * CONSTANT * OPTIONS["share"] / len(TABLE) * 1.00

class Base:
    inherited = 1.0

    @property
    def own(self):
        return self.inherited * 1.000

@attrs.frozen
class Idea(Base):
    default: float = 1.0

    def fit(self, null, rng):
        "Remarks."
        CALLS.append(1)
        with open("calls.log", "a") as log:
            log.write("x")
        share = float(pathlib.Path("share.txt").read_text()) * cached()
        return curves.from_effective_tests(null.m * share * self.own * self.default * helper(), null.m)

class Study:
    def simulate(self, rng):
        return Replicate(Problem.from_pvalues(rng.random(6)), np.arange(6) < 99)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("share.txt", "cached.txt"):
        Path(name).write_text("1")


def run(methods, scenario="gumbel", out="out", **options):
    return mtframe.compare(
        scenario, methods, **{"replications": 10, "n_jobs": 1, "rng": 1, "out": out} | options
    )


def numbers(comparison):
    return comparison.replications.drop(columns="seconds")


def defined(source=IDEA):
    """What a script defines, as if it were run anew."""
    exec(source, names := {"__name__": "script"})
    return names


def chunks(where="replications"):
    return {path.name: path.read_bytes() for path in Path("out", where).iterdir()}


def sidak_level(tests):
    return 1 - 0.95 ** (1 / np.asarray(tests))


@pytest.mark.parametrize("out", [None, "out"])
def test_namesakes_have_their_own_numbers(out):
    old, new = defined()["Idea"](), defined(IDEA.replace("CALLS = 1.0", "CALLS = 0.5"))["Idea"]()
    for methods, tests in (([old, new], [6, 3]), ([new, old], [3, 6]), ([old], [6])):
        assert_allclose(run(methods, out=out).summary["local_level"], sidak_level(tests))


def test_functions_that_differ_in_a_keywords_default_have_their_own_numbers():
    def at(q):
        return lambda a, b, *, q=q: np.quantile(b, q, 0) - np.quantile(a, q, 0)

    methods = [mtframe.Method("empirical", statistic=at(q)) for q in (0.5, 1)]
    options = {"scenario": "two-groups(m=4, effect=1.5, n_resamples=39)", "out": None}
    alone = [run([method], **options).summary["power"].item() for method in methods]
    assert run(methods, **options).summary["power"].tolist() == alone != alone[::-1]


def test_namesakes_among_a_parameters_values_have_their_own_numbers():
    class Sized:
        def __init__(self, size):
            self.size = size

        def simulate(self, rng):
            return mtframe.extend.create("scenario", f"gumbel(m={self.size()})").simulate(rng)

    sizes = [lambda *, m=m: m for m in (2, 5)]
    assert_allclose(run("bonferroni", Sized, params={"size": sizes}).summary["local_level"], [0.025, 0.01])


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("CALLS = 1.0", "CALLS = 0.5", "CONSTANT"),
        ("np.ones((1, 2))", "np.ones((2, 1))", "TABLE"),
        ('{"share": 1.0}', '{"share": 0.5}', "OPTIONS"),
        ("keyword=1.0", "keyword=0.5", "helper"),
        ("* 1.00\n", "* 0.5\n", "helper"),
        ("inherited = 1.0", "inherited = 0.5", "Base.inherited"),
        ("* 1.000", "* 0.5", "Base.own"),
        ("float = 1.0", "float = 0.5", "Idea"),
        ("share.txt", "0.5", "share.txt"),
        ("cached.txt", "0.5", "cached.txt"),
    ],
)
def test_an_edit_outdates_the_records_of_that_method_alone(old, new, named):
    first = run(["gnz", mtframe.Method(defined()["Idea"], "step-down")])
    if old.endswith(".txt"):
        Path(old).write_text(new)
    edited = defined(IDEA if old.endswith(".txt") else IDEA.replace(old, new))
    grown = run(["gnz", mtframe.Method(edited["Idea"], "step-down")], replications=15)
    assert_allclose(grown.replications["local_level"][1::2], sidak_level(3))
    assert any(note.startswith("Run anew") and named in note for note in grown.notes)
    assert grown.replications["seconds"][:20:2].equals(first.replications["seconds"][::2])
    assert_frame_equal(mtframe.load("out").replications, grown.replications)
    assert len(list(Path("out/outdated").iterdir())) == 2


SIMPLE = "import functools, glob, os, numpy as np\nfrom mtframe import curves\n{}\nclass Idea:\n"
SIMPLE += "    def fit(self, null, rng):\n        return curves.from_effective_tests(float(k()), null.m)"


@pytest.mark.parametrize(
    "style",
    [
        "STATE = {'k': K, 'calls': 0}\ndef k():\n    STATE['calls'] += 1\n    return STATE['k']",
        "@functools.singledispatch\ndef j(x): ...\nj.register(int)(lambda x: K)\nk = lambda: j(3)",
        "def k(): return k.value\nk.value = K",
        "os.environ['SOME_TESTS'] = 'K'\nk = lambda: os.environ['SOME_TESTS']",
        "class Own(dict):\n    def k(self): return K\nOWN = Own(a=1)\nk = lambda: OWN.k()",
        "j = np.frompyfunc(lambda x: K * x, 1, 1)\nk = lambda: j(1)",
        "[open(f'{i}.in', 'w').close() for i in range(K)]\nk = lambda: len(glob.glob('*.in'))",
        "import math\nF = [math.factorial(2000), K]\nk = lambda: F[1]",
        "np.savez('a.npz', k=K, o=np.array([{}]))\nZ = np.load('a.npz')\nk = lambda: Z['k']",
        "import polars as pl\nopen('t.csv', 'w').write('k\\nK')\n"
        "k = lambda n='t': pl.read_csv(n + '.csv')[0, 0]",
    ],
)
def test_what_cannot_be_traced_is_sampled_again(style, monkeypatch):
    monkeypatch.setenv("SOME_TESTS", "")
    for tests in (2, 5):
        again = run([defined(SIMPLE.format(style.replace("K", str(tests))))["Idea"]()])
        assert_allclose(again.replications["local_level"], sidak_level(tests))


@pytest.mark.parametrize("replications", [10, 15], ids=["resumed", "grown"])
def test_a_slight_change_in_a_file_that_scipy_opens_is_seen(replications):
    """SciPy adds the suffix, so no text names the file. The change is too small to alter a count."""

    class Shifted:
        def simulate(self, rng):
            shift = loadmat("effect")["shift"].item()
            return Replicate(Problem.from_pvalues(special.ndtr(rng.normal(size=4) - shift)), np.arange(4) < 0)

    savemat("effect.mat", {"shift": 2.0})
    first, before = run("bonferroni", Shifted()), chunks()
    assert not run("bonferroni", Shifted()).notes
    savemat("effect.mat", {"shift": 2.001})
    again = run("bonferroni", Shifted(), replications=replications)
    assert again.replications["power"][:10].equals(first.replications["power"])
    assert "other numbers: bonferroni." in "".join(again.notes)
    assert set(chunks("outdated").values()) == set(before.values())
    savemat("effect.mat", {"shift": 4.0})
    again, fresh = (run("bonferroni", Shifted(), out, replications=replications) for out in ("out", None))
    assert_frame_equal(numbers(again), numbers(fresh))


def test_an_edit_that_acts_outside_the_sample_is_seen():
    """It acts in one replication of the ten, which is not among the first two of a chunk."""
    source = IDEA.replace("rng.random(6))", "np.where((p := rng.random(6)) == RARE, 0, p))") + "RARE = 2"
    assert run("bonferroni", defined(source)["Study"]()).replications["fwer"][4] == 0
    rare = float(np.random.default_rng([1, 4]).random())
    edited = defined(source.replace("RARE = 2", f"RARE = {rare!r}"))["Study"]()
    assert run("bonferroni", edited).replications["fwer"][4] == 1


def test_a_global_that_the_code_does_not_use_is_no_source():
    for unused in (1, 2):
        assert not run([defined(SIMPLE.format(f"m = {unused}\nk = lambda: 6"))["Idea"]()]).notes


def test_what_changes_no_number_replaces_nothing():
    script = defined()
    run([script["Idea"]()])
    before = chunks()
    edited = "# A comment\nUNUSED = 2\n" + IDEA.replace("Remarks.", "Other remarks.").replace("< 99", "< 3")
    for names in (script, defined(edited)):
        assert not run([names["Idea"]()]).notes
    assert chunks() == before
    assert len(Path("calls.log").read_text()) == 10 + 2 * 4  # each later run replays two of each chunk


def test_another_process_resumes_a_scripts_folder():
    Path("script.py").write_text(
        IDEA
        + """
import mtframe
from statsmodels.distributions.copula.api import GaussianCopula
from mtframe_scenarios import FromCopula
mtframe.compare(FromCopula(GaussianCopula(0.5)), Idea(), replications=5, n_jobs=1, rng=1, out="out")
"""
    )
    runpy.run_path("script.py", run_name="__main__")
    before = chunks()
    subprocess.run([sys.executable, "script.py"], check=True)
    assert chunks() == before


def test_an_edited_scenario_outdates_every_method():
    run(["sidak", "bonferroni"], defined()["Study"]())
    edited = defined(IDEA.replace("random(6)), np.arange(6)", "random(2)), np.arange(2)"))["Study"]()
    assert_allclose(run(["sidak", "bonferroni"], edited).summary["local_level"], [sidak_level(2), 0.025])


@pytest.mark.parametrize(
    "lines",
    [
        """scenario = "two-groups(m=3)"\nmethods = ["empirical[sampler=copula(correlation='r.csv')]"]""",
        """scenario = "correlated(correlation='r.csv')"\nmethods = ["true"]""",
    ],
)
def test_a_file_beside_a_study_file_outdates_what_reads_it(lines, cli):
    Path("study").mkdir()
    Path("study/s.toml").write_text(f"{lines}\nreplications = 3")
    for rho in (0, 0.95):
        pd.DataFrame(np.where(np.eye(3), 1, rho)).to_csv("study/r.csv", index=False)
        done = cli("compare", "study/s.toml", "--out", "out", "--n-jobs", 1)
    assert "r.csv changed" in done.err
    cli("compare", "study/s.toml", "--out", "fresh", "--n-jobs", 1)
    assert_frame_equal(numbers(mtframe.load("out")), numbers(mtframe.load("fresh")))


def test_a_file_in_a_scenarios_sampler_outdates_it():
    options = {"scenario": "two-groups(m=3)", "params": {"sampler": "copula(correlation='r.csv')"}}
    for rho in (0, 0.95):
        pd.DataFrame(np.where(np.eye(3), 1, rho)).to_csv("r.csv", index=False)
        again = run("empirical", **options)
    assert_frame_equal(numbers(again), numbers(run("empirical", out=None, **options)))


@pytest.mark.parametrize("has_sources", [True, False])
def test_records_are_kept_only_if_they_come_out_the_same(has_sources):
    expected = run(["gnz", "pairwise"], replications=40)
    for path in Path("out/replications").iterdir():  # as if pairwise had been corrected since
        with np.load(path) as stored:
            arrays = dict(stored)
        arrays["measures"][:, 1, 0] *= 1.001
        np.savez(path, **arrays)
    if not has_sources:
        manifest = json.loads(Path("out/study.json").read_text())
        del manifest["sources"]
        Path("out/study.json").write_text(json.dumps(manifest))
    again = run(["gnz", "pairwise"], replications=40)
    assert_frame_equal(numbers(again), numbers(expected))
    assert again.summary["seconds"][0] == expected.summary["seconds"][0]
    assert "other numbers: pairwise." in "".join(again.notes)
    before = chunks()
    assert not run(["gnz", "pairwise"], replications=40).notes
    assert chunks() == before


def test_being_interrupted_while_records_are_set_aside_mixes_and_loses_none():
    first = run(["gnz", defined()["Idea"]()], out="first")
    Path("share.txt").write_text("0.5")
    for out in interruptions(Path("first"), lambda out: run(["gnz", defined()["Idea"]()], out=out)):
        again = run(["gnz", defined()["Idea"]()], out=out).replications
        assert_allclose(again["local_level"][1::2], sidak_level(3))
        assert again["seconds"][::2].equals(first.replications["seconds"][::2])
        assert len(list((out / "outdated").iterdir())) == 2


def test_a_second_run_is_refused_while_one_is_live():
    class Intruder:
        def fit(self, null, rng):
            run("sidak", alpha=0.05)

    (error,) = run([Intruder()], replications=1).summary["error"]
    assert "Another run is using out" in error
    assert run("sidak").summary["replications"].item() == 10


def test_a_chunk_of_another_study_is_not_read():
    run("bonferroni")
    run("bonferroni", out="other", alpha=0.01)
    shutil.copy(min(Path("other/replications").iterdir()), "out/replications")
    assert mtframe.load("out").summary["replications"].item() == 5
    assert_allclose(run("bonferroni").replications["local_level"], 0.05 / 6)


def test_a_failure_is_tried_again(monkeypatch):
    class Hungry:
        def fit(self, null, rng):
            if os.environ.get("SHORT_OF_MEMORY") and null.pvalues[0, 0] < 0.5:
                raise MemoryError
            return mtframe.curves.from_effective_tests(null.m, null.m)

    with monkeypatch.context() as patch:
        patch.setenv("SHORT_OF_MEMORY", "yes")
        first = run(["sidak", Hungry()]).replications
    assert 0 < (first["error"] != "").sum() < 10
    for again in (run(["sidak", Hungry()]), mtframe.load("out")):
        assert again.summary["failures"].tolist() == [0, 0]
        assert again.replications["seconds"][first["error"] == ""].equals(first["seconds"].dropna())


def write_idea(place, share, imports, use="SHARE"):
    Path(place).mkdir(exist_ok=True)
    Path(place, "own_constants.py").write_text(f"SHARE = {share}\n")
    top, late = ("", imports) if imports.startswith(" ") else (imports, "")
    Path(place, "idea.py").write_text(
        f"from mtframe import curves\n{top}\nclass Idea:\n    def fit(self, null, rng):\n{late}\n"
        f"        return curves.from_effective_tests({use} * null.m, null.m)\n"
    )
    return f"{place}/idea.py:Idea"


@pytest.mark.parametrize(
    ("imports", "use"),
    [("from own_constants import SHARE", "SHARE"), ("import own_constants", "own_constants.SHARE")],
)
def test_each_file_has_its_own_neighbours_and_an_edit_to_one_is_seen(imports, use):
    for shares in ([1.0, 0.5], [0.5, 0.5]):
        methods = [write_idea(place, share, imports, use) for place, share in zip("ab", shares, strict=True)]
        assert_allclose(run(methods, n_jobs=2).summary["local_level"], sidak_level(6 * np.array(shares)))
    assert "own_constants" not in sys.modules


def test_a_neighbour_that_is_imported_late_works_or_is_refused(monkeypatch):
    methods = [write_idea(place, 0.5, "        from own_constants import SHARE") for place in "ab"]
    with pytest.raises(mtframe.InputError, match="Move that import to the top"):
        run(methods)
    for share in (0.5, 1.00001):
        write_idea("a", share, "        from own_constants import SHARE")
        assert_allclose(run(methods[:1]).summary["local_level"], sidak_level(min(6 * share, 6)))
        del sys.modules["own_constants"]
