"""Finding the outcomes that sets, signs and adjacencies name."""

import collections
from collections.abc import Hashable, Iterable, Sequence

from mtframe import InputError
from mtframe.extend import listing


def candidates(names: Iterable[Hashable], labels: Sequence[Hashable]) -> dict[str, list[int]]:
    """For each name as text, the outcomes that are spelled so; or else the one that is, but for its case."""
    exact, loose = collections.defaultdict(list), collections.defaultdict(list)
    for j, label in enumerate(map(str, labels)):
        exact[label].append(j)
        loose[_folded(label)].append(j)
    found = {name: exact.get(name) or loose.get(_folded(name), []) for name in dict.fromkeys(map(str, names))}
    # Outcomes that differ only in case are different ones, and a third spelling names neither.
    return {name: own for name, own in found.items() if len({str(labels[j]) for j in own}) == 1}


def places_of(names: Iterable[Hashable], labels: Sequence[Hashable]) -> dict[str, int]:
    """The place of each name that some outcome has. Only the outcomes that are named need be distinct."""
    found = candidates(names, labels)
    if repeated := [name for name, own in found.items() if len(own) > 1]:
        raise InputError(
            f"Outcomes are found by name, but these names repeat: {listing(repeated)}. Give the outcomes "
            "distinct names, or leave the repeats out."
        )
    return {name: own[0] for name, own in found.items()}


def _folded(name: str) -> str:
    return name.strip().casefold()
