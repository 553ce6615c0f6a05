"""The design behind every built-in t and F test."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._designs.cautions import on_resampling, on_separation
from mtframe._designs.linear import LinearTest
from mtframe._designs.means import MeanTest
from mtframe._designs.outcomes import Observed
from mtframe._designs.resampling import Batches, Estimates, Resampled, TableDesign, schemes_of
from mtframe._null.evidence import Evidence
from mtframe._null.law import INFINITE, Law
from mtframe._null.sample import NullSample
from mtframe._null.stream import Stream, Tiler
from mtframe._null.tiles import Tile
from mtframe._protocols import Scheme
from mtframe._types import FloatArray, IntArray

_NEARLY_NORMAL_UNITS = 40
_COMPARABLE_SHARE_OF_UNITS = 0.6
_LARGE_EFFECTS = 0.05
_ROWS_REFITTED_AT_ONCE = 2**18  # a compiled call cannot be interrupted, so it is kept short


@attrs.frozen(eq=False)
class StudentisedDesign(TableDesign):
    test: MeanTest | LinearTest
    observed: Observed
    law: Law
    origin: float

    def evidence(self, null: NullSample) -> Evidence:
        law, df, scores = self.law, self.observed.df, self.law.score(self.observed.statistic)
        plain = Evidence(law.sf(scores, df), null)
        if not isinstance(null, Resampled):
            return plain
        counts = self._units_present
        if counts.min() < min(_NEARLY_NORMAL_UNITS, _COMPARABLE_SHARE_OF_UNITS * counts.max()):
            # An outcome with few units left has heavy tails, and its t would swamp the others' maximum.
            return attrs.evolve(plain, attainable=plain.rescaled(_Attainable(0.5 ** (counts - 1))))
        typical = float(np.median(df))

        def own_levels(level: FloatArray) -> FloatArray:
            return law.sf(law.isf(level, typical), df) * (level > 0)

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
        return Estimates(statistic, observed.estimate * scale + self.origin, margin, self.origin)

    def without_effects(self, nulls: Sequence[NullSample]) -> "StudentisedDesign | None":
        explained = 1 - 1 / (1 + self.observed.statistic**2 / self._units_present)
        # It takes two effects to feign a correlation, so the largest does not count.
        feigned = np.sort(explained**2)[:-1].sum() / len(explained)
        if feigned < _LARGE_EFFECTS or self.law.numerator_df > 1 or not schemes_of(nulls) - {"recount"}:
            return None
        outcomes = self.test.outcomes
        values = np.concatenate([self.test.residuals(rows) for rows in outcomes.chunks()])
        values /= np.maximum(np.sqrt(np.einsum("ji,ji->j", values, values) / outcomes.counts), 1e-300)[
            :, None
        ]
        return attrs.evolve(
            self, test=attrs.evolve(self.test, outcomes=attrs.evolve(outcomes, values=values))
        )

    def cautions(self, nulls: Sequence[NullSample], labels: Sequence[Hashable]) -> list[str]:
        tails = 1 if self.law.direction else 2
        resampling = on_resampling(self.test, self.units, self.clusters, schemes_of(nulls), tails, labels)
        return on_separation(self.observed, labels) + resampling

    @property
    def _units_present(self) -> FloatArray:
        return self.test.outcomes.counts if self.clusters is None else self.observed.df + 1

    def _evaluate(self, scheme: Scheme, batches: Batches, n_draws: int, exact: bool) -> Resampled:
        m = len(self.observed.df)
        refits = isinstance(self.test, LinearTest) and self.test.refits(scheme)
        most = _ROWS_REFITTED_AT_ONCE // self.test.outcomes.values.shape[1] if refits else n_draws
        stream = Stream(n_draws, m, lambda size: batches(min(size, most)), self.test.tiler(scheme, self.law))
        if scheme == "recount":
            stream = stream.wrap(m, _without_infinities)
        signed = self.law.alternative if self.law.numerator_df == 1 else None
        return Resampled(stream, exact, signed, scheme=scheme)


@attrs.frozen(eq=False)
class _Attainable:
    """P-values floored at the least that flipping an outcome's units can show.

    A handful of units repeat their most extreme arrangement in many draws, however small its p-value.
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
