"""The studies behind `tests/data/format-2`, which `python -m compatibility.folders` wrote on release 1f4df57.

It runs in `tests`, and fills that folder if it holds only `study.toml`.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mtframe
from compatibility.program import command
from compatibility.surface import built_in
from mtframe_archimedean import Pairwise
from mtframe_calibrators import Fdp, KFwer, StepDown
from mtframe_linear import Classical
from mtframe_rank import Rank
from mtframe_resampling import Bootstrap, Empirical, Permutation, Wild
from mtframe_scenarios import OwnTable

STORED = Path(__file__).parents[1] / "data/format-2"

# A key hashes what a scenario derives from its options, so these give the same bits on any machine.
TABLE = pd.DataFrame(np.arange(96).reshape(32, 3) ** 3 % 101, columns=list("abc")).assign(arm=["p", "q"] * 16)
REQUIRED = {
    "table": {"data": TABLE, "group": "arm"},
    "correlated": {"correlation": np.eye(3)},
    "copula": {"correlation": 0.5},
}
SCENARIO_FOR = {"glm": "events", "correlation": "correlations"}


def compare_objects(folder, replications=5, further=()):
    scenario = OwnTable(data=TABLE, group="arm", n_resamples=39, effect=1.2)
    methods = [
        mtframe.Method(Empirical(), StepDown()),
        mtframe.Method(Empirical(), KFwer(k=2), statistic=Rank(), sampler=Permutation()),
        mtframe.Method("empirical", Fdp(gamma=0.2), statistic="classical", sampler="wild"),
        mtframe.Method(Pairwise(n_pairs=2), statistic=Classical(), sampler=[Wild(), Bootstrap(False)]),
        Pairwise(n_pairs=3),
        *further,
    ]
    return mtframe.compare(scenario, methods, replications=replications, n_jobs=1, rng=3, out=folder)


def folder_key(kind, name, factory, folder):
    """The name under which a folder stores the records of this plugin's object."""
    plugin = factory(**REQUIRED.get(name, {}))
    if kind == "scenario":
        scenario, method = plugin, "bonferroni"
    else:
        scenario = f"{SCENARIO_FOR.get(name, 'two-groups')}(n_resamples=19)"
        method = mtframe.Method(**{"estimator": "bonferroni", kind: plugin})
    mtframe.compare(scenario, [method], replications=1, n_jobs=1, rng=1, out=folder)
    (sweep,) = json.loads((folder / "study.json").read_text())["study"]["sweeps"]
    return sweep["settings" if kind == "scenario" else "methods"][0]["key"]


def record():
    compare_objects(STORED / "from-objects")
    command(f"compare {STORED / 'study.toml'} --out {STORED / 'results'} --n-jobs 1")
    for folder in (STORED / "from-objects", STORED / "results"):
        shutil.rmtree(folder / "figures")
        shutil.rmtree(folder / "tables")
        (folder / "report.html").unlink()
    with tempfile.TemporaryDirectory() as scratch:
        keys = {
            f"{kind} {name}": folder_key(kind, name, factory, Path(scratch, kind, name))
            for kind, name, factory in built_in()
            if (kind, name) != ("statistic", "models")
        }
    (STORED / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")


if __name__ == "__main__":
    record()
