"""The command line from start to end."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import seconds, speedup


def _once(*arguments, **environment):
    command = [sys.executable, "-m", "mtframe", *map(str, arguments)]

    def run():
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)

    return seconds(run, repeats=1, warm_up=False)[0]


def start_up():
    yield f"mtframe --help: {_once('--help'):.2f} s"
    with tempfile.TemporaryDirectory() as folder:
        for name, command in (("demo", ["demo"]), ("gnz", ["analyze", _table(folder), "--method", "gnz"])):
            first, later = (_once(*command, NUMBA_CACHE_DIR=f"{folder}/{name}") for _ in range(2))
            yield f"{name}: {first:.1f} s on the first run, which compiles; {later:.1f} s afterwards"


def _table(folder):
    from statsmodels.datasets import elnino

    elnino.load_pandas().data.diff().iloc[1:, 1:].to_csv(path := Path(folder, "table.csv"), index=False)
    return path


def reproduction():
    with tempfile.TemporaryDirectory() as folder:
        _once("reproduce", "--replications", 1, "--out", f"{folder}/warm-up")
        two, one = (_once("reproduce", "--n-jobs", jobs, "--out", f"{folder}/{jobs}") for jobs in (2, 1))
        yield speedup("two processes / one", two, one, 1.8)
        first, second = (
            pd.read_csv(f"{folder}/{jobs}/summary.csv").drop(columns="seconds") for jobs in (1, 2)
        )
        yield f"identical numbers: {first.equals(second)}; failed replications: {first['failures'].sum()}"
