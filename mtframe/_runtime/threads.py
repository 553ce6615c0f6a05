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
_LOCK = threading.Lock()


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 - loads the BLAS that compiled kernels call
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def _threads(blas: Any) -> dict[str, int]:
    return {library.filepath: library.num_threads or 1 for library in blas.lib_controllers}


@contextlib.contextmanager
def _single_threaded_blas() -> Iterator[int]:
    """Yields the number of threads that BLAS had been allowed.

    A limit may hold for the whole process. Restoring one that another thread has set would make it last, so
    only the libraries that are found unlimited are touched.
    """
    with contextlib.ExitStack() as limit:
        with _LOCK:
            before = _threads(_blas())
            if unlimited := [path for path, threads in before.items() if threads > 1]:
                limit.enter_context(_blas().select(filepath=unlimited).limit(limits=1))
                # While another thread of the host holds a limit, ours is ignored. Do not undo it later.
                if _threads(_blas()) == before:
                    limit.close()
        yield min(before.values()) if before else _cores()


def _cores() -> int:
    import joblib

    return int(joblib.cpu_count())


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
