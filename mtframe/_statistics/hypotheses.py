"""Applying a statistic to a dataset, and setting aside the hypotheses that cannot be tested."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._errors import NotApplicableError, PluginError, blame, listing
from mtframe._plugins import spec
from mtframe._plugins.registry import create, is_function
from mtframe._statistics.design import TableDesign
from mtframe._statistics.function import FUNCTION_ROLES, FunctionDesign
from mtframe._statistics.kernel import Observed, StatisticLike
from mtframe._statistics.kernel_design import kernel_design
from mtframe._study.dataset import Dataset, Excerpt
from mtframe._study.study import ROLES, Study
from mtframe._types import BoolArray, IntArray

DEFAULT_STATISTIC = "classical"


@attrs.frozen(eq=False)
class Hypotheses:
    """`design` covers only the `tested` ones among the `labels`, so the others cannot affect them."""

    labels: Sequence[Hashable]
    tested: IntArray
    design: TableDesign
    description: str
    notes: list[str]


def formulate(dataset: Dataset, statistic: StatisticLike | None) -> Hypotheses:
    given = DEFAULT_STATISTIC if statistic is None else statistic
    plugin, name = create("statistic", given), spec.describe(given)
    labels: Sequence[Hashable] = dataset.selection.labels
    tested: IntArray = np.arange(len(labels))
    notes: list[str] = []
    # Leaving an outcome out can leave rows empty, so the study is cut anew until every outcome has a test.
    while True:
        excerpt = dataset.excerpt(tested)
        design = _design(plugin, name, excerpt.study)
        observed, defined = design.estimates.observed, design.estimates.tested
        if observed.labels is not None:
            labels, tested = observed.labels, defined
            notes += _not_tested(labels, {_NO_TEST: ~np.isin(np.arange(len(labels)), defined)})
            break
        reasons = _reasons_not_to_test(excerpt.study, defined)
        notes += _not_tested(excerpt.study.outcomes, reasons)
        keep = ~np.logical_or.reduce(list(reasons.values()))
        tested = tested[keep]
        if keep.all() or not keep.any():
            break
    notes += excerpt.notes + (_gaps(excerpt.study) if len(tested) else [])
    return Hypotheses(labels, tested, design, _describe(observed, excerpt), notes)


def roles_of(plugin: Any, name: str) -> set[str]:
    roles = FUNCTION_ROLES if is_function(plugin) else getattr(plugin, "roles", None)
    if roles is None or isinstance(roles, str) or not set(roles) <= set(ROLES):
        raise PluginError(
            f"Statistic {name} needs the attribute roles: a tuple of those that it takes into account, "
            f"among {listing(ROLES)}."
        )
    return set(roles)


def _design(plugin: Any, name: str, study: Study) -> TableDesign:
    roles = roles_of(plugin, name)
    if ignored := sorted(study.roles - roles - ({"pairs"} if "strata" in roles else set())):
        takes = listing([role for role in ROLES if role in roles]) or "one plain sample"
        raise NotApplicableError(
            f"Statistic {name} cannot take {listing(ignored)} into account; it takes {takes}."
        )
    if is_function(plugin):
        return FunctionDesign.of(study, plugin, name)
    with blame(f"Statistic {name}"):
        kernel = plugin.prepare(study)
        getattr(kernel, "observed", None)  # it may be computed on first use
    return kernel_design(study, kernel, f"Statistic {name}")


_NO_TEST = "too few values, or no variation for the test to use"


def _reasons_not_to_test(study: Study, defined: IntArray) -> dict[str, BoolArray]:
    constant, undefined = study.differences.constant, np.ones(len(study.outcomes), bool)
    undefined[defined] = False
    empty = constant.copy()
    empty[constant] = np.isnan(study.differences.values[:, constant]).all(axis=0)
    return {
        "empty": empty,
        "constant differences" if study.paired else "constant": constant & ~empty,
        _NO_TEST: undefined & ~constant,
    }


def _not_tested(labels: Sequence[Hashable], reasons: dict[str, BoolArray]) -> list[str]:
    return [
        f"Not tested ({reason}): {listing([labels[j] for j in np.flatnonzero(where).tolist()])}."
        for reason, where in reasons.items()
        if where.any()
    ]


def _gaps(study: Study) -> list[str]:
    gappy = [study.outcomes[j] for j in np.flatnonzero(np.isnan(study.values).any(axis=0)).tolist()]
    return [f"Have missing values, and were each tested on the rows they have: {listing(gappy)}."] * bool(
        gappy
    )


def _describe(observed: Observed, excerpt: Excerpt) -> str:
    study, text = excerpt.study, observed.name
    if study.subject:
        text += f" of {excerpt.description}" + f" against {study.popmean:g}" * bool(study.popmean)
    else:
        text += f" against {study.popmean:g}" + f", {excerpt.description}" * bool(excerpt.description)
    sides = "two-sided" if study.alternative == "two-sided" else f"one-sided ({study.alternative})"
    return f"{text}; {len(study.values):,} rows" + f"; {sides}" * (observed.numerator_df == 1)
