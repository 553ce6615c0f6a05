"""Samplers that resample the data, and the estimators that assume no copula for their draws."""

import mtframe
from mtframe_resampling._control_variate import ControlVariate
from mtframe_resampling._empirical import Empirical, EmpiricalCurve
from mtframe_resampling._samplers import Bootstrap, Normal, Permutation, Wild
from mtframe_resampling._weibull import Weibull

__all__ = [
    "Bootstrap",
    "ControlVariate",
    "Empirical",
    "EmpiricalCurve",
    "Normal",
    "Permutation",
    "Weibull",
    "Wild",
]


@mtframe.hookimpl
def mtframe_samplers() -> dict[str, type]:
    return {"bootstrap": Bootstrap, "normal": Normal, "permutation": Permutation, "wild": Wild}


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"control-variate": ControlVariate, "empirical": Empirical, "weibull": Weibull}


@mtframe.hookimpl
def mtframe_default_samplers() -> dict[str, str]:
    return {"relabel": "permutation", "flip": "wild", "recount": "bootstrap", "normal": "normal"}


@mtframe.hookimpl
def mtframe_advice() -> dict[str, str]:
    return {
        "small p-values": "The empirical estimator does not, and holds it.",
        "rate above alpha": "The empirical estimator calibrates it to the draws.",
    }
