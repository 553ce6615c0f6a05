"""Which evidence a method decides on, and on what scale. Nothing else chooses that."""

import attrs

from mtframe._basics.types import FloatArray
from mtframe._null.curve import Curve
from mtframe._null.dependence import Proportional
from mtframe._null.evidence import Evidence
from mtframe._plugins.traits import Traits
from mtframe._problem.basis import Basis


@attrs.frozen(eq=False)
class Scaling:
    """A method's `evidence`, and the `shares` by which its hypotheses are weighted, if they are.

    `trusted` is the raw evidence that it takes at face value; there is none if it compares statistics.
    Weights act `through_curve`, or else simply divide the p-values.
    """

    evidence: tuple[Evidence, ...]
    trusted: tuple[Evidence, ...]
    shares: FloatArray | None
    through_curve: bool

    @classmethod
    def of(cls, basis: Basis, traits: Traits, shares: FloatArray | None) -> "Scaling":
        through_curve = shares is not None and traits.uses_curve
        if not traits.compares_statistics:
            raised = tuple(each.raised or each for each in basis.by_pvalue)
            return cls(
                raised if traits.uses_draws else basis.by_pvalue, basis.by_pvalue, shares, through_curve
            )
        pairs = zip(basis.by_statistic, basis.by_pvalue, strict=True)
        evidence = tuple(own if shares is None or own.takes_weights else raw for own, raw in pairs)
        return cls(evidence, (), shares, through_curve)

    @property
    def is_plain_max_t(self) -> bool:
        """Whether all the statistics face one threshold."""
        return not self.trusted and self.shares is None

    def weighted(self, curve: Curve, evidence: Evidence) -> tuple[Curve, Evidence]:
        """An estimator's curve and the evidence that it was fitted to, both on the weights' common scale."""
        if self.shares is None:
            return curve, evidence
        shares = self.shares[evidence.covers]
        if not self.through_curve:
            return attrs.evolve(curve, shares=shares), evidence.rescaled(Proportional(shares))
        shares = shares / shares.min()
        weighted = curve.require("weighted", "weight the hypotheses")(shares)
        return attrs.evolve(curve, dependence=weighted, shares=shares), evidence.rescaled(weighted)
