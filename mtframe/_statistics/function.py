"""The design of a statistic that is a plain function. Its p-values come from the resamples themselves."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._null.law import Law
from mtframe._null.ranking import Counted, Evidence, Ranking
from mtframe._null.sample import NullSample
from mtframe._null.stream import BATCH_DRAWS, HeldDraws
from mtframe._runtime.memory import require_memory
from mtframe._runtime.progress import progress
from mtframe._statistics.batch import Batch
from mtframe._statistics.design import ResampledNull, Resamples, TableDesign
from mtframe._statistics.estimates import Estimates
from mtframe._statistics.kernel import Observed
from mtframe._study.study import Study
from mtframe._types import BoolArray, FloatArray, IntArray, Scheme
from mtframe._validation import as_floats

FUNCTION_ROLES = ("group", "predictor", "strata", "pairs", "cluster")
# Standard scores become levels through Student's t. Any law would do; this one's tails never underflow.
_REFERENCE_DF = 30.0
_FEWEST_TO_BOOTSTRAP = 50
_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class _Function:
    """Calls the user's function once for each set of outcomes that miss the same rows."""

    function: Callable[..., Any]
    study: Study

    @functools.cached_property
    def values(self) -> FloatArray:
        return self.study.values - self.study.popmean

    def resampled(self, batch: Batch) -> Iterator[FloatArray]:
        values, rows = self.values, np.arange(len(self.values))
        if batch.scheme == "relabel":
            return (self(donors, rows, values) for donors in batch.donors)
        if batch.scheme == "flip":
            centre = np.nanmean(values, axis=0) if len(self.study.tested_terms) else 0.0
            return (
                self(rows, rows, centre + signs[:, None] * (values - centre)) for signs in batch.resamples
            )
        return (
            self(rows.repeat(times), rows.repeat(times), values) - self.observed for times in batch.resamples
        )

    @functools.cached_property
    def observed(self) -> FloatArray:
        rows = np.arange(len(self.values))
        return self(rows, rows, self.values)

    def __call__(self, donors: IntArray, rows: IntArray, values: FloatArray) -> FloatArray:
        """On `values[rows]`, each with the group or predictor of the matching row of `donors`."""
        study, statistics = self.study, np.full(values.shape[1], np.nan)
        for present, outcomes in self._patterns:
            block, labelled = values[np.ix_(rows[present[rows]], outcomes)], donors[present[rows]]
            if study.predictor is not None:
                statistics[outcomes] = self._by_outcome([study.predictor[labelled]], [block])
                continue
            groups = [block[study.groups[labelled] == g] for g in range(max(len(study.levels), 1))]
            if all(map(len, groups)):
                statistics[outcomes] = self._by_outcome([], groups)
        return statistics

    @functools.cached_property
    def _patterns(self) -> list[tuple[BoolArray, IntArray]]:
        masks, codes = np.unique(~np.isnan(self.values.T), axis=0, return_inverse=True)
        return [(mask, np.flatnonzero(codes.ravel() == i)) for i, mask in enumerate(masks) if mask.any()]

    @functools.cached_property
    def _options(self) -> dict[str, int]:
        try:
            return {"axis": 0} if "axis" in inspect.signature(self.function).parameters else {}
        except ValueError:
            return {}

    def _by_outcome(self, leading: list[FloatArray], blocks: list[FloatArray]) -> FloatArray:
        width = blocks[0].shape[1]
        try:
            if (together := self._call(*leading, *blocks)).shape == (width,):
                return together
        except Exception:
            pass  # it may take one outcome at a time; any other fault is reported below
        try:
            return np.array(
                [self._call(*leading, *(block[:, j] for block in blocks)).item() for j in range(width)]
            )
        except Exception as error:
            raise InputError(
                f"statistic was given {len(leading) + len(blocks)} NumPy array(s), "
                f"and must return one number for each of {width} outcome(s): {error}"
            ) from error

    def _call(self, *arrays: FloatArray) -> FloatArray:
        result = self.function(*arrays, **self._options)
        return as_floats(getattr(result, "statistic", result), "The statistic")


