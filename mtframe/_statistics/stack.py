"""One kernel from several: the same statistic on each term and subgroup, under the same resamples."""

import functools
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._null.tiles import Resampled, Statistics
from mtframe._statistics.batch import Batch
from mtframe._statistics.design import SCHEMES
from mtframe._statistics.kernel import Kernel, Observed, Safeguards
from mtframe._study.study import Study
from mtframe._types import FloatArray, IntArray, Scheme

_SAME_OPENING = 30


@attrs.frozen(eq=False)
class Layer:
    """A kernel on part of the whole study.

    Its hypotheses have these `places` in the family, and its units are these `units` of the whole. `labels`
    turns the whole's labels into its own; None if the whole cannot be relabelled for it.
    """

    kernel: Kernel
    study: Study
    places: IntArray
    units: IntArray
    labels: IntArray | None

    @classmethod
    def of(cls, kernel: Kernel, study: Study, places: IntArray, rows: IntArray, whole: Study) -> "Layer":
        """`rows` are the part's, as positions in the whole."""
        first_rows = (
            rows if study.unit_of_row is None else rows[np.unique(study.unit_of_row, return_index=True)[1]]
        )
        units = first_rows if whole.unit_of_row is None else whole.unit_of_row[first_rows]
        everyone, labels = whole.units, None
        fills_its_strata = np.isin(everyone.strata, everyone.strata[units]).sum() == len(units)
        if everyone.labels is not None and study.units.labels is not None and fills_its_strata:
            labels = np.zeros(everyone.labels.max() + 1, np.min_scalar_type(-study.units.labels.max() - 1))
            labels[everyone.labels[units]] = study.units.labels
        return cls(kernel, study, places, units, labels)

    def batch(self, whole: Batch) -> Batch:
        own = whole.by_unit.resamples.take(self.units, axis=1)
        return Batch(
            whole.scheme,
            self.labels[own] if whole.scheme == "relabel" and self.labels is not None else own,
            self.study,
        )

    def tile(self, whole: Batch, hypotheses: IntArray) -> Resampled:
        tile, df = self.kernel.tile(whole.once(self.batch), hypotheses), self.kernel.observed.df
        return Statistics.of(tile, df, hypotheses)


@attrs.frozen(eq=False)
class Stack:
    layers: Sequence[Layer]
    labels: Sequence[Hashable]
    n_units: int

    @functools.cached_property
    def observed(self) -> Observed:
        every = [layer.kernel.observed for layer in self.layers]
        if len({observed.numerator_df for observed in every}) > 1:
            raise InputError(
                "The subgroups have different numbers of groups, so their F tests differ. Use contrasts."
            )
        units = [
            len(la.study.units) if own.n_units is None else own.n_units
            for la, own in zip(self.layers, every, strict=True)
        ]
        return attrs.evolve(
            every[0],
            labels=self.labels,
            components={},
            statistic=self._gather([observed.statistic for observed in every]),
            df=self._gather([observed.df for observed in every]),
            estimate=self._gather([observed.estimate for observed in every]),
            standard_error=None,
            limits=self._limits,
            n=None,
            n_units=self._gather(units),
            rounding=max(max(la.kernel.observed.rounding, la.study.rounding) for la in self.layers),
        )

    @functools.cached_property
    def schemes(self) -> Collection[Scheme]:
        shared = [
            scheme for scheme in SCHEMES if all(scheme in layer.kernel.schemes for layer in self.layers)
        ]
        relabels = all(layer.labels is not None for layer in self.layers)
        return [scheme for scheme in shared if scheme != "relabel" or relabels]

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        return _Tile(
            [(at, layer.tile(batch, own)) for layer, at, own in self._split(hypotheses)],
            (len(hypotheses), len(batch)),
        )

    def batch_size(self, scheme: Scheme) -> int:
        kernels: list[Any] = [layer.kernel for layer in self.layers if hasattr(layer.kernel, "batch_size")]
        return min((int(kernel.batch_size(scheme)) for kernel in kernels), default=2**31)

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        residuals = np.zeros((len(hypotheses), self.n_units))
        for layer, at, own in self._split(hypotheses):
            if hasattr(layer.kernel, "residuals"):
                residuals[np.ix_(at, layer.units)] = layer.kernel.residuals(own)
        return residuals

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[str]:
        return _distinct([self._ask(layer, "cautions", schemes) or [] for layer in self.layers])

    def safeguards(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> Safeguards | None:
        every: list[Safeguards] = [self._ask(layer, "safeguards", schemes) for layer in self.layers]
        if None in every:
            return None
        rankings = [each.ranking or layer.kernel for each, layer in zip(every, self.layers, strict=True)]
        further = {
            name: self._with([each.further.get(name) for each in every])
            for name in {n: 0 for each in every for n in each.further}
        }
        summary = max((each.summary for each in every), key=len)
        ranking = self._with(rankings) if any(each.ranking for each in every) else None
        return Safeguards(ranking, further, summary, _distinct([each.cautions for each in every]))

    def to_reported(self, statistics: FloatArray) -> FloatArray:
        return self._gather(
            [getattr(la.kernel, "to_reported", np.asarray)(statistics[la.places]) for la in self.layers]
        )

    def without_effects(self) -> "Stack | None":
        """Effects can look like correlation between layers too, so each is centred if it can be."""
        centred = [getattr(layer.kernel, "without_effects", lambda: None)() for layer in self.layers]
        return (
            self._with([new or layer.kernel for new, layer in zip(centred, self.layers, strict=True)])
            if any(centred)
            else None
        )

    def _with(self, kernels: Sequence[Kernel | None]) -> "Stack":
        layers = [
            attrs.evolve(layer, kernel=kernel)
            for layer, kernel in zip(self.layers, kernels, strict=True)
            if kernel
        ]
        return attrs.evolve(self, layers=layers)

    def _ask(self, layer: Layer, method: str, schemes: set[Scheme]) -> Any:
        own = getattr(layer.kernel, method, None)
        return own and own(schemes, [self.labels[j] for j in layer.places.tolist()])

    def _limits(self, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        lows, highs = zip(
            *(layer.kernel.observed.interval(critical[layer.places]) for layer in self.layers), strict=True
        )
        return self._gather(lows), self._gather(highs)

    def _gather(self, values: Sequence[FloatArray | float | None]) -> FloatArray:
        whole = np.full(len(self.labels), np.nan)
        for layer, own in zip(self.layers, values, strict=True):
            whole[layer.places] = np.nan if own is None else own
        return whole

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


@attrs.frozen(eq=False)
class _Tile:
    parts: list[tuple[IntArray, Resampled]]
    shape: tuple[int, int]

    @functools.cached_property
    def statistics(self) -> FloatArray:
        return self._gather("statistics")

    @property
    def df(self) -> FloatArray:
        return self._gather("df")

    def _gather(self, name: str) -> FloatArray:
        whole = np.empty(self.shape)
        for at, tile in self.parts:
            whole[at] = getattr(tile, name)
        return whole


def _distinct(cautions: Sequence[Sequence[str]]) -> list[str]:
    """The first of each kind, since the layers would say much the same."""
    kinds: dict[str, str] = {}
    for caution in (caution for own in cautions for caution in own):
        kinds.setdefault(caution[:_SAME_OPENING], caution)
    return list(kinds.values())
