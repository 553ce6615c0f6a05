"""The kernel that tests each outcome by its means or its ranks, whichever shows more."""

import functools
from collections.abc import Hashable, Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe.extend import (
    Batch,
    BoolArray,
    FloatArray,
    IntArray,
    Kernel,
    Observed,
    Resampled,
    Scheme,
    Study,
    Wording,
    compiled,
)
from mtframe_linear._diagnostics.irregular import on_extreme_cells, with_extreme_cells, with_few_events
from mtframe_linear._fast_paths.sifting import sift_welch
from mtframe_linear._randomized.exact import model_of
from mtframe_linear._randomized.forms import Forms
from mtframe_linear._randomized.null_scale import null_quantiles
from mtframe_linear._randomized.residuals import with_estimates
from mtframe_linear._t_and_f.means import MeanTest

# Evidence from ranks is explained only if its z passes this. Derived: the two-sided 5% point.
_NOTABLE_Z = 1.96
# Ranks are used only if their least p-value, times the number of outcomes, is below this. Otherwise they
# could hardly reach the threshold, and would only raise it. Judgement: a tenth of the default α.
_RANKS_MUST_REACH = 0.005
# Means and ranks are put on one scale at this tail area. It must be the one that `tail_quantiles` uses.
_SCALE_TAIL = 0.01
# Ranks are named as the evidence only if their score passes that of the means by this.
_TIE_OF_FORMS = 1e-6

_RANK_EVIDENCE = Wording(
    "rank-evidence",
    "Where the evidence is 'rank', the test found that values tend to be higher in one group, and not that "
    "the means differ. For two groups, report chance_higher, which says how often. Any estimate and interval "
    "are the mean's, which may be in doubt or even point the other way.",
)


def means_or_ranks(study: Study) -> Kernel:
    m = len(study.outcomes)
    # With few rows and many outcomes, ranks cannot reach the threshold, and would only raise it.
    are_enough = np.log(2 * m / _RANKS_MUST_REACH) < study.units.log_relabellings
    direction = {"two-sided": 0, "greater": 1, "less": -1}[study.alternative]
    # A direction is a claim about the mean, and ranks can rise while the mean stays or falls.
    forms = Forms.of(study, with_ranks=are_enough and not direction)
    if not are_enough:  # an outcome's own effect would then fill its tail, and so shrink its score
        return _AdaptiveKernel(study, forms, np.ones((m, 1)), direction)

    def scores(batch: Batch, rows: IntArray) -> FloatArray:
        return _scores(forms.roots(batch, rows), direction)

    quantiles = null_quantiles(scores, forms.study, forms.units, m, forms.count)
    scales = quantiles / _normal_quantile(forms.n_terms, direction)
    return _AdaptiveKernel(study, forms, scales, direction)


def _scores(roots: FloatArray, direction: int) -> FloatArray:
    return direction * roots if direction else np.abs(roots)


def _normal_quantile(n_terms: int, direction: int) -> float:
    """Of a z, or of the root of an F with infinitely many rows."""
    if direction:
        return float(-special.ndtri(_SCALE_TAIL))
    return float(np.sqrt(special.chdtri(n_terms, _SCALE_TAIL) / n_terms))


