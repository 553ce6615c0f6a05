"""Functions of logarithms that keep their digits at both ends."""

import numpy as np
from scipy import special

from mtframe.extend import FloatArray

# Below this logarithm, x, 1 − exp(−x) and log(1 + x) agree to rounding.
_LOG_NEGLIGIBLE = -40.0


def log1mexp(x: FloatArray | float) -> FloatArray:
    """log(1 − exp(−x)) for x ≥ 0."""
    return np.where(
        np.less(x, np.log(2)), np.log(-np.expm1(np.negative(x))), np.log1p(-np.exp(np.negative(x)))
    )


def log1mexp_of_log(log_x: FloatArray) -> FloatArray:
    """`log1mexp(x)` from log x, where x itself may underflow."""
    return np.where(log_x < _LOG_NEGLIGIBLE, log_x, log1mexp(np.exp(log_x)))


def log_minus_log1m(log_x: FloatArray) -> FloatArray:
    """log(−log(1 − x)) from log x: the inverse of `log1mexp_of_log`."""
    return np.where(log_x < _LOG_NEGLIGIBLE, log_x, np.log(-log1mexp(-log_x)))


def softplus(x: FloatArray) -> FloatArray:
    """log(1 + exp(x))."""
    return np.asarray(-special.log_expit(-x))
