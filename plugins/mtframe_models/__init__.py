"""Tests that are written with scores: generalised linear models, correlations, fitted models, endpoints."""

from collections.abc import Callable

import mtframe
from mtframe.extend import EndpointData, Kernel
from mtframe_models._correlation import Correlation
from mtframe_models._endpoints.margins import with_margin
from mtframe_models._endpoints.ratios import of_ratio
from mtframe_models._endpoints.times import of_time
from mtframe_models._fitted import FittedModels
from mtframe_models._glm import Glm

__all__ = ["Correlation", "FittedModels", "Glm"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"correlation": Correlation, "glm": Glm, "models": FittedModels}


@mtframe.hookimpl
def mtframe_endpoints() -> dict[str, Callable[[EndpointData], Kernel]]:
    return {"time": of_time, "ratio": of_ratio, "margin": with_margin}
