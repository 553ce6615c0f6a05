"""Each row's contribution to the coefficients of a fitted statsmodels model."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import FloatArray, IntArray, listing, require_memory
from mtframe_models._constants import NEARLY_LINEAR, SCORE_AT_A_MAXIMUM
from mtframe_models._kinds import KINDS, Derivatives
from mtframe_models._naming import scale_of
from mtframe_models._rows import Rows
from mtframe_models._weighting import leverage, projected_out


@attrs.frozen(eq=False, repr=False)
class Influence:
    """A fitted model, with a row for each unit that it rests on.

    `terms` are the rows' contributions, as rows × coefficients. `design` and `weights` are those of the
    least-squares problem that the fit is close to. `errors` names the kind that it was fitted with, if they
    allow for dependent rows, and `groups` are its own clusters. See `Derivatives` for the rest.
    """

    rows: Rows
    coefficients: "pd.Series[float]"
    terms: FloatArray
    response: FloatArray
    design: FloatArray
    weights: FloatArray
    errors: str
    groups: Any
    strata: IntArray | None
    variances: FloatArray | None
    mean_fixes_law: bool
    under_null: Callable[[int], FloatArray | None] | None
    model_variances: FloatArray
    scale: str

    @classmethod
    def of(cls, fit: Any) -> "Influence":
        """Raises `InputError` with the reason if the model cannot be handled."""
        model = _model_of(fit)
        params = np.asarray(fit.params, float)
        if not np.isfinite(params).all():
            raise InputError("its fit failed, and left coefficients that are no numbers.")
        with np.errstate(all="ignore"):
            derivatives = KINDS[type(model).__name__](model, params)
        used = _used(derivatives.copies)
        design, weights = _design(model.exog, derivatives)[used], derivatives.weights[used]
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise InputError("its terms are collinear, so their coefficients are arbitrary.")
        if not getattr(fit, "converged", True) or not getattr(fit, "mle_retvals", {}).get("converged", True):
            raise InputError(
                "its fit did not converge. For a separated outcome, use analyze with statistic='glm'."
            )
        inverse = np.linalg.inv(derivatives.information)
        terms = derivatives.scores[used] @ inverse
        _require_maximum(terms, params)
        names = pd.Index(getattr(fit.params, "index", model.exog_names[: len(params)]))
        errors, groups = _own_errors(fit)
        return cls(
            rows=Rows.of(model, used),
            coefficients=pd.Series(params, names),
            terms=terms,
            response=np.asarray(model.endog, float)[used],
            design=design,
            weights=weights,
            errors=errors,
            groups=groups[used] if np.shape(groups) == (len(model.endog),) else None,
            strata=derivatives.strata,
            variances=derivatives.variances,
            mean_fixes_law=derivatives.mean_fixes_law,
            under_null=derivatives.under_null,
            model_variances=np.diag(inverse),
            scale=scale_of(model),
        )

    def of_coefficient(self, name: Hashable, units: IntArray | None) -> FloatArray:
        """Each row's contribution at the estimate and under the null, its variance, and its leverage."""
        j = self.coefficients.index.tolist().index(name)
        weights, columns = self.weights[None], self.design.T
        # A dispersion or a threshold has no column, and all rows carry it alike.
        term = columns[[j]] if j < len(columns) else np.ones(weights.shape)
        lost = np.zeros(weights.shape)
        if j < len(columns) and len(columns) > 1:
            others = np.delete(columns, j, axis=0)
            term = projected_out(term[0], others, weights)
            lost = leverage(term, others, weights, units)
        variances = self.weights * term[0] ** 2 if self.variances is None else self.variances[:, j]
        centred = self.terms[:, j] - self.terms[:, j].sum() * variances / variances.sum()
        estimate = self.coefficients.iloc[j]
        refitted = None if self.under_null is None else self.under_null(j)
        if refitted is None:
            return np.array([centred, centred + estimate * variances / variances.sum(), variances, lost[0]])
        # The test is the same on any scale. On this one, the sum is the estimate even far from the null.
        scores, total = refitted[0], refitted[0].sum()
        factor = abs(estimate / total) if abs(total) > NEARLY_LINEAR * np.linalg.norm(scores) else 1
        # Those have at least the model's variance. Near the null, an interval reads any gap as a steep trend.
        centred *= max(np.sqrt(self.model_variances[j] / (centred @ centred)), 1)
        return np.array([centred, scores * factor, refitted[1], lost[0]])


def _model_of(fit: Any) -> Any:
    kind, library = type(fit).__name__, type(fit).__module__.partition(".")[0]
    model = getattr(fit, "model", None)
    if not any(base.__module__.startswith("statsmodels.") for base in type(fit).__mro__):
        raise InputError(f"it is a {kind} from {library}, and only statsmodels' fitted results can be read.")
    if model is None or not hasattr(fit, "params"):
        raise InputError(f"it is a {kind}, and no fitted statsmodels result. Call its fit().")
    if type(model).__name__ not in KINDS:
        raise InputError(
            f"it is a {type(model).__name__} model. It takes {listing(list(KINDS), len(KINDS))}."
        )
    if model.endog is None:
        raise InputError("its data are gone, as after remove_data(), and each row is needed. Fit it again.")
    if model.exog is None:
        raise InputError("it has no terms to test.")
    if getattr(fit, "constraints", None) is not None:
        raise InputError(
            "it is a constrained fit. Write the constraint into its terms or offset, and refit it."
        )
    return model


def _used(copies: FloatArray) -> IntArray:
    """The model's rows, each as often as it counts."""
    if (copies != np.rint(copies)).any():
        raise InputError("its frequency weights are no whole numbers. Sampling weights go in var_weights.")
    require_memory(40 * copies.sum(), "A unit for each count of the frequency weights", "Use fewer rows.")
    return np.repeat(np.arange(len(copies)), copies.astype(int))


def _design(exog: FloatArray, derivatives: Derivatives) -> FloatArray:
    """The terms on one scale, less any intercepts that the model keeps apart."""
    if derivatives.strata is not None:
        weights = pd.Series(derivatives.weights + 1e-100)
        totals = pd.DataFrame(exog).mul(weights, axis=0).groupby(derivatives.strata).transform("sum")
        exog = exog - totals.div(weights.groupby(derivatives.strata).transform("sum"), axis=0).to_numpy()
    return np.asarray(exog / np.maximum(np.abs(exog).max(axis=0), 1e-300))


def _require_maximum(terms: FloatArray, params: FloatArray) -> None:
    tolerated = SCORE_AT_A_MAXIMUM * np.linalg.norm(terms, axis=0) + 1e-10 * np.abs(params).max()
    if not (np.abs(terms.sum(axis=0)) <= tolerated).all():
        raise InputError(
            "its fit is not at a maximum of its likelihood: it is penalised, constrained or separated (as "
            "when a group has no events), or its optimiser stopped early (try method='newton')."
        )


def _own_errors(fit: Any) -> tuple[str, Any]:
    """The kind of errors for dependent rows that the model was fitted with, if any, and their groups."""
    if getattr(fit.model, "groups", None) is not None and not hasattr(fit, "cov_type"):
        return "cluster", np.asarray(fit.model.groups)
    kind = str(getattr(fit, "cov_type", "")).lower()
    if kind == "cluster":
        return kind, np.asarray(fit.cov_kwds.get("groups"))
    return kind if kind.startswith(("hac", "nw-")) else "", None
