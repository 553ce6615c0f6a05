"""Tests of named sets of outcomes."""

import collections
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import Combined, FloatArray, IntArray, Members, Note, Wording, choice, compiled, listing
from mtframe_combiners._gmt import Gmt
from mtframe_combiners._set_files import as_sets

# A member's p-value is capped here before it becomes a normal score, since 1 would give −∞. A judgement.
_LARGEST_PVALUE_SCORED = 1 - 1e-3

_KNOTS = 2**16  # intervals in the table of what a member adds to its set
_HALF_WAY = 4.0  # half of them lie within this distance of 0
_PAIRED = " ~ "
_NAMES = {"fisher": "Fisher's combination", "mean": "The mean z", "max": "The largest statistic"}

_UNKNOWN_MEMBERS = Wording("unknown-members", "Left out of their sets (not among the outcomes): {members}.")
_UNTESTED_MEMBERS = Wording("untested-members", "Left out of their sets (not tested): {members}.")
_EMPTY_SETS = Wording("not-tested", "Not tested (no member left): {hypotheses}.")
_IN_NO_SET = Wording("in-no-set", "In no set: {members}.")
_OTHER_CASE = Wording(
    "members-in-other-case",
    "Matched to outcomes that differ in case or surrounding spaces: {members}. If the sets are those of "
    "another species, the same symbol need not be the same gene.",
)
_DESCRIBED_BY_OUTCOMES = Wording(
    "description-is-an-outcome",
    "A GMT line's second cell is a description, but it names an outcome in {hypotheses}. That outcome is "
    "left out of the set.",
    remedy="If the file has no descriptions, give descriptions=False.",
)


def _as_signs(given: Any) -> dict[Hashable, float]:
    if hasattr(given, "columns"):
        raise InputError(
            "signs must be a mapping or a Series by outcome, and not a table. Choose its column."
        )
    try:
        pairs = list(given.items() if hasattr(given, "items") else given)
        signs = dict(pairs)
    except (TypeError, ValueError):
        raise InputError("signs must be given by outcome, as in {'fatigue': -1}.") from None
    if clashing := [
        outcome for outcome, sign in pairs if signs[outcome] is not sign and signs[outcome] != sign
    ]:
        raise InputError(f"signs gives two signs to {listing(clashing)}. Give each outcome one.")
    return signs


