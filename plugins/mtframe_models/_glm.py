"""The score test of one term of a logistic or Poisson regression (Hemerik, Goeman and Finos, 2020)."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import FloatArray, Kernel, NotApplicableError, Study, Wording, choice, require_memory
from mtframe_linear import from_scores
from mtframe_models._influence import COLLINEAR_SHARE, NEARLY_LINEAR
from mtframe_models._regression import Regression, hat, leverage, projected_out

# Smaller strata, on average, bias a fit with a term for each, and are refused. A judgement.
_FEWEST_ROWS_PER_GLM_STRATUM = 5

_NO_INFORMATION = 1e-9

_SEPARATED = Wording(
    "perfect-prediction",
    "Separated: in {hypotheses}, some rows are predicted perfectly, so the ratio is 0 or infinite and has "
    "no interval. The p-value comes from the fit without the tested term.",
    caution=True,
)


@attrs.frozen
class Glm:
    """Odds ratios of binary outcomes, or rate ratios of counts, by a score test with a robust variance.

    Parameters
    ----------
    family : {"binomial", "poisson"}
        Logistic regression for outcomes of 0 and 1, or Poisson regression for counts.
    """

    family: str = attrs.field(default="binomial", validator=choice("binomial", "poisson"))

    roles: ClassVar = ("group", "predictor", "covariates", "strata", "cluster", "contrasts")
    citation: ClassVar = (
        "J. Hemerik, J. J. Goeman and L. Finos (2020). Robust testing in generalized linear models by sign "
        "flipping score contributions. Journal of the Royal Statistical Society B 82, 841–864."
    )

    def prepare(self, study: Study) -> Kernel:
        if len(study.tested_terms) != 1:
            raise NotApplicableError(
                "It tests one term: two groups, a predictor, or contrasts of several groups."
            )
        self._check_values(study)
        y, (others, term) = study.values.T, _design(study)
        null, full = (Regression.of(y, x, self.family) for x in (others, np.vstack([others, term])))
        weights, projected = _weights(null, others, term)
        at_estimate = _weights(full, others, term)[0] * (y - full.means)
        under_null = weights * (y - null.means)
        sums = np.nansum(under_null, axis=1)
        separated = full.is_unbounded(term) & ~study.constant & (sums != 0)
        slopes = np.where(separated, np.copysign(np.inf, sums), full.coefficients[:, -1])
        at_estimate[separated] = under_null[separated] - np.nanmean(under_null[separated], 1, keepdims=True)
        # The test is the same on any scale. On this one, the sums are the slopes even far from the null.
        far = ~separated & (np.abs(sums) * np.ptp(term) > NEARLY_LINEAR)
        for scores in (under_null, weights):
            scores[far] *= np.abs(slopes[far] / sums[far])[:, None]
        variances, noise = null.weights * projected**2, None
        if self.family == "poisson":
            noise = _noise_of_counts(
                y, weights, under_null, variances, null, full, np.vstack([others, term])
            ).T
        names = [study.outcomes[j] for j in np.flatnonzero(separated).tolist()]
        measure = "odds ratio" if self.family == "binomial" else "rate ratio"
        return from_scores(
            study,
            name=f"Score test of the {measure}",
            measure=measure,
            estimate=slopes,
            under_null=under_null.T,
            at_estimate=at_estimate.T,
            scale=np.exp,
            cautions=[_SEPARATED(names)] if names else [],
            variances=variances.T,
            leverage=leverage(projected, others, null.weights, study.unit_of_row).T,
            weights=weights.T,
            responses=study.values,
            noise=noise,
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


def _weights(fit: Regression, others: FloatArray, term: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rows' weights in the slope, and what the others leave of the term under the fit's weights.

    An outcome whose fit leaves the term no information has no scores.
    """
    projected = projected_out(term, others, fit.weights)
    information = np.sum(fit.weights * projected**2, axis=1, keepdims=True)
    total = np.sum(fit.weights * term**2, axis=1, keepdims=True)
    is_fitted_perfectly = fit.weights.max(axis=1, keepdims=True) < _NO_INFORMATION
    enough = (information > _NO_INFORMATION * total) & ~is_fitted_perfectly
    return projected / np.where(enough, information, np.nan), projected


def _noise_of_counts(
    y: FloatArray,
    weights: FloatArray,
    scores: FloatArray,
    variances: FloatArray,
    null: Regression,
    full: Regression,
    terms: FloatArray,
) -> FloatArray:
    """The null `scores` less the fitted effect, which is far from linear if a rate rises steeply.

    A steep curve can also pass through a few chance counts. So the full fit's residuals get back what their
    leverage took, and are moved towards the linear ones until they vary as much as Poisson's counts would.
    """
    linear = scores - np.nansum(scores, 1, keepdims=True) * variances / variances.sum(axis=1, keepdims=True)
    kept_by_null, kept = (np.maximum(1 - hat(terms, fit.weights), _NO_INFORMATION) for fit in (null, full))
    curved = weights * (y - full.means) * np.sqrt(kept_by_null / kept)
    steps = np.diff(np.sort(y, axis=1), axis=1)
    count = np.min(steps, axis=1, where=steps > 0, initial=np.inf)  # the outcome's unit
    of_linear, of_curved = (np.nansum(each**2, axis=1) for each in (linear, curved))
    lacking = np.fmin(count * np.nansum(weights**2 * null.weights, axis=1), of_linear) - of_curved
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(of_curved < of_linear, np.maximum(lacking, 0) / (of_linear - of_curved), 1)[:, None]
    mixed = np.sqrt(share * linear**2 + (1 - share) * curved**2)
    return np.asarray(np.copysign(mixed, np.where(share > 0.5, linear, curved)))


def _design(study: Study) -> tuple[FloatArray, FloatArray]:
    """An orthonormal basis of the terms adjusted for, and the tested term with them projected out."""
    n, n_strata = len(study.strata), study.strata.max() + 1
    if n_strata > 1 and n < _FEWEST_ROWS_PER_GLM_STRATUM * n_strata:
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
    if np.abs(np.diag(triangle)).min() < COLLINEAR_SHARE:
        raise InputError(
            f"{study.subject!r}, the covariates and the strata are collinear. Leave one of them out."
        )
    return basis.T[:-1] * np.sqrt(n), basis[:, -1] * triangle[-1, -1] * norms[-1]
