import gc
import gzip
import importlib
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import mpmath
import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mtframe
from mtframe._files import read_table
from mtframe._null.law import Law
from mtframe._null.stream import Draws, Stream
from mtframe._runtime import heap, memory, progress
from mtframe._runtime.compiling import compiled
from mtframe._runtime.threads import thread_map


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


def blas_threads(_=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_threads_keep_order_share_the_cores_and_restore_blas():
    with threadpool_limits(2):
        assert list(thread_map(double, range(50))) == list(range(0, 100, 2))
        assert list(thread_map(blas_threads, range(3))) == [{1}] * 3
        assert blas_threads() == {2}
    with threadpool_limits(1):
        assert set(thread_map(lambda _: threading.get_ident(), range(9))) == {threading.get_ident()}


def test_an_interruption_leaves_the_rest_of_the_work_undone():
    started = []

    def work(item):
        started.append(item)
        raise KeyboardInterrupt

    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        list(thread_map(work, range(1000)))
    assert len(started) <= 4


def test_only_long_work_reports_progress(capsys, monkeypatch):
    with progress.progress("Draws", 10) as advance:
        advance(3)
        monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", -1)
        advance(4)
    assert capsys.readouterr() == ("", "Draws: 7 of 10\n")


def test_other_threads_drop_their_batch_once_a_pass_has_failed():
    started, go_on, tiles = threading.Event(), threading.Event(), []

    def failing(hypotheses):
        started.wait(60)
        raise ZeroDivisionError

    def waiting(hypotheses):
        tiles.append(threading.current_thread())
        started.set()
        go_on.wait(60)
        return np.zeros((len(hypotheses), 1))

    with threadpool_limits(2), pytest.raises(ZeroDivisionError):
        Stream(2, 10_000, lambda size: [Draws(1, failing), Draws(1, waiting)]).collect(lambda tile: tile)
    go_on.set()
    tiles[0].join()
    assert len(tiles) == 1


@pytest.mark.parametrize("damage", ["empty", "garbled", "a folder"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_costs_only_a_compile(tmp_path, monkeypatch, damage, suffix):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled(double)(2)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"" if damage == "empty" else file.read_bytes()[:40] + b"?")
    if damage == "a folder":  # which not even root can write to
        file.unlink()
        file.mkdir()
    assert compiled(double)(2) == 4


def test_a_cached_kernel_follows_those_that_it_calls(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    opening = "from mtframe.extend import compiled\n"
    (tmp_path / "caller.py").write_text(
        f"{opening}from callee import inner\n@compiled\ndef outer(x):\n    return inner(x)\n"
    )
    for factor in (2, 3):
        (tmp_path / "callee.py").write_text(f"{opening}@compiled\ndef inner(x):\n    return {factor} * x\n")
        importlib.invalidate_caches()
        assert importlib.import_module("caller").outer(1) == factor
        del sys.modules["caller"], sys.modules["callee"]


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_overlapping_threads_of_the_host_leave_blas_as_it_was(first_to_leave):
    inside, leave, afterwards = ([threading.Event() for _ in range(2)] for _ in range(3))

    def call(i):
        list(thread_map(lambda _: (inside[i].set(), leave[i].wait(60)), [0]))
        afterwards[i].set()

    with threadpool_limits(2):
        for i in (0, 1):
            threading.Thread(target=call, args=[i]).start()
            assert inside[i].wait(60)
        for i in (first_to_leave, 1 - first_to_leave):
            leave[i].set()
            assert afterwards[i].wait(60)
        assert blas_threads() == {2}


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


@pytest.mark.parametrize(
    ("frozen", "expected"),
    [
        (0, ["get_freeze_count", "freeze", "unfreeze"] * 2),
        (375, ["get_freeze_count", "freeze", "unfreeze"] * 2),  # as Python 3.12 starts
        (5000, ["get_freeze_count"]),
    ],
)
def test_the_heap_is_frozen_unless_the_host_did_it_which_is_asked_once(frozen, expected, monkeypatch, spy):
    collector = SimpleNamespace(get_freeze_count=lambda: frozen, freeze=lambda: None, unfreeze=lambda: None)
    monkeypatch.setattr(heap, "gc", collector)
    monkeypatch.setattr(heap, "_host_has_frozen", False)
    calls = spy(collector, "get_freeze_count", "freeze", "unfreeze")
    for _ in range(2):
        with heap.frozen_heap():
            pass
    assert calls == expected


def test_a_plot_is_drawn_under_a_notebooks_backend(tmp_path):
    (tmp_path / "p.csv").write_text("p\n0.01\n0.5\n")
    command = [sys.executable, "-m", "mtframe", "adjust", "p.csv", "--plot", "p.png", "--out", "out.csv"]
    backend = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run(command, cwd=tmp_path, env=os.environ | backend, check=True, capture_output=True)
    assert {path.name for path in tmp_path.iterdir()} == {"p.csv", "p.png", "out.csv"}


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job/step", {"job/memory.max": 900, "job/memory.current": 800, "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": 900, "memory.current": 850, "memory.stat": "anon 800\ninactive_file 50"}),
        (
            "3:cpu:/other\n2:memory:/job",
            {"memory/job/memory.limit_in_bytes": 300, "memory/job/memory.usage_in_bytes": 200},
        ),
    ],
)
def test_free_memory_is_what_the_tightest_control_group_has_left(tmp_path, monkeypatch, own, files):
    for name, content in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory._free_bytes() == 100


def test_a_gzip_is_judged_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_free_bytes", lambda: 2**20)
    (tmp_path / "small.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22, 1) * 4)
    with pytest.raises(mtframe.InputError, match=r"small.gz.*GiB"):
        read_table(tmp_path / "small.gz")


@pytest.mark.parametrize("level", [1e-30, 1e-100, 1e-200])
@pytest.mark.parametrize(("k", "df"), [(5, 6), (1, 6), (6, 5), (20, 40)])
def test_critical_values_far_in_the_tail(level, k, df):
    f = float(Law("two-sided", k).isf(level, df)) ** 2
    assert float(mpmath.betainc(df / 2, k / 2, 0, df / (df + k * f), True)) / level == pytest.approx(1, 1e-6)


def test_the_demo_needs_no_compiler_and_prints_what_compiled_code_does(cli):
    program = "import sys, mtframe._cli; mtframe._cli.main(); assert 'numba' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-c", program, "demo"], capture_output=True, encoding="utf-8", check=True
    )
    assert done.stdout == cli("demo").out


def test_adjusting_pvalues_imports_nothing_slow():
    program = "import sys, mtframe; mtframe.adjust([0.01, 0.2]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8").split()
    assert "mtframe_linear" in loaded
    slow = {"numba", "matplotlib", "statsmodels", "scipy.optimize", "scipy.ndimage", "scipy.stats"}
    assert not slow & set(loaded)
