"""Neumann and Dickhaus's estimator: the mean of bivariate generators, each scaled to φ(0) = 1."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ArchimedeanCurve, Generator, annotated
from mtframe.extend import FloatArray, IntArray, NullSample, compiled, integer, require_memory
from mtframe_archimedean._dominance import choose_pairs
from mtframe_archimedean._families import Countermonotone


@attrs.frozen
class Pairwise:
    """Neumann and Dickhaus's non-parametric Archimedean generator, averaged over pairs of tests.

    The mean is only 2-monotone: its diagonal is valid in any dimension, but it cannot be sampled from.

    Parameters
    ----------
    n_pairs : int
        The most pairs to average over. If there are more, this many are chosen at random.
    """

    n_pairs: int = attrs.field(default=100, validator=integer(1))

    holds_under: ClassVar = ("archimedean",)
    citation: ClassVar = (
        "A. Neumann and T. Dickhaus (2019). Non-parametric Archimedean generator estimation with "
        "implications for multiple testing. arXiv:1903.11371."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        if null.m == 1:
            return annotated(ArchimedeanCurve(Countermonotone(), 1), {"pairs": 0})
        n_pairs = min(self.n_pairs, null.m * (null.m - 1) // 2)
        require_memory(3 * n_pairs * null.n_draws, f"Fitting {n_pairs:,} pairs", "Lower n_pairs.")
        ranks, pairs = choose_pairs(null, n_pairs, rng)
        logs = _log_phi_on_grid(ranks.dominated_in_pairs(pairs))
        largest = logs.max(axis=0)
        log_mean = largest + np.log(np.exp(np.maximum(logs - largest, -700)).mean(axis=0))
        generator = BrokenLine(np.append(log_mean, -np.inf)[::-1].copy())
        return annotated(ArchimedeanCurve(generator, null.m), {"pairs": n_pairs})


@attrs.frozen(eq=False)
class BrokenLine(Generator):
    """Linear between equally spaced levels from 0 to 1, at which `logs` holds log φ(1 − level)."""

    logs: FloatArray

    def log_phi(self, level: FloatArray) -> FloatArray:
        position = level * (len(self.logs) - 1)
        cell = np.minimum(position.astype(np.intp), len(self.logs) - 2)
        top, ratio = self._cell(cell)
        return np.asarray(top + np.log(ratio + (position - cell) * (1 - ratio)))

    def level(self, log_t: FloatArray) -> FloatArray:
        capped = np.minimum(log_t, 0)
        cell = np.minimum(np.searchsorted(self.logs, capped, side="right") - 1, len(self.logs) - 2)
        top, ratio = self._cell(cell)
        return np.asarray((cell + (np.exp(capped - top) - ratio) / (1 - ratio)) / (len(self.logs) - 1))

    def _cell(self, cell: IntArray) -> tuple[FloatArray, FloatArray]:
        """log φ at each cell's upper level, and the share of that φ left at its lower one."""
        return self.logs[cell + 1], np.exp(self.logs[cell] - self.logs[cell + 1])


@compiled
def _log_phi_on_grid(dominated: IntArray) -> FloatArray:
    """Each pair's log φ at 0, 1/(B+1), …, B/(B+1). All its knots lie on this grid."""
    n_pairs, n = dominated.shape
    out = np.empty((n_pairs, n + 1))
    for pair in range(n_pairs):
        histogram = np.zeros(n + 2, np.int64)
        for count in dominated[pair]:
            histogram[count] += 1
        # With r the last radius, `slope` is Σ w_j · r/r_j in units of 1/B, which cannot underflow.
        knot, before, slope, log_radius = 0, histogram[0], float(histogram[0]), 0.0
        for x in range(1, n + 2):
            if histogram[x] or x == n + 1:
                ratio = (before * (n + 1) - x * n) / ((n + 1) * slope)
                out[pair, knot] = log_radius
                for between in range(knot + 1, x):
                    out[pair, between] = log_radius + np.log(ratio + (1 - ratio) * (x - between) / (x - knot))
                knot, before, slope = x, before + histogram[x], slope * ratio + histogram[x]
                log_radius += np.log(ratio)
    return out
