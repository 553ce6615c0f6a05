"""Cutting a dataset into the parts of one family: a part for each term in each subgroup."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, about, as_one, likeness, restated
from mtframe._basics.types import BoolArray
from mtframe._study.cells import categories, on_rows
from mtframe._study.contrasts import Contrast, contrasts_of
from mtframe._study.dataset import Dataset
from mtframe._study.lone_groups import refuse_mistyped

# Each term in each subgroup is prepared on its own, and this many take at least half a minute. A judgement.
_MOST_PARTS = 10_000
# More subgroups that are too small to test mean that `by` names an identifier. A judgement.
_MOST_TINY_SUBGROUPS = 100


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


@attrs.frozen(eq=False)
class Block(Part):
    """Endpoints that are tested alike. Their labels need no addition, and `term` lists them."""

    def label(self, outcome: Hashable) -> str:
        return str(outcome) or self.term


def across_parts(notes: Mapping[Part, Sequence[Note]], labels: Iterable[Hashable] = ()) -> list[Note]:
    """Like notes of several parts as one, which says where it holds unless that is everywhere.

    A part's notes may name the family's `labels`. Any other name is one of its outcomes, and gets its label.
    """
    known = set(labels)
    groups: dict[Hashable, list[tuple[Part, Note]]] = {}
    for part, own in notes.items():
        for note in own:
            groups.setdefault(likeness(note), []).append((part, note))
    merged = []
    for group in groups.values():
        parts, alike = list(dict.fromkeys(part for part, _ in group)), [note for _, note in group]
        is_everywhere = len(parts) == len(notes)
        if not (is_everywhere and len(set(alike)) == 1):
            alike = [
                about(note, (name if name in known else part.label(name) for name in note.hypotheses))
                for part, note in group
            ]
        one = as_one(alike)
        merged.append(
            one if is_everywhere or one.hypotheses else restated(one, f"{_where(parts, notes)}: {one}")
        )
    return merged


def _where(some: Sequence[Part], every: Iterable[Part]) -> str:
    subgroups = list(dict.fromkeys(part.subgroup for part in some))
    if sum(part.subgroup in subgroups for part in every) == len(some):
        return f"In subgroup {' and '.join(subgroups)}"
    return f"For {' and '.join(part.label('').lstrip(': ') for part in some)}"


def parts_of(dataset: Dataset) -> list[Part]:
    """One part per term and subgroup, ordered by term."""
    terms = list(_terms(dataset))
    subgroups = _subgroups(dataset, len(terms))
    cuts = {
        own: [own if rows is None else attrs.evolve(own, within=rows) for _, rows in subgroups]
        for own in {own for _, own, _ in terms}
    }
    return [
        Part(term, subgroup, cut if contrast is None else attrs.evolve(cut, contrast=contrast, cut_from=cut))
        for term, own, contrast in terms
        for (subgroup, _), cut in zip(subgroups, cuts[own], strict=True)
    ]


def _terms(dataset: Dataset) -> Iterator[tuple[str, Dataset, Contrast | None]]:
    roles = dataset.roles
    if dataset.contrasts is not None:
        if roles.group is None:
            raise InputError("contrasts compare the levels of a group, and none is given.")
        group = on_rows(roles.group, dataset.usable_rows()[0])
        refuse_mistyped(group)
        levels = categories(group)[1]
        for contrast in contrasts_of(dataset.contrasts, levels, roles.reference):
            yield contrast.name, dataset, contrast
    elif roles.other_predictors:
        assert roles.predictor is not None
        every = (roles.predictor, *roles.other_predictors)
        for predictor in every:
            others = tuple(other for other in every if other is not predictor)
            own = attrs.evolve(roles, predictor=predictor, other_predictors=others)
            yield str(predictor.name), attrs.evolve(dataset, roles=own), None
    else:
        yield "", dataset, None


def _subgroups(dataset: Dataset, n_terms: int) -> Sequence[tuple[str, BoolArray | None]]:
    """Each subgroup's name and rows."""
    if (by := dataset.roles.by) is None:
        return [("", None)]
    codes, levels = categories(by)
    present, sizes = np.unique(codes[dataset.usable_rows()[0]], return_counts=True)
    if not len(present):
        raise InputError(f"No row has a value for {by.name} and for every other role.")
    fewest = 2 if dataset.roles.group is None else 4  # two rows in each of two groups
    if (tiny := np.count_nonzero(sizes < fewest)) > _MOST_TINY_SUBGROUPS:
        raise InputError(
            f"by={by.name!r} makes {tiny:,} subgroups of under {fewest} rows, which cannot be tested. The "
            f"limit is {_MOST_TINY_SUBGROUPS:,}. If it is an identifier, give it as the cluster or strata. "
            "If it is a measurement, cut it into a few bands."
        )
    if n_terms * len(present) > _MOST_PARTS:
        raise InputError(
            f"by={by.name!r} makes {len(present):,} subgroups with {n_terms:,} comparison(s) in each. The "
            f"limit is {_MOST_PARTS:,} in all. If it is an identifier, give it as the cluster or strata. If "
            "it names what was measured, give each its own column (--long)."
        )
    return [(levels[code], codes == code) for code in present.tolist()]
