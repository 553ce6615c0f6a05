"""The study as a statistic sees it: outcomes, roles and units, all as numbers."""

import functools
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np
from scipy import special

from mtframe._basics.types import Alternative, BoolArray, FloatArray, IntArray
from mtframe._study.cells import crossed
from mtframe._study.extent import Extent
from mtframe._values.names import find_column
from mtframe._values.precision import DOUBLE, ULPS_OF_A_CONSTANT

# Statistics tie within this many times the rounding error of a sum. A judgement.
_ROUNDING_ERRORS_IN_A_TIE = 8
# That error grows as the root of the rows, up to this many. A judgement.
_MOST_ROUNDING_ERRORS_ADDED = 100
# Statistics further apart than this never tie, however coarse the data. A judgement.
_WIDEST_TIE = 0.01

ROLES = ("group", "predictor", "covariates", "strata", "pairs", "cluster", "contrasts", "randomized")
OTHER_CONTRASTS = "the other contrasts"


@attrs.frozen(eq=False)
class Units:
    """The independent units of a study (rows, pairs or clusters), each array with an entry per unit.

    Attributes
    ----------
    labels : ndarray of int, or None
        A code for the unit's group, predictor and covariates; None if those cannot be exchanged.
    strata : ndarray of int
        A code for the block within which labels may be exchanged.
    cells : ndarray of int
        A code for the group and stratum within which units may be redrawn.
    paired : bool
        Each unit is a pair, so exchanging its two labels flips the sign of its difference.
    """

    labels: IntArray | None
    strata: IntArray
    cells: IntArray
    paired: bool = False

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def log_relabellings(self) -> float:
        """The logarithm of the number of relabellings or, if there are no labels, of sign patterns."""
        if self.labels is None:
            return float(len(self) * np.log(2))
        repeats = np.unique(self.strata * (int(self.labels.max()) + 1) + self.labels, return_counts=True)[1]
        return float(special.gammaln(np.bincount(self.strata) + 1).sum() - special.gammaln(repeats + 1).sum())


