"""What a design can tell about each of its coefficients."""

import numpy as np
from scipy import linalg

from mtframe.extend import BoolArray, FloatArray

# A term is collinear, and refused, if the earlier ones leave less than this share of its norm. For fitted
# models too, a smaller share is taken for rounding. A judgement.
COLLINEAR_SHARE = 1e-7


def identified(design: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Some columns that span the design; and those whose coefficients are the same for any such choice."""
    triangle = np.linalg.qr(design, mode="r")
    idle = linalg.null_space(triangle, rcond=max(design.shape) * np.finfo(float).eps).T
    spanning = np.ones(design.shape[1], bool)
    if len(idle):
        spanning[linalg.qr(idle, pivoting=True)[2][: len(idle)]] = False
    return spanning, np.asarray(np.linalg.norm(idle, axis=0) < COLLINEAR_SHARE)


def have_cancelled(exog: FloatArray, coefficients: FloatArray) -> bool:
    """Whether the predictions are the small remainder of huge terms, which rounding then spoils."""
    return bool(np.abs(exog @ coefficients).max() < COLLINEAR_SHARE * np.abs(exog * coefficients).max())


def without_residuals(design: FloatArray, weights: FloatArray) -> BoolArray:
    """The coefficients that rest only on rows which the model fits exactly, whatever their outcomes."""
    basis, triangle = np.linalg.qr(design * np.sqrt(np.maximum(weights, 0))[:, None])
    shares = (basis @ np.linalg.pinv(triangle).T) ** 2
    return np.asarray((1 - np.sum(basis**2, axis=1)) @ shares < COLLINEAR_SHARE * shares.sum(axis=0))


def absorbing_the_level(design: FloatArray, weights: FloatArray) -> BoolArray:
    """The coefficients that stand in for a missing intercept: a constant added to the outcome moves them."""
    if ((np.ptp(design, axis=0) == 0) & (design[0] != 0)).any():
        return np.zeros(design.shape[1], bool)
    roots = np.sqrt(np.maximum(weights, 0))
    return np.asarray(np.abs(np.linalg.lstsq(design * roots[:, None], roots)[0]) > COLLINEAR_SHARE)
