"""One kernel from several: the same statistic on each term and subgroup, under the same resamples."""

import functools
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._accurate.pivot import Pivot
from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note
from mtframe._basics.types import SCHEMES, FloatArray, IntArray, Scheme
from mtframe._null.stream import BATCH_DRAWS
from mtframe._null.tiles import Resampled, Statistics
from mtframe._runtime.threads import thread_map
from mtframe._statistics.checked import CheckedKernel
from mtframe._study.batch import Batch
from mtframe._study.parts import Block, Part, across_parts
from mtframe._study.study import Study, Units, count_units
from mtframe.protocols import Observed

FEWEST_ROWS_FOR_THREADS = 2**14  # to work on layers side by side
_MANY_LAYERS = 8  # beyond which batches are kept small, for the sake of memory and of progress
_EACH_ITS_OWN = "A test for each endpoint,"


@attrs.frozen(eq=False)
class _Mapping:
    """From the `whole` study to one on these of its `rows`. Only resampling needs it, so it is lazy."""

    study: Study
    rows: IntArray
    whole: Study

    @functools.cached_property
    def units(self) -> IntArray:
        """The part's, as positions among the whole's."""
        rows, own = self.rows, self.study.unit_of_row
        rows = rows if own is None else rows[np.unique(own, return_index=True)[1]]
        return rows if self.whole.unit_of_row is None else self.whole.unit_of_row[rows]

    @functools.cached_property
    def has_every_unit(self) -> bool:
        if self.study.unit_of_row is None and self.whole.unit_of_row is None:
            return len(self.rows) == len(self.whole.values)
        return np.array_equal(self.units, np.arange(count_units(self.whole)))

    @functools.cached_property
    def labels(self) -> IntArray | None:
        """Turns the whole's labels into its own; None if the whole cannot be relabelled for it."""
        everyone, own = self.whole.units, self.study.units.labels
        fills_its_strata = np.isin(everyone.strata, everyone.strata[self.units]).sum() == len(self.units)
        if everyone.labels is None or own is None or not fills_its_strata:
            return None
        labels = np.zeros(everyone.labels.max() + 1, np.min_scalar_type(-own.max() - 1))
        labels[everyone.labels[self.units]] = own
        return labels

    @functools.cached_property
    def keeps_labels(self) -> bool:
        return self.labels is not None and np.array_equal(self.labels, np.arange(len(self.labels)))


@attrs.frozen(eq=False)
class Layer:
    """A kernel on one part of the whole study. Its hypotheses have these `places` in the family."""

    kernel: "CheckedKernel | Stack"
    part: Part
    places: IntArray
    mapping: "_Mapping"

    @classmethod
    def of(
        cls, kernel: "CheckedKernel | Stack", part: Part, places: IntArray, rows: IntArray, whole: Study
    ) -> "Layer":
        return cls(kernel, part, places, _Mapping(kernel.study, rows, whole))

    def batch(self, whole: Batch) -> Batch:
        own, mapping = whole.by_unit.resamples, self.mapping
        own = own if mapping.has_every_unit else own.take(mapping.units, axis=1)
        if whole.scheme == "relabel" and mapping.labels is not None and not mapping.keeps_labels:
            own = mapping.labels[own]
        return Batch(whole.scheme, own, self.kernel.study)

    def among(self, labels: Sequence[Hashable]) -> list[Hashable]:
        """Its own among the family's labels."""
        return [labels[j] for j in self.places.tolist()]


