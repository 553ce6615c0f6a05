"""What a result says about randomisation, whether or not it was claimed."""

import numpy as np

from mtframe._basics.errors import listing
from mtframe._basics.types import FloatArray
from mtframe._calibration.method import Procedure
from mtframe._calibration.solver import Decision, Solver
from mtframe._statistics.design import schemes_of

_COARSE = 0.2


def local_levels(solver: Solver, decision: Decision) -> FloatArray:
    """The decision's thresholds. One that came from a law is kept below a counted p-value that it failed."""
    problem = solver.problem
    if not problem.counts_pvalues:
        return decision.local_level
    below = np.nextafter(problem.pvalues[problem.tested], 0)
    return np.where(decision.reject, decision.local_level, np.minimum(decision.local_level, below))


def on_coarse_pvalues(solver: Solver, procedure: Procedure) -> list[str]:
    """A note if a method works on counted p-values that can hardly reach its threshold."""
    problem, m = solver.problem, len(solver.problem.tested)
    if not m or not problem.counts_pvalues:
        return []
    least = float(problem.nulls[0].chance(int(problem.nulls[0].exact)))
    if procedure.traits.compares_statistics or least * m < _COARSE * solver.alpha:
        return []
    return [
        f"The counted p-values cannot go below {least:.2g}, which is too coarse for this method to judge "
        f"{m:,} hypotheses. Use the default estimator, which compares the statistics, or more resamples."
    ]


def on_costly_safeguards(solver: Solver, decision: Decision) -> list[str]:
    """A note if relabelling alone would reject more, in a study that could have been randomised."""
    problem, request = solver.problem, solver.problem.request
    if request is None or problem.resampling is None or len(decision.verdicts) < 2:
        return []
    dataset, study, first = request.dataset, problem.resampling.design.study, decision.deciding[0]
    several_arms = dataset.contrasts is not None and study.groups.max() > 1
    if dataset.randomized or dataset.roles.group is None or dataset.roles.time is not None or several_arms:
        return []
    relabels = study.paired or schemes_of(problem.nulls[:1]) == {"relabel"}
    lost = (first.adjusted <= solver.alpha) & ~decision.reject
    if not (relabels and request.statistic.is_default and request.uses_default_samplers and lost.any()):
        return []
    names = listing([problem.labels[j] for j in problem.tested[lost]])
    return [
        f"Relabelling alone would also reject {names}, but it is exact only if {dataset.roles.group.name} "
        "was assigned at random. If it was, say so with randomized=True (--randomized)."
    ]
