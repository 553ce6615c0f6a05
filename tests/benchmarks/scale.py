"""Peak memory on large tables, and how time grows."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import seconds, speedup

import mtframe
from mtframe_archimedean import family_generator

TWO_GROUPS = "group=np.arange(rows) % 2"
# Not ru_maxrss, which a child inherits from its parent.
GIB = 'int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 2**20'
PEAK = f"""
import re, sys, time
import numpy as np, mtframe
rows, m, draws = map(int, sys.argv[1:4])
data = np.random.default_rng(0).standard_normal((rows, m))
start = time.perf_counter()
eval("mtframe.analyze(data, n_resamples=draws, rng=0, " + sys.argv[4] + ")")
print({GIB}, time.perf_counter() - start)
"""
COMMAND_PEAK = f"import atexit, re; atexit.register(lambda: print({GIB})); import mtframe.__main__"


def peak_of(size, options=TWO_GROUPS):
    return map(float, subprocess.check_output([sys.executable, "-c", PEAK, *map(str, size), options]).split())


def within(peak, limit):
    return f"{peak:.2f} GiB at peak (limit {limit}, {'met' if peak < limit else 'MISSED'})"


def memory():
    if sys.platform != "linux":
        yield "skipped: peaks are read from Linux's /proc"
        return
    for size, limit in (((60, 100_000, 9999), 1), ((60, 1_000_000, 999), 2.5), ((1_000_000, 20, 999), 1)):
        peak, elapsed = peak_of(size)
        yield (
            "{:,} rows × {:,} outcomes × {:,} draws: ".format(*size)
            + f"{within(peak, limit)}, {elapsed:.1f} s"
        )
    with tempfile.TemporaryDirectory() as folder:
        values = np.random.default_rng(0).standard_normal((1_000_000, 20))
        table = pd.DataFrame(values).add_prefix("y").assign(arm=["control", "treated"] * 500_000)
        table.to_csv(path := Path(folder, "table.csv"), index=False)
        flags = ["analyze", path, "--group", "arm", "--n-resamples", "999"]
        peak = float(subprocess.check_output([sys.executable, "-c", COMMAND_PEAK, *flags]).split()[-1])
        yield f"the same from a CSV of {path.stat().st_size / 2**20:.0f} MiB: {within(peak, 1)}"


def combined():
    sets = "{s: np.random.default_rng(s).choice(m, 15 + s % 200, False) for s in range(5000)}"
    works = {
        "TFCE of 24 × 200,000 points, 999 draws": ((24, 200_000, 999), "combine='tfce(shape=[50, 50, 80])'"),
        "5,000 sets of 40 × 20,000 genes, 9,999 draws": (
            (40, 20_000, 9999),
            f"{TWO_GROUPS}, combine=__import__('mtframe_combiners').Sets({sets})",
        ),
    }
    for name, (size, options) in works.items():
        peak, elapsed = peak_of(size, options)
        yield f"{name}: {within(peak, 1)}, {elapsed:.1f} s"


def randomized():
    options = f"{TWO_GROUPS}, randomized=True"
    peak_of((60, 2000, 99), options)  # compiles
    (memory, time), (own_memory, own_time) = (
        peak_of((60, 100_000, 9999)),
        peak_of((60, 100_000, 9999), options),
    )
    yield f"60 × 100,000: {own_time / time:.2f}× the default's time, {own_memory / memory:.2f}× its memory"


def error_rates():
    size = (60, 100_000, 9999)
    _, default = peak_of(size)
    for calibrator in ("k-fwer(k=5)", "fdr", "fdp"):
        peak, elapsed = peak_of(size, f"{TWO_GROUPS}, method='empirical+{calibrator}'")
        yield f"{speedup(f'{calibrator} / the default', elapsed, default, 0.25)}; {within(peak, 1)}"


def correlations():
    _, default = peak_of((100, 300 * 299 // 2, 9999))
    peak, elapsed = peak_of((100, 300, 9999), "statistic='correlation'")
    yield f"{speedup('300 variables / as many plain outcomes', elapsed, default, 0.5)}; {within(peak, 1)}"


def _default(rows, m, draws):
    data = np.random.default_rng(0).standard_normal((rows, m))
    return functools.partial(mtframe.analyze, data, group=np.arange(rows) % 2, n_resamples=draws, rng=0)


def _estimator(name, draws, m):
    rng = np.random.default_rng(0)
    null = family_generator("gumbel", 0.5).draw(draws, m, rng)
    return functools.partial(mtframe.adjust, rng.random(m), null, method=name, rng=0)


def growth():
    for what, small, large in (
        ("rows, from 200", (200, 2000, 4999), (2000, 2000, 4999)),
        ("rows, from 100,000", (100_000, 20, 199), (1_000_000, 20, 199)),
        ("hypotheses, from 5,000", (60, 5000, 4999), (60, 50_000, 4999)),
        ("draws, from 4,999", (60, 5000, 4999), (60, 5000, 49_999)),
    ):
        before, after = seconds(_default(*small), _default(*large), repeats=3)
        yield f"default, 10× the {what}: {after / before:.1f}× the time ({before:.3g} s to {after:.3g} s)"
    for name in ("gnz", "pairwise"):
        sizes = ((1000, 300), (10_000, 300), (1000, 3000), (10_000, 3000))
        base, draws, wide, both = seconds(*(_estimator(name, *size) for size in sizes), repeats=3)
        yield (
            f"{name}, from B = 1,000 and m = 300 ({base:.3g} s): 10× B takes {draws / base:.1f}×, "
            f"10× m {wide / base:.1f}×; B = 10,000 with m = 3,000 takes {both:.3g} s"
        )