def _read_only(values: FloatArray) -> FloatArray:
    view = values.view()
    view.flags.writeable = False
    return view


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Study:
    """What a statistic is given. Rows that lack a role's value have been left out already.

    Attributes
    ----------
    values : ndarray, rows × outcomes
        Read-only, with NaN for a missing cell. Only an `ordinal` statistic can meet infinite values.
    outcomes : sequence
        The names of the columns of `values`.
    roles : frozenset of str
        Those in use, of "group", "predictor", "covariates", "strata", "pairs", "cluster" and "contrasts".
        Strata that each hold one row of each of two groups count as "pairs", and not as "strata".
    subject : str
        The name of the group's or the predictor's column.
    groups : ndarray of int
        Each row's position in `levels`; all 0 if there is no group.
    levels : list of str
        The groups' names. Two groups are compared as the second minus the first.
    predictor : ndarray or None
        The numbers whose slope is tested.
    covariates : mapping of str to ndarray
        Each covariate's terms, as terms × rows: its numbers, or an indicator for each level but the first.
    strata : ndarray of int
        A code for each row's stratum or pair; all 0 if there are none.
    clusters : ndarray of int, or None
        A code for each row's cluster, or block of time.
    contrast : ndarray or None
        With the role "contrasts", the weights on the groups of the one that is tested. It is restated as a
        `predictor`, with the other contrasts among the `covariates`, and `levels` is empty.
    popmean : float
        What a single mean, or the mean of paired differences, is tested against.
    alternative : {"two-sided", "greater", "less"}
        The core applies it; a statistic need only be positive where the effect is.
    randomized : bool
        The user states that the groups were assigned at random: to any clusters, and within any strata.
    exact : bool
        It is randomised, and relabelling alone decides. That moves the groups, and leaves the covariates.
    combined : bool
        Its hypotheses will be combined, so their small errors can add up.
    """

    values: FloatArray = attrs.field(converter=_read_only)
    outcomes: Sequence[Hashable]
    roles: frozenset[str] = frozenset()
    subject: str = ""
    groups: IntArray = attrs.field()
    levels: list[str] = attrs.Factory(list)
    predictor: FloatArray | None = None
    covariates: Mapping[str, FloatArray] = attrs.Factory(dict)
    strata: IntArray = attrs.field()
    clusters: IntArray | None = None
    contrast: FloatArray | None = None
    popmean: float = 0.0
    alternative: Alternative = "two-sided"
    randomized: bool = False
    exact: bool = False
    combined: bool = False
    _precision: FloatArray | float = DOUBLE
    _spacing: FloatArray | None = None
    _extent: Extent | None = None

    @groups.default
    @strata.default
    def _all_alike(self) -> IntArray:
        return np.zeros(len(self.values), np.int64)

    def column(self, name: Hashable) -> FloatArray:
        """One outcome's values. A mistyped name gets an error that suggests the nearest."""
        return self.values[:, find_column(name, self.outcomes)]

    @functools.cached_property
    def tested_terms(self) -> FloatArray:
        """Terms × rows: the predictor, an indicator for each group but the first, or nothing."""
        if self.predictor is not None:
            return self.predictor[None]
        return np.asarray(self.groups == np.arange(1, len(self.levels))[:, None], float)

    @property
    def adjusting_terms(self) -> list[FloatArray]:
        """Each covariate's terms, without those that restate the groups for a contrast."""
        return [self.covariates[name] for name in self.covariates if name != OTHER_CONTRASTS]

    @functools.cached_property
    def spacing(self) -> FloatArray:
        """For each outcome, the rounding error of its largest finite value in the table."""
        if self._spacing is not None:
            return self._spacing
        largest = np.fmax(-self.extent.low, self.extent.high)
        if np.isinf(largest).any():
            largest = np.max(np.abs(self.values), axis=0, where=np.isfinite(self.values), initial=0)
        # Fewer bits are a matter of storage, which errs by half a step. Doubles may have been computed.
        return np.asarray(np.spacing(largest) * np.maximum(self._precision / DOUBLE / 2, 1))

    @functools.cached_property
    def rounding(self) -> float:
        """How far apart two standardised statistics can be that tie but for the outcomes' low precision."""
        rows = self.differences
        coarse = (np.asarray(self._precision) > DOUBLE) & ~rows.constant
        coarse &= ~(np.isinf(rows.extent.low) | np.isinf(rows.extent.high))
        if not coarse.any():
            return 0.0
        error = np.max(self.spacing[coarse] / np.nanstd(rows.values[:, coarse], axis=0))
        n_errors = min(len(rows.values), _MOST_ROUNDING_ERRORS_ADDED)
        return float(min(_ROUNDING_ERRORS_IN_A_TIE * np.sqrt(n_errors) * error, _WIDEST_TIE))

    @functools.cached_property
    def constant(self) -> BoolArray:
        """Whether each outcome is empty, or varies by no more than rounding."""
        low, high = self.extent.low, self.extent.high
        with np.errstate(invalid="ignore"):
            return ~(high / 2 - low / 2 > ULPS_OF_A_CONSTANT / 2 * self.spacing)

    @functools.cached_property
    def at_popmean(self) -> BoolArray:
        """Whether each outcome is empty, or equals `popmean` throughout but for rounding."""
        return self.constant & ~(np.abs(self.extent.high - self.popmean) > ULPS_OF_A_CONSTANT * self.spacing)

    @property
    def paired(self) -> bool:
        """Whether each stratum is a pair, with one row of each of two groups."""
        return "pairs" in self.roles

    @functools.cached_property
    def differences(self) -> "Study":
        """If paired, the one sample of the differences, with a row per pair; else the study itself."""
        if not self.paired:
            return self
        values = pair_differences(self.values, self.groups, self.strata)
        return Study(
            values=values,
            outcomes=self.outcomes,
            popmean=self.popmean,
            alternative=self.alternative,
            spacing=self.spacing,
        )

    @property
    def unit_of_row(self) -> IntArray | None:
        """Each row's cluster or pair; None if each row is a unit."""
        return self.strata if self.paired else self.clusters

    @functools.cached_property
    def units(self) -> Units:
        """What samplers resample."""
        if self.paired:
            return attrs.evolve(self.differences.units, paired=True)
        labels = self._row_labels if len(self.tested_terms) else None
        cells = crossed(self.strata, self.groups)
        if self.clusters is None:
            return Units(labels, self.strata, cells)
        strata = _by_cluster(self.strata, self.clusters)
        strata = np.zeros(self.clusters.max() + 1, np.int64) if strata is None else strata
        cluster_cells = _by_cluster(cells, self.clusters)
        cluster_labels = None if labels is None else _by_cluster(labels, self.clusters)
        return Units(cluster_labels, strata, strata if cluster_cells is None else cluster_cells)

    @functools.cached_property
    def label_rows(self) -> IntArray:
        """For each of `units.labels`, a row that has it."""
        return np.unique(self._row_labels, return_index=True)[1]

    @functools.cached_property
    def _row_labels(self) -> IntArray:
        """A code that rows share if exchanging them changes nothing. For plain groups, the group."""
        if self.roles <= ({"group", "contrasts", "covariates"} if self.exact else {"group", "contrasts"}):
            return self.groups
        nuisance = [] if self.exact else [term for terms in self.covariates.values() for term in terms]
        return crossed(self.strata, *self.tested_terms, *nuisance)

    @functools.cached_property
    def extent(self) -> Extent:
        """Each outcome's `low` and `high` value, and whether it is `gappy`."""
        return Extent.of(self.values, self._extent)


