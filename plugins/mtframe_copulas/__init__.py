"""Direct draws from a known copula, and the Gaussian copula estimator."""

import mtframe
from mtframe_copulas._equicorrelated import EquicorrelatedCurve
from mtframe_copulas._gaussian import Gaussian
from mtframe_copulas._sampler import Copula

__all__ = ["Copula", "EquicorrelatedCurve", "Gaussian"]


@mtframe.hookimpl
def mtframe_samplers() -> dict[str, type]:
    return {"copula": Copula}


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"gaussian": Gaussian}
