"""The error rates that a method can hold."""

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


@attrs.frozen
class ErrorRate:
    """The mean over studies of a `loss`. Its text is how calibrators declare it and results name it."""

    kind: str = "fwer"
    k: int = 1
    gamma: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "ErrorRate":
        kind, options = spec.parse(text)
        if kind == "k-fwer" and options.keys() == {"k"}:
            k = check_integer("k", options["k"], 1)
            return cls(kind, k) if k > 1 else cls()
        if kind == "fdp" and options.keys() == {"gamma"}:
            return cls(kind, gamma=check_number("gamma", options["gamma"], 0, 1, "[)"))
        if kind in ("fwer", "fdr") and not options:
            return cls(kind)
        raise unknown("error rate", text, _FORMS)

    @classmethod
    def of(cls, calibrator: object) -> "ErrorRate":
        """The rate that a calibrator declares. Silence means the FWER."""
        traits = Traits.of(calibrator=calibrator)
        try:
            rate = FWER if traits.error_rate is None else cls.parse(str(traits.error_rate))
            if traits.has_own_order and rate != FWER:
                raise InputError(f"With an order of its own it must hold the FWER, and not {rate}.")
            return rate
        except InputError as error:
            raise PluginError(f"Calibrator {spec.describe(calibrator)}: {error}") from None

    def __str__(self) -> str:
        options = {"k-fwer": f"(k={self.k})", "fdp": f"(gamma={self.gamma:g})"}
        return self.kind + options.get(self.kind, "")

    @property
    def phrase(self) -> str:
        return {
            "fwer": "the FWER",
            "k-fwer": f"the chance of {self.k} or more false rejections",
            "fdr": "the false discovery rate",
            "fdp": f"the chance that over {100 * self.gamma:g}% of the rejections are false",
        }[self.kind]

    @property
    def is_chance(self) -> bool:
        """Whether the loss is always 0 or 1."""
        return self.kind != "fdr"

    def loss(self, false: ArrayLike, rejections: ArrayLike) -> FloatArray:
        """The loss of studies with this many false rejections, among this many in all."""
        share = np.divide(false, np.maximum(rejections, 1))
        if self.kind == "fdr":
            return np.asarray(share)
        errs = share > self.gamma + _ROUNDING if self.kind == "fdp" else np.greater_equal(false, self.k)
        return np.where(np.isnan(share), np.nan, errs)


FWER, FDR = ErrorRate(), ErrorRate("fdr")
