"""The rank test of a randomised study with covariates or clusters."""

import functools
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe.extend import Batch, FloatArray, IntArray, Observed, Scheme, Study
from mtframe_linear import residual_study


@attrs.frozen(eq=False)
class AdjustedRanks:
    """The kernel. Rows are ranked together, and the ranks are adjusted and summed within each unit.

    `totals` are those sums as outcomes × units. `whitening` holds, for each outcome, the matrix that makes
    the groups' totals uncorrelated with variance 1 under relabelling.
    """

    study: Study
    totals: FloatArray
    whitening: FloatArray

    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel",)

    @classmethod
    def of(cls, study: Study) -> "AdjustedRanks":
        table = pd.DataFrame(residual_study(study, of_ranks=True).values)
        units = table.index if study.clusters is None else study.clusters
        totals, strata = (table - table.mean()).groupby(units).sum(), study.units.strata
        members = pd.DataFrame(_members(study, study.units.labels[None])[:, 0].T)  # type: ignore[index]
        spreads = members.groupby(strata).cov().fillna(0).to_numpy().reshape(-1, *[members.shape[1]] * 2)
        covariances = np.tensordot((totals**2).groupby(strata).sum().T, spreads, 1)
        variances, axes = np.linalg.eigh(covariances)
        roots = np.sqrt(np.where(variances > 1e-9, variances, np.nan))
        whitening = (axes / roots[:, None]) @ axes.transpose(0, 2, 1)
        return cls(study, np.ascontiguousarray(totals.T), whitening)

    @functools.cached_property
    def observed(self) -> Observed:
        assert self.study.units.labels is not None
        real = _members(self.study, self.study.units.labels[None])
        effect = None
        if len(real) == 1:
            present = ~np.isnan(self.study.values.T)
            sizes, n = np.sum(present & (self.study.tested_terms > 0), axis=1), present.sum(axis=1)
            effect = (
                2 * (self.totals @ real[0, 0]) / np.where(sizes * (n - sizes), sizes * (n - sizes), np.nan)
            )
        statistic = self._statistics(real, np.arange(len(self.totals)))[:, 0]
        return Observed(
            name="Test of adjusted ranks",
            statistic=statistic,
            numerator_df=len(real),
            estimate=effect,
            measure="adjusted rank-biserial correlation",
        )

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        return self._statistics(_members(self.study, batch.by_unit.resamples), hypotheses)

    def _statistics(self, members: FloatArray, hypotheses: IntArray) -> FloatArray:
        sums = self.totals[hypotheses] @ members.transpose(0, 2, 1)
        z = self.whitening[hypotheses] @ sums.transpose(1, 0, 2)
        return np.asarray(z[:, 0] if len(members) == 1 else np.sum(z * z, axis=1))


def _members(study: Study, labels: IntArray) -> FloatArray:
    """Terms × resamples × units: an indicator for each group but the first, or of a contrast's higher."""
    return np.asarray(study.tested_terms[:, study.label_rows][:, labels] > 0, float)
