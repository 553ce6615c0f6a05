"""Estimators that genetics uses today, as published. They can exceed α, and are here to be compared with."""

import mtframe
from mtframe_rivals._beta import Beta
from mtframe_rivals._effective import Effective

__all__ = ["Beta", "Effective"]


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"beta": Beta, "effective": Effective}
