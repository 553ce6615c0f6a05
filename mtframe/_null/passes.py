"""What can be counted in one pass over a stream of null draws, beyond each draw's maximum.

Each pass also returns every draw's largest score, which costs little and may save a later pass.
"""

import functools

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._null.orders import Order
from mtframe._null.stream import Stream, Tiles, whole_draws
from mtframe._runtime.compiling import compiled

_BUCKETS_PER_THRESHOLD = 2


def tally(stream: Stream, order: Order, level: float) -> tuple[IntArray, IntArray]:
    """How many cells reach a level: in each draw, and for each hypothesis."""
    work = functools.partial(_tally, order, order.thresholds(np.array([level]))[0])
    by_draw, by_hypothesis = zip(*stream.scan(np.arange(stream.m), work), strict=True)
    return np.concatenate(by_draw), np.sum(by_hypothesis, axis=0)


def _tally(order: Order, threshold: float, tiles: Tiles, size: int) -> tuple[IntArray, IntArray]:
    by_draw, by_hypothesis = np.zeros(size, np.int64), []
    for _, tile in tiles:
        reached = order.scores(tile, np.full(size, threshold)) >= threshold
        by_draw += reached.sum(axis=0)
        by_hypothesis.append(reached.sum(axis=1))
    return by_draw, np.concatenate(by_hypothesis)


def kth_extremes(
    stream: Stream, order: Order, hypotheses: IntArray, levels: FloatArray, k: int
) -> tuple[FloatArray, IntArray]:
    """Each draw's largest and k-th largest score.

    Also, for each i, the draws in which k of `hypotheses[i:]` reach `levels[i]`.
    """
    work = functools.partial(_kth_extremes, order, order.thresholds(levels)[::-1].copy(), k)
    tops, total = [], np.zeros(stream.m, np.int64)
    for top, counts in stream.scan(hypotheses[::-1].copy(), work):
        tops.append(top)
        total += counts
    return np.concatenate(tops, axis=1), total[::-1]


def _kth_extremes(
    order: Order, thresholds: FloatArray, k: int, tiles: Tiles, size: int
) -> tuple[FloatArray, IntArray]:
    top, counts = np.full((k, size), -np.inf), np.empty(len(thresholds), np.int64)
    for part, tile in tiles:
        _keep_largest(order.scores(tile, top[-1]), thresholds[part], top, counts[part])
    return top[[0, -1]], counts


@compiled
def _keep_largest(scores: FloatArray, thresholds: FloatArray, top: FloatArray, counts: IntArray) -> None:
    """`top` holds each draw's k largest scores so far, in falling order."""
    last = top[-1]
    for j in range(len(scores)):
        row, count = scores[j], 0
        for b in range(len(row)):
            if row[b] > last[b]:
                at = len(top) - 1
                while at and row[b] > top[at - 1, b]:
                    top[at, b] = top[at - 1, b]
                    at -= 1
                top[at, b] = row[b]
        for b in range(len(row)):
            count += last[b] >= thresholds[j]
        counts[j] = count


def leaders(stream: Stream, order: Order, n: int) -> tuple[FloatArray, IntArray]:
    """Draws × `n`: each draw's largest scores in falling order, and their hypotheses; else −∞ and −1."""
    scores, hypotheses = zip(
        *stream.scan(np.arange(stream.m), functools.partial(_leaders, order, n)), strict=True
    )
    return np.concatenate(scores), np.concatenate(hypotheses)


def _leaders(order: Order, n: int, tiles: Tiles, size: int) -> tuple[FloatArray, IntArray]:
    heaps, hypotheses = np.full((size, n), -np.inf), np.full((size, n), -1)
    for part, tile in tiles:
        _push(order.scores(tile, heaps[:, 0].copy()), part.start, heaps, hypotheses)
    falling = np.argsort(-heaps, axis=1)
    return np.take_along_axis(heaps, falling, 1), np.take_along_axis(hypotheses, falling, 1)


