"""Where chunks of replications run: on this machine's cores, or on a Dask cluster."""

import contextlib
import numbers
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from mtframe._errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10


def check_jobs(n_jobs: Any) -> None:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of processes, or -1 for all cores, not {n_jobs!r}.")


def on_cores(function: Callable[[T], R], items: Iterable[T], n_jobs: int) -> Generator[R, None, None]:
    import joblib

    # Workers are reused only while these arguments stay the same, so none has a stale import path.
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=len, initargs=(tuple(sys.path),)
    ):
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        results = parallel(joblib.delayed(function)(item) for item in items)
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it before the filter below
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # that unfinished tasks were cancelled, as intended
            results.close()


def on_cluster(function: Callable[[T], R], items: Iterable[T], client: Any) -> Generator[R, None, None]:
    """Dask reruns a lost worker's chunks elsewhere."""
    import distributed

    pending = distributed.as_completed(client.map(function, list(items), pure=False), loop=client.loop)
    try:
        for future in pending:
            yield future.result()
    finally:
        client.cancel(list(pending.futures))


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
