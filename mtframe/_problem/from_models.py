"""The family of fitted models, which bring their own table."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import attrs

from mtframe._basics.errors import InputError, PluginError
from mtframe._basics.notes import Note, refuse_unless_accepted
from mtframe._plugins.registry import built_in, create
from mtframe._problem.from_table import from_dataset, read_dataset
from mtframe._problem.request import Request
from mtframe._problem.tested_family import TestedFamily
from mtframe._statistics.chosen import ChosenStatistic
from mtframe._study.dataset import Dataset
from mtframe._study.dependent_rows import on_dependent_rows
from mtframe._study.missing_codes import on_missing_codes
from mtframe.protocols import HasOwnTable


def from_models(
    models: Mapping[Hashable, Any],
    terms: Hashable | Sequence[Hashable],
    request: Request,
    accept: Collection[str],
) -> TestedFamily:
    if request.statistic is not None:
        raise InputError("The statistic is given twice: the models are one, and the method has another.")
    statistic = create("statistic", built_in("models"), {"models": models, "terms": terms})
    if not isinstance(statistic, HasOwnTable):
        raise PluginError("The statistic 'models' must follow the protocol mtframe.extend.HasOwnTable.")
    roles = {
        role: statistic.aligned(value, role) for role, value in request.roles.items() if value is not None
    }
    own = attrs.evolve(request, outcomes=statistic.table.columns, statistic=statistic, **roles)
    _, dataset, notes = read_dataset(
        statistic.table, own, own.roles | {"reference": None}, False, accept=None
    )
    notes += statistic.doubts(roles.get("cluster"), roles.get("time"))
    notes += on_missing_codes(dataset.selection.labels, dataset.selection.extent)
    notes += _on_dependent_rows(statistic, dataset)
    refuse_unless_accepted(notes, accept)
    return from_dataset(dataset, own, ChosenStatistic.of(statistic), notes)


def _on_dependent_rows(statistic: HasOwnTable, dataset: Dataset) -> list[Note]:
    """As for a table whose predictors and covariates are one model's terms."""
    columns, tested, others = statistic.regressors()
    predictors = [column for _, column in tested.items()]
    roles = attrs.evolve(
        dataset.roles,
        predictor=predictors[0] if predictors else None,
        other_predictors=tuple(predictors[1:]),
        covariates=tuple(column for _, column in others.items()),
    )
    return on_dependent_rows(columns, attrs.evolve(dataset, roles=roles), randomized=False)
