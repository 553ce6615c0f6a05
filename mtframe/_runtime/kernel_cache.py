"""Numba's disk cache, made harmless when it is damaged, and aware of what a kernel is compiled from."""

import contextlib
import hashlib
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A file that cannot be read or written costs only a compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._ingredients = hashlib.sha256(b"\0".join(_ingredients(function, set()))).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba watches only the kernel's own file, although it compiles in what other files define."""
        return (*super()._index_key(signature, codegen), self._ingredients)


def _ingredients(value: Any, seen: set[object]) -> Iterator[bytes]:
    """The code and constants of a function, and of all the kernels that it calls."""
    if isinstance(value, types.FunctionType) and value not in seen:
        seen.add(value)
        yield from _ingredients(value.__code__, seen)
        yield from _ingredients(value.__defaults__, seen)
        names = sorted(_names(value.__code__))
        for used in (value.__globals__[name] for name in names if name in value.__globals__):
            is_module = isinstance(used, types.ModuleType)
            for each in [vars(used).get(name) for name in names] if is_module else [used]:
                if not isinstance(each, types.FunctionType):  # Numba replaces those by versions of its own
                    yield from _ingredients(_function_of(each), seen)
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, " ".join(value.co_names).encode())
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _ingredients(item, seen))
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, int | float | complex | str | np.number):
        yield repr(value).encode()


def _function_of(value: Any) -> Any:
    """The Python function behind a kernel; anything else as it is."""
    return inspect.unwrap(value) if hasattr(type(value), "_numba_type_") else value


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return set(code.co_names).union(*inner)
