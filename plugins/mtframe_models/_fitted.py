"""The statistic behind `mtframe.analyze_models`."""

import functools
import itertools
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import IntArray, Kernel, Note, Study, Wording, listing
from mtframe_linear import from_scores
from mtframe_models._influence import Influence
from mtframe_models._naming import coefficients_of, measure_of, title_of
from mtframe_models._rows import Matching

# The rows of smaller strata, on average, are scored against each other, so must be clustered. A judgement.
_FEWEST_ROWS_PER_FITTED_STRATUM = 10

_ERRORS_REPLACED = Wording(
    "errors-replaced",
    "These models were fitted with errors for a dependence that the cluster or time given here does not "
    "cover: {models}.",
    remedy="Give the model's own groups as the cluster, or time for errors over time.",
)
_NO_INTERCEPT = Wording(
    "no-intercept",
    "The model has no intercept, so these coefficients take in the outcome's level: {hypotheses}. A "
    "factor's are each group's own level, tested against 0, and not differences between groups.",
    remedy="Fit it with an intercept.",
)
_COX_REFITTED = Wording(
    "cox-refitted",
    "Refitted with each row at risk only after its entry, as in R's coxph: {hypotheses}. statsmodels counts "
    "a row at its entry too, and so counts a subject twice where one row stops and the next starts. The "
    "estimates differ from those of the fit that was given.",
)
_NO_OVERDISPERSION = Wording(
    "no-overdispersion",
    "The negative binomial's alpha is at its boundary of 0, so these are tested as in a Poisson model: "
    "{hypotheses}.",
)
_COLLINEAR_REFITTED = Wording(
    "collinear-refitted",
    "Refitted without the redundant terms: {hypotheses}. In the fit that was given, collinear terms have "
    "coefficients so large that the others lost digits, so the estimates differ from its own.",
)


def _influences(models: Any) -> dict[Hashable, Influence]:
    if not isinstance(models, Mapping) or not models:
        raise InputError("models must map a name to each fitted model.")
    influences = {}
    tables: dict[int, pd.DataFrame | None] = {}
    for name, fit in models.items():
        try:
            influences[name] = Influence.of(fit, tables)
        except (InputError, np.linalg.LinAlgError) as error:
            raise InputError(f"Model {name!r} cannot be used: {error}") from None
    return influences


