"""A combiner applied to each part of a family, with its answers checked."""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from mtframe._basics.errors import PluginError, blame
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._basics.validation import ALTERNATIVES, check_choice
from mtframe._null.law import Law
from mtframe._plugins import spec
from mtframe._plugins.registry import create
from mtframe._runtime.memory import slices
from mtframe._study.parts import Part
from mtframe.protocols import Combined, CombinerLike, Members

_CELLS_AT_ONCE = 2**17
_FEWEST_DRAWS_AT_ONCE = 8
_LARGE = 8.0


@attrs.frozen(eq=False)
class Joint:
    """The `Combined` of each of the `parts`, whose hypotheses alternate as their members do."""

    each: Sequence[Combined]
    parts: Sequence[Part]
    source: str

    @classmethod
    def of(cls, combiner: CombinerLike, every: Members, df: FloatArray, parts: Sequence[Part]) -> "Joint":
        """With parts, `every` has the labels of one part, and the scores of all."""
        source, plugin, count = (
            f"Combiner {spec.describe(combiner)}",
            create("combiner", combiner),
            len(parts) or 1,
        )
        each: list[Combined] = []
        for i in range(count):
            with blame(source):
                own = plugin.combine(attrs.evolve(every, observed=every.observed[i::count], df=df[i::count]))
            if not isinstance(own, Combined):
                raise PluginError(f"{source}: combine() must return a Combined, not a {type(own).__name__}.")
            check_choice("alternative", own.alternative, ALTERNATIVES)
            if list(own.labels) != list((each or [own])[0].labels):
                raise PluginError(f"{source} must give every term and subgroup the same hypotheses.")
            if own.neighbours is not None and list(own.labels) != list(every.labels):
                raise PluginError(f"{source} has neighbours, so its hypotheses must be its members.")
            each.append(own)
        return cls(each, parts, source)

    @property
    def first(self) -> Combined:
        return self.each[0]

    @property
    def is_regional(self) -> bool:
        return self.first.neighbours is not None

    @functools.cached_property
    def labels(self) -> Sequence[Hashable]:
        if not self.parts:
            return self.first.labels
        return [part.label(label) for label in self.first.labels for part in self.parts]

    def scores(self, draws: FloatArray) -> FloatArray:
        out = np.empty((len(draws), len(self.labels)))
        for some, part, scores in self._pieces(draws):
            out[some, part] = scores
        return out

    def largest(self, draws: FloatArray) -> FloatArray:
        """Each draw's largest oriented score."""
        largest = np.full(len(draws), -np.inf)
        for some, _, scores in self._pieces(draws):
            largest[some] = np.fmax(largest[some], np.fmax.reduce(self.oriented(scores), axis=1))
        return largest

    def oriented(self, scores: FloatArray) -> FloatArray:
        return Law(self.first.alternative).score(scores)

    def observed(self, scores: FloatArray) -> FloatArray:
        """The data's new scores."""
        out = self.scores(scores[None])[0]
        for i, own in enumerate(self.each):
            if own.observed is not None:
                out[i :: len(self.each)] = self._checked(own.observed, scores[i :: len(self.each)])
        return np.where(np.isnan(scores), np.nan, out) if self.is_regional else out

    def column(self, name: str) -> Any:
        with blame(self.source):
            return np.transpose(
                [np.broadcast_to(own.columns[name], len(own.labels)) for own in self.each]
            ).ravel()

    def true_nulls(self, is_null: BoolArray, tested: BoolArray, reject: BoolArray) -> BoolArray:
        """Which new hypotheses are true, given which members' nulls are.

        A set's is if no effect can move its score. A point's counts as false only if it has an effect, or is
        rejected together with a connected point that has.
        """
        if not self.is_regional:
            effects = np.where(tested, np.outer([0, _LARGE, -_LARGE], ~is_null), np.nan)
            none, *some = np.nan_to_num(self.scores(effects))
            return np.asarray((some == none).all(axis=0))
        neighbours = sparse.kron(self.first.neighbours, sparse.eye_array(len(self.each)), "csr")
        rejected, regions = np.flatnonzero(reject), np.full(len(reject), -1)
        regions[rejected] = sparse.csgraph.connected_components(neighbours[rejected][:, rejected], False)[1]
        return np.asarray(is_null & ~np.isin(regions, regions[reject & ~is_null]))

    def _pieces(self, draws: FloatArray) -> Iterator[tuple[slice, slice, FloatArray]]:
        """The new scores of each part, for as many draws at a time as stay in cache."""
        for some in slices(len(draws), max(_CELLS_AT_ONCE // draws.shape[1], _FEWEST_DRAWS_AT_ONCE)):
            for i, own in enumerate(self.each):
                part = slice(i, None, len(self.each))
                yield some, part, self._checked(own.scores, draws[some, part])

    def _checked(self, function: Callable[[FloatArray], FloatArray], scores: FloatArray) -> FloatArray:
        view = scores.view()
        view.flags.writeable = False
        with blame(self.source), np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            result = np.asarray(function(view), float)
        due = (*scores.shape[:-1], len(self.first.labels))
        if result.shape != due:
            raise PluginError(f"{self.source}: its scores have the shape {result.shape} where {due} was due.")
        return result
