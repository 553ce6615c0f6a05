"""Choosing the test that fits the study, and setting aside the outcomes that cannot be tested."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._designs.cells import locate
from mtframe._designs.custom import CustomDesign, UserStatistic
from mtframe._designs.linear import LinearTest
from mtframe._designs.means import MeanTest
from mtframe._designs.model import Model
from mtframe._designs.outcomes import Outcomes
from mtframe._designs.resampling import TableDesign
from mtframe._designs.roles import Roles
from mtframe._designs.selection import Selection
from mtframe._designs.studentised import StudentisedDesign
from mtframe._errors import InputError, listing
from mtframe._null.law import Law
from mtframe._protocols import Units
from mtframe._types import Alternative, BoolArray, FloatArray, IntArray

_LEAST_SLACK, _MOST_SLACK = 1e-10, 1e-6


@attrs.frozen
class Question:
    popmean: float
    alternative: Alternative
    statistic: Callable[..., Any] | None


@attrs.frozen(eq=False)
class Built:
    """`design` covers the `tested` outcomes alone, so the others cannot affect them."""

    design: TableDesign
    tested: IntArray
    description: str
    notes: list[str]


@attrs.frozen(eq=False)
class _Attempt:
    design: TableDesign
    name: str
    outcomes: Outcomes
    defined: BoolArray


def refuse_missing(frame: pd.DataFrame, selection: Selection, roles: Roles) -> None:
    gaps = [(column.name, column.isna().to_numpy()) for column in roles.columns]
    for name, missing in [*gaps, *zip(selection.labels, np.isnan(selection.values), strict=True)]:
        if missing.any():
            where = locate(frame.index, int(missing.argmax()))
            raise InputError(f"Column {name!r} has a missing value in {where}, and nan_policy is 'raise'.")


def build_design(selection: Selection, roles: Roles, question: Question) -> Built:
    labels, values, notes = selection.labels, selection.values, []
    described = np.ones(values.shape[1], bool)
    for column in roles.columns:
        if (missing := column.isna().to_numpy()).any():
            notes.append(f"Left out {missing.sum():,} row(s) with no value for {column.name}.")
            described &= ~missing
    tested = np.arange(len(values))
    while True:
        rows = described & ~np.isnan(values).all(axis=0)
        rows = rows if rows.any() else described
        model = Model.of(roles.take(rows), int(rows.sum()))
        attempt = _attempt(values if rows.all() else values[:, rows], model, question)
        keep = attempt.defined & ~attempt.outcomes.constant
        notes += _untested([labels[j] for j in tested], attempt.outcomes, keep, model.is_paired)
        tested = tested[keep]
        if keep.all() or not keep.any():
            break
        values = values[keep]
    if (empty := described & ~rows).any():
        notes.append(f"Left out {empty.sum():,} row(s) with no value for any outcome.")
    if len(tested) and not attempt.outcomes.complete:
        gappy = [labels[j] for j in tested[~attempt.outcomes.present.all(axis=1)]]
        notes.append(f"Have missing values, and were each tested on the rows they have: {listing(gappy)}.")
    if model.is_paired and (broken := int(model.strata.max()) + 1 - len(attempt.design.units)):
        notes.append(f"Left out {broken:,} incomplete pair(s).")
    against = f" against {question.popmean:g}" if question.popmean or not model.tested else ""
    sides = "two-sided" if question.alternative == "two-sided" else f"one-sided ({question.alternative})"
    description = f"{attempt.name} of {model.describe()}{against}"
    description += f"; {rows.sum():,} rows" + (f"; {sides}" if len(model.tested) < 2 else "")
    return Built(attempt.design, tested, description, notes + model.notes())


def _attempt(values: FloatArray, model: Model, question: Question) -> _Attempt:
    if question.popmean and model.tested and not model.is_paired:
        raise InputError("popmean belongs to a one-sample or paired test; this design tests no single mean.")
    magnitude, paired = None, model.is_paired
    if paired:
        magnitude, values = np.fmax.reduce(np.abs(values), axis=1), model.differences(values)
        values = values[:, _complete_pairs(values)]
        model = Model.of(Roles(None, None, (), None, None, frozenset()), values.shape[1])
    outcomes = Outcomes.of(values, None if model.tested else question.popmean, magnitude)
    units = attrs.evolve(model.units(), paired=paired)
    if question.statistic is not None:
        return _custom(values - question.popmean, outcomes, model, units, question)

    test: MeanTest | LinearTest
    if model.is_plain and len(model.levels) <= 2:
        test = MeanTest(outcomes, [model.groups == code for code in range(max(len(model.levels), 1))])
        name = "Welch t test" if model.levels else "Paired t test" if paired else "One-sample t test"
    else:
        test = LinearTest.of(outcomes, model)
        errors = "Least-squares" if model.clusters is None else "Cluster-robust"
        name = f"{errors} {'t' if test.n_tested == 1 else 'F'} test"
    if len(model.tested) > 1 and question.alternative != "two-sided":
        raise InputError(f"An F test of {len(model.levels)} groups has no direction; it cannot be one-sided.")
    observed = test.observe()
    slack = np.clip(2 * np.fmax.reduce(test.outcomes.rounding, initial=0), _LEAST_SLACK, _MOST_SLACK)
    law = Law(question.alternative, max(len(model.tested), 1), float(slack))
    design = StudentisedDesign(units, model.clusters, test, observed, law, question.popmean)
    return _Attempt(design, name, outcomes, ~np.isnan(observed.statistic))


def _custom(
    values: FloatArray, outcomes: Outcomes, model: Model, units: Units, question: Question
) -> _Attempt:
    if model.nuisance or question.statistic is None:
        raise InputError("A statistic of your own cannot be adjusted for covariates; use strata instead.")
    statistic, rows = UserStatistic.of(question.statistic, values, model), np.arange(values.shape[1])
    observed = statistic(rows, rows, statistic.values)
    design = CustomDesign(units, model.clusters, statistic, observed, Law(question.alternative, slack=1e-9))
    name = f"Resampling test, by {getattr(question.statistic, '__name__', 'your statistic')},"
    return _Attempt(design, name, outcomes, np.isfinite(observed))


def _complete_pairs(differences: FloatArray) -> BoolArray:
    complete: BoolArray = np.logical_not(np.isnan(differences).all(axis=0))
    if complete.sum() < 2:
        raise InputError(f"At least 2 complete pairs are needed, but there are {complete.sum()}.")
    return complete


def _untested(labels: list[Hashable], outcomes: Outcomes, keep: BoolArray, paired: bool) -> list[str]:
    empty = outcomes.counts == 0
    reasons = {
        "empty": empty,
        "constant differences" if paired else "constant": outcomes.constant & ~empty,
        "too few values, or no variation for the test to use": ~keep & ~outcomes.constant,
    }
    return [
        f"Not tested ({reason}): {listing([labels[j] for j in np.flatnonzero(where)])}."
        for reason, where in reasons.items()
        if where.any()
    ]
