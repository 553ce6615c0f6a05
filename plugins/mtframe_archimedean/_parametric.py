"""A one-parameter family, fitted by its Kendall's τ."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ArchimedeanCurve, annotated
from mtframe.extend import NullSample, choice, integer
from mtframe_archimedean._families import FAMILIES, Countermonotone, family_curve
from mtframe_archimedean._negative import NEGATIVE, is_negatively_dependent
from mtframe_archimedean._pairs import choose_pairs

# A fitted Kendall's τ is capped here, since at 1 no family has a finite parameter. A judgement.
_LARGEST_TAU = 0.999

_COUNTS_PER_CALL = 2**21


@attrs.frozen
class Parametric:
    """One Archimedean family, fitted by inverting the mean pairwise Kendall's τ.

    A tied pair of draws counts as discordant, which errs towards independence. The families hold only
    positive dependence, so clearly negative dependence gets Bonferroni's bound, with a note. Over 100
    hypotheses are not checked for that.

    Parameters
    ----------
    family : {"gumbel", "clayton", "frank", "joe"}
        The family to fit. A wrong one is unsafe.
    n_pairs : int
        The most pairs of tests to average τ over. If there are more, this many are chosen at random.
    """

    family: str = attrs.field(default="gumbel", validator=choice(*FAMILIES))
    n_pairs: int = attrs.field(default=5000, validator=integer(1))

    holds_under: ClassVar = ("independence",)

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> ArchimedeanCurve:
        tau = 0.0
        if null.m > 1 and null.n_draws != 1:
            ranks, pairs = choose_pairs(null, self.n_pairs, rng)
            parts = np.array_split(pairs, len(pairs) * null.n_draws // _COUNTS_PER_CALL + 1)
            concordant = sum(int(ranks.dominated_in_pairs(part).sum()) for part in parts)
            tau = 4 * concordant / (len(pairs) * null.n_draws * (null.n_draws - 1)) - 1
        if tau < 0 and is_negatively_dependent(null):
            bound, note = (
                ArchimedeanCurve(Countermonotone(), null.m),
                NEGATIVE(estimator="parametric"),
            )
            return annotated(bound, {"family": "Bonferroni", "tau": tau}, [note])
        return family_curve(self.family, min(max(tau, 0.0), _LARGEST_TAU), null.m)
