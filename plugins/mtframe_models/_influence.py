"""Each row's contribution to the coefficients of a fitted statsmodels model."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import linalg

from mtframe import InputError
from mtframe.extend import BoolArray, FloatArray, IntArray, Note, listing, require_memory
from mtframe_models._fitted_cox import at_risk_after_entry, on_the_status
from mtframe_models._kinds import KINDS, Derivatives
from mtframe_models._naming import scale_of
from mtframe_models._regression import leverage, projected_out
from mtframe_models._rows import Rows

# Scores are rescaled to sum to the slope unless it moves the linear predictor by less than this. A judgement.
NEARLY_LINEAR = 1e-3
# A fit is refused if its scores sum to more than this many standard errors: it is no maximum. A judgement.
_SCORE_AT_A_MAXIMUM = 1e-2

_NEWTON_STEPS = 5  # from a start that only rounding has spoilt; the maximum is checked afterwards
_MORE_ROWS = (
    "Sandwich errors need residuals. Fit it on a row for each subject; or, for counts of events and "
    "non-events, on a row for each outcome (0 and 1) with the counts as freq_weights."
)
_FEWER_TERMS = (
    "Leave out a redundant term; or, if a level has no rows, drop the incomplete rows and the unused "
    "categories before the fit."
)
_ARBITRARY = f"its terms are collinear, so that coefficient is arbitrary. {_FEWER_TERMS}"
_NO_DISPERSION = "its counts are not overdispersed, so alpha is at its boundary of 0. Test only its terms."
# A term is collinear, and refused, if the earlier ones leave less than this share of its norm. For fitted
# models too, a smaller share is taken for rounding. A judgement.
COLLINEAR_SHARE = 1e-7


@attrs.frozen(eq=False, repr=False)
class Influence:
    """A fitted model, with a row for each unit that it rests on.

    `terms` are the rows' contributions, as rows × coefficients. `design` and `weights` are those of the
    least-squares problem that the fit is close to. `errors` names the kind that it was fitted with, if they
    allow for dependent rows, and `groups` are its own clusters. `names` are all its parameters, and
    `coefficients` leave out the redundant ones. `untestable` gives the reason for each that has no test, and
    `levels` are those that stand in for an intercept. A `refitted` Cox model, and a `repaired` collinear
    one, have other coefficients than the fit that was given. `doubts` word any grounds for refusal, given its
    name. See `Derivatives` for the rest.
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
    is_linear: bool
    under_null: Callable[[int], FloatArray | None] | None
    model_variances: FloatArray
    scale: str
    names: list[Hashable]
    untestable: dict[Hashable, str]
    levels: list[Hashable]
    at_boundary: bool
    refitted: bool
    repaired: bool
    doubts: list[Callable[[list[Hashable]], Note]]

    @classmethod
    def of(cls, fit: Any, tables: dict[int, pd.DataFrame | None]) -> "Influence":
        """Raises `InputError` with the reason if the model cannot be handled. See `Rows.of` for `tables`."""
        model = _model_of(fit)
        # The given fit is checked first, so that a refit cannot hide a penalty.
        solution = _Solution.of(fit)
        is_cox = type(model).__name__ == "PHReg"
        corrected = at_risk_after_entry(model) if is_cox else None
        if corrected is not None:
            solution = _Solution.of(corrected.fit(start_params=solution.params))
        derivatives, used, kept = solution.derivatives, solution.used, solution.kept
        names = pd.Index(getattr(fit.params, "index", model.exog_names[: len(kept)]))
        k, weights = model.exog.shape[1], derivatives.weights[used]
        design = solution.design[:, kept[:k]]
        exact = names[:k][kept[:k]][_without_residuals(design, weights)]
        has_intercepts = derivatives.strata is not None
        errors, groups = _own_errors(fit)
        rows = Rows.of(model, used, tables)
        return cls(
            rows=rows,
            coefficients=pd.Series(solution.params[kept], names[kept]),
            terms=solution.terms,
            response=np.asarray(model.endog, float)[used],
            design=design,
            weights=weights,
            errors=errors,
            groups=groups[used] if np.shape(groups) == (len(model.endog),) else None,
            strata=derivatives.strata,
            variances=derivatives.variances,
            mean_fixes_law=derivatives.mean_fixes_law,
            is_linear=derivatives.is_linear,
            under_null=derivatives.under_null,
            model_variances=solution.model_variances,
            scale=scale_of(model),
            names=names.tolist(),
            untestable=dict.fromkeys(
                exact, f"it fits exactly all the rows that carry that term. {_MORE_ROWS}"
            )
            | dict.fromkeys(names[:k][~solution.is_identified], _ARBITRARY)
            | dict.fromkeys(names[k:][~kept[k:]], _NO_DISPERSION),
            levels=[]
            if has_intercepts
            else names[:k][_absorbing_the_level(solution.design, weights)].tolist(),
            at_boundary=derivatives.at_boundary,
            refitted=corrected is not None,
            repaired=solution.is_repaired,
            doubts=on_the_status(model, rows) if is_cox else [],
        )

    def is_skewed(self, in_clusters: bool) -> float:
        """As `from_scores` asks. A link has removed the skew of a binary outcome, and part of any other's."""
        if self.is_linear or self.under_null is not None:
            return np.nan
        return float(in_clusters or not self.mean_fixes_law)

    def of_coefficient(self, name: Hashable, units: IntArray | None) -> FloatArray:
        """For each row: its scores at the estimate and under the null, and what else `from_scores` takes."""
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
        estimate, in_estimate = (
            self.coefficients.iloc[j],
            self.weights * term[0] / (self.weights @ term[0] ** 2),
        )
        response = self.response if self.is_linear else np.full(len(in_estimate), np.nan)
        refitted = None if self.under_null is None else self.under_null(j)
        if refitted is None:
            scores = centred + estimate * variances / variances.sum()
            return np.array([centred, scores, variances, lost[0], in_estimate, response])
        # The test is the same on any scale. On this one, the sum is the estimate even far from the null.
        scores, total = refitted[0], refitted[0].sum()
        factor = abs(estimate / total) if abs(total) > NEARLY_LINEAR * np.linalg.norm(scores) else 1
        # Those have at least the model's variance. Near the null, an interval reads any gap as a steep trend.
        centred *= max(np.sqrt(self.model_variances[j] / (centred @ centred)), 1)
        return np.array([centred, scores * factor, refitted[1], lost[0], in_estimate, response])


