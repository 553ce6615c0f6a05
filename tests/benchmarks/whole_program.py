"""The command line from start to end."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from release import installed_release
from timing import seconds, slowdown, speedup


def _process(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return functools.partial(
        subprocess.run, command, check=True, capture_output=True, env=os.environ | environment
    )


def _once(*arguments, **environment):
    return seconds(_process("-m", "mtframe", *arguments, **environment), repeats=1, warm_up=False)[0]


def start_up():
    yield f"mtframe --help: {_once('--help'):.2f} s"
    with tempfile.TemporaryDirectory() as folder:
        (six := Path(folder, "p.csv")).write_text("p\n0.004\n0.01\n0.02\n0.03\n0.2\n0.5\n")
        rivals = _process("-m", "mtframe", "adjust", six), _process("-c", "import pandas, scipy.special")
        yield slowdown(
            "adjust on six p-values / importing pandas and scipy.special", *seconds(*rivals, repeats=9), 1.5
        )
        for name, command in (("demo", ["demo"]), ("gnz", ["analyze", _table(folder), "--method", "gnz"])):
            first, later = (_once(*command, NUMBA_CACHE_DIR=f"{folder}/{name}") for _ in range(2))
            yield f"{name}: {first:.1f} s on the first run, which compiles; {later:.1f} s afterwards"


def _table(folder):
    from statsmodels.datasets import elnino

    elnino.load_pandas().data.diff().iloc[1:, 1:].to_csv(path := Path(folder, "table.csv"), index=False)
    return path


def reproduction():
    with tempfile.TemporaryDirectory() as folder, installed_release() as release:
        times = []
        for name, environment in (("today", {}), ("release", release)):
            _once("reproduce", "--replications", 1, "--out", f"{folder}/{name}-warm-up", **environment)
            times.append(_once("reproduce", "--out", f"{folder}/{name}", **environment))
        yield speedup("the paper's reproduction / the first release's", *times, 1.5)
        yield f"failed replications: {pd.read_csv(f'{folder}/today/summary.csv')['failures'].sum()}"
