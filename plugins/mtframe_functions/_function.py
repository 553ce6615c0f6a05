"""Calling a user's function on a study and its resamples."""

import functools
import inspect
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mtframe import InputError
from mtframe.extend import (
    Batch,
    BoolArray,
    FloatArray,
    IntArray,
    Kernel,
    NotApplicableError,
    Note,
    Observed,
    Scheme,
    Study,
    Wording,
    as_floats,
)
from mtframe_linear import residual_study

# With fewer units in a group, the bootstrap of an unstudentised statistic gets a caution. A judgement.
_FEWEST_UNITS_TO_BOOTSTRAP = 50
# Gaps go with the group or predictor if their correlation's z passes this, about a 1% test. A judgement.
_UNEVEN_GAPS_Z = 2.6

_CALLS_BETWEEN_REPORTS = 64  # of progress

_SMALL_BOOTSTRAP = Wording(
    "unstudentised-bootstrap",
    "On so few units, the bootstrap of a statistic that is not studentised exceeds α.",
    caution=True,
)
_UNEVEN_GAPS_IN_CLUSTERS = Wording(
    "unstudentised-gaps",
    "Gaps differ clearly between the groups. With clusters, a statistic of your own then holds the error "
    "rate only if it is divided by its standard error.",
    caution=True,
)
_SYMMETRY_UNCHECKED = Wording(
    "symmetry-unchecked",
    "Sign flips assume symmetric data. With a statistic of your own, that is not checked.",
    caution=True,
)


@attrs.frozen
class Function:
    """A function of the groups' arrays. Pass the function itself as the statistic.

    Parameters
    ----------
    function : callable
        It gets a rows × outcomes array per group, or the predictor and the outcomes, and returns a number for
        each outcome.
    name : str
        What results call the function.
    """

    function: Callable[..., Any] = attrs.field(validator=attrs.validators.is_callable())
    name: str = "a function"

    roles: ClassVar = ("group", "predictor", "covariates", "strata", "pairs", "cluster", "randomized")

    def prepare(self, study: Study) -> Kernel:
        if study.covariates and not study.randomized:
            raise NotApplicableError(
                "It cannot take covariates into account, unless the study is randomized."
            )
        return _FunctionKernel(self.function, self.name, residual_study(study) if study.covariates else study)


