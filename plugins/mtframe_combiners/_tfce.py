"""Threshold-free cluster enhancement (Smith and Nichols, 2009), without steps."""

import functools
from typing import Any, ClassVar

import attrs
import numpy as np

from mtframe.extend import Combined, FloatArray, IntArray, Members, compiled, number
from mtframe_combiners._layout import Layout, heights

_TIE = 1e-11  # heights that differ only by rounding need no order


@attrs.frozen(eq=False)
class Tfce(Layout):
    """Threshold-free cluster enhancement: each point is scored with its neighbours' support.

    Parameters
    ----------
    shape : list of int, optional
        Lays the outcomes out on a grid, in C order. By default they lie on a line.
    e, h : float, default 0.5 and 2
        A point's score is the integral of extent^e · height^h, from 0 to its own height.
    adjacency : sparse matrix or DataFrame, optional
        Says which outcomes are neighbours, in place of the grid. A DataFrame is matched by its labels. With
        `shape`, a matrix may cover only the last axis, such as the channels of times × channels.
    """

    e: float = attrs.field(default=0.5, validator=number(0, 4))
    h: float = attrs.field(default=2.0, validator=number(0, 8))

    citation: ClassVar = (
        "S. M. Smith and T. E. Nichols (2009). Threshold-free cluster enhancement: addressing problems of "
        "smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44, 83–98."
    )

    def combine(self, members: Members) -> Combined:
        neighbours, extents = self.neighbours(members), np.arange(len(members.labels) + 1.0) ** self.e
        return Combined(
            name="TFCE",
            labels=members.labels,
            scores=functools.partial(_scores, members, neighbours, extents, float(self.h)),
            alternative=members.alternative,
            claim=(
                "A rejected point shows that there is an effect in the connected region around it, and not "
                "that there is one at the point itself."
            ),
            neighbours=neighbours,
            draw=self.picture(members),
        )


def _scores(
    members: Members, neighbours: Any, extents: FloatArray, h: float, draws: FloatArray
) -> FloatArray:
    values = heights(draws, members)
    _enhance(values, neighbours.indptr, neighbours.indices, extents, h)
    return values


@compiled
def _sort(row: FloatArray, buckets: IntArray, ends: IntArray, order: IntArray) -> None:
    """Order the points by rising size: by counting into even buckets, and then by insertion within those."""
    n, low, high = len(row), 1.0, 0.0
    for value in row:
        squashed = abs(value) / (1 + abs(value))
        low, high = min(low, squashed if value else 1), max(high, squashed)
    density = (len(ends) - 2) / max(high - low, _TIE)
    ends[:] = 0
    for point in range(n):
        buckets[point] = max(int((abs(row[point]) / (1 + abs(row[point])) - low) * density) + 1, 0) * (
            row[point] != 0
        )
        ends[buckets[point]] += 1
    for bucket in range(1, len(ends)):
        ends[bucket] += ends[bucket - 1]
    for point in range(n):
        ends[buckets[point]] -= 1
        order[ends[buckets[point]]] = point
    for i in range(1, n):
        point, at = order[i], i
        while at and abs(row[order[at - 1]]) > abs(row[point]) * (1 + _TIE):
            order[at] = order[at - 1]
            at -= 1
        order[at] = point


@compiled
def _enhance(values: FloatArray, starts: IntArray, others: IntArray, extents: FloatArray, h: float) -> None:
    """Replace each draw's heights by their scores (Chen, Weeda, Nichols and Goeman, 2026).

    Points join from the highest down. The region that a point completes keeps its size until a lower point,
    its `parent`, joins it. So a score is that stretch of the integral, plus the parent's score.
    """
    n = values.shape[1]
    link, newest, parent = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    size, size_at, side = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int8)
    order, ends, area = np.empty(n, np.int32), np.empty(4 * n + 2, np.int32), np.empty(n)
    for b in range(len(values)):
        row = values[b]
        _sort(row, link, ends, order)
        side[:] = 0
        for i in range(n - 1, -1, -1):
            point = order[i]
            if row[point] == 0:
                continue
            sign = 1 if row[point] > 0 else -1
            root, link[point], size[point], parent[point] = point, point, 1, -1
            for at in range(starts[point], starts[point + 1]):
                other = others[at]
                if side[other] != sign:
                    continue
                while link[other] != other:
                    link[other] = link[link[other]]
                    other = link[other]
                if other != root:
                    parent[newest[other]] = point
                    small, root = (root, other) if size[root] <= size[other] else (other, root)
                    link[small] = root
                    size[root] += size[small]
            side[point], newest[root], size_at[point] = sign, point, size[root]
        for point in order:
            if side[point]:
                height, below = abs(row[point]), parent[point]
                area[point] = (height * height * height if h == 2 else height ** (h + 1)) / (h + 1)
                own = area[point] if below < 0 else area[point] - area[below]
                row[point] = side[point] * extents[size_at[point]] * own + (0 if below < 0 else row[below])
