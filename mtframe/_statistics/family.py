"""The whole family of a dataset: its hypotheses over terms and subgroups."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, NotApplicableError, PluginError
from mtframe._basics.notes import Note, Wording
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.exact import design_of
from mtframe._statistics.hypotheses import TableHypotheses, describe, formulate
from mtframe._statistics.stack import Layer, Stack
from mtframe._study.dataset import Dataset
from mtframe._study.lone_groups import LoneGroupError
from mtframe._study.parts import Part, across_parts, parts_of

_PART_NOT_TESTED = Wording("not-tested", "Not tested: {reason}")


def family_of(dataset: Dataset, statistic: ChosenStatistic) -> TableHypotheses:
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
