"""Whether rows that share a label, or stand side by side, have more alike residuals than chance allows."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from mtframe._basics.types import FloatArray, IntArray

# A refusal may hit one sound table in 500, and a table meets a few such tests.
REFUSAL_LEVEL = 1 / 2000
# A variance that is too small by this share turns α = 0.05 into 0.06.
NOTABLE_INFLATION = 0.1
# A likeness this many times the largest of so many draws needs no more of them.
_BEYOND_DOUBT, _FIRST_DRAWS = 5, 40
# The outcomes that are examined, to bound the cost: at most so many, with so many cells in all.
_MOST_OUTCOMES, _MOST_CELLS = 100, 2**21


@attrs.frozen(eq=False)
class Links:
    """Pairs of rows. `products` sums each column's products over them, and a row has `per_row` on average."""

    products: Callable[[FloatArray], FloatArray]
    per_row: float
    codes: IntArray | None = None

    @classmethod
    def within(cls, codes: IntArray) -> "Links":
        """Between the rows that share a code."""
        sizes = np.bincount(codes)

        def products(columns: FloatArray) -> FloatArray:
            return np.asarray(np.square(_sums(columns, codes)).sum(axis=1) - np.square(columns).sum(axis=1))

        return cls(products, float(sizes @ (sizes - 1) / len(codes)), codes)

    @classmethod
    def of_neighbours(cls) -> "Links":
        return cls(lambda columns: 2 * np.einsum("ji,ji->j", columns[:, 1:], columns[:, :-1]), 2.0)

    def correlations(self, residuals: FloatArray) -> FloatArray:
        """Of linked rows, for each of some columns × rows that are centred."""
        return self.products(_normalised(residuals)) / max(self.per_row, np.finfo(float).tiny)

    def chance(self, residuals: FloatArray, cells: IntArray, least: float, flips: bool = True) -> float:
        """A p-value for the likeness, which is 0 if it is below the `least` that matters.

        It is 1 over the draws until one is as alike (Besag and Clifford, 1991), so a sound table costs only
        a few. Each draw is a shuffle within the cells, which is exact for skewed and rare values, and with
        `flips` also a flip of the signs, which is exact for unequal spreads, and a shuffle that keeps those.
        """
        columns = _normalised(residuals)
        observed, largest = self._likeness(columns), 0.0
        draws = self._null_draws(columns, cells, flips)
        for count, own in zip(range(1, round(1 / least)), draws, strict=False):
            largest = max(largest, *map(self._likeness, own))
            if largest >= observed * (1 - 1e-9):
                return 1 / count
            if count >= _FIRST_DRAWS and observed > _BEYOND_DOUBT * largest:
                break
        return 0.0

    def beyond_chance(self, residuals: FloatArray, cells: IntArray, level: float) -> bool:
        return not self.chance(residuals, cells, level)

    def _null_draws(self, columns: FloatArray, cells: IntArray, flips: bool) -> Iterator[list[FloatArray]]:
        # The seed is fixed, since a refusal must depend on the table alone.
        rng, back = np.random.default_rng(0), np.argsort(np.argsort(cells, kind="stable"))
        spreads = np.ones(columns.shape)
        if flips and self.codes is not None:
            spreads = np.sqrt(_sums(columns**2, self.codes) / np.maximum(np.bincount(self.codes), 1))[
                :, self.codes
            ]
        standard = columns / np.where(spreads > 0, spreads, 1)
        while True:
            order = np.argsort(cells + rng.random(len(cells)))[back]
            signs = np.sign(rng.random(len(cells)) - 0.5)
            yield [columns[:, order], *([columns * signs, standard[:, order] * spreads] if flips else [])]

    def _likeness(self, columns: FloatArray) -> float:
        """Large if one column shows much of it, or many a little."""
        return float(np.linalg.norm(np.maximum(self.products(columns), 0)))


def examined(values: FloatArray) -> FloatArray:
    """Some evenly spaced ones of these outcomes × rows."""
    most = max(min(_MOST_OUTCOMES, _MOST_CELLS // values.shape[1]), 1)
    return values[:: -(-len(values) // most)]


def _normalised(columns: FloatArray) -> FloatArray:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=1), np.finfo(float).tiny)[:, None])


def _sums(columns: FloatArray, codes: IntArray) -> FloatArray:
    count = codes.max() + 1
    places = codes + count * np.arange(len(columns))[:, None]
    return np.asarray(np.bincount(places.ravel(), columns.ravel()), float).reshape(len(columns), count)
