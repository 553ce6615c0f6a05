"""The claim that groups were assigned at random: what contradicts it, and where its exactness ends."""

import attrs
import numpy as np

from mtframe._errors import InputError, listing
from mtframe._study.cells import categories
from mtframe._study.dataset import Dataset
from mtframe._study.gaps import uneven_gaps
from mtframe._study.roles import Column, Roles
from mtframe._types import BoolArray, IntArray


def as_randomized(dataset: Dataset) -> tuple[Dataset, str]:
    """The dataset of a randomised study, and a note on what its test shows."""
    rows = ~np.any([column.isna() for column in dataset.roles.columns], axis=0)
    group = _checked_group(dataset.roles, rows)
    groups, levels = categories(group)
    gaps = uneven_gaps(np.isnan(dataset.selection.values).T[rows], groups)[0]
    if dataset.contrasts is not None and len(levels) > 2:
        reason = "with contrasts among several arms, an effect in one disturbs the relabelling of the others"
    elif len(gaps):
        names = listing([dataset.selection.labels[j] for j in gaps.tolist()])
        reason = f"the gaps in {names} differ between the arms, which may be the treatment's doing"
    else:
        note = (
            f"Randomised, so the test is exact. A rejection shows that {group.name} changes that outcome "
            "for at least some of those studied. Raw p-values are counted in the relabellings too."
        )
        return attrs.evolve(dataset, randomized=True, exact=True), note
    note = f"Randomised, but the test is not exact: {reason}. So the usual samplers and safeguards stay."
    return attrs.evolve(dataset, randomized=True), note


def _checked_group(roles: Roles, rows: BoolArray) -> Column:
    if roles.group is None:
        raise InputError("randomized says that groups were assigned at random, and no group is given.")
    if roles.time is not None:
        raise InputError(
            "A randomised study needs no time: its test is exact however the rows depend on each other. "
            "If whole periods or subjects were assigned, give those as the cluster."
        )
    if roles.cluster is not None:
        clusters = categories(roles.cluster[rows])
        for column in (roles.group, roles.strata):
            if column is not None:
                _require_constant_within(column[rows], roles.cluster.name, *clusters)
    return roles.group[rows]


def _require_constant_within(column: Column, name: object, clusters: IntArray, labels: list[str]) -> None:
    codes = categories(column)[0]
    differs = codes != codes[np.unique(clusters, return_index=True)[1]][clusters]
    if differs.any():
        raise InputError(
            f"{column.name!r} varies within {name} {labels[clusters[differs.argmax()]]!r}, so whole clusters "
            f"were not assigned at random within strata. If rows were assigned within each {name}, give it "
            "as the strata and not as the cluster."
        )
