"""The one wrapper around a plugin's kernel."""

import functools
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._accurate.pivot import Pivot
from mtframe._accurate.shape import Shape
from mtframe._basics.errors import NotApplicableError, PluginError, blame, listing, unknown
from mtframe._basics.notes import Note, Wording, as_notes
from mtframe._basics.types import SCHEMES, FloatArray, IntArray, Scheme
from mtframe._null.law import Law
from mtframe._null.tiles import Resampled, Statistics
from mtframe._study.batch import Batch
from mtframe._study.study import Study, Units, count_units
from mtframe._study.time import n_examined
from mtframe.protocols import Observed

OPTIONAL_METHODS = ("batch_size", "cautions", "influence", "residuals", "without_effects")
_ARRAYS = ("statistic", "pvalue", "df", "estimate", "null_value", "standard_error", "n", "n_units")
_LISTS = ("own_scale", "measure", "titles")
_ANY_SIZE = 2**31


def as_cautions(texts: str | Iterable[str]) -> list[Note]:
    return as_notes(texts, "statistic", caution=True)


@attrs.frozen(eq=False)
class CheckedKernel:
    """A plugin's kernel with every optional method supplied, and every answer checked.

    `name` is the plugin's, for errors. The kernels that it hands out are wrapped too. A `doubt` is a
    further caution on all its hypotheses.
    """

    _kernel: Any
    study: Study
    name: str
    _reported: Observed | None = None
    doubt: Wording | None = None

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
        own = as_cautions(self._ask("cautions", schemes, labels) or [])
        return own if self.doubt is None else [*own, self.doubt(labels)]

    def residuals(self, hypotheses: IntArray) -> FloatArray:
        """Hypotheses × units. The centred outcomes stand in for those of a kernel that has none."""
        if (own := self._ask("residuals", hypotheses)) is not None:
            return np.asarray(own, float)
        outcomes = hypotheses if self.observed.labels is None else slice(n_examined(self.study))
        table = pd.DataFrame(self.study.values[:, outcomes])
        units = table.index if self.study.unit_of_row is None else self.study.unit_of_row
        return np.asarray((table - table.mean()).groupby(units).sum().T, float)

    def influence(self, hypotheses: IntArray) -> FloatArray:
        """Hypotheses × terms × units."""
        terms, q = self._ask("influence", hypotheses), self.observed.numerator_df
        if terms is None or (q > 1 and self.observed.pivot is None):
            raise NotApplicableError(
                f"It needs estimates that are sums over the rows, and the {self.observed.name.rstrip(',')} "
                "has none. Leave the sampler out or, for several groups, give contrasts."
            )
        m, n = len(hypotheses), count_units(self.study)
        due = (m, q, n) if q > 1 or np.ndim(terms) == 3 else (m, n)
        self._require(
            np.shape(terms) == due, f"influence() returned shape {np.shape(terms)} where {due} was due"
        )
        return np.asarray(terms, float).reshape(m, q, n)

    def pivot(self) -> Pivot:
        """Its own or else that of its t, with the units' influence taken as one sample."""
        observed = self.observed
        if observed.pivot is not None:
            with blame(self.name):
                own = observed.pivot()
            is_whole = isinstance(own, Pivot) and own.distance.shape == observed.statistic.shape
            self._require(is_whole, "pivot() must return a Pivot with an entry for each hypothesis")
            return own
        terms = np.nan_to_num(self.influence(np.arange(len(observed.statistic)))[:, 0])
        terms /= np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
        shape = Shape.of(terms, np.ones((1, terms.shape[1])), 0.0)
        return Pivot(
            observed.statistic,
            attrs.evolve(shape, errors=np.sign(shape.sizes), df=np.fmin(shape.df, observed.df)),
            lambda below, above: (observed.interval(below)[0], observed.interval(above)[1]),
        )

    def without_effects(self) -> "CheckedKernel | None":
        centred = self._ask("without_effects")
        return None if centred is None else self._wrap(centred)

    def _ask(self, method: str, *arguments: object, default: object = None) -> Any:
        with blame(self.name):
            own = getattr(self._kernel, method, None)
            return own(*arguments) if callable(own) else default

    def _wrap(self, kernel: object) -> "CheckedKernel":
        return CheckedKernel(kernel, self.study, self.name)

    def _require(self, condition: bool, fault: str) -> None:
        if not condition:
            raise PluginError(f"{self.name}: {fault}.")
