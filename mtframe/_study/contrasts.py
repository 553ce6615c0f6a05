"""Contrasts between groups, each restated as the slope on one term."""

import functools
import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError, listing, unknown
from mtframe._basics.types import FloatArray, IntArray
from mtframe._basics.validation import as_floats, check_choice
from mtframe._study.cells import level_name
from mtframe._study.study import OTHER_CONTRASTS, Study
from mtframe._values.foreign import as_values, labels_its_rows
from mtframe._values.names import is_sorted_against_its_numbers

# Each contrast fits a model of all the groups, so more take many minutes. All pairs of 45 fit. A judgement.
MOST_CONTRASTS = 1000

Contrasts: TypeAlias = Literal["control", "pairwise"] | Mapping[str, Mapping[Hashable, float] | ArrayLike]


@attrs.frozen(eq=False)
class Contrast:
    """Weights on some levels, by name. They sum to 0."""

    name: str
    weights: dict[str, float]

    def applied_to(self, study: Study) -> Study:
        """The same model of all the groups, with this contrast as its predictor and the others as covariates.

        The null model then restricts this contrast alone, so effects in other groups cannot disturb its test.
        """
        if absent := [level for level in self.weights if level not in study.levels]:
            raise InputError(f"{study.subject!r} has no rows of {listing(absent)}.")
        weights = np.array([self.weights.get(level, 0.0) for level in study.levels])
        per_row = weights / np.bincount(study.groups)
        return attrs.evolve(
            study,
            roles=study.roles | {"contrasts"},
            levels=[],
            contrast=weights,
            predictor=(per_row / (weights @ per_row))[study.groups],
            covariates=_WithOthers(weights, study.groups, study.covariates)
            if len(weights) > 2
            else study.covariates,
        )


@attrs.frozen(eq=False)
class _WithOthers(Mapping[str, FloatArray]):
    """The other contrasts, and then the `covariates`. They take groups × rows, so are made when read."""

    weights: FloatArray
    groups: IntArray
    covariates: Mapping[str, FloatArray]

    def __getitem__(self, name: str) -> FloatArray:
        return self._others if name == OTHER_CONTRASTS else self.covariates[name]

    def __iter__(self) -> Iterator[str]:
        return iter((OTHER_CONTRASTS, *self.covariates))

    def __len__(self) -> int:
        return 1 + len(self.covariates)

    @functools.cached_property
    def _others(self) -> FloatArray:
        """Orthogonal to the weights and to the intercept."""
        return np.linalg.svd(np.array([self.weights, np.ones(len(self.weights))]))[2][2:, self.groups]


def with_covariates(study: Study, kept: Collection[str]) -> Study:
    """The study with only these of its covariates, and any other contrasts."""
    own: Mapping[str, FloatArray] = {
        name: study.covariates[name] for name in study.covariates if name in kept and name != OTHER_CONTRASTS
    }
    roles = study.roles if own else study.roles - {"covariates"}
    if isinstance(study.covariates, _WithOthers):
        own = attrs.evolve(study.covariates, covariates=own)
    return attrs.evolve(study, covariates=own, roles=roles)


def contrasts_of(given: Contrasts, levels: Sequence[str], reference: Hashable | None) -> list[Contrast]:
    """`levels` are in their own order, whatever the `reference`."""
    if isinstance(given, Mapping):
        if not given:
            raise InputError("contrasts is empty. Give each contrast a name and its weights.")
        return [_own(str(name), weights, levels) for name, weights in given.items()]
    if hasattr(given, "shape"):
        raise InputError(
            "contrasts cannot be a table or array, whose rows could be the contrasts or the groups. Give "
            "{name: {group: weight}}, as from table.to_dict('index') if each row is a contrast."
        )
    check_choice("contrasts", given, ("control", "pairwise"))
    count = len(levels) - 1 if given == "control" else math.comb(len(levels), 2)
    if count > MOST_CONTRASTS:
        raise InputError(
            f"contrasts={given!r} makes {count:,} contrasts of {len(levels):,} groups, and the limit is "
            f"{MOST_CONTRASTS:,}. Check that the group is no identifier or measurement. Name the contrasts "
            "that matter, or leave contrasts out for one test of all the groups."
        )
    if given == "control":
        control = levels[0] if reference is None else find_level(reference, levels)
        pairs = [(control, level) for level in levels if level != control]
    else:
        pairs = list(itertools.combinations(levels, 2))
    return [Contrast(f"{later} - {earlier}", {earlier: -1.0, later: 1.0}) for earlier, later in pairs]


def find_level(level: Hashable, levels: Sequence[str]) -> str:
    if (name := level_name(level)) not in levels:
        raise unknown("group", level, levels)
    return name


def _own(name: str, weights: Mapping[Hashable, float] | ArrayLike, levels: Sequence[str]) -> Contrast:
    if labels_its_rows(weights):
        weights = as_values(weights)
    if hasattr(weights, "items"):
        names = [find_level(level, levels) for level, _ in weights.items()]
        if len(set(names)) < len(names):
            raise InputError(
                f"Contrast {name!r} names a group twice: {listing(names)}. Give each one weight."
            )
        values = as_floats([weight for _, weight in weights.items()], f"Contrast {name!r}")
    else:
        names, values = list(levels), as_floats(weights, f"Contrast {name!r}")
    if values.shape != (len(names),):
        raise InputError(
            f"Contrast {name!r} needs a weight for each of {listing(levels)}, or weights by name."
        )
    if not values.any() or not abs(values.sum()) <= 1e-9 * np.abs(values).sum():
        raise InputError(
            f"The weights of contrast {name!r} must sum to 0 and not all be 0, but they sum to "
            f"{values.sum():g}."
        )
    if not hasattr(weights, "items") and is_sorted_against_its_numbers(levels):
        raise InputError(
            f"Contrast {name!r} is a list, and the levels sort as text and not by their numbers: "
            f"{listing(levels)}. Give the weights by name."
        )
    return Contrast(
        name, {level: weight for level, weight in zip(names, values.tolist(), strict=True) if weight}
    )
