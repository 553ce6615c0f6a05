"""`power`: its signature, and the checks of its arguments."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mtframe._api import analyze
from mtframe._basics.errors import InputError, unknown
from mtframe._basics.notes import Wording, refuse_unless_accepted
from mtframe._basics.types import Seed
from mtframe._basics.validation import MOST_RESAMPLES, check_integer, check_number
from mtframe._calibrate.analysis import Analysis
from mtframe._compare import engines
from mtframe._compare.migrations import read_folder
from mtframe._plan.approximation import LARGEST_PLAN, Approximation
from mtframe._plan.design import FEWEST_UNITS_PLANNED, Arms, Design, sizes_of
from mtframe._plan.normal_law import NormalLaw
from mtframe._plan.pilot import Pilot, normal_table
from mtframe._plan.planner import Planner
from mtframe._plan.power_plan import PowerPlan
from mtframe._plan.simulation import Simulator, Study
from mtframe._plan.success import Success, SuccessLike
from mtframe._plugins.registry import built_in, factory_of
from mtframe._problem.from_table import read_dataset
from mtframe._problem.problem import tests_of
from mtframe._statistics.chosen import DEFAULT_IF_RANDOMIZED, DEFAULT_STATISTIC, ChosenStatistic
from mtframe._study.arguments import Table
from mtframe._study.cells import categories
from mtframe._study.control import NAMED_CONTROL, UNKNOWN_CONTROL
from mtframe._study.dependent_rows import on_dependent_rows
from mtframe._values.foreign import as_pandas

if TYPE_CHECKING:
    import distributed

_USUAL_TARGET = 0.8
_UNITS_OF_THE_EXAMPLE = 500

_POOLED_ARMS = Wording(
    "pooled-arms",
    "The control is {control}. The pilot's other arms were pooled with it, after taking out their effects.",
)
_NO_EFFECT = Wording(
    "no-effect",
    "The given effect lies on the wrong side of a one-sided test, so it counts as none: {hypotheses}.",
    remedy="Check its sign, and better or alternative.",
)


def power(
    pilot: Table | None = None,
    effects: Mapping[Any, Any] | None = None,
    *,
    n: int | Sequence[int] | None = None,
    target: float | None = None,
    success: SuccessLike = "any",
    correlation: Any = None,
    allocation: Sequence[float] | Mapping[Any, float] | None = None,
    dropout: float | Sequence[float] | Mapping[Any, float] = 0.0,
    replications: int = 1600,
    n_jobs: int = -1,
    out: str | Path | None = None,
    client: "distributed.Client | None" = None,
    rng: Seed = None,
    **keywords: Any,
) -> PowerPlan:
    """Find the rows that a study needs, or its power, by simulating its analysis on a pilot.

    Parameters
    ----------
    pilot : DataFrame or 2-D array_like, optional
        Rows like those of the study. If it has arms, name their column as `group`.
    effects : mapping
        Each outcome's true effect: in its own units, or relative, such as "-20%". For a time it is the hazard
        ratio. A list or mapping gives each treated arm its own. Other outcomes have none.
    n : int or list of int, optional
        Rows in the control arm, at which to find the power.
    target : float, optional
        The power for which to find `n`; 0.8 if neither is given.
    success : {"any", "all"}, list of outcomes, or callable
        Finding any or all of the effects, or those listed. A function gets a Series of the decisions.
    correlation : float, matrix or DataFrame, optional
        In place of a pilot: that of normal outcomes. The effects are then in standard deviations.
    allocation : list or mapping, optional
        The arms' relative sizes. By default the pilot's arms, or two, of equal size.
    dropout : float, or a list or mapping of one for each arm
        The share of the rows that are lost at random.
    replications : int, default 1600
        Simulated studies. The default gives the power to one point.
    n_jobs, out, client, rng
        As for `compare`.
    **keywords
        Those of `analyze`, such as `outcomes`, `covariates`, `cluster`, `method` and `randomized`.

    Returns
    -------
    PowerPlan
        With `n`, `summary`, `n_range`, `bonferroni_n`, `fwer`, `sentence` and `plot()`.

    Examples
    --------
    >>> effects = {"a": 0.02, "b": 0.02}
    >>> plan = power(effects=effects, correlation=0.5, n=40_000, replications=50, n_jobs=1, rng=1)
    >>> plan.summary.columns[:3].tolist()
    ['n', 'success', 'success_se']
    """
    if (pilot is None) == (correlation is None) or effects is None:
        raise InputError("Give effects, and either a pilot or a correlation.")
    if n is not None and target is not None:
        raise InputError("Give n to find the power, or target to find n, not both.")
    engines.check_jobs(n_jobs)
    folder = None if out is None else Path(out)
    analysis = _analysis(keywords, _stored_seed(folder) if rng is None else rng)
    table = normal_table(as_pandas(correlation), list(dict(effects))) if pilot is None else pilot
    design, notes = _design(table, analysis, effects, allocation, dropout)
    sizes = None if n is None else [_checked_size(each, design) for each in np.ravel(np.array(n, object))]
    goal = check_number("target", _USUAL_TARGET if target is None else target, analysis.alpha, 0.999, "(]")

    request = attrs.evolve(analysis.request, n_resamples=1)
    example = Study(design, _UNITS_OF_THE_EXAMPLE, request, None).simulate(np.random.default_rng(0))
    tests = tests_of(example.problem)
    forms, has_normal_law = _forms(
        ChosenStatistic.of(request.statistic, request.randomized), tests.hypotheses.counted
    )
    law = NormalLaw.of(design, **forms)
    rule = Success.of(success, tests.labels, design.pilot.labels, ~design.is_null)
    own_law = law if has_normal_law and not design.has_f_tests else None
    planner = Planner(
        Simulator(design, analysis, tests, own_law, request.rng, n_jobs, folder, client),
        Approximation.of(law, rule, analysis.alpha, steps_down=True),
        forms,
        check_integer("replications", replications, 1),
        pilot is not None,
        notes,
    )
    return planner.at(sizes) if sizes else planner.solve(goal)


def _analysis(keywords: Mapping[str, Any], rng: Seed) -> Analysis:
    defaults = {name: each.default for name, each in inspect.signature(analyze).parameters.items()}
    del defaults["data"]
    for name in keywords.keys() - defaults.keys():
        raise unknown("keyword", name, [*inspect.signature(power).parameters, *defaults])
    if any(keywords.get(name) is not None for name in ("predictor", "time", "popmean")):
        raise InputError("power plans a comparison of arms, and takes no predictor, time or popmean.")
    if keywords.get("n_resamples") == "auto":  # it settles what endless draws would
        keywords = {**keywords, "n_resamples": MOST_RESAMPLES}
    # A pilot with one arm has no group, and yet its strata adjust the comparison that is planned.
    has_group = keywords.get("group") is not None
    analysis = Analysis.of(defaults | dict(keywords) | {"rng": rng} | ({} if has_group else {"group": "arm"}))
    if analysis.request.combine is not None or analysis.request.popmean:
        raise InputError(
            "power plans a comparison of arms, outcome by outcome. It takes no combine or popmean."
        )
    return analysis if has_group else attrs.evolve(analysis, keywords=analysis.keywords - {"group"})


def _design(
    table: Table, analysis: Analysis, effects: Any, allocation: Any, dropout: Any
) -> tuple[Design, list[Any]]:
    request = analysis.request
    roles = request.roles | ({} if "group" in analysis.keywords else {"group": None})
    ordinal = ChosenStatistic.of(request.statistic, request.randomized).ordinal
    # The reference may name an arm that the pilot lacks, and so is applied to the planned arms.
    is_settled = request.reference is not None or hasattr(allocation, "items")
    accept = (*analysis.accept, *[UNKNOWN_CONTROL.code] * is_settled)
    frame, dataset, notes = read_dataset(table, request, roles | {"reference": None}, ordinal, accept)
    group = dataset.roles.group
    levels = [] if group is None else categories(group[dataset.usable_rows()[0]])[1]
    arms = Arms.of(levels, request.reference, dataset.roles.reference, allocation, dropout)
    name = arms.names[arms.control]
    control = levels.index(name) if name in levels else 0
    pilot = Pilot.of(dataset, control)
    notes = [note for note in notes if note.code not in (UNKNOWN_CONTROL.code, NAMED_CONTROL.code)]
    notes += [_POOLED_ARMS(control=levels[control])] if len(levels) > 1 else []
    design = Design(pilot, arms, sizes_of(effects, pilot, arms))
    notes += on_dependent_rows(frame, dataset, request.randomized)
    in_vain = design.is_null.reshape(len(pilot.labels), -1).all(axis=1) & design.gaps.any(axis=1)
    if in_vain.any():
        notes.append(_NO_EFFECT(pilot.labels[j] for j in np.flatnonzero(in_vain).tolist()))
    refuse_unless_accepted(notes, accept)
    return design, notes


def _checked_size(n: Any, design: Design) -> int:
    fewest = int(np.ceil(FEWEST_UNITS_PLANNED * design.pilot.n_rows / design.pilot.n_units))
    return check_integer("n", n, fewest, LARGEST_PLAN)


def _forms(statistic: ChosenStatistic, is_exact: bool) -> tuple[dict[str, bool], bool]:
    """Whether it tests means and ranks, and whether it is known to follow their normal law."""

    def is_among(*names: str) -> bool:
        return any(type(statistic.plugin) is factory_of("statistic", built_in(name)) for name in names)

    by_ranks = statistic.ordinal or (is_exact and is_among(DEFAULT_IF_RANDOMIZED))
    is_known = is_among(DEFAULT_STATISTIC, DEFAULT_IF_RANDOMIZED, "classical", "rank")
    return {"by_means": not statistic.ordinal, "by_ranks": by_ranks}, is_known


def _stored_seed(folder: Path | None) -> int | None:
    """So that a run without a seed resumes."""
    stored = (read_folder(path.parent) for path in folder.glob("*/study.json")) if folder else ()
    return next((each.layout.seed for each in stored if each), None)
