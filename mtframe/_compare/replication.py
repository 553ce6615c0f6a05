"""Running replications. This is all that a worker process does."""

import time

import attrs
import numpy as np

from mtframe._basics.errors import InputError, PluginError, UnsupportedError, blame
from mtframe._basics.types import FloatArray
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.rules import Rule, rule_for
from mtframe._calibrate.solver import Solver
from mtframe._compare.measuring import OfDecisions, as_result, measured_by, parameters_of
from mtframe._compare.plan import Entrant, Setting
from mtframe._compare.records import MEASURES, MEASURES_RAISED, OWN, Piece, Records, join
from mtframe._compare.summary import RESERVED
from mtframe._null.curve import Curve, checked
from mtframe._problem.alignment import aligned_shares
from mtframe._problem.problem import Problem, has_its_curve, tests_of
from mtframe._runtime.memory import frozen_heap, reuse_freed_memory
from mtframe._runtime.threads import as_worker
from mtframe.protocols import Replicate, Scenario

# The error of a fitted diagonal is averaged over at most this many inner points. A judgement.
_DIAGONAL_POINTS = 100


@attrs.frozen(eq=False)
class Chunk:
    setting: Setting
    replications: range
    alpha: float
    seed: int
    far_alpha: float | None = None


@attrs.frozen(eq=False)
class Finished:
    """A chunk's records, with the key of their setting."""

    setting: str
    piece: Piece


def run_chunk(chunk: Chunk) -> Finished:
    reuse_freed_memory()
    keys = chunk.setting.method_keys
    with as_worker(), frozen_heap():
        records = join([_replicate(chunk, replication) for replication in chunk.replications])
    return Finished(chunk.setting.key, Piece(chunk.replications.start, keys, records))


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
    problem = Problem(tests_of(replicate.problem).knowing(replicate.truth))
    return attrs.evolve(replicate, problem=problem, is_null=is_null)


@attrs.frozen(eq=False)
class Rules:
    """A replication's methods. Those with the same statistic, samplers and combiner share one solver."""

    replicate: Replicate
    alpha: float
    _solvers: dict[object, Solver] = attrs.field(factory=dict, init=False)

    def of(self, entrant: Entrant) -> Rule:
        if self.replicate.weights is not None:
            entrant.procedure.check_takes_weights()
        return rule_for(entrant.procedure, self.solver(entrant))

    def solver(self, entrant: Entrant) -> Solver:
        if (key := entrant.variation) not in self._solvers:
            tests, method = tests_of(self.replicate.problem), entrant.method
            if key is not None:
                with blame(f"Method {entrant.given}"):
                    tests = tests.origin.varied(tests, method.statistic, method.sampler, method.combine)
                tests = tests.knowing(self.replicate.truth) if _is_as_simulated(entrant) else tests
            weights = self.replicate.weights if len(tests.tested) else None
            self._solvers[key] = Solver(
                tests, self.alpha, aligned_shares(weights, tests.labels, tests.tested)
            )
        return self._solvers[key]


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
    rules, messages, fit_seconds = Rules(replicate, chunk.alpha), [""] * len(entrants), dict[int, float]()
    grid = _grid(replicate) if chunk.setting.records_curve else np.empty(0)
    curves, true_curve = np.full((len(entrants), len(grid)), np.nan), np.full(len(grid), np.nan)
    measured: list[dict[str, float]] = [{} for _ in entrants]
    further: list[dict[str, float]] = [{} for _ in entrants]
    thresholds = {}  # of the methods whose FWER is the true curve at one level
    for i, entrant in enumerate(entrants):
        try:
            rule = rules.of(entrant)
            own, decision = _measure(rule, entrant, replicate, fit_seconds)
            if len(grid) and rule.fits.deciding:
                curves[i] = 1 - rule.fits.deciding[0].curve.fwer(1 - grid)
            is_known = replicate.truth is not None and replicate.weights is None and _is_as_simulated(entrant)
            levels = rule.first_levels(decision) if is_known else None
            if isinstance(levels, np.ndarray):
                own["realized_fwer"] = _at_own_levels(replicate, rule.solver.tests.scatter(levels, 0.0))
            elif levels is not None and has_its_curve(replicate):
                thresholds[i] = levels
            measured[i], further[i] = own, parameters_of(rule)
        except Exception as error:
            messages[i] = _message(error)
            continue
        try:
            further[i] |= own_measures(chunk.setting, entrant, rule, decision, replicate)
        except InputError as error:  # leaving the whole replication out would bias the method's rates
            further[i][MEASURES_RAISED + type(error.__cause__ or error).__name__] = 1.0
    if replicate.truth is not None:
        truth, source = Curve(replicate.truth, "true"), "The scenario's true curve"
        known = {i: level for i, level in thresholds.items() if _knows(truth, level)}
        at = np.append(list(known.values()), 1 - grid)
        with blame(source), np.errstate(divide="ignore"):  # in one call, which is as quick as for one level
            rates, errors = checked(replicate.truth.fwer(at), at.shape, source), truth.standard_error(at)
        true_curve, far = 1 - rates[len(known) :], chunk.far_alpha and Rules(replicate, chunk.far_alpha)
        for i, rate, curve_error in zip(known, rates, errors, strict=False):
            far_fwer = _far_fwer(far.of(entrants[i]), truth) if far else np.nan
            measured[i] |= {"realized_fwer": rate, "curve_error": curve_error, "far_fwer": far_fwer}
    measures = np.array([[own.get(name, np.nan) for name in MEASURES] for own in measured], float)
    keys = dict.fromkeys(key for own in further for key in own)
    by_key = {key: np.array([[own.get(key, np.nan) for own in further]]) for key in keys}
    return Records(measures[None], np.array([messages]), curves[None], true_curve[None], by_key)


