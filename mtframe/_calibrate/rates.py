"""The error rates that a method can hold."""

import abc

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mtframe._basics.errors import InputError, PluginError, unknown
from mtframe._basics.types import FloatArray
from mtframe._basics.validation import check_integer, check_number
from mtframe._plugins import spec
from mtframe._plugins.traits import Traits

_FORMS = ("fwer", "k-fwer(k=2)", "fdr", "fdp(gamma=0.1)")
_ROUNDING = 1e-9  # keeps 3 errors in 30 from exceeding a share of 0.1


class ErrorRate(abc.ABC):
    """The mean over studies of a `loss`. Its text is how calibrators declare it and results name it."""

    @staticmethod
    def parse(text: str) -> "ErrorRate":
        kind, options = spec.parse(text)
        if kind == "k-fwer" and options.keys() == {"k"}:
            return _Fwer(check_integer("k", options["k"], 1))
        if kind == "fdp" and options.keys() == {"gamma"}:
            return _Fdp(check_number("gamma", options["gamma"], 0, 1, "[)"))
        if kind in ("fwer", "fdr") and not options:
            return FWER if kind == "fwer" else FDR
        raise unknown("error rate", text, _FORMS)

    @staticmethod
    def of(calibrator: object) -> "ErrorRate":
        """The rate that a calibrator declares. Silence means the FWER."""
        traits = Traits.of(calibrator=calibrator)
        try:
            rate = FWER if traits.error_rate is None else ErrorRate.parse(str(traits.error_rate))
            if traits.has_own_order and rate != FWER:
                raise InputError(f"With an order of its own it must hold the FWER, and not {rate}.")
            return rate
        except InputError as error:
            raise PluginError(f"Calibrator {spec.describe(calibrator)}: {error}") from None

    @abc.abstractmethod
    def __str__(self) -> str:
        """What `parse` reads."""

    @property
    @abc.abstractmethod
    def phrase(self) -> str:
        """Its name in a sentence."""

    @abc.abstractmethod
    def loss(self, false: ArrayLike, rejections: ArrayLike) -> FloatArray:
        """The loss of studies with this many false rejections, among this many in all.

        It lies in [0, 1], as α does. The audits' intervals and the printed percentages rest on that.
        """

    def most_false(self, rejections: int) -> float | None:
        """How many of so many rejections may be false with no loss; None unless the loss is always 0 or 1."""
        return None

    @property
    def is_chance(self) -> bool:
        return self.most_false(0) is not None


@attrs.frozen
class _Fwer(ErrorRate):
    k: int

    def __str__(self) -> str:
        return "fwer" if self.k == 1 else f"k-fwer(k={self.k})"

    @property
    def phrase(self) -> str:
        return "the FWER" if self.k == 1 else f"the chance of {self.k} or more false rejections"

    def loss(self, false: ArrayLike, rejections: ArrayLike) -> FloatArray:
        return np.where(np.isnan(_share(false, rejections)), np.nan, np.greater_equal(false, self.k))

    def most_false(self, rejections: int) -> float:
        return self.k - 1


@attrs.frozen
class _Fdp(ErrorRate):
    gamma: float

    def __str__(self) -> str:
        return f"fdp(gamma={self.gamma:g})"

    @property
    def phrase(self) -> str:
        return f"the chance that over {100 * self.gamma:g}% of the rejections are false"

    def loss(self, false: ArrayLike, rejections: ArrayLike) -> FloatArray:
        share = _share(false, rejections)
        return np.where(np.isnan(share), np.nan, share > self.gamma + _ROUNDING)

    def most_false(self, rejections: int) -> float:
        return float(np.floor(self.gamma * rejections + _ROUNDING))


@attrs.frozen
class _Fdr(ErrorRate):
    def __str__(self) -> str:
        return "fdr"

    @property
    def phrase(self) -> str:
        return "the false discovery rate"

    def loss(self, false: ArrayLike, rejections: ArrayLike) -> FloatArray:
        return _share(false, rejections)


def _share(false: ArrayLike, rejections: ArrayLike) -> FloatArray:
    return np.asarray(np.divide(false, np.maximum(rejections, 1)))


FWER: ErrorRate = _Fwer(1)
FDR: ErrorRate = _Fdr()
