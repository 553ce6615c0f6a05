"""Tests of means and slopes."""

import mtframe
from mtframe_linear._classical import Classical

__all__ = ["Classical"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"classical": Classical}
