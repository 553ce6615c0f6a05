"""The degrees of freedom to allow, which set how heavy the far tail of t is.

Student's are too many for a flat law, such as that of shares or percentiles: rows that agree by chance have
both a large mean and a small variance. Satterthwaite's are too many just when the larger variance has
collapsed. A few rows say little of either, and so each is shrunk towards what the family shows.
"""

import attrs
import numpy as np

from mtframe._accurate.shape import Shape, satterthwaite
from mtframe._basics.types import BoolArray, FloatArray

# Flatness is 3 / kurtosis − 1: 0 for a normal law, 2/3 for a uniform one, and 2 for a coin. Its square, times
# this, divides the degrees of freedom. Tuned, with the priors, on uniform, beta and two-humped laws.
_COST_OF_FLATNESS = 1.2


@attrs.frozen
class _Prior:
    """Variances: of a family's mean about 0, and of its hypotheses about that mean."""

    of_the_mean: float
    between: float
    worth: float = 0.3  # in hypotheses, as evidence on `between`

    def alone(self, seen: FloatArray, precision: FloatArray) -> FloatArray:
        return seen * precision / (precision + 1 / (self.of_the_mean + self.between))

    def in_family(self, seen: FloatArray, precision: FloatArray) -> FloatArray:
        """Posterior means, where the family's own mean and variance are found by moments."""
        weights = precision / (1 + self.between * precision)
        mean = weights @ seen / (weights.sum() + 1 / self.of_the_mean)
        excess = np.square(weights * (seen - mean)) - weights / (1 + self.between * precision)
        between = (excess.sum() + self.worth / self.between) / (
            weights @ weights + self.worth / self.between**2
        )
        trust = max(between, 0) * precision
        return np.asarray((mean + trust * seen) / (1 + trust))


_FLATNESS, _LOG_RATIO = _Prior(0.1, 0.05), _Prior(100, 0.5)


@attrs.frozen(eq=False)
class Freedom:
    """Each hypothesis's degrees of freedom: `alone` from its own data, and `in_family` from all."""

    alone: FloatArray
    in_family: FloatArray

    @classmethod
    def of(cls, shape: Shape, has_one_term: BoolArray | bool) -> "Freedom":
        # The sides of a joint test are chosen and scaled by the data, and so show no law of the outcome's.
        shows = ~np.isnan(shape.lean) & ~shape.is_binomial & has_one_term
        flatness = _flatness(shape, shows)
        alone, in_family = (
            shape.df / (1 + _COST_OF_FLATNESS * np.square(np.maximum(each, 0) * shows.any(axis=0)))
            for each in (_FLATNESS.alone(*flatness), _FLATNESS.in_family(*flatness))
        )
        has_two = shows.all(axis=0) & (shape.sizes > 1.5).all(axis=0)
        if np.count_nonzero(has_two) > 1:
            in_family[has_two] *= _by_shared_ratios(shape.errors[:, has_two], shape.sizes[:, has_two])
        return cls(alone, in_family if len(alone) > 1 else alone)


def _flatness(shape: Shape, shows: BoolArray) -> tuple[FloatArray, FloatArray]:
    """An estimate from both sides, and its precision. The terms in n are fitted to simulated kurtoses."""
    n = shape.witnesses
    kurtosis = np.where(shows, np.fmax(shape.kurtosis, 1), 3)
    beyond_normal = 3 * (n - 1) / (n + 1) / kurtosis - 1 - 1.5 / (n + 10)
    visible, noise = shows * np.maximum(n - 3.5, 0) / (n + 9), 2.7 / (n + 22)
    precision = np.sum(visible**2 / noise, axis=0)
    return np.sum(visible * beyond_normal / noise, axis=0) / (precision + 1e-100), precision


def _by_shared_ratios(errors: FloatArray, sizes: FloatArray) -> FloatArray:
    """The factor by which the degrees of freedom change if the sides' variances have their shrunk ratio."""
    freedom, spreads = sizes - 1, np.log(errors) * 2 + np.log(sizes)
    seen = np.clip(spreads[0] - spreads[1], -10, 10)
    shrunk = _LOG_RATIO.in_family(seen, 1 / np.sum(2 / freedom, axis=0))
    before, after = (
        satterthwaite(np.exp(np.outer([0.5, -0.5], ratio)) / sizes, freedom) for ratio in (seen, shrunk)
    )
    # Those under equal variances still bound them, but need no longer allow for the fit.
    return np.minimum(after, satterthwaite(1 / sizes, sizes)) / np.minimum(
        before, satterthwaite(1 / sizes, freedom)
    )
