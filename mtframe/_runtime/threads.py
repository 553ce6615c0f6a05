"""An ordered map over threads, each with a single-threaded BLAS."""

import contextlib
import functools
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

in_worker: ContextVar[bool] = ContextVar("in_worker", default=False)


class _SingleThreadedBlas:
    """Limits BLAS to one thread, and always gives the limit back.

    A limit may hold for the process or for one thread, and only the thread that set it can lift it. So each
    thread limits just the libraries that it finds unlimited, and lifts just the limits that it has set.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._allowed = 1

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        import scipy.linalg  # noqa: F401 - loads the BLAS that compiled kernels call
        import threadpoolctl

        blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
        return [blas.select(filepath=library.filepath) for library in blas.lib_controllers]

    @contextlib.contextmanager
    def __call__(self) -> Iterator[int]:
        """Yields the number of threads that BLAS had been allowed."""
        with self._lock:
            before = list(map(_threads_of, self._libraries))
            if not self._holders:
                self._allowed = min(before) if before else _cores()
            limits = [blas.limit(limits=1) for blas, n in zip(self._libraries, before, strict=True) if n > 1]
            # While another thread of the host holds a limit, ours is ignored and must not be undone later.
            if limits and list(map(_threads_of, self._libraries)) == before:
                limits = _lifted(limits)
            self._holders += bool(limits)
            allowed = self._allowed
        try:
            yield allowed
        finally:
            with self._lock:
                self._holders -= bool(limits)
                _lifted(limits)


def _threads_of(blas: Any) -> int:
    return int(blas.lib_controllers[0].num_threads or 1)


def _lifted(limits: list[Any]) -> list[Any]:
    for limit in reversed(limits):
        limit.restore_original_limits()
    return []


def _cores() -> int:
    import joblib

    return int(joblib.cpu_count())


_single_threaded_blas = _SingleThreadedBlas()


@contextlib.contextmanager
def as_worker() -> Iterator[None]:
    """Work as one of many processes: on one thread, and without progress bars."""
    token = in_worker.set(True)
    try:
        with _single_threaded_blas():
            yield
    finally:
        in_worker.reset(token)


def thread_map(function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    """Map in order, on as many threads as BLAS may use, reading `items` only just ahead."""
    if in_worker.get():
        yield from map(function, items)
        return
    with _single_threaded_blas() as threads:
        rest = iter(items)
        head = list(itertools.islice(rest, 2))
        if threads == 1 or len(head) < 2:
            yield from map(function, itertools.chain(head, rest))
            return
        pool = ThreadPoolExecutor(threads)
        pending: deque[Future[R]] = deque()
        try:
            for item in itertools.chain(head, rest):
                pending.append(pool.submit(_single_threaded_blas()(function), item))
                if len(pending) > threads + 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
