"""Listing every relabelling or sign pattern, where there are few enough."""

import itertools
import math

import numpy as np

from mtframe.extend import IntArray, Units, require_memory


def all_signs(n_units: int, budget: int) -> IntArray | None:
    if n_units >= budget.bit_length():
        return None
    require_memory(2**n_units * n_units, "Listing every sign pattern", "Lower n_resamples.")
    bits = np.arange(2**n_units, dtype=np.int32)[:, None] >> np.arange(n_units, dtype=np.int32) & 1
    return np.asarray(1 - 2 * bits, np.int8)


def all_relabellings(labels: IntArray, units: Units, budget: int) -> IntArray | None:
    """Each distinct arrangement of the units' labels within their strata, once."""
    log_total, strata = units.log_relabellings, units.strata
    if log_total > math.log(budget + 0.5):
        return None
    require_memory(math.exp(log_total) * len(labels) / 2, "Listing every relabelling", "Lower n_resamples.")
    every = labels[None].copy()
    for stratum in np.unique(strata):
        members = strata == stratum
        own = _arrangements(labels[members])
        every = np.repeat(every, len(own), axis=0)
        every[:, members] = np.tile(own, (len(every) // len(own), 1))
    return every


def _arrangements(labels: IntArray) -> IntArray:
    """Place the rarest label in every way, and arrange the rest in the places left."""
    values, counts = np.unique(labels, return_counts=True)
    if len(values) == 1:
        return labels[None]
    rarest = values[counts.argmin()]
    rest = _arrangements(labels[labels != rarest])
    blocks = []
    for places in itertools.combinations(range(len(labels)), counts.min()):
        free = np.ones(len(labels), bool)
        free[list(places)] = False
        blocks.append(np.full((len(rest), len(labels)), rarest))
        blocks[-1][:, free] = rest
    return np.concatenate(blocks)