@attrs.frozen(eq=False)
class FunctionDesign(TableDesign):
    function: _Function
    law: Law
    name: str

    @classmethod
    def of(cls, study: Study, function: Callable[..., Any], name: str) -> "FunctionDesign":
        law = Law(study.alternative, slack=max(_ROUNDING, study.rounding))
        return cls(study, _Function(function, study.differences), law, name)

    @property
    def default_samplers(self) -> tuple[str, ...]:
        """Sign flips suit statistics that compare means, which this one need not, so they come last."""
        return ("wild",) if self.units.labels is None and not self.units.paired else ("permutation",)

    def evaluate(self, resamples: Resamples) -> ResampledNull:
        n_draws, m, rows = resamples.n_draws, len(self.function.observed), []
        require_memory(8 * n_draws * m, f"Your own statistic on {m:,} outcomes", "Lower n_resamples.")
        with progress("Null draws", n_draws) as advance:
            for batch in resamples.batches(BATCH_DRAWS):
                for row in self.function.resampled(batch.by_unit if self.study.paired else batch):
                    rows.append(row)
                    advance(1)
        statistics = _finite(np.array(rows), self.function.observed)
        _, draws, pool = self._standard_scores(statistics, resamples.exact)
        stream = HeldDraws(self._shares(draws, pool), statistics).stream()
        return ResampledNull(stream, resamples.exact, self.law.alternative, resamples=resamples)

    def evidence(self, null: NullSample) -> Evidence:
        if not isinstance(null, ResampledNull) or null.statistics is None:
            raise InputError("A statistic of your own needs a sampler that resamples the data.")
        observed, draws, pool = self._standard_scores(null.statistics, null.exact)
        levels = self.law.sf(self.law.round_up(pool), _REFERENCE_DF)
        by_score = NullSample.from_pvalues(levels[: len(draws)], exact=null.exact)
        return Evidence(
            Ranking(self._shares(observed[None], pool)[0], null),
            Ranking(self.law.sf(observed, _REFERENCE_DF), by_score, (Counted(levels),)),
        )

    @functools.cached_property
    def estimates(self) -> Estimates:
        statistic = self.function.observed
        observed = Observed(name=f"Resampling test, by {self.name},", statistic=statistic)
        return Estimates(observed, np.flatnonzero(np.isfinite(statistic)), self.law)

    def cautions(self, schemes: set[Scheme]) -> list[str]:
        if schemes == {"recount"} and np.bincount(self.units.cells).min() < _FEWEST_TO_BOOTSTRAP:
            return ["On so few units, the bootstrap of a statistic that is not studentised exceeds α."]
        if schemes == {"flip"} and not self.units.paired:
            return ["Sign flips assume symmetric data. With a statistic of your own, that is not checked."]
        return []

    def _standard_scores(
        self, statistics: FloatArray, exact: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The scores of the data, of the draws, and of the pool that holds both.

        Centre and spread come from the pool, so that the data and the draws are treated alike.
        """
        pool = statistics if exact else np.vstack([statistics, self.function.observed])
        centre, spread = pool.mean(axis=0), pool.std(axis=0)
        spread[spread <= _ROUNDING * np.abs(centre)] = np.inf
        scores = self.law.score((pool - centre) / spread)
        return self.law.score((self.function.observed - centre) / spread), scores[: len(statistics)], scores

    def _shares(self, scores: FloatArray, pool: FloatArray) -> FloatArray:
        """The share of the pool that reaches each score, column by column."""
        ranked = np.sort(self.law.round_up(pool), axis=0)
        below = [np.searchsorted(column, own) for column, own in zip(ranked.T, scores.T, strict=True)]
        return np.asarray((len(pool) - np.transpose(below)) / len(pool))


def _finite(statistics: FloatArray, observed: FloatArray) -> FloatArray:
    """An undefined statistic becomes the median one, and an infinite one the most extreme finite one."""
    pool = np.vstack([np.where(np.isfinite(statistics), statistics, np.nan), observed])
    filled = np.where(np.isnan(statistics), np.nanmedian(pool, axis=0), statistics)
    return np.asarray(np.clip(filled, np.nanmin(pool, axis=0), np.nanmax(pool, axis=0)))