def count_units(study: Study) -> int:
    """As `len(study.units)`, without the work of labelling them."""
    return len(study.values) if study.unit_of_row is None else int(study.unit_of_row.max()) + 1


def with_outcomes(study: Study, chosen: IntArray) -> Study:
    """The same rows and roles, with the outcomes at these positions."""
    precision = np.broadcast_to(study._precision, len(study.outcomes))[chosen]
    outcomes = [study.outcomes[j] for j in chosen.tolist()]
    extent = study.extent.take(chosen)
    return attrs.evolve(
        study, values=extent.values, extent=extent, outcomes=outcomes, precision=precision, spacing=None
    )


def with_rows(study: Study, rows: IntArray) -> Study:
    """The study of groups on these rows, without the groups, strata and clusters that they lack."""
    present, groups = np.unique(study.groups[rows], return_inverse=True)
    return attrs.evolve(
        study,
        values=study.values[rows],
        groups=groups,
        levels=[study.levels[code] for code in present.tolist()],
        covariates={name: terms[:, rows] for name, terms in study.covariates.items()},
        strata=np.unique(study.strata[rows], return_inverse=True)[1],
        clusters=None if study.clusters is None else np.unique(study.clusters[rows], return_inverse=True)[1],
    )


def with_values(study: Study, values: FloatArray) -> Study:
    """The same with values that were computed from its own."""
    return attrs.evolve(study, values=values, precision=DOUBLE, spacing=None)


def pair_differences(values: FloatArray, groups: IntArray, pairs: IntArray) -> FloatArray:
    """Second level minus first, as pairs × outcomes; NaN where a member is missing, or for ∞ − ∞."""
    members = np.full((2, pairs.max() + 1, values.shape[1]), np.nan)
    members[groups, pairs] = values
    with np.errstate(invalid="ignore"):
        return np.asarray(members[1] - members[0])


def _by_cluster(codes: IntArray, clusters: IntArray) -> IntArray | None:
    """Each cluster's code, if its rows all share one."""
    own = codes[np.unique(clusters, return_index=True)[1]]
    return own if (own[clusters] == codes).all() else None
