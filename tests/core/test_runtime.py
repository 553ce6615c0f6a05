import threading

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mtframe._null.stream import Stream
from mtframe._runtime import progress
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

    class Draws(list):
        def tile(self, hypotheses):
            if self[0] == 0:
                started.wait(60)
                raise ZeroDivisionError
            tiles.append(threading.current_thread())
            started.set()
            go_on.wait(60)
            return np.zeros((len(hypotheses), 1))

    with threadpool_limits(2), pytest.raises(ZeroDivisionError):
        Stream(2, 10_000, lambda size: [Draws([0]), Draws([1])]).collect(lambda tile: tile)
    go_on.set()
    tiles[0].join()
    assert len(tiles) == 1
