"""Effective numbers of tests, from the eigenvalues of the tests' correlation matrix."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import curves
from mtframe.extend import FloatArray, NullSample, WeightedDependence, choice

# The share of the variance that the effective tests must explain, as in Gao and others (2008).
_GAO_SHARE = 0.995

_LARGEST_STATISTIC = 40.0


def _li_ji(eigenvalues: FloatArray) -> float:
    """Li and Ji (2005): each eigenvalue counts for its fraction, and for one more if it reaches 1."""
    return float(np.count_nonzero(eigenvalues >= 1) + np.sum(eigenvalues % 1))


def _galwey(eigenvalues: FloatArray) -> float:
    """Galwey (2009): the squared sum of the eigenvalues' roots, over their sum."""
    return float(np.sqrt(eigenvalues).sum() ** 2 / eigenvalues.sum())


def _gao(eigenvalues: FloatArray) -> float:
    """Gao and others (2008): the number of principal components that explain over 99.5% of the variance."""
    explained = np.cumsum(np.sort(eigenvalues)[::-1]) / eigenvalues.sum()
    return float(np.count_nonzero(explained <= _GAO_SHARE) + 1)


def _nyholt(eigenvalues: FloatArray) -> float:
    """Nyholt (2004): fewer tests, the more the eigenvalues vary."""
    m = len(eigenvalues)
    return 1.0 if m == 1 else float(1 + (m - 1) * (1 - eigenvalues.var(ddof=1) / m))


_RULES = {"li-ji": _li_ji, "galwey": _galwey, "gao": _gao, "nyholt": _nyholt}


@attrs.frozen
class Effective:
    """Šidák's correction for an effective number of tests. For comparison: it can exceed α.

    The number comes from the eigenvalues of the correlations of the signed null statistics or, where the
    signs are not known, of the p-values' normal scores.

    Parameters
    ----------
    rule : {"li-ji", "galwey", "gao", "nyholt"}
        Whose formula turns the eigenvalues into a number of tests: Li and Ji's (2005), Galwey's (2009), that
        of Gao and others (2008), or Nyholt's (2004).
    """

    rule: str = attrs.field(default="li-ji", validator=choice(*_RULES))

    holds_under: ClassVar = ("nothing",)
    caution: ClassVar = (
        "effective is here to be compared with, and can exceed α many times over. It uses one number of "
        "tests at every level, though correlated tests act more like independent ones the smaller the level. "
        "With fewer draws than tests, chance correlations lower that number too. The weibull estimator is "
        "safer."
    )
    citation: ClassVar = (
        "For the rule li-ji: J. Li and L. Ji (2005). Adjusting multiple testing in multilocus analyses using "
        "the eigenvalues of a correlation matrix. Heredity 95, 221–227."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> WeightedDependence:
        statistics = special.ndtri(null.pvalues) if null.statistics is None else null.statistics
        eigenvalues = _eigenvalues(np.clip(statistics, -_LARGEST_STATISTIC, _LARGEST_STATISTIC))
        tests = min(max(_RULES[self.rule](eigenvalues), 1.0), null.m)
        return curves.annotated(curves.from_effective_tests(tests, null.m), {"effective_tests": tests})


def _eigenvalues(statistics: FloatArray) -> FloatArray:
    """Those of the columns' correlation matrix. A column that never varies counts as independent."""
    varying = statistics[:, np.ptp(statistics, axis=0) > 0]
    centred = varying - varying.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    # The two products have the same eigenvalues but for zeros, so the smaller one will do.
    product = unit.T @ unit if unit.shape[1] <= len(unit) else unit @ unit.T
    found = np.linalg.eigvalsh(product)
    zeros, ones = np.zeros(unit.shape[1] - len(found)), np.ones(statistics.shape[1] - unit.shape[1])
    # Li and Ji's rule jumps at whole numbers, where rounding errors must not decide.
    return np.concatenate([np.maximum(found, 0).round(9), zeros, ones])
