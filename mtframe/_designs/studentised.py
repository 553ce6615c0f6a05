"""The design behind every built-in t and F test."""

from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._designs.outcomes import Observed, Test
from mtframe._designs.resampling import Batches, Estimates, Resampled, TableDesign
from mtframe._designs.skew import unsafely_skewed
from mtframe._null.evidence import Evidence
from mtframe._null.law import INFINITE, Law
from mtframe._null.sample import NullSample
from mtframe._null.stream import Stream, Tiler
from mtframe._null.tiles import Tile
from mtframe._protocols import Scheme
from mtframe._types import FloatArray, IntArray

_NO_VARIANCE = 1e12
_NEARLY_NORMAL_ROWS = 40
_COMPARABLE_SHARE_OF_ROWS = 0.6

_SKEW = (
    "Skewed data make these p-values unsafe, so the FWER may be well above α. Most skewed: {}. "
    "Use the bootstrap sampler, or transform the outcomes (log, ranks)."
)
_SEPARATED = "No variation is left within groups, so the raw p-value is 0 and only resampling can judge: {}."


@attrs.frozen(eq=False)
class StudentisedDesign(TableDesign):
    test: Test
    observed: Observed
    law: Law
    origin: float

    def evidence(self, null: NullSample) -> Evidence:
        law, df, scores = self.law, self.observed.df, self.law.score(self.observed.statistic)
        plain, counts = Evidence(law.sf(scores, df), null), self.test.outcomes.counts
        if not isinstance(null, Resampled):
            return plain
        if counts.min() < min(_NEARLY_NORMAL_ROWS, _COMPARABLE_SHARE_OF_ROWS * counts.max()):
            # An outcome with few rows left has heavy tails, and its t would swamp the others' maximum.
            return attrs.evolve(plain, by_statistic=plain.rescaled(_Attainable(0.5 ** (counts - 1))))
        typical = float(np.median(df))

        def own_levels(level: float) -> FloatArray | float:
            return law.sf(law.isf(level, typical), df) if level else 0.0

        by_statistic = Evidence(
            law.sf(scores, typical), attrs.evolve(null, reference=(law, typical)), own_levels
        )
        return attrs.evolve(plain, by_statistic=by_statistic)

    def estimates(self) -> Estimates:
        observed, scale = self.observed, self.test.outcomes.scale

        def margin(levels: FloatArray) -> FloatArray:
            widths = self.law.isf(levels, observed.df) * observed.standard_error * scale
            return np.where(levels == 0, np.inf, widths)

        statistic = observed.statistic ** min(self.law.numerator_df, 2)
        return Estimates(statistic, observed.estimate * scale + self.origin, margin)

    def warnings(self, nulls: Sequence[NullSample]) -> list[tuple[str, IntArray]]:
        warnings = [(_SEPARATED, np.flatnonzero(np.abs(self.observed.statistic) > _NO_VARIANCE))]
        schemes = {null.scheme for null in nulls if isinstance(null, Resampled)}
        if schemes and "recount" not in schemes:
            tails = 1 if self.law.direction else 2
            skewed = unsafely_skewed(self.test, self.units, self.clusters, "relabel" in schemes, tails)
            return [*warnings, (_SKEW, skewed)]
        return list(warnings)

    def _evaluate(self, scheme: Scheme, batches: Batches, n_draws: int, exact: bool) -> Resampled:
        m = len(self.observed.df)
        stream = Stream(n_draws, m, batches, self.test.tiler(scheme, self.law))
        if scheme == "recount":
            stream = stream.wrap(m, _without_infinities)
        signed = self.law.alternative if self.law.numerator_df == 1 else None
        return Resampled(stream, exact, signed, scheme=scheme)


@attrs.frozen(eq=False)
class _Attainable:
    """P-values floored at the least that flipping an outcome's rows can show.

    A handful of rows repeat their most extreme arrangement in many draws, however small its p-value.
    """

    floors: FloatArray

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.maximum(pvalues, self.floors[hypotheses])

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.where(levels < self.floors[hypotheses], 0.0, levels)


def _without_infinities(tiler: Tiler, rows: IntArray) -> Tile:
    """A bootstrap sample that missed every rare event has no variance, and says nothing of the tail."""
    tile = tiler(rows)
    assert tile.statistics is not None
    tile.statistics[np.abs(tile.statistics) > INFINITE] = np.nan
    return tile
