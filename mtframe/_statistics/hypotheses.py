"""Applying a statistic to a dataset, and setting aside the hypotheses that cannot be tested."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._errors import NotApplicableError, PluginError, blame, listing, unknown
from mtframe._plugins import spec
from mtframe._plugins.registry import create, is_function
from mtframe._statistics.design import TableDesign
from mtframe._statistics.function import FUNCTION_ROLES, FunctionDesign
from mtframe._statistics.kernel import Observed, StatisticLike
from mtframe._statistics.kernel_design import KernelDesign, kernel_design
from mtframe._study.dataset import Dataset
from mtframe._study.gaps import notes_on_gaps
from mtframe._study.study import ROLES, Study
from mtframe._types import BoolArray, IntArray

DEFAULT_STATISTIC = "robust"


@attrs.frozen(eq=False)
class Hypotheses:
    """`design` covers only the `tested` ones among the `labels`, so the others cannot affect them.

    `rows` are those of the table that it uses, and `components` the parts of each label, for the result's
    columns.
    """

    labels: Sequence[Hashable]
    tested: IntArray
    n: IntArray
    design: TableDesign
    description: str
    notes: list[str]
    rows: BoolArray
    components: Mapping[str, Sequence[Hashable]]
    cautions: Sequence[str] = ()


def formulate(dataset: Dataset, statistic: StatisticLike | None) -> Hypotheses:
    given = DEFAULT_STATISTIC if statistic is None else statistic
    plugin, name = create("statistic", given), spec.describe(given)
    labels: Sequence[Hashable] = dataset.selection.labels
    tested: IntArray = np.arange(len(labels))
    notes: list[str] = []
    n: IntArray = np.zeros(len(labels), np.int64)
    # Leaving an outcome out can leave rows empty, so the study is cut anew until every outcome has a test.
    while True:
        excerpt = dataset.excerpt(tested)
        design = _design(plugin, name, excerpt.study)
        observed, defined = design.estimates.observed, design.estimates.tested
        if observed.labels is not None:
            labels, tested = observed.labels, defined
            n = (
                np.full(len(labels), len(excerpt.study.differences.values))
                if observed.n is None
                else observed.n
            )
            notes += _not_tested(labels, {_NO_TEST: ~np.isin(np.arange(len(labels)), defined)})
            break
        n[tested] = (
            np.sum(~np.isnan(excerpt.study.differences.values), axis=0) if observed.n is None else observed.n
        )
        reasons = _reasons_not_to_test(excerpt.study, defined)
        notes += _not_tested(excerpt.study.outcomes, reasons)
        keep = ~np.logical_or.reduce(list(reasons.values()))
        tested = tested[keep]
        if keep.all() or not keep.any():
            break
    if statistic is not None and isinstance(design, KernelDesign) and len(tested):
        design.check_consistency()
    notes += excerpt.notes + (notes_on_gaps(excerpt.study) if len(tested) else [])
    description = describe(observed, excerpt.study, excerpt.description)
    return Hypotheses(
        labels, tested, np.asarray(n, np.int64), design, description, notes, excerpt.rows, observed.components
    )


def is_ordinal(statistic: StatisticLike | None) -> bool:
    """Whether it uses only the order of the outcomes' values."""
    return statistic is not None and bool(getattr(create("statistic", statistic), "ordinal", False))


def roles_of(plugin: Any, name: str) -> set[str]:
    roles = FUNCTION_ROLES if is_function(plugin) else getattr(plugin, "roles", None)
    if roles is None or isinstance(roles, str):
        raise PluginError(
            f"Statistic {name} needs the attribute roles: a tuple of those that it takes into account, "
            f"among {listing(ROLES)}."
        )
    for role in set(roles) - set(ROLES):
        raise PluginError(f"Statistic {name}: {unknown('role', role, ROLES)}")
    return set(roles)


def takes_pairs(roles: set[str]) -> bool:
    return "pairs" in roles or roles >= {"group", "strata"}


def _design(plugin: Any, name: str, study: Study) -> TableDesign:
    roles = roles_of(plugin, name)
    if ignored := sorted(
        study.roles - roles - (study.roles if takes_pairs(roles) and study.paired else set())
    ):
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
    # Pairs that all gain the same amount show an effect. A constant column is more likely no outcome at all.
    constant = study.differences.at_popmean if study.paired else study.constant
    undefined = np.ones(len(study.outcomes), bool)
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


def describe(observed: Observed, study: Study, compared: str) -> str:
    """`compared` is a phrase for what the study compares, and what it adjusts for."""
    text, against = observed.name, f" against {study.popmean or observed.null_value:g}"
    if study.subject or ":" in compared:
        text += f" of {compared}" + against * bool(study.popmean)
    else:
        text += against + f", {compared}" * bool(compared)
    sides = "two-sided" if study.alternative == "two-sided" else f"one-sided ({study.alternative})"
    return f"{text}; {len(study.values):,} rows" + f"; {sides}" * (observed.numerator_df == 1)
