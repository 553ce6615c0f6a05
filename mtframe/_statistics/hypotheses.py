"""Applying the statistic to a dataset: over time, then to each term and subgroup, then to one `Study`."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, NotApplicableError, PluginError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.design import KernelDesign
from mtframe._statistics.endpoints import endpoints_design, on_packages
from mtframe._statistics.exact import design_of
from mtframe._statistics.fewer_groups import absent_groups, on_absent_groups
from mtframe._statistics.stack import Layer, Stack, rows_used
from mtframe._study.dataset import Dataset, Excerpt
from mtframe._study.endpoints import Endpoint, Stated
from mtframe._study.gaps import notes_on_gaps, notes_on_strata
from mtframe._study.lone_groups import LoneGroupError
from mtframe._study.parts import Part, across_parts, parts_of
from mtframe._study.roles import Column
from mtframe._study.study import Study
from mtframe._study.time import choose_blocks, on_crowded_periods

_NO_TEST = "too few values, or no variation for the test to use"

NOT_TESTED = Wording("not-tested", "Not tested ({reason}): {hypotheses}.")
_PART_NOT_TESTED = Wording("not-tested", "Not tested: {reason}")
# Fewer periods give no usable variance between periods, and are refused. A judgement.
_FEWEST_PERIODS_OF_A_PANEL = 5
_NEAR_THE_ESTIMATE = 1e-3  # in standard errors
# A panel's few periods tell little of their dependence, and its clusters cover most of that. A judgement.
_MOST_WIDENING_OF_A_PANEL = 2**0.5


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


def hypotheses_of(dataset: Dataset, statistic: ChosenStatistic) -> TableHypotheses:
    """All the dataset's hypotheses. If it has a time, that is first cut into blocks."""
    roles = dataset.roles

    def clustered(column: Column) -> TableHypotheses:
        return hypotheses_by_part(attrs.evolve(dataset, roles=attrs.evolve(roles, cluster=column)), statistic)

    if roles.time is None:
        return hypotheses_by_part(dataset, statistic)
    if roles.panel is not None and roles.time.nunique() < _FEWEST_PERIODS_OF_A_PANEL:
        raise InputError(
            f"{roles.time.nunique()} periods are too few to cluster by. Give the cluster alone, and adjust "
            "for the period as a covariate or stratum."
        )
    first = clustered(roles.time)  # with each period as a unit, it shows how long the dependence lasts
    if not len(first.tested):
        return first
    blocks = choose_blocks(first.design.residuals())
    family = clustered(roles.time * blocks.count // (roles.time.max() + 1))
    if roles.panel is None:
        widened = attrs.evolve(family.design, widening=blocks.widening, by_period=first.design.kernel)
        return attrs.evolve(family, design=widened, cautions=blocks.cautions + on_crowded_periods(roles))
    cells = pd.factorize(roles.panel)[0] * (roles.time.max() + 1) + roles.time
    widening = min(blocks.widening, _MOST_WIDENING_OF_A_PANEL)
    return _two_way(clustered(roles.panel), family, clustered(cells), widening)


def hypotheses_by_part(dataset: Dataset, statistic: ChosenStatistic) -> TableHypotheses:
    parts = parts_of(dataset)
    if not (parts[0].term or parts[0].subgroup):
        return _with_own_terms(formulate(dataset, statistic), dataset)
    formulated, notes = _formulate_each(parts, statistic)
    first = next(iter(formulated.values()))
    if any(list(each.labels) != list(first.labels) for each in formulated.values()):
        raise PluginError("The statistic must test the same hypotheses in every term and subgroup.")
    labels = [part.label(label) for label in first.labels for part in parts]
    n = np.zeros((len(first.labels), len(parts)), np.int64)
    for i, each in formulated.items():
        n[:, i] = each.n
    components = {"outcome": first.labels, **first.components}
    components = {name: [value for value in values for _ in parts] for name, values in components.items()}
    for name in ("term", "subgroup"):
        if getattr(parts[0], name):
            components[name] = [getattr(part, name) for part in parts] * len(first.labels)
    family = attrs.evolve(first, labels=labels, n=n.ravel(), components=components, notes=notes)
    excerpts = [(own, at * len(parts) + i) for i, each in formulated.items() for own, at in each.excerpts]
    family = attrs.evolve(
        family, parts=parts, labels_in_a_part=first.labels, dataset=dataset, excerpts=excerpts
    )
    usable = {i: each for i, each in formulated.items() if len(each.tested)}
    if not usable:
        return family

    rows = np.logical_or.reduce([each.rows for each in usable.values()])
    whole, compared = dataset.whole(rows, [each.design.study for each in usable.values()])
    layers = []
    for i, each in usable.items():
        kernel = each.design.kernel
        assert isinstance(kernel, CheckedKernel | Stack)
        if not kernel.observed.has_law:
            raise NotApplicableError(
                "A function tests one term on all rows. For several, write it with scores."
            )
        own = each.tested if kernel.observed.labels is None else np.arange(len(each.labels))
        places = own * len(parts) + i
        layers.append(Layer.of(kernel, parts[i], places, np.flatnonzero(each.rows[rows]), whole))
    design = design_of(Stack(layers, labels, whole))
    description = describe(design, compared)
    return attrs.evolve(family, tested=design.tested, design=design, description=description, rows=rows)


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


def _with_own_terms(family: TableHypotheses, dataset: Dataset) -> TableHypotheses:
    """With a part for each term, if the statistic itself tests the same terms of every outcome."""
    outcomes, terms = (list(family.components.get(name, ())) for name in ("outcome", "term"))
    distinct = [list(dict.fromkeys(each)) for each in (outcomes, terms)]
    is_grid = terms and len(terms) == len(distinct[0]) * len(distinct[1])
    if not is_grid or list(zip(outcomes, terms, strict=True)) != list(itertools.product(*distinct)):
        return family
    parts = [Part(str(term), "", dataset) for term in distinct[1]]
    return attrs.evolve(family, parts=parts, labels_in_a_part=distinct[0])


def _formulate_each(
    parts: Sequence[Part], statistic: ChosenStatistic
) -> tuple[dict[int, TableHypotheses], list[Note]]:
    """Each part's hypotheses by position, and the notes. An untestable subgroup or arm costs only itself."""
    formulated, errors, notes = {}, [], {}
    for i, part in enumerate(parts):
        try:
            formulated[i] = formulate(part.dataset, statistic)
            notes[part] = formulated[i].notes
        except InputError as error:
            is_local = part.subgroup or isinstance(error, LoneGroupError)
            if isinstance(error, PluginError | NotApplicableError) or not is_local:
                raise
            errors.append(error)
            notes[part] = [_PART_NOT_TESTED(reason=str(error))]
    if not formulated:
        raise InputError(f"In subgroup {parts[0].subgroup}: {errors[0]}") if parts[0].subgroup else errors[0]
    return formulated, across_parts(notes)


def _two_way(
    by_cluster: TableHypotheses, by_block: TableHypotheses, by_cell: TableHypotheses, widening: float
) -> TableHypotheses:
    """The family with errors clustered both ways (Cameron, Gelbach and Miller, 2011).

    The two variances add up, less that of the cells which both count. The way with the larger has the units.
    """
    if not by_block.design.kernel.observed.has_law:
        raise NotApplicableError(
            "A function takes time or cluster, not both. For both, write it with scores."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        clusters, blocks, cells = map(_relative_variances, (by_cluster, by_block, by_cell))
        total = np.fmax(clusters + widening**2 * blocks - cells, np.fmax(clusters, widening**2 * blocks))
        mostly_clusters = 2 * np.sum(clusters > blocks) >= len(by_block.tested)
        family, own = (by_cluster, clusters) if mostly_clusters else (by_block, blocks)
        factors = np.nan_to_num(np.sqrt(total / own), nan=1, posinf=1)[family.tested]
    design = attrs.evolve(family.design, error_factors=family.design.estimates.scatter(factors))
    return attrs.evolve(family, design=design)


def _relative_variances(family: TableHypotheses) -> FloatArray:
    """Each estimate's variance, in a unit that the clustering does not change; NaN if there is none.

    Its interval tells that or, failing that, its statistic, which a large effect can saturate.
    """
    estimates, variances = family.design.estimates, np.full(len(family.labels), np.nan)
    low, high = estimates.observed.interval(
        estimates.scatter(np.full(len(family.tested), _NEAR_THE_ESTIMATE))
    )
    widths = estimates.select(high - low)
    variances[family.tested] = np.where(np.isfinite(widths) & (widths > 0), widths**2, estimates.roots**-2.0)
    return variances
