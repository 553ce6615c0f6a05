"""Running replications. This is all that a worker process does."""

import time

import attrs
import numpy as np

from mtframe._basics.errors import InputError, PluginError, UnsupportedError, blame
from mtframe._basics.types import FloatArray
from mtframe._calibration.curve import Curve, checked
from mtframe._calibration.method import Calibrated
from mtframe._calibration.solver import Solver
from mtframe._calibration.threshold import has_one_threshold
from mtframe._experiments.plan import Entrant, Setting
from mtframe._experiments.records import MEASURES, Piece, Records, join
from mtframe._experiments.sources import digests_of
from mtframe._null.dependence import Dependence
from mtframe._problem.scenario import Replicate, Scenario, has_its_curve
from mtframe._runtime.heap import frozen_heap, reuse_freed_memory
from mtframe._runtime.opened_files import opened_files
from mtframe._runtime.threads import as_worker

_FINEST_GRID = 100


@attrs.frozen(eq=False)
class Chunk:
    setting: Setting
    replications: range
    alpha: float
    seed: int
    far_alpha: float | None = None
    watches_files: bool = False


@attrs.frozen(eq=False)
class Finished:
    """A chunk's records, with the key of their setting and the digests of the files that it opened."""

    setting: str
    piece: Piece
    files: dict[str, str | None]


def run_chunk(chunk: Chunk) -> Finished:
    reuse_freed_memory()
    keys = chunk.setting.method_keys
    with as_worker(), frozen_heap(), opened_files(chunk.watches_files) as opened:
        records = join([_replicate(chunk, replication) for replication in chunk.replications])
    return Finished(chunk.setting.key, Piece(chunk.replications.start, keys, records), digests_of(opened))


def simulate(scenario: Scenario, seed: int, replication: int) -> Replicate:
    """One replication's data. Its random numbers are the same in every setting, so a grid can grow."""
    name = f"Scenario {type(scenario).__name__}"
    with blame(name):
        replicate = scenario.simulate(np.random.default_rng([seed, replication]))
    if not isinstance(replicate, Replicate):
        raise PluginError(f"{name}: simulate() must return a Replicate, not a {type(replicate).__name__}.")
    is_null, m = np.asarray(replicate.is_null), len(replicate.problem.labels)
    if is_null.shape != (m,) or is_null.dtype != bool:
        raise PluginError(
            f"{name}: is_null must be {m} booleans, not {is_null.dtype} of shape {is_null.shape}."
        )
    return attrs.evolve(replicate, problem=replicate.problem.knowing(replicate.truth), is_null=is_null)


@attrs.frozen(eq=False)
class Solvers:
    """A replication's solvers: one for each combination of statistic and samplers among its methods."""

    replicate: Replicate
    alpha: float
    _made: dict[object, Solver] = attrs.field(factory=dict, init=False)

    def of(self, entrant: Entrant) -> Solver:
        if (key := entrant.variation) not in self._made:
            own = problem = self.replicate.problem
            if key is not None:
                with blame(f"Method {entrant.given}"):
                    problem = own.varied(
                        entrant.method.statistic, entrant.method.sampler, entrant.method.combine
                    )
                if _is_as_simulated(entrant):
                    problem = problem.knowing(self.replicate.truth)
            is_combined_here = problem is not own and problem.combination is not None
            members = problem.combination.members if problem.combination and is_combined_here else problem
            if list(members.labels) != list(own.labels):
                raise InputError(
                    f"Method {entrant.given} tests other hypotheses than the scenario's own statistic, "
                    "so it is not known which are true."
                )
            self._made[key] = Solver(problem, self.alpha)
        return self._made[key]


def _replicate(chunk: Chunk, replication: int) -> Records:
    """One replication's records. A failure of the scenario is a failure of every method."""
    try:
        return _apply_methods(chunk, simulate(chunk.setting.scenario, chunk.seed, replication))
    except Exception as error:
        n = len(chunk.setting.methods)
        errors = np.array([[_message(error)] * n])
        return Records(np.full((1, n, len(MEASURES)), np.nan), errors, np.empty((1, n, 0)), np.empty((1, 0)))