@attrs.frozen(eq=False)
class _AdaptiveKernel:
    """Each form's t is divided by its entry in the outcomes × forms `scales`, and the larger counts."""

    study: Study
    forms: Forms
    scales: FloatArray
    direction: int

    @property
    def schemes(self) -> tuple[Scheme]:
        return ("flip",) if self.study.paired else ("relabel",)

    @functools.cached_property
    def observed(self) -> Observed:
        scaled = self.forms.observed() / self.scales
        scores = np.nan_to_num(_scores(scaled, self.direction), nan=-np.inf)
        by_ranks = scores[:, -1] > scores[:, 0] + _TIE_OF_FORMS
        largest = scaled[np.arange(len(scaled)), scores.argmax(axis=1)]
        columns = {"evidence": np.where(by_ranks, "rank", "mean")}
        if self.forms.chance_higher is not None:
            columns["chance_higher"] = np.where(by_ranks, self.forms.chance_higher, np.nan)
        observed = Observed(
            name=f"Randomisation test, by means{' or ranks' if self.forms.count > 1 else ''},",
            statistic=self.as_statistics(largest),
            numerator_df=self.forms.n_terms,
            columns=columns,
            rounding=self.forms.rounding,
            own_scale=with_few_events(self.study) | self._extreme,
        )
        return with_estimates(observed, model_of(self.study, robust=True), scaled[:, 0])

    @functools.cached_property
    def _extreme(self) -> BoolArray:
        return with_extreme_cells(self.forms.means)

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        test = self.forms.test
        sifts = (
            isinstance(test, MeanTest) and len(test.members) == 2 and test.outcomes.complete and test.sifts
        )
        tile = _SiftedAdaptiveTile if sifts else _AdaptiveTile
        return tile(self, batch.once(self.forms.restated), hypotheses)

    def as_statistics(self, roots: FloatArray) -> FloatArray:
        """A z as it is, or the χ² of a root."""
        return roots if self.forms.n_terms == 1 else self.forms.n_terms * roots**2

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        observed = self.observed
        notable = np.abs(observed.statistic) > self.as_statistics(np.array(_NOTABLE_Z))
        by_ranks = np.flatnonzero(notable & (np.asarray(observed.columns["evidence"]) == "rank"))
        on_ranks = [_RANK_EVIDENCE(labels[j] for j in by_ranks.tolist())] if len(by_ranks) else []
        return [*on_extreme_cells(self.study, self._extreme, labels), *on_ranks]

    def without_effects(self) -> "_AdaptiveKernel | None":
        centred = self.forms.without_effects()
        return None if centred is None else _Centred(self.study, centred, self.scales, self.direction, self)


@attrs.frozen(eq=False)
class _Centred(_AdaptiveKernel):
    """The kernel on forms without their effects, which reports the `original`'s tests."""

    original: _AdaptiveKernel

    @property
    def observed(self) -> Observed:
        return self.original.observed


@attrs.frozen(eq=False)
class _AdaptiveTile:
    kernel: _AdaptiveKernel
    batch: Batch
    hypotheses: IntArray

    df: ClassVar = np.inf

    @functools.cached_property
    def statistics(self) -> FloatArray:
        kernel = self.kernel
        roots = kernel.forms.roots(self.batch, kernel.forms.rows_of(self.hypotheses))
        return kernel.as_statistics(_larger(roots, kernel.scales[self.hypotheses]))


class _SiftedAdaptiveTile(_AdaptiveTile):
    def sweep(self, direction: int, thresholds: FloatArray, largest: FloatArray, counts: IntArray) -> None:
        """Each form is swept as a hypothesis of its own, and an outcome's count is that of its last."""
        forms, scales = self.kernel.forms, self.kernel.scales[self.hypotheses].ravel()
        assert isinstance(forms.test, MeanTest)
        values = forms.test.outcomes.values[forms.rows_of(self.hypotheses)]
        second, by_form = self.batch.weights(forms.test.second), counts.repeat(forms.count)
        each = thresholds.repeat(forms.count)
        sift_welch(values, second, scales, direction, each, largest, by_form)
        counts[:] = by_form[forms.count - 1 :: forms.count]


@compiled
def _larger(roots: FloatArray, scales: FloatArray) -> FloatArray:
    """Outcomes × resamples: of each outcome's first and last form, the scaled t that is further from 0."""
    (m, count), out = scales.shape, np.empty((len(scales), roots.shape[1]))
    for j in range(m):
        means, ranks = roots[j * count], roots[j * count + count - 1]
        for b in range(len(means)):
            first, last = means[b] / scales[j, 0], ranks[b] / scales[j, count - 1]
            out[j, b] = last if abs(last) > abs(first) else first
    return out
