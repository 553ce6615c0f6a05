"""`diagnose`: fitting estimators to null draws, and testing the draws and the fits."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError, NotApplicableError, PluginError
from mtframe._basics.notes import Note, Wording, as_notes, restated
from mtframe._basics.types import Seed
from mtframe._basics.validation import as_seed, check_alpha
from mtframe._calibrate.annotated import annotated
from mtframe._calibrate.audit import binomial_interval
from mtframe._calibrate.goodness import Counted, Goodness
from mtframe._calibrate.solver import fitted
from mtframe._diagnose.assumptions import FEWEST_HYPOTHESES, exchangeable_pvalue, uniform_pvalue
from mtframe._diagnose.diagnosis import Diagnosis
from mtframe._null.curve import Curve
from mtframe._null.sample import NullSample
from mtframe._plugins.files import by_name
from mtframe._plugins.registry import built_in, create, on_names
from mtframe._problem.alignment import all_null_draws
from mtframe._results.fits import FitsByName
from mtframe._study.arguments import Table
from mtframe.protocols import Estimator

# With fewer draws, its tests could find nothing. A judgement.
_DIAGNOSIS_FEWEST_DRAWS = 20

EstimatorLike: TypeAlias = str | Estimator | type[Estimator]

_DEFAULTS = ("frailty", "gnz", "weibull")
_COLUMNS = "estimator local_level counted_fwer pvalue parameters counted_low counted_high".split()
_RANKS = 80  # of the draws' minima, at which the curves are drawn

_TAKEN_AS_ONE_SIDED = Wording(
    "taken-as-one-sided", "It needs the statistics' signs, so the p-values were taken to be one-sided."
)
_EXCHANGEABILITY_UNTESTED = Wording(
    "exchangeability-untested",
    "Exchangeability is judged by comparing pairs of hypotheses, so it takes at least three.",
)


def diagnose(
    null_pvalues: Table | NullSample,
    estimators: EstimatorLike | Sequence[EstimatorLike] | Mapping[str, EstimatorLike] | None = None,
    *,
    alpha: float = 0.05,
    rng: Seed = None,
) -> Diagnosis:
    """Test whether null draws are uniform and exchangeable, and whether some estimators' curves fit them.

    Parameters
    ----------
    null_pvalues : 2-D array_like, DataFrame or NullSample
        Draws × hypotheses p-values under the null, at least 20 draws. Those of a copula are 1 − u. An
        estimator that needs signs takes bare p-values for one-sided.
    estimators : list or mapping of str or Estimator, optional
        Names, objects or "path/to/file.py:Class". A mapping labels them. By default "frailty", "gnz" and
        "weibull".
    alpha : float, default 0.05
        The FWER for which each gives its local level.
    rng : int or numpy.random.Generator, optional
        Makes the result repeatable.

    Returns
    -------
    Diagnosis
        Its `uniform` and `exchangeable` are p-values, its `summary` has a row per estimator, and `plot()`
        draws the curves.

    Notes
    -----
    If a curve is right, its value at each draw's smallest p-value is uniform. An estimator's p-value is that
    of Cramér and von Mises's test of this. It judges the fitted curve, and not the family: a poor fit from
    the right family is refuted, and a curve that follows the draws never is.

    Examples
    --------
    >>> draws = np.random.default_rng(1).random((200, 3))
    >>> found = diagnose(draws[:, [0, 0, 1, 2]], ["sidak", "weibull"], rng=1)
    >>> found.uniform > 0.05, found.exchangeable < 0.05
    (True, True)
    """
    alpha, seed, null = check_alpha(alpha), as_seed(rng), all_null_draws(null_pvalues)
    given = {name: built_in(name) for name in _DEFAULTS} if estimators is None else estimators
    named = by_name(given)
    built = {name: create("estimator", estimator) for name, estimator in named.items()}
    if null.n_draws < _DIAGNOSIS_FEWEST_DRAWS:
        raise InputError(
            f"A diagnosis needs at least {_DIAGNOSIS_FEWEST_DRAWS} null draws, a row each, but there are "
            f"{null.n_draws:,} of {null.m:,} hypotheses."
        )
    pvalues, generator = null.pvalues, np.random.default_rng(seed)
    notes = on_names(("estimator", estimator) for estimator in named.values())
    if null.m < FEWEST_HYPOTHESES:
        notes.append(_EXCHANGEABILITY_UNTESTED())
    rows, fits, goodness = [], FitsByName(), {}
    for name, estimator in built.items():
        try:
            curve, on_signs = _fitted(estimator, name, null, seed)
        except PluginError:
            raise
        except InputError as error:
            rows.append({"estimator": name, "parameters": {}})
            notes += as_notes(str(error), "estimator")
            continue
        level = curve.local_level(alpha)
        rows.append(_row(curve, null, level))
        goodness[name] = Goodness.of(curve, null, level, _RANKS)
        fits[name] = annotated(curve.dependence, curve.parameters, curve.notes)
        notes += (restated(note, f"{name}: {note}") for note in (*on_signs, *curve.notes))
    return Diagnosis(
        uniform=uniform_pvalue(pvalues, generator),
        exchangeable=exchangeable_pvalue(pvalues, generator),
        summary=pd.DataFrame(rows, columns=_COLUMNS),
        fits=fits,
        notes=tuple(notes),
        alpha=alpha,
        seed=seed,
        m=null.m,
        counted=Counted.of(null, ranks=_RANKS),
        goodness=goodness,
    )


def _fitted(estimator: Estimator, name: str, null: NullSample, seed: int) -> tuple[Curve, list[Note]]:
    """The curve that `adjust` would fit. If that needs signs, a copula's draws have them by convention."""
    try:
        return fitted(estimator, name, null, seed), []
    except NotApplicableError:
        if null.alternative is not None or not null.given:
            raise
    one_sided = NullSample.from_pvalues(null.pvalues, alternative="greater", exact=null.exact)
    return fitted(estimator, name, one_sided, seed), [_TAKEN_AS_ONE_SIDED()]


def _row(curve: Curve, null: NullSample, level: float) -> dict[str, Any]:
    count = int(null.count(level)) if level > 0 else 0
    low, high = map(float, binomial_interval(count, null.n_draws))
    return {
        "estimator": curve.name,
        "local_level": level,
        "counted_fwer": count / null.n_draws,
        "pvalue": curve.goodness_of_fit(null),
        "parameters": curve.parameters,
        "counted_low": low,
        "counted_high": high,
    }
