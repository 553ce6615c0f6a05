"""Direct draws from a known copula, estimators of a Gaussian one, and the choice among estimators."""

import mtframe
from mtframe_copulas._equicorrelated import EquicorrelatedCurve
from mtframe_copulas._factor import Factor
from mtframe_copulas._gaussian import Gaussian
from mtframe_copulas._sampler import Copula
from mtframe_copulas._select import Select

__all__ = ["Copula", "EquicorrelatedCurve", "Factor", "Gaussian", "Select"]


@mtframe.hookimpl
def mtframe_samplers() -> dict[str, type]:
    return {"copula": Copula}


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"factor": Factor, "gaussian": Gaussian, "select": Select}
