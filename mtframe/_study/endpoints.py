"""An outcome as a protocol states it."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, unknown
from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray
from mtframe._basics.validation import check_choice, check_number


def _as_name(name: Any) -> Any:
    """JSON turns the tuple that names a column of several levels into a list."""
    return tuple(name) if isinstance(name, list) else name.item() if isinstance(name, np.generic) else name


def _as_names(names: Any) -> tuple[Hashable, ...]:
    if names is None:
        return ()
    return tuple(map(_as_name, names if isinstance(names, list | tuple | pd.Index) else [names]))


@attrs.frozen
class Endpoint:
    """An outcome with its own baseline, direction, margin or kind, as an entry of `analyze`'s `outcomes`.

    Parameters
    ----------
    outcome : name or glob pattern
        The column that is tested.
    baseline : name or list of names, optional
        Covariates of this outcome alone, as in ANCOVA and CUPED.
    better : {"higher", "lower"}, optional
        Tests on one side, whether the second group is better. Without it, `alternative` applies.
    margin : float, optional
        With `better`: how much worse is acceptable, in the estimate's units. The test is then of
        non-inferiority. For a time it is the factor on the hazard, such as 1.3.
    per : name, optional
        A denominator. The outcome is the ratio of two totals, and the estimate the difference of the ratios.
    event : name, optional
        The outcome is a time, and this column is 1 if it ended in the event and 0 if it was censored.
        "higher" then means longer. The estimate is the hazard ratio.
    censored : name, optional
        In place of `event`: this column is 0 if the time ended in the event, and else positive, as ADaM's
        CNSR is.
    label : str, optional
        Its name in the result; by default the column's.

    Examples
    --------
    >>> Endpoint("pain", baseline="pain_0", better="lower").baseline
    ('pain_0',)
    """

    outcome: Hashable = attrs.field(converter=_as_name)
    baseline: tuple[Hashable, ...] = attrs.field(default=None, converter=_as_names, kw_only=True)
    better: Literal["higher", "lower"] | None = attrs.field(default=None, kw_only=True)
    margin: float | None = attrs.field(default=None, kw_only=True)
    per: Hashable | None = attrs.field(default=None, converter=_as_name, kw_only=True)
    event: Hashable | None = attrs.field(default=None, converter=_as_name, kw_only=True)
    censored: Hashable | None = attrs.field(default=None, converter=_as_name, kw_only=True)
    label: Hashable | None = attrs.field(default=None, converter=_as_name, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not all(map(pd.api.types.is_hashable, (self.outcome, self.label, *self.baseline, *self._others))):
            raise InputError("An Endpoint takes the names of columns. Put the values in the table first.")
        try:
            self._check()
        except InputError as error:
            raise InputError(f"Endpoint {self.outcome!r}: {error}") from None

    @property
    def _others(self) -> tuple[Hashable, ...]:
        return tuple(name for name in (self.per, self.event, self.censored) if name is not None)

    @property
    def is_time(self) -> bool:
        """Whether the outcome is a time to an event."""
        return self.event is not None or self.censored is not None

    def _check(self) -> None:
        if self.better is not None:
            check_choice("better", self.better, ("higher", "lower"))
        if len(self._others) > 1:
            raise InputError("It is a ratio or a time, so give only one of per, event and censored.")
        if self.margin is None:
            return
        if self.better is None:
            raise InputError("A margin says how much worse is acceptable, so it needs better too.")
        margin = check_number("margin", self.margin)
        if self.is_time and margin <= 1:
            raise InputError(
                f"The margin of a time is the factor by which the hazard may be worse, such as 1.3, and not "
                f"{margin:g}. It is above 1 whichever way is better."
            )
        if margin <= 0:
            raise InputError(
                f"The margin must be positive, not {margin:g}: better gives its side. To test for "
                "superiority, leave it out."
            )
        object.__setattr__(self, "margin", margin)


def as_entries(outcomes: Any) -> list[Any] | None:
    """The entries of `outcomes`, if any is an Endpoint or the mapping that settings hold for one."""
    entries = [outcomes] if isinstance(outcomes, Endpoint) else outcomes
    if not isinstance(entries, list | tuple):
        return None
    if not any(issubclass(kind, Endpoint | Mapping) for kind in set(map(type, entries))):
        return None
    return [from_fields(entry) if isinstance(entry, Mapping) else _as_name(entry) for entry in entries]


def from_fields(fields: Mapping[Any, Any]) -> Endpoint:
    known = attrs.fields_dict(Endpoint)
    for name in fields.keys() - known.keys():
        raise unknown("field of an endpoint", name, known)
    if fields.get("outcome") is None:
        raise InputError("Each endpoint needs an outcome: the name of its column.")
    return Endpoint(**fields)


def as_plain(entry: Any) -> Any:
    """An entry of `outcomes` as data for JSON."""
    if not isinstance(entry, Endpoint):
        return entry
    given = attrs.asdict(entry, recurse=False) | {"baseline": list(entry.baseline) or None}
    return {name: value for name, value in given.items() if value is not None}


@attrs.frozen(eq=False)
class Stated:
    """An endpoint that has been found in a table, with its columns' names as the table spells them.

    `alternative` is about its estimate. `companion` holds its denominators or events.
    """

    endpoint: Endpoint
    alternative: Alternative
    companion: FloatArray | None = None

    @property
    def kind(self) -> Literal["time", "ratio", "margin"] | None:
        """The test that it needs; None if a statistic can test its column as it is."""
        if self.companion is not None:
            return "time" if self.endpoint.is_time else "ratio"
        return None if self.endpoint.margin is None else "margin"

    @property
    def is_plain(self) -> bool:
        return self.kind is None

    @property
    def offset(self) -> float:
        """How far its null value lies from no effect: in its own units, or in the hazard's logarithm."""
        margin = self.endpoint.margin
        if margin is None:
            return 0.0
        size = float(np.log(margin)) if self.endpoint.is_time else margin
        return -size if self.alternative == "greater" else size

    def on(self, rows: BoolArray | IntArray) -> "Stated":
        return self if self.companion is None else attrs.evolve(self, companion=self.companion[rows])
