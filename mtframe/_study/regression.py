"""A rough regression of the outcomes on the roles, whose residuals show what the roles have missed."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._study.adjusting import own_residuals, smooth_terms
from mtframe._study.cells import categories, codes_of, crossed, on_rows
from mtframe._study.coding import terms_of
from mtframe._study.likeness import examined
from mtframe._study.roles import Roles

# Predictors with so few distinct rows are fitted as groups, so that a curved trend leaves nothing behind.
_MOST_DOSES = 5
# The groups, or predictors, that stand for all in what is tested.
_MOST_TERMS = 10


@attrs.frozen(eq=False)
class Regression:
    """Arrays have an entry for each of the table's `rows` that is used, in their last axis.

    The `responses` are fitted: the `outcomes`, or scores in their place.
    `tested` are the terms, centred within the `strata`; there are none for one sample. `groups` have a mean
    of their own, and `adjusting` are any further terms.
    """

    rows: IntArray
    outcomes: FloatArray
    responses: FloatArray
    tested: FloatArray
    groups: IntArray
    adjusting: Sequence[FloatArray]
    strata: IntArray

    @classmethod
    def of(
        cls, values: FloatArray, roles: Roles, used: BoolArray, scores: FloatArray | None = None
    ) -> "Regression":
        roles, zeros = roles.take(used), np.zeros(used.sum(), np.int64)
        blocks = [codes_of(each) for each in (roles.by, roles.strata, roles.time) if each is not None]
        strata, groups = crossed(zeros, *blocks), zeros
        adjusting = [terms_of(column) for column in roles.covariates]
        terms = [terms_of(each)[0] for each in (roles.predictor, *roles.other_predictors) if each is not None]
        if roles.group is not None:
            groups = codes_of(categories(roles.group)[0])
            terms = [(groups == code) * 1.0 for code in range(min(groups.max(), _MOST_TERMS))]
        elif terms and (doses := crossed(*map(codes_of, terms))).max() < _MOST_DOSES:
            groups = doses
        else:
            adjusting += [smooth_terms(term) if len(terms) == 1 else term for term in terms]
        tested = np.empty((0, len(zeros)))
        if terms:
            tested = own_residuals(np.array(terms[:_MOST_TERMS]), [], strata)
        outcomes = on_rows(examined(values), used)
        responses = outcomes if scores is None else scores[:, used]
        return cls(np.flatnonzero(used), outcomes, responses, tested, groups, adjusting, strata)

    @functools.cached_property
    def cells(self) -> IntArray:
        """Within these, rows can be shuffled."""
        return crossed(self.strata, self.groups)

    @functools.cached_property
    def residuals(self) -> FloatArray:
        if not self.strata.any():
            return own_residuals(self.responses, self.adjusting, self.groups)
        indicators = self.groups == np.arange(self.groups.max())[:, None]
        return own_residuals(self.responses, [indicators * 1.0, *self.adjusting], self.strata)

    def given(self, *terms: FloatArray) -> "Regression":
        return attrs.evolve(self, adjusting=[*self.adjusting, *terms])

    def take(self, chosen: IntArray) -> "Regression":
        """On the rows at these positions."""
        if np.array_equal(chosen, np.arange(len(self.rows))):
            return self
        arrays = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("adjusting"))
        return Regression(
            **{name: each[..., chosen] for name, each in arrays.items()},
            adjusting=[each[..., chosen] for each in self.adjusting],
        )

    def by_unit(self, units: IntArray) -> "Regression":
        """With a row for each cluster or pair. A comparison within them becomes one sample of differences."""
        first = np.unique(units, return_index=True)[1]
        tested, groups, zeros = self.tested[:, first], self.groups[first], np.zeros_like(first)
        values = self.residuals
        if not np.allclose(tested[:, units], self.tested):
            values, tested, groups = values * self.tested[0], tested[:0], zeros
        means = pd.DataFrame(values.T).groupby(units).mean().to_numpy().T
        return Regression(self.rows[first], means, means, tested, groups, [], zeros)
