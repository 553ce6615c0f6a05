"""The range of the null draws' ordered p-values, kept with a result so that it can be plotted."""

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._problem.tested_family import TestedFamily

FEWEST_HYPOTHESES = 20
_DRAWS = 39  # whose smallest and largest are the 2.5% and 97.5% points
_RANKS = 50  # at which the band is drawn


@attrs.frozen(eq=False)
class Envelope:
    """The `observed` p-values in rising order and, at some `ranks`, the middle 95% of the null ones."""

    sampler: str
    n_draws: int
    observed: FloatArray
    reject: BoolArray
    ranks: IntArray
    low: FloatArray
    high: FloatArray


def envelope(tests: TestedFamily, reject: BoolArray) -> Envelope | None:
    """The first sampler's envelope, on max-t's scale if there is one, since that needs no null p-values."""
    m = len(reject)
    if m < FEWEST_HYPOTHESES or tests.hypotheses.regional or not tests.nulls[0].n_draws:
        return None
    evidence = (tests.by_pvalue if tests.nulls[0].uniform else tests.by_statistic)[0]
    ranks, order = np.unique(np.geomspace(1, m, _RANKS).round().astype(int)) - 1, np.argsort(evidence.pvalues)
    # Exact draws are listed in order, so their first few would be alike.
    drawn = evidence.null.order_statistics(ranks, evidence.null.n_draws if evidence.null.exact else _DRAWS)
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    observed = evidence.pvalues[order]
    return Envelope(evidence.sampler, len(drawn), observed, reject[order], ranks, low, high)
