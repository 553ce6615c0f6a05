"""A kernel in which the hypotheses that ask for it are put on their own null scale."""

import functools
from typing import Any

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray, Scheme
from mtframe._null.law import INFINITE, Law
from mtframe._null.own_scale import OwnScale
from mtframe._null.tiles import Resampled, Statistics
from mtframe._runtime.memory import slices
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.resamples import Resamples
from mtframe._statistics.stack import Stack
from mtframe._study.batch import Batch
from mtframe.protocols import Observed

_POOL_CELLS = 2**22  # hypotheses × draws that are held at once
_BATCH_DRAWS = 2048


def on_own_scales(kernel: CheckedKernel | Stack, law: Law, resamples: Resamples) -> "OwnScaled | None":
    """The kernel for these resamples; None if no hypothesis needs a scale of its own."""
    observed = kernel.observed
    chosen = np.flatnonzero(np.logical_and(observed.own_scale, ~np.isnan(observed.statistic)))
    if not len(chosen):
        return None
    # The observed degrees of freedom may depend on the assignment, which the map must not.
    df = np.inf if np.isinf(observed.df).all() else max(len(kernel.units) - 1, 1)
    parts = (chosen[part] for part in slices(len(chosen), _POOL_CELLS // resamples.n_draws))
    scales = [OwnScale.of(_pool(kernel, law, resamples, part), law, df) for part in parts]
    rows = np.full(len(observed.statistic), -1)
    rows[chosen] = np.arange(len(chosen))
    return OwnScaled(kernel, law, OwnScale.joined(scales), rows)


def _pool(kernel: CheckedKernel | Stack, law: Law, resamples: Resamples, hypotheses: IntArray) -> FloatArray:
    """Hypotheses × draws, with the data as one more unless the draws are exact."""
    batches = resamples.batches(min(_BATCH_DRAWS, kernel.batch_size(resamples.scheme)))
    blocks = [_roots(kernel.tile(batch, hypotheses), law, batch.scheme) for batch in batches]
    observed = law.root(kernel.observed.statistic, kernel.observed.df)[hypotheses, None]
    return np.hstack(blocks if resamples.exact else [*blocks, observed])


def _roots(tile: Resampled, law: Law, scheme: Scheme) -> FloatArray:
    roots = law.root(tile.statistics, tile.df)
    return np.where(np.abs(roots) > INFINITE, np.nan, roots) if scheme == "recount" else roots


@attrs.frozen(eq=False)
class OwnScaled:
    """It has the methods of a `CheckedKernel`. `rows` are each hypothesis's place in the `scale`, or −1."""

    kernel: CheckedKernel | Stack
    law: Law
    scale: OwnScale
    rows: IntArray

    def __getattr__(self, name: str) -> Any:
        return getattr(self.kernel, name)

    @functools.cached_property
    def observed(self) -> Observed:
        own = self.kernel.observed
        roots = _mapped(self.scale, self.law.root(own.statistic, own.df)[:, None], self.rows)[:, 0]
        return attrs.evolve(own, statistic=self.law.from_root(roots, own.df))

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        tile, rows = self.kernel.tile(batch, hypotheses), self.rows[hypotheses]
        if (rows < 0).all():
            return tile
        roots = _mapped(self.scale, _roots(tile, self.law, batch.scheme), rows)
        return Statistics(self.law.from_root(roots, tile.df), tile.df)


def _mapped(scale: OwnScale, roots: FloatArray, rows: IntArray) -> FloatArray:
    mapped = roots.copy()
    mapped[rows >= 0] = scale.mapped(roots[rows >= 0], rows[rows >= 0])
    return mapped
