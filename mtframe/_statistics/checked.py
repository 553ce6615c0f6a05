"""The one wrapper around a plugin's kernel."""

import functools
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import NotApplicableError, PluginError, blame, listing, unknown
from mtframe._basics.notes import Note, as_notes
from mtframe._basics.types import SCHEMES, FloatArray, IntArray, Scheme
from mtframe._null.law import Law
from mtframe._null.tiles import Resampled, Statistics
from mtframe._statistics.batch import Batch
from mtframe._statistics.influence import shape_if_alike
from mtframe._statistics.kernel import Observed, Safeguards
from mtframe._study.study import Study, Units, count_units
from mtframe._study.time import n_examined

OPTIONAL_METHODS = ("batch_size", "cautions", "influence", "residuals", "safeguards", "without_effects")
_ARRAYS = ("statistic", "pvalue", "df", "estimate", "null_value", "standard_error", "n", "n_units")
_LISTS = ("own_scale", "measure", "titles")
_ANY_SIZE = 2**31


def as_cautions(texts: str | Iterable[str]) -> list[Note]:
    return as_notes(texts, "statistic", caution=True)


@attrs.frozen(eq=False)
class CheckedKernel:
    """A plugin's kernel with every optional method supplied, and every answer checked.

    `name` is the plugin's, for errors. The kernels that it hands out are wrapped too.
    """

    _kernel: Any
    study: Study
    name: str
    _reported: Observed | None = None

    def __attrs_post_init__(self) -> None:
        with blame(self.name):
            absent = [part for part in ("observed", "schemes", "tile") if not hasattr(self._kernel, part)]
        self._require(not absent, f"prepare() must return a kernel, and this one has no {listing(absent)}")
        given = type(self.observed).__name__
        self._require(
            isinstance(self.observed, Observed), f"its kernel's observed must be an Observed, not a {given}"
        )
        for scheme in set([self.schemes] if isinstance(self.schemes, str) else self.schemes) - set(SCHEMES):
            raise PluginError(f"{self.name}: {unknown('scheme', scheme, SCHEMES)}")
        m = len(self.study.outcomes if self.observed.labels is None else self.observed.labels)
        arrays = {field: getattr(self.observed, field) for field in _ARRAYS + _LISTS}
        for field, values in (*arrays.items(), *self.observed.columns.items()):
            shape = np.shape(values)
            is_shared = shape == () and field != "statistic"
            self._require(is_shared or shape == (m,), f"its {field} has shape {shape}, for {m} hypotheses")

    @functools.cached_property
    def observed(self) -> Observed:
        return self._reported or self._kernel.observed

    def reporting(self, **changes: Any) -> "CheckedKernel":
        """The same kernel, with these changes to what it has `observed`."""
        return attrs.evolve(self, reported=attrs.evolve(self.observed, **changes))

    @property
    def directions(self) -> IntArray | int:
        """The `Law.direction` of all its hypotheses."""
        return Law(self.study.alternative).direction

    @property
    def test_names(self) -> Sequence[str] | str:
        return self.observed.name

    @property
    def schemes(self) -> Collection[Scheme]:
        return self._kernel.schemes  # type: ignore[no-any-return]

    @property
    def units(self) -> Units:
        return self.study.units

    def tile(self, batch: Batch, hypotheses: IntArray) -> Resampled:
        with blame(self.name):
            tile: FloatArray | Resampled = self._kernel.tile(batch, hypotheses)
        if not isinstance(tile, np.ndarray):
            # The class is asked first, since reading a lazy tile's statistics would compute them.
            is_tile = hasattr(type(tile), "statistics") or hasattr(tile, "statistics")
            self._require(is_tile, f"tile() must return an array, not a {type(tile).__name__}")
            return tile
        due, df = (len(hypotheses), len(batch)), self.observed.df
        self._require(tile.shape == due, f"tile() returned shape {tile.shape} where {due} was due")
        own_df = np.asarray(df)[hypotheses, None] if np.ndim(df) else df
        return Statistics(np.require(tile, float, ["C", "W"]), own_df)

    def batch_size(self, scheme: Scheme) -> int:
        return int(self._ask("batch_size", scheme, default=_ANY_SIZE))

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[Note]:
        return as_cautions(self._ask("cautions", schemes, labels) or [])

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        """Hypotheses × units. The centred outcomes stand in for those of a kernel that has none."""
        if (own := self._ask("residuals", hypotheses)) is not None:
            return np.asarray(own, float)
        outcomes = hypotheses if self.observed.labels is None else slice(n_examined(self.study))
        table = pd.DataFrame(self.study.values[:, outcomes])
        units = table.index if self.study.unit_of_row is None else self.study.unit_of_row
        return np.asarray((table - table.mean()).groupby(units).sum().T, float)

    def influence(self, hypotheses: IntArray) -> FloatArray:
        terms = self._ask("influence", hypotheses)
        if terms is None or self.observed.numerator_df > 1:
            raise NotApplicableError(
                f"It needs estimates that are sums over the rows, and the {self.observed.name.rstrip(',')} "
                "has none. Leave the sampler out or, for several groups, give contrasts."
            )
        due = len(hypotheses), count_units(self.study)
        self._require(
            np.shape(terms) == due, f"influence() returned shape {np.shape(terms)} where {due} was due"
        )
        return np.asarray(terms, float)

    def shape_if_alike(self, hypotheses: IntArray) -> FloatArray:
        if self.observed.labels is not None:  # its hypotheses are not the outcomes
            return np.repeat([[np.inf], [0.0]], len(hypotheses), axis=1)
        return shape_if_alike(self.study, hypotheses)

    def safeguards(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> Safeguards | None:
        given = self._ask("safeguards", schemes, labels)
        if given is None:
            return None
        self._require(isinstance(given, Safeguards), f"safeguards() returned a {type(given).__name__}")
        further = {name: self._wrap(kernel) for name, kernel in given.further.items()}
        return Safeguards(
            given.ranking and self._wrap(given.ranking), further, given.summary, as_cautions(given.cautions)
        )

    def without_effects(self) -> "CheckedKernel | None":
        centred = self._ask("without_effects")
        return None if centred is None else self._wrap(centred)

    def to_reported(self, statistics: FloatArray) -> FloatArray:
        return np.asarray(self._ask("to_reported", statistics, default=statistics))

    def _ask(self, method: str, *arguments: object, default: object = None) -> Any:
        with blame(self.name):
            own = getattr(self._kernel, method, None)
            return own(*arguments) if callable(own) else default

    def _wrap(self, kernel: object) -> "CheckedKernel":
        return CheckedKernel(kernel, self.study, self.name)

    def _require(self, condition: bool, fault: str) -> None:
        if not condition:
            raise PluginError(f"{self.name}: {fault}.")
