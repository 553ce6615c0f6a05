"""Tests of means and slopes, and of any estimate that is nearly a mean: one given by scores."""

import mtframe
from mtframe_linear._scores import from_scores
from mtframe_linear._statistics import Classical, Robust

__all__ = ["Classical", "Robust", "from_scores"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"classical": Classical, "robust": Robust}
