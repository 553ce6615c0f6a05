import gc
import gzip
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mtframe
from mtframe._null.law import Law
from mtframe.extend import NullSample, Observed, Problem, compiled, progress, read_table, require_memory


def double(x):
    return 2 * x


def test_a_kernel_is_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled(double)(2) == 4
    assert any(tmp_path.rglob("*.nbc"))


def test_a_kernel_runs_where_nothing_is_writable(monkeypatch):
    def denied(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", denied)  # Numba's probe of each cache folder
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert compiled(double)(2) == 4


@pytest.mark.parametrize("edited", ["factor * x", "FACTOR * x", "constants.FACTOR * x"])
def test_a_cached_kernel_follows_the_kernels_and_constants_of_other_files(edited, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    opening = "from mtframe.extend import compiled\n"
    (tmp_path / "caller.py").write_text(
        f"{opening}from callee import inner\n@compiled\ndef outer(x):\n    return inner(x)\n"
    )
    for factor in (2, 3):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}\n")
        (tmp_path / "callee.py").write_text(
            f"{opening}import constants\nfrom constants import FACTOR\n"
            f"@compiled\ndef inner(x):\n    return {edited.replace('factor', str(factor))}\n"
        )
        importlib.invalidate_caches()
        assert importlib.import_module("caller").outer(1) == factor
        del sys.modules["caller"], sys.modules["callee"], sys.modules["constants"]


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def for_each_draw(function, n_draws):
    """A pass over the draws 0, 1, 2 and so on, each in a block of its own."""
    null = NullSample.from_blocks(lambda: ([[i / n_draws]] for i in range(n_draws)), n_draws, 1)
    return null.reduce(lambda block: [function(round(block[0, 0] * n_draws))]).tolist()


def test_threads_keep_order_share_the_cores_and_restore_blas():
    with threadpool_limits(2):
        assert for_each_draw(double, 50) == list(range(0, 100, 2))
        assert for_each_draw(lambda _: blas_threads(), 3) == [{1}] * 3
        assert threading.get_ident() not in for_each_draw(lambda _: threading.get_ident(), 9)
        assert blas_threads() == {2}
    with threadpool_limits(1):
        assert set(for_each_draw(lambda _: threading.get_ident(), 9)) == {threading.get_ident()}


def test_an_interruption_leaves_the_rest_of_the_work_undone():
    started = []

    def work(draw):
        started.append(draw)
        raise KeyboardInterrupt

    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        for_each_draw(work, 1000)
    assert len(started) <= 4


def test_other_threads_drop_their_batch_once_a_pass_has_failed(rng):
    """Each of the two batches has several tiles. The first batch fails while the second is in its first."""
    started, go_on, tiles = threading.Event(), threading.Event(), []

    def tile(batch, hypotheses):
        if len(batch) == 512:
            started.wait(60)
            raise ZeroDivisionError
        if len(batch) == 188:
            tiles.append(threading.current_thread())
            started.set()
            go_on.wait(60)
        return np.ones((len(hypotheses), len(batch)))

    kernel = SimpleNamespace(
        observed=Observed(name="z", statistic=np.ones(10_000)), schemes=["flip"], tile=tile
    )
    statistic = type("Waiting", (), {"roles": (), "prepare": lambda self, study: kernel})()
    with threadpool_limits(2), pytest.raises(mtframe.InputError, match="ZeroDivisionError"):
        mtframe.analyze(rng.normal(size=(20, 10_000)), statistic=statistic, sampler="wild", n_resamples=700)
    go_on.set()
    tiles[0].join()
    assert len(tiles) == 1


def test_only_long_work_reports_progress(capsys, monkeypatch):
    with progress("Draws", 10) as advance:
        advance(3)
        later = time.monotonic() + 60
        monkeypatch.setattr(time, "monotonic", lambda: later)
        advance(4)
    assert capsys.readouterr() == ("", "Draws: 7 of 10\n")


OVERLAPPING = """
import sys, threading, scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from mtframe._null.law import Law
from mtframe.extend import NullSample

def in_a_thread(function):
    (thread := threading.Thread(target=function)).start()
    return thread

def start():
    inside, leave = threading.Event(), threading.Event()
    null = NullSample.from_pvalues([[0.5]])
    thread = in_a_thread(lambda: null.reduce(lambda _: [inside.set() or leave.wait(60)]))
    assert inside.wait(60)
    return lambda: (leave.set(), thread.join())

def show():
    print(*{each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"})

in_a_thread(lambda: threadpool_limits(3)).join()
for order in (1, -1):
    for finish in [start(), start()][::order]:
        finish()
    show()
with threadpool_limits(2):
    finish = start()
    finish()
    show()
show()
"""


def test_overlapping_threads_of_the_host_leave_blas_as_it_was():
    """In a process of its own, since under the tests' limit threadpoolctl ignores those of other threads."""
    assert subprocess.check_output([sys.executable, "-c", OVERLAPPING], text=True).split() == list("3323")


def test_compare_leaves_the_hosts_frozen_heap_and_its_handler_from_c(monkeypatch):
    gc.freeze()
    frozen, handler, getsignal = gc.get_freeze_count(), signal.getsignal(signal.SIGINT), signal.getsignal
    swap = signal.signal
    monkeypatch.setattr(
        signal, "getsignal", lambda _: None
    )  # as Python reports a handler that it did not set
    monkeypatch.setattr(signal, "signal", lambda *arguments: swap(*arguments) and None)
    for n_jobs in (1, 2):
        mtframe.compare("gaussian", ["bonferroni"], replications=4, n_jobs=n_jobs)
    assert gc.get_freeze_count() > frozen / 2
    assert getsignal(signal.SIGINT) is handler


def test_a_plot_is_drawn_under_a_notebooks_backend(tmp_path):
    (tmp_path / "p.csv").write_text("p\n0.01\n0.5\n")
    command = [sys.executable, "-m", "mtframe", "adjust", "p.csv", "--plot", "p.png", "--out", "out.csv"]
    backend = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run(command, cwd=tmp_path, env=os.environ | backend, check=True, capture_output=True)
    assert {path.name for path in tmp_path.iterdir()} == {"p.csv", "p.png", "out.csv"}


GIB = 2**30


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": 9 * GIB, "job/memory.current": 8 * GIB, "job/step/memory.max": "max"},
        ),
        ("0::/", {"memory.max": GIB, "memory.current": GIB, "memory.stat": f"anon 8\ninactive_file {GIB}"}),
        (
            "3:cpu:/other\n2:memory:/job",
            {"memory/job/memory.limit_in_bytes": 3 * GIB, "memory/job/memory.usage_in_bytes": 2 * GIB},
        ),
    ],
)
def test_free_memory_is_what_the_tightest_control_group_has_left(monkeypatch, own, files):
    contents = {f"/sys/fs/cgroup/{name}": str(content) for name, content in files.items()}
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=4 * GIB))
    contents["/proc/self/cgroup"] = own
    monkeypatch.setattr(Path, "read_text", lambda path: contents.get(path.as_posix(), ""))
    with pytest.raises(mtframe.InputError, match=r"but 1\.0 GiB is free"):
        require_memory(GIB, "This", "")


