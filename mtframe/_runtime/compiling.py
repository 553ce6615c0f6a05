"""Numba compilation that is lazy, cached and safe on a read-only install."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Enough freedom to vectorise sums and hoist divisions; NaN and infinity keep their meaning.
_FAST_MATH = {"arcp", "contract", "reassoc"}
_LOCK = threading.RLock()
_STEPS_IN_A_SECOND = 4_000_000


class _Patience(threading.local):
    """How much Python may still interpret. Only `left` is shared between threads."""

    left = 0
    is_interpreting = False

    @classmethod
    def spend(cls, steps: int) -> bool:
        with _LOCK:
            is_enough = steps <= cls.left
            cls.left -= steps if is_enough else 0
            return is_enough


_PATIENCE = _Patience()


@contextlib.contextmanager
def interpreting_small_work() -> Iterator[None]:
    """Run about a second's worth of kernels as plain Python, which is quicker than compiling them.

    The two can differ in the last bit. So it is only for a process that runs one analysis and ends.
    """
    _Patience.left = _STEPS_IN_A_SECOND
    try:
        yield
    finally:
        _Patience.left = 0


class _Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R], steps: Callable[..., int] | None) -> None:
        functools.update_wrapper(self, function)
        self._function, self._steps = function, steps
        self._dispatcher: Any = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if _PATIENCE.is_interpreting:
            return self._function(*args, **kwargs)
        if (
            self._dispatcher is None
            and self._steps
            and _Patience.left
            and _Patience.spend(self._steps(*args))
        ):
            return self._interpreted(*args, **kwargs)
        result: R = (self._dispatcher or self._load())(*args, **kwargs)
        return result

    def _interpreted(self, *args: P.args, **kwargs: P.kwargs) -> R:
        import numpy as np

        _PATIENCE.is_interpreting = True
        try:
            with np.errstate(all="ignore"):
                return self._function(*args, **kwargs)
        finally:
            _PATIENCE.is_interpreting = False

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._load()._numba_type_

    def _load(self) -> Any:
        import numba

        with _LOCK:
            if self._dispatcher is None:
                kernel = numba.njit(self._function, nogil=True, error_model="numpy", fastmath=_FAST_MATH)
                # No folder may be writable, and a later Numba may have moved its cache.
                with contextlib.suppress(RuntimeError, ImportError):
                    from mtframe._runtime.kernel_cache import KernelCache

                    kernel._cache = KernelCache(self._function)
                self._dispatcher = kernel
        return self._dispatcher


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop with Numba on its first call. It is cached on disk and releases the GIL."""
    return _Kernel(function, None)


def compiled_unless_small(steps: Callable[..., int]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """As `compiled`, but the command line runs small work as plain Python, without the compiler.

    `steps` tells from the loop's arguments about how many operations it takes.
    """
    return lambda function: _Kernel(function, steps)
