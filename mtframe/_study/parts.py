"""Cutting a dataset into the parts of one family: a part for each term in each subgroup."""

from collections.abc import Iterator

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._study.cells import categories
from mtframe._study.contrasts import contrasts_of
from mtframe._study.dataset import Dataset


@attrs.frozen(eq=False)
class Part:
    """`term` or `subgroup` is empty if the family has only one."""

    term: str
    subgroup: str
    dataset: Dataset


def parts_of(dataset: Dataset) -> list[Part]:
    """Terms vary more slowly than subgroups."""
    return [
        Part(term, subgroup, part) for term, whole in _terms(dataset) for subgroup, part in _subgroups(whole)
    ]


def _terms(dataset: Dataset) -> Iterator[tuple[str, Dataset]]:
    roles = dataset.roles
    if dataset.contrasts is not None:
        if roles.group is None:
            raise InputError("contrasts compare the levels of a group, and none is given.")
        levels = categories(roles.group[dataset.usable_rows()[0]])[1]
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
