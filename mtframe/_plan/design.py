"""The study that is planned: its arms and their effects, apart from its size."""

import functools
import hashlib
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._basics.validation import as_floats
from mtframe._null.law import Law
from mtframe._plan.effects import Effect, Size, effect_of
from mtframe._plan.pilot import Pilot
from mtframe._study.cells import categories, level_name
from mtframe._study.contrasts import contrasts_of, find_level
from mtframe._study.dataset import Dataset
from mtframe._study.endpoints import Stated
from mtframe._values.names import find_column, named_control

# An outcome with an effect needs so many events in the pilot. A judgement.
_FEWEST_PILOT_EVENTS = 3
# The fewest units that are planned for the control arm, since fewer allow no test. A judgement.
FEWEST_UNITS_PLANNED = 3

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Arms:
    """`ratios` are their sizes as multiples of the control's, and `dropout` the shares that are lost."""

    names: list[str]
    control: int
    ratios: FloatArray
    dropout: FloatArray

    @classmethod
    def of(
        cls,
        of_pilot: Sequence[str],
        reference: Hashable | None,
        named: Hashable | None,
        allocation: Any,
        dropout: Any,
    ) -> "Arms":
        """Without a `reference`, the control is the arm that is `named` so, or else the first."""
        if hasattr(allocation, "items"):
            names = [level_name(name) for name, _ in allocation.items()]
            reference = named_control(names) if reference is None else reference
        elif len(of_pilot) > 1 and np.size(allocation) in (1, len(of_pilot)):
            first = (named or of_pilot[0]) if reference is None else find_level(reference, of_pilot)
            names = sorted(of_pilot, key=lambda name: name != first)
        else:
            count = 2 if allocation is None else np.size(allocation)
            names = ["control", *(["treated"] if count == 2 else [f"arm {k}" for k in range(1, count)])]
        ratios = _for_each_arm(1 if allocation is None else allocation, names, "allocation")
        if len(names) < 2 or not (np.isfinite(ratios) & (ratios > 0)).all():
            raise InputError(
                "allocation needs a positive number for each of at least two arms, as in [1, 2]."
            )
        lost = _for_each_arm(dropout, names, "dropout")
        if not ((lost >= 0) & (lost < 1)).all():
            raise InputError(f"dropout is the share that is lost, from 0 to below 1, and not {dropout!r}.")
        control = 0 if reference is None else names.index(find_level(reference, names))
        return cls(names, control, ratios / ratios[control], lost)

    @property
    def treated(self) -> list[int]:
        return [arm for arm in range(len(self.names)) if arm != self.control]

    def sizes(self, units: int) -> IntArray:
        """Each arm's units, if the control has so many."""
        return np.asarray(np.ceil(units * self.ratios - _ROUNDING), np.int64)


def _for_each_arm(given: Any, names: Sequence[str], what: str) -> FloatArray:
    if hasattr(given, "items"):
        by_name = {find_level(name, names): value for name, value in given.items()}
        given = [by_name.get(name, 0) for name in names]
    values = as_floats(given, what)
    if values.shape not in ((), (len(names),)):
        raise InputError(f"{what} needs one number, or one for each of the arms {listing(names)}.")
    return np.full(len(names), values)


def sizes_of(effects: Any, pilot: Pilot, arms: Arms) -> dict[tuple[int, int], Size]:
    """The effects as they were given, by outcome and arm."""
    if not hasattr(effects, "items"):
        raise InputError("effects must map outcomes to their effects, as in {'pain': -1.2, 'cost': '-20%'}.")
    columns, treated = (
        [each.endpoint.outcome for each in pilot.endpoints],
        [arms.names[k] for k in arms.treated],
    )
    sizes = {}
    for name, given in effects.items():
        column = name if name in columns else columns[find_column(name, pilot.labels)]
        if not hasattr(given, "items"):
            listed = list(given) if pd.api.types.is_list_like(given) else [given] * len(treated)
            if len(listed) != len(treated):
                raise InputError(f"{name!r} needs one effect, or one for each of {listing(treated)}.")
            given = dict(zip(treated, listed, strict=True))
        for (arm, size), j in itertools.product(given.items(), range(len(columns))):
            if columns[j] == column:
                sizes[j, arms.names.index(find_level(arm, treated))] = Size.of(size)
    return sizes


