"""Statistics that are written with scores: generalised linear models, correlations and fitted models."""

import mtframe
from mtframe_models._correlation import Correlation
from mtframe_models._fitted import FittedModels
from mtframe_models._glm import Glm

__all__ = ["Correlation", "FittedModels", "Glm"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"correlation": Correlation, "glm": Glm, "models": FittedModels}