def own_measures(
    setting: Setting, entrant: Entrant, rule: Rule, decision: Decision, replicate: Replicate
) -> dict[str, float]:
    if setting.measures is None:
        return {}
    if isinstance(setting.measures, OfDecisions):
        own = setting.measures.of(rule.solver.tests, decision, rule.solver.alpha)
        return {OWN + name: value for name, value in own.items()}
    result = as_result(entrant.given, entrant.procedure, rule, decision)
    return measured_by(setting.measures, result, replicate, {*RESERVED, *setting.params})


def _measure(
    rule: Rule, entrant: Entrant, replicate: Replicate, fit_seconds: dict[int, float]
) -> tuple[dict[str, float], Decision]:
    tests, is_null, start = rule.solver.tests, replicate.is_null, time.perf_counter()
    fits = rule.fits
    shared = fit_seconds.setdefault(id(fits), time.perf_counter() - start)  # each is charged for its fit
    start = time.perf_counter()
    decision = rule.decide()
    seconds = shared + time.perf_counter() - start
    reject = tests.scatter(decision.reject, False)
    if entrant.method.combine is not None:
        is_null = tests.origin.true_nulls(is_null, reject)
    false = int(np.count_nonzero(reject & is_null))
    # A region's overhang is no error, and no discovery either.
    effects = ~replicate.is_null if tests.hypotheses.regional else ~is_null
    return {
        "local_level": decision.mean_level,
        "power": np.count_nonzero(reject & effects) / np.count_nonzero(effects) if effects.any() else np.nan,
        "fwer": false > 0,
        "seconds": seconds,
        "cautioned": any(note.caution for note in rule.solver.tests.cautions),
        "false_rejections": false,
        "true_rejections": int(np.count_nonzero(reject)) - false,
        "fell_back": any(verdict.fell_back for verdict in decision.deciding),
        # Counts often survive a change of data or code, so a replay compares this too. It skips NaNs.
        "pvalue_sum": np.fmax(np.concatenate([tests.pvalues, decision.adjusted]), 0).sum(),
    }, decision


def _knows(truth: Curve, level: float) -> bool:
    return not 0 < level * (1 + 1e-9) < truth.modelled_from


def _far_fwer(rule: Rule, truth: Curve) -> float:
    """The realised FWER at the rule's α; NaN if the method or the true curve cannot go there."""
    try:
        level = rule.decide().mean_level
    except InputError:
        return np.nan
    return float(truth.fwer(level)) if _knows(truth, level) else np.nan


def _is_as_simulated(entrant: Entrant) -> bool:
    return entrant.method.statistic is None and entrant.method.combine is None


def _at_own_levels(replicate: Replicate, levels: FloatArray) -> float:
    """The true FWER of a level for each hypothesis; NaN if the true curve knows no subsets."""
    assert replicate.truth is not None
    try:
        return float(Curve(replicate.truth, "true").fwer_of_subsets(levels[None])[0])
    except UnsupportedError:
        return np.nan


def _grid(replicate: Replicate) -> FloatArray:
    n_draws = min((null.n_draws for null in replicate.problem.nulls), default=0)
    return np.linspace(0, 1, min(n_draws or _DIAGONAL_POINTS, _DIAGONAL_POINTS) + 2)


def _message(error: Exception) -> str:
    return (str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}")[:300]