@attrs.frozen(eq=False)
class _FunctionKernel:
    """Calls the function once for each resample and each set of outcomes that miss the same rows."""

    function: Callable[..., Any]
    name: str
    study: Study

    schemes: ClassVar[tuple[Scheme, ...]] = ("relabel", "flip", "recount")

    @functools.cached_property
    def observed(self) -> Observed:
        rows = np.arange(len(self._values))
        statistic = self._statistics(rows, rows, self._values)
        statistic[np.isinf(statistic)] = np.nan
        return Observed(name=f"Resampling test, by {self.name},", statistic=statistic, has_law=False)

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray:
        return np.array(list(self._resampled(batch.by_unit if self.study.paired else batch))).T[hypotheses]

    def batch_size(self, scheme: Scheme) -> int:
        return _CALLS_BETWEEN_REPORTS

    def cautions(self, schemes: set[Scheme], labels: Sequence[Hashable]) -> list[Note]:
        if schemes == {"recount"} and np.bincount(self.study.units.cells).min() < _FEWEST_UNITS_TO_BOOTSTRAP:
            return [_SMALL_BOOTSTRAP()]
        if "relabel" in schemes and self.study.clusters is not None and any(self._uneven):
            return [_UNEVEN_GAPS_IN_CLUSTERS()]
        if schemes == {"flip"} and not self.study.paired:
            return [_SYMMETRY_UNCHECKED()]
        return []

    @functools.cached_property
    def _values(self) -> FloatArray:
        return self.study.differences.values - self.study.popmean

    def _resampled(self, batch: Batch) -> Iterator[FloatArray]:
        values, rows = self._values, np.arange(len(self._values))
        if batch.scheme == "relabel":
            dealt = self._dealt(batch)
            for b, donors in enumerate(batch.donors):
                yield self._statistics(donors, rows, values, {i: own[b] for i, own in dealt.items()})
        elif batch.scheme == "flip":
            centre = np.nanmean(values, axis=0) if len(self.study.differences.tested_terms) else 0.0
            for signs in batch.resamples:
                yield self._statistics(rows, rows, centre + signs[:, None] * (values - centre))
        else:
            for times in batch.resamples:
                drawn = rows.repeat(times)
                yield self._statistics(drawn, drawn, values) - self.observed.statistic

    def _dealt(self, batch: Batch) -> dict[int, IntArray]:
        """For each uneven pattern of gaps, donors from its own rows.

        Others would even out the groups' sizes, and so narrow a statistic that is not studentised.
        """
        study = self.study
        keys = study.groups if study.predictor is None else study.predictor
        uneven = np.flatnonzero(self._uneven).tolist() if study.clusters is None else []
        return {i: batch.donors_among(np.flatnonzero(self._patterns[i][0]), keys) for i in uneven}

    def _statistics(
        self, donors: IntArray, rows: IntArray, values: FloatArray, dealt: dict[int, IntArray] | None = None
    ) -> FloatArray:
        """The statistics of `values[rows]`, each row with the group or predictor of its donor."""
        study, statistics = self.study.differences, np.full(values.shape[1], np.nan)
        for i, (present, outcomes) in enumerate(self._patterns):
            block = values[np.ix_(rows[present[rows]], outcomes)]
            labelled = dealt[i] if dealt and i in dealt else donors[present[rows]]
            if study.predictor is not None:
                statistics[outcomes] = self._by_outcome([study.predictor[labelled]], [block])
                continue
            groups = [block[study.groups[labelled] == g] for g in range(max(len(study.levels), 1))]
            if all(map(len, groups)):
                statistics[outcomes] = self._by_outcome([], groups)
        return statistics

    @functools.cached_property
    def _patterns(self) -> list[tuple[BoolArray, IntArray]]:
        masks, codes = np.unique(~np.isnan(self._values.T), axis=0, return_inverse=True)
        return [(mask, np.flatnonzero(codes.ravel() == i)) for i, mask in enumerate(masks) if mask.any()]

    @functools.cached_property
    def _uneven(self) -> list[bool]:
        """For each pattern of gaps, whether it clearly goes with the group or predictor."""
        terms = [] if self.study.exact else list(self.study.differences.tested_terms)
        return [
            not present.all() and any(_goes_with(present, term) for term in terms)
            for present, _ in self._patterns
        ]

    @functools.cached_property
    def _options(self) -> dict[str, int]:
        try:
            return {"axis": 0} if "axis" in inspect.signature(self.function).parameters else {}
        except ValueError:
            return {}

    def _by_outcome(self, leading: list[FloatArray], blocks: list[FloatArray]) -> FloatArray:
        width = blocks[0].shape[1]
        try:
            together = self._call(*leading, *blocks)
            if together.shape == (width,):
                return together
        except Exception:
            pass  # it may take one outcome at a time; any other fault is reported below
        try:
            columns = ([block[:, j] for block in blocks] for j in range(width))
            return np.array([self._call(*leading, *own).item() for own in columns])
        except Exception as error:
            raise InputError(
                f"It was given {len(leading) + len(blocks)} NumPy array(s), "
                f"and must return one number for each of {width} outcome(s): {error}"
            ) from error

    def _call(self, *arrays: FloatArray) -> FloatArray:
        result = self.function(*arrays, **self._options)
        return as_floats(getattr(result, "statistic", result), "The statistic")


def _goes_with(present: BoolArray, term: FloatArray) -> bool:
    correlation = np.corrcoef(present, term / np.abs(term).max())[0, 1]
    return bool(abs(correlation) * np.sqrt(len(term)) > _UNEVEN_GAPS_Z)
