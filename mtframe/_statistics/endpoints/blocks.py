"""The kernel of a study whose outcomes are endpoints: a layer for each block of like ones."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from mtframe._basics.errors import InputError, NotApplicableError, listing
from mtframe._basics.types import BoolArray, IntArray
from mtframe._runtime.threads import thread_map
from mtframe._statistics.checked import CheckedKernel
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._statistics.endpoints.margins import with_margin
from mtframe._statistics.endpoints.means import OfMeans
from mtframe._statistics.endpoints.ratios import of_ratio
from mtframe._statistics.endpoints.times import of_time
from mtframe._statistics.exact import design_of
from mtframe._statistics.fewer_groups import absent_groups, kernel_of_present_groups
from mtframe._statistics.kernel_design import KernelDesign
from mtframe._statistics.stack import FEWEST_ROWS_FOR_THREADS, Layer, Stack
from mtframe._study.contrasts import with_covariates
from mtframe._study.dataset import Dataset, Excerpt
from mtframe._study.endpoints import Stated
from mtframe._study.parts import Block
from mtframe._study.study import Study, with_outcomes


def endpoints_design(dataset: Dataset, excerpt: Excerpt, statistic: ChosenStatistic) -> KernelDesign:
    whole, rows = excerpt.study, np.arange(len(excerpt.study.values))

    def layer(places: IntArray) -> Layer:
        stated = excerpt.endpoints[places[0]]
        study = _own_study(whole, places, stated, dataset.roles.baselines)
        try:
            kernel = _kernel(study, stated, statistic)
        except InputError as error:
            raise type(error)(f"Endpoint {listing(study.outcomes)}: {error}") from error
        return Layer.of(kernel, Block(listing(study.outcomes), "", dataset), places, rows, whole)

    # Another statistic has not promised that threads may prepare it at the same time.
    in_turn = thread_map if statistic.is_default and len(rows) >= FEWEST_ROWS_FOR_THREADS else map
    layers = list(in_turn(layer, _blocks(excerpt.endpoints, absent_groups(whole))))
    return design_of(Stack(layers, whole.outcomes, whole))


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
    if stated.endpoint.is_time:
        return of_time(study, stated, OfMeans.of(statistic))
    if stated.endpoint.per is not None:
        return of_ratio(study, stated, OfMeans.of(statistic))
    if stated.endpoint.margin is not None:
        return with_margin(study, stated.offset, OfMeans.of(statistic))
    kernel = kernel_of_present_groups(study, statistic)
    if kernel.observed.labels is not None:
        raise NotApplicableError(
            f"Statistic {statistic.name} does not test each outcome by itself. Give it plain names."
        )
    # A constant column is more likely no outcome at all than an effect.
    constant = study.differences.at_popmean if study.paired else study.constant
    return kernel.reporting(statistic=np.where(constant, np.nan, kernel.observed.statistic))
