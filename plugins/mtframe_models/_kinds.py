"""What is needed of each kind of statsmodels model."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mtframe.extend import FloatArray, IntArray
from mtframe_models._cox import chances_of_event, cox_scores, null_scores, squared_distances, strata_of
from mtframe_models._ordered import ordered_derivatives

# A negative binomial fit whose likelihood rises towards alpha = 0 is taken for Poisson's once alpha adds less
# than this share to the variance. Optimisers stop short of 0, and the scores are still checked. A judgement.
_NEGLIGIBLE_OVERDISPERSION = 1e-2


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
    n = len(model.endog)
    weights = 1 - np.sum(model.predict(params) ** 3, axis=1)  # Whitehead (1993)
    return Derivatives(*ordered_derivatives(model, params), weights, strata=np.zeros(n, int))


def _cox(model: Any, params: FloatArray) -> Derivatives:
    strata = strata_of(model)
    scores, means = cox_scores(model, params, strata)
    information, weights = -model.hessian(params), chances_of_event(model.exog, model.status, strata)
    variances = weights[:, None] * squared_distances(model, strata, means, np.linalg.inv(information))
    under_null = functools.partial(null_scores, model, params, strata)
    return Derivatives(
        scores, information, weights, strata=strata, variances=variances, under_null=under_null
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
