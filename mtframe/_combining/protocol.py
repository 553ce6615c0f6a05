"""What a combiner is given, and what it hands back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.types import Alternative, BoolArray, FloatArray
from mtframe._null.law import Law


@attrs.frozen(eq=False, kw_only=True)
class Members:
    """The hypotheses to combine. Their scores are a t or z, the root of an F, or a p-value's normal score.

    Attributes
    ----------
    labels : sequence
        Their names.
    observed : ndarray
        Their scores in the data; NaN for those that were not tested.
    signed : bool
        Whether a score's sign is the direction of an effect.
    """

    labels: Sequence[Hashable]
    observed: FloatArray
    signed: bool
    _law: Law
    _df: FloatArray

    @property
    def tested(self) -> BoolArray:
        """Whether each has a test. The others' scores are NaN in every draw."""
        return np.asarray(~np.isnan(self.observed))

    @property
    def alternative(self) -> Alternative:
        """Which scores are extreme."""
        return self._law.alternative

    @property
    def numerator_df(self) -> int:
        """Above 1 if the scores are roots of F."""
        return self._law.numerator_df

    def oriented(self, scores: FloatArray) -> FloatArray:
        """The scores turned so that larger is more extreme."""
        return self._law.score(scores)

    def pvalues(self, scores: FloatArray) -> FloatArray:
        """The scores' raw p-values, at the members' median degrees of freedom."""
        df = self._df[self.tested]
        return self._law.sf(self._law.score(scores), float(np.median(df)) if len(df) else np.inf)

    def critical(self, pvalue: float) -> FloatArray:
        """For each member, the `oriented` score at which it has this raw p-value."""
        return self._law.isf(np.full(len(self._df), pvalue), np.where(self.tested, self._df, 1))


@attrs.frozen(eq=False, kw_only=True)
class Combined:
    """New hypotheses, and how to score them.

    Attributes
    ----------
    name : str
        Opens the result's description.
    labels : sequence
        The new hypotheses' names.
    scores : callable
        Maps draws × members scores to draws × new hypotheses, each draw by itself. The data pass through it
        as one more draw, and NaN there marks a hypothesis that cannot be tested. Threads call it at once.
    alternative : {"greater", "less", "two-sided"}
        Which of the new scores are extreme; by default the large ones.
    claim : str
        A sentence on what a rejection shows.
    notes : sequence of str
        Further sentences for the result.
    columns : mapping
        Further columns for the result's table.
    neighbours : sparse matrix, optional
        Makes it a test of regions. The hypotheses are then the members, as points with this adjacency. Their
        scores share one scale, and each is judged against the largest of each draw.
    observed : callable, optional
        Maps the data's scores to the new ones, if `scores` will not do.
    draw : callable, optional
        `draw(result, figure)` plots the result, in place of the ranked list.
    """

    name: str
    labels: Sequence[Hashable]
    scores: Callable[[FloatArray], FloatArray]
    alternative: Alternative = "greater"
    claim: str = "A rejection shows that at least one of the hypotheses that were combined is false."
    notes: Sequence[str] = ()
    columns: Mapping[str, ArrayLike] = attrs.Factory(dict)
    neighbours: Any = None
    observed: Callable[[FloatArray], FloatArray] | None = None
    draw: Callable[[Any, Any], None] | None = None


class Combiner(Protocol):
    """Decides what counts as one hypothesis. It is applied to each term and subgroup in turn.

    The optional attribute `example_labels` names outcomes on which `mtframe.testing` can try it.
    """

    def combine(self, members: Members) -> Combined:
        """Raises `InputError` if the members do not suit it."""


CombinerLike: TypeAlias = str | Combiner | type[Combiner]
