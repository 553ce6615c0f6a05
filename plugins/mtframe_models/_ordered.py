"""The derivatives of an ordered model. Those of statsmodels take steps that are blind to the terms' units."""

from typing import Any

import numpy as np

from mtframe.extend import FloatArray

_STEP = 1e-5  # on the latent scale, which has no units


def ordered_derivatives(model: Any, params: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rows' scores, and the information. The parameters end in a threshold and the logs of the gaps."""
    k, levels = model.exog.shape[1], np.asarray(model.endog, int)
    thresholds, linear = model.transform_threshold_params(params), model.predict(params, which="linpred")
    # Thresholds × their parameters. The first and last threshold are infinite, and depend on none.
    slopes = np.pad(np.tri(len(params) - k) * np.append(1, np.exp(params[k + 1 :])), ((1, 1), (0, 0)))
    chances = model.prob(thresholds[levels] - linear, thresholds[levels + 1] - linear)
    scores, curvature = np.zeros((len(levels), len(params))), np.zeros((len(params), len(params)))
    for sign, edge in ((-1, levels), (1, levels + 1)):
        is_finite = np.isfinite(thresholds[edge])
        at, factor = np.where(is_finite, thresholds[edge] - linear, 0), sign * is_finite / chances
        gradient = np.column_stack([-model.exog, slopes[edge]])
        scores += gradient * (factor * model.pdf(at))[:, None]
        density_slope = (model.pdf(at + _STEP) - model.pdf(at - _STEP)) / (2 * _STEP)
        curvature += (gradient.T * (factor * density_slope)) @ gradient
    gaps = np.arange(k + 1, len(params))
    curvature[gaps, gaps] += scores.sum(axis=0)[gaps]
    return scores, scores.T @ scores - curvature
