"""What plugins implement: one protocol for each kind, with the values that it takes and returns.

    table ─► statistic ─► a p-value for each hypothesis ───────────────────────────┐
                  └─────► sampler ─► null draws ─► estimator ─► FWER curve ─► calibrator ─► result

The sampler, the estimator and the calibrator come first. A combiner turns hypotheses into sets or regions,
and a scenario simulates studies for a comparison. `mtframe.extend` has these names too, beside its tools.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mtframe._accurate.pivot import Pivot
from mtframe._basics.notes import Note
from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray, Scheme
from mtframe._null.curve import Curve
from mtframe._null.dependence import Dependence
from mtframe._null.law import Law
from mtframe._null.sample import NullSample
from mtframe._null.tiles import Resampled
from mtframe._study.arguments import PerHypothesis
from mtframe._study.batch import Batch
from mtframe._study.study import Study, Units

if TYPE_CHECKING:
    from mtframe._problem.problem import Problem


# Samplers draw the null


class Sampler(Protocol):
    """Draws the p-values' joint law under the least favourable configuration."""

    def sample(self, family: Family, n_resamples: int, rng: np.random.Generator) -> NullSample | ArrayLike:
        """A `NullSample`, or a plain draws × `family.m` array of p-values."""


@attrs.frozen(eq=False)
class Family:
    """The hypotheses that a sampler draws for. Without raw data, `design` is None."""

    labels: Sequence[Hashable]
    alternative: Alternative = "two-sided"
    design: Design | None = None

    @property
    def m(self) -> int:
        """The number of hypotheses."""
        return len(self.labels)


Draw = Callable[[np.random.Generator, int], IntArray]


class Design(Protocol):
    """Raw data and a test statistic. A sampler chooses the resamples; the design evaluates them.

    A resample is a row of integers, one per unit, whose meaning the scheme gives:

    - "relabel": the unit's new label, taken from `units.labels`.
    - "flip": 1 or −1, which multiplies the unit's residuals from the null model.
    - "recount": how often the unit is drawn; statistics are centred at the sample's own estimate.
    """

    @property
    def units(self) -> Units:
        """The rows, pairs or clusters that are resampled."""

    def resample(self, scheme: Scheme, draw: Draw, n_draws: int, rng: np.random.Generator) -> NullSample:
        """The null sample of random resamples; `draw(rng, size)` makes the next `size` of them."""

    def enumerate(self, scheme: Scheme, resamples: IntArray) -> NullSample:
        """The exact null sample of all the resamples, which include the observed arrangement."""

    def normal(self, n_draws: int, rng: np.random.Generator) -> NullSample:
        """The null sample of the normal law with the estimates' own correlations, without resamples."""


# Estimators fit its dependence


class Estimator(Protocol):
    """Estimates the dependence between the tests from a null sample.

    Optional attributes: `holds_under`, the kinds of dependence under which it claims to control the
    FWER (see `mtframe.testing`); `uses_draws = False` if the draws cannot change its answer;
    `compares_statistics = True` to rank studentised statistics (max-t) where the data give them;
    `caution`, a note on how it can fail, for every result that uses it. Like any plugin, it may have a
    `citation`.
    """

    def fit(self, null: NullSample, rng: np.random.Generator) -> Dependence:
        """The FWER curve of these draws: any object with `fwer(level)`. `mtframe.curves` can build it."""


# Calibrators turn that into decisions


class Calibrator(Protocol):
    """Turns a fitted curve into adjusted p-values.

    Optional attributes: `error_rate`, the rate that it holds, which is "fwer" (the default), "k-fwer(k=2)",
    "fdr" or "fdp(gamma=0.1)"; `uses_curve = False` if it works on the null draws alone. Weights then divide
    the p-values, whatever the estimator. `holds_under` is as for an `Estimator`.
    """

    def calibrate(self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float) -> Calibration:
        """All arguments share one scale, on which any weights are already applied. No value is NaN."""


@attrs.frozen(eq=False)
class Calibration:
    """A calibrator's answer: an adjusted p-value for each hypothesis, and a threshold.

    Attributes
    ----------
    adjusted : ndarray
        For each hypothesis, the least α at which it is rejected.
    local_level : float or ndarray
        Every p-value at or below it is rejected. For the FWER, it is the single-step threshold. An
        `OrderedCalibrator` may give an array, with 0 for a hypothesis that must wait for others.
    false_bound : ndarray, optional
        For `Result.true_discoveries`. With confidence 1 − α, the hypotheses whose bound is at most b include
        at most b true nulls, for every b at once.
    notes : tuple of str, optional
        Sentences for the result to pass on.
    """

    adjusted: FloatArray
    local_level: float | FloatArray
    false_bound: FloatArray | None = None
    notes: tuple[str, ...] = ()


