"""What is needed of each kind of statsmodels model."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mtframe.extend import FloatArray, IntArray
from mtframe_models._fitted_cox import FittedCox, chances_of_event

# A negative binomial fit whose likelihood rises towards alpha = 0 is taken for Poisson's once alpha adds less
# than this share to the variance. Optimisers stop short of 0, and the scores are still checked. A judgement.
_NEGLIGIBLE_OVERDISPERSION = 1e-2
_STEP = 1e-5  # on an ordered model's latent scale, which has no units


@attrs.frozen(eq=False)
class Derivatives:
    """Each row's `scores`, as rows × parameters, and the `information` matrix.

    `weights` are those of the least-squares problem that the fit is close to. A row stands for `copies`
    units. The model has an intercept for each of its `strata`, if any, outside its terms. `variances` are the
    rows × coefficients ones of `from_scores`, where least squares would misjudge them. `mean_fixes_law` says
    that the outcome has no spread or shape of its own to differ between rows. `under_null` gives a
    coefficient's scores and their variances from the fit without it. `at_boundary` says that the last
    parameter, a dispersion, is at its least value, and has no scores. A model `is_linear` if its coefficients
    are weighted sums of the responses.
    """

    scores: FloatArray
    information: FloatArray
    weights: FloatArray
    copies: FloatArray = attrs.Factory(lambda self: np.ones(len(self.weights)), takes_self=True)
    strata: IntArray | None = None
    variances: FloatArray | None = None
    mean_fixes_law: bool = False
    under_null: Callable[[int], FloatArray | None] | None = None
    at_boundary: bool = False
    is_linear: bool = False


def _linear(model: Any, params: FloatArray) -> Derivatives:
    weights = np.broadcast_to(np.asarray(model.weights, float), len(model.endog))
    scores = model.exog * (weights * (model.endog - model.exog @ params))[:, None]
    return Derivatives(
        scores, model.wexog.T @ model.wexog, weights, np.where(weights > 0, 1.0, 0.0), is_linear=True
    )


def _glm(model: Any, params: FloatArray) -> Derivatives:
    copies = np.where(model.iweights * model.n_trials > 0, model.freq_weights, 0.0)
    each = 1 / np.where(copies > 0, copies, 1)
    information = (model.exog.T * model.hessian_factor(params, scale=1.0)) @ model.exog
    weights = each * model.hessian_factor(params, scale=1.0, observed=False)
    scores, is_binary = each[:, None] * model.score_obs(params, scale=1.0), np.isin(model.endog, (0, 1)).all()
    return Derivatives(scores, information, weights, copies, mean_fixes_law=bool(is_binary))


def _binary(model: Any, params: FloatArray) -> Derivatives:
    linear = model.predict(params, which="linear")
    weights = model.pdf(linear) ** 2 / np.maximum(model.cdf(linear) * model.cdf(-linear), 1e-300)
    return Derivatives(
        model.score_obs(params), -model.hessian(params), np.nan_to_num(weights), mean_fixes_law=True
    )


def _counts(model: Any, params: FloatArray) -> Derivatives:
    means = model.predict(params)
    if _has_no_overdispersion(model, params, means):
        scores = model.exog * (model.endog - means)[:, None]
        return Derivatives(scores, (model.exog.T * means) @ model.exog, means, at_boundary=True)
    # A count's information about its log mean is mean² / variance, and the variance is about quadratic.
    excess = max(np.sum((model.endog - means) ** 2 - means) / np.sum(means**2), 0)
    is_poisson = type(model).__name__ == "Poisson"
    weights = means if is_poisson else means / (1 + excess * means)
    return Derivatives(model.score_obs(params), -model.hessian(params), weights)


def _has_no_overdispersion(model: Any, params: FloatArray, means: FloatArray) -> bool:
    """Whether a negative binomial likelihood is highest at alpha = 0, where it is Poisson's."""
    if not type(model).__name__.startswith("NegativeBinomial") or len(params) == model.exog.shape[1]:
        return False
    power = getattr(model, "parameterization", 1 if getattr(model, "loglike_method", "") == "nb1" else 2)
    slope = np.sum(((model.endog - means) ** 2 - model.endog) * means ** (power - 2.0))
    return bool(slope <= 0 and abs(params[-1]) * np.mean(means ** (power - 1.0)) < _NEGLIGIBLE_OVERDISPERSION)


def _ordered(model: Any, params: FloatArray) -> Derivatives:
    """The parameters end in a threshold and the logs of the gaps.

    statsmodels' own derivatives take steps that are blind to the terms' units.
    """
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
    weights = 1 - np.sum(model.predict(params) ** 3, axis=1)  # Whitehead (1993)
    return Derivatives(scores, scores.T @ scores - curvature, weights, strata=np.zeros(len(levels), int))


def _cox(model: Any, params: FloatArray) -> Derivatives:
    cox = FittedCox.of(model)
    scores, information, distances = cox.derivatives(params)
    weights = chances_of_event(model.exog, model.status, cox.strata)
    variances, under_null = weights[:, None] * distances, functools.partial(cox.null_scores, params)
    return Derivatives(
        scores, information, weights, strata=cox.strata, variances=variances, under_null=under_null
    )


KINDS: dict[str, Callable[[Any, FloatArray], Derivatives]] = {
    "OLS": _linear,
    "WLS": _linear,
    "GLM": _glm,
    "Logit": _binary,
    "Probit": _binary,
    "Poisson": _counts,
    "NegativeBinomial": _counts,
    "NegativeBinomialP": _counts,
    "GeneralizedPoisson": _counts,
    "OrderedModel": _ordered,
    "PHReg": _cox,
}
