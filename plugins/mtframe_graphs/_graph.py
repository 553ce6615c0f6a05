"""The graph of Bretz and others, tested with the dependence between its hypotheses."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import Calibration, Curve, FloatArray, Note, NullSample, Roster, Wording
from mtframe_graphs import _closure, _shares
from mtframe_graphs._flow import ROUNDING, Flow
from mtframe_graphs._gates import Gates, Sequence
from mtframe_graphs._nodes import Nodes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mtframe import Result

# Each further hypothesis doubles the subsets, so larger graphs use Bonferroni's shortcut. A judgement.
_MOST_IN_CLOSURE = 14

_OUT_OF_REACH = Wording(
    "out-of-reach", "Out of reach of any share of α, and so never rejected: {hypotheses}."
)
_UNUSED_ALPHA = Wording(
    "unused-alpha", "The graph's weights sum to {total:.12g}, so the rest of α is not used."
)
_SHORTCUT = Wording(
    "graph-shortcut",
    "The graph has over {most} hypotheses, too many to test every subset. The Bonferroni shortcut is used, "
    "which gains nothing from their dependence.",
)


@attrs.frozen(init=False)
class Graph:
    """Shares of α that each rejected hypothesis passes on to others. It holds the FWER.

    Parameters
    ----------
    weights : mapping of label to share
        The shares of α at the start, which sum to at most 1. A share may be a fraction such as "1/3".
    edges : mapping of label to such a mapping, optional
        Where each hypothesis passes its share once it is rejected. For a matrix whose rows are the sources,
        give `edges.to_dict("index")`.
    file : path, optional
        A TOML file with the tables `[weights]` and `[edges]`, in their place.

    Notes
    -----
    Every subset of the hypotheses is tested with the weights that the graph gives it [1]_, and with the
    estimator's dependence. Past 14 hypotheses, the Bonferroni shortcut is used.

    References
    ----------
    .. [1] F. Bretz, W. Maurer, W. Brannath and M. Posch, Statistics in Medicine 28, 586, 2009.

    Examples
    --------
    >>> import mtframe
    >>> plan = Graph({"pain": 1}, {"pain": {"sleep": 0.5, "mood": 0.5}, "sleep": {"mood": 1}})
    >>> mtframe.adjust({"pain": 0.01, "sleep": 0.02, "mood": 0.045}, method=plan).adjusted.round(3)
    array([0.01 , 0.04 , 0.045])
    """

    weights: dict[str, float] = attrs.field(hash=False)
    edges: dict[str, dict[str, float]] = attrs.field(hash=False)

    holds_under: ClassVar = ("any",)
    has_own_order: ClassVar = True
    file: ClassVar = None  # a graph keeps what the file held, so that settings and folders record that
    citation: ClassVar = (
        "F. Bretz, W. Maurer, W. Brannath and M. Posch (2009). A graphical approach to sequentially "
        "rejective multiple test procedures. Statistics in Medicine 28, 586–604."
    )

    def __init__(
        self,
        weights: Mapping[Any, float | str] | None = None,
        edges: Mapping[Any, Mapping[Any, float | str]] | None = None,
        *,
        file: str | Path | None = None,
    ) -> None:
        if file is not None and weights is None and edges is None:
            weights, edges = _shares.read(file)
        elif file is not None or weights is None:
            raise InputError("A graph needs either its weights and edges, or a file that holds them.")
        object.__setattr__(self, "weights", _shares.as_weights(weights))
        object.__setattr__(self, "edges", _shares.as_edges({} if edges is None else edges))

    @staticmethod
    def sequence(order: Iterable[Hashable]) -> Sequence:
        """Each hypothesis at the full α, but only after all before it are rejected.

        Like a graph, the sequence is a calibrator, and has `plot`.
        """
        return Sequence(order)

    @staticmethod
    def gates(families: Iterable[Iterable[Hashable]]) -> Gates:
        """Each family by stepping down, but only after the whole of the last is rejected.

        Like a graph, the gates are a calibrator, and have `plot`.
        """
        return Gates(families)

    @property
    def example_labels(self) -> list[str]:
        """The hypotheses that it names."""
        targets = [name for own in self.edges.values() for name in own]
        return list(dict.fromkeys([*self.weights, *self.edges, *targets]))

    def calibrate(
        self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float, roster: Roster
    ) -> Calibration:
        """The closed test; see `mtframe.extend.OrderedCalibrator`."""
        nodes, flow = Nodes.of(self.example_labels, roster), self._flow()
        notes = _notes(nodes, flow)
        for j in np.flatnonzero(nodes.exempt).tolist():
            flow = flow.without(j)
        if len(nodes.names) <= _MOST_IN_CLOSURE:
            weightings = nodes.scatter(flow.weightings(nodes.judged), 0.0)
            adjusted = _closure.closed_test(pvalues, weightings, curve)
            levels = _closure.sufficient_levels(weightings, curve, alpha)
        else:
            adjusted, levels = _by_shortcut(pvalues, curve, alpha, nodes, flow)
            notes.append(_SHORTCUT(most=_MOST_IN_CLOSURE))
        return Calibration(adjusted, levels, notes=tuple(notes))

    def keep_order(self, adjusted: FloatArray, roster: Roster) -> FloatArray:
        """Reject a hypothesis only if a share can reach it through rejected ones."""
        nodes = Nodes.of(self.example_labels, roster)
        own = nodes.gather(adjusted)
        return nodes.scatter(np.clip(self._flow().earliest(own), own, 1), 1.0)

    def plot(self, result: "Result | None" = None) -> "Figure":
        """Draw the graph. With a `result`, its rejected hypotheses are marked."""
        from mtframe_graphs._plot import plot_graph

        flow = self._flow()
        return plot_graph(self.example_labels, flow.weights, flow.edges[:, :-1], result)

    def _flow(self) -> Flow:
        place = {name: j for j, name in enumerate(self.example_labels)}
        edges = np.zeros((len(place), len(place)))
        for source, targets in self.edges.items():
            edges[place[source], [place[name] for name in targets]] = list(targets.values())
        return Flow.of(np.array([self.weights.get(name, 0.0) for name in place]), edges)


def _by_shortcut(
    pvalues: FloatArray, curve: Curve, alpha: float, nodes: Nodes, flow: Flow
) -> tuple[FloatArray, FloatArray]:
    """The adjusted p-values and the levels. Each p-value is first read off its own hypothesis's curve."""
    alone = nodes.scatter(np.eye(len(nodes.names))[nodes.judged], 0.0)
    marginal, levels = np.ones(len(nodes.names)), np.zeros(len(nodes.names))
    if nodes.judged.any():
        marginal[nodes.judged] = curve.fwer_of_subsets(alone * _closure.above_zero(pvalues))
    starting = nodes.judged & (flow.weights > 0)
    levels[starting] = _closure.largest_levels(
        alone[starting[nodes.judged]], alpha * flow.weights[starting], curve
    )
    return nodes.scatter(_closure.shortcut(marginal, flow, nodes.judged), 1.0), nodes.scatter(levels, 0.0)


def _notes(nodes: Nodes, flow: Flow) -> list[Note]:
    reachable = flow.reachable(np.zeros(len(nodes.names), bool))
    notes = nodes.notes(blocked=reachable & ~flow.reachable(nodes.untested))
    if not reachable.all():
        notes.append(_OUT_OF_REACH(nodes.labels(~reachable)))
    if flow.weights.sum() < 1 - ROUNDING:
        notes.append(_UNUSED_ALPHA(total=float(flow.weights.sum())))
    return notes
