"""An edit to a constant reaches the kernels that were compiled and cached from other files."""

import inspect

import pytest

from mtframe._runtime.kernel_cache import KernelCache
from mtframe_linear._basics import least_squares, t_statistics
from mtframe_linear._fast_paths import robust_sifting, sifting


@pytest.mark.parametrize(
    ("kernel", "reader", "constant"),
    [
        (sifting.sift_welch, t_statistics, "LEAST_VARIANCE"),  # through a kernel of another file
        (robust_sifting._sift, least_squares, "PERFECT_FIT"),  # through two
    ],
)
def test_a_changed_constant_renews_the_cache(kernel, reader, constant, monkeypatch):
    before = KernelCache(inspect.unwrap(kernel))._ingredients
    monkeypatch.setattr(reader, constant, 2 * getattr(reader, constant))
    assert KernelCache(inspect.unwrap(kernel))._ingredients != before
