"""The skewness to allow for. A sample understates its own just when it errs, by missing a long tail.

So each side's lean is only evidence on its law's, and the posterior over a grid of laws is used. The
constants were tuned together, for power at a FWER of α, on simulated and real tables of one or two groups.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from mtframe._accurate.shape import Shape
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._runtime.memory import slices

# The leans of the laws. An exponential law has 0.47, and a log-normal one 0.69.
_LEANS = np.array([-0.85, -0.7, -0.55, -0.38, -0.2, 0, 0.2, 0.38, 0.55, 0.7, 0.85])
# The prior: a law is symmetric, or its lean's size is exponential; and both sides may have the same law.
_SYMMETRIC, _USUAL_LEAN, _SAME_LAW = 0.68, 0.85, 0.7
# n units show the share n / (n + _UNSEEN) of their law's lean. The variance is about _NOISE / n, and skew
# widens it.
_UNSEEN, _NOISE, _WIDER, _LEAST_ERROR = 5.0, 0.38, 2.3, 0.03
_SKEWNESS_PER_LEAN = 7.0  # it is 3.8 near symmetry, and 9 for a log-normal law
# A long tail towards the null makes a large t likelier, so such a t favours it, by exp(tilt · lean).
_TILT = 0.7
# It takes far more where no other side evens the skew out. Each of these is a tilt, and the power of the
# number of hypotheses that it is multiplied by. For one sample's mean, the threshold moves out into the tail.
# For the smaller of two sides, the others show whether the two have one law.
_OF_A_MEAN, _OF_THE_SMALLER_SIDE = (3.5, 0.06), (20.0, -0.5)
# Fewer units than this leave so wide a posterior that less tilt moves it as far.
_HALF_TILTED = 20
# Skew makes one tail too heavy and the other too light, which partly cancels in a two-sided test.
# A one-sided one has this tilt, and so many times the skewness.
_TILT_OF_ONE_TAIL, _ONE_TAIL = 3.5, 1.6
# The factor by which a sample from a long tail understates its skewness: as a rule, and at most.
_UNDERSTATED, _MOST_UNDERSTATED = 2.3, 2.5
# A short tail towards the null strengthens the evidence, so this much of its skewness is put down to chance.
_DOUBT = 0.2
# A family's skewness counts only beyond this much more than a hypothesis's own, since it is an estimate.
_NOISE_OF_A_FAMILY = 0.2
_STEPS = 12  # of the EM algorithm, which stops early so as to stay near the prior
_MOST_TEACHERS = 4096  # hypotheses that a family's prior is learnt from
_AT_ONCE = 2**12


def _prior() -> FloatArray:
    """Of the first side's law by the second's."""
    one = np.exp(-np.abs(_LEANS) / _USUAL_LEAN) * (_LEANS != 0)
    one = (1 - _SYMMETRIC) * one / one.sum() + _SYMMETRIC * (_LEANS == 0)
    return np.asarray(_SAME_LAW * np.diag(one) + (1 - _SAME_LAW) * np.outer(one, one))


_PRIOR = _prior()


@attrs.frozen(eq=False)
class Skew:
    """2 × sides × hypotheses: each side's skewness towards a truth below the estimate, and above it.

    `alone` rests on a hypothesis's own data, and `in_family` on what the others show of their laws too.
    """

    alone: FloatArray
    in_family: FloatArray

    @classmethod
    def of(cls, shape: Shape, is_directed: BoolArray) -> "Skew":
        m = len(shape.df)
        step = -(-m // _MOST_TEACHERS)
        prior, counts = _learnt(_likelihoods(shape.take(slice(None, None, step))))
        alone, in_family = np.empty((2, 2, 2, m))
        for some in slices(m, _AT_ONCE):
            own = shape.take(some)
            first, second = likelihoods = _likelihoods(own)
            # Its own share of the counts is taken out again, so that one hypothesis teaches itself nothing.
            share = (np.arange(m)[some] % step == 0) / np.sum(first @ prior * second, axis=1)
            of_others = [
                other @ by_other - share[:, None] * this * (other**2 @ before)
                for this, other, by_other, before in _each_way(likelihoods, counts, prior)
            ]
            of_prior = [other @ by_other for _, other, by_other, _ in _each_way(likelihoods, _PRIOR, prior)]
            alone[..., some] = _skewness(own, likelihoods * of_prior, is_directed[some], 1)
            learnt = _skewness(own, likelihoods * np.maximum(of_others, of_prior), is_directed[some], m)
            in_family[..., some] = np.minimum(
                learnt, np.maximum(learnt - _NOISE_OF_A_FAMILY, alone[..., some])
            )
        return cls(alone, in_family)


def _each_way(likelihoods: FloatArray, *tables: FloatArray) -> Iterator[tuple[FloatArray, ...]]:
    """For each side: its likelihoods, the other's, and the tables with the other's laws as their rows."""
    yield likelihoods[0], likelihoods[1], *(table.T for table in tables)
    yield likelihoods[1], likelihoods[0], *tables


def _likelihoods(shape: Shape) -> FloatArray:
    """Sides × hypotheses × laws. They are flat for a side that shows nothing, and for two values."""
    n = shape.witnesses[..., None]
    error = np.sqrt(_NOISE / (n + 1)) * (1 + _WIDER * np.abs(_LEANS) * (1 - np.abs(_LEANS))) + _LEAST_ERROR
    squares = np.square((shape.lean[..., None] - n / (n + _UNSEEN) * _LEANS) / error)
    found = np.exp(-np.minimum(squares, 40) / 2) / error
    return np.where((np.isnan(shape.lean) | shape.is_binomial)[..., None], 1.0, found)


def _learnt(likelihoods: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The family's prior, and the expected counts of the laws under it. `_PRIOR` counts as one hypothesis."""
    (first, second), counts = likelihoods, _PRIOR
    for _ in range(_STEPS):
        prior = counts / counts.sum()
        counts = _PRIOR + prior * ((first.T / np.sum(first @ prior * second, axis=1)) @ second)
    return prior, counts


