"""Where the outcomes lie, and which are neighbours."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from mtframe import InputError
from mtframe.extend import FloatArray, Members, compiled, listing, read_table
from mtframe_combiners._picture import Picture
from mtframe_combiners._sets import places_of


def _as_shape(shape: Any) -> tuple[int, ...]:
    sizes = np.atleast_1d(shape)
    if sizes.ndim != 1 or not sizes.size or sizes.dtype.kind not in "iu" or (sizes < 1).any():
        raise InputError(f"shape must be a list of positive whole numbers, not {shape!r}.")
    return tuple(sizes.tolist())


def _as_adjacency(given: Any) -> Any:
    """A sparse matrix; or, if it names its points, a DataFrame with its rows in the order of its columns."""
    if hasattr(given, "coords") and hasattr(given, "to_pandas"):
        given = given.to_pandas()
    if not hasattr(given, "columns"):
        return _symmetric(given)
    table = read_table(given)
    rows, columns = ([str(name) for name in axis] for axis in (table.index, table.columns))
    unnamed = [str(j) for j in range(len(table))]
    if rows == columns == unnamed:
        return _symmetric(table)
    if rows == unnamed and set(columns) != set(unnamed):  # as in a table that was read from a file
        rows = columns
    _symmetric(table)  # refuses what is not a square of numbers
    if len(set(rows)) < len(rows) or set(rows) != set(columns):
        raise InputError(
            f"The adjacency's rows and columns must name the same outcomes, each once, but are "
            f"{listing(rows, 3)} and {listing(columns, 3)}. To match by position, give adjacency.to_numpy()."
        )
    return table.set_axis(rows).set_axis(columns, axis=1).loc[columns]


def _symmetric(given: Any) -> Any:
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

    With both, the adjacency says which are neighbours, and the shape how to draw them. An adjacency of the
    last axis alone, such as that of the channels in times × channels, is extended along the other axes.
    """

    shape: tuple[int, ...] | None = attrs.field(default=None, converter=attrs.converters.optional(_as_shape))
    adjacency: Any = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(_as_adjacency)
    )

    @property
    def example_labels(self) -> list[Hashable]:
        if isinstance(self.adjacency, pd.DataFrame):
            return list(self.adjacency.columns)
        return list(
            range(math.prod(self.shape or (20 if self.adjacency is None else self.adjacency.shape[0],)))
        )

    def neighbours(self, members: Members) -> Any:
        m = len(members.labels)
        if self.shape is not None and math.prod(self.shape) != m:
            raise InputError(
                f"The shape {list(self.shape)} has {math.prod(self.shape):,} points, but there are {m:,} "
                "outcomes. Keep a masked point as a column of missing values."
            )
        if self.adjacency is None:
            return _grid(self.shape or (m,))
        if isinstance(self.adjacency, pd.DataFrame):
            return _by_name(self.adjacency, members.labels)
        if (size := self.adjacency.shape[0]) == m:
            return self.adjacency
        if self.shape is not None and size == self.shape[-1]:
            return _symmetric(
                sparse.kronsum(self.adjacency.astype(float), _grid(self.shape[:-1]).astype(float))
            )
        advice = "Keep a masked point as a column of missing values."
        if size and not m % size:
            advice = (
                "If it is that of channels, order the outcomes as times × channels, and give "
                f"shape=[{m // size}, {size}]."
            )
        raise InputError(f"The adjacency has {size:,} points, but there are {m:,} outcomes. {advice}")

    def picture(self, members: Members) -> Picture | None:
        if self.shape is None and self.adjacency is not None:
            return None
        return Picture(self.shape or (len(members.labels),))


def _by_name(adjacency: pd.DataFrame, labels: Sequence[Hashable]) -> Any:
    """In the outcomes' order. Points that are no outcomes are left out."""
    places, points = places_of(adjacency.columns, labels), np.full(len(labels), -1)
    for point, name in enumerate(adjacency.columns):
        # Of two points that differ only in case, the one that is spelled as the outcome is takes it.
        if name in places and (points[places[name]] < 0 or name == str(labels[places[name]])):
            points[places[name]] = point
    if lacking := [label for label, point in zip(labels, points, strict=True) if point < 0]:
        raise InputError(
            f"The adjacency names its points, and lacks the outcomes {listing(lacking)}. To match by "
            "position, as for the channels of times × channels, give adjacency.to_numpy()."
        )
    return _symmetric(_symmetric(adjacency)[points][:, points])


@functools.lru_cache(maxsize=1)
def _grid(shape: tuple[int, ...]) -> Any:
    """Points are neighbours if they share a face."""
    points = np.arange(math.prod(shape)).reshape(shape)
    first = np.concatenate([np.delete(points, -1, axis).ravel() for axis in range(len(shape))])
    second = np.concatenate([np.delete(points, 0, axis).ravel() for axis in range(len(shape))])
    return _symmetric(sparse.coo_array((np.ones(len(first)), (first, second)), (points.size, points.size)))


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