@attrs.frozen(eq=False)
class _Solution:
    """A fit that is at a maximum. `terms` and `model_variances` are those of the `kept` parameters."""

    params: FloatArray
    derivatives: Derivatives
    used: IntArray
    design: FloatArray
    is_identified: BoolArray
    kept: BoolArray
    terms: FloatArray
    model_variances: FloatArray
    is_repaired: bool

    @classmethod
    def of(cls, fit: Any) -> "_Solution":
        model, params = fit.model, np.asarray(fit.params, float)
        if not np.isfinite(params).all():
            raise InputError(f"its fit failed, and left coefficients that are no numbers. {_remedy(fit)}")
        with np.errstate(all="ignore"):
            derivatives = KINDS[type(model).__name__](model, params)
        if not np.isfinite(derivatives.weights).all():
            raise InputError(f"its fit failed, and left predictions that are no numbers. {_remedy(fit)}")
        used = _used(derivatives.copies)
        design = _design(model.exog, derivatives)[used]
        spanning, is_identified = _identified(design)
        # A refit without the tested term, as of a Cox model, needs every other one.
        if not spanning.all() and (derivatives.under_null is not None or not is_identified.any()):
            raise InputError(f"its terms are collinear, so their coefficients are arbitrary. {_FEWER_TERMS}")
        if len(used) <= spanning.sum() + (derivatives.strata is not None):
            raise InputError(f"its {len(used)} rows leave no residual degrees of freedom. {_MORE_ROWS}")
        if is_repaired := not spanning.all() and _have_cancelled(model.exog, params[: len(spanning)]):
            params, derivatives = _solved_anew(model, params, spanning)
        converged = getattr(fit, "converged", True) and getattr(fit, "mle_retvals", {}).get("converged", True)
        # An optimiser can only approach a boundary, so there the scores alone decide, as after a repair.
        if not (converged or derivatives.at_boundary or is_repaired):
            raise InputError(f"its fit did not converge. {_remedy(fit)}")
        n_further = len(params) - len(spanning)
        kept = np.append(spanning, np.full(n_further, not derivatives.at_boundary))
        own = np.flatnonzero(kept)
        inverse = np.linalg.inv(derivatives.information[np.ix_(own, own)])
        terms = derivatives.scores[np.ix_(used, own)] @ inverse
        sizes = np.append(np.abs(model.exog).max(axis=0), np.ones(n_further))
        rounding = 1e-10 * np.abs(params * sizes).max() / sizes[kept]
        if not (
            np.abs(terms.sum(axis=0)) <= _SCORE_AT_A_MAXIMUM * np.linalg.norm(terms, axis=0) + rounding
        ).all():
            raise InputError(
                "its fit is not at a maximum of its likelihood: it is penalised, constrained or separated "
                f"(as when a group has no events), or its optimiser stopped early. {_remedy(fit)}"
            )
        return cls(
            params, derivatives, used, design, is_identified, kept, terms, np.diag(inverse), is_repaired
        )