def _skewness(shape: Shape, posterior: FloatArray, is_directed: BoolArray, n_taught: int) -> FloatArray:
    pooled = np.sum(shape.skewness * shape.sizes, axis=0) / (shape.sizes.sum(axis=0) + 1e-100)
    seen = np.maximum(np.abs(shape.skewness), np.abs(pooled))
    # The lean of a very long tail is nearly 1 whatever its skewness, which the moments then tell better.
    of_laws = _LEANS * np.maximum(_SKEWNESS_PER_LEAN, _UNDERSTATED * seen[..., None] * _LEANS)
    odds = np.exp(_tilt(shape, is_directed, n_taught)[..., None] * _LEANS)
    tilted = np.array([posterior[..., ::-1], posterior]) * odds
    found = np.einsum("dsjk,sjk->dsj", tilted, of_laws) / tilted.sum(axis=-1)
    found = np.where(found < 0, np.minimum(found + _DOUBT, 0), found)
    is_known = np.isnan(shape.lean).all(axis=0)
    found = np.where(is_known, [-shape.skewness, shape.skewness], found)
    # With many units, the moments are known well enough to bound it.
    found = np.clip(found, -seen * shape.is_linear, _MOST_UNDERSTATED * (seen + 1))
    falling, rising = found * np.where((found > 0) & is_directed & ~is_known, _ONE_TAIL, 1)
    # A truth below the estimate has a lower mean on the first side, and a higher one on the second.
    return np.array([[falling[0], rising[1]], [rising[0], falling[1]]])


def _tilt(shape: Shape, is_directed: BoolArray, n_taught: int) -> FloatArray:
    """Sides × hypotheses."""
    of_a_mean, of_the_smaller = (tilt * n_taught**power for tilt, power in (_OF_A_MEAN, _OF_THE_SMALLER_SIDE))
    sizes = shape.sizes
    lack = shape.is_linear * (sizes[::-1] - sizes) / (sizes.sum(axis=0) + 1e-100)
    unevened = np.where(
        shape.is_plain_mean, of_a_mean, of_the_smaller * lack * sizes / (sizes + _HALF_TILTED)
    )
    return np.asarray(np.maximum(unevened, np.where(is_directed, _TILT_OF_ONE_TAIL, _TILT)))
