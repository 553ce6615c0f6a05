"""A Cox model that statsmodels has fitted: its rows' scores, its late entries, and its status."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import FloatArray, IntArray, Note, Wording, listing, names_censoring
from mtframe_models._cox import Cox, Fit, RiskSets
from mtframe_models._regression import Regression
from mtframe_models._rows import Rows

_STATUS_CODES = Wording(
    "status-codes",
    "The status of {hypotheses} holds {codes}, and statsmodels takes only 1 for an event. In R's coding, 1 "
    "marks a censored time and 2 an event.",
    remedy="Refit it with a status of 1 for an event and 0 for a censored time.",
)
_NAMED_LIKE_CENSORING = Wording(
    "named-like-censoring",
    "The status of {hypotheses} is {column!r}, whose name suggests that 1 marks a censored time.",
    remedy="If so, refit it with 1 less that column as the status.",
)
_ONLY_EVENTS_LEFT = Wording(
    "blank-times",
    "The fit of {hypotheses} dropped {count:,} rows with blanks, and has no censored time. If those rows "
    "were censored, its hazard ratios are biased.",
    remedy="Give every row a status of 0 or 1, and its time: that of the event or of the last follow-up.",
)


def strata_of(model: Any) -> IntArray:
    labels = np.zeros(len(model.endog)) if model.strata is None else model.strata
    return np.unique(labels, return_inverse=True)[1]


def at_risk_after_entry(model: Any) -> Any:
    """The model with each row at risk on (entry, end], as in R; None if that changes nothing.

    statsmodels takes [entry, end], and so counts a subject twice where one row stops and the next starts.
    """
    if model.entry is None:
        return None
    strata, died = strata_of(model), model.status == 1
    entry, end = np.asarray(model.entry, float), np.asarray(model.endog, float)
    events = pd.MultiIndex.from_arrays([strata[died], end[died]])
    # No row can have stopped before the earliest entry, so an event at that time is counted as it is.
    tied = pd.MultiIndex.from_arrays([strata, entry]).isin(events) & (entry > entry.min())
    if not tied.any():
        return None
    if n_empty := np.count_nonzero(tied & (entry == end)):
        raise InputError(
            f"{n_empty:,} of its rows end at their entry, and a row is at risk only after its entry. Merge "
            "each with its subject's previous row. If it has none, make its entry earlier or leave it out."
        )
    later = np.where(tied, np.nextafter(entry, np.inf), entry)
    return type(model)(end, model.exog, model.status, later, model.strata, model.offset, model.ties)


@attrs.frozen(eq=False)
class FittedCox:
    """A statsmodels `model` with its likelihood. Its methods take and give the terms' own units."""

    model: Any
    strata: IntArray
    cox: Cox

    @classmethod
    def of(cls, model: Any) -> "FittedCox":
        strata, entry = strata_of(model), None if model.entry is None else np.asarray(model.entry, float)
        sets = RiskSets.of(np.asarray(model.endog, float), model.status, strata, model.ties, entry)
        offset = None if model.offset is None else np.asarray(model.offset, float)
        return cls(model, strata, Cox.of(sets, np.asarray(model.exog, float), offset))

    def derivatives(self, params: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rows' scores, the information, and each row's squared weight in each estimate."""
        return self._derivatives(self.cox.at(params * self.cox.units))

    def null_scores(self, params: FloatArray, j: int) -> FloatArray | None:
        """From the fit without term j: each row's efficient score for it, and its variance. None if it fails.

        They sum to the log-rank test's numerator. Those at the estimate lose power if an arm has few events.
        """
        others = np.arange(len(params)) != j
        fit, converged = self.cox.profile(others * params * self.cox.units, j)
        if not converged:
            return None
        scores, information, distances = self._derivatives(fit)
        chances = chances_of_event(self.model.exog[:, others], self.model.status, self.strata)
        inverse, variances = np.linalg.inv(information), chances * distances[:, j]
        return np.array([_at_least(inverse[j, j], scores @ inverse[j], variances), variances])

    def _derivatives(self, fit: Fit) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A row's squared weight is averaged over its stratum's events."""
        (scores, means), units = self.cox.score_residuals(fit), self.cox.units
        information = fit.information * np.outer(units, units)
        inverse, centred = np.linalg.inv(information), self.model.exog - self.model.exog.mean(axis=0)
        by_stratum = pd.DataFrame(means * units @ inverse).groupby(self.strata)
        centres, drift = by_stratum.transform("mean"), by_stratum.transform("var", ddof=0)
        return scores * units, information, np.asarray(((centred @ inverse - centres) ** 2 + drift).fillna(0))


def _at_least(variance: float, scores: FloatArray, variances: FloatArray) -> FloatArray:
    """Scores with the same sum and about the model's `variance`, if theirs is less, as it tends to be."""
    effect = scores.sum() * variances / variances.sum()
    return np.asarray(effect + (scores - effect) * max(np.sqrt(variance / (scores @ scores)), 1))


def chances_of_event(exog: FloatArray, status: FloatArray, strata: IntArray) -> FloatArray:
    """Each row's chance of an event, given its terms and stratum, which is its residual's variance.

    Its cumulative hazard would not do: that is small just when the event came early.
    """
    died = (status == 1).astype(float)
    terms = np.linalg.qr(np.column_stack([np.ones(len(died)), exog]))[0].T
    chances = Regression.of(died[None], terms, "binomial").means[0] + 1e-12
    return np.asarray(chances * (np.bincount(strata, died) / np.bincount(strata, chances))[strata])


def on_the_status(model: Any, rows: Rows) -> list[Callable[[list[Hashable]], Note]]:
    """Grounds for refusal, each of which still needs the model's name.

    statsmodels takes 1 for an event, and all else for a censored time.
    """
    status = np.asarray(model.status, float)
    if not np.isin(status, (0, 1)).all():
        codes = listing([f"{code:g}" for code in np.unique(status)])
        return [functools.partial(_STATUS_CODES, codes=codes)]
    if status.all() and (lost := len(getattr(model.data, "missing_row_idx", ()))):
        return [functools.partial(_ONLY_EVENTS_LEFT, count=lost)]
    # The fit keeps no name for it, so it is known by its values.
    names = [name for name in rows.table.columns if names_censoring(str(name))]
    names = [name for name in names if np.array_equal(np.asarray(rows.column(name), object), status)]
    names += [
        name
        for name in [getattr(getattr(model.data, "status", None), "name", "")]
        if names_censoring(str(name))
    ]
    return [functools.partial(_NAMED_LIKE_CENSORING, column=name) for name in names[:1]]