@attrs.frozen(eq=False)
class Sets:
    """Tests of sets of outcomes, such as a questionnaire's domains or gene sets. Sets may overlap.

    A set is rejected if any member has an effect, whether or not the set stands out from other outcomes.

    Parameters
    ----------
    sets : mapping or DataFrame, optional
        The members of each set, by name; or a table with the columns "set" and "outcome".
    test : {"fisher", "mean", "max"}
        The sum of the members' −log p, the mean of their signed z, or their largest statistic.
    file : path, optional
        In place of `sets`: such a table, or a GMT file.
    separator : str, optional
        In place of `sets`: outcomes belong together if their names agree up to this, as sleep_1 and sleep_2.
    signs : mapping, optional
        −1 for each outcome that points the other way, for "mean" and for one-sided tests.
    descriptions : bool, default True
        Set it to false for a GMT file whose members follow the set's name at once.
    """

    sets: Any = attrs.field(default=None, converter=attrs.converters.optional(as_sets))
    test: str = attrs.field(default="fisher", validator=choice(*_NAMES))
    file: str | None = attrs.field(default=None, kw_only=True, converter=attrs.converters.optional(str))
    separator: str | None = attrs.field(default=None, kw_only=True)
    signs: Mapping[Hashable, float] | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(_as_signs)
    )
    descriptions: bool = attrs.field(default=True, kw_only=True, validator=attrs.validators.instance_of(bool))
    _listed: Any = attrs.field(init=False, repr=False)

    @_listed.default
    def _read(self) -> Any:
        if [self.sets, self.file, self.separator or None].count(None) != 2:
            raise InputError("Give one of sets, file and separator.")
        for outcome, sign in (self.signs or {}).items():
            if sign not in (1, -1):
                raise InputError(f"signs must be 1 or -1, but {outcome!r} has {sign!r}.")
        listed = self.sets if self.file is None else as_sets(self.file)
        return listed.without_descriptions() if isinstance(listed, Gmt) and not self.descriptions else listed

    def __attrs_post_init__(self) -> None:
        if self.sets is not None:  # a result's settings record this field, and so must hold what was tested
            object.__setattr__(self, "sets", self._listed)

    @property
    def example_labels(self) -> list[Hashable]:
        if self._listed is None:
            return [f"{name}{self.separator}{i}" for name in "abc" for i in range(3)]
        return list(dict.fromkeys(member for own in self._listed.values() for member in own))

    def combine(self, members: Members) -> Combined:
        sets, tested = self._by_name(members.labels), members.tested
        named = [member for own in sets.values() for member in own]
        places, on_file = places_of(named, members.labels), self._on_file(members.labels)
        if not places:
            held, outcomes = listing(named, 3) or "nothing", listing(members.labels, 3)
            cause = f"No set has any of the outcomes. The sets hold {held}, and the outcomes are {outcomes}."
            raise InputError(" ".join([cause, *(f"{note} {note.remedy}".strip() for note in on_file)]))
        found = [
            dict.fromkeys(places[key] for key in map(str, own) if key in places) for own in sets.values()
        ]
        usable = [[j for j in own if tested[j]] for own in found]
        sizes, signs = np.array(list(map(len, usable))), self._signs(members)
        scores = _Scores(self.test, _table(self.test, members), signs, np.cumsum(sizes), _joined(usable))
        is_signed = self.test == "mean" and members.signed
        return Combined(
            name=f"{_NAMES[self.test]} in each of {np.count_nonzero(sizes):,} sets",
            labels=list(sets),
            scores=scores,
            alternative=members.alternative if is_signed else "greater",
            claim=(
                "A rejected set has at least one member with an effect. It does not say which, nor that the "
                "set stands out: where many outcomes have effects, random sets are rejected too."
            ),
            notes=[*on_file, *_notes(sets, places, members, usable)],
            columns={"size": sizes},
        )

    def _by_name(self, labels: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
        if self._listed is not None:
            return dict(self._listed)
        sets: dict[Hashable, list[Hashable]] = {}
        names: dict[frozenset[str], str] = {}
        for label in labels:
            # A correlation is named "a ~ b", and belongs to the pair of their stems in either order.
            stems = [side.partition(str(self.separator))[0] for side in str(label).split(_PAIRED)]
            name = names.setdefault(frozenset(stems), _PAIRED.join(stems))
            sets.setdefault(name, []).append(label)
        return sets

    def _on_file(self, labels: Sequence[Hashable]) -> list[Note]:
        if not isinstance(sets := self._listed, Gmt):
            return []
        outcomes = candidates(filter(None, sets.descriptions.values()), labels)
        # A description that repeats the set's name, or one of its members, has lost nothing.
        lost = [
            name
            for name, own in sets.descriptions.items()
            if own in outcomes and own not in (name, *sets[name])
        ]
        return [*sets.notes, _DESCRIBED_BY_OUTCOMES(lost)] if lost else sets.notes

    def _signs(self, members: Members) -> FloatArray:
        if self.signs and not members.signed:
            raise InputError(
                "signs need statistics that have a direction, and F tests and p-values have none."
            )
        signs, places = np.ones(len(members.labels)), places_of(self.signs or {}, members.labels)
        for outcome, sign in (self.signs or {}).items():
            if str(outcome) not in places:
                raise InputError(f"signs names {outcome!r}, which is no outcome.")
            signs[places[str(outcome)]] = sign
        return signs


def _joined(lists: Sequence[Sequence[int]]) -> IntArray:
    return np.array([j for own in lists for j in own], np.int64)


def _notes(
    sets: Mapping[Hashable, Sequence[Hashable]],
    places: Mapping[str, int],
    members: Members,
    usable: Sequence[Sequence[int]],
) -> list[Note]:
    named = dict.fromkeys(str(member) for own in sets.values() for member in own)
    labels, tested, notes = list(map(str, members.labels)), members.tested, []
    if loose := [f"{key} as {labels[j]}" for key, j in places.items() if key != labels[j]]:
        notes.append(_OTHER_CASE(members=listing(loose, 3)))
    if unknown := [key for key in named if key not in places]:
        notes.append(_UNKNOWN_MEMBERS(members=listing(unknown)))
    if untested := [key for key in named if key in places and not tested[places[key]]]:
        notes.append(_UNTESTED_MEMBERS(members=listing(untested)))
    if empty := [name for name, own in zip(sets, usable, strict=True) if not own]:
        notes.append(_EMPTY_SETS(empty))
    if unnamed := [labels[j] for j in np.setdiff1d(np.arange(len(labels)), list(places.values())).tolist()]:
        notes.append(_IN_NO_SET(members=listing(unnamed)))
    return notes


def _table(test: str, members: Members) -> FloatArray:
    """What a member adds to its set, at the scores that `_looked_up` interpolates between."""
    knots = np.linspace(-1, 1, _KNOTS + 1).clip(-1 + 1e-12, 1 - 1e-12)
    scores = _HALF_WAY * knots / (1 - np.abs(knots))
    if test == "max":
        return np.asarray(members.oriented(scores))
    if test == "fisher":
        return np.asarray(-np.log(np.maximum(members.pvalues(scores), 1e-300)))
    tails = members.pvalues(
        np.where(members.oriented(scores) < 0, -scores, scores) if members.signed else scores
    )
    if not members.signed:  # Stouffer's z
        return np.asarray(-special.ndtri(tails.clip(1e-300, _LARGEST_PVALUE_SCORED)))
    one_tail = tails / 2 if members.alternative == "two-sided" else tails
    return np.asarray(-np.sign(scores) * special.ndtri(np.maximum(one_tail, 1e-300)))


@attrs.frozen(eq=False)
class _Scores:
    """Maps draws × members to draws × sets. The sets' members are `joined`, and each stops at its `ends`."""

    test: str
    table: FloatArray
    signs: FloatArray
    ends: IntArray
    joined: IntArray

    def __call__(self, draws: FloatArray) -> FloatArray:
        values = _looked_up(np.ascontiguousarray(draws.T), self.signs, self.table)
        totals = _totals(values, self.ends, self.joined, self.test == "max").T
        return totals / np.maximum(np.diff(self.ends, prepend=0), 1) if self.test == "mean" else totals


@compiled
def _looked_up(scores: FloatArray, signs: FloatArray, table: FloatArray) -> FloatArray:
    """Tail areas are too slow to compute for each cell of every draw."""
    out, half = np.zeros(scores.shape), (len(table) - 1) / 2
    for j in range(len(scores)):
        for b in range(scores.shape[1]):
            score = signs[j] * scores[j, b]
            if not np.isnan(score):
                at = half * (1 + score / (_HALF_WAY + abs(score)))
                left = min(int(at), len(table) - 2)
                out[j, b] = table[left] + (at - left) * (table[left + 1] - table[left])
    return out


@compiled
def _totals(values: FloatArray, ends: IntArray, joined: IntArray, largest: bool) -> FloatArray:
    """Sets × draws: the members' sum, or their `largest`; NaN for a set without any."""
    out, start = np.full((len(ends), values.shape[1]), np.nan), 0
    for s in range(len(ends)):
        total = out[s]
        for i in range(start, ends[s]):
            row = values[joined[i]]
            for b in range(len(row)):
                if i == start:
                    total[b] = row[b]
                else:
                    total[b] = max(total[b], row[b]) if largest else total[b] + row[b]
        start = ends[s]
    return out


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
