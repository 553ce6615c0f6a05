"""A veto for the error rates that depend on all rejections together: the FDR, FDP and k-FWER."""

import attrs
import numpy as np

from mtframe._basics.constants import SMALLEST_VETO_LEVEL, VETO_LEVELS
from mtframe._basics.types import FloatArray
from mtframe._calibration.curve import Curve
from mtframe._null.evidence import Evidence

_TRIAL_LEVELS = np.geomspace(SMALLEST_VETO_LEVEL, 1, VETO_LEVELS)


@attrs.frozen(eq=False)
class Screen:
    """P-values read off the pooled draws of some vetoing evidence.

    The calibrator is given the larger of these and the deciding p-values, which is conservative.
    """

    evidence: Evidence
    pvalues: FloatArray
    _at_trial_levels: FloatArray

    @classmethod
    def of(cls, evidence: Evidence, curve: Curve) -> "Screen":
        null = evidence.null
        # A p-value that is divided by a weight reaches each level that much more often.
        total = curve.shares_of(null.m).sum() * null.n_draws
        shares = null.count_pooled(np.append(evidence.pvalues, _TRIAL_LEVELS)) / total
        return cls(evidence, shares[: null.m], shares[null.m :])

    def thresholds(self, level: float) -> FloatArray:
        """Raw p-values at which the hypotheses are sure to pass at this level."""
        return self.evidence.thresholds(_TRIAL_LEVELS[self._at_trial_levels <= level].max(initial=0))
