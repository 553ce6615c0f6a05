"""A vine copula from pyvinecopulib as an mtframe estimator."""

from typing import ClassVar

import attrs
import numpy as np
import pyvinecopulib as pv

import mtframe
from mtframe import curves
from mtframe.extend import NullSample, integer

_FAMILIES = [pv.BicopFamily.indep, pv.BicopFamily.gaussian, pv.BicopFamily.clayton, pv.BicopFamily.gumbel]


@attrs.frozen
class Vine:
    """A vine of Gaussian, Clayton and Gumbel pairs, of which the first `trees` are fitted."""

    trees: int = attrs.field(default=3, validator=integer(1))
    n_draws: int = attrs.field(default=10_000, validator=integer(100))

    holds_under: ClassVar = ("nothing",)
    caution: ClassVar = (
        "vine can exceed α: a little for many independent tests, and by over half under Frank's copula, "
        "which it has no family for."
    )

    def fit(self, null: NullSample, rng: np.random.Generator) -> curves.ProportionalCurve:
        if null.m == 1:
            return curves.from_cdf(np.ravel, 1)
        # Ties are broken at random, which keeps the margins uniform and errs towards independence.
        ranks = np.lexsort((rng.random(null.pvalues.shape), -null.pvalues), axis=0).argsort(axis=0) + 1
        controls = pv.FitControlsVinecop(
            family_set=_FAMILIES, parametric_method="itau", selection_criterion="bic", trunc_lvl=self.trees
        )
        vine = pv.Vinecop.from_data(np.asfortranarray(ranks / (null.n_draws + 1)), controls=controls)
        # The library's own cdf is simulated anew on each call, so one set of draws serves better.
        return curves.from_draws(
            vine.inverse_rosenblatt(np.asfortranarray(rng.random((self.n_draws, null.m))))
        )


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {"vine": Vine}
