"""The design of a statistic that has no known law. Its p-values are counted in the resamples."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError
from mtframe._basics.types import FloatArray
from mtframe._null.counting import shares_reaching
from mtframe._null.evidence import Counted, Evidence, Scored
from mtframe._null.law import Law
from mtframe._null.sample import NullSample
from mtframe._null.stream import BATCH_DRAWS, Stream
from mtframe._runtime.memory import require_memory
from mtframe._runtime.progress import progress
from mtframe._statistics.design import KernelDesign
from mtframe._statistics.resamples import ResampledNull, Resamples

# Scores with no known law become levels through Student's t, whose tails never underflow. A judgement.
_DF_WITHOUT_A_LAW = 30.0
# A statistic that is centred by its draws may be off by so many standard errors. A judgement.
_ERRORS_OF_A_CENTRE = 3

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class CountedDesign(KernelDesign):
    """A design that holds its null draws, and centres and scales each statistic by them."""

    @functools.cached_property
    def law(self) -> Law:
        return Law(self.study.alternative, slack=max(_ROUNDING, self.study.rounding))

    @property
    def default_schemes(self) -> Sequence[str]:
        # Sign flips suit statistics that compare means, which this one need not, so they come last.
        return super().default_schemes[:1]

    def check_consistency(self) -> None:
        """Nothing is required, since such a statistic may be noisy."""

    def evaluate(self, resamples: Resamples) -> ResampledNull:
        n_draws, m, blocks = resamples.n_draws, len(self.tested), []
        require_memory(8 * n_draws * m, f"Your own statistic on {m:,} outcomes", "Lower n_resamples.")
        with progress("Null draws", n_draws) as advance:
            for batch in resamples.batches(min(BATCH_DRAWS, self.kernel.batch_size(resamples.scheme))):
                blocks.append(self.kernel.tile(batch, self.tested).statistics.T)
                advance(len(batch))
        statistics = _finite(np.concatenate(blocks), self.estimates.statistic)
        if self.widening != 1:
            statistics += (self.widening - 1) * (statistics - statistics.mean(axis=0))
        _, draws, pool = self._standard_scores(statistics, resamples.exact)
        stream = Stream.held(shares_reaching(draws, self.law.round_up(pool)), statistics)
        signed = self.signed if self.sides is None else None  # they are held on their own sides
        return ResampledNull(stream, resamples.exact, signed, resamples=resamples)

    def evidence(self, sampler: str, null: NullSample) -> tuple[Evidence, Evidence]:
        if not isinstance(null, ResampledNull):
            raise InputError("A statistic of your own needs a sampler that resamples the data.")
        statistics = null.stream.collect(lambda tile: np.asarray(tile.statistics))
        observed, draws, pool = self._standard_scores(statistics, null.exact)
        levels = self.law.sf(self.law.round_up(pool), _DF_WITHOUT_A_LAW)
        by_score = NullSample.from_pvalues(levels[: len(draws)], exact=null.exact)
        by_score = attrs.evolve(by_score, given=False)
        signed = self._standardised(statistics, null.exact)
        of_signed = NullSample(Stream.held(levels[: len(draws)], signed[1]), null.exact)
        scored = Scored(signed[0], of_signed, self.law, np.full(len(observed), np.inf))
        raw = Evidence(
            sampler, shares_reaching(observed[None], self.law.round_up(pool))[0], null, statistics=scored
        )
        raw = attrs.evolve(
            raw, wobble=1.0 if self.signed in ("less", "greater") else _wobble(signed[0], signed[2])
        )
        pvalues, scales = self.law.sf(observed, _DF_WITHOUT_A_LAW), (Counted(levels),)
        return raw, attrs.evolve(raw, pvalues=pvalues, null=by_score, scales=scales, takes_weights=False)

    def _standard_scores(self, statistics: FloatArray, exact: bool) -> tuple[FloatArray, ...]:
        return tuple(map(self.law.score, self._standardised(statistics, exact)))

    def _standardised(self, statistics: FloatArray, exact: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The statistics of the data, of the draws, and of the pool that holds both.

        Centre and spread come from the pool, so that the data and the draws are treated alike.
        """
        pool = statistics if exact else np.vstack([statistics, self.estimates.statistic])
        centre, spread = pool.mean(axis=0), pool.std(axis=0)
        spread[spread <= _ROUNDING * np.abs(centre)] = np.inf
        standard = (pool - centre) / spread
        observed = (self.estimates.statistic - centre) / spread
        if self.sides is not None:
            observed, standard = (
                self.sides.to_common(each.T, _DF_WITHOUT_A_LAW).T for each in (observed, standard)
            )
        return observed, standard[: len(statistics)], standard


def _wobble(observed: FloatArray, pool: FloatArray) -> FloatArray:
    """The centre's own error decides whether the statistic's mirror image, and all tied with it, count."""
    own, along = np.abs(observed), pool * np.where(observed < 0, -1, 1)
    reach, beyond = 2 * _ERRORS_OF_A_CENTRE / np.sqrt(len(pool)), np.sum(along >= own - _ROUNDING, axis=0)
    most, fewest = (beyond + np.sum(-along >= own + step, axis=0) for step in (-reach, reach))
    return np.asarray(most / np.maximum(fewest, 1))


def _finite(statistics: FloatArray, observed: FloatArray) -> FloatArray:
    """The statistics with NaN replaced by their median, and infinities by the most extreme finite one."""
    pool = np.vstack([np.where(np.isfinite(statistics), statistics, np.nan), observed])
    filled = np.where(np.isnan(statistics), np.nanmedian(pool, axis=0), statistics)
    return np.asarray(np.clip(filled, np.nanmin(pool, axis=0), np.nanmax(pool, axis=0)))
