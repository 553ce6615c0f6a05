"""A decision's audits, without the false alarms that real effects would raise.

Among few relabellings, the real assignment is a large share of the draws, and every discovery recurs in it.
So an audit that raises an alarm there is repeated without the rejected hypotheses.
"""

import attrs
import numpy as np

from mtframe._basics.types import BoolArray, FloatArray, IntArray
from mtframe._calibrate.audit import Audit, PValueAudit
from mtframe._calibrate.decision import Decision
from mtframe._calibrate.rules import Rule
from mtframe._null.evidence import Evidence

# Real effects can raise an audit's alarm if the real assignment is this share of all. A judgement: α / 50.
_AUDIT_REAL_ASSIGNMENT = 0.001


def audits_of(rule: Rule, decision: Decision) -> tuple[Audit, ...]:
    audits, reject = rule.audit(decision), decision.reject
    holds_effects = any(_holds_effects(adjustment.evidence, reject) for adjustment in decision.deciding)
    if not holds_effects or all(audit.low <= rule.solver.alpha for audit in audits):
        return audits
    deciding = tuple(
        attrs.evolve(each, evidence=_without(each.evidence, reject)) for each in decision.deciding
    )
    local_level = np.where(reject, 0.0, decision.local_level)
    repeated = rule.audit(attrs.evolve(decision, deciding=deciding, local_level=local_level))
    return tuple(attrs.evolve(new, exact=old.exact) for new, old in zip(repeated, audits, strict=True))


def pvalue_audits_of(rule: Rule, decision: Decision) -> tuple[PValueAudit, ...]:
    audits = []
    for evidence in (each for each in rule.scaling.trusted if each.null.n_draws):
        audit = PValueAudit.of(evidence, rule.solver.alpha)
        if audit.too_small and _holds_effects(evidence, decision.reject):
            audit = PValueAudit.of(_without(evidence, decision.reject), rule.solver.alpha)
        audits.append(audit)
    return tuple(audits)


def _holds_effects(evidence: Evidence, reject: BoolArray) -> bool:
    return evidence.null.rarest >= _AUDIT_REAL_ASSIGNMENT and bool(reject.any())


def _without(evidence: Evidence, reject: BoolArray) -> Evidence:
    """One hypothesis can fill a tenth of so few draws by chance, so even exact ones now have an error."""
    return attrs.evolve(evidence, null=attrs.evolve(evidence.null.rescaled(_Muted(reject)), exact=False))


@attrs.frozen(eq=False)
class _Muted:
    """A scale on which some hypotheses reach no level."""

    muted: BoolArray

    def to_common(self, pvalues: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.where(self.muted[hypotheses], 1.0, pvalues)

    def from_common(self, levels: FloatArray, hypotheses: IntArray) -> FloatArray:
        return np.where(self.muted[hypotheses], 0.0, levels)
