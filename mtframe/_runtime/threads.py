"""An ordered map over threads, each with a single-threaded BLAS."""

import contextlib
import functools
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

in_worker: ContextVar[bool] = ContextVar("in_worker", default=False)


class _SingleThreadedBlas:
    """The limit is process-wide, so overlapping users share it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._threads = 1

    @functools.cached_property
    def _blas(self) -> Any:
        import scipy.linalg  # noqa: F401 - loads the BLAS that compiled kernels call
        import threadpoolctl

        return threadpoolctl.ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> int:
        """Returns the number of threads that BLAS had been allowed."""
        with self._lock:
            if not self._users:
                allowed = [library["num_threads"] for library in self._blas.info()]
                self._threads = min(allowed) if allowed else _cores()
                self._limit = self._blas.limit(limits=1)
            self._users += 1
            return self._threads

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


def _cores() -> int:
    import joblib

    return int(joblib.cpu_count())


_single_threaded_blas = _SingleThreadedBlas()


@contextlib.contextmanager
def as_worker() -> Iterator[None]:
    """Work as one of many processes: on one thread, and without progress bars."""
    token = in_worker.set(True)
    try:
        with _single_threaded_blas:
            yield
    finally:
        in_worker.reset(token)


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Map in order, on as many threads as BLAS may use, reading `items` only just ahead."""
    if in_worker.get():
        yield from map(function, items)
        return
    with _single_threaded_blas as threads:
        rest = iter(items)
        head = list(itertools.islice(rest, 2))
        if threads == 1 or len(head) < 2:
            yield from map(function, itertools.chain(head, rest))
            return
        pool = ThreadPoolExecutor(threads)
        pending: deque[Future[R]] = deque()
        try:
            for item in itertools.chain(head, rest):
                pending.append(pool.submit(function, item))
                if len(pending) > threads + 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
