"""What each arm shows of each outcome, before any test: a table's descriptive columns."""

import enum
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray
from mtframe._runtime.memory import slices
from mtframe._study.dataset import Excerpt
from mtframe._study.extent import Extent
from mtframe._values.precision import has_fractions

_CELLS_AT_ONCE = 2**17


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
        described: dict[int, tuple[IntArray, FloatArray]] = {}
        for excerpt, places in excerpts:
            # The contrasts of one study share its rows.
            if (key := id(excerpt.rows)) not in described:
                with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                    described[key] = _describe(excerpt)
            arms._fill(excerpt, places, *described[key])
        return arms

    def _fill(self, excerpt: Excerpt, places: IntArray, kinds: IntArray, moments: FloatArray) -> None:
        study, levels = excerpt.study, excerpt.levels or [""]
        weights = np.array([-1, 1]) if len(levels) == 2 else np.ones(len(levels))
        weights = weights if study.contrast is None else study.contrast
        compared = np.flatnonzero(weights)
        columns = [self.names.index(levels[code]) for code in compared]
        if sorted(weights[compared]) == [-1, 1]:
            self.controls[places] = columns[int(weights[compared].argmin())]
        self.kinds[places] = kinds
        for column, code in zip(columns, compared, strict=True):
            self.n[places, column], self.means[places, column], self.deviations[places, column] = moments[
                code
            ]


def _describe(excerpt: Excerpt) -> tuple[IntArray, FloatArray]:
    """Each outcome's kind; and as arms × 3 × outcomes, the counts, means and standard deviations."""
    study, m = excerpt.study, len(excerpt.study.outcomes)
    members = [np.flatnonzero(study.groups == code) for code in range(len(excerpt.levels) or 1)]
    kinds, moments = np.empty(m, np.int64), np.empty((len(members), 3, m))
    for some in slices(m, _CELLS_AT_ONCE // len(study.values)):
        if study.paired:
            is_lone = np.isnan(study.differences.values[study.strata, some])
            extent = Extent.of(np.where(is_lone, np.nan, study.values[:, some]))
        else:
            extent = study.extent.take(some)
        kinds[some] = _kinds(extent)
        for code, member in enumerate(members):
            moments[code, :, some] = _moments(extent.values.T.take(member, axis=1), bool(extent.gappy.any()))
    for j, stated in enumerate(excerpt.endpoints):
        if stated.companion is not None:
            own = np.where(np.isnan(study.values[:, j]), np.nan, stated.companion)
            means = np.array([_moments(own[None, member], gappy=True)[1][0] for member in members])
            kinds[j] = Kind.TIME if stated.endpoint.is_time else Kind.RATIO
            moments[:, 1, j] = means if stated.endpoint.is_time else moments[:, 1, j] / means
    return kinds, moments


def _kinds(extent: Extent) -> IntArray:
    kinds = np.where(extent.low >= 0, Kind.AMOUNT.value, Kind.MEAN.value)
    candidates = np.flatnonzero((extent.low >= 0) & (extent.high <= 1))
    kinds[candidates[~has_fractions(extent.values.T[candidates])]] = Kind.EVENTS
    return kinds


def _moments(values: FloatArray, gappy: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Of each row. It overwrites them."""
    absent = np.isnan(values).nonzero() if gappy else (np.empty(0, int),) * 2
    n = values.shape[1] - np.bincount(absent[0], minlength=len(values))
    values[absent] = 0
    means = values.sum(axis=1) / n
    values -= means[:, None]
    values[absent] = 0
    return n, means, np.sqrt(np.einsum("ji,ji->j", values, values) / (n - 1))
