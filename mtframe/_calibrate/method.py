"""Methods: an estimator with a calibrator, or one of statsmodels' procedures."""

import functools
from typing import Any, ClassVar, TypeAlias, cast

import attrs
import numpy as np

from mtframe._basics.errors import InputError, UnknownNameError, unknown
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.own_function import OwnFunction, PValueFunction, is_own_function
from mtframe._calibrate.rates import FDR, FWER, ErrorRate
from mtframe._plugins import spec
from mtframe._plugins.registry import REQUIRED_METHOD, Default, Kind, built_in, create, factory_of, installed
from mtframe._plugins.traits import Traits
from mtframe._problem.sampling import DEFAULT_SAMPLERS, as_samplers, canonical
from mtframe.protocols import Calibrator, CombinerLike, Estimator, OrderedCalibrator, Samplers, StatisticLike

DEFAULT_METHOD = Default("empirical+step-down")
DEFAULT_WITHOUT_DRAWS = Default("bonferroni+step-down")
_DEFAULT_CALIBRATOR = Default("single-step")
_OPTIONS = ("statistic", "sampler", "combine")
_STATSMODELS = "statsmodels:"


CalibratorLike: TypeAlias = str | Calibrator | OrderedCalibrator | type[Calibrator] | type[OrderedCalibrator]


@attrs.frozen
class Method:
    """A way to test, as its parts. Each is a name such as `"pairwise(n_pairs=50)"`, or an object.

    Parameters
    ----------
    estimator : str, Estimator or callable
        Estimates the dependence. "statsmodels:NAME" stands for a whole procedure of statsmodels, and so does
        a function that turns p-values into adjusted ones.
    calibrator : str or Calibrator, default "single-step"
        Turns it into decisions.
    statistic : str, Statistic or callable, optional
        What is tested. In a comparison it replaces the scenario's own, on the same simulated data.
    sampler : str, Sampler, or a list of them, optional
        How the null is drawn; likewise.
    combine : str or Combiner, optional
        What counts as one hypothesis.

    Examples
    --------
    Wherever a method is asked for, its text will do too.

    >>> str(Method("gnz", "step-down"))
    'gnz+step-down'
    >>> str(Method("empirical", statistic="rank"))
    'empirical[statistic=rank]'
    """

    estimator: str | Estimator | type[Estimator] | PValueFunction
    calibrator: CalibratorLike = _DEFAULT_CALIBRATOR
    statistic: StatisticLike | None = attrs.field(default=None, kw_only=True)
    sampler: Samplers | None = attrs.field(default=None, kw_only=True, converter=canonical)
    combine: CombinerLike | None = attrs.field(default=None, kw_only=True)

    def __str__(self) -> str:
        text = spec.describe(self.estimator)
        if self.calibrator != _DEFAULT_CALIBRATOR:
            text += f"+{spec.describe(self.calibrator)}"
        options = [] if self.statistic is None else [f"statistic={spec.describe(self.statistic)}"]
        samplers = list(map(spec.describe, as_samplers(self.sampler) or [DEFAULT_SAMPLERS]))
        if self.sampler is not None:
            options.append(f"sampler=[{', '.join(samplers)}]" if samplers[1:] else f"sampler={samplers[0]}")
        if self.combine is not None:
            options.append(f"combine={spec.describe(self.combine)}")
        return f"{text}[{', '.join(options)}]" if options else text


MethodLike: TypeAlias = Method | Estimator | type[Estimator] | CalibratorLike | PValueFunction


