"""Combiners: tests of sets of outcomes, and of regions of a signal or an image."""

import mtframe
from mtframe_combiners._cluster_mass import ClusterMass
from mtframe_combiners._sets import Sets
from mtframe_combiners._tfce import Tfce

__all__ = ["ClusterMass", "Sets", "Tfce"]


@mtframe.hookimpl
def mtframe_combiners() -> dict[str, type]:
    return {"cluster-mass": ClusterMass, "sets": Sets, "tfce": Tfce}
