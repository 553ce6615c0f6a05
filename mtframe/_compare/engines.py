"""Where chunks of replications run: on this machine's cores, or on a Dask cluster."""

import contextlib
import numbers
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, TypeVar

from mtframe._basics.errors import InputError
from mtframe._runtime.libraries import own_modules

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.02  # between looks for finished work
_WATCH_SECONDS = 0.5  # between looks for a lost parent, or for a cluster's workers
_SECONDS_BEFORE_NOTICE, _SECONDS_BEFORE_GIVING_UP = 3, 60
_RESUME = "A run with a result folder can be resumed."


def check_jobs(n_jobs: Any) -> None:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of processes, or -1 for all cores, not {n_jobs!r}.")


def on_cores(function: Callable[[T], R], items: Iterable[T], n_jobs: int) -> Generator[R, None, None]:
    import joblib

    # Workers are reused only while these arguments stay the same, so none has stale paths or modules.
    fresh = {"initializer": _end_with_parent, "initargs": (os.getpid(), _surroundings())}
    with joblib.parallel_config("loky", inner_max_num_threads=1, **fresh), _deaf_to_interrupts():
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        results = parallel(joblib.delayed(function)(item) for item in items)
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it before the filter below
            yield result
    except pickle.PicklingError as error:
        raise InputError(
            "A method or scenario holds something that cannot be sent to a worker process, such as a lock "
            "or an open file. Remove it, or use n_jobs=1."
        ) from error
    except BrokenExecutor as error:
        raise InputError(f"A worker process died or could not load a plugin. {_RESUME} {error}") from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # that unfinished tasks were cancelled, as intended
            results.close()


def _surroundings() -> tuple[object, ...]:
    """What a worker takes from this process only when it starts."""
    files = (Path(file) for file in sorted(own_modules().values()))
    edited = [(str(file), file.stat().st_mtime_ns) for file in files if file.is_file()]
    return (*sys.path, str(Path.cwd()), *edited)


def _end_with_parent(parent: int, surroundings: object) -> None:
    """Runs as a worker starts. A parent that is killed cannot stop its workers, so they watch it."""
    import psutil

    def watch(first_parent: int) -> None:
        while os.getppid() == first_parent and psutil.pid_exists(parent):
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started meanwhile ignore Ctrl-C, and leave it to this one to stop them."""
    # Only the main thread may set a handler, and one that was installed from C could not be put back.
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def on_cluster(function: Callable[[T], R], items: Iterable[T], client: Any) -> Generator[R, None, None]:
    """Dask reruns a lost worker's chunks elsewhere."""
    import distributed

    pending = distributed.as_completed(loop=client.loop, with_results=True)
    try:
        pending.update(client.map(function, list(items), pure=False))
        while not pending.is_empty():
            _wait_for_one(pending, client)
            yield next(pending)[1]
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            "The cluster could not run the study. Its scheduler and workers all need mtframe and the "
            f"plugins in use. {_RESUME} {type(error).__name__}: {error}"
        ) from error
    finally:
        client.cancel(list(pending.futures))


def _wait_for_one(pending: Any, client: Any) -> None:
    """Dask itself would wait for ever, and in silence, for a cluster that has no workers."""
    last_staffed, told = time.monotonic(), False
    while not pending.has_ready():
        time.sleep(_POLL_SECONDS)
        waited = time.monotonic() - last_staffed
        if waited < _SECONDS_BEFORE_NOTICE:
            continue
        if client.nthreads():
            last_staffed, told = time.monotonic(), False
            continue
        if not told:
            print("The Dask cluster has no workers. Waiting for some.", file=sys.stderr, flush=True)
            told = True
        # Workers that the cluster has asked a batch queue for may take hours to come.
        if waited > _SECONDS_BEFORE_GIVING_UP and not getattr(client.cluster, "requested", None):
            raise InputError(f"The Dask cluster has had no workers for {waited:.0f} s. {_RESUME}")
        time.sleep(_WATCH_SECONDS)


@contextlib.contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A Dask client for a scheduler's address, or None for none."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask: pip install 'dask[distributed]'.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client
