"""The whole family of a dataset: its blocks of time, and its hypotheses over terms and subgroups."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._errors import InputError, NotApplicableError, PluginError
from mtframe._statistics.hypotheses import Hypotheses, describe, formulate
from mtframe._statistics.kernel import StatisticLike
from mtframe._statistics.kernel_design import KernelDesign, kernel_design
from mtframe._statistics.stack import Layer, Stack
from mtframe._study.dataset import Dataset
from mtframe._study.parts import Part, parts_of
from mtframe._study.time import choose_blocks, on_autocorrelation


def family_of(dataset: Dataset, statistic: StatisticLike | None) -> Hypotheses:
    if dataset.roles.time is None:
        family = _stacked(dataset, statistic)
        by_row = len(family.tested) and family.design.study.unit_of_row is None
        residuals = family.design.residuals() if by_row else None
        return family if residuals is None else attrs.evolve(family, cautions=on_autocorrelation(residuals))
    # A first fit, with each period as a unit, shows how long the dependence lasts.
    first = _stacked(attrs.evolve(dataset, roles=dataset.roles.in_blocks(None)), statistic)
    if not len(first.tested):
        return first
    residuals = first.design.residuals()
    blocks = choose_blocks(first.design.centred_outcomes() if residuals is None else residuals)
    family = _stacked(attrs.evolve(dataset, roles=dataset.roles.in_blocks(blocks.count)), statistic)
    if isinstance(family.design, KernelDesign):
        family = attrs.evolve(family, design=attrs.evolve(family.design, spread=blocks.spread))
    return attrs.evolve(family, cautions=blocks.cautions)


def _stacked(dataset: Dataset, statistic: StatisticLike | None) -> Hypotheses:
    parts = parts_of(dataset)
    if not (parts[0].term or parts[0].subgroup):
        return formulate(dataset, statistic)
    formulated, notes = _formulate_each(parts, statistic)
    first = next(iter(formulated.values()))
    if any(list(each.labels) != list(first.labels) for each in formulated.values()):
        raise PluginError("The statistic must test the same hypotheses in every term and subgroup.")
    labels = [_label(label, part) for label in first.labels for part in parts]
    n = np.zeros((len(first.labels), len(parts)), np.int64)
    for i, each in formulated.items():
        n[:, i] = each.n
    components = {"outcome": first.labels, **first.components}
    components = {name: [value for value in values for _ in parts] for name, values in components.items()}
    for name in ("term", "subgroup"):
        if getattr(parts[0], name):
            components[name] = [getattr(part, name) for part in parts] * len(first.labels)
    if not (usable := {i: each for i, each in formulated.items() if len(each.tested)}):
        return attrs.evolve(first, labels=labels, n=n.ravel(), components=components, notes=notes)

    rows = np.logical_or.reduce([each.rows for each in usable.values()])
    whole = dataset.whole(rows, all_paired=all(each.design.study.paired for each in usable.values()))
    layers, plugin = [], ""
    for i, each in usable.items():
        if not isinstance(design := each.design, KernelDesign):
            raise NotApplicableError(
                "A function tests one term on all rows. For several, write it with scores."
            )
        plugin = design.name
        own = each.tested if design.kernel.observed.labels is None else np.arange(len(each.labels))
        layers.append(
            Layer.of(
                design.kernel, design.study, own * len(parts) + i, np.flatnonzero(each.rows[rows]), whole
            )
        )
    stacked = kernel_design(whole, Stack(layers, labels, len(whole.units)), plugin)
    description = describe(stacked.kernel.observed, whole, dataset.describe_family(whole, first.design.study))
    return Hypotheses(labels, stacked.tested, n.ravel(), stacked, description, notes, rows, components)


def _formulate_each(
    parts: Sequence[Part], statistic: StatisticLike | None
) -> tuple[dict[int, Hypotheses], list[str]]:
    """By the part's position. A subgroup that cannot be tested costs only itself."""
    formulated, errors, said = {}, [], dict[str, list[Part]]()
    for i, part in enumerate(parts):
        try:
            formulated[i] = formulate(part.dataset, statistic)
            own = formulated[i].notes
        except InputError as error:
            if isinstance(error, PluginError | NotApplicableError) or not part.subgroup:
                raise
            errors.append(error)
            own = [f"Not tested: {error}"]
        for note in own:
            said.setdefault(note, []).append(part)
    if not formulated:
        raise InputError(f"In subgroup {parts[0].subgroup}: {errors[0]}")
    return formulated, [
        note if len(by) == len(parts) else f"{_where(by, parts)}: {note}" for note, by in said.items()
    ]


def _where(some: Sequence[Part], every: Sequence[Part]) -> str:
    subgroups = list(dict.fromkeys(part.subgroup for part in some))
    if sum(part.subgroup in subgroups for part in every) == len(some):
        return f"In subgroup {' and '.join(subgroups)}"
    return f"For {' and '.join(_label('', part).lstrip(': ') for part in some)}"


def _label(label: Hashable, part: Part) -> str:
    return f"{label}" + f": {part.term}" * bool(part.term) + f" [{part.subgroup}]" * bool(part.subgroup)
