"""The values of a result, apart from the ways to show them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, as_notes
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._calibrate.audit import Audit, PValueAudit
from mtframe._calibrate.envelope import Envelope
from mtframe._calibrate.goodness import Goodness
from mtframe._calibrate.method import MethodLike
from mtframe._calibrate.rates import ErrorRate
from mtframe._plugins.registry import installed
from mtframe._results.account import Account
from mtframe._results.bounds import select, true_effects
from mtframe._results.details import CHANCE_HIGHER, Details
from mtframe.protocols import SamplerLike

_COMPONENTS = ("outcome", "term", "subgroup")
_ALTERNATIVES = {-1: "less", 0: "two-sided", 1: "greater"}


def _as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    return tuple(as_notes(texts, "other"))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Findings:
    """The values of a `Result`, which documents them."""

    hypotheses: tuple[Hashable, ...]
    pvalues: FloatArray
    adjusted: FloatArray
    reject: BoolArray
    local_level: FloatArray
    statistic: FloatArray
    estimate: FloatArray
    ci_low: FloatArray
    ci_high: FloatArray
    null_value: float
    alpha: float
    description: str
    notes: tuple[Note, ...] = attrs.field(converter=_as_notes)
    audit: tuple[Audit, ...]
    method: MethodLike
    samplers: tuple[SamplerLike, ...]
    n_resamples: int
    weights: FloatArray | None
    seed: int
    n: IntArray | None = None
    safeguards: str = ""
    pvalue_audit: tuple[PValueAudit, ...] = ()
    error_rate: str = "fwer"
    false_bound: FloatArray | None = None
    components: Mapping[str, Sequence[Hashable]] = attrs.Factory(dict)
    columns: Mapping[str, Sequence[Any]] = attrs.Factory(dict)
    counted: bool = False
    regional: bool = False
    draw: Callable[[Any, Any], None] | None = None
    envelope: Envelope | None = None
    settings: dict[str, Any] = attrs.Factory(dict)
    fits: Mapping[str, Any] = attrs.Factory(dict)
    goodness: Mapping[str, Goodness] = attrs.Factory(dict)
    details: Details = attrs.Factory(lambda self: Details.none(len(self.pvalues)), takes_self=True)
    undecided: BoolArray = attrs.Factory(lambda self: np.zeros(len(self.pvalues), bool), takes_self=True)
    account: Account = attrs.Factory(Account)
    textbook_pvalues: FloatArray = attrs.Factory(lambda self: self.pvalues, takes_self=True)

    def __attrs_post_init__(self) -> None:
        for value in attrs.astuple(self, recurse=False):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def measures(self) -> tuple[str, ...]:
        """What each estimate is, such as "difference in means" or "log odds ratio"; empty if not known."""
        return tuple(self.details.measures)

    def to_frame(self) -> pd.DataFrame:
        """A row per hypothesis, indexed by its label."""
        optional = {name: getattr(self, name) for name in ("estimate", "ci_low", "ci_high", "statistic")}
        columns = {name: values for name, values in optional.items() if not np.isnan(values).all()}
        columns.update(pvalue=self.pvalues, adjusted=self.adjusted, local_level=self.local_level)
        columns["reject"] = self.reject
        if self.n is not None:
            columns["n"] = self.n
        columns |= {name: list(self.components[name]) for name in _COMPONENTS if name in self.components}
        columns |= {name: list(values) for name, values in self.columns.items()}
        if self.details.kinds_differ:
            columns["measure"] = self.details.measures
        if self.details.nulls_differ:
            columns["null_value"] = self.details.null_values
        if self.details.sides_differ:
            columns["alternative"] = [_ALTERNATIVES.get(each) for each in self.details.directions]
        if self.safeguards:
            columns["textbook_pvalue"] = self.textbook_pvalues
        if CHANCE_HIGHER in columns:  # programs may read the others by position
            columns[CHANCE_HIGHER] = np.array(columns.pop(CHANCE_HIGHER), float)
        return pd.DataFrame(columns, pd.Index(self.hypotheses, name="hypothesis", tupleize_cols=False))

    def true_discoveries(self, labels: Hashable | Iterable[Hashable] | None = None) -> int:
        """A lower bound on the number of true effects in a set of hypotheses.

        With confidence `1 - alpha` it holds for all sets at once, so the set may be chosen after seeing the
        result. The calibrator `fdp` gives the best bounds; under the FWER, it is the number rejected.

        Parameters
        ----------
        labels : label, list of labels, or boolean mask, optional
            The set. By default, the whole family.

        Returns
        -------
        int
            The fewest hypotheses in the set that can be false nulls.

        Examples
        --------
        >>> import mtframe
        >>> result = mtframe.adjust({"a": 0.02, "b": 0.02, "c": 0.02, "d": 0.6}, method="bonferroni+fdp")
        >>> int(result.reject.sum()), result.true_discoveries(), result.true_discoveries(["a", "b"])
        (0, 2, 1)
        """
        if labels is None:
            return true_effects(bounds_of(self))
        positions, missing = select(labels, self.hypotheses)
        if missing:
            raise InputError(f"No hypothesis is called {listing(missing)}. Leave such labels out.")
        return true_effects(bounds_of(self)[positions])


def chances_of(result: Findings) -> FloatArray:
    """Each hypothesis's `chance_higher`; NaN unless ranks gave its evidence."""
    return np.array(result.columns.get(CHANCE_HIGHER, np.full(len(result.pvalues), np.nan)), float)


def bounds_of(result: Findings) -> FloatArray:
    """Each hypothesis's bound on false discoveries; see `mtframe._results.bounds`."""
    if result.regional:
        raise InputError("A test of regions gives no bound on the points that have an effect.")
    if result.false_bound is not None:
        return result.false_bound
    rate = ErrorRate.parse(result.error_rate)
    allowed = rate.most_false(int(result.reject.sum()))
    if allowed is None:
        fault = f"{rate.phrase.capitalize()} gives no bound on true discoveries."
        raise InputError(installed().advised(fault, "no bound"))
    return np.where(result.reject, allowed, np.inf)
