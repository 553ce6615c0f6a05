"""Tests of means and slopes, and of any estimate that is nearly a mean: one given by scores."""

import mtframe
from mtframe_linear._adaptive import Adaptive
from mtframe_linear._exact import residual_study
from mtframe_linear._moderated import Moderated
from mtframe_linear._scores.from_scores import from_scores
from mtframe_linear._statistics import Classical, Robust

__all__ = ["Adaptive", "Classical", "Moderated", "Robust", "from_scores", "residual_study"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"adaptive": Adaptive, "classical": Classical, "moderated": Moderated, "robust": Robust}
