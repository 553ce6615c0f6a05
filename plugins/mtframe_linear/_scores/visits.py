"""Contrasts between repeated visits, tested on each subject's own contrast, as the paired t test is.

A regression on all rows would let the noise of other visits, and their correlation, into the error.
"""

import functools

import attrs
import numpy as np

from mtframe.extend import Batch, FloatArray, Kernel, Observed, Pivot, Study
from mtframe_linear._least_squares import residualise
from mtframe_linear._outcomes import ROUNDINGS_IN_NOISE, Outcomes
from mtframe_linear._scores.from_scores import from_scores
from mtframe_linear._t_and_f.kernel import StudentisedKernel, measure_of

# Between visits, a covariate's contrast or the intercept's weight counts as 0 below this.
_NOTHING_LEFT_OF_CONTRAST = 1e-10


def is_contrast_of_visits(study: Study) -> bool:
    """Whether a contrast compares three or more groups, of which no stratum has two rows."""
    if study.contrast is None or len(study.contrast) < 3 or study.clusters is not None:
        return False
    return (
        "strata" in study.roles and np.bincount(study.strata * len(study.contrast) + study.groups).max() == 1
    )


def contrast_of_visits(study: Study) -> Kernel:
    """Each subject's scores stand in its first row, and so take that row's sign or count."""
    order = np.argsort(study.strata, kind="stable")
    starts = np.flatnonzero(np.diff(study.strata[order], prepend=-1))
    first = order[starts]
    second = order[np.minimum(starts + 1, len(order) - 1)]
    subjects = Study(values=_contrasts(study, study.values), outcomes=study.outcomes)
    estimate, by_subject = _scores(subjects, _covariate_contrasts(study))
    by_row = {name: np.full(study.values.shape, np.nan) for name in by_subject}
    for name, values in by_subject.items():
        by_row[name][first] = values
    rows = Study(values=study.values, outcomes=study.outcomes, alternative=study.alternative)
    kernel = from_scores(rows, name="Paired t test", estimate=estimate, measure=measure_of(study), **by_row)  # type: ignore[arg-type]
    assert isinstance(kernel, StudentisedKernel)

    def as_flips(batch: Batch) -> Batch:
        """Relabelling flips a subject if it changes the order of the groups in its first two rows."""
        if batch.scheme != "relabel":
            return batch.by_unit
        of_label = study.groups[study.label_rows].astype(np.int16)
        is_rising = of_label[batch.resamples[:, first]] < of_label[batch.resamples[:, second]]
        signs = np.ones(batch.resamples.shape, np.int8)
        signs[:, first] = np.where(is_rising == (study.groups[first] < study.groups[second]), 1, -1)
        return Batch("flip", signs, rows)

    return attrs.evolve(
        kernel,
        study=attrs.evolve(subjects, alternative=study.alternative),
        observed=attrs.evolve(kernel.observed, pivot=functools.partial(_of_pairs, kernel.observed)),
        schemes=("relabel", "flip", "recount"),
        restate=as_flips,
    )


def _of_pairs(observed: Observed) -> Pivot:
    assert observed.pivot is not None
    pivot = observed.pivot()
    return attrs.evolve(
        pivot, shape=attrs.evolve(pivot.shape, is_plain_mean=np.zeros(len(pivot.distance), bool))
    )


def _contrasts(study: Study, values: FloatArray) -> FloatArray:
    """Subjects × columns: the contrast of each subject's values; NaN if one is missing."""
    assert study.contrast is not None
    by_visit = np.full((len(study.contrast), study.strata.max() + 1, values.shape[1]), np.nan)
    by_visit[study.groups, study.strata] = values
    used = np.flatnonzero(study.contrast)
    contrasts = np.tensordot(study.contrast[used], by_visit[used] - by_visit[used[0]], 1)
    spacing = np.spacing(np.fmax.reduce(np.abs(values), axis=0))
    rounding = ROUNDINGS_IN_NOISE * np.abs(study.contrast).sum() * spacing
    return np.where(np.abs(contrasts) <= rounding, 0.0, contrasts)


def _covariate_contrasts(study: Study) -> FloatArray:
    """Terms × subjects, for the covariates that differ between the visits compared."""
    terms = np.concatenate(list(study.covariates.values()))
    scaled = Outcomes.of(Study(values=terms.T, outcomes=range(len(terms))), None).values
    contrasts = np.nan_to_num(_contrasts(study, scaled.T).T)
    norms = np.linalg.norm(contrasts, axis=1)
    differs = norms > _NOTHING_LEFT_OF_CONTRAST
    return np.ascontiguousarray(contrasts[differs] / norms[differs, None])


def _scores(subjects: Study, covariates: FloatArray) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The intercept of the contrasts' regression on those of the covariates, and its subjects' scores."""
    present = np.ascontiguousarray(~np.isnan(subjects.values.T))
    residuals, weights = np.ascontiguousarray(np.nan_to_num(subjects.values.T)), present.astype(float)
    for values in (residuals, weights):
        residualise(values, present, covariates, subjects.strata, 0)
    weights[~present] = np.nan
    total = np.nansum(weights**2, axis=1, keepdims=True)
    shares = weights / np.where(total > _NOTHING_LEFT_OF_CONTRAST, total, np.nan)
    estimate = np.nansum(shares * residuals, axis=1, keepdims=True)
    scores = {"under_null": shares * residuals, "at_estimate": shares * (residuals - estimate * weights)}
    if len(covariates):
        scores |= {
            "variances": weights**2,
            "leverage": present * len(covariates) / present.sum(1, keepdims=True).clip(1),
        }
    return estimate[:, 0], {name: values.T for name, values in scores.items()}