def _apply_methods(chunk: Chunk, replicate: Replicate) -> Records:
    entrants = list(chunk.setting.methods.values())
    measures = np.full((1, len(entrants), len(MEASURES)), np.nan)
    solvers, messages = Solvers(replicate, chunk.alpha), [""] * len(entrants)
    grid = _grid(replicate) if chunk.setting.records_curve else np.empty(0)
    curves, fit_seconds = np.full((1, len(entrants), len(grid)), np.nan), dict[int, float]()
    known = np.zeros(len(entrants), bool)  # where the true curve at the local level is the FWER
    for i, entrant in enumerate(entrants):
        try:
            solver, procedure = solvers.of(entrant), entrant.procedure
            measures[0, i] = _measure(solver, entrant, replicate, fit_seconds)
            if has_its_curve(replicate) and _is_as_simulated(entrant):
                known[i] = has_one_threshold(solver, procedure)
            if len(grid) and isinstance(procedure, Calibrated):
                curves[0, i] = 1 - solver.fit(procedure).deciding[0].curve.fwer(1 - grid)
        except Exception as error:
            measures[0, i], messages[i] = np.nan, _message(error)
    true_curve = np.full(len(grid), np.nan)
    if replicate.truth is not None:
        levels = measures[0, :, MEASURES.index("local_level")]
        truth = Curve(replicate.truth, "true")
        known &= levels * (1 + 1e-9) >= np.where(levels > 0, truth.modelled_from, 0)
        at, source = np.append(levels[known], 1 - grid), "The scenario's true curve"
        with blame(source), np.errstate(divide="ignore"):
            realised, tails = np.split(checked(replicate.truth.fwer(at), at.shape, source), [known.sum()])
        measures[0, known, MEASURES.index("realized_fwer")], true_curve = realised, 1 - tails
        measures[0, known, MEASURES.index("curve_error")] = truth.standard_error(levels[known])
        if chunk.far_alpha is not None:
            far = Solvers(replicate, chunk.far_alpha)
            for i in np.flatnonzero(known).tolist():
                measures[0, i, MEASURES.index("far_fwer")] = _far_fwer(far, entrants[i], truth)
    return Records(measures, np.array([messages]), curves, true_curve[None])


def _measure(
    solver: Solver, entrant: Entrant, replicate: Replicate, fit_seconds: dict[int, float]
) -> list[float]:
    problem, procedure, is_null, shared = solver.problem, entrant.procedure, replicate.is_null, 0.0
    if isinstance(procedure, Calibrated):  # each method is charged for the fit that it shares
        start = time.perf_counter()
        fits = solver.fit(procedure)
        shared = fit_seconds.setdefault(id(fits), time.perf_counter() - start)
    start = time.perf_counter()
    decision = solver.decide(procedure)
    seconds = shared + time.perf_counter() - start
    reject = problem.scatter(decision.reject, False)
    if entrant.method.combine is not None and problem.combination is not None:
        is_null = problem.combination.true_nulls(is_null, reject)
    level = float(decision.local_level.sum() / len(problem.tested)) if len(problem.tested) else np.nan
    false, n_effects = int(np.count_nonzero(reject & is_null)), np.count_nonzero(~is_null)
    true = int(np.count_nonzero(reject)) - false
    power = true / n_effects if n_effects else np.nan
    if problem.is_regional and n_effects:  # a region's overhang is no error, and no discovery either
        power = float(np.mean(reject[~replicate.is_null]))
    realised = np.nan
    if procedure.traits.has_own_order and _is_as_simulated(entrant) and replicate.truth is not None:
        realised = _at_own_levels(replicate.truth, problem.scatter(decision.local_level, 0.0))
    cautioned = bool(solver.grounds(procedure).cautions)
    fell_back = any(verdict.fell_back for verdict in decision.verdicts)
    return [level, power, false > 0, realised, seconds, cautioned, false, true, np.nan, fell_back, np.nan]


def _far_fwer(solvers: Solvers, entrant: Entrant, truth: Curve) -> float:
    """The realised FWER at the α of these solvers; NaN if the method or the true curve cannot go there."""
    try:
        level = solvers.of(entrant).decide(entrant.procedure).local_level.mean()
    except InputError:
        return np.nan
    return np.nan if 0 < level < truth.modelled_from else float(truth.fwer(level))


def _is_as_simulated(entrant: Entrant) -> bool:
    return entrant.method.statistic is None and entrant.method.combine is None


def _at_own_levels(truth: Dependence, levels: FloatArray) -> float:
    """The true FWER of a level for each hypothesis; NaN if the true curve knows no subsets."""
    try:
        return float(Curve(truth, "true").fwer_of_subsets(levels[None])[0])
    except UnsupportedError:
        return np.nan


def _grid(replicate: Replicate) -> FloatArray:
    n_draws = min((null.n_draws for null in replicate.problem.nulls), default=0)
    return np.linspace(0, 1, min(n_draws or _FINEST_GRID, _FINEST_GRID) + 2)


def _message(error: Exception) -> str:
    return (str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}")[:300]
