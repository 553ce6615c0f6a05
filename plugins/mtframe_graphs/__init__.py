"""Calibrators for ordered families: graphs, sequences and gates."""

import mtframe
from mtframe_graphs._gates import Gates, Sequence
from mtframe_graphs._graph import Graph

__all__ = ["Graph"]


@mtframe.hookimpl
def mtframe_calibrators() -> dict[str, type]:
    return {"graph": Graph, "sequence": Sequence, "gates": Gates}