class OrderedCalibrator(Protocol):
    """A calibrator of the FWER whose order comes from the labels, and not from the p-values.

    It sets `has_own_order = True`, and takes no weights. Optional attribute: `example_labels`, a family on
    which the contract can try it.
    """

    def calibrate(
        self, pvalues: FloatArray, curve: Curve, null: NullSample, alpha: float, roster: Roster
    ) -> Calibration:
        """As for a `Calibrator`. It is called for each sampler."""

    def keep_order(self, adjusted: FloatArray, roster: Roster) -> FloatArray:
        """The final adjusted p-values, raised so that none is below those that it must wait for.

        They are the largest of the raw p-values and of all the answers of `calibrate`, so a hypothesis that
        one answer rejected may stand after all.
        """


@attrs.frozen
class Roster:
    """The labels of a whole family, as an `OrderedCalibrator` is given them.

    Attributes
    ----------
    labels : tuple
        Those of the p-values, in their order.
    untested : tuple
        Those that have no p-value, and so are never rejected.
    exempt : tuple
        Those that these draws do not judge, as a set that has no score in them. Count them as rejected.
    """

    labels: tuple[Hashable, ...]
    untested: tuple[Hashable, ...] = ()
    exempt: tuple[Hashable, ...] = ()


# Statistics test a table


class Statistic(Protocol):
    """Decides a study's hypotheses, and tests them.

    `roles` names the parts of a design that it takes into account, among those of `Study.roles`. A study
    with any other is refused, so that none is silently ignored. The role "randomized" says that it
    adjusts an `exact` study for covariates without looking at the groups.

    With the optional attribute `ordinal` set, it is also given ordered categories, as 1, 2, ...,
    and infinite values.
    The optional method `simulate_null(n_rows, rng)` returns a table of outcomes for `mtframe.testing`,
    if normal ones will not do.
    """

    @property
    def roles(self) -> Collection[str]:
        """The parts of a design that it takes into account."""

    def prepare(self, study: Study) -> Kernel:
        """Raises `NotApplicableError` if the study does not suit it."""


class Kernel(Protocol):
    """A statistic on one study: its observed values, and a way to evaluate resamples.

    These further methods are optional:

    - `cautions(schemes, labels)` returns sentences on why resampling by these schemes may not be safe.
    - `without_effects()` returns the kernel of the data less their estimated effects, if those are large
      enough to look like correlation, and else None. The intervals are then calibrated on it too.
    - `residuals(hypotheses)` returns their residuals or scores as hypotheses × units, to judge serial
      dependence.
    - `influence(hypotheses)` returns each unit's term in their estimates, as hypotheses × units, with the
      statistics' signs and on a moderate scale. An F test gives hypotheses × terms × units. The sampler
      `normal` needs it.
    - `batch_size(scheme)` caps the resamples in a batch, where a tile is too slow to wait for on Ctrl-C.
    """

    @property
    def observed(self) -> Observed:
        """The tests on the data as they are."""

    @property
    def schemes(self) -> Collection[Scheme]:
        """The resampling that suits it. Without a pivot, the default samplers use "relabel" and "flip"."""

    def tile(self, batch: Batch, hypotheses: IntArray) -> FloatArray | Resampled:
        """The statistics of the hypotheses at these positions in each resample: hypotheses × resamples.

        Threads call it at the same time, each with a batch of its own.
        """


