"""The samplers: permutation, wild and ordinary bootstrap, and the default normal one.

Each spends its random numbers draw by draw, so the draws do not depend on how they are batched.
"""

import itertools
import math
from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Design, Family, IntArray, NotApplicableError, NullSample, Units, require_memory
from mtframe_resampling._shuffling import fast_shuffle

# NumPy's shuffle needs no compiling, and at 30 units is 17 times as fast as ours. At 20,000 it is 6 times
# slower. Both were measured on 999 draws.
_TALL = 10_000


@attrs.frozen
class Permutation:
    """Relabel rows or clusters within strata; with covariates, as Freedman and Lane do."""

    citation: ClassVar = (
        "With covariates: D. Freedman and D. Lane (1983). A nonstochastic interpretation of reported "
        "significance levels. Journal of Business & Economic Statistics 1, 292–298."
    )

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        design = design_of(family)
        units = design.units
        if units.paired:
            return Wild().sample(family, n_resamples, rng)
        if units.labels is None:
            raise NotApplicableError(
                "There are no labels to exchange: the test has one sample, or its design varies "
                "within clusters. Use the wild sampler, which flips signs."
            )
        labels = units.labels.astype(np.min_scalar_type(-units.labels.max() - 1))
        if (every := all_relabellings(labels, units, n_resamples)) is not None:
            return design.enumerate("relabel", every)

        def shuffle(rng: np.random.Generator, size: int) -> IntArray:
            return rng.permuted(np.broadcast_to(labels, (size, len(labels))), axis=1).copy(order="C")

        def shuffle_within_strata(rng: np.random.Generator, size: int) -> IntArray:
            return labels[np.argsort(units.strata + rng.random((size, len(labels))) / 2, axis=1)[:, rank]]

        if len(labels) > _TALL:
            return design.resample("relabel", fast_shuffle(labels, units.strata), n_resamples, rng)
        rank = np.argsort(np.argsort(units.strata, kind="stable"), kind="stable")
        return design.resample(
            "relabel", shuffle_within_strata if units.strata.any() else shuffle, n_resamples, rng
        )


@attrs.frozen
class Wild:
    """Flip the signs of whole rows or clusters of the null model's residuals."""

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        design = design_of(family)
        n = len(design.units)
        if (every := all_signs(n, n_resamples)) is not None:
            return design.enumerate("flip", every)

        def flip(rng: np.random.Generator, size: int) -> IntArray:
            words = rng.integers(2**64, size=(size, -(-n // 64)), dtype=np.uint64).astype("<u8")
            bits = np.unpackbits(words.view(np.uint8), axis=1, count=n).view(np.int8)
            return np.bitwise_or(np.negative(bits, out=bits), 1, out=bits)  # 1 − 2·bit, in place

        return design.resample("flip", flip, n_resamples, rng)


@attrs.frozen
class Bootstrap:
    """Redraw whole rows or clusters within groups, centred at the sample's own estimate.

    Parameters
    ----------
    stratified : bool
        If false, they are redrawn from the whole table, so the groups' and strata's sizes vary.
    """

    stratified: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        design = design_of(family)
        cells, n = design.units.cells, len(design.units)
        cells = cells if self.stratified else np.zeros_like(cells)
        sizes = np.bincount(cells)
        if (sizes == 1).any():
            raise NotApplicableError(
                "A group has only one row or cluster in some stratum, so redrawing it would show no "
                "variation. Use bootstrap(stratified=false), or the permutation or wild sampler."
            )
        members, starts = np.argsort(cells, kind="stable"), np.cumsum(sizes) - sizes

        def redraw(rng: np.random.Generator, size: int) -> IntArray:
            drawn = members[starts[cells] + (rng.random((size, n)) * sizes[cells]).astype(np.intp)]
            times = np.bincount((drawn + n * np.arange(size)[:, None]).ravel(), minlength=size * n)
            return times.reshape(size, n).astype(np.int16)

        return design.resample("recount", redraw, n_resamples, rng)


def design_of(family: Family) -> Design:
    if family.design is None:
        raise NotApplicableError(
            "It resamples raw data, and there are only p-values. Use analyze, or copula."
        )
    return family.design


@attrs.frozen
class Normal:
    """Draw from the normal law with the estimates' own correlations. The draws' cost ignores the rows.

    They supply only the dependence. Each p-value comes from a formula that allows for skew and few events.
    """

    citation: ClassVar = (
        "T. Hothorn, F. Bretz and P. Westfall (2008). Simultaneous inference in general parametric models. "
        "Biometrical Journal 50, 346–363."
    )

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample:
        return design_of(family).normal(n_resamples, rng)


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