@attrs.frozen(eq=False)
class Stack:
    """The kernel of a family of several parts. It has the methods of a `CheckedKernel`."""

    layers: Sequence[Layer]
    labels: Sequence[Hashable]
    study: Study

    @property
    def name(self) -> str:
        return self.layers[0].kernel.name

    @functools.cached_property
    def observed(self) -> Observed:
        kernels = [layer.kernel for layer in self.layers]
        every = [kernel.observed for kernel in kernels]
        if len({observed.numerator_df for observed in every}) > 1:
            raise InputError(
                "The subgroups have different numbers of groups, so their F tests differ. Use contrasts."
            )
        n_units = [
            count_units(k.study) if k.observed.n_units is None else k.observed.n_units for k in kernels
        ]
        names, columns = {o.name for o in every}, dict.fromkeys(name for o in every for name in o.columns)
        return attrs.evolve(
            every[0],
            name=_EACH_ITS_OWN
            if isinstance(self.layers[0].part, Block) and len(names) > 1
            else every[0].name,
            labels=self.labels,
            titles=None,
            components={},
            columns={name: self._gather([o.columns.get(name) for o in every], None) for name in columns},
            null_value=self._shared([observed.null_value for observed in every], np.nan),
            measure=self._shared([observed.measure for observed in every], None),
            statistic=self._gather([observed.statistic for observed in every]),
            pvalue=self._gather([observed.pvalue for observed in every]),
            df=self._gather([observed.df for observed in every]),
            estimate=self._gather([observed.estimate for observed in every]),
            standard_error=None,
            limits=self._limits,
            pivot=self.pivot if all(observed.pivot for observed in every) else None,
            n=self._gather(list(map(rows_used, kernels)), 0).astype(np.int64),
            n_units=self._gather(n_units),
            own_scale=self._gather([observed.own_scale for observed in every]) == 1,
            rounding=max(max(kernel.observed.rounding, kernel.study.rounding) for kernel in kernels),
        )

    @functools.cached_property
    def directions(self) -> IntArray | int:
        return self._shared([layer.kernel.directions for layer in self.layers], 0)  # type: ignore[no-any-return]

    @property
    def test_names(self) -> Sequence[str] | str:
        return self._shared([layer.kernel.test_names for layer in self.layers], None)  # type: ignore[no-any-return]

    @functools.cached_property
    def schemes(self) -> Collection[Scheme]:
        shared = [each for each in SCHEMES if all(each in layer.kernel.schemes for layer in self.layers)]
        relabels = all(layer.mapping.labels is not None for layer in self.layers)
        return [scheme for scheme in shared if scheme != "relabel" or relabels]

    @functools.cached_property
    def units(self) -> Units:
        """The whole's. Those of no layer form one cell, so a part that is left out stops no bootstrap."""
        whole, used = self.study.units, np.zeros(len(self.study.units), bool)
        for layer in self.layers:
            used[layer.mapping.units] = True
        if used.all():
            return whole
        cells = np.unique(np.where(used, whole.cells, whole.cells.max() + 1), return_inverse=True)[1]
        return attrs.evolve(whole, cells=cells)

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        """One layer at a time, so that what each derives from the batch is freed before the next."""
        statistics, df = np.empty((2, len(hypotheses), len(batch)))
        for layer, at, own in self._split(hypotheses):
            tile = layer.kernel.tile(layer.batch(batch), own)
            statistics[at], df[at] = tile.statistics, tile.df
        return Statistics(statistics, df)

    def batch_size(self, scheme: Scheme) -> int:
        own = min(layer.kernel.batch_size(scheme) for layer in self.layers)
        return min(own, BATCH_DRAWS) if len(self.layers) > _MANY_LAYERS else own

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        return np.concatenate(
            [
                self._on_all_units(layer, layer.kernel.residuals(own))
                for layer, _, own in self._split(hypotheses)
            ]
        )

    def influence(self, hypotheses: IntArray) -> FloatArray:
        terms = np.empty((len(hypotheses), self.observed.numerator_df, count_units(self.study)))
        for layer, at, own in self._split(hypotheses):
            terms[at] = self._on_all_units(layer, layer.kernel.influence(own))
        return terms

    def pivot(self) -> Pivot:
        in_turn = thread_map if len(self.study.values) >= FEWEST_ROWS_FOR_THREADS else map
        pivots = list(in_turn(lambda layer: layer.kernel.pivot(), self.layers))
        return Pivot.joined(pivots, [layer.places for layer in self.layers], len(self.labels))

    def _on_all_units(self, layer: Layer, values: FloatArray) -> FloatArray:
        if layer.mapping.has_every_unit:
            return values
        every = np.zeros((*values.shape[:-1], count_units(self.study)))
        np.add.at(every.T, layer.mapping.units, values.T)
        return every

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[Note]:
        return across_parts(
            {each.part: each.kernel.cautions(schemes, each.among(labels)) for each in self.layers}, labels
        )

    def without_effects(self) -> "Stack | None":
        """Each layer centred where it can be, since effects can look like correlation between layers too."""
        centred = [layer.kernel.without_effects() for layer in self.layers]
        layers = [
            attrs.evolve(at, kernel=new or at.kernel) for at, new in zip(self.layers, centred, strict=True)
        ]
        return attrs.evolve(self, layers=layers) if any(centred) else None

    def _limits(self, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        limits = [layer.kernel.observed.interval(critical[layer.places]) for layer in self.layers]
        return self._gather([low for low, _ in limits]), self._gather([high for _, high in limits])

    def _gather(self, values: Sequence[Any], fill: float | None = np.nan) -> FloatArray:
        whole = np.full(len(self.labels), fill)
        for layer, own in zip(self.layers, values, strict=True):
            if own is not None:
                whole[layer.places] = own
        return whole

    def _shared(self, values: Sequence[Any], fill: float | None) -> Any:
        """The one value that all the layers have, or else an entry for each hypothesis."""
        is_one = all(np.ndim(own) == 0 and own == values[0] for own in values)
        return values[0] if is_one else self._gather(values, fill)

    def _split(self, hypotheses: IntArray) -> list[tuple[Layer, IntArray, IntArray]]:
        """For each layer that has some: where they stand among these hypotheses, and among its own."""
        owners, own = self._owners[:, hypotheses]
        return [
            (self.layers[i], np.flatnonzero(owners == i), own[owners == i])
            for i in np.unique(owners).tolist()
        ]

    @functools.cached_property
    def _owners(self) -> IntArray:
        owners = np.zeros((2, len(self.labels)), np.int64)
        for i, layer in enumerate(self.layers):
            owners[0, layer.places], owners[1, layer.places] = i, np.arange(len(layer.places))
        return owners


def rows_used(kernel: CheckedKernel | Stack) -> IntArray:
    """The rows, or pairs, behind each hypothesis."""
    observed, values = kernel.observed, kernel.study.differences.values
    if observed.n is not None:
        return np.broadcast_to(observed.n, observed.statistic.shape)
    if observed.labels is not None:
        return np.full(len(observed.labels), len(values))
    return np.asarray(np.sum(~np.isnan(values), axis=0))
