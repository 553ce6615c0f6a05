"""Times to an event, as their log-rank scores, with Cox's hazard ratio as the estimate."""

from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import NotApplicableError
from mtframe._basics.notes import Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.endpoints.cox import Cox, RiskSets
from mtframe._statistics.endpoints.means import OfMeans, standard_error
from mtframe._statistics.endpoints.score_tests import limits_of, score_kernel
from mtframe._study.endpoints import Stated
from mtframe._study.study import Study

# examples/real/endpoints.py measures these together.

# With so many events expected in the smallest group, their t is nearly normal. A judgement.
_EVENTS_FOR_A_NORMAL_T = 30
# A margin on a time is refused if so many of those at risk share an event's time. A judgement.
_MOST_TIED_SHARE = 0.15

_MEASURE = "hazard ratio"

_TIED_TIMES = Wording(
    "tied-times",
    "Many events share a few times in {hypotheses}. That pulls the hazard ratio towards 1, so "
    "non-inferiority would be declared too often, most of all in a large study.",
    remedy="Use finer times, or test the share of events by a fixed visit as a binary endpoint.",
)


def of_time(study: Study, stated: Stated, means: OfMeans) -> CheckedKernel:
    events, times = stated.companion, study.values[:, 0]
    assert events is not None
    rows = _compared_rows(study) & ~np.isnan(times)
    if not events[rows].any():
        return means.kernel(study, 0 * times).reporting(statistic=np.array([np.nan]), measure=_MEASURE)

    def model(efron: bool) -> Cox:
        terms = np.vstack([*study.adjusting_terms, study.tested_terms]).T[rows]
        return Cox.of(RiskSets.of(times[rows], events[rows], study.strata[rows], efron), terms)

    fitted = model(efron=True)
    tested = fitted if stated.offset else model(efron=False)
    null, scores = stated.offset * tested.unit, 0 * times
    scores[rows] = tested.residuals(null)
    of_scores = means.kernel(study, scores)
    tested = attrs.evolve(tested, factor=_cost_of_clusters(study, scores, means))
    sizes = np.bincount(study.groups[rows])
    expected = events[rows].sum() * sizes[sizes > 0].min() / rows.sum()
    is_log_rank = study.groups.any() and not (study.adjusting_terms or stated.offset)
    name = "Log-rank test" if is_log_rank else "Cox score test"
    reported: dict[str, Any] = {
        "estimate": np.array([fitted.estimate]),
        "null_value": float(np.exp(stated.offset)),
    }
    reported["limits"] = limits_of(attrs.evolve(fitted, factor=tested.factor))
    if study.exact:
        marked = np.array([expected < _EVENTS_FOR_A_NORMAL_T])
        name = "Randomisation test of log-rank scores"
        return of_scores.reporting(name=name, measure=_MEASURE, own_scale=marked, pvalue=None, **reported)
    kernel = score_kernel(tested, null, of_scores, name, _MEASURE)
    if stated.offset and fitted.sets.tied_share > _MOST_TIED_SHARE:
        kernel = attrs.evolve(kernel, doubt=_TIED_TIMES)
    return kernel.reporting(n=np.array([rows.sum()]), **reported)


def _compared_rows(study: Study) -> BoolArray:
    """Those of the two groups, since a third group's hazard need not be proportional to theirs."""
    if len(study.tested_terms) != 1:
        raise NotApplicableError(
            "A hazard ratio compares two groups, or follows a predictor. For several groups, give contrasts."
        )
    if study.contrast is None:
        return np.ones(len(study.groups), bool)
    if sorted(study.contrast[study.contrast != 0]) != [-1, 1]:
        raise NotApplicableError(
            "A hazard ratio compares two groups, so each contrast needs the weights 1 and −1. To pool "
            "groups, merge them in the table."
        )
    return np.asarray(study.contrast[study.groups] != 0)


def _cost_of_clusters(study: Study, scores: FloatArray, means: OfMeans) -> float:
    """The factor by which clusters raise the standard error of the scores' difference."""
    if study.clusters is None:
        return 1.0
    unclustered = attrs.evolve(study, clusters=None, roles=study.roles - {"cluster"})
    with_them, without = (standard_error(means.estimates(each, scores)) for each in (study, unclustered))
    return max(with_them / without, 1.0) if without > 0 else 1.0
