"""The kernel of a study whose outcomes are endpoints: a layer for each block of like ones.

The statistic tests a plain block. A time, ratio or margin gets its test from the hook `mtframe_endpoints`.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from mtframe._basics.errors import InputError, NotApplicableError, PluginError, blame, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._plugins.registry import BUILT_IN, installed
from mtframe._runtime.threads import thread_map
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.design import UNCHANGED_TOLERANCE, KernelDesign
from mtframe._statistics.exact import design_of
from mtframe._statistics.fewer_groups import absent_groups, kernel_of_present_groups
from mtframe._statistics.stack import FEWEST_ROWS_FOR_THREADS, Layer, Stack
from mtframe._study.adjusting import residuals_of
from mtframe._study.contrasts import with_covariates
from mtframe._study.dataset import Dataset, Excerpt
from mtframe._study.endpoints import Stated
from mtframe._study.parts import Block
from mtframe._study.study import Study, with_outcomes, with_values
from mtframe.protocols import Kernel, Observed

_TESTED_BY_A_PACKAGE = Wording(
    "package-plugin", "Tested by the installed package {package}, and not by the built-in test: {hypotheses}."
)


def endpoints_design(dataset: Dataset, excerpt: Excerpt, statistic: ChosenStatistic) -> KernelDesign:
    whole, rows = excerpt.study, np.arange(len(excerpt.study.values))

    def layer(places: IntArray) -> Layer:
        stated = excerpt.endpoints[places[0]]
        study = _own_study(whole, places, stated, dataset.roles.baselines)
        with blame(f"Endpoint {listing(study.outcomes)}"):
            kernel = _kernel(study, stated, statistic)
        return Layer.of(kernel, Block(listing(study.outcomes), "", dataset), places, rows, whole)

    # Another statistic has not promised that threads may prepare it at the same time.
    in_turn = thread_map if statistic.is_default and len(rows) >= FEWEST_ROWS_FOR_THREADS else map
    layers = list(in_turn(layer, _blocks(excerpt.endpoints, absent_groups(whole))))
    return design_of(Stack(layers, whole.outcomes, whole))


def on_packages(excerpt: Excerpt) -> list[Note]:
    """A note on the endpoints that each installed package tested, since the user has not named it."""
    by_package: dict[str, list[Hashable]] = {}
    for label, each in zip(excerpt.study.outcomes, excerpt.endpoints, strict=False):
        if each.kind and (package := installed().endpoint_test(each.kind)[0]) != BUILT_IN:
            by_package.setdefault(package, []).append(label)
    return [_TESTED_BY_A_PACKAGE(labels, package=package) for package, labels in by_package.items()]


def _blocks(endpoints: Sequence[Stated], absent: BoolArray) -> list[IntArray]:
    """The positions of the endpoints that one call of the statistic can test."""
    blocks: dict[Hashable, list[int]] = {}
    for j, each in enumerate(endpoints):
        likeness = each.alternative, frozenset(each.endpoint.baseline), absent[j].tobytes()
        blocks.setdefault(likeness if each.is_plain else j, []).append(j)
    return [np.array(places) for places in blocks.values()]


def _own_study(whole: Study, places: IntArray, stated: Stated, baselines: Sequence[Hashable]) -> Study:
    """The study of some endpoints, without the baselines of the others."""
    others = {str(name) for name in baselines if name not in stated.endpoint.baseline}
    study = attrs.evolve(with_outcomes(whole, places), alternative=stated.alternative)
    return with_covariates(study, study.covariates.keys() - others)


def _kernel(study: Study, stated: Stated, statistic: ChosenStatistic) -> CheckedKernel:
    if stated.kind:
        test = installed().endpoint_test(stated.kind)[1]
        data = EndpointData(study, stated.companion, stated.offset, statistic)
        return data._checked(test(data))
    kernel = kernel_of_present_groups(study, statistic)
    if kernel.observed.labels is not None:
        raise NotApplicableError(
            f"Statistic {statistic.name} does not test each outcome by itself. Give it plain names."
        )
    # A constant column is more likely no outcome at all than an effect.
    constant = study.differences.at_popmean if study.paired else study.constant
    return kernel.reporting(statistic=np.where(constant, np.nan, kernel.observed.statistic))


@attrs.frozen(eq=False)
class EndpointData:
    """A time, a ratio or an outcome with a margin, as a test from the hook `mtframe_endpoints` is given it.

    Attributes
    ----------
    study : Study
        Its one outcome is the endpoint's column, and its covariates include the baselines.
    companion : ndarray or None
        Each row's denominator or, for a time, 1 if it ended in the event and 0 if it was censored.
    offset : float
        How far the margin moves the null value: in the outcome's units, or in the hazard's logarithm. It is 0
        without a margin.
    """

    study: Study
    companion: FloatArray | None
    offset: float
    _statistic: ChosenStatistic

    def means(self, column: FloatArray) -> Kernel:
        """The statistic's kernel with this column in the outcome's place. It must estimate means."""
        prepared, named = with_values(self.study, column[:, None]), self._statistic
        defaults = [ChosenStatistic.of(None, randomized) for randomized in (False, True)]
        usual = defaults[0].kernel(prepared)
        if any(type(named.plugin) is type(each.plugin) for each in defaults):
            return usual
        refusal = NotApplicableError(
            f"A margin, ratio or time is tested by means, and the statistic {named.name} does not "
            "estimate their difference. Leave the statistic out, or fit models for analyze_models."
        )
        try:
            own = named.kernel(prepared)
        except (NotApplicableError, PluginError):
            raise
        except InputError:
            raise refusal from None
        if named.ordinal or not _agree(own.observed, usual.observed):
            raise refusal
        return own

    def estimates(self, column: FloatArray, *, clustered: bool = True) -> Observed:
        """The default statistic's estimate and interval, for a column that is not resampled."""
        study = attrs.evolve(self.study, exact=False)
        if not clustered:
            study = attrs.evolve(study, clusters=None, roles=study.roles - {"cluster"})
        return ChosenStatistic.of(None).kernel(with_values(study, column[:, None])).observed

    def residuals(self, column: FloatArray) -> FloatArray:
        """What least squares on the strata and covariates leaves of a column; 0 in its gaps."""
        terms = list(self.study.covariates.values())
        return np.asarray(residuals_of(column[None], terms, self.study.strata)[0])

    def restate(self, kernel: Kernel, caution: Wording | None = None, **changes: Any) -> Kernel:
        """The kernel with these changes to its `Observed`, and any caution. Its resamples stay the same."""
        changed = self._checked(kernel).reporting(**changes)
        return changed if caution is None else attrs.evolve(changed, doubt=caution)

    def _checked(self, kernel: Kernel) -> CheckedKernel:
        if isinstance(kernel, CheckedKernel):
            return kernel
        return CheckedKernel(kernel, self.study, f"The test of {listing(self.study.outcomes)}")


def _agree(own: Observed, usual: Observed) -> bool:
    """Whether the estimates differ by only a small part of their size and standard error."""
    if own.estimate is None or usual.estimate is None or own.numerator_df > 1:
        return False
    low, high = usual.interval(np.array([UNCHANGED_TOLERANCE]))
    slack = UNCHANGED_TOLERANCE * abs(usual.estimate[0]) + np.nan_to_num(high[0] - low[0]) / 2
    return not abs(own.estimate[0] - usual.estimate[0]) > slack
