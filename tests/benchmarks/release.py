"""Today's code against the first release's, each in a process of its own, taking turns."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import seconds, speedup

import obvious

RELEASE = "81c91b1"
WORKER = f"""
import sys, mtframe, numpy as np, pandas as pd
from mtframe import analyze
normal = np.random.default_rng(0).standard_normal
golub = pd.read_csv({str(obvious.REFERENCE_DATA / "golub.csv")!r})
genes, covariates = golub.iloc[:, 1:].to_numpy(), normal((38, 3))
tall, small = normal((200_000, 20)), normal((50, 20))
classical = {{"statistic": "classical"}} if hasattr(mtframe, "analyze_models") else {{}}
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""
# Each work, with the least that the release's time over today's should be.
WORKS = {
    "leukaemia, permutations": ("analyze(golub, group='leukemia', sampler='permutation', rng=0)", 1.3),
    "leukaemia, the default": ("analyze(golub, group='leukemia', rng=0)", 0.5),
    "leukaemia, sign flips": ("analyze(genes, sampler='wild', rng=0)", 1),
    "leukaemia, covariates": (
        "analyze(golub, group='leukemia', covariates=covariates, sampler='permutation', rng=0, **classical)",
        1,
    ),
    "100 small tables, the default": (
        "for _ in range(100): analyze(small, group=np.arange(50) < 20, n_resamples=199, rng=0)",
        0.5,
    ),
    "200,000 rows": ("analyze(tall, group=np.arange(200_000) % 2, n_resamples=999, rng=0)", 4),
}


@contextlib.contextmanager
def installed_release():
    """The environment variables under which Python imports the release, taken from the git history."""
    with tempfile.TemporaryDirectory() as folder:
        archive, source, target = (Path(folder, name) for name in ("release.zip", "source", "installed"))
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=obvious.REPOSITORY, check=True)
        shutil.unpack_archive(archive, source)
        install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source]
        subprocess.run(install, check=True, capture_output=True)
        yield {"PYTHONPATH": str(target), "PYTHONSAFEPATH": "1"}


def _worker(environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen([sys.executable, "-c", WORKER], env=os.environ | environment, **pipes)


def _turn(worker, code):
    def run():
        print(code, file=worker.stdin)
        assert worker.stdout.readline(), "the worker died"

    return run


def against_release():
    if not (obvious.REFERENCE_DATA / "golub.csv").exists():
        yield "skipped: set MTFRAME_REFERENCE_DATA to the folder that holds golub.csv"
        return
    with installed_release() as environment, _worker({}) as today, _worker(environment) as released:
        for name, (code, target) in WORKS.items():
            repeats = 2 if "tall" in code else 9
            yield speedup(name, *seconds(_turn(today, code), _turn(released, code), repeats=repeats), target)
