"""The score residuals of a Cox model, with Breslow's or Efron's ties, strata and late entry."""

from typing import Any

import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import BoolArray, FloatArray, IntArray
from mtframe_models._regression import Regression

_MOST_STEPS = 50  # of Newton's method
_LARGEST_STEP = 3.0  # in the range of the log hazard
_CONVERGED = 1e-12  # the gain in the log-likelihood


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


def cox_scores(model: Any, params: FloatArray, strata: IntArray) -> tuple[FloatArray, FloatArray]:
    """Rows × coefficients, twice: each row's score, and at its event, if any, the mean terms at risk."""
    x = model.exog - model.exog.mean(axis=0)
    linear = x @ params + (0 if model.offset is None else model.offset)
    entry = np.full(len(x), -np.inf) if model.entry is None else model.entry
    scores, means = np.zeros(x.shape), np.full(x.shape, np.nan)
    for rows in np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1]):
        risk, died = np.exp(linear[rows] - linear[rows].max()), model.status[rows] == 1
        if died.any():
            spans = entry[rows], model.endog[rows]
            scores[rows], means[rows[died]] = _stratum(x[rows], risk, *spans, died, model.ties == "efron")
    return scores, means + model.exog.mean(axis=0)


def null_scores(model: Any, params: FloatArray, strata: IntArray, j: int) -> FloatArray | None:
    """From the fit without term j: each row's efficient score for it, and its variance. None if that fails.

    They sum to the log-rank test's numerator. Those at the estimate lose power where an arm has few events.
    """
    others, params = np.arange(len(params)) != j, np.where(np.arange(len(params)) == j, 0, params)
    for _ in range(_MOST_STEPS):
        scores, means = cox_scores(model, params, strata)
        inverse = np.linalg.inv(information := -model.hessian(params))
        step = np.linalg.solve(information[np.ix_(others, others)], scores.sum(axis=0)[others])
        if step @ scores.sum(axis=0)[others] < _CONVERGED:
            chances = chances_of_event(model.exog[:, others], model.status, strata)
            variances = chances * squared_distances(model, strata, means, inverse)[:, j]
            return np.array([_at_least(inverse[j, j], scores @ inverse[j], variances), variances])
        params[others] += step / max(np.ptp(model.exog[:, others] @ step) / _LARGEST_STEP, 1)
    return None


def _at_least(variance: float, scores: FloatArray, variances: FloatArray) -> FloatArray:
    """Scores with the same sum and about the model's `variance`, if theirs is less, as it tends to be."""
    effect = scores.sum() * variances / variances.sum()
    return np.asarray(effect + (scores - effect) * max(np.sqrt(variance / (scores @ scores)), 1))


def squared_distances(model: Any, strata: IntArray, means: FloatArray, inverse: FloatArray) -> FloatArray:
    """Rows × coefficients: a row's squared weight in each estimate, averaged over its stratum's events."""
    by_stratum = pd.DataFrame(means @ inverse).groupby(strata)
    centres, drift = by_stratum.transform("mean"), by_stratum.transform("var", ddof=0)
    return np.asarray(((model.exog @ inverse - centres) ** 2 + drift).fillna(0))


def chances_of_event(exog: FloatArray, status: FloatArray, strata: IntArray) -> FloatArray:
    """Each row's chance of an event, given its terms and stratum, which is its residual's variance.

    Its cumulative hazard would not do: that is small just when the event came early.
    """
    died = (status == 1).astype(float)
    terms = np.linalg.qr(np.column_stack([np.ones(len(died)), exog]))[0].T
    chances = Regression.of(died[None], terms, "binomial").means[0] + 1e-12
    return np.asarray(chances * (np.bincount(strata, died) / np.bincount(strata, chances))[strata])


def _stratum(
    x: FloatArray, risk: FloatArray, entry: FloatArray, end: FloatArray, died: BoolArray, efron: bool
) -> tuple[FloatArray, FloatArray]:
    """The same within one stratum. As in statsmodels, a row is at risk at its entry and at its end."""
    times, time_of_death, ties = np.unique(end[died], return_inverse=True, return_counts=True)
    first, stop = np.searchsorted(times, entry), np.searchsorted(times, end, side="right")
    moments = risk[:, None] * np.column_stack([np.ones(len(x)), x])
    changes, dying = np.zeros((2, len(times) + 1, moments.shape[1]))
    np.add.at(changes, stop, moments)
    np.subtract.at(changes, first, moments)
    np.add.at(dying, time_of_death, moments[died])
    at_risk = np.cumsum(changes[::-1], axis=0)[::-1][1:]

    # A step for each death. Efron takes a growing share of the tied deaths out of the risk set.
    time = np.repeat(np.arange(len(times)), ties)
    starts = np.cumsum(ties) - ties
    gone = (np.arange(len(time)) - starts[time]) / ties[time] if efron else np.zeros(len(time))
    remaining = at_risk[time] - gone[:, None] * dying[time]
    means = remaining / remaining[:, :1]  # 1, and the mean covariates at risk
    hazards = means / remaining[:, :1]

    cumulative = np.cumsum(np.add.reduceat(hazards, starts), axis=0)
    cumulative = np.vstack([np.zeros(moments.shape[1]), cumulative])
    exposure = cumulative[stop] - cumulative[first]
    exposure[died] -= np.add.reduceat(gone[:, None] * hazards, starts)[time_of_death]
    scores = -risk[:, None] * (x * exposure[:, :1] - exposure[:, 1:])
    at_death = (np.add.reduceat(means[:, 1:], starts) / ties[:, None])[time_of_death]
    scores[died] += x[died] - at_death
    return scores, at_death
