"""Each row's contribution to the coefficients of a fitted statsmodels model."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import FloatArray

_ONLY = "It takes OLS, WLS, GLM, Logit, Probit, Poisson, NegativeBinomial and GeneralizedPoisson."
_DISCRETE = {"Logit", "Probit", "Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"}
_SCORE_AT_A_MAXIMUM = 1e-2  # in standard errors


@attrs.frozen(eq=False, repr=False)
class Influence:
    """`terms` is rows × coefficients."""

    index: "pd.Index[Any]"
    has_labels: bool
    coefficients: "pd.Series[float]"
    terms: FloatArray
    response: FloatArray
    frame: pd.DataFrame | None
    is_dependent: bool

    @classmethod
    def of(cls, fit: Any) -> "Influence":
        """Raises `InputError` with the reason if the model cannot be handled."""
        model = getattr(fit, "model", None)
        if model is None or not hasattr(fit, "params"):
            raise InputError(
                f"it is a {type(fit).__name__}, and no fitted statsmodels result. Call its fit()."
            )
        params = np.asarray(fit.params, float)
        scores, information = _derivatives(model, fit, params)
        if np.linalg.matrix_rank(model.exog) < model.exog.shape[1]:
            raise InputError("its terms are collinear, so their coefficients are arbitrary.")
        if not getattr(fit, "converged", True) or not getattr(fit, "mle_retvals", {}).get("converged", True):
            raise InputError(
                "its fit did not converge. For a separated outcome, use analyze with statistic='glm'."
            )
        inverse = np.linalg.inv(information)
        terms = scores @ inverse
        if not (
            np.abs(terms.sum(axis=0))
            <= _SCORE_AT_A_MAXIMUM * np.linalg.norm(terms, axis=0) + 1e-12 * np.abs(params)
        ).all():
            raise InputError(
                "its fit is not at a maximum of its likelihood: it is penalised, constrained or separated."
            )
        labels, frame = model.data.row_labels, getattr(model.data, "frame", None)
        dropped = getattr(model.data, "missing_row_idx", [])
        return cls(
            index=pd.RangeIndex(len(terms) + len(dropped)).delete(dropped) if labels is None else labels,
            has_labels=labels is not None,
            coefficients=pd.Series(
                params,
                getattr(fit.params, "index", None) if labels is not None else model.exog_names[: len(params)],
            ),
            terms=terms - terms.mean(axis=0),
            response=np.asarray(model.endog, float),
            frame=frame if isinstance(frame, pd.DataFrame) else None,
            is_dependent=str(getattr(fit, "cov_type", "")).lower().startswith(("cluster", "hac")),
        )


def _derivatives(model: Any, fit: Any, params: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each row's score, and the information matrix."""
    kind = type(model).__name__
    if kind in ("OLS", "WLS"):
        weights = np.broadcast_to(np.asarray(model.weights, float), len(model.endog))
        residuals = weights * (model.endog - model.exog @ params)
        return model.exog * residuals[:, None], model.wexog.T @ model.wexog
    if kind == "GLM":
        if (model.freq_weights != 1).any():
            raise InputError(
                "it has frequency weights, so a row is not one unit. Repeat the rows, or use var_weights."
            )
        weights = model.hessian_factor(params, scale=1.0)
        return model.score_obs(params, scale=1.0), (model.exog.T * weights) @ model.exog
    if kind in _DISCRETE:
        return model.score_obs(params), -model.hessian(params)
    raise InputError(f"it is a {kind} model. {_ONLY}")
