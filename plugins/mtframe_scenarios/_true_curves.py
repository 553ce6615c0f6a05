"""True curves that have no formula, from one large simulation per setting."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mtframe.extend import Dependence, FloatArray, IntArray, NullSample, slices
from mtframe_archimedean import ArchimedeanCurve, family_generator

# docs/method.md gives the error of each simulated curve.

# Draws behind the curve of normal statistics. They leave an error under 1% at α = 0.05 (docs/method.md).
_NORMAL_DRAWS = 100_000
# Frailties behind a two-sided Archimedean curve. They leave an error under 1% there (docs/method.md).
_FRAILTIES = 400_000
# The curve is averaged over this many of their quantiles. A judgement.
_FRAILTY_NODES = 4000
# Any other law's curve comes from this many draws × hypotheses, to bound the time. A judgement.
_CURVE_CELLS = 20_000_000
# It has at least this many draws, for a standard error of 1.4% at α = 0.05: √(0.95 / 5,000).
_CURVE_FEWEST_DRAWS = 100_000
# It has at most this many, for one of 0.4%. A judgement.
_CURVE_MOST_DRAWS = 1_000_000
# A subset's share of the FWER is steadier than a count, so it gets only this many cells. A judgement.
_SUBSET_CELLS = 4_000_000
# It has at least this many draws, of which 1,000 err at α = 0.05. A judgement.
_SUBSET_FEWEST_DRAWS = 20_000
# It has at most this many. A judgement.
_SUBSET_MOST_DRAWS = 400_000
# A level that fewer draws reach has an error of over 10%, and is not counted. A judgement.
_CURVE_FEWEST_EVENTS = 100
# A curve is tabulated from where Bonferroni's bound gives this FWER, far below the usual α. A judgement.
_LEAST_TABULATED_FWER = 1e-3
# That of t statistics is an integral, and so can reach this far. A judgement.
_LEAST_INTEGRATED_FWER = 1e-10

Draw = Callable[[int, np.random.Generator], FloatArray]

_CELLS_AT_ONCE = 2**18


@attrs.frozen(eq=False)
class Tabulated:
    """The curve of `m` tests from its values at some levels, with their relative standard `errors`.

    Below those levels it is only a cautious bound, unless the ratio fwer(a)/a is known to have `settled`.
    """

    m: int
    levels: FloatArray
    values: FloatArray
    errors: FloatArray
    settled: bool = False

    @classmethod
    def of(
        cls, m: int, levels: FloatArray, values: FloatArray, errors: FloatArray | float = 0.0
    ) -> "Tabulated":
        from scipy import interpolate

        fine = np.geomspace(levels[0], 1, 2000)
        smooth = interpolate.PchipInterpolator(
            np.log(levels), np.log(np.maximum.accumulate(values.clip(levels, 1)))
        )
        relative = np.interp(np.log(fine), np.log(levels), errors / values)
        return cls(m, fine, np.exp(smooth(np.log(fine))), relative)

    @property
    def modelled_from(self) -> float:
        return 0.0 if self.settled or self.m == 1 else float(self.levels[0])

    def fwer(self, level: ArrayLike) -> FloatArray:
        levels, ratio = np.asarray(level, float), self.values[0] / self.levels[0] if self.settled else self.m
        within = np.interp(levels, self.levels, self.values)
        return np.asarray(np.minimum(within, np.where(levels < self.levels[0], ratio * levels, 1)))

    def standard_error(self, level: FloatArray) -> FloatArray:
        return np.asarray(np.interp(level, self.levels, self.errors) * self.fwer(level))


@attrs.frozen(eq=False)
class SteppingDown:
    """The curve of all the hypotheses, with those of subsets from draws that are made when first needed.

    The draws give only a subset's share of the whole FWER, which is much steadier than its own count.
    """

    whole: Tabulated
    draw: Draw

    @property
    def m(self) -> int:
        return self.whole.m

    @property
    def modelled_from(self) -> float:
        return self.whole.modelled_from

    def standard_error(self, level: FloatArray) -> FloatArray:
        return self.whole.standard_error(level)

    def fwer(self, level: ArrayLike) -> FloatArray:
        return self.whole.fwer(np.asarray(level, float))

    def fwer_remaining(self, levels: FloatArray, order: IntArray) -> FloatArray:
        own, everyone = self._null.count_remaining(levels, order), self._null.count(levels)
        shares = np.where(everyone >= _CURVE_FEWEST_EVENTS, own / np.maximum(everyone, 1), 1)
        return np.asarray(np.clip(shares * self.fwer(levels), levels, np.arange(self.m, 0, -1) * levels))

    @functools.cached_property
    def _null(self) -> NullSample:
        n_draws = int(np.clip(_SUBSET_CELLS // self.m, _SUBSET_FEWEST_DRAWS, _SUBSET_MOST_DRAWS))
        return NullSample.from_pvalues(self.draw(n_draws, np.random.default_rng(1)))


def _levels(m: int, per_decade: int, least_fwer: float = _LEAST_TABULATED_FWER) -> FloatArray:
    return np.geomspace(least_fwer / m, 1, int(per_decade * np.log10(m / least_fwer)))


def normal_pvalues(statistics: FloatArray, two_sided: bool) -> FloatArray:
    return np.asarray(2 * special.ndtr(-np.abs(statistics)) if two_sided else special.ndtr(-statistics))


def of_normals(correlation: FloatArray, two_sided: bool) -> SteppingDown:
    """Each worker process simulates it once."""
    return _of_normals(correlation.tobytes(), len(correlation), two_sided)


@functools.lru_cache(maxsize=8)
def _of_normals(matrix: bytes, m: int, two_sided: bool) -> SteppingDown:
    """Each draw is conditioned on one test rejecting.

    If N reject in all, the FWER is m·a times the mean of 1/N. That is precise at small levels too, where
    plain draws would see no rejection.
    """
    correlation, rng, levels = np.frombuffer(matrix).reshape(m, m), np.random.default_rng(0), _levels(m, 4)
    root, total = symmetric_root(correlation), np.zeros(len(levels))
    for part in slices(_NORMAL_DRAWS, _CELLS_AT_ONCE // m):
        forced = np.arange(part.start, part.stop) % m
        noise, depth = rng.standard_normal((len(forced), m)) @ root, 1 - rng.random((len(forced), 1))
        loadings = correlation[forced]
        noise -= loadings * noise[np.arange(len(forced)), forced, None]
        for i, level in enumerate(levels):
            tail = level / 2 if two_sided else level
            statistics = noise - loadings * special.ndtri(depth * tail)
            rejects = (np.abs(statistics) if two_sided else statistics) >= -special.ndtri(tail)
            total[i] += np.sum(1 / np.maximum(np.count_nonzero(rejects, axis=1), 1))
    whole = Tabulated.of(m, levels, m * levels * total / _NORMAL_DRAWS)
    return SteppingDown(whole, lambda n, rng: normal_pvalues(rng.standard_normal((n, m)) @ root, two_sided))


def of_students(normal: Dependence, m: int, df: float) -> Tabulated:
    """For two-sided tests of normal statistics, with this curve, that are divided by one χ variable S.

    At the critical value c, fwer(a)/a is the mean of the normal curve's own ratio at c·S, given that the
    first test rejects.
    """
    levels, grid = _levels(m, 10, least_fwer=_LEAST_INTEGRATED_FWER), np.linspace(0, 12, 1200)
    normal_levels = normal_pvalues(grid, two_sided=True)
    critical = np.abs(special.stdtrit(df, levels / 2))[:, None]
    # Given a rejection, S is about a χ variable that is shrunk by this factor.
    chi = np.sqrt(np.geomspace(special.chdtri(df, 1 - 1e-9), special.chdtri(df, 1e-12), 400) / df)
    spread = chi * np.sqrt(df / (df + critical**2))
    log_weights = df * (np.log(spread) - spread**2 / 2) + special.log_ndtr(-critical * spread)
    ratios = np.interp(critical * spread, grid, normal.fwer(normal_levels) / normal_levels)
    return Tabulated.of(m, levels, levels * (special.softmax(log_weights, axis=1) * ratios).sum(axis=1))


def of_draws(draw: Draw, m: int) -> Tabulated:
    """For any law that can be drawn from.

    The number N of a draw's p-values that reach a level has the known mean m·a, and so is a control variate
    for whether any does.
    """
    n_draws, rng, levels = (
        int(np.clip(_CURVE_CELLS // m, _CURVE_FEWEST_DRAWS, _CURVE_MOST_DRAWS)),
        np.random.default_rng(0),
        _levels(m, 8),
    )
    sums = np.zeros((3, len(levels)))
    for part in slices(n_draws, _CELLS_AT_ONCE // m):
        size = part.stop - part.start
        cells = np.searchsorted(levels, draw(size, rng)) + len(levels) * np.arange(size)[:, None]
        reaching = np.bincount(cells.ravel(), minlength=size * len(levels)).reshape(size, -1).cumsum(axis=1)
        sums += [np.count_nonzero(reaching, axis=0), reaching.sum(axis=0), np.square(reaching).sum(axis=0)]
    counted = sums[0] >= _CURVE_FEWEST_EVENTS
    (share, mean, square), levels = sums[:, counted] / n_draws, levels[counted]
    slope = mean * (1 - share) / np.maximum(square - mean**2, 1e-12)
    errors = np.sqrt(np.maximum((share - slope * mean) * (1 - share), 0) / n_draws)
    return Tabulated.of(m, levels, np.minimum(share - slope * (mean - m * levels), m * levels), errors)


def symmetric_root(correlation: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def of_both_tails(family: str, tau: float, m: int) -> Tabulated:
    """For two-sided tests of statistics with an Archimedean copula.

    An error in the upper tail has a formula. Given the copula's frailty the tests are independent, so only
    the frailty need be simulated for an error in the lower tail alone.
    """
    generator, levels = family_generator(family, tau), _levels(m, 10)
    with np.errstate(all="ignore"):
        frailties = np.sort(generator.log_frailty(_FRAILTIES, np.random.default_rng(0)))
        nodes = frailties[_FRAILTIES // _FRAILTY_NODES // 2 :: _FRAILTIES // _FRAILTY_NODES, None]
        not_above, below = (
            np.exp(-np.exp(nodes + generator.log_phi(a))) for a in (levels / 2, 1 - levels / 2)
        )
        # The nodes miss the frailty's far tail, so what one rejection would explain is taken exactly.
        lower_only = not_above**m - np.maximum(not_above - below, 0) ** m
        ratio = np.nan_to_num(lower_only.mean(axis=0) / below.mean(axis=0), nan=m)
    values = ArchimedeanCurve(generator, m).fwer(levels / 2) + ratio * levels / 2
    return attrs.evolve(Tabulated.of(m, levels, values), settled=True)
