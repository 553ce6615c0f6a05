"""Which decisions other null draws could change, and how many draws to try until none can."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from mtframe._basics.errors import InputError
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._calibrate.decision import Decision, certain
from mtframe._calibrate.method import Calibrated, Procedure
from mtframe._calibrate.rates import FDR, FWER
from mtframe._calibrate.rules import Rule
from mtframe._problem.combining.combined import Combination
from mtframe._problem.tested_family import TestedFamily

# The chance that some decision is wrongly called settled, over all rounds and hypotheses. A judgement.
_AUTO_RISK = 0.001
# The first round has so many draws beyond its threshold: 999 at α = 0.05. A judgement.
_AUTO_FIRST_BEYOND = 50
# The draws double in each of at most so many rounds, and so end at 127,999. A judgement.
_AUTO_ROUNDS = 8
# They stop sooner if draws × hypotheses × rows would pass this, which takes about a minute. A judgement.
_AUTO_MOST_CELLS = 5 * 10**10
# But not before they reach this, which is about the default. A judgement.
_AUTO_FEWEST_AT_THE_LIMIT = 7999
# A short table costs about as much for each hypothesis as one of so many rows. A judgement.
_AUTO_UNITS_OF_ANY_TABLE = 1000


def rounds(procedure: Procedure, alpha: float) -> Iterator[int]:
    """The numbers of draws to try in turn."""
    if procedure.traits.uses_draws and not (isinstance(procedure, Calibrated) and procedure.counts_draws):
        raise InputError(
            "n_resamples='auto' knows the error of counted draws, and not that of a fitted curve. Use the "
            "estimator 'empirical', or give a number."
        )
    return (math.ceil(_AUTO_FIRST_BEYOND / alpha) * 2**doubling - 1 for doubling in range(_AUTO_ROUNDS))


def can_double(tests: TestedFamily, n_draws: int) -> bool:
    """Whether there would be more draws, at a bearable cost."""
    if not any(null.n_draws == n_draws and not null.exact for null in tests.nulls) or not tests.samplers:
        return False
    members = tests.origin.members if isinstance(tests.origin, Combination) else tests.hypotheses
    rows = max(_AUTO_UNITS_OF_ANY_TABLE, 0 if members.n is None else members.n.max())
    return n_draws < _AUTO_FEWEST_AT_THE_LIMIT or 2 * n_draws * len(members.tested) * rows <= _AUTO_MOST_CELLS


def undecided(rule: Rule, procedure: Procedure, decision: Decision) -> BoolArray:
    """Whether the binomial interval of each adjusted p-value holds α (Gandy and Hahn, 2014)."""
    tests, alpha = rule.solver.tests, rule.solver.alpha
    counts = [each.null.n_draws for each in rule.scaling.evidence if not each.null.exact]
    open_ = np.zeros(len(tests.tested), bool)
    if not any(counts) or not (procedure.traits.uses_draws or _are_counted(rule)):
        return open_
    draws, wobble = min(counts) * _worth_of_a_draw(rule, procedure, decision), np.ones(len(open_))
    for evidence in rule.scaling.evidence:
        wobble[evidence.covers] = np.maximum(
            wobble[evidence.covers], 1 if evidence.wobble is None else evidence.wobble
        )
    # The fewest and most draws that reach a threshold whose true chance is α.
    risk, (sizes, at) = _AUTO_RISK / _AUTO_ROUNDS / len(open_) / 2, np.unique(draws, return_inverse=True)
    fewest, most = (special.bdtrik(tail, sizes, alpha)[at] for tail in (risk, 1 - risk))
    shown = decision.adjusted * (draws + 1)
    open_ = (shown * wobble >= np.nan_to_num(fewest)) & (shown / wobble <= np.fmin(most, draws) + 2)
    # No draws can bring an adjusted p-value below a raw one that they have no part in.
    is_floored = procedure.error_rate == FWER and not _are_counted(rule)
    if is_floored:
        open_ &= (rule.solver.pvalues <= alpha) & ~certain(decision, alpha)
    return np.asarray(open_)


def _are_counted(rule: Rule) -> bool:
    """Whether the raw p-values come from the draws too."""
    deciding = rule.scaling.evidence
    return rule.solver.tests.hypotheses.counted or any(each.wobble is not None for each in deciding)


def _worth_of_a_draw(rule: Rule, procedure: Procedure, decision: Decision) -> FloatArray:
    """1 where an adjusted p-value is a share of the draws; less where it is a multiple of a smaller share."""
    tests = rule.solver.tests
    m = len(tests.tested)
    is_plain = rule.solver.shares is None and not procedure.traits.has_own_order and not rule.scaling.trusted
    own = 1.0 if is_plain or not _are_counted(rule) else rule.solver.pvalues / decision.adjusted
    if procedure.error_rate == FDR:
        return np.asarray(np.fmin(np.full(m, max(int(decision.reject.sum()), 1) / m), own))
    of_sets = isinstance(tests.origin, Combination) and not tests.hypotheses.regional
    are_multiples = np.full(m, of_sets or (_are_counted(rule) and bool(rule.scaling.trusted)))
    for evidence in rule.scaling.evidence:
        are_multiples[evidence.covers] |= evidence.own_scaled
    return np.asarray(np.fmin(np.where(are_multiples, 1 / m, 1.0), own))
