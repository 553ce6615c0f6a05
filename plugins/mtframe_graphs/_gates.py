"""Families that are tested one after another.

They are the limit of a graph whose edges between families shrink to nothing. There, a subset's weights are
equal on its members from the earliest family, so the closed test steps down through one family at a time.
"""

import abc
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import Calibration, Curve, FloatArray, IntArray, NullSample, Roster
from mtframe_graphs._closure import largest_levels
from mtframe_graphs._nodes import Nodes, as_names, is_listed, refuse_repeats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mtframe import Result


class _InTurn(abc.ABC):
    """The calibrator of families that take turns."""

    holds_under: ClassVar = ("any",)
    has_own_order: ClassVar = True

    @property
    @abc.abstractmethod
    def _families(self) -> list[list[str]]: ...

    def __attrs_post_init__(self) -> None:
        refuse_repeats(self.example_labels, "These hypotheses are named")

    @property
    def example_labels(self) -> list[str]:
        """The hypotheses that it names."""
        return [name for family in self._families for name in family]

    def calibrate(
        self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float, roster: Roster
    ) -> Calibration:
        """Step down through each family; see `mtframe.extend.OrderedCalibrator`."""
        nodes, turns = Nodes.of(self.example_labels, roster), self._turns()
        last_turn = turns[nodes.untested].min(initial=turns[-1])
        notes = tuple(nodes.notes(blocked=turns > last_turn))
        adjusted, levels = np.ones(len(pvalues)), np.zeros(len(pvalues))
        in_play = nodes.judged & (turns <= last_turn)
        if not in_play.any():
            return Calibration(adjusted, levels, notes=notes)

        n_untested = np.bincount(turns[nodes.untested], minlength=turns[-1] + 1)
        columns, turns = nodes.columns[in_play], turns[in_play]
        order = columns[np.lexsort((pvalues[columns], turns))]
        _, sizes = np.unique(turns, return_counts=True)
        # An untested hypothesis keeps an equal part of its family's α to the end.
        remaining = np.repeat(np.cumsum(sizes), sizes) - np.arange(len(order))
        usable = remaining / (remaining + n_untested[turns])
        adjusted[order] = np.minimum(
            np.maximum.accumulate(_stepped(pvalues, order, sizes, curve) / usable), 1
        )

        levels[order[: sizes[0]]] = 1
        levels *= largest_levels(levels[None], alpha * usable[:1], curve)
        return Calibration(adjusted, levels, notes=notes)

    def keep_order(self, adjusted: FloatArray, roster: Roster) -> FloatArray:
        """Reject a hypothesis only if all the earlier families are."""
        nodes, turns = Nodes.of(self.example_labels, roster), self._turns()
        own = nodes.gather(adjusted)
        so_far = np.append(0, np.maximum.accumulate(own))
        return nodes.scatter(np.maximum(own, so_far[np.searchsorted(turns, turns)]), 1.0)

    def plot(self, result: "Result | None" = None) -> "Figure":
        """Draw the families in turn. With a `result`, its rejected hypotheses are marked."""
        from mtframe_graphs._plot import plot_gates

        return plot_gates(self._families, result)

    def _turns(self) -> IntArray:
        """The number of each hypothesis's family."""
        sizes = list(map(len, self._families))
        return np.repeat(np.arange(len(sizes)), sizes)


def _stepped(pvalues: FloatArray, order: IntArray, sizes: IntArray, curve: Curve) -> FloatArray:
    """The curve of what remains of each family. Hypotheses that are not in the order form a last block."""
    others = np.setdiff1d(np.arange(len(pvalues)), order)
    whole = np.append(order, others)
    sizes = np.append(sizes, len(others)) if len(others) else sizes
    return curve.fwer_in_blocks(pvalues[whole], whole, sizes)[: len(order)]


def _as_families(families: Any) -> list[list[str]]:
    listed = list(families) if is_listed(families) else []
    if not listed:
        raise InputError(
            f"The families must be lists in a list, as in [[pain], [sleep, mood]], not {families!r}."
        )
    return [as_names(family, "Each family") for family in listed]


def _as_order(order: Any) -> list[str]:
    return as_names(order, "The order")


@attrs.frozen
class Gates(_InTurn):
    """Each family by stepping down, but only after the whole of the last is rejected.

    Parameters
    ----------
    families : list of lists of labels
        The hypotheses of each family, with the families in the order of testing.
    """

    families: list[list[str]] = attrs.field(converter=_as_families, hash=False)

    @property
    def _families(self) -> list[list[str]]:
        return self.families


@attrs.frozen
class Sequence(_InTurn):
    """Each hypothesis at the full α, but only after all before it are rejected.

    Parameters
    ----------
    order : list of labels
        The hypotheses, in the order of testing.
    """

    order: list[str] = attrs.field(converter=_as_order, hash=False)

    @property
    def _families(self) -> list[list[str]]:
        return [[name] for name in self.order]
