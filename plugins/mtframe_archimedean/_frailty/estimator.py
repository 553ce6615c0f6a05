"""The estimator: it tallies the draws, chooses a basis, and checks that the p-values deserve its trust."""

from typing import ClassVar

import attrs
import numpy as np

from mtframe.curves import ArchimedeanCurve, annotated
from mtframe.extend import Dependence, FloatArray, Note, NullSample, Wording, create
from mtframe_archimedean._families import Countermonotone
from mtframe_archimedean._frailty.grid import GRID_STEP, NODES, Tabulated, integral, tally, to_level, to_t
from mtframe_archimedean._frailty.likelihood import BEND, PLAIN, TAIL, Likelihood, Point
from mtframe_archimedean._parametric import NEGATIVE, is_negatively_dependent

# Fewer draws get Bonferroni's bound: from five, independent tests spent 1.14 α, and from 20 at most 1.03 α.
_FEWEST_DRAWS = 20
# The fit is moved this many standard errors towards independence. At 0.5, τ = 0.3 spent under 0.95 α.
_MARGIN_STANDARD_ERRORS = 0.25
# That is the error of the local level at this α, since an estimator is not told α. A judgement.
_MARGIN_ALPHA = 0.05
# The draws are counted instead if over this share of their minima are tied. A judgement.
_MOST_TIED_MINIMA = 0.02
# The p-values are checked for being uniform at these levels. A judgement.
_UNIFORMITY_LEVELS = (0.001, 0.01, 0.1, 0.5, 0.9)
# They are not if their share there is off by this part of it, and by this many standard errors more.
# A judgement.
_UNIFORMITY_SLACK = 0.01
_UNIFORMITY_STANDARD_ERRORS = 4.0

_TIE = 1e-9

_TIED = Wording(
    "draws-counted",
    "frailty needs continuous p-values, but the null draws have ties. They were counted instead, as "
    "empirical does.",
)
_NOT_UNIFORM = Wording(
    "draws-counted",
    "frailty needs accurate p-values, but {share:.3g} of the null ones are at most {level:.2g}. The draws "
    "were counted instead, as empirical does.",
)
_TOO_FEW = Wording(
    "model-unfitted", "frailty needs {fewest} null draws, so Bonferroni's bound took its place."
)


@attrs.frozen
class Frailty:
    """A non-parametric Archimedean generator, from the spread within each draw. More hypotheses help it.

    It relies on uniform null p-values. If the draws are tied or clearly not uniform, it says so, and counts
    them as `empirical` does. Clearly negative dependence gets Bonferroni's bound.
    """

    holds_under: ClassVar = ("archimedean",)
    citation: ClassVar = (
        "A. J. McNeil and J. Nešlehová (2009). Multivariate Archimedean copulas, d-monotone functions and "
        "ℓ₁-norm symmetric distributions. The Annals of Statistics 37, 3059–3097."
    )

    def fit(self, null: NullSample, rng: np.random.Generator | None = None) -> Dependence:
        if null.m == 1:
            return annotated(ArchimedeanCurve(Tabulated(NODES), 1), {"basis": PLAIN.name, "far_slope": 1.0})
        reduced = null.reduce(
            lambda draws: np.column_stack([draws.min(axis=1), draws.sum(axis=1), tally(draws)])
        )
        minima, sums, counts = np.sort(reduced[:, 0]), reduced[:, 1], reduced[:, 2:]
        if null.exact or np.sum(np.diff(minima) <= _TIE * minima[1:]) > _MOST_TIED_MINIMA * null.n_draws:
            return _counted(null, _TIED())
        if null.n_draws < _FEWEST_DRAWS:
            bound = ArchimedeanCurve(Countermonotone(), null.m)
            return annotated(bound, {"basis": "Bonferroni"}, [_TOO_FEW(fewest=_FEWEST_DRAWS)])
        best = _best(Likelihood.of(counts, null.m))
        slopes = _cautious_slopes(best, null.m)
        generator = Tabulated.with_slopes(slopes)
        if (fault := _on_uniformity(counts, null.m, generator)) is not None:
            return _counted(null, fault)
        # The sums of independent uniform p-values have this variance. More spares a pass over the draws.
        if sums.var() < null.m / 12 and is_negatively_dependent(null):
            bound = ArchimedeanCurve(Countermonotone(), null.m)
            return annotated(bound, {"basis": "Bonferroni"}, [NEGATIVE(estimator="frailty")])
        parameters = {"basis": best.basis.name, "far_slope": float(slopes[0])}
        return annotated(ArchimedeanCurve(generator, null.m), parameters)


def _counted(null: NullSample, reason: Note) -> Dependence:
    curve: Dependence = create("estimator", "mtframe:empirical").fit(null, None)
    return annotated(curve, {"basis": "counted"}, [reason])


def _best(likelihood: Likelihood) -> Point:
    plain = likelihood.maximum(PLAIN, np.empty(0))
    tail, bend = (likelihood.maximum(basis, plain.coefficients) for basis in (TAIL, BEND))
    # A slope below 1 in the far tail is no frailty's.
    candidates = [plain, tail, bend] if tail.slopes[0] > 1 else [plain, bend]
    return max(candidates, key=lambda point: point.value - point.basis.charge)


def _cautious_slopes(point: Point, m: int) -> FloatArray:
    """Those of the likeliest generator whose local level is lower by a part of its standard error.

    An unbiased slope would spend too much, since the level is convex in it.
    """
    level = ArchimedeanCurve(Tabulated.with_slopes(point.slopes), m).local_level(_MARGIN_ALPHA)
    low, high = np.searchsorted(NODES, to_t(np.array([level, _MARGIN_ALPHA]))) - [1, 0]
    of_g = integral(point.slopes[:, None] * point.basis.terms)
    contrast = of_g[high] - of_g[max(low, 0)]
    direction = np.linalg.solve(point.information, contrast)
    shift = _MARGIN_STANDARD_ERRORS * direction / np.sqrt(contrast @ direction)
    return attrs.evolve(point, coefficients=point.coefficients - shift).slopes


def _on_uniformity(counts: FloatArray, m: int, generator: Tabulated) -> Note | None:
    """A note if the share of all p-values below some level is clearly not that level."""
    stops = np.searchsorted(NODES, to_t(np.array(_UNIFORMITY_LEVELS)))
    levels = to_level(NODES[stops] - GRID_STEP / 2)
    shares = counts @ (np.arange(len(NODES))[:, None] < stops) / m
    # Under strong dependence few draws reach a small level, and their own variance can be far too low.
    both = np.maximum(2 * levels - generator.stretch(levels, 2), levels**2)
    variance = np.maximum(shares.var(axis=0), (levels + (m - 1) * both) / m - levels**2)
    allowed = _UNIFORMITY_SLACK * levels + _UNIFORMITY_STANDARD_ERRORS * np.sqrt(variance / len(counts))
    misses = np.abs(shares.mean(axis=0) - levels) / allowed
    worst = misses.argmax()
    if misses[worst] <= 1:
        return None
    return _NOT_UNIFORM(share=shares[:, worst].mean(), level=levels[worst])
