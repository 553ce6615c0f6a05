"""Times to an event, as their log-rank scores, with Cox's hazard ratio as the estimate."""

import functools
from typing import Any

import attrs
import numpy as np

from mtframe.extend import BoolArray, EndpointData, FloatArray, Kernel, NotApplicableError, Study, Wording
from mtframe_models._cox import NO_INFORMATION, Cox, Fit, RiskSets, Ties
from mtframe_models._endpoints.score_tests import limits_of, root_of, score_kernel, standard_error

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


def of_time(data: EndpointData) -> Kernel:
    study, events, times = data.study, data.companion, data.study.values[:, 0]
    assert events is not None
    rows = _compared_rows(study) & ~np.isnan(times)
    if not events[rows].any():
        return data.restate(data.means(0 * times), statistic=np.array([np.nan]), measure=_MEASURE)

    def model(ties: Ties) -> HazardRatio:
        terms = np.vstack([*study.adjusting_terms, study.tested_terms]).T[rows]
        return HazardRatio(Cox.of(RiskSets.of(times[rows], events[rows], study.strata[rows], ties), terms))

    fitted = model("efron")
    tested = fitted if data.offset else model("log-rank")
    null, scores = data.offset * tested.cox.units[-1], 0 * times
    scores[rows] = tested.cox.residuals(tested.fit(null))
    of_scores = data.means(scores)
    tested = attrs.evolve(tested, factor=_cost_of_clusters(data, scores))
    sizes = np.bincount(study.groups[rows])
    expected = events[rows].sum() * sizes[sizes > 0].min() / rows.sum()
    is_log_rank = study.groups.any() and not (study.adjusting_terms or data.offset)
    name = "Log-rank test" if is_log_rank else "Cox score test"
    reported: dict[str, Any] = {
        "estimate": np.array([fitted.estimate]),
        "null_value": float(np.exp(data.offset)),
    }
    reported["limits"] = limits_of(attrs.evolve(fitted, factor=tested.factor))
    if study.exact:
        marked = np.array([expected < _EVENTS_FOR_A_NORMAL_T])
        name = "Randomisation test of log-rank scores"
        return data.restate(of_scores, name=name, measure=_MEASURE, own_scale=marked, pvalue=None, **reported)
    kernel = score_kernel(data, tested, null, of_scores, name, _MEASURE)
    is_tied = data.offset and fitted.cox.sets.tied_share > _MOST_TIED_SHARE
    return data.restate(kernel, _TIED_TIMES if is_tied else None, n=np.array([rows.sum()]), **reported)


@attrs.frozen(eq=False)
class HazardRatio:
    """The `ScoreTest` of a Cox model's last term, which without covariates is the log-rank test.

    Its position is that term's coefficient. `factor` multiplies the error.
    """

    cox: Cox
    factor: float = 1.0

    @functools.cached_property
    def estimate(self) -> float:
        return self.effect(root_of(self.z))

    def effect(self, position: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(position / self.cox.units[-1]))

    def z(self, position: float) -> float:
        fit = self.fit(position)
        contrast = fit.efficient(-1)
        variance = contrast @ fit.information @ contrast
        if not variance > NO_INFORMATION:
            return np.nan
        return float(contrast @ fit.scores / np.sqrt(variance) / self.factor)

    def skewness(self, position: float) -> float:
        fit, sets = self.fit(position), self.cox.sets
        powers = (self.cox.terms @ fit.efficient(-1))[:, None] ** np.arange(4)
        sums = sets.sums(fit.risks[:, None] * powers)
        _, mean, square, cube = (sums / sums[:, :1]).T
        second, third = square - mean**2, cube - 3 * mean * square + 2 * mean**3
        return float(sets.weights @ third / (sets.weights @ second) ** 1.5)

    def fit(self, position: float) -> Fit:
        return self.cox.profile(np.append(np.zeros(len(self.cox.units) - 1), position), -1)[0]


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


def _cost_of_clusters(data: EndpointData, scores: FloatArray) -> float:
    """The factor by which clusters raise the standard error of the scores' difference."""
    if data.study.clusters is None:
        return 1.0
    with_them, without = (standard_error(data.estimates(scores, clustered=each)) for each in (True, False))
    return max(with_them / without, 1.0) if without > 0 else 1.0
