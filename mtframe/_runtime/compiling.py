"""Numba compilation that is lazy, cached and safe on a read-only install."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Enough freedom to vectorise sums and hoist divisions; NaN and infinity keep their meaning.
_FAST_MATH = {"arcp", "contract", "reassoc"}
_LOCK = threading.RLock()


class _Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        result: R = (self._dispatcher or self._load())(*args, **kwargs)
        return result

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
    return _Kernel(function)
