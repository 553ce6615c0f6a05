"""Methods: an estimator with a calibrator, or one of statsmodels' procedures."""

from typing import TypeAlias

import attrs
import numpy as np

from mtframe._calibration.protocols import Calibrator, Estimator
from mtframe._errors import InputError, UnknownNameError, unknown
from mtframe._plugins import spec
from mtframe._plugins.registry import create
from mtframe._types import BoolArray, FloatArray

DEFAULT_METHOD = "empirical+step-down"
DEFAULT_WITHOUT_DRAWS = "bonferroni+step-down"
_DEFAULT_CALIBRATOR = "single-step"
_STATSMODELS = "statsmodels:"


@attrs.frozen
class Method:
    """An estimator and a calibrator, each a name such as `"pairwise(n_pairs=50)"` or an object.

    >>> str(Method("gnz", "step-down"))
    'gnz+step-down'
    """

    estimator: str | Estimator | type[Estimator]
    calibrator: str | Calibrator | type[Calibrator] = _DEFAULT_CALIBRATOR

    def __str__(self) -> str:
        parts = (
            [self.estimator] if self.calibrator == _DEFAULT_CALIBRATOR else [self.estimator, self.calibrator]
        )
        return "+".join(map(spec.describe, parts))


MethodLike: TypeAlias = str | Method | Estimator | type[Estimator]


@attrs.frozen(eq=False)
class Calibrated:
    """A `Method` with its plugins built."""

    method: Method
    estimator: Estimator
    calibrator: Calibrator

    @property
    def uses_draws(self) -> bool:
        return bool(getattr(self.estimator, "uses_draws", True))


@attrs.frozen
class Statsmodels:
    """One of the procedures of statsmodels' `multipletests`, under its short name there."""

    name: str
    maxiter: int = 1

    @classmethod
    def named(cls, name: str) -> "Statsmodels":
        aliases = statsmodels_names()
        if name.lower() not in aliases:
            raise unknown("statsmodels method", name, sorted(aliases, key=len, reverse=True))
        return cls(aliases[name.lower()])

    @property
    def controls_fwer(self) -> bool:
        return "fdr" not in self.name

    def apply(self, pvalues: FloatArray, alpha: float) -> tuple[BoolArray, FloatArray, float]:
        """The decisions, the adjusted p-values, and the single-step threshold where there is one."""
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore", invalid="ignore"):
            reject, adjusted, sidak, bonferroni = multipletests(
                pvalues.copy(), alpha, self.name, self.maxiter
            )
        return (
            reject,
            adjusted,
            {"b": bonferroni, "h": bonferroni, "s": sidak, "hs": sidak}.get(self.name, np.nan),
        )


Procedure = Calibrated | Statsmodels


def statsmodels_names() -> dict[str, str]:
    from statsmodels.stats.multitest import multitest_alias

    return dict(multitest_alias)


def resolve(method: MethodLike) -> Procedure:
    """Build the plugins behind a method's name, a `Method`, or a bare estimator."""
    if isinstance(method, str):
        if method.strip().startswith(_STATSMODELS):
            if "+" in method:
                raise InputError(f"{method!r}: a statsmodels method is complete, and takes no calibrator.")
            return Statsmodels.named(method.strip().removeprefix(_STATSMODELS))
        if len(parts := spec.split(method, "+")) > 2:
            raise InputError(f"Cannot read the method {method!r}: write ESTIMATOR or ESTIMATOR+CALIBRATOR.")
        method = Method(*parts)
    elif not isinstance(method, Method):
        method = Method(method)
    try:
        estimator = create("estimator", method.estimator)
    except UnknownNameError:
        if str(method.estimator) in statsmodels_names():
            raise UnknownNameError(
                f"Unknown estimator {method.estimator!r}. Did you mean '{_STATSMODELS}{method.estimator}'?"
            ) from None
        raise
    return Calibrated(method, estimator, create("calibrator", method.calibrator))


def label(method: MethodLike) -> str:
    return str(method) if isinstance(method, Method) else spec.describe(method)
