"""Counting, for each null draw, the draws whose p-values are all strictly larger."""

import attrs
import numpy as np

from mtframe.extend import FloatArray, IntArray, NullSample, compiled, progress

_BITSET_WORDS = 2**18
_WORK_PER_CALL = 2**26
_GROWTH = 2  # each round compares this many times as many hypotheses
_FEWEST_CELLS_TO_SKIP = 2**16  # a smaller sample is compared whole


def count_dominated(null: NullSample) -> IntArray:
    """Among many hypotheses, the first few usually leave no draw above another, and the rest are not read."""
    # Each independent hypothesis halves the B² pairs of draws.
    first, parts = 0, list[Ranks]()
    stop = 2 * null.n_draws.bit_length() + 6
    while _GROWTH**2 * stop < null.m and null.m * null.n_draws > _FEWEST_CELLS_TO_SKIP:
        parts.append(Ranks.of(null.take(np.arange(first, stop)).pvalues))
        if not (counts := Ranks.joined(parts).dominated()).any():
            return counts
        first, stop = stop, _GROWTH * stop
    parts.append(Ranks.of((null.take(np.arange(first, null.m)) if first else null).pvalues))
    return Ranks.joined(parts).dominated()


@attrs.frozen(eq=False)
class Ranks:
    """For each hypothesis: its draws from the largest p-value down, and how many lie above each draw."""

    order: IntArray
    above: IntArray

    @classmethod
    def of(cls, pvalues: FloatArray) -> "Ranks":
        n_draws, m = pvalues.shape
        order, above = np.empty((2, m, n_draws), np.int32)
        width, numbers = max(2**14 // n_draws, 8), 2 ** n_draws.bit_length() - 1
        for start in range(0, m, width):
            part = slice(start, start + width)
            values = np.abs(pvalues[:, part].T, order="C")
            # Floats order as their bits do. With the draw's number in the last bits, a plain sort does
            # the work of the much slower argsort.
            keys = values.view(np.int64) & ~numbers | np.arange(n_draws)
            keys.sort(axis=1)
            order[part] = keys[:, ::-1] & numbers
            _finish_ranking(values, order[part], above[part])
        return cls(order, above)

    @classmethod
    def joined(cls, parts: "list[Ranks]") -> "Ranks":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.order for part in parts]), np.concatenate([part.above for part in parts])
        )

    def dominated(self) -> IntArray:
        """In all hypotheses at once: the intersection of a bitset per hypothesis, m·B²/64 steps at most."""
        m, n_draws = self.order.shape
        counts = np.zeros(n_draws, np.int64)
        words = min(max(_BITSET_WORDS // n_draws, 4), -(-n_draws // 64))
        step = max(_WORK_PER_CALL // (words * n_draws), 1)
        with progress("Counting dominated draws", n_draws) as advance:
            for first in range(0, n_draws, 64 * words):
                bits = np.full((n_draws, words), np.iinfo(np.uint64).max)
                alive = np.ones(n_draws, bool)
                for j in range(0, m, step):
                    _intersect(self.order[j : j + step], self.above[j : j + step], first, bits, alive)
                counts += np.bitwise_count(bits).sum(axis=1, dtype=np.int64)
                advance(min(64 * words, n_draws - first))
        return counts

    def dominated_in_pairs(self, pairs: IntArray) -> IntArray:
        """In each pair of hypotheses, by a Fenwick tree in B·log B steps. Returns pairs × draws."""
        return _count_in_pairs(self.order, self.above, pairs)


@compiled
def _finish_ranking(values: FloatArray, order: IntArray, above: IntArray) -> None:
    """Put right the few values that differ only in their last bits, and give ties one rank."""
    for j in range(len(values)):
        own, draws = values[j], order[j]
        for position in range(1, len(draws)):
            draw, place = draws[position], position
            while place and own[draws[place - 1]] < own[draw]:
                draws[place] = draws[place - 1]
                place -= 1
            draws[place] = draw
        start, last = 0, np.inf
        for position, draw in enumerate(draws):
            if own[draw] != last:
                start, last = position, own[draw]
            above[j, draw] = start


@compiled
def _intersect(order: IntArray, above: IntArray, first: int, bits: IntArray, alive: IntArray) -> None:
    """Keep, among the draws from `first` on, those above each draw in these hypotheses too."""
    words = bits.shape[1]
    for j in range(len(order)):
        larger, added = np.zeros(words, np.uint64), 0
        for i in order[j]:
            if not alive[i]:
                continue
            while added < above[j, i]:
                bit = order[j, added] - first
                if 0 <= bit < 64 * words:
                    larger[bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
                added += 1
            left = np.uint64(0)
            for word in range(words):
                bits[i, word] &= larger[word]
                left |= bits[i, word]
            alive[i] = left != 0


@compiled
def _count_in_pairs(order: IntArray, above: IntArray, pairs: IntArray) -> IntArray:
    n = order.shape[1]
    counts = np.zeros((len(pairs), n), np.int32)
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        tree, added = np.zeros(n + 1, np.int32), 0
        for i in order[a]:
            while added < above[a, i]:
                node = above[b, order[a, added]] + 1
                while node <= n:
                    tree[node] += 1
                    node += node & -node
                added += 1
            node, total = above[b, i], 0
            while node > 0:
                total += tree[node]
                node &= node - 1
            counts[pair, i] = total
    return counts


def choose_pairs(null: NullSample, n_pairs: int, rng: np.random.Generator | None) -> tuple[Ranks, IntArray]:
    """All pairs if there are at most `n_pairs`, else that many distinct ones at random.

    Only their hypotheses are drawn and ranked; the pairs index into those ranks.
    """
    total = null.m * (null.m - 1) // 2
    chosen = (
        np.arange(total) if total <= n_pairs else np.random.default_rng(rng).choice(total, n_pairs, False)
    )
    # Pair number c is (c − j(j−1)/2, j), for the j whose triangular number last fits in c.
    second = ((1 + np.sqrt(1 + 8 * chosen)) / 2).astype(np.int64)
    used, pairs = np.unique([chosen - second * (second - 1) // 2, second], return_inverse=True)
    pvalues = (null if len(used) == null.m else null.take(used)).pvalues
    return Ranks.of(pvalues), np.ascontiguousarray(pairs.reshape(2, -1).T)
