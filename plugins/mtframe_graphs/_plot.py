"""The picture of a graph, for a protocol or a report. Lengths are in inches."""

import itertools
import textwrap
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch

from mtframe import InputError, Result
from mtframe.extend import BoolArray, FloatArray
from mtframe_graphs._nodes import find

_STYLES: dict[str, dict[str, Any]] = {
    "rejected": {"facecolor": "#FBD9BF", "edgecolor": "#D55E00", "linewidth": 2.2},
    "not rejected": {"facecolor": "white", "edgecolor": "#0072B2", "linewidth": 1.0},
    "not tested": {"facecolor": "0.92", "edgecolor": "0.5", "linewidth": 1.0, "linestyle": "--"},
}
_LETTERS = 20  # in a line of a box
_LINES = 3  # in a box
_LETTER_WIDTH, _LINE_HEIGHT = 0.085, 0.17
_MARGIN = 0.3  # around the figure
_FRAME = 0.1  # around a box's text
_MOST_DRAWN = 100  # hypotheses
_MOST_IN_ROW = 6  # boxes
_BEND = 0.18  # the step by which an arrow curves to avoid boxes
_CLEARANCE = 0.22  # the room that an arrow's label needs
_STEPS = np.linspace(0, 1, 51)[:, None]
_STEPS_FOR_LABEL = [22, 25, 19, 28, 16, 31, 13, 34]  # the preferred first


@attrs.frozen(eq=False)
class _Boxes:
    """Each hypothesis's text, and what became of it if that is known."""

    texts: list[str]
    states: list[str] | None

    @classmethod
    def of(cls, names: Sequence[str], shares: FloatArray, result: Result | None) -> "_Boxes":
        if len(names) > _MOST_DRAWN:
            raise InputError(f"At most {_MOST_DRAWN} hypotheses can be drawn, and there are {len(names):,}.")
        texts = [_wrapped(name) + _of_alpha(share) for name, share in zip(names, shares, strict=True)]
        if result is None:
            return cls(texts, None)
        states = []
        for i, j in enumerate(find(names, result.hypotheses)):
            if np.isnan(result.adjusted[j]):
                states.append("not tested")
            else:
                states.append("rejected" if result.reject[j] else "not rejected")
                texts[i] += f"\nadjusted p = {result.adjusted[j]:.3g}"
        return cls(texts, states)

    @property
    def size(self) -> FloatArray:
        """The width and height that all the boxes share."""
        lines = [text.split("\n") for text in self.texts]
        letters = max(len(line) for own in lines for line in own)
        width, height = max(letters, 8) * _LETTER_WIDTH, max(map(len, lines)) * _LINE_HEIGHT
        return np.array([width + 2 * _FRAME, height + 2 * _FRAME])

    def draw(self, centres: FloatArray, extent: FloatArray) -> tuple[Figure, Axes, list[Patch]]:
        """A figure with the boxes at these centres, and with room for the further points in `extent`."""
        points = np.vstack([centres - self.size / 2, centres + self.size / 2, extent])
        low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
        if self.states is not None:  # room for the legend
            low, high = np.minimum(low - [0, 0.3], [-2, np.inf]), np.maximum(high, [2, -np.inf])
        figure = plt.figure(figsize=tuple(high - low))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        boxes = []
        for i, (x, y) in enumerate(centres):
            style = _STYLES["not rejected" if self.states is None else self.states[i]]
            boxes.append(axes.add_patch(_box(centres[i], self.size, zorder=3, **style)))
            axes.text(x, y, self.texts[i], ha="center", va="center", size=9.5, zorder=4, parse_math=False)
        if self.states is not None:
            shown = [Patch(label=state, **style) for state, style in _STYLES.items() if state in self.states]
            figure.legend(handles=shown, loc="lower center", ncols=3, frameon=False, fontsize=9)
        return figure, axes, boxes


def plot_graph(names: Sequence[str], shares: FloatArray, edges: FloatArray, result: Result | None) -> Figure:
    boxes = _Boxes.of(names, shares, result)
    rows = _layers(shares, edges)
    if len(rows) == 1 and len(names) > 2 and edges.any():
        centres = _in_a_circle(len(names), boxes.size[0] + 1.3)
    else:
        centres = _in_rows(rows, boxes.size + np.array([1.1, 1.0]))
    pairs = np.argwhere(edges > 0).tolist()
    bends = [_bend(centres, i, j, boxes.size, two_way=edges[j, i] > 0) for i, j in pairs]
    arcs = np.array([_arc(centres[i], centres[j], bend) for (i, j), bend in zip(pairs, bends, strict=True)])
    figure, axes, drawn = boxes.draw(centres, arcs.reshape(-1, 2))
    for k, (i, j) in enumerate(pairs):
        _arrow(axes, centres[i], centres[j], bends[k], drawn[i], drawn[j])
        x, y = _place_for_label(arcs, k, centres, boxes.size)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(x, y, _number(edges[i, j]), ha="center", va="center", size=9, bbox=backing, zorder=5)
    return figure


