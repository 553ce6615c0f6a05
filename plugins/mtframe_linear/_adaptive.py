"""Means and ranks at once, for randomised studies."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.extend import Kernel, NotApplicableError, Study
from mtframe_linear._randomized.means_or_ranks import means_or_ranks
from mtframe_linear._statistics import EVERY_ROLE, Robust


@attrs.frozen
class Adaptive:
    """Means or ranks, whichever shows more for each outcome. It is exact, and only for randomised studies.

    A one-sided hypothesis is a claim about the mean, and is tested by means alone.
    """

    roles: ClassVar = EVERY_ROLE

    def prepare(self, study: Study) -> Kernel:
        if not study.randomized:
            raise NotApplicableError(
                "It is valid only if the groups were assigned at random; see randomized."
            )
        if not study.exact:
            return _with_evidence_of_means(Robust().prepare(study))
        return means_or_ranks(study)


def _with_evidence_of_means(kernel: Kernel) -> Kernel:
    evidence = {"evidence": np.full(len(kernel.observed.statistic), "mean")}
    return attrs.evolve(kernel, observed=attrs.evolve(kernel.observed, columns=evidence))  # type: ignore[misc]
