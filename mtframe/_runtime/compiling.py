"""Loops that Numba compiles on their first call, so that work without them never imports it."""

import functools
import hashlib
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Enough freedom to vectorise sums and hoist divisions; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"arcp", "contract", "reassoc"}}
_LOCK = threading.Lock()


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop with Numba on its first call. It is cached on disk and releases the GIL."""
    return _Kernel(function)


class _Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R]) -> None:
        functools.update_wrapper(self, function)
        self.function, self._name = function, function.__qualname__
        self._dispatcher: Any = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        result: R = (self._dispatcher or self._load())(*args, **kwargs)
        return result

    @property
    def _numba_type_(self) -> Any:
        """Numba asks an object for its type by this name. It lets one kernel call another."""
        import numba

        return numba.typeof(self._load())

    def _load(self) -> Any:
        import numba

        with _LOCK:
            if self._dispatcher is None:
                # Numba renews its cache only when the kernel's own file changes, although it compiles in what
                # other files define. It names the cache after the function, so the name must tell the rest.
                digest = hashlib.sha256(b"\0".join(_ingredients(self, set()))).hexdigest()
                self.function.__qualname__ = f"{self._name}_{digest[:16]}"
                try:
                    self._dispatcher = numba.njit(self.function, cache=True, **_OPTIONS)
                except RuntimeError:  # no folder is writable
                    self._dispatcher = numba.njit(self.function, **_OPTIONS)
        return self._dispatcher


def _ingredients(value: Any, seen: set[object]) -> Iterator[bytes]:
    """The code and constants of a kernel, and of all the kernels that it calls."""
    import numpy as np

    # A kernel of Numba's own keeps its function as `py_func`.
    function = value.function if isinstance(value, _Kernel) else getattr(value, "py_func", None)
    if isinstance(function, types.FunctionType) and function not in seen:
        seen.add(function)
        names = sorted(_names(function.__code__))
        used = [function.__globals__.get(name) for name in names]
        used += [
            vars(each).get(name) for each in used if isinstance(each, types.ModuleType) for name in names
        ]
        yield from _ingredients((function.__code__, function.__defaults__, *used), seen)
    elif isinstance(value, types.CodeType):
        yield value.co_code
        yield from _ingredients((value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _ingredients(item, seen))
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, int | float | complex | str | np.number):
        yield repr(value).encode()


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return set(code.co_names).union(*inner)
