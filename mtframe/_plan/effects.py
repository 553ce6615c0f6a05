"""The effect of one arm on one endpoint, of whichever kind that is."""

import contextlib
import numbers
from typing import Any, Protocol

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray
from mtframe._study.endpoints import Stated
from mtframe._study.planting import Planting

# An endpoint's values, and its denominators or events.
Columns = tuple[FloatArray, FloatArray | None]
_HOW = {
    "shift": "by adding a constant",
    "factor": "by a factor",
    "tilt": "by changing the frequencies of the values",
}


@attrs.frozen
class Size:
    """An effect as it was given: in the estimate's units, or `relative` to the control."""

    value: float
    relative: bool = False

    @classmethod
    def of(cls, given: Any) -> "Size":
        text = str(given).strip().replace("−", "-")
        if isinstance(given, numbers.Real | str) and not isinstance(given, bool):
            with contextlib.suppress(ValueError):
                if np.isfinite(value := float(text.removesuffix("%"))):
                    return cls(value / 100, True) if text.endswith("%") else cls(value)
        raise InputError(f"An effect is a number, or a relative change such as '-20%', and not {given!r}.")

    def __str__(self) -> str:
        return f"{100 * self.value:+g}%" if self.relative else f"{self.value:g}"


class Effect(Protocol):
    @property
    def size(self) -> float:
        """In the outcome's units, or the logarithm of the hazard ratio."""

    @property
    def how(self) -> str: ...

    def apply(self, columns: Columns, rng: np.random.Generator) -> Columns: ...

    def scores(self, columns: Columns) -> FloatArray:
        """Values whose mean varies as this arm's part of the estimate does."""


def effect_of(stated: Stated, control: Columns, size: Size) -> Effect:
    values, companion = control
    if stated.endpoint.is_time:
        assert companion is not None
        return OnTime.of(values, companion, 1 + size.value if size.relative else size.value)
    mean = float(np.nanmean(values))
    if companion is not None:
        ratio = mean / np.mean(companion[~np.isnan(values)])
        return OnRatio.of(ratio, ratio * size.value if size.relative else size.value)
    if size.relative and np.nanmin(values) < 0:
        raise InputError("It has negative values, so a relative change means nothing. Give one in its units.")
    effect = mean * size.value if size.relative else size.value
    return OnValues(Planting.of(values, effect, multiply=size.relative or None))


@attrs.frozen(eq=False)
class OnValues:
    planting: Planting

    @property
    def size(self) -> float:
        return self.planting.effect

    @property
    def how(self) -> str:
        return _HOW[self.planting.kind]

    def apply(self, columns: Columns, rng: np.random.Generator) -> Columns:
        return self.planting.apply(columns[0], rng), None

    def scores(self, columns: Columns) -> FloatArray:
        return columns[0]


@attrs.frozen(eq=False)
class OnRatio:
    """A ratio is tested by means alone, so ties do not matter."""

    size: float
    factor: float

    how = "by a factor on its numerator"

    @classmethod
    def of(cls, ratio: float, size: float) -> "OnRatio":
        if size and not (ratio and size / ratio > -1):
            raise InputError(
                f"Its ratio of {ratio:.4g} cannot become {ratio + size:.4g} by a positive factor."
            )
        return cls(size, 1 + size / ratio if size else 1.0)

    def apply(self, columns: Columns, rng: np.random.Generator) -> Columns:
        return columns[0] * self.factor, columns[1]

    def scores(self, columns: Columns) -> FloatArray:
        values, denominators = columns
        assert denominators is not None
        mean = np.mean(denominators[~np.isnan(values)])
        return np.asarray((values - np.nanmean(values) / mean * denominators) / mean)


@attrs.frozen(eq=False)
class OnTime:
    """Proportional hazards. At each of the pilot's `times`, the cumulative hazards of event and censoring."""

    size: float
    times: FloatArray
    of_event: FloatArray
    of_censoring: FloatArray

    how = "by a factor on its hazard"

    @classmethod
    def of(cls, values: FloatArray, events: FloatArray, ratio: float) -> "OnTime":
        if not ratio > 0:
            raise InputError(
                f"The effect on a time is a hazard ratio, such as 0.7 or '-30%', and not {ratio:g}."
            )
        known = ~np.isnan(values)
        times, at, counts = np.unique(values[known], return_inverse=True, return_counts=True)
        at_risk, died = np.cumsum(counts[::-1])[::-1], np.bincount(at, events[known])
        # Half a row more keeps the last step finite. Censoring follows the events of the same time.
        steps = died / (at_risk + 0.5 * (died == at_risk)), (counts - died) / (at_risk - died + 0.5)
        return cls(
            float(np.log(ratio)), times, *(np.append(0, -np.cumsum(np.log1p(-each))) for each in steps)
        )

    def apply(self, columns: Columns, rng: np.random.Generator) -> Columns:
        """Each row keeps what it showed of its two latent times, and the rest of them is drawn."""
        values, events = columns
        if not self.size:
            return columns
        last = len(self.times) - 1
        at, died = np.searchsorted(self.times, values).clip(max=last), events == 1
        before, after = self.of_event[at], self.of_event[at + 1]
        further, within = rng.exponential(size=len(at)), rng.random(len(at))
        spent = np.where(died, before - np.log1p(within * np.expm1(before - after)), after + further)
        event_at = np.searchsorted(self.of_event[1:], spent / np.exp(self.size))
        censored_at = np.searchsorted(self.of_censoring[1:], self.of_censoring[at] + further).clip(at, last)
        censored_at = np.where(died, censored_at, at)
        times = self.times[np.minimum(event_at, censored_at)]
        return np.where(np.isnan(values), np.nan, times), 1.0 * (event_at <= censored_at)

    def scores(self, columns: Columns) -> FloatArray:
        values, events = columns
        assert events is not None
        at = np.searchsorted(self.times, values).clip(max=len(self.times) - 1)
        expected = np.exp(self.size) * (self.of_event[at] + self.of_event[at + 1]) / 2
        share = max(np.mean(events[~np.isnan(values)]), 1 / len(values))
        return np.where(np.isnan(values), np.nan, (events - expected) / share)