def _solved_anew(model: Any, params: FloatArray, spanning: BoolArray) -> tuple[FloatArray, Derivatives]:
    """The maximum on the `spanning` terms alone, by Newton's method from the fit's own predictions."""
    k, derive = len(spanning), KINDS[type(model).__name__]
    linear, params = model.exog @ params[:k], np.append(np.zeros(k), params[k:])
    params[np.flatnonzero(spanning)] = np.linalg.lstsq(model.exog[:, spanning], linear)[0]
    for _ in range(_NEWTON_STEPS):
        derivatives = derive(model, params)
        own = np.flatnonzero(np.append(spanning, np.ones(len(derivatives.information) - k, bool)))
        score = derivatives.copies @ derivatives.scores[:, own]
        params[own] += np.linalg.solve(derivatives.information[np.ix_(own, own)], score)
    return params, derive(model, params)


def _remedy(fit: Any) -> str:
    """What to do about a fit that missed its maximum, given its optimiser and its kind."""
    kind, optimiser = type(fit.model).__name__, getattr(fit, "mle_settings", {}).get("optimizer")
    if kind in ("OLS", "WLS"):
        return "Fit it with a plain fit(), with terms of like sizes."
    if optimiser in (None, "newton") or kind == "GLM":
        advice = "Refit it with a larger maxiter, and terms of like sizes."
    else:
        method = "newton" if optimiser == "bfgs" else "bfgs"
        advice = f"Refit it with fit(method={method!r}, maxiter=1000), and terms of like sizes."
    if kind.startswith("NegativeBinomial"):
        return (
            f"{advice} If alpha is near 0 or below, fit a Poisson model: the errors here allow any variance."
        )
    if kind in ("GLM", "Logit", "Probit", "Poisson"):
        return f"{advice} For a separated outcome, use analyze with statistic='glm'."
    return advice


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


def _own_errors(fit: Any) -> tuple[str, Any]:
    """The kind of errors for dependent rows that the model was fitted with, if any, and their groups."""
    if getattr(fit.model, "groups", None) is not None and not hasattr(fit, "cov_type"):
        return "cluster", np.asarray(fit.model.groups)
    kind = str(getattr(fit, "cov_type", "")).lower()
    if kind == "cluster":
        return kind, np.asarray(fit.cov_kwds.get("groups"))
    return kind if kind.startswith(("hac", "nw-")) else "", None


def _identified(design: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Some columns that span the design; and those whose coefficients are the same for any such choice."""
    triangle = np.linalg.qr(design, mode="r")
    idle = linalg.null_space(triangle, rcond=max(design.shape) * np.finfo(float).eps).T
    spanning = np.ones(design.shape[1], bool)
    if len(idle):
        spanning[linalg.qr(idle, pivoting=True)[2][: len(idle)]] = False
    return spanning, np.asarray(np.linalg.norm(idle, axis=0) < COLLINEAR_SHARE)


def _have_cancelled(exog: FloatArray, coefficients: FloatArray) -> bool:
    """Whether the predictions are the small remainder of huge terms, which rounding then spoils."""
    return bool(np.abs(exog @ coefficients).max() < COLLINEAR_SHARE * np.abs(exog * coefficients).max())


def _without_residuals(design: FloatArray, weights: FloatArray) -> BoolArray:
    """The coefficients that rest only on rows which the model fits exactly, whatever their outcomes."""
    basis, triangle = np.linalg.qr(design * np.sqrt(np.maximum(weights, 0))[:, None])
    shares = (basis @ np.linalg.pinv(triangle).T) ** 2
    return np.asarray((1 - np.sum(basis**2, axis=1)) @ shares < COLLINEAR_SHARE * shares.sum(axis=0))


def _absorbing_the_level(design: FloatArray, weights: FloatArray) -> BoolArray:
    """The coefficients that stand in for a missing intercept: a constant added to the outcome moves them."""
    if ((np.ptp(design, axis=0) == 0) & (design[0] != 0)).any():
        return np.zeros(design.shape[1], bool)
    roots = np.sqrt(np.maximum(weights, 0))
    return np.asarray(np.abs(np.linalg.lstsq(design * roots[:, None], roots)[0]) > COLLINEAR_SHARE)