@compiled
def _push(scores: FloatArray, start: int, heaps: FloatArray, hypotheses: IntArray) -> None:
    """Each draw's heap holds its largest scores so far, with the least of them first."""
    least, n = heaps[:, 0].copy(), heaps.shape[1]
    for j in range(len(scores)):
        row = scores[j]
        for b in range(len(row)):
            if row[b] > least[b]:
                at, child = 0, 1
                while child < n:
                    child += child + 1 < n and heaps[b, child + 1] < heaps[b, child]
                    if heaps[b, child] >= row[b]:
                        break
                    heaps[b, at], hypotheses[b, at] = heaps[b, child], hypotheses[b, child]
                    at, child = child, 2 * child + 1
                heaps[b, at], hypotheses[b, at] = row[b], start + j
                least[b] = heaps[b, 0]


def block_extremes(
    stream: Stream, order: Order, hypotheses: IntArray, levels: FloatArray, sizes: IntArray
) -> tuple[FloatArray, IntArray]:
    """Each draw's largest score: of all, and in the first of the blocks into which `sizes` cut them.

    Also, for each i, the draws in which the rest of its block, from `hypotheses[i]` on, reaches `levels[i]`.
    """
    is_last = np.zeros(len(hypotheses), bool)
    is_last[np.cumsum(sizes) - 1] = True
    work = functools.partial(
        _block_extremes, order, order.thresholds(levels)[::-1].copy(), is_last[::-1].copy()
    )
    maxima, counts = zip(*stream.scan(hypotheses[::-1].copy(), work), strict=True)
    return np.concatenate(maxima, axis=1), np.sum(counts, axis=0)[::-1]


def _block_extremes(
    order: Order, thresholds: FloatArray, restarts: BoolArray, tiles: Tiles, size: int
) -> tuple[FloatArray, IntArray]:
    maxima, counts = np.full((2, size), -np.inf), np.empty(len(thresholds), np.int64)
    for part, tile in tiles:
        scores = order.scores(tile, np.full(size, -np.inf))
        _restarting_maxima(scores, thresholds[part], restarts[part], maxima[0], maxima[1], counts[part])
    return maxima, counts


@compiled
def _restarting_maxima(
    scores: FloatArray,
    thresholds: FloatArray,
    restarts: BoolArray,
    overall: FloatArray,
    running: FloatArray,
    counts: IntArray,
) -> None:
    """As `successive_maxima`, but the `running` maxima begin anew at some rows."""
    for j in range(len(scores)):
        if restarts[j]:
            running[:] = -np.inf
        row, threshold, count = scores[j], thresholds[j], 0
        for b in range(len(row)):
            best = row[b] if row[b] > running[b] else running[b]  # a NaN never wins
            running[b] = best
            overall[b] = best if best > overall[b] else overall[b]
            count += best >= threshold
        counts[j] = count


def leading_maxima(stream: Stream, order: Order, hypotheses: IntArray, sizes: IntArray) -> FloatArray:
    """Sizes × draws: each draw's largest score among the first `size` of the hypotheses."""
    work = functools.partial(_leading_maxima, order, sizes - 1)
    return np.concatenate(list(stream.scan(hypotheses, work)), axis=1)


def _leading_maxima(order: Order, lasts: IntArray, tiles: Tiles, size: int) -> FloatArray:
    maxima, largest = np.empty((len(lasts), size)), np.full(size, -np.inf)
    for part, tile in tiles:
        running = np.fmax.accumulate(np.fmax(order.scores(tile, largest), largest), axis=0)
        within = (part.start <= lasts) & (lasts < part.stop)
        maxima[within], largest = running[lasts[within] - part.start], running[-1]
    return maxima


