"""Sparing repeated work the cost of Python's garbage collector and of the C allocator."""

import contextlib
import gc
from collections.abc import Iterator

import numpy as np

# Python 3.12 freezes 375 objects of its own, and a bare interpreter holds over 4,000.
_FROZEN_BY_PYTHON = 1000
# Remembered, because `gc.get_freeze_count` walks every frozen object.
_host_has_frozen = False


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
