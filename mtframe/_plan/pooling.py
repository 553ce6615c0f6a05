"""Taking the arms' own effects out of a pilot, so that all its rows can stand for the control."""

import contextlib
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._plan.effects import Columns, OnTime, Size, effect_of
from mtframe._study.adjusting import residuals_of
from mtframe._study.endpoints import Stated

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Pooling:
    """Of one endpoint. Differences in means are adjusted for the `terms` and `strata`, as they will be."""

    stated: Stated
    groups: IntArray
    control: int
    terms: Sequence[FloatArray]
    strata: IntArray

    def as_controls(self, columns: Columns) -> Columns:
        values, companion = columns[0].copy(), None if columns[1] is None else columns[1].copy()
        known, rng = ~np.isnan(values), np.random.default_rng(0)
        controls = known & (self.groups == self.control)
        for code in np.unique(self.groups[known & ~controls]) if controls.any() else ():
            rows = known & (self.groups == code)
            own = values[rows], None if companion is None else companion[rows]
            with contextlib.suppress(InputError):  # an arm without events only dilutes the others
                effect = effect_of(self.stated, own, Size(self._way_back(columns, rows, controls)))
                values[rows], changed = effect.apply(own, rng)
                if companion is not None:
                    companion[rows] = changed
        return values, companion

    def _way_back(self, columns: Columns, rows: BoolArray, controls: BoolArray) -> float:
        """The effect that makes these rows like the controls."""
        values, companion = columns
        if companion is None:
            both = np.where(rows | controls, [values, rows], np.nan)
            y, arm = (residuals_of(each[None], self.terms, self.strata)[0] for each in both)
            return float(-(y @ arm) / (arm @ arm)) if arm @ arm > _ROUNDING else 0.0
        if not self.stated.endpoint.is_time:
            theirs, own = (values[each].sum() / companion[each].sum() for each in (controls, rows))
            return float(theirs - own)
        # The events that the controls' hazard would give these rows, over those that they had.
        law = OnTime.of(values[controls], companion[controls], 1.0)
        expected = law.of_event[np.searchsorted(law.times, values[rows], side="right")].sum()
        seen = companion[rows & (values <= law.times[-1])].sum()
        return float(expected / seen) if seen else 1.0
