"""The design for a user's own statistic, whose p-values come from the resamples themselves."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._designs.model import Model
from mtframe._designs.resampling import Batches, Estimates, Resampled, TableDesign, schemes_of
from mtframe._errors import InputError
from mtframe._null.evidence import Evidence
from mtframe._null.law import Law
from mtframe._null.sample import NullSample
from mtframe._null.stream import BATCH_DRAWS, array_stream
from mtframe._protocols import Scheme
from mtframe._runtime.memory import require_memory
from mtframe._runtime.progress import progress
from mtframe._types import BoolArray, FloatArray, IntArray
from mtframe._validation import as_floats

# Any law would do to turn standard scores into levels; with this one's tails none underflows.
_REFERENCE_DF = 30.0
_FEWEST_TO_BOOTSTRAP = 50


@attrs.frozen(eq=False)
class UserStatistic:
    """Calls the user's function once for each set of outcomes that miss the same rows."""

    function: Callable[..., Any]
    values: FloatArray  # a row per observation
    model: Model
    patterns: list[tuple[BoolArray, IntArray]]
    options: dict[str, int]

    @classmethod
    def of(cls, function: Callable[..., Any], values: FloatArray, model: Model) -> "UserStatistic":
        if not callable(function):
            raise InputError(f"statistic must be a function, not {function!r}.")
        masks, codes = np.unique(~np.isnan(values), axis=0, return_inverse=True)
        patterns: list[tuple[BoolArray, IntArray]] = [
            (mask, np.flatnonzero(codes.ravel() == i)) for i, mask in enumerate(masks) if mask.any()
        ]
        try:
            options = {"axis": 0} if "axis" in inspect.signature(function).parameters else {}
        except ValueError:
            options = {}
        return cls(function, values.T, model, patterns, options)

    def __call__(self, donors: IntArray, rows: IntArray, values: FloatArray) -> FloatArray:
        """On `values[rows]`, each with the group or predictor of the matching row of `donors`."""
        statistics = np.full(values.shape[1], np.nan)
        for present, outcomes in self.patterns:
            block, labelled = values[np.ix_(rows[present[rows]], outcomes)], donors[present[rows]]
            if self.model.roles.predictor is not None:
                statistics[outcomes] = self._call([self.model.tested[0][labelled]], [block])
                continue
            groups = [block[self.model.groups[labelled] == g] for g in range(max(len(self.model.levels), 1))]
            if all(map(len, groups)):
                statistics[outcomes] = self._call([], groups)
        return statistics

    def _call(self, leading: list[FloatArray], blocks: list[FloatArray]) -> FloatArray:
        def call(samples: list[FloatArray]) -> FloatArray:
            result = self.function(*leading, *samples, **self.options)
            return as_floats(getattr(result, "statistic", result), "The statistic")

        width = blocks[0].shape[1]
        try:
            if (together := call(blocks)).shape == (width,):
                return together
        except Exception:
            pass  # written for one outcome at a time, or else it fails again below
        try:
            return np.array([call([block[:, j] for block in blocks]).item() for j in range(width)])
        except Exception as error:
            raise InputError(
                f"statistic was given {len(leading) + len(blocks)} NumPy array(s), "
                "and must return one number "
                f"for each of {width} outcome(s): {error}"
            ) from error


@attrs.frozen(eq=False)
class CustomDesign(TableDesign):
    statistic: UserStatistic
    observed: FloatArray
    law: Law

    def evidence(self, null: NullSample) -> Evidence:
        if not isinstance(null, Resampled) or null.statistics is None:
            raise InputError("A statistic of your own needs a sampler that resamples the data.")
        observed, draws = self._standard_scores(null.statistics, null.exact)
        pool = draws if null.exact else np.vstack([draws, observed])
        levels = self.law.sf(self.law.round_up(pool), _REFERENCE_DF)
        by_statistic = Evidence(
            self.law.sf(observed, _REFERENCE_DF),
            NullSample.from_pvalues(levels[: len(draws)], exact=null.exact),
            lambda level: np.asarray((levels <= level).mean(axis=0)),
        )
        return Evidence(self._shares(observed[None], pool)[0], null, by_statistic=by_statistic)

    def estimates(self) -> Estimates:
        unknown = np.full(len(self.observed), np.nan)
        return Estimates(self.observed, unknown, lambda levels: unknown)

    def cautions(self, nulls: Sequence[NullSample], labels: Sequence[Hashable]) -> list[str]:
        schemes = schemes_of(nulls)
        if schemes == {"recount"} and np.bincount(self.units.cells).min() < _FEWEST_TO_BOOTSTRAP:
            return ["On so few units, the bootstrap of a statistic that is not studentised exceeds α."]
        if schemes == {"flip"} and not self.units.paired:
            return ["Sign flips assume symmetric data. With a statistic of your own, that is not checked."]
        return []

    def _evaluate(self, scheme: Scheme, batches: Batches, n_draws: int, exact: bool) -> Resampled:
        m = len(self.observed)
        require_memory(8 * n_draws * m, f"Your own statistic on {m:,} outcomes", "Lower n_resamples.")
        evaluate, rows = self._evaluator(scheme), []
        with progress("Null draws", n_draws) as advance:
            for resample in (resample for batch in batches(BATCH_DRAWS) for resample in batch):
                rows.append(evaluate(resample))
                advance(1)
        statistics = _finite(np.array(rows), self.observed)
        observed, draws = self._standard_scores(statistics, exact)
        pvalues = self._shares(draws, draws if exact else np.vstack([draws, observed]))
        return Resampled(array_stream(pvalues, statistics), exact, self.law.alternative, scheme=scheme)

    def _evaluator(self, scheme: Scheme) -> Callable[[IntArray], FloatArray]:
        statistic, values = self.statistic, self.statistic.values
        rows = np.arange(len(values))
        if scheme == "relabel":
            donor_of = statistic.model.label_rows()
            return lambda labels: statistic(donor_of[labels], rows, values)
        if scheme == "flip":
            centre = np.nanmean(values, axis=0) if statistic.model.tested else 0.0
            return lambda signs: statistic(rows, rows, centre + signs[:, None] * (values - centre))
        return lambda times: statistic(rows.repeat(times), rows.repeat(times), values) - self.observed

    def _standard_scores(self, statistics: FloatArray, exact: bool) -> tuple[FloatArray, FloatArray]:
        """The observed statistic is pooled with the draws, which keeps them all exchangeable."""
        pool = statistics if exact else np.vstack([statistics, self.observed])
        centre, spread = pool.mean(axis=0), pool.std(axis=0)
        spread[spread <= self.law.slack * np.abs(centre)] = np.inf
        return self.law.score((self.observed - centre) / spread), self.law.score(
            (statistics - centre) / spread
        )

    def _shares(self, scores: FloatArray, pool: FloatArray) -> FloatArray:
        """The share of the pool that reaches each score, column by column."""
        ranked = np.sort(self.law.round_up(pool), axis=0)
        below = [np.searchsorted(column, own) for column, own in zip(ranked.T, scores.T, strict=True)]
        return np.asarray((len(pool) - np.transpose(below)) / len(pool))


def _finite(statistics: FloatArray, observed: FloatArray) -> FloatArray:
    """An undefined statistic becomes a typical one, and an infinite one the most extreme there is."""
    pool = np.vstack([np.where(np.isfinite(statistics), statistics, np.nan), observed])
    filled = np.where(np.isnan(statistics), np.nanmedian(pool, axis=0), statistics)
    return np.asarray(np.clip(filled, np.nanmin(pool, axis=0), np.nanmax(pool, axis=0)))