@attrs.frozen(eq=False, kw_only=True)
class Observed:
    """The tests on the data as they are. Each array has an entry per hypothesis.

    Attributes
    ----------
    name : str
        The test's name, such as "Welch t test", which opens the result's description.
    statistic : ndarray
        A t, or a z if `df` is infinite. With `numerator_df` above 1 it is an F, or a χ² if `df` is
        infinite. NaN marks a hypothesis that cannot be tested; it is reported, and not counted.
    df : ndarray or float
        The (denominator's) degrees of freedom.
    numerator_df : int
        The number of terms that each hypothesis tests jointly.
    labels : sequence, optional
        The hypotheses' names. By default there is one hypothesis per outcome.
    components : mapping, optional
        For each of the result's columns "outcome" and "term", an entry per hypothesis.
    estimate : ndarray, optional
        The size of each effect.
    null_value : float or ndarray
        The effect under the null hypothesis.
    standard_error : ndarray, optional
        Gives the intervals estimate ± critical value × standard error.
    limits : callable, optional
        For other intervals: maps each hypothesis's critical value to the lower and upper limits.
    n : ndarray of int, optional
        The rows, or pairs, that each hypothesis uses. By default, those that its outcome has.
    n_units : ndarray, optional
        The independent units that each hypothesis rests on, if gaps leave some with fewer than all.
    rounding : float
        A resampled statistic within this distance of the observed one is tied with it.
    pvalue : ndarray, optional
        Raw p-values that replace those of the law, where they are not NaN.
    has_law : bool, default True
        False if the statistic follows no known law. All its draws are then held, to count its p-values in.
    columns : mapping, optional
        Further columns for the result's table, each with an entry per hypothesis.
    own_scale : ndarray of bool, optional
        Marks statistics whose null law is far from the nominal one, as with a rare event. In an exact
        study, each is replaced by the nominal value that has its tail area in the draws. The mark must not
        depend on the assignment.
    measure : str or sequence of str, optional
        What each estimate is, such as "difference in means". One that ends in "ratio" and does not start with
        "log" is drawn on a logarithmic axis.
    titles : sequence of str, optional
        The labels in plain words, for tables and plots.
    caveat : str, optional
        What the raw p-values assume. It is a caution on any method that takes them at face value.
    pivot : callable, optional
        Returns the `Pivot`, from which accurate p-values and intervals follow by formula. The default sampler
        is then `normal`, so the kernel needs `influence`. Other samplers use the fields above.
    """

    name: str
    statistic: FloatArray
    df: FloatArray | float = float("inf")
    numerator_df: int = 1
    labels: Sequence[Hashable] | None = None
    components: Mapping[str, Sequence[Hashable]] = attrs.Factory(dict)
    estimate: FloatArray | None = None
    null_value: FloatArray | float = 0.0
    standard_error: FloatArray | None = None
    limits: Callable[[FloatArray], tuple[FloatArray, FloatArray]] | None = None
    n: IntArray | None = None
    n_units: FloatArray | None = None
    rounding: float = 1e-10
    pvalue: FloatArray | None = None
    has_law: bool = True
    columns: Mapping[str, ArrayLike] = attrs.Factory(dict)
    own_scale: BoolArray | bool = False
    measure: Sequence[str] | str = ""
    titles: Sequence[str] | None = None
    caveat: str = ""
    pivot: Callable[[], Pivot] | None = None

    def interval(self, critical: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each hypothesis's limits at its own critical value; NaN if there are none."""
        if self.limits is not None:
            return self.limits(critical)
        if self.estimate is None or self.standard_error is None:
            return np.full(len(critical), np.nan), np.full(len(critical), np.nan)
        return self.estimate - critical * self.standard_error, self.estimate + critical * self.standard_error


@runtime_checkable
class HasOwnTable(Statistic, Protocol):
    """A statistic that brings its own data. `mtframe.analyze_models` builds the one called "models"."""

    @property
    def table(self) -> pd.DataFrame:
        """The table to analyse; every column is an outcome."""

    def aligned(self, role: Any, name: str) -> Any:
        """What the user gave for the role of this name, as `mtframe.analyze` takes it with that table."""

    def regressors(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """On the table's rows: any columns that describe them, the terms that are tested, and the others.

        They show whether the rows depend on each other. A row with a gap in a term is not examined.
        """

    def doubts(self, cluster: Any, time: Any) -> Sequence[Note]:
        """Grounds for refusal, given those two roles as they were aligned."""


# Combiners make sets and regions


class Combiner(Protocol):
    """Decides what counts as one hypothesis. It is applied to each term and subgroup in turn.

    The optional attribute `example_labels` names outcomes on which `mtframe.testing` can try it.
    """

    def combine(self, members: Members) -> Combined:
        """Raises `InputError` if the members do not suit it."""


@attrs.frozen(eq=False, kw_only=True)
class Members:
    """The hypotheses to combine. Their scores are a t or z, the root of an F, or a p-value's normal score.

    Attributes
    ----------
    labels : sequence
        Their names.
    observed : ndarray
        Their scores in the data; NaN for those that were not tested.
    signed : bool
        Whether a score's sign is the direction of an effect.
    """

    labels: Sequence[Hashable]
    observed: FloatArray
    signed: bool
    _law: Law
    _df: FloatArray

    @property
    def tested(self) -> BoolArray:
        """Whether each has a test. The others' scores are NaN in every draw."""
        return np.asarray(~np.isnan(self.observed))

    @property
    def alternative(self) -> Alternative:
        """Which scores are extreme."""
        return self._law.alternative

    @property
    def numerator_df(self) -> int:
        """Above 1 if the scores are roots of F."""
        return self._law.numerator_df

    def oriented(self, scores: FloatArray) -> FloatArray:
        """The scores turned so that larger is more extreme."""
        return self._law.score(scores)

    def pvalues(self, scores: FloatArray) -> FloatArray:
        """The scores' raw p-values, at the members' median degrees of freedom."""
        df = self._df[self.tested]
        return self._law.sf(self._law.score(scores), float(np.median(df)) if len(df) else np.inf)

    def critical(self, pvalue: float) -> FloatArray:
        """For each member, the `oriented` score at which it has this raw p-value."""
        return self._law.isf(np.full(len(self._df), pvalue), np.where(self.tested, self._df, 1))


@attrs.frozen(eq=False, kw_only=True)
class Combined:
    """New hypotheses, and how to score them.

    Attributes
    ----------
    name : str
        Opens the result's description.
    labels : sequence
        The new hypotheses' names.
    scores : callable
        Maps draws × members scores to draws × new hypotheses, each draw by itself. The data pass through it
        as one more draw, and NaN there marks a hypothesis that cannot be tested. Threads call it at once.
    alternative : {"greater", "less", "two-sided"}
        Which of the new scores are extreme; by default the large ones.
    claim : str
        A sentence on what a rejection shows.
    notes : sequence of str
        Further sentences for the result.
    columns : mapping
        Further columns for the result's table.
    neighbours : sparse matrix, optional
        Makes it a test of regions. The hypotheses are then the members, as points with this adjacency. Their
        scores share one scale, and each is judged against the largest of each draw.
    observed : callable, optional
        Maps the data's scores to the new ones, if `scores` will not do.
    draw : callable, optional
        `draw(result, figure)` plots the result, in place of the ranked list.
    """

    name: str
    labels: Sequence[Hashable]
    scores: Callable[[FloatArray], FloatArray]
    alternative: Alternative = "greater"
    claim: str = "A rejection shows that at least one of the hypotheses that were combined is false."
    notes: Sequence[str] = ()
    columns: Mapping[str, ArrayLike] = attrs.Factory(dict)
    neighbours: Any = None
    observed: Callable[[FloatArray], FloatArray] | None = None
    draw: Callable[[Any, Any], None] | None = None


# Scenarios simulate studies


class Scenario(Protocol):
    """Simulates studies whose truth is known. Its factory's keyword arguments are its parameters.

    Optional attributes: `takes_lists`, the parameters for which a list is one value and not a sweep;
    `takes_matrices`, the same for a list of lists; `notes`, text for the comparison to pass on.
    """

    def simulate(self, rng: np.random.Generator) -> Replicate:
        """One study, drawn with `rng` alone."""


@attrs.frozen(eq=False)
class Replicate:
    """One simulated study: the problem, which of its nulls are true, and its true curve if known.

    The true curve is the FWER if all nulls were true. Null draws that have none of their own are given it.
    If it is simulated, it may have `standard_error(levels)`, and `modelled_from`, the least level that it
    knows. Comparisons then allow for both. Every method is given the `weights`, as in `analyze`.
    """

    problem: Problem
    is_null: BoolArray
    truth: Dependence | None = None
    weights: PerHypothesis | None = attrs.field(default=None, kw_only=True)


# How users may give them


SamplerLike: TypeAlias = str | Sampler | type[Sampler]
Samplers: TypeAlias = SamplerLike | Sequence[SamplerLike]
StatisticLike: TypeAlias = str | Statistic | type[Statistic] | Callable[..., Any]
CombinerLike: TypeAlias = str | Combiner | type[Combiner]
ScenarioLike: TypeAlias = str | Scenario | type[Scenario]
Scenarios: TypeAlias = ScenarioLike | Sequence[ScenarioLike] | Mapping[str, ScenarioLike]