@attrs.frozen(eq=False)
class Calibrated:
    """A `Method` with its plugins built."""

    method: Method
    estimator: Estimator
    calibrator: Any  # a Calibrator or, if its traits say so, an OrderedCalibrator

    @functools.cached_property
    def traits(self) -> Traits:
        return Traits.of(estimator=self.estimator, calibrator=self.calibrator)

    @functools.cached_property
    def error_rate(self) -> ErrorRate:
        return ErrorRate.of(self.calibrator)

    @property
    def may_need_subsets(self) -> bool:
        return self.traits.uses_curve and self.method.calibrator != _DEFAULT_CALIBRATOR

    @functools.cached_property
    def has_built_in_steps(self) -> bool:
        """Whether that is the built-in single-step or step-down test."""
        names = (_DEFAULT_CALIBRATOR, _as_written(DEFAULT_METHOD).calibrator)
        return any(type(self.calibrator) is factory_of("calibrator", name) for name in names)

    @property
    def assumes_no_law(self) -> bool:
        """Whether both plugins claim to hold under any dependence."""
        claims = (Traits.of(estimator=self.estimator), Traits.of(calibrator=self.calibrator))
        return all("any" in each.holds_under for each in claims)

    @property
    def counts_draws(self) -> bool:
        """Whether its estimator is the default, which fits nothing."""
        return type(self.estimator) is factory_of("estimator", _as_written(DEFAULT_METHOD).estimator)

    def check_takes_weights(self) -> None:
        if self.traits.has_own_order:
            name = spec.describe(self.method.calibrator)
            raise InputError(f"The calibrator {name} shares α out itself, so it takes no weights.")

    def single_step(self) -> "Calibrated":
        """The same estimator with the plainest calibrator of the FWER."""
        return Calibrated(self.method, self.estimator, create("calibrator", _DEFAULT_CALIBRATOR))


@attrs.frozen
class Statsmodels:
    """One of the procedures of statsmodels' `multipletests`, under its short name there."""

    name: str
    maxiter: int = 1

    traits: ClassVar = Traits(uses_draws=False)
    may_need_subsets: ClassVar = False

    @classmethod
    def named(cls, name: str) -> "Statsmodels":
        aliases = statsmodels_names()
        if name.lower() not in aliases:
            raise unknown("statsmodels method", name, sorted(aliases, key=len, reverse=True))
        return cls(aliases[name.lower()])

    @property
    def error_rate(self) -> ErrorRate:
        return FDR if "fdr" in self.name else FWER

    def check_takes_weights(self) -> None:
        raise InputError(f"statsmodels' methods take no weights; for Holm's, use {DEFAULT_WITHOUT_DRAWS}.")

    def apply(self, pvalues: FloatArray, alpha: float) -> tuple[BoolArray, FloatArray, float]:
        """The decisions, the adjusted p-values, and the single-step threshold where there is one."""
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore", invalid="ignore"):
            reject, adjusted, sidak, bonferroni = multipletests(
                pvalues.copy(), alpha, self.name, self.maxiter
            )
        levels = {"b": bonferroni, "h": bonferroni, "s": sidak, "hs": sidak}
        return reject, adjusted, levels.get(self.name, np.nan)


Procedure = Calibrated | Statsmodels | OwnFunction


def statsmodels_names() -> dict[str, str]:
    from statsmodels.stats.multitest import multitest_alias

    return dict(multitest_alias)


def as_method(method: MethodLike, has_draws: bool = True) -> Method:
    """The method of a plugin, or of `ESTIMATOR+CALIBRATOR[statistic=…, sampler=…]` or any part of it.

    A calibrator alone gets the default estimator, which depends on whether there are null draws.
    """
    parts = _as_written(method)
    if not _is_calibrator_alone(parts):
        return parts
    default = _as_written(DEFAULT_METHOD if has_draws else DEFAULT_WITHOUT_DRAWS)
    return attrs.evolve(parts, estimator=default.estimator, calibrator=cast(CalibratorLike, parts.estimator))


def completed(method: MethodLike, has_draws: bool) -> MethodLike:
    """The method as it was given, but with its estimator if it was a calibrator alone."""
    if isinstance(method, Default):
        return built_in_method(method)
    if not _is_calibrator_alone(_as_written(method)):
        return method
    whole = as_method(method, has_draws)
    return str(whole) if isinstance(method, str) else whole


def built_in_method(text: str) -> str:
    """How to write `ESTIMATOR` or `ESTIMATOR+CALIBRATOR` so that it means the built-ins."""
    return "+".join(map(built_in, spec.split(text, "+")))


