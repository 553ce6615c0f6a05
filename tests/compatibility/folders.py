"""The studies behind `tests/data/format-2`, as release 1f4df57 and, in its subfolder, e8bd3ee wrote them.

`python -m compatibility.folders RELEASE` runs in `tests`, and fills that release's folder if it holds only
the study's files. It records the keys that no earlier release has.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mtframe
from compatibility.more_extensions import Cauchy, MedianMinimum, PrimaryFirst
from compatibility.program import command
from compatibility.surface import built_in
from mtframe_archimedean import Pairwise
from mtframe_calibrators import Fdp, Fdr, KFwer, StepDown
from mtframe_combiners import ClusterMass, Sets
from mtframe_graphs import Graph
from mtframe_linear import Classical, Moderated
from mtframe_rank import Rank
from mtframe_resampling import Bootstrap, Empirical, Permutation, Weibull, Wild
from mtframe_rivals import Effective
from mtframe_scenarios import InSets, OwnTable

STORED = Path(__file__).parents[1] / "data/format-2"
HOMES = {"1f4df57": STORED, "e8bd3ee": STORED / "e8bd3ee"}

# A key hashes what a scenario derives from its options, so these give the same bits on any machine.
TABLE = pd.DataFrame(np.arange(96).reshape(32, 3) ** 3 % 101, columns=list("abc")).assign(arm=["p", "q"] * 16)
REQUIRED = {
    "table": {"data": TABLE, "group": "arm"},
    "correlated": {"correlation": np.eye(3)},
    "copula": {"correlation": 0.5},
    "graph": {"weights": {0: 0.75, 1: 0.25}, "edges": {0: {1: 1}}},
    "sequence": {"order": [1, 0]},
    "gates": {"families": [[0], [1, 2]]},
    "sets": {"sets": {"first": [0, 1], "second": [1, 2]}},
    "function": {"function": np.mean},
}
SCENARIO_FOR = {"glm": "events", "correlation": "correlations", "function": "one-sample"}


def objects_of_1f4df57():
    scenario = OwnTable(data=TABLE, group="arm", n_resamples=39, effect=1.2)
    methods = [
        mtframe.Method(Empirical(), StepDown()),
        mtframe.Method(Empirical(), KFwer(k=2), statistic=Rank(), sampler=Permutation()),
        mtframe.Method("empirical", Fdp(gamma=0.2), statistic="classical", sampler="wild"),
        mtframe.Method(Pairwise(n_pairs=2), statistic=Classical(), sampler=[Wild(), Bootstrap(False)]),
        Pairwise(n_pairs=3),
    ]
    return scenario, methods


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
    return InSets(sizes=(2, 3), n_resamples=59), methods


def compare_objects(release, folder, replications=5, further=()):
    scenario, methods = {"1f4df57": objects_of_1f4df57, "e8bd3ee": objects_of_e8bd3ee}[release]()
    methods += further
    return mtframe.compare(scenario, methods, replications=replications, n_jobs=1, rng=3, out=folder)


def stored_keys():
    files = [file for home in HOMES.values() if (file := home / "keys.json").exists()]
    return {plugin: key for file in files for plugin, key in json.loads(file.read_text()).items()}


def folder_key(kind, name, factory, folder):
    """The name under which a folder stores the records of this plugin's object."""
    plugin = factory(**REQUIRED.get(name, {}))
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
    home, known = HOMES[release], {*stored_keys(), "statistic models"}
    compare_objects(release, home / "from-objects")
    command(f"compare {home / 'study.toml'} --out {home / 'results'} --n-jobs 1")
    for folder in (home / "from-objects", home / "results"):
        shutil.rmtree(folder / "figures")
        shutil.rmtree(folder / "tables")
        (folder / "report.html").unlink()
    with tempfile.TemporaryDirectory() as scratch:
        keys = {
            f"{kind} {name}": folder_key(kind, name, factory, Path(scratch, kind, name))
            for kind, name, factory in built_in()
            if f"{kind} {name}" not in known
        }
    (home / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
