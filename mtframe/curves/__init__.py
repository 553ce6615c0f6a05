"""From what a copula's author has, to a curve that an estimator can return.

Every curve steps down, takes weights, plots itself and works for one hypothesis. Where the given function
runs out of digits or draws, it falls back on a bound that can only be too cautious.
"""

from mtframe._calibrate.annotated import annotated
from mtframe.curves._archimedean import ArchimedeanCurve, Generator
from mtframe.curves._cdf import from_cdf
from mtframe.curves._draws import from_draws
from mtframe.curves._effective import from_effective_tests
from mtframe.curves._generator import from_generator
from mtframe.curves._proportional import ProportionalCurve

__all__ = [
    "ArchimedeanCurve",
    "Generator",
    "ProportionalCurve",
    "annotated",
    "from_cdf",
    "from_draws",
    "from_effective_tests",
    "from_generator",
]