def test_a_gzip_is_judged_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**20))
    (tmp_path / "small.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22, 1) * 4)
    with pytest.raises(mtframe.InputError, match=r"small.gz.*GiB"):
        read_table(tmp_path / "small.gz")


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("n_outcomes", [5, 300, 1200])
def test_the_normal_draws_step_down_as_their_pvalues_do(alternative, n_outcomes, rng):
    data = rng.normal(size=(20, 1)) + rng.normal(size=(20, n_outcomes))
    (null,) = Problem.from_data(data, alternative=alternative, n_resamples=600, rng=1).nulls
    order, levels = rng.permutation(n_outcomes), 10 ** rng.uniform(-5, 0, n_outcomes)
    remaining = np.minimum.accumulate(null.pvalues[:, order[::-1]], axis=1)[:, ::-1]
    for own in (levels, np.sort(levels), np.ones(n_outcomes)):
        assert null.count_remaining(own, order).tolist() == (remaining <= own).sum(axis=0).tolist()


DEFAULTS = """
import sys, numpy as np, pandas as pd, mtframe._cli
from mtframe import Endpoint, analyze
table = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 3)), columns=list("abx"))
table = table.assign(arm=[0, 1] * 45, site=np.arange(90) // 3, dose=[0, 1, 2] * 30)
gaps = table.assign(a=table["a"].mask(table.index < 5))
analyze(gaps, outcomes=["a", "b"], group="arm")
analyze(table, outcomes=["a", "b"], group="dose", contrasts="control", reference=0)
analyze(table, outcomes=[Endpoint("a", baseline="x"), Endpoint("b")], group="arm")
analyze(gaps, outcomes=["a", "b"], group="arm", cluster="site", covariates=["x"])
gaps.to_csv("gaps.csv", index=False)
for command in ("demo", "analyze gaps.csv --group dose", "analyze gaps.csv --predictor x"):
    sys.argv[1:] = command.split()
    try:
        mtframe._cli.main()
    except SystemExit as stop:
        assert not stop.code
assert "numba" not in sys.modules
"""


def test_the_default_needs_no_compiler(tmp_path):
    subprocess.run([sys.executable, "-c", DEFAULTS], cwd=tmp_path, check=True)


@pytest.mark.parametrize("level", [1e-30, 1e-100, 1e-200])
@pytest.mark.parametrize(("k", "df"), [(5, 6), (1, 6), (6, 5), (20, 40)])
def test_critical_values_far_in_the_tail(level, k, df):
    f = float(Law("two-sided", k).isf(level, df)) ** 2
    assert float(mpmath.betainc(df / 2, k / 2, 0, df / (df + k * f), True)) / level == pytest.approx(1, 1e-6)


def test_adjusting_pvalues_imports_nothing_slow():
    program = "import sys, mtframe; mtframe.adjust([0.01, 0.2]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8").split()
    assert "mtframe_linear" in loaded
    slow = {"numba", "matplotlib", "statsmodels", "scipy.optimize", "scipy.ndimage", "scipy.stats"}
    assert not slow & set(loaded)
