"""Refusing work that cannot fit in memory, and cutting work up so that it does."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mtframe._errors import InputError

_ALWAYS_FITS = 2**27
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def require_memory(n_floats: float, purpose: str, advice: str) -> None:
    """Raise `InputError`, ending in `advice`, unless `n_floats` 8-byte numbers fit in free memory."""
    needed = 8 * n_floats
    if needed > _ALWAYS_FITS and needed > (free := _free_bytes()):
        raise InputError(
            f"{purpose} needs about {needed / 2**30:,.1f} GiB of memory, "
            f"but {free / 2**30:,.1f} GiB is free. {advice}"
        )


def _free_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    try:
        return min(free, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return free


def reuse_freed_memory() -> None:
    """Once it has freed one large block, glibc keeps freed arrays' pages and need not fault them in anew."""
    np.empty(24 * 2**20, np.uint8)


def slices(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices of `size` (at least 1) that cover `range(total)`."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))
