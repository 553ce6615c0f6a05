"""The range of the null draws' ordered p-values, kept with a result so that it can be plotted."""

import attrs
import numpy as np

from mtframe._calibration.solver import Decision, Solver
from mtframe._types import BoolArray, FloatArray, IntArray

FEWEST_HYPOTHESES = 20
_DRAWS, _RANKS = 39, 50


@attrs.frozen(eq=False)
class Envelope:
    """The `observed` levels in rising order and, at some `ranks`, the middle 95% of the null ones."""

    sampler: str
    n_draws: int
    observed: FloatArray
    reject: BoolArray
    ranks: IntArray
    low: FloatArray
    high: FloatArray


def envelope(solver: Solver, decision: Decision) -> Envelope | None:
    """From the first sampler, on max-t's scale where there is one, since that needs no null p-values."""
    if (m := len(decision.reject)) < FEWEST_HYPOTHESES:
        return None
    draws = solver.problem.draws[0]
    if not (ranking := draws.evidence.ranking(compares_statistics=True, weighted=False)).null.n_draws:
        return None
    ranks, order = np.unique(np.geomspace(1, m, _RANKS).round().astype(int)) - 1, np.argsort(ranking.levels)
    # Exact draws are listed in order, so their first few would be alike.
    levels = ranking.null.order_statistics(ranks, ranking.null.n_draws if ranking.null.exact else _DRAWS)
    low, high = np.quantile(levels, [0.025, 0.975], axis=0, method="weibull")
    return Envelope(draws.name, len(levels), ranking.levels[order], decision.reject[order], ranks, low, high)