@attrs.frozen(eq=False)
class Design:
    """Each hypothesis is about an outcome, a contrast of the arms and a subgroup, in that order."""

    pilot: Pilot
    arms: Arms
    given: Mapping[tuple[int, int], Size]

    @functools.cached_property
    def effects(self) -> list[list[Effect]]:
        """Outcomes × arms."""
        return [
            [self._effect(j, stated, arm) for arm in range(len(self.arms.names))]
            for j, stated in enumerate(self.pilot.endpoints)
        ]

    def _effect(self, j: int, stated: Stated, arm: int) -> Effect:
        none = Size(float(stated.endpoint.is_time))
        size, (values, companion) = self.given.get((j, arm), none), self.pilot.columns(j)
        try:
            if np.isnan(values).all():
                raise InputError("The pilot has no values of it.")
            if size != none or stated.offset:
                _require_variation(values, companion if stated.endpoint.is_time else None)
            return effect_of(stated, (values, companion), size)
        except InputError as error:
            raise InputError(
                f"Cannot plan for {self.pilot.labels[j]!r} with the effect {size}. {error}"
            ) from None

    @property
    def under_the_null(self) -> "Design":
        """With every effect at its null value."""
        given = {}
        for (j, stated), arm in itertools.product(enumerate(self.pilot.endpoints), self.arms.treated):
            if stated.offset:
                given[j, arm] = Size(np.exp(stated.offset) if stated.endpoint.is_time else stated.offset)
        return Design(self.pilot, self.arms, given)

    @functools.cached_property
    def sizes(self) -> FloatArray:
        """Outcomes × arms: the effects' sizes."""
        return np.array([[effect.size for effect in own] for own in self.effects])

    @property
    def has_f_tests(self) -> bool:
        return self.pilot.dataset.contrasts is None and len(self.arms.names) > 2

    @functools.cached_property
    def contrasts(self) -> FloatArray:
        """Outcomes × contrasts × arms. For an F test, the two arms that are furthest apart stand in."""
        dataset, names = self.pilot.dataset, self.arms.names
        if self.has_f_tests:
            each = np.eye(len(names))
            order = np.argsort(self.sizes, axis=1)
            return np.asarray(each[order[:, -1]] - each[order[:, 0]])[:, None]
        contrasts = contrasts_of(dataset.contrasts or "control", names, names[self.arms.control])
        weights = [[contrast.weights.get(name, 0.0) for name in names] for contrast in contrasts]
        return np.broadcast_to(weights, (len(self.sizes), *np.shape(weights)))

    @functools.cached_property
    def subgroups(self) -> FloatArray:
        """Their shares of the rows."""
        by = self.pilot.dataset.roles.by
        return np.ones(1) if by is None else np.bincount(categories(by)[0]) / self.pilot.n_rows

    @functools.cached_property
    def gaps(self) -> FloatArray:
        """Outcomes × contrasts: each true effect less its null value."""
        offsets = np.array([[stated.offset] for stated in self.pilot.endpoints])
        gaps = np.einsum("jca,ja->jc", self.contrasts, self.sizes) - offsets
        return np.where(np.abs(gaps) > _ROUNDING * np.abs(self.sizes).max(axis=1, keepdims=True), gaps, 0.0)

    def for_each_hypothesis(self, values: Any) -> Any:
        """From an array of outcomes × contrasts."""
        return np.broadcast_to(values, self.gaps.shape).repeat(len(self.subgroups))

    @functools.cached_property
    def directions(self) -> IntArray:
        signs = [[Law(each.alternative).direction] for each in self.pilot.endpoints]
        return np.asarray(self.for_each_hypothesis(signs))

    @functools.cached_property
    def is_null(self) -> BoolArray:
        gaps = self.for_each_hypothesis(self.gaps)
        return np.asarray(np.where(self.directions, self.directions * gaps <= 0, gaps == 0))

    def simulate(self, units: int, rng: np.random.Generator) -> Dataset:
        """One study that is worth so many units in the control arm, balanced within any strata."""
        pilot = self.pilot
        sizes = self.arms.sizes(max(round(units * pilot.worth_of_a_unit), min(units, FEWEST_UNITS_PLANNED)))
        chosen = rng.integers(pilot.n_units, size=sizes.sum())
        study = pilot.drawn(chosen[np.argsort(pilot.strata_of_units[chosen], kind="stable")])
        turns = np.concatenate([(np.arange(size) + rng.random(size)) / size for size in sizes])
        arms = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(turns)][study.unit_of_row]
        dataset, lost = study.dataset, rng.random(len(arms)) < self.arms.dropout[arms]
        for arm in self.arms.treated:
            rows = np.flatnonzero(arms == arm)
            for j, effects in enumerate(self.effects):
                values, companion = study.columns(j)
                if effects[arm].size:
                    values[rows], own = effects[arm].apply(
                        (values[rows], None if companion is None else companion[rows]), rng
                    )
                    if companion is not None:
                        companion[rows] = own
        dataset.selection.values[:, lost] = np.nan
        group = pd.Series(pd.Categorical.from_codes(arms, dtype=self._levels), name="arm")
        roles = attrs.evolve(dataset.roles, group=group, reference=self.arms.names[self.arms.control])
        return attrs.evolve(dataset, roles=roles)

    @functools.cached_property
    def _levels(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(self.arms.names)

    @functools.cached_property
    def identity(self) -> list[Any]:
        """As plain data, for the keys of a result folder."""
        dataset, digest = self.pilot.dataset, hashlib.sha256()
        companions = [each.companion for each in self.pilot.endpoints if each.companion is not None]
        for column in (*dataset.selection.values, *companions, *dataset.roles.columns):
            digest.update(pd.util.hash_pandas_object(pd.Series(column), index=False).to_numpy().tobytes())
        roles = [getattr(dataset.roles, name) is None for name in ("strata", "cluster", "by")]
        stated = [(each.endpoint, each.alternative) for each in self.pilot.endpoints]
        arms = self.arms.names, self.arms.control, self.arms.ratios.tolist(), self.arms.dropout.tolist()
        text = repr([roles, stated, arms, self.sizes.tolist(), self.contrasts.tolist()])
        # Stored folders are named after this text, in which an endpoint has `censored` only if it is given.
        return [digest.hexdigest(), text.replace(" censored=None,", "")]


def _require_variation(values: FloatArray, events: FloatArray | None) -> None:
    known = ~np.isnan(values)
    counts = np.unique(values[known], return_counts=True)[1]
    others = counts.sum() - counts.max() if events is None else int(events[known].sum())
    if others < _FEWEST_PILOT_EVENTS:
        raise InputError(
            f"Only {others} of the pilot's rows have an event, or differ from the rest, which says too "
            "little about its spread. Use a larger pilot, or earlier data."
        )
