"""Applying a statistic to a dataset, and setting aside the hypotheses that cannot be tested."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, IntArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.endpoints import endpoints_design, on_packages
from mtframe._statistics.fewer_groups import absent_groups, on_absent_groups
from mtframe._statistics.kernel_design import KernelDesign
from mtframe._statistics.stack import Stack, rows_used
from mtframe._study.dataset import Dataset, Excerpt
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.gaps import notes_on_gaps
from mtframe._study.parts import Part
from mtframe._study.strata import notes_on_strata
from mtframe._study.study import Study

_NO_TEST = "too few values, or no variation for the test to use"

NOT_TESTED = Wording("not-tested", "Not tested ({reason}): {hypotheses}.")


@attrs.frozen(eq=False)
class Hypotheses:
    """The hypotheses of one analysis.

    `tested` are the positions of those that have a test, and `n` counts the rows behind each. `components`
    are the parts of each label, for the result's columns. If there are several `parts`, each has the same
    `labels_in_a_part`, and their hypotheses alternate.

    Their raw p-values may be `counted` in draws that only order the statistics. They are `regional` if each
    is a point that is judged with its neighbours. `columns` and `draw` are what a combiner shows of them.
    Where each is about one outcome, `excerpts` hold the parts' data with the places of their outcomes.
    """

    labels: Sequence[Hashable]
    tested: IntArray
    description: str
    notes: Sequence[Note]
    n: IntArray | None = None
    components: Mapping[str, Sequence[Hashable]] = attrs.Factory(dict)
    cautions: Sequence[Note] = ()
    parts: Sequence[Part] = ()
    labels_in_a_part: Sequence[Hashable] = ()
    counted: bool = False
    regional: bool = False
    columns: Mapping[str, Any] = attrs.Factory(dict)
    draw: Callable[[Any, Any], None] | None = None
    excerpts: Sequence[tuple[Excerpt, IntArray]] = ()


@attrs.frozen(eq=False)
class TableHypotheses(Hypotheses):
    """Hypotheses about these `rows` of a table. The `design` has only the tested ones."""

    n: IntArray = attrs.field(kw_only=True)
    design: KernelDesign = attrs.field(kw_only=True)
    rows: BoolArray = attrs.field(kw_only=True)
    dataset: Dataset = attrs.field(kw_only=True)
    statistic: ChosenStatistic = attrs.field(kw_only=True)


def formulate(dataset: Dataset, statistic: ChosenStatistic) -> TableHypotheses:
    """The hypotheses about one term in one subgroup."""
    labels: Sequence[Hashable] = dataset.selection.labels
    tested: IntArray = np.arange(len(labels))
    notes: list[Note] = []
    n = np.zeros(len(labels), np.int64)
    excerpt = dataset.excerpt(tested)
    excerpts = [(excerpt, tested)]
    lack_a_group = absent_groups(excerpt.study).any(axis=1)
    # Leaving an outcome out can leave rows empty, so the study is cut anew until every outcome has a test.
    while True:
        design = _design(dataset, excerpt, statistic)
        observed, defined = design.estimates.observed, design.estimates.tested
        assert isinstance(design.kernel, CheckedKernel | Stack)
        if (
            observed.labels is None
            and observed.has_law
            and len(tested) == len(labels)
            and np.delete(lack_a_group, defined).any()
        ):
            # As endpoints, outcomes that lack the same groups are tested together.
            plain = tuple(Stated(Endpoint(label), dataset.alternative) for label in labels)
            excerpt = attrs.evolve(excerpt, endpoints=plain)
            continue
        if observed.labels is not None:
            labels, tested, n = observed.labels, defined, rows_used(design.kernel).astype(np.int64)
            notes += _not_tested(labels, {_NO_TEST: ~np.isin(np.arange(len(labels)), defined)})
            break
        n[tested] = rows_used(design.kernel)
        reasons = _reasons_not_to_test(excerpt.study, defined)
        notes += _not_tested(excerpt.study.outcomes, reasons)
        keep = ~np.logical_or.reduce(list(reasons.values()))
        tested = tested[keep]
        if keep.all() or not keep.any():
            break
        excerpt = dataset.excerpt(tested)
    notes += excerpt.notes
    if len(tested):
        notes += notes_on_gaps(excerpt.study)
        notes += on_absent_groups(excerpt.study, tested) if excerpt.endpoints else []
        notes += on_packages(excerpt)
        if observed.estimate is not None and observed.numerator_df == 1:
            notes += notes_on_strata(excerpt.study)
        if not (statistic.is_default or excerpt.endpoints):
            design.check_consistency()
    description = describe(design, excerpt.description)
    return TableHypotheses(
        labels,
        tested,
        description,
        notes,
        observed.components,
        n=n,
        design=design,
        rows=excerpt.rows,
        dataset=dataset,
        statistic=statistic,
        excerpts=excerpts if observed.labels is None or excerpt.endpoints else (),
    )


def _design(dataset: Dataset, excerpt: Excerpt, statistic: ChosenStatistic) -> KernelDesign:
    if excerpt.endpoints:
        return endpoints_design(dataset, excerpt, statistic)
    return statistic.design(excerpt.study)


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


def _not_tested(labels: Sequence[Hashable], reasons: dict[str, BoolArray]) -> list[Note]:
    return [
        NOT_TESTED((labels[j] for j in np.flatnonzero(where).tolist()), reason=reason)
        for reason, where in reasons.items()
        if where.any()
    ]


def describe(design: KernelDesign, compared: str) -> str:
    """A result's first line. `compared` is a phrase for what the study compares, and adjusts for."""
    observed, study = design.kernel.observed, design.study
    text, null = observed.name, observed.null_value
    against = " against their null values" if np.ndim(null) else f" against {null or study.popmean:g}"
    if study.subject or ":" in compared:
        text += f" of {compared}{against}" if study.popmean else f" of {compared}"
    else:
        text += f"{against}, {compared}" if compared else against
    text += f"; {len(study.values):,} rows"
    sides = "two-sided" if study.alternative == "two-sided" else f"one-sided ({study.alternative})"
    if design.sides is not None:
        sides = "one-sided or two-sided, as stated" if design.sides.folds else "one-sided, as stated"
    return f"{text}; {sides}" if observed.numerator_df == 1 else text
