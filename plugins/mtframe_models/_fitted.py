"""The statistic behind `mtframe.analyze_models`."""

import functools
import re
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from mtframe import InputError
from mtframe.extend import Kernel, Study, listing
from mtframe_linear import from_scores
from mtframe_models._influence import Influence


def _influences(models: Any) -> dict[Hashable, Influence]:
    if not isinstance(models, Mapping) or not models:
        raise InputError("models must map a name to each fitted model.")
    influences = {}
    for name, fit in models.items():
        try:
            influences[name] = Influence.of(fit)
        except (InputError, np.linalg.LinAlgError) as error:
            raise InputError(f"Model {name!r} cannot be used: {error}") from None
    return influences


@attrs.frozen(eq=False)
class FittedModels:
    """Coefficients of fitted statsmodels models, with sandwich errors. Use it through analyze_models."""

    models: dict[Hashable, Influence] = attrs.field(converter=_influences)
    terms: Any

    roles: ClassVar = ("cluster",)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """Each model's response, on the rows that any model has."""
        indexes = [model.index for model in self.models.values()]
        if all(index.equals(indexes[0]) for index in indexes):
            return pd.DataFrame({name: model.response for name, model in self.models.items()}, indexes[0])
        for name, model in self.models.items():
            if not model.index.is_unique or (
                not model.has_labels
                and len(model.index) == model.index[-1] + 1 < max(i[-1] for i in indexes) + 1
            ):
                raise InputError(
                    f"The models have different rows, and those of {name!r} cannot be matched. Fit them on "
                    "DataFrames whose index names each row once."
                )
        return pd.concat(
            {name: pd.Series(m.response, m.index) for name, m in self.models.items()}, axis=1, sort=True
        )

    def aligned(self, role: Any, name: str) -> Any:
        """The values of `cluster` or `time` on the table's rows."""
        if role is None or isinstance(role, bool):
            return role
        index = self.table.index
        if not pd.api.types.is_list_like(role):
            columns = [m.frame[role] for m in self.models.values() if m.frame is not None and role in m.frame]
            if not columns:
                raise InputError(f"No model's data has a column {role!r}. Pass the {name} as a Series.")
            role = functools.reduce(
                lambda a, b: a if a.index.equals(b.index) else a.combine_first(b), columns
            )
        if not isinstance(role, pd.Series):
            role = pd.Series(np.asarray(role), index if len(role) == len(index) else None, name=name)
        values = role if role.index.equals(index) else role.reindex(index)
        if values.isna().any():
            raise InputError(
                f"The {name} has no value for row {values.index[values.isna()][0]!r}, which a model uses."
            )
        return values

    def prepare(self, study: Study) -> Kernel:
        tested = [(name, term) for name in self.models for term in self._terms_of(name)]
        scores = np.full((len(self.table), len(tested)), np.nan)
        for j, (name, term) in enumerate(tested):
            model, index = self.models[name], self.table.index
            if model.is_dependent and study.clusters is None:
                raise InputError(
                    f"Model {name!r} was fitted with errors for dependent rows. Pass cluster or time too."
                )
            rows = slice(None) if model.index.equals(index) else index.get_indexer(model.index)
            scores[rows, j] = model.terms[:, model.coefficients.index.get_loc(term)]
        return from_scores(
            study,
            name="Sandwich test of fitted coefficients",
            labels=[f"{name}: {term}" for name, term in tested],
            components={"outcome": [name for name, _ in tested], "term": [term for _, term in tested]},
            estimate=[self.models[name].coefficients.to_dict()[term] for name, term in tested],
            at_estimate=scores,
        )

    def _terms_of(self, name: Hashable) -> list[Hashable]:
        """A factor's name stands for all its coefficients, such as arm[T.low] and arm[T.high]."""
        known, found = self.models[name].coefficients.index.tolist(), []
        for term in self.terms if pd.api.types.is_list_like(self.terms) else [self.terms]:
            of_factor = re.compile(rf"({re.escape(str(term))}|C\({re.escape(str(term))}(,.*)?\))\[[^\[\]]*\]")
            if not (
                own := [term] if term in known else [each for each in known if of_factor.fullmatch(str(each))]
            ):
                raise InputError(f"Model {name!r} has no coefficient {term!r}. It has {listing(known, 12)}.")
            found += own
        return list(dict.fromkeys(found))
