"""FastQTL's beta approximation."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import FloatArray, NullSample

_MOST_STEPS = 200  # of Newton's method
_TOLERANCE = 1e-9  # the relative step at which it ends
# The likelihood has no maximum if a minimum is exactly 0 or 1.
_LEAST, _MOST = 1e-300, 1 - 1e-15


@attrs.frozen
class Beta:
    """The beta law fitted to the draws' minima, as in FastQTL. For comparison: it can exceed α.

    Both shapes are found by maximum likelihood. FastQTL first refits the degrees of freedom of its
    correlations; that step needs its own statistic, and is left out. It does not step down or take weights.
    """

    holds_under: ClassVar = ("nothing",)
    caution: ClassVar = (
        "beta is here to be compared with, and can exceed α. The smallest of dependent p-values follows no "
        "beta law, so its adjusted p-values can be several times too small or too large, and most of all "
        "below 1/(B + 1). The weibull estimator is safer."
    )
    citation: ClassVar = (
        "H. Ongen, A. Buil, A. A. Brown, E. T. Dermitzakis and O. Delaneau (2016). Fast and efficient QTL "
        "mapper for thousands of molecular phenotypes. Bioinformatics 32, 1479–1485."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> "BetaCurve":
        minima = np.clip(null.minima, _LEAST, _MOST)
        if minima[-1] <= minima[0] * (1 + 1e-6):
            raise InputError("All the null draws have the same smallest p-value, so no beta law fits them.")
        return BetaCurve(*_most_likely_shapes(minima))


@attrs.frozen
class BetaCurve:
    """The distribution function of the beta law with the shapes `a` and `b`."""

    a: float
    b: float

    @property
    def parameters(self) -> dict[str, float]:
        return {"shape1": self.a, "shape2": self.b}

    def fwer(self, level: FloatArray) -> FloatArray:
        # A shape above 1 would underflow, and no level above 0 is free of errors.
        return np.asarray(np.maximum(special.betainc(self.a, self.b, level), np.minimum(level, _LEAST)))

    def local_level(self, alpha: float) -> float:
        return float(special.betaincinv(self.a, self.b, alpha))


def _most_likely_shapes(values: FloatArray) -> tuple[float, float]:
    """Newton's method on the concave likelihood, from the shapes that match the mean and variance."""
    mean_logs, mean = np.array([np.log(values).mean(), np.log1p(-values).mean()]), values.mean()
    shapes = np.array([mean, 1 - mean]) * max(mean * (1 - mean) / values.var() - 1, 1e-3)
    for _ in range(_MOST_STEPS):
        gradient = mean_logs - special.digamma(shapes) + special.digamma(shapes.sum())
        information = np.diag(special.polygamma(1, shapes)) - special.polygamma(1, shapes.sum())
        step = np.linalg.solve(information, gradient)
        shapes = np.maximum(shapes + step, shapes / 4)
        # With millions of tests, rounding in the gradient alone moves the second shape a little.
        if (np.abs(step) <= _TOLERANCE * shapes * max(shapes.max() / 1e4, 1)).all():
            return float(shapes[0]), float(shapes[1])
    raise InputError("The beta law's likelihood has no clear maximum for these draws.")
