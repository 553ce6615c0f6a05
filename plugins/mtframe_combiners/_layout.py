"""Where the outcomes lie, and which are neighbours."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from mtframe import InputError
from mtframe.extend import FloatArray, Members, compiled
from mtframe_combiners._picture import Picture


def _as_shape(shape: Any) -> tuple[int, ...]:
    sizes = np.atleast_1d(shape)
    if sizes.ndim != 1 or not sizes.size or sizes.dtype.kind not in "iu" or (sizes < 1).any():
        raise InputError(f"shape must be a list of positive whole numbers, not {shape!r}.")
    return tuple(sizes.tolist())


def _as_adjacency(given: Any) -> Any:
    """Symmetric, as MNE's often hold only one triangle."""
    try:
        matrix = sparse.csr_array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("adjacency must be a matrix, with a row and a column for each outcome.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"adjacency must be square, but has the shape {matrix.shape}.")
    upper = sparse.triu((abs(matrix) + abs(matrix).T) > 0, k=1)
    return sparse.csr_array(upper + upper.T)


@attrs.frozen(eq=False)
class Layout:
    """The outcomes in C order on a grid of this `shape`, or with this `adjacency`, or else on a line.

    With both, the adjacency says which are neighbours, and the shape how to draw them.
    """

    shape: tuple[int, ...] | None = attrs.field(default=None, converter=attrs.converters.optional(_as_shape))
    adjacency: Any = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(_as_adjacency)
    )

    @property
    def example_labels(self) -> list[int]:
        size = math.prod(self.shape or (20,)) if self.adjacency is None else self.adjacency.shape[0]
        return list(range(size))

    def neighbours(self, members: Members) -> Any:
        m = len(members.labels)
        if self.shape is not None and math.prod(self.shape) != m:
            raise InputError(
                f"The shape {list(self.shape)} has {math.prod(self.shape):,} points, but there are {m:,} "
                "outcomes. Keep a masked point as a column of missing values."
            )
        if self.adjacency is None:
            return _grid(self.shape or (m,))
        if self.adjacency.shape[0] != m:
            raise InputError(
                f"The adjacency has {self.adjacency.shape[0]:,} points, but there are {m:,} outcomes."
            )
        return self.adjacency

    def picture(self, members: Members) -> Picture | None:
        if self.shape is None and self.adjacency is not None:
            return None
        return Picture(self.shape or (len(members.labels),))


@functools.lru_cache(maxsize=1)
def _grid(shape: tuple[int, ...]) -> Any:
    """Points are neighbours if they share a face."""
    points = np.arange(math.prod(shape)).reshape(shape)
    first = np.concatenate([np.delete(points, -1, axis).ravel() for axis in range(len(shape))])
    second = np.concatenate([np.delete(points, 0, axis).ravel() for axis in range(len(shape))])
    return _as_adjacency(sparse.coo_array((np.ones(len(first)), (first, second)), (points.size, points.size)))


def heights(scores: FloatArray, members: Members) -> FloatArray:
    """Each draw's t or F statistics in a row, with 0 in the tail that is not tested and where none is."""
    direction = {"two-sided": 0, "greater": 1, "less": -1}[members.alternative]
    return _heights(scores.T, direction, members.numerator_df > 1)


@compiled
def _heights(scores: FloatArray, direction: int, squared: bool) -> FloatArray:
    out = np.empty((scores.shape[1], len(scores)))
    for point in range(len(scores)):
        for b in range(len(out)):
            score = scores[point, b]
            height = score * score if squared else score
            out[b, point] = height if direction * score >= 0 else 0
    return out