def plot_gates(families: Sequence[Sequence[str]], result: Result | None) -> Figure:
    names = [name for family in families for name in family]
    boxes = _Boxes.of(
        names, np.where(np.arange(len(names)) < len(families[0]), 1 / len(families[0]), 0), result
    )
    centres, middles, sizes, top = [], [], [], 0.0
    for family in families:
        own = _in_rows([list(range(len(family)))], boxes.size + 2 * _FRAME) - [0, top]
        centres.append(own)
        middles.append((own.min(axis=0) + own.max(axis=0)) / 2)
        sizes.append(np.ptp(own, axis=0) + boxes.size + (2 * _FRAME if len(family) > 1 else 0))
        top += np.ptp(own[:, 1]) + boxes.size[1] + 0.65
    figure, axes, _ = boxes.draw(np.vstack(centres), np.array([[1.3, 0], [-1.3, 0]]))
    frames = [
        _box(middle, size, fill=False, edgecolor="0.6") for middle, size in zip(middles, sizes, strict=True)
    ]
    for frame in frames:
        axes.add_patch(frame)
    for i, j in itertools.pairwise(range(len(families))):
        _arrow(axes, middles[i], middles[j], 0, frames[i], frames[j])
        between = (middles[i][1] - sizes[i][1] / 2 + middles[j][1] + sizes[j][1] / 2) / 2
        axes.text(
            0.1,
            between,
            "if all are rejected" if len(families[i]) > 1 else "if rejected",
            va="center",
            size=9,
        )
    return figure


def _layers(shares: FloatArray, edges: FloatArray) -> list[list[int]]:
    """The hypotheses by the fewest edges that lead to them from a share. Those out of reach come last."""
    layers, waiting, current = [], np.ones(len(shares), bool), shares > 0
    while current.any():
        layers.append(np.flatnonzero(current).tolist())
        waiting &= ~current
        current = waiting & edges[current].any(axis=0)
    return [*layers, np.flatnonzero(waiting).tolist()] if waiting.any() else layers


def _in_rows(layers: list[list[int]], spacing: FloatArray) -> FloatArray:
    rows = [layer[at : at + _MOST_IN_ROW] for layer in layers for at in range(0, len(layer), _MOST_IN_ROW)]
    centres = np.zeros((sum(map(len, rows)), 2))
    for depth, row in enumerate(rows):
        centres[row, 0], centres[row, 1] = np.arange(len(row)) - (len(row) - 1) / 2, -depth
    return centres * spacing


def _in_a_circle(n: int, spacing: float) -> FloatArray:
    angles = 2 * np.pi * np.arange(n) / n
    return np.asarray(np.column_stack([np.sin(angles), np.cos(angles)]) * spacing / (2 * np.sin(np.pi / n)))


def _bend(centres: FloatArray, i: int, j: int, size: FloatArray, two_way: bool) -> float:
    """The least bend that keeps an edge clear of the other boxes, and of the edge that leads back."""
    others = np.delete(centres, [i, j], axis=0)
    multiples = [1, 2, 3, 4, 5] if two_way else [0, 1, -1, 2, -2, 3, -3, 4, -4]
    for bend in _BEND * np.array(multiples):
        if not _in_a_box(_arc(centres[i], centres[j], bend), others, size).any():
            return float(bend)
    return _BEND


def _place_for_label(arcs: FloatArray, k: int, centres: FloatArray, size: FloatArray) -> FloatArray:
    """A point on edge k that is clear of the boxes and the other edges, or else the clearest."""
    places, others = arcs[k, _STEPS_FOR_LABEL], np.delete(arcs, k, axis=0).reshape(-1, 2)
    room = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1, initial=_CLEARANCE)
    return np.asarray(places[np.where(_in_a_box(places, centres, size), -1, room).argmax()])


def _in_a_box(points: FloatArray, centres: FloatArray, size: FloatArray) -> BoolArray:
    inside = np.all(np.abs(points[:, None] - centres) < size / 2 + _FRAME, axis=2)
    return np.asarray(np.any(inside, axis=1))


def _arc(start: FloatArray, end: FloatArray, bend: float) -> FloatArray:
    """Points along Matplotlib's arc3, which is a quadratic Bézier curve."""
    (dx, dy), t = end - start, _STEPS
    control = (start + end) / 2 + bend * np.array([dy, -dx])
    return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end)


def _box(centre: FloatArray, size: FloatArray, **style: Any) -> Patch:
    x, y = centre - size / 2
    return FancyBboxPatch((x, y), size[0], size[1], boxstyle="round,pad=0,rounding_size=0.1", **style)


def _arrow(axes: Axes, start: FloatArray, end: FloatArray, bend: float, tail: Patch, head: Patch) -> None:
    arrow = FancyArrowPatch(
        tuple(start), tuple(end), arrowstyle="-|>", patchA=tail, patchB=head, color="0.25"
    )
    arrow.set(connectionstyle=f"arc3,rad={bend}", mutation_scale=13)
    axes.add_patch(arrow)


def _wrapped(name: str) -> str:
    printable = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)
    return textwrap.fill(printable, _LETTERS, max_lines=_LINES, placeholder="…")


def _of_alpha(share: float) -> str:
    if not share:
        return ""
    return "\nα" if share == 1 else f"\n{_number(share)} α"


def _number(share: float) -> str:
    """A short decimal if that is exact, else a simple fraction if there is one."""
    fraction = Fraction(share).limit_denominator(100)
    if round(share, 3) != share and abs(fraction - share) < 1e-9 * share:
        return str(fraction)
    return f"{share:.6g}"
