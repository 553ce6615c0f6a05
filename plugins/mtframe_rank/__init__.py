"""Rank tests."""

import mtframe
from mtframe_rank._tests import Rank

__all__ = ["Rank"]


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"rank": Rank}


@mtframe.hookimpl
def mtframe_advice() -> dict[str, str]:
    return {"dominant hypothesis": "Or use the statistic 'rank'."}
