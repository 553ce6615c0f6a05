"""What a statistic plugin implements, and what it hands back."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mtframe._accurate.pivot import Pivot
from mtframe._basics.notes import Note
from mtframe._basics.types import BoolArray, FloatArray, IntArray, Scheme
from mtframe._null.tiles import Resampled
from mtframe._statistics.batch import Batch
from mtframe._study.study import Study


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


StatisticLike: TypeAlias = str | Statistic | type[Statistic] | Callable[..., Any]
