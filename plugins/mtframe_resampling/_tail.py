"""The law of the draws' smallest p-value: a Weibull law where that fits, and else a count."""

import math

import attrs
import numpy as np
from scipy import special

from mtframe.extend import FloatArray

# tests/benchmarks/few_draws.py measures these rules together.

# At most this share of the minima is fitted, since only the tail need be Weibull's. A judgement.
_MOST_SHARE_FITTED = 0.55
# Of B draws, at most _FITTED_FACTOR · B^_FITTED_POWER are. The two limits meet near 100 draws. A judgement.
_FITTED_FACTOR = 1.75
# A power below 1 makes the fitted share fall, and with it the model's bias. A judgement.
_FITTED_POWER = 0.75
# Maximum likelihood overstates the shape, so this many events are left out of its score equation.
# Without that, 100 draws of equicorrelated tests spend up to 1.1 α, against 1.01 α (docs/estimators.md).
_EVENTS_DISCOUNTED = 2.5
# The shape is sought up to here, far above the 1 of independent tests. A judgement.
_MOST_SHAPE = 20.0
# A shape above 1 is lowered by this many standard errors, as accurate p-values have none. A judgement.
_SHAPE_STANDARD_ERRORS = 2.0
# The minima refute a curve only if it is too low by more than this factor. A judgement.
_TOLERATED_MISFIT = 1.1
# They must show that at this level, which is strict since each minimum is tested. A judgement.
_REFUTING_LEVEL = 1e-4

_LEAST_SHAPE = 1e-4
_TIE = 1e-9


@attrs.frozen(eq=False)
class CountedTail:
    """The share of the sorted `minima` that reach a level. The data count as one more draw."""

    minima: FloatArray

    def fwer(self, levels: FloatArray) -> FloatArray:
        reaching = np.searchsorted(self.minima, levels * (1 + _TIE), side="right")
        return np.asarray((reaching + 1) / (len(self.minima) + 1))


@attrs.frozen(eq=False)
class WeibullTail:
    """The curve whose hazard −log(1 − fwer) is a power of that of the hypothesis with the largest share.

    Attributes
    ----------
    share : the largest share.
    shape : the power.
    top : the largest level that was fitted. Beyond it, the draws are `counted`.
    top_hazard : the curve's hazard there.
    atom : the chance of a single value, if the minima are discrete. Nothing can be rarer.
    """

    share: float
    shape: float
    top: float
    top_hazard: float
    atom: float
    counted: CountedTail

    @property
    def scale(self) -> float:
        """The factor of that power."""
        return float(self.top_hazard / _hazard(self.share * self.top) ** self.shape)

    def fwer(self, levels: FloatArray) -> FloatArray:
        ratios = _hazard(self.share * np.minimum(levels, self.top)) / _hazard(self.share * self.top)
        hazards = self.top_hazard * ratios**self.shape
        if self.shape > 1:
            # So steep a fall is believed only as far as the draws reach. From there on it is linear.
            one_draw = 1 / len(self.counted.minima)
            last_seen = (one_draw / self.top_hazard) ** (1 / self.shape)
            hazards = np.maximum(hazards, one_draw * np.minimum(ratios / last_seen, 1))
        fitted = self.atom - np.expm1(-hazards)
        return np.where(levels <= self.top, fitted, np.maximum(fitted, self.counted.fwer(levels)))


def fit_tail(minima: FloatArray, share: float) -> WeibullTail | CountedTail:
    """The curve of sorted minima. `share` is the largest among their hypotheses."""
    counted, n_draws = CountedTail(minima), len(minima)
    # A falling part of the draws is fitted, so that the model's bias vanishes as they grow.
    smallest = minima[: int(min(_MOST_SHARE_FITTED * n_draws, _FITTED_FACTOR * n_draws**_FITTED_POWER))]
    top, atom = float(smallest[-1]), _chance_of_a_tie(smallest, minima)
    if smallest[0] == 0 or share * top >= 1 or atom * n_draws >= 1:
        return counted
    log_ratios = np.log(_hazard(share * smallest)) - np.log(_hazard(share * top))
    shape, top_hazard = _censored_fit(log_ratios, n_draws - len(smallest))
    tail = WeibullTail(share, shape, top, top_hazard, atom, counted)
    return counted if is_refuted(tail.fwer(smallest), n_draws) else tail


def is_refuted(curve: FloatArray, n_draws: int) -> bool:
    """Whether a curve, given at the smallest minima in order, is clearly too low for them."""
    ranks = np.arange(1, len(curve) + 1)
    tolerated = np.minimum(_TOLERATED_MISFIT * curve, 1)
    # A binomial count reaches a whole number at or below its mean at least half of the time.
    low = tolerated * n_draws < ranks
    chances = special.betainc(ranks[low], n_draws + 1 - ranks[low], tolerated[low])
    return bool(chances.min(initial=1) < _REFUTING_LEVEL)


def _censored_fit(log_ratios: FloatArray, n_censored: int) -> tuple[float, float]:
    """The shape, and the hazard at the censoring point, to which the ratios refer."""
    from scipy import optimize

    n_events, total = len(log_ratios), log_ratios.sum()

    def score(shape: float) -> float:
        powers = np.exp(shape * log_ratios)
        expected = n_events * (powers @ log_ratios) / (powers.sum() + n_censored)
        return float((n_events - _EVENTS_DISCOUNTED) / shape + total - expected)

    shape = _MOST_SHAPE
    if score(shape) < 0:
        shape = float(optimize.brentq(score, _LEAST_SHAPE, _MOST_SHAPE))
    if shape > 1:
        # Accurate p-values have no such tail, so only what chance cannot explain is kept.
        shape = max(shape * (1 - _SHAPE_STANDARD_ERRORS / math.sqrt(n_events)), 1.0)
    return shape, float(n_events / (np.exp(shape * log_ratios).sum() + n_censored))


def _chance_of_a_tie(smallest: FloatArray, minima: FloatArray) -> float:
    """The chance that another draw has the same minimum as one of the smallest."""
    first = np.searchsorted(minima, smallest * (1 - _TIE), side="left")
    beyond = np.searchsorted(minima, smallest * (1 + _TIE), side="right")
    return float(np.mean(beyond - first - 1) / (len(minima) - 1))


def _hazard(levels: FloatArray | float) -> FloatArray:
    return np.asarray(-np.log1p(np.negative(levels)))
