"""A batch of resamples, as kernels want it."""

import functools
import zlib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray, IntArray, Scheme
from mtframe._runtime.memory import slices
from mtframe._study.study import Study

T = TypeVar("T")

ROWS_PER_PRODUCT = 2**11
_CELLS_IN_CACHE = 2**17  # of the weights in one product, on a table with more rows than that
_MOST_CELLS_KEPT = 2**20  # a larger batch keeps no weights between tiles


@attrs.frozen(eq=False, repr=False)
class Batch:
    """Some resamples of a study. A kernel is given the same batch for each tile of its hypotheses.

    Attributes
    ----------
    scheme : {"relabel", "flip", "recount"}
        What the resamples mean; see `Design`.
    """

    scheme: Scheme
    _of_units: IntArray
    _study: Study
    _by_row: bool = True
    _kept: dict[object, Any] = attrs.field(factory=dict, init=False)

    def __len__(self) -> int:
        return len(self._of_units)

    @functools.cached_property
    def resamples(self) -> IntArray:
        """Resamples × rows: each row's label, sign or count, which is that of its unit."""
        units = self._study.unit_of_row if self._by_row else None
        return self._of_units if units is None else self._of_units.take(units, axis=1)

    @functools.cached_property
    def donors(self) -> IntArray:
        """For "relabel", resamples × rows: the row whose group, predictor and covariates each row takes."""
        return self._study.label_rows[self.resamples]

    def donors_among(self, rows: IntArray, keys: FloatArray | IntArray) -> IntArray:
        """For "relabel" without clusters, resamples × `rows`: donors from among these rows alone.

        Within each stratum they are dealt out in the order of the `keys`, one per row, of the usual donors.
        So the rows' own groups keep their sizes, and the resamples stay tied to those of other hypotheses.
        """
        strata, dealt = self._study.strata[rows], np.empty((len(self), len(rows)), np.int64)
        in_order = rows[np.lexsort((keys[rows], strata))]
        for own, donors in zip(dealt, self.donors, strict=True):
            # Seeded by the resample itself, so that the size of a batch changes nothing.
            ties = np.random.default_rng(zlib.crc32(donors.tobytes())).random(len(donors))
            own[np.lexsort((ties[rows], keys[donors[rows]], strata))] = in_order
        return dealt

    @functools.cached_property
    def by_unit(self) -> "Batch":
        """The same batch with an entry per pair or cluster, for values that have one."""
        return Batch(self.scheme, self._of_units, self._study, by_row=False)

    def once(self, function: Callable[["Batch"], T]) -> T:
        """`function(batch)`, computed for the batch's first tile and kept for the others."""
        if function not in self._kept:
            self._kept[function] = function(self)
        result: T = self._kept[function]
        return result

    def weights(self, term: FloatArray | None = None) -> FloatArray:
        """Resamples × rows: a term of the design, such as a group's indicator, as each resample has it.

        "relabel" moves the term's values between rows. "flip" and "recount" multiply them by the signs
        or counts, and take a missing `term` for all ones.
        """
        if self.resamples.size > _MOST_CELLS_KEPT:
            return self._weights(term)
        if id(term) not in self._kept:  # the term is kept too, so that no other can get its id
            self._kept[id(term)] = term, self._weights(term)
        weights: FloatArray = self._kept[id(term)][1]
        return weights

    def product(
        self,
        values: FloatArray | BoolArray,
        hypotheses: IntArray,
        term: FloatArray | None = None,
        with_squares: bool = False,
    ) -> FloatArray:
        """`values[hypotheses] @ weights(term).T`, for hypotheses × rows `values` with 0 in missing cells.

        A tall table is multiplied a stretch of rows at a time, to stay in cache. `with_squares` stacks
        the same product of the squared values underneath.
        """
        n_rows = values.shape[1]
        if n_rows != self.resamples.shape[1]:
            raise InputError(
                f"The values have shape {values.shape}, but must be hypotheses × "
                f"{self.resamples.shape[1]} rows. For a value per pair or cluster, use batch.by_unit."
            )

        def block_of(stretch: slice) -> FloatArray:
            block = values[hypotheses, stretch].astype(float, copy=False)
            return np.concatenate([block, block * block]) if with_squares else block

        if n_rows <= ROWS_PER_PRODUCT:
            return block_of(slice(None)) @ self.weights(term).T
        total = np.zeros((len(hypotheses) * (1 + with_squares), len(self)))
        for stretch in slices(n_rows, ROWS_PER_PRODUCT):
            block = block_of(stretch)
            for some in slices(len(self), max(_CELLS_IN_CACHE // ROWS_PER_PRODUCT, len(block))):
                total[:, some] += block @ self._weights(term, some, stretch).T
        return total

    def products(
        self, values: FloatArray | BoolArray, hypotheses: IntArray, terms: Sequence[FloatArray | None]
    ) -> FloatArray:
        """Terms × hypotheses × resamples: the `product` with each term. A short table needs just one."""
        if values.shape[1] * len(terms) > ROWS_PER_PRODUCT or values.shape[1] != self.resamples.shape[1]:
            return np.stack([self.product(values, hypotheses, term) for term in terms], 1).swapaxes(0, 1)
        if (key := tuple(map(id, terms))) not in self._kept:
            self._kept[key] = tuple(terms), np.concatenate([self._weights(term) for term in terms])
        sums: FloatArray = values[hypotheses] @ self._kept[key][1].T
        return sums.reshape(len(hypotheses), len(terms), -1).swapaxes(0, 1)

    def _weights(
        self, term: FloatArray | None, some: slice = slice(None), stretch: slice = slice(None)
    ) -> FloatArray:
        resamples = self.resamples[some, stretch]
        if term is None:
            return resamples.astype(float, order="C")
        if self.scheme != "relabel":
            return np.multiply(resamples, term[stretch], dtype=float, order="C")
        if len(label_rows := self._study.label_rows) > resamples.size:
            return term[label_rows[resamples]].astype(float, order="C", copy=False)
        if np.array_equal(by_label := term[label_rows].astype(float), (0, 1)):  # the labels are the term
            return resamples.astype(float, order="C")
        return by_label.take(resamples)
