"""Cutting a dataset into the parts of one family: a part for each term in each subgroup."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._study.cells import categories
from mtframe._study.contrasts import contrasts_of
from mtframe._study.dataset import Dataset
from mtframe._study.lone_groups import refuse_mistyped


@attrs.frozen(eq=False)
class Part:
    """One term in one subgroup. Either name is empty if the family has only one."""

    term: str
    subgroup: str
    dataset: Dataset

    def label(self, outcome: Hashable) -> str:
        """The label of its hypothesis about an outcome."""
        label = f"{outcome}: {self.term}" if self.term else f"{outcome}"
        return f"{label} [{self.subgroup}]" if self.subgroup else label


def merged(notes: Mapping[Part, Sequence[str]]) -> list[str]:
    """Each distinct note once. One that holds only in some parts says in which."""
    holders: dict[str, list[Part]] = {}
    for part, own in notes.items():
        for note in dict.fromkeys(own):
            holders.setdefault(note, []).append(part)
    return [note if len(by) == len(notes) else f"{_where(by, notes)}: {note}" for note, by in holders.items()]


def _where(some: Sequence[Part], every: Iterable[Part]) -> str:
    subgroups = list(dict.fromkeys(part.subgroup for part in some))
    if sum(part.subgroup in subgroups for part in every) == len(some):
        return f"In subgroup {' and '.join(subgroups)}"
    return f"For {' and '.join(part.label('').lstrip(': ') for part in some)}"


def parts_of(dataset: Dataset) -> list[Part]:
    """One part per term and subgroup, ordered by term."""
    return [
        Part(term, subgroup, part) for term, whole in _terms(dataset) for subgroup, part in _subgroups(whole)
    ]


def _terms(dataset: Dataset) -> Iterator[tuple[str, Dataset]]:
    roles = dataset.roles
    if dataset.contrasts is not None:
        if roles.group is None:
            raise InputError("contrasts compare the levels of a group, and none is given.")
        group = roles.group[dataset.usable_rows()[0]]
        refuse_mistyped(group)
        levels = categories(group)[1]
        for contrast in contrasts_of(dataset.contrasts, levels, roles.reference):
            yield contrast.name, attrs.evolve(dataset, contrast=contrast)
    elif roles.other_predictors:
        assert roles.predictor is not None
        every = (roles.predictor, *roles.other_predictors)
        for predictor in every:
            others = tuple(other for other in every if other is not predictor)
            own = attrs.evolve(roles, predictor=predictor, other_predictors=others)
            yield str(predictor.name), attrs.evolve(dataset, roles=own)
    else:
        yield "", dataset


def _subgroups(dataset: Dataset) -> Iterator[tuple[str, Dataset]]:
    if (by := dataset.roles.by) is None:
        yield "", dataset
        return
    codes, levels = categories(by)
    for code in np.unique(codes[dataset.usable_rows()[0]]).tolist():
        yield levels[code], attrs.evolve(dataset, within=codes == code)
