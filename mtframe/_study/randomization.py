"""The claim that groups were assigned at random: what contradicts it, and where its exactness ends."""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, IntArray
from mtframe._study.cells import categories
from mtframe._study.dataset import Dataset
from mtframe._study.gaps import UNEVEN_GAP_LEVEL, UNEVEN_GAP_SHARE
from mtframe._study.roles import Column, Roles

_SHOWS = "A rejection shows that {group} changes that outcome for at least some of those studied."
RANDOMIZED = Wording("randomized", f"Randomised, so raw p-values are counted in the relabellings. {_SHOWS}")
EXACT = Wording(
    "exact", f"Randomised, so the test is exact. {_SHOWS} Raw p-values are counted in the relabellings too."
)
ADJUSTMENT_ASSUMES_MORE = Wording(
    "randomized",
    "Randomised, so raw p-values are counted in the relabellings. Their adjustment by {method} rests on "
    f"that method's own assumptions. {_SHOWS}",
)
_NOT_EXACT = "Randomised, but the test is not exact: {}. So the tests are the usual ones, by formula."
SEVERAL_ARMS = Wording(
    "not-exact",
    _NOT_EXACT.format(
        "with contrasts among several arms, an effect in one disturbs the relabelling of the others"
    ),
)
MARGINS = Wording(
    "not-exact",
    _NOT_EXACT.format(
        "a margin, as of {hypotheses}, allows an effect, and relabelling is exact only for none"
    ),
)
GAPS_BY_ARM = Wording(
    "not-exact",
    _NOT_EXACT.format("the gaps in {hypotheses} differ between the arms, which may be the treatment's doing"),
)


def as_randomized(dataset: Dataset) -> tuple[Dataset, Note]:
    """The dataset of a randomised study, and a note on what its test shows."""
    rows = ~np.any([column.isna() for column in dataset.roles.columns], axis=0)
    group = _checked_group(dataset.roles, rows)
    gaps = _uneven_gaps(dataset, rows)
    if margins := dataset.selection.with_margins:
        note = MARGINS(margins)
    elif dataset.contrasts is not None and group.nunique() > 2:
        note = SEVERAL_ARMS()
    elif len(gaps):
        note = GAPS_BY_ARM(dataset.selection.labels[j] for j in gaps.tolist())
    else:
        return attrs.evolve(dataset, randomized=True, exact=True), RANDOMIZED(group=group.name)
    return attrs.evolve(dataset, randomized=True), note


def _checked_group(roles: Roles, rows: BoolArray) -> Column:
    if roles.group is None:
        raise InputError("randomized says that groups were assigned at random, and no group is given.")
    if roles.cluster is not None:
        clusters = categories(roles.cluster[rows])
        if roles.strata is not None:
            _require_own_labels(roles.group[rows], roles.strata[rows], roles.cluster.name, *clusters)
        for column in (roles.group, roles.strata):
            if column is not None:
                _require_constant_within(column[rows], roles.cluster.name, *clusters)
    return roles.group[rows]


def _require_own_labels(
    group: Column, strata: Column, name: object, clusters: IntArray, labels: list[str]
) -> None:
    """Refuse clusters that would be sound if they were not numbered afresh in each stratum."""
    spans = strata.groupby(clusters).nunique().to_numpy() > 1
    if spans.any() and group.groupby([clusters, categories(strata)[0]]).nunique().max() == 1:
        raise InputError(
            f"{strata.name!r} varies within {name} {labels[spans.argmax()]!r}, so whole clusters were not "
            "assigned at random within strata. If the clusters are numbered afresh in each stratum, give "
            f"each a unique label, as by joining its {strata.name} and its {name}."
        )


def _require_constant_within(column: Column, name: object, clusters: IntArray, labels: list[str]) -> None:
    codes = categories(column)[0]
    differs = codes != codes[np.unique(clusters, return_index=True)[1]][clusters]
    if differs.any():
        raise InputError(
            f"{column.name!r} varies within {name} {labels[clusters[differs.argmax()]]!r}, so whole clusters "
            f"were not assigned at random within strata. If rows were assigned within each {name}, give it "
            "as the strata and not as the cluster."
        )


def _uneven_gaps(dataset: Dataset, usable: BoolArray) -> IntArray:
    """The outcomes whose gaps differ between the arms by much, and by more than the assignment explains.

    A row that lacks a covariate is a gap in them all.
    """
    roles, missing = dataset.roles, np.isnan(dataset.selection.values) | ~usable
    assert roles.group is not None
    design = [roles.group, roles.strata, roles.cluster]
    known = ~np.any([column.isna() for column in design if column is not None], axis=0)
    gappy = np.flatnonzero(missing[:, known].any(axis=1))
    if not len(gappy):
        return gappy
    row = np.arange(known.sum())
    units = row if roles.cluster is None else categories(roles.cluster[known])[0]
    strata = np.zeros_like(row) if roles.strata is None else categories(roles.strata[known])[0]
    strata = strata[np.unique(units, return_index=True)[1]]

    def centred(table: pd.DataFrame) -> pd.DataFrame:
        by_unit = table.groupby(units).mean()
        return by_unit - by_unit.groupby(strata).transform("mean")

    gaps = centred(pd.DataFrame(missing[np.ix_(gappy, known)].T))
    arms = centred(pd.get_dummies(categories(roles.group[known])[0]))
    sums = (gaps.T @ arms).abs()
    variances = (gaps**2).groupby(strata).sum().T @ arms.groupby(strata).var().fillna(0)
    n_tests = len(gappy) * (arms.shape[1] - 1)
    beyond_chance = sums > -special.ndtri(UNEVEN_GAP_LEVEL / 2 / n_tests) * np.sqrt(variances)
    by_much = sums > UNEVEN_GAP_SHARE * (arms**2).sum()
    return np.asarray(gappy[(beyond_chance & by_much).any(axis=1).to_numpy()])
