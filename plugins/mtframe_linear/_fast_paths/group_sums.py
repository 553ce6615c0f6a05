"""Robust tests of several plain groups, from each group's sums. The cost does not grow with the groups."""

import functools

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, IntArray, Study, compiled, slices
from mtframe_linear._basics.outcomes import Outcomes
from mtframe_linear._basics.studentised import Tile
from mtframe_linear._constants import LEAST_VARIANCE

_CELLS_IN_CACHE = 2**15  # of the stretch of rows that all resamples take in turn
_MOST_SUMS = 2**20  # resamples × groups × columns at once
_MOST_OUTCOMES = 64  # side by side


@attrs.frozen(eq=False)
class GroupSums:
    """The numbers of a refit with HC2 errors, for the study's contrast or else its F test."""

    outcomes: Outcomes
    study: Study

    def tile(self, values: FloatArray, batch: Batch, rows: IntArray) -> Tile:
        out = np.zeros((2, len(rows), len(batch)))
        for some in slices(len(rows), _MOST_OUTCOMES):
            own = rows[some]
            fixed, moving = self._powers(values, own, batch.scheme)
            for draws in slices(len(batch), _MOST_SUMS // (self._n_groups * moving.shape[1])):
                sums = np.zeros((draws.stop - draws.start, self._n_groups, moving.shape[1]))
                _add_by_group(
                    moving, batch.resamples[draws], self._groups(batch), batch.scheme == "relabel", sums
                )
                every = np.split(sums, sums.shape[2] // len(own), axis=2)
                moments = [every.pop(0) if each is None else each for each in fixed]
                with np.errstate(divide="ignore", invalid="ignore"):
                    out[:, some, draws] = np.swapaxes(self._tests(*moments), 1, 2)
        return Tile(out[0], out[1])

    def _powers(
        self, values: FloatArray, rows: IntArray, scheme: str
    ) -> tuple[list[FloatArray | None], FloatArray]:
        """Each power's sums by group, if no resample moves them; and the other powers as rows × columns."""
        sizes_move = scheme == "recount" or (scheme == "relabel" and not self.outcomes.complete)
        moves = [sizes_move, True, scheme != "flip"]
        columns = np.empty((values.shape[1], sum(moves), len(rows)))
        fixed: list[FloatArray | None] = []
        for power, is_moved in enumerate(moves):
            if is_moved:
                own = (values[j] ** power if power else self.outcomes.present[j] for j in rows)
                columns[:, sum(moves[:power])] = np.array(list(own)).T
            fixed.append(None if is_moved else self._sums(values, power)[None, :, rows])
        return fixed, columns.reshape(len(columns), -1)

    def _sums(self, values: FloatArray, power: int) -> FloatArray:
        if power not in self._unmoved:
            cells = (row**power for row in values) if power else self.outcomes.present
            self._unmoved[power] = np.array([np.bincount(self.study.groups, row) for row in cells], float).T
        return self._unmoved[power]

    def _tests(self, sizes: FloatArray, sums: FloatArray, squares: FloatArray) -> FloatArray:
        """The statistic and df, as resamples × outcomes, from resamples × groups × outcomes."""
        means = sums / np.maximum(sizes, 1)
        deviations = np.maximum(squares - sums * means, 0)
        df = np.sum(sizes - (sizes > 0), axis=1)
        contrast = self.study.contrast
        used = slice(None) if contrast is None else np.flatnonzero(contrast)
        sizes, means, deviations = (each[:, used] for each in (sizes, means, deviations))
        robust = np.where(sizes > 1, deviations / (sizes * (sizes - 1)), np.nan)
        if contrast is None:
            statistic = _wald(means, np.maximum(robust, LEAST_VARIANCE / sizes)) / (self._n_groups - 1)
        else:
            weights = contrast[used, None]
            variance, least = (np.sum(weights**2 * each, axis=1) for each in (robust, LEAST_VARIANCE / sizes))
            statistic = np.sum(weights * means, axis=1) / np.sqrt(np.maximum(variance, least))
        return np.array(np.broadcast_arrays(statistic, df))

    def _groups(self, batch: Batch) -> IntArray:
        """Of each label, or else of each row."""
        return self.study.groups[self.study.label_rows] if batch.scheme == "relabel" else self.study.groups

    @functools.cached_property
    def _n_groups(self) -> int:
        return int(self.study.groups.max()) + 1

    @functools.cached_property
    def _unmoved(self) -> dict[int, FloatArray]:
        return {}


def _wald(means: FloatArray, variances: FloatArray) -> FloatArray:
    """The χ² of equal means."""
    centre = np.sum(means / variances, axis=1, keepdims=True) / np.sum(1 / variances, axis=1, keepdims=True)
    return np.asarray(np.sum((means - centre) ** 2 / variances, axis=1))


@compiled
def _add_by_group(
    columns: FloatArray, resamples: IntArray, groups: IntArray, relabels: bool, out: FloatArray
) -> None:
    n, width = columns.shape
    step = max(_CELLS_IN_CACHE // width, 1)
    for start in range(0, n, step):
        for b in range(len(resamples)):
            own, sums = resamples[b], out[b]
            for i in range(start, min(start + step, n)):
                group = np.uint64(groups[np.uint64(own[i] if relabels else i)])
                weight, row = 1.0 if relabels else float(own[i]), np.uint64(i)
                for j in range(width):
                    sums[group, j] += weight * columns[row, j]