def plugins_of(method: Method) -> list[tuple[Kind, object]]:
    """Each part that the method has, with its kind."""
    parts: list[tuple[Kind, object]] = [
        ("estimator", method.estimator),
        ("calibrator", method.calibrator),
        ("statistic", method.statistic),
        ("combiner", method.combine),
    ]
    parts += [("sampler", sampler) for sampler in as_samplers(method.sampler)]
    return [(kind, plugin) for kind, plugin in parts if plugin is not None]


def _is_calibrator_alone(method: Method) -> bool:
    kinds = _kinds_of(method.estimator)
    return method.calibrator == _DEFAULT_CALIBRATOR and "calibrator" in kinds and "estimator" not in kinds


def _as_written(method: Any) -> Method:
    if not isinstance(method, str):
        return method if isinstance(method, Method) else Method(method)
    text, options = spec.split_options(built_in_method(method) if isinstance(method, Default) else method)
    for option in options.keys() - set(_OPTIONS):
        raise unknown("option of a method", option, _OPTIONS)
    parts = spec.split(built_in_method(DEFAULT_METHOD) if options and not text else text, "+")
    if len(parts) > 2:
        raise InputError(f"Cannot read the method {method!r}: write ESTIMATOR or ESTIMATOR+CALIBRATOR.")
    return Method(*parts, **options)


def resolve(given: MethodLike) -> Procedure:
    """Build a method's estimator and calibrator."""
    method = as_method(given)
    if isinstance(method.estimator, str) and method.estimator.startswith(_STATSMODELS):
        if method.calibrator != _DEFAULT_CALIBRATOR:
            raise InputError(f"{str(method)!r}: a statsmodels method is complete, and takes no calibrator.")
        return Statsmodels.named(method.estimator.removeprefix(_STATSMODELS))
    if is_own_function(method.estimator):
        if method.calibrator != _DEFAULT_CALIBRATOR:
            raise InputError(f"{str(method)!r}: a function of the p-values takes no calibrator.")
        return OwnFunction(cast(PValueFunction, method.estimator))
    _refuse_other_kinds(method.estimator)
    try:
        estimator = create("estimator", method.estimator)
    except UnknownNameError:
        if str(method.estimator) in statsmodels_names():
            raise UnknownNameError(
                f"Unknown estimator {method.estimator!r}. Did you mean '{_STATSMODELS}{method.estimator}'?"
            ) from None
        raise
    return Calibrated(method, estimator, create("calibrator", method.calibrator))


def _kinds_of(plugin: object) -> set[str]:
    """Those that it can serve as in a method's first place, where only an estimator or calibrator fits."""
    if isinstance(plugin, str):
        name = spec.name_in(plugin)
        kinds = {entry.kind for entry in installed().meant(name)}
        if kinds & {"estimator", "calibrator"}:
            return set(kinds)
        return {kind for kind in REQUIRED_METHOD if installed().meant(name, kind)}
    return {kind for kind, method in REQUIRED_METHOD.items() if hasattr(plugin, method)}


def _refuse_other_kinds(estimator: object) -> None:
    """Refuse a statistic or a calibrator in the estimator's place, and say how to write it."""
    name, kinds = spec.describe(estimator), _kinds_of(estimator)
    if isinstance(estimator, str) and installed().meant(spec.name_in(estimator), "estimator"):
        return
    if kinds == {"statistic"}:
        raise InputError(
            f"{name} is a statistic, and no estimator. Write '{DEFAULT_METHOD}[statistic={name}]'."
        )
    if kinds == {"calibrator"}:
        usual, plain = (as_method(each).estimator for each in (DEFAULT_METHOD, DEFAULT_WITHOUT_DRAWS))
        raise InputError(
            f"{name} is a calibrator, and no estimator. Write '{usual}+{name}', "
            f"or with no null draws '{plain}+{name}'."
        )


def label(method: MethodLike) -> str:
    return str(method) if isinstance(method, Method) else spec.describe(method)
