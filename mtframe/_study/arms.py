"""What each arm shows of each outcome, before any test: a table's descriptive columns."""

import enum
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._runtime.memory import slices
from mtframe._study.dataset import Excerpt

_CELLS_AT_ONCE = 2**19


class Kind(enum.IntEnum):
    """`AMOUNT` is a mean of values that are never negative, so that a relative change means something."""

    MEAN, AMOUNT, EVENTS, RATIO, TIME = range(5)


@attrs.frozen(eq=False)
class Arms:
    """Hypotheses × arms: the rows, and the mean with its standard deviation; NaN for an arm not compared.

    The mean of a ratio is that ratio, and that of a time its share of events. `controls` are the arms that a
    difference starts from, or −1.
    """

    names: Sequence[str]
    kinds: IntArray
    controls: IntArray
    n: FloatArray
    means: FloatArray
    deviations: FloatArray

    @classmethod
    def of(cls, excerpts: Sequence[tuple[Excerpt, IntArray]], m: int) -> "Arms | None":
        """From each part's excerpt, and the places of its outcomes among the `m` hypotheses."""
        if not excerpts or any(each.study.subject and not each.levels for each, _ in excerpts):
            return None
        longest_first = sorted((each.levels or [""] for each, _ in excerpts), key=len, reverse=True)
        names = list(dict.fromkeys(name for levels in longest_first for name in levels))
        arms = cls(names, np.zeros(m, np.int8), np.full(m, -1), *np.full((3, m, len(names)), np.nan))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for excerpt, places in excerpts:
                arms._fill(excerpt, places)
        return arms

    def _fill(self, excerpt: Excerpt, places: IntArray) -> None:
        study, levels = excerpt.study, excerpt.levels or [""]
        weights = np.array([-1, 1]) if len(levels) == 2 else np.ones(len(levels))
        weights = weights if study.contrast is None else study.contrast
        compared = np.flatnonzero(weights)
        columns = [self.names.index(levels[code]) for code in compared]
        members = [np.flatnonzero(study.groups == code) for code in compared]
        if sorted(weights[compared]) == [-1, 1]:
            self.controls[places] = columns[int(weights[compared].argmin())]
        for some in slices(len(places), _CELLS_AT_ONCE // len(study.values)):
            values = study.values[:, some]
            if study.paired:
                values = np.where(np.isnan(study.differences.values[study.strata, some]), np.nan, values)
            self.kinds[places[some]] = _kinds(values)
            for column, member in zip(columns, members, strict=True):
                at = places[some], column
                self.n[at], self.means[at], self.deviations[at] = _moments(values.T.take(member, axis=1))
        for j, stated in enumerate(excerpt.endpoints):
            if stated.companion is not None:
                own = np.where(np.isnan(study.values[:, j]), np.nan, stated.companion)
                means = np.array([_moments(own[None, member])[1][0] for member in members])
                is_time = stated.endpoint.is_time
                self.kinds[places[j]] = Kind.TIME if is_time else Kind.RATIO
                self.means[places[j], columns] = means if is_time else self.means[places[j], columns] / means


def _kinds(values: FloatArray) -> IntArray:
    is_amount = np.fmin.reduce(values, axis=0) >= 0
    kinds = np.where(is_amount, Kind.AMOUNT, Kind.MEAN)
    candidates = np.flatnonzero(is_amount & (np.fmax.reduce(values, axis=0) <= 1))
    kinds[candidates[~(values[:, candidates] % 1 > 0).any(axis=0)]] = Kind.EVENTS
    return kinds


def _moments(values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Of each row. It overwrites them."""
    absent = np.isnan(values)
    n = values.shape[1] - np.count_nonzero(absent, axis=1)
    values[absent] = 0
    means = values.sum(axis=1) / n
    values -= means[:, None]
    values[absent] = 0
    return n, means, np.sqrt(np.einsum("ji,ji->j", values, values) / (n - 1))
