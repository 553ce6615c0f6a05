"""An endpoint's baseline, and what becomes of the rows that lack it."""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._study.adjusting import own_residuals
from mtframe._study.cells import codes_of, gaps_of, numbers
from mtframe._study.coding import terms_of
from mtframe._study.likeness import REFUSAL_LEVEL
from mtframe._study.regression import Regression
from mtframe._study.roles import Column, Roles
from mtframe._study.subjects import FEWEST_SUBJECTS, NOTABLE_SHARE_OF_ROWS_LOST

# An indicator leaves its rows confounded by the baseline. So they are left out if the baseline differs
# between the groups at the first level, and get a caution at the second.
_UNBALANCED, _DOUBTFUL = 0.01, 0.1

_BASELINE_CONFOUNDS = Wording(
    "unbalanced-baseline",
    "{hypotheses} describes only the rows that have {column}, and {count:,} lack it. They cannot be "
    "adjusted, since it differs between the groups. If those were assigned at random, "
    "randomized=True keeps them.",
    caution=True,
)
_BASELINE_ROWS_LOST = Wording(
    "many-rows-lost",
    "{count:,} rows lack {column}, and are lost to {hypotheses}. They cannot be adjusted, since that "
    "baseline differs between the groups.",
    remedy="Fill it in, or leave it out. If the groups were assigned at random, give randomized=True.",
)
_KEPT = "Kept the {count:,} row(s) of {hypotheses} that lack {column}, and adjusted for its being missing. "
BASELINE_INDICATOR = Wording("baseline-indicator", _KEPT + "That suits groups that were assigned at random.")
BASELINE_IN_DOUBT = Wording(
    "unbalanced-baseline",
    _KEPT + "It differs somewhat between the groups. Unless those were assigned at random (randomized=True), "
    "leave these rows out.",
    caution=True,
)


@attrs.frozen(eq=False)
class Baseline:
    """`chance` is a p-value for its being unrelated to what is tested; None if gaps are not to be mended."""

    name: Hashable
    column: Column
    gaps: BoolArray
    chance: float | None

    @classmethod
    def of(cls, name: Hashable, column: Column, roles: Roles, mend: bool, randomized: bool) -> "Baseline":
        if (gaps := gaps_of(column)).all():
            raise InputError(f"The baseline {column.name!r} is empty.")
        if not (mend and gaps.any()):
            return cls(name, column, gaps, None)
        return cls(name, column, gaps, 1 if randomized else _chance_of_imbalance(column, roles))

    @property
    def keeps_its_rows(self) -> bool:
        return self.chance is not None and self.chance > _UNBALANCED

    @property
    def covariates(self) -> list[Column]:
        """Itself with a typical value in its gaps, and an indicator of those if their rows are kept."""
        filled = pd.Series(_filled(self.column), name=self.name, copy=False)
        if not self.keeps_its_rows:
            return [filled]
        return [filled, pd.Series(self.gaps * 1.0, self.column.index, name=f"whether {self.name} is missing")]

    def notes(self, label: Hashable, values: FloatArray) -> list[Note]:
        """On the rows of one endpoint that lack it."""
        count = np.sum(self.gaps & ~np.isnan(values))
        if self.chance is None or not count:
            return []
        if self.keeps_its_rows:
            wording = BASELINE_INDICATOR if self.chance > _DOUBTFUL else BASELINE_IN_DOUBT
        elif count >= NOTABLE_SHARE_OF_ROWS_LOST * np.sum(~np.isnan(values)):
            wording = _BASELINE_CONFOUNDS if self.chance > REFUSAL_LEVEL else _BASELINE_ROWS_LOST
        else:
            return []
        return [wording([label], count=count, column=self.name)]


def _chance_of_imbalance(baseline: Column, roles: Roles) -> float:
    used = np.all([baseline.notna(), *(column.notna() for column in roles.columns)], axis=0)
    if used.sum() < FEWEST_SUBJECTS:
        return 1
    fit = Regression.of(terms_of(baseline.where(used, baseline.dropna().iloc[0])), roles, used)
    before = own_residuals(fit.outcomes, [], fit.strata)
    units = np.arange(used.sum()) if roles.cluster is None else codes_of(roles.cluster[used])
    sums = np.array([np.bincount(units, term * own) for term in fit.tested for own in before])
    largest = max((abs(own.sum()) / np.linalg.norm(own) for own in sums if own.any()), default=0)
    return float(2 * max(len(sums), 1) * special.ndtr(-largest))


def _filled(baseline: Column) -> Column:
    if (values := numbers(baseline)) is None:
        return baseline.fillna(baseline.dropna().iloc[0])
    if np.isnan(values).any():
        values = np.where(np.isnan(values), np.nanmedian(values), values)
    return pd.Series(values, baseline.index, copy=False)