@attrs.frozen(eq=False)
class FittedModels:
    """Coefficients of fitted statsmodels models, with sandwich errors. Use it through analyze_models.

    Parameters
    ----------
    models : mapping of name to fitted results
        OLS, WLS, GLM, discrete, ordered and Cox models, mixed freely. Their rows are matched by their index.
    terms : name or list of names
        The coefficients to test in each model. A factor's or interaction's name stands for all of its own.
    """

    models: dict[Hashable, Influence] = attrs.field(converter=_influences)
    terms: Any

    roles: ClassVar = ("cluster",)
    citation: ClassVar = (
        "C. B. Pipper, C. Ritz and H. Bisgaard (2012). A versatile method for confirmatory evaluation of the "
        "effects of a covariate in multiple models. Journal of the Royal Statistical Society C 61, 315–326."
    )

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """Each model's response, on the rows that any model has."""
        matching = self._matching
        values = np.full((len(matching.units), len(self.models)), np.nan)
        for j, (name, model) in enumerate(self.models.items()):
            values[matching.units_of(name), j] = model.response
        return pd.DataFrame(
            values, matching.index[matching.units], pd.Index(self.models, tupleize_cols=False)
        )

    def aligned(self, role: Any, name: str) -> Any:
        """The values of `cluster` or `time` on the table's rows."""
        if role is None or role is False:
            return role
        if role is True:
            return self._matching.order() if name == "time" else role
        if isinstance(role, list) and len(role) == 1:
            role = role[0]
        if np.ndim(role) > 1:
            raise InputError(f"The {name} must be one column, but has the shape {np.shape(role)}.")
        return self._matching.values_of(role, name)

    def regressors(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Those of the model that adjusts for least. Copies that frequency weights make are left out."""
        name, model = min(
            self.models.items(), key=lambda item: (item[1].design.shape[1], -len(item[1].design))
        )
        rows, first = np.unique(model.rows.used, return_index=True)
        units, every = self._matching.units_of(name)[first], pd.RangeIndex(len(self._matching.units))
        terms = pd.DataFrame(model.design[first], units, model.coefficients.index[: model.design.shape[1]])
        is_tested = terms.columns.isin(self._terms_of(name)) & (terms.nunique() > 1)
        columns = model.rows.table.iloc[model.rows.in_table[rows]].set_axis(units).reindex(every)
        terms = terms.reindex(every).set_axis(self.table.index)
        index = self.table.index if len(rows) == len(model.rows.used) else every
        return columns.set_axis(index), terms.loc[:, is_tested], terms.loc[:, ~is_tested]

    def doubts(self, cluster: Any, time: Any) -> list[Note]:
        levels = [f"{name}: {term}" for name, term in self._tested if term in self.models[name].levels]
        replaced = {
            name: f"{name} ({model.errors})"
            for name, model in self.models.items()
            if model.errors and not self._covers_own_errors(name, cluster, time)
        }
        notes = [_NO_INTERCEPT(levels)] if levels else []
        if replaced:
            notes.append(_ERRORS_REPLACED(replaced, models=listing(list(replaced.values()))))
        return notes + [about([name]) for name, model in self.models.items() for about in model.doubts]

    def prepare(self, study: Study) -> Kernel:
        tested = self._tested
        if len(study.values) != len(self._matching.units):
            raise InputError("It tests the models on all their rows. To test some, fit the models on those.")
        by_row = np.full((6, len(study.values), len(tested)), np.nan)
        for j, (name, term) in enumerate(tested):
            rows = self._matching.units_of(name)
            clusters = None if study.clusters is None else study.clusters[rows]
            self._require_independent_rows(name, clusters)
            by_row[:, rows, j] = self.models[name].of_coefficient(term, clusters)
        skewed = [self.models[name].is_skewed(study.clusters is not None) for name, _ in tested]
        return from_scores(
            study,
            name="Sandwich test of fitted coefficients",
            labels=[f"{name}: {term}" for name, term in tested],
            titles=[f"{name}: {self._title(name, term)}" for name, term in tested],
            measure=[measure_of(self.models[name].scale, term) for name, term in tested],
            components={"outcome": [name for name, _ in tested], "term": [term for _, term in tested]},
            estimate=[self.models[name].coefficients.to_dict()[term] for name, term in tested],
            at_estimate=by_row[0],
            under_null=by_row[1],
            variances=by_row[2],
            leverage=by_row[3],
            weights=by_row[4],
            responses=by_row[5],
            skewed=skewed,
            cautions=self._on_fits(tested),
        )

    @functools.cached_property
    def _matching(self) -> Matching:
        return Matching.of({name: model.rows for name, model in self.models.items()})

    @functools.cached_property
    def _tested(self) -> list[tuple[Hashable, Hashable]]:
        return [(name, term) for name in self.models for term in self._terms_of(name)]

    def _title(self, name: Hashable, term: Hashable) -> str:
        model = self.models[name]
        return title_of(term, model.names, model.rows.column)

    def _terms_of(self, name: Hashable) -> list[Hashable]:
        """A model's tested coefficients. A factor's name stands for all of its own, such as arm[T.low]."""
        known, found = self.models[name].names, []
        for term in self.terms if pd.api.types.is_list_like(self.terms) else [self.terms]:
            own = coefficients_of(term, known)
            if not own:
                raise InputError(f"Model {name!r} has no coefficient {term!r}. It has {listing(known, 12)}.")
            found += own
        for term in found:
            if reason := self.models[name].untestable.get(term):
                raise InputError(f"Model {name!r} has no test of {term!r}: {reason}")
        return list(dict.fromkeys(found))

    def _on_fits(self, tested: list[tuple[Hashable, Hashable]]) -> list[Note]:
        """Notes on the hypotheses that are not what their fits suggest."""
        concerned = {
            _COX_REFITTED: [self.models[name].refitted for name, _ in tested],
            _COLLINEAR_REFITTED: [self.models[name].repaired for name, _ in tested],
            _NO_OVERDISPERSION: [self.models[name].at_boundary for name, _ in tested],
        }
        labels = [f"{name}: {term}" for name, term in tested]
        return [wording(itertools.compress(labels, own)) for wording, own in concerned.items() if any(own)]

    def _require_independent_rows(self, name: Hashable, clusters: IntArray | None) -> None:
        """The rows of a small stratum are scored against each other, and so must be one unit."""
        strata = self.models[name].strata
        if (
            strata is None
            or not strata.any()
            or len(strata) >= _FEWEST_ROWS_PER_FITTED_STRATUM * (strata.max() + 1)
        ):
            return
        if clusters is None or pd.Series(clusters).groupby(strata).nunique().max() > 1:
            raise InputError(
                f"Model {name!r} has strata so small that their rows are not independent. "
                "Pass the strata as the cluster too."
            )

    def _covers_own_errors(self, name: Hashable, cluster: Any, time: Any) -> bool:
        """Whether the roles allow for all the dependence that the model was fitted with."""
        model = self.models[name]
        given = [role for role in (cluster, time) if isinstance(role, pd.Series)]
        if not given:
            raise InputError(
                f"Model {name!r} was fitted with errors for dependent rows. Pass cluster or time too."
            )
        if model.errors != "cluster":
            return isinstance(time, pd.Series)
        if model.groups is None:  # it was clustered both ways
            return len(given) == 2
        units = self._matching.units_of(name)
        return any(role.iloc[units].groupby(model.groups).nunique().max() == 1 for role in given)
