"""Refusing work that cannot fit in memory, cutting it up so that it does, and sparing the allocator."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mtframe._basics.errors import InputError

_ALWAYS_FITS = 2**27
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For control groups of version 2 and 1: the files of the limit and the usage, and the reclaimable part.
_VERSION_2 = ("memory.max", "memory.current", "inactive_file")
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
# Python 3.12 freezes 375 objects of its own, and a bare interpreter holds over 4,000.
_FROZEN_BY_PYTHON = 1000
# Remembered, because `gc.get_freeze_count` walks every frozen object.
_host_has_frozen = False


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

    return min([int(psutil.virtual_memory().available), *_free_in_control_groups()])


def _free_in_control_groups() -> Iterator[int]:
    """A container or a batch job may be limited by its own group, or by any above it."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, own = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        limit_file, usage_file, reclaimable = _VERSION_1 if controllers else _VERSION_2
        group = Path(own.lstrip("/"))
        for folder in (_GROUPS / controllers / each for each in (group, *group.parents)):
            if (limit := _text(folder / limit_file)).isdecimal():
                counts = dict(entry.split()[:2] for entry in _text(folder / "memory.stat").splitlines())
                used = int(_text(folder / usage_file) or 0) - int(counts.get(reclaimable, 0))
                yield max(int(limit) - max(used, 0), 0)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def slices(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices of `size` (at least 1) that cover `range(total)`."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


@contextlib.contextmanager
def frozen_heap() -> Iterator[None]:
    """Freeze the heap, since statsmodels' Holm runs a full garbage collection on every call."""
    global _host_has_frozen
    _host_has_frozen = _host_has_frozen or gc.get_freeze_count() > _FROZEN_BY_PYTHON
    if _host_has_frozen:  # unfreezing would undo the host's freeze
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def reuse_freed_memory() -> None:
    """Once it has freed one large block, glibc keeps freed arrays' pages and need not fault them in anew."""
    np.empty(24 * 2**20, np.uint8)
