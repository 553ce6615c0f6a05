"""The studies behind the folders in `tests/data/format-1` and `format-2`, by the release that wrote them.

To store a release's folders, add it here and put a `study.toml` in its home. Then, with that release
installed, run `python -m compatibility.folders RELEASE` in `tests`. It also records the keys that no earlier
release has.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mtframe
from compatibility.own_plugins import Cauchy, Least, MedianMinimum, PrimaryFirst
from mtframe.extend import create
from mtframe_archimedean import Pairwise
from mtframe_calibrators import Fdp, Fdr, KFwer, StepDown
from mtframe_combiners import ClusterMass, Sets
from mtframe_functions import Function
from mtframe_graphs import Graph
from mtframe_linear import Classical, Moderated
from mtframe_rank import Rank
from mtframe_resampling import Bootstrap, Empirical, Permutation, Weibull, Wild
from mtframe_rivals import Effective
from mtframe_scenarios import Correlated, InSets, OwnTable, TwoGroups

DATA = Path(__file__).parents[1] / "data"
HOMES = {
    "81c91b1": DATA / "format-1",
    "1f4df57": DATA / "format-2",
    "e8bd3ee": DATA / "format-2/e8bd3ee",
    "b786da0": DATA / "format-2/b786da0",
}

# A key hashes what a scenario derives from its options, so these give the same bits on any machine.
TABLE = pd.DataFrame(np.arange(96).reshape(32, 3) ** 3 % 101, columns=list("abc")).assign(arm=["p", "q"] * 16)
REQUIRED = {
    "table": lambda: OwnTable(data=TABLE, group="arm"),
    "correlated": lambda: Correlated(correlation=np.eye(3)),
    "copula": lambda: create("sampler", "copula(correlation=0.5)"),
    "graph": lambda: Graph({0: 0.75, 1: 0.25}, {0: {1: 1}}),
    "sequence": lambda: create("calibrator", "sequence(order=[1, 0])"),
    "gates": lambda: create("calibrator", "gates(families=[[0], [1, 2]])"),
    "sets": lambda: Sets(sets={"first": [0, 1], "second": [1, 2]}),
    "function": lambda: Function(function=np.mean),
}
SCENARIO_FOR = {"glm": "events", "correlation": "correlations", "function": "one-sample"}


def objects_of_81c91b1():
    methods = [mtframe.Method(Pairwise(n_pairs=2), "step-down"), mtframe.Method("empirical")]
    return TwoGroups(m=3, n_resamples=39, sampler="wild"), methods, {}


def objects_of_1f4df57():
    scenario = OwnTable(data=TABLE, group="arm", n_resamples=39, effect=1.2)
    methods = [
        mtframe.Method(Empirical(), StepDown()),
        mtframe.Method(Empirical(), KFwer(k=2), statistic=Rank(), sampler=Permutation()),
        mtframe.Method("empirical", Fdp(gamma=0.2), statistic="classical", sampler="wild"),
        mtframe.Method(Pairwise(n_pairs=2), statistic=Classical(), sampler=[Wild(), Bootstrap(False)]),
        Pairwise(n_pairs=3),
    ]
    return scenario, methods, {}


def objects_of_e8bd3ee():
    """Three of the classes are the user's own."""
    methods = [
        mtframe.Method(Weibull(accurate=False), StepDown(), statistic=Moderated()),
        mtframe.Method(Empirical(), Graph({"set1_0": 1}, {"set1_0": {"set1_1": 0.5, "set0_0": 0.5}})),
        mtframe.Method(Effective("galwey"), Graph.gates([["set1_0", "set1_1"], ["set0_0"]])),
        mtframe.Method("bonferroni", Fdr(adaptive=True)),
        mtframe.Method(Empirical(), combine=Sets(separator="_", test="max")),
        mtframe.Method(Empirical(), combine=ClusterMass(threshold=0.1)),
        mtframe.Method(Empirical(), combine=Cauchy(largest=0.9)),
        mtframe.Method(MedianMinimum(share=0.8), PrimaryFirst("set1_1")),
    ]
    return InSets(sizes=(2, 3), n_resamples=59), methods, {}


def objects_of_b786da0():
    """With labels, several scenarios, fits' parameters and the user's own measures."""
    methods = {
        "Pairs": mtframe.Method(Pairwise(n_pairs=2), StepDown()),
        "Tail": Weibull(),
        "Mine": MedianMinimum(share=0.8),
    }
    scenarios = {
        "Two groups": TwoGroups(m=4, n_resamples=59),
        "Own": OwnTable(data=TABLE, group="arm", n_resamples=59),
    }
    return scenarios, methods, {"measures": Least()}


def compare_objects(release, folder, replications, further=()):
    scenario, methods, options = globals()[f"objects_of_{release}"]()
    methods = (
        methods | {each: each for each in further} if isinstance(methods, dict) else [*methods, *further]
    )
    return mtframe.compare(
        scenario, methods, replications=replications, n_jobs=1, rng=3, out=folder, **options
    )


def plan_power(folder, replications):
    return mtframe.power(
        TABLE[["a", "b"]],
        {"a": 20},
        n=20,
        n_resamples=59,
        replications=replications,
        n_jobs=1,
        rng=3,
        out=folder,
    )


def command(line, folder=None):
    return subprocess.check_output([sys.executable, "-m", "mtframe", *line.split()], cwd=folder, text=True)


def built_in():
    """The kind and name of each built-in plugin."""
    rows = map(str.split, command("plugins").splitlines())
    return [" ".join(row[:2]) for row in rows if row[2:3] == ["mtframe"]]


def stored_keys():
    files = [file for home in HOMES.values() if (file := home / "keys.json").exists()]
    return {plugin: key for file in files for plugin, key in json.loads(file.read_text()).items()}


def folder_key(kind_and_name, folder):
    """The name under which a folder stores the records of this plugin's object."""
    kind, name = kind_and_name.split()
    plugin = REQUIRED[name]() if name in REQUIRED else create(kind, name)
    if kind == "scenario":
        scenario, method = plugin, "bonferroni"
    else:
        options = ", randomized=True" if name == "adaptive" else ""
        scenario = f"{SCENARIO_FOR.get(name, 'two-groups')}(n_resamples=19{options})"
        method = mtframe.Method(
            **{"estimator": "bonferroni", "combine" if kind == "combiner" else kind: plugin}
        )
    mtframe.compare(scenario, [method], replications=1, n_jobs=1, rng=1, out=folder)
    (sweep,) = json.loads((folder / "study.json").read_text())["study"]["sweeps"]
    return sweep["settings" if kind == "scenario" else "methods"][0]["key"]


def record(release):
    """A run checks two replications of each chunk, so with only two it sees any later change of digits."""
    home, known = HOMES[release], {*stored_keys(), "statistic models"}
    compare_objects(release, home / "from-objects", 2)
    plan_power(home / "power", 2)
    command("compare study.toml --out results --replications 2 --n-jobs 1", home)
    for folder in [manifest.parent for manifest in home.rglob("study.json")]:
        for part in ("figures", "tables"):
            shutil.rmtree(folder / part, ignore_errors=True)
        for part in ("report.html", ".lock"):
            (folder / part).unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        keys = {each: folder_key(each, Path(scratch, each)) for each in built_in() if each not in known}
    (home / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
