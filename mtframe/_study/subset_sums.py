"""Products with resamples that take only two values, by looking sums up instead of multiplying.

Four rows have 16 possible weightings. Their sums are tabulated once, and a resample then needs one addition
in place of four products (the method of the "four Russians").
"""

from collections.abc import Callable

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._runtime.compiling import compiled
from mtframe._runtime.memory import slices

_SUMS_IN_CACHE = 40
_ROWS_PER_STEP, _ROWS_WEIGHTED_AT_ONCE = 32, 2**15
# For a stretch of rows, products × 2 × rows: each row's weight where it is low, and where it is high.
Weights = Callable[[slice], FloatArray]


@attrs.frozen(eq=False)
class TwoValued:
    """`words` has a bit for each row of each resample, set where it is `high`: stretches × resamples."""

    low: int
    high: int
    words: IntArray

    @classmethod
    def of(cls, resamples: IntArray) -> "TwoValued | None":
        low, high = int(resamples.min()), int(resamples.max())
        if high - low > 1 and ((low, high) != (-1, 1) or np.count_nonzero(resamples) < resamples.size):
            return None
        packed = np.packbits(resamples == high, axis=1, bitorder="little")
        padded = np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 4))))
        return cls(low, high, padded.view("<u4").T.copy())

    def product(
        self, values: FloatArray | BoolArray, hypotheses: IntArray, weights_of: Weights, squared: BoolArray
    ) -> FloatArray:
        """Several products, one below the other. `squared` says which are of the values' squares."""
        k, out = len(squared), np.zeros((len(squared), len(hypotheses), self.words.shape[1]))
        for stretch in slices(values.shape[1], _ROWS_WEIGHTED_AT_ONCE):
            weights = weights_of(stretch)
            for part in slices(len(hypotheses), _SUMS_IN_CACHE // k):
                chosen = hypotheses[part].astype(np.int64)
                sums = _look_up(values, chosen, stretch.start, weights, squared, self.words)
                out[:, part] += sums.T.reshape(k, -1, out.shape[2])
        return out.reshape(-1, out.shape[2])


@compiled
def _look_up(
    values: FloatArray | BoolArray,
    hypotheses: IntArray,
    first_row: int,
    weights: FloatArray,
    squared: BoolArray,
    words: IntArray,
) -> FloatArray:
    m, n, width = len(hypotheses), weights.shape[2], len(hypotheses) * len(weights)
    out, cells = np.zeros((words.shape[1], width)), np.zeros((_ROWS_PER_STEP, m))
    tables, all_low, change = np.zeros((8 * 16, width)), np.zeros(width), np.empty(width)
    for start in range(0, n, _ROWS_PER_STEP):
        step, rows = (first_row + start) // _ROWS_PER_STEP, min(_ROWS_PER_STEP, n - start)
        for j in range(m):
            row = values[hypotheses[j], first_row + start :]
            for i in range(rows):
                cells[i, j] = row[i]
        for i in range(rows):
            for k in range(len(weights)):
                low, high = weights[k, 0, start + i], weights[k, 1, start + i]
                own_low, own_change = all_low[k * m :], change[k * m :]
                for j in range(m):
                    cell = cells[i, j] * cells[i, j] if squared[k] else cells[i, j]
                    own_low[j] += low * cell
                    own_change[j] = (high - low) * cell
            first, known = i // 4 * 16, 1 << i % 4
            for entry in range(first, first + known):
                without, with_row = tables[entry], tables[entry + known]
                for j in range(width):
                    with_row[j] = without[j] + change[j]
        for b in range(words.shape[1]):
            word, sums = np.int64(words[step, b]), out[b]
            t0, t1 = tables[word & 15], tables[16 + (word >> 4 & 15)]
            t2, t3 = tables[32 + (word >> 8 & 15)], tables[48 + (word >> 12 & 15)]
            t4, t5 = tables[64 + (word >> 16 & 15)], tables[80 + (word >> 20 & 15)]
            t6, t7 = tables[96 + (word >> 24 & 15)], tables[112 + (word >> 28 & 15)]
            for j in range(width):
                sums[j] += t0[j] + t1[j] + t2[j] + t3[j] + t4[j] + t5[j] + t6[j] + t7[j]
    return out + all_low
