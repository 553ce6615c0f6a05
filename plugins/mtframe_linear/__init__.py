"""Tests of means and slopes, and of any estimate that is nearly a mean: one given by scores."""

import mtframe
from mtframe_linear._classical import Classical
from mtframe_linear._scores import from_scores

__all__ = ["Classical", "from_scores"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"classical": Classical}
