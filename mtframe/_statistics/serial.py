"""The family of a dataset whose rows may depend on each other over time."""

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, NotApplicableError
from mtframe._basics.types import FloatArray
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.family import family_of
from mtframe._statistics.hypotheses import TableHypotheses
from mtframe._study.dataset import Dataset
from mtframe._study.roles import Column
from mtframe._study.time import choose_blocks, on_crowded_periods

# Fewer periods give no usable variance between periods, and are refused. A judgement.
_FEWEST_PERIODS_OF_A_PANEL = 5

_NEAR_THE_ESTIMATE = 1e-3  # in standard errors
# A panel's few periods tell little of their dependence, and its clusters cover most of that. A judgement.
_MOST_WIDENING_OF_A_PANEL = 2**0.5


def family_over_time(dataset: Dataset, statistic: ChosenStatistic) -> TableHypotheses:
    """The family with its time cut into blocks, if it has one."""
    roles = dataset.roles

    def clustered(column: Column) -> TableHypotheses:
        return family_of(attrs.evolve(dataset, roles=attrs.evolve(roles, cluster=column)), statistic)

    if roles.time is None:
        return family_of(dataset, statistic)
    if roles.panel is not None and roles.time.nunique() < _FEWEST_PERIODS_OF_A_PANEL:
        raise InputError(
            f"{roles.time.nunique()} periods are too few to cluster by. Give the cluster alone, and adjust "
            "for the period as a covariate or stratum."
        )
    first = clustered(roles.time)  # with each period as a unit, it shows how long the dependence lasts
    if not len(first.tested):
        return first
    blocks = choose_blocks(first.design.residuals())
    family = clustered(roles.time * blocks.count // (roles.time.max() + 1))
    if roles.panel is None:
        widened = attrs.evolve(family.design, widening=blocks.widening, by_period=first.design.kernel)
        return attrs.evolve(family, design=widened, cautions=blocks.cautions + on_crowded_periods(roles))
    cells = pd.factorize(roles.panel)[0] * (roles.time.max() + 1) + roles.time
    widening = min(blocks.widening, _MOST_WIDENING_OF_A_PANEL)
    return _two_way(clustered(roles.panel), family, clustered(cells), widening)


def _two_way(
    by_cluster: TableHypotheses, by_block: TableHypotheses, by_cell: TableHypotheses, widening: float
) -> TableHypotheses:
    """The family with errors clustered both ways (Cameron, Gelbach and Miller, 2011).

    The two variances add up, less that of the cells which both count. The way with the larger has the units.
    """
    if not by_block.design.kernel.observed.has_law:
        raise NotApplicableError(
            "A function takes time or cluster, not both. For both, write it with scores."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        clusters, blocks, cells = map(_relative_variances, (by_cluster, by_block, by_cell))
        total = np.fmax(clusters + widening**2 * blocks - cells, np.fmax(clusters, widening**2 * blocks))
        mostly_clusters = 2 * np.sum(clusters > blocks) >= len(by_block.tested)
        family, own = (by_cluster, clusters) if mostly_clusters else (by_block, blocks)
        factors = np.nan_to_num(np.sqrt(total / own), nan=1, posinf=1)[family.tested]
    design = attrs.evolve(family.design, error_factors=family.design.estimates.scatter(factors))
    return attrs.evolve(family, design=design)


def _relative_variances(family: TableHypotheses) -> FloatArray:
    """Each estimate's variance, in a unit that the clustering does not change; NaN if there is none.

    Its interval tells that or, failing that, its statistic, which a large effect can saturate.
    """
    estimates, variances = family.design.estimates, np.full(len(family.labels), np.nan)
    low, high = estimates.observed.interval(
        estimates.scatter(np.full(len(family.tested), _NEAR_THE_ESTIMATE))
    )
    widths = estimates.select(high - low)
    variances[family.tested] = np.where(np.isfinite(widths) & (widths > 0), widths**2, estimates.roots**-2.0)
    return variances
