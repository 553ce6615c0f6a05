"""The score test of one term of a logistic or Poisson regression (Hemerik, Goeman and Finos, 2020)."""

from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import FloatArray, Kernel, NotApplicableError, Study, choice, listing, require_memory
from mtframe_linear import from_scores

_MOST_STEPS, _CONVERGED, _LARGEST_STEP = 60, 1e-10, 3.0
_NO_INFORMATION = 1e-12


@attrs.frozen
class Glm:
    """Odds ratios of binary outcomes, or rate ratios of counts, by a score test with a robust variance."""

    family: str = attrs.field(default="binomial", validator=choice("binomial", "poisson"))

    roles: ClassVar = ("group", "predictor", "covariates", "strata", "cluster", "contrasts")

    def prepare(self, study: Study) -> Kernel:
        if len(study.tested_terms) != 1:
            raise NotApplicableError(
                "It tests one term: two groups, a predictor, or contrasts of several groups."
            )
        self._check_values(study)
        y, (others, term) = study.values.T, _design(study)
        null, full = (_Fit.of(y, x, self.family) for x in (others, np.vstack([others, term])))
        with np.errstate(divide="ignore", invalid="ignore"):
            under_null, at_estimate = (fit.scores(y, others, term) for fit in (null, full))
        # If the likelihood has no maximum, each step goes on as far as the last.
        separated = (np.abs(full.last_step[:, -1] * np.ptp(term)) > 0.1) & ~study.constant
        slopes = np.where(
            separated, np.copysign(np.inf, np.nansum(under_null, axis=1)), full.coefficients[:, -1]
        )
        at_estimate[separated] = under_null[separated] - np.nanmean(
            under_null[separated], axis=1, keepdims=True
        )
        names = [study.outcomes[j] for j in np.flatnonzero(separated).tolist()]
        return from_scores(
            study,
            name=f"Score test of the {'odds' if self.family == 'binomial' else 'rate'} ratio",
            estimate=slopes,
            under_null=under_null.T,
            at_estimate=at_estimate.T,
            scale=np.exp,
            cautions=[
                f"Separated: in {listing(names)}, some rows are predicted perfectly, so the ratio is 0 or "
                "infinite and has no interval. The score test does not use the estimate, and still holds."
            ]
            * bool(names),
        )

    def simulate_null(self, n_rows: int, rng: np.random.Generator) -> FloatArray:
        """Correlated outcomes of this family, for the contract."""
        latent = rng.normal(size=(n_rows, 1)) + rng.normal(size=(n_rows, 3))
        return np.asarray(
            latent > 0.3 if self.family == "binomial" else rng.poisson(np.exp(latent / 3 + 1)), float
        )

    def _check_values(self, study: Study) -> None:
        values = np.nan_to_num(study.values)
        wrong = (values != 0) & (values != 1) if self.family == "binomial" else values < 0
        for row, j in np.argwhere(wrong)[:1]:
            needs = "0 or 1" if self.family == "binomial" else "at least 0"
            raise InputError(
                f"{study.outcomes[j]!r} holds {values[row, j]:g}, but a {self.family} outcome must be "
                f"{needs}. Choose other outcomes or another family; analyze_models can mix families."
            )


def _design(study: Study) -> tuple[FloatArray, FloatArray]:
    """An orthonormal basis of the terms adjusted for, and the tested term with them projected out."""
    n, n_strata = len(study.strata), study.strata.max() + 1
    if n_strata > 1 and n < 5 * n_strata:
        raise NotApplicableError(
            "Strata this small bias a fit with a term for each. Pass them as the cluster."
        )
    covariates = [term - term.mean() for terms in study.covariates.values() for term in terms]
    require_memory(
        4 * n * (n_strata + len(covariates)) ** 2, "A model with so many terms", "Use fewer strata."
    )
    terms = np.vstack(
        [
            study.strata == np.arange(n_strata)[:, None],
            *covariates,
            study.tested_terms[0] - study.tested_terms[0].mean(),
        ]
    )
    norms = np.linalg.norm(terms, axis=1)
    basis, triangle = np.linalg.qr((terms / np.where(norms, norms, 1)[:, None]).T)
    if np.abs(np.diag(triangle)).min() < 1e-7:
        raise InputError(
            f"{study.subject!r}, the covariates and the strata are collinear. Leave one of them out."
        )
    return basis.T[:-1] * np.sqrt(n), basis[:, -1] * triangle[-1, -1] * norms[-1]


@attrs.frozen(eq=False)
class _Fit:
    """Of every outcome at once. `means` and `weights` are outcomes × rows, and `weights` is 0 in gaps."""

    coefficients: FloatArray
    last_step: FloatArray
    means: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, y: FloatArray, x: FloatArray, family: str) -> "_Fit":
        """Newton's method. Steps are capped, which keeps it stable far from the maximum."""
        present, known = ~np.isnan(y), np.nan_to_num(y)
        start = np.log((known.sum(axis=1) + 0.5) / (present.sum(axis=1) + 1)) * (family == "poisson")
        coefficients = np.outer(start, np.linalg.lstsq(x.T, np.ones(x.shape[1]))[0])
        for _ in range(_MOST_STEPS):
            means = (special.expit if family == "binomial" else np.exp)(linear := coefficients @ x)
            weights = present * means * (special.expit(-linear) if family == "binomial" else 1)
            step = _solve(weights, x, (present * (known - means)) @ x.T)
            length = np.abs(step @ x).max(axis=1, keepdims=True)
            # Beyond this, fitted means are 0 or 1 to rounding, and further steps would be noise.
            moving = (length[:, 0] > _CONVERGED) & (np.abs(linear - start[:, None]).max(axis=1) < 25)
            if not moving.any():
                break
            coefficients[moving] += (step * np.minimum(1, _LARGEST_STEP / np.maximum(length, 1e-300)))[moving]
        return cls(coefficients, step, means, weights)

    def scores(self, y: FloatArray, others: FloatArray, term: FloatArray) -> FloatArray:
        """The residuals times the term, with the others projected out under the fit's weights."""
        projected = term - _solve(self.weights, others, (self.weights * term) @ others.T) @ others
        information = np.sum(self.weights * projected**2, axis=1, keepdims=True)
        enough = information > _NO_INFORMATION * self.weights.sum(axis=1, keepdims=True) * np.mean(term**2)
        return np.asarray(projected * (y - self.means) / np.where(enough, information, np.nan))


def _solve(weights: FloatArray, x: FloatArray, right: FloatArray) -> FloatArray:
    """For each outcome, (XWXᵀ)⁻¹ times its row of `right`.

    A tiny ridge allows for terms that gaps wipe out.
    """
    gram = (weights @ (x[:, None] * x).reshape(-1, x.shape[1]).T).reshape(-1, len(x), len(x))
    ridge = 1e-14 * np.outer(weights.sum(axis=1) + 1e-100, np.mean(x**2, axis=1))
    return np.asarray(np.linalg.solve(gram + ridge[:, None] * np.eye(len(x)), right[..., None])[..., 0])