def pooled_counts(stream: Stream, order: Order, levels: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each draw's largest score, and how many of all the cells reach each level."""
    thresholds, inverse = np.unique(order.thresholds(levels), return_inverse=True)
    index, maxima, between = _Index.of(thresholds), [], np.zeros(len(thresholds) + 1, np.int64)
    for largest, counts in stream.scan(np.arange(stream.m), functools.partial(_pool, order, index)):
        maxima.append(largest)
        between += counts
    reaching = np.cumsum(between[::-1])[::-1][1:]
    return np.concatenate(maxima), reaching[inverse]


@attrs.frozen(eq=False)
class _Index:
    """Even buckets over sorted thresholds, so that placing a score among them takes a step or two.

    `starts[i]` counts the thresholds that lie in earlier buckets than the i-th.
    """

    thresholds: FloatArray
    low: float
    density: float
    starts: IntArray

    @classmethod
    def of(cls, thresholds: FloatArray) -> "_Index":
        finite, n_buckets = thresholds[np.isfinite(thresholds)], _BUCKETS_PER_THRESHOLD * len(thresholds)
        low, high = np.quantile(finite, [0.001, 0.99]) if len(finite) else (0.0, 0.0)
        density = n_buckets / max(high - low, 1e-9)
        buckets = np.clip((thresholds - low) * density, 0, n_buckets).astype(np.int64)
        starts = np.searchsorted(buckets, np.arange(n_buckets + 2)).astype(np.int32)
        return cls(thresholds, float(low), float(density), starts)


def _pool(order: Order, index: _Index, tiles: Tiles, size: int) -> tuple[FloatArray, IntArray]:
    largest, counts = np.full(size, -np.inf), np.zeros(len(index.thresholds) + 1, np.int64)
    for _, tile in tiles:
        scores = order.scores(tile, np.minimum(largest, index.thresholds[0]))
        np.fmax(largest, np.fmax.reduce(scores, axis=0), out=largest)
        _place(scores.ravel(), index.thresholds, index.low, index.density, index.starts, counts)
    return largest, counts


@compiled
def _place(
    scores: FloatArray, thresholds: FloatArray, low: float, density: float, starts: IntArray, counts: IntArray
) -> None:
    """Add 1 to `counts[i]` for each score that reaches exactly i thresholds. NaN counts as −∞."""
    top = len(starts) - 2.0
    for score in scores:
        value = score if score > -np.inf else -np.inf
        bucket = int(min(max((value - low) * density, 0.0), top))
        reached, stop = starts[bucket], starts[bucket + 1]
        while stop - reached > 1:
            middle = (reached + stop) // 2
            if thresholds[middle] <= value:
                reached = middle
            else:
                stop = middle
        # If the bucket is empty, this threshold lies in a later one, and so is not reached.
        reached += (reached < len(thresholds)) & (thresholds[min(reached, len(thresholds) - 1)] <= value)
        counts[reached] += 1


def smallest_ratios(stream: Stream, order: Order, template: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each draw's largest score, and the least over k of its k-th smallest level divided by `template[k]`."""
    work = functools.partial(_smallest_ratios, order, 1 / template)
    maxima, ratios = zip(*stream.scan(np.arange(stream.m), work, whole_draws(stream.m)), strict=True)
    return np.concatenate(maxima), np.concatenate(ratios)


def _smallest_ratios(
    order: Order, factors: FloatArray, tiles: Tiles, size: int
) -> tuple[FloatArray, FloatArray]:
    scores = _whole_scores(order, len(factors), tiles, size)
    return scores.max(axis=1), order.least_product(scores, factors)


def order_statistics(stream: Stream, order: Order, ranks: IntArray) -> FloatArray:
    """Draws × ranks: each draw's levels at these ranks, counted from 0 at the smallest."""
    work = functools.partial(_order_statistics, order, stream.m, ranks)
    parts = stream.scan(np.arange(stream.m), work, whole_draws(stream.m))
    return order.levels(np.concatenate(list(parts)))


def _order_statistics(order: Order, m: int, ranks: IntArray, tiles: Tiles, size: int) -> FloatArray:
    scores = _whole_scores(order, m, tiles, size)
    scores.sort()
    return scores[:, m - 1 - ranks]


def _whole_scores(order: Order, m: int, tiles: Tiles, size: int) -> FloatArray:
    """All the scores of a batch, as draws × hypotheses."""
    scores, least = np.empty((size, m)), np.full(size, -np.inf)
    for part, tile in tiles:
        np.fmax(order.scores(tile, least).T, -np.inf, out=scores[:, part])
    return scores
