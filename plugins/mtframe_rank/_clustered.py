"""The rank test of a study whose clusters were assigned at random (Rosner, Glynn and Lee, 2003)."""

import functools
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import Batch, FloatArray, IntArray, Observed, Scheme, Study
from mtframe_rank._ranks import midranks, tolerance_of


@attrs.frozen(eq=False)
class ByCluster:
    """The kernel. Rows are ranked together, and the ranks are centred within strata and summed by cluster.

    `totals` are those sums as outcomes × clusters. `whitening` holds, for each outcome, the matrix that makes
    the groups' totals uncorrelated with variance 1 under relabelling.
    """

    study: Study
    ranks: FloatArray
    totals: FloatArray
    whitening: FloatArray

    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @classmethod
    def of(cls, study: Study) -> "ByCluster":
        ranks = midranks(study.values.T, tolerance_of(study.values.T))
        table = pd.DataFrame(np.where(ranks > 0, ranks, np.nan).T)
        centred = table - table.groupby(study.strata).transform("mean")
        totals, strata = centred.groupby(study.clusters).sum(), study.units.strata
        members = pd.DataFrame(_members(study, study.units.labels[None])[:, 0].T)  # type: ignore[index]
        spreads = members.groupby(strata).cov().fillna(0).to_numpy().reshape(-1, *[members.shape[1]] * 2)
        covariances = np.tensordot((totals**2).groupby(strata).sum().T, spreads, 1)
        variances, axes = np.linalg.eigh(covariances)
        roots = np.sqrt(np.where(variances > 1e-9, variances, np.nan))
        whitening = (axes / roots[:, None]) @ axes.transpose(0, 2, 1)
        return cls(study, ranks, np.ascontiguousarray(totals.T), whitening)

    @functools.cached_property
    def observed(self) -> Observed:
        assert self.study.units.labels is not None
        real = _members(self.study, self.study.units.labels[None])
        effect = None
        if len(real) == 1:
            is_second = real[0, 0, self.study.clusters]
            sizes, n = (self.ranks > 0) @ is_second, np.count_nonzero(self.ranks, axis=1)
            effect = (
                2 * (self.totals @ real[0, 0]) / np.where(sizes * (n - sizes), sizes * (n - sizes), np.nan)
            )
        statistic = self._statistics(real, np.arange(len(self.totals)))[:, 0]
        return Observed(
            name="Clustered rank test", statistic=statistic, numerator_df=len(real), estimate=effect
        )

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        return self._statistics(_members(self.study, batch.by_unit.resamples), hypotheses)

    def _statistics(self, members: FloatArray, hypotheses: IntArray) -> FloatArray:
        sums = self.totals[hypotheses] @ members.transpose(0, 2, 1)
        z = self.whitening[hypotheses] @ sums.transpose(1, 0, 2)
        return np.asarray(z[:, 0] if len(members) == 1 else np.sum(z * z, axis=1))


def _members(study: Study, labels: IntArray) -> FloatArray:
    """Terms × resamples × clusters: an indicator for each group but the first, or of a contrast's higher."""
    return np.asarray(study.tested_terms[:, study.label_rows][:, labels] > 0, float)
