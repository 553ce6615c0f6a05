"""Ratios of means, such as revenue per visit, as an mtframe statistic written with scores alone."""

from typing import ClassVar

import attrs
import numpy as np

import mtframe
from mtframe.extend import FloatArray, Kernel, NotApplicableError, Study, find_column
from mtframe_linear import from_scores


@attrs.frozen
class Ratio:
    """The change between two groups in each outcome's mean over the mean of `per`, by the delta method."""

    per: str = "visits"

    roles: ClassVar = ("group", "pairs", "cluster")

    def prepare(self, study: Study) -> Kernel:
        if len(study.levels) != 2:
            raise NotApplicableError("It tests whether two groups have the same ratio.")
        at = find_column(self.per, study.outcomes)
        y, x = np.delete(study.values, at, axis=1), study.values[:, [at]]
        y, x = y + 0 * x, x + 0 * y  # a row counts only where it has both
        totals = np.array([np.nansum([y, x], axis=1, where=study.groups[:, None] == g) for g in (0, 1)])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios, pooled = totals[:, 0] / totals[:, 1], totals[:, 0].sum(0) / totals[:, 1].sum(0)
            weights = (np.array([[-1], [1]]) / totals[:, 1])[study.groups]
            return from_scores(
                study,
                name="Ratio test",
                labels=[f"{name} per {self.per}" for j, name in enumerate(study.outcomes) if j != at],
                estimate=ratios[1] - ratios[0],
                under_null=weights * (y - pooled * x),
                at_estimate=weights * (y - ratios[study.groups] * x),
            )

    def simulate_null(self, n_rows: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        """Outcomes for the contract, which must include the column `per`."""
        visits = 1.0 + rng.poisson(3, n_rows)
        return {self.per: visits, "clicks": rng.poisson(2 * visits) * 1.0, "revenue": rng.gamma(2 * visits)}


@mtframe.hookimpl
def mtframe_statistics() -> dict[str, type]:
    return {"ratio": Ratio}
