"""Samplers that resample the data, and the estimator that takes their draws as they are."""

import mtframe
from mtframe_resampling._empirical import Empirical, EmpiricalCurve
from mtframe_resampling._samplers import Bootstrap, Permutation, Wild

__all__ = ["Bootstrap", "Empirical", "EmpiricalCurve", "Permutation", "Wild"]


@mtframe.hookimpl
def mtframe_samplers() -> dict[str, type]:
    return {"bootstrap": Bootstrap, "permutation": Permutation, "wild": Wild}


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"empirical": Empirical}
