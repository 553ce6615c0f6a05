"""The basis of fitted models, which bring their own table."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs

from mtframe._basics.errors import InputError, PluginError
from mtframe._plugins.registry import built_in, create
from mtframe._problem.basis import Basis
from mtframe._problem.from_table import from_table
from mtframe._problem.request import Request
from mtframe._statistics.kernel import HasOwnTable


def from_models(
    models: Mapping[Hashable, Any], terms: Hashable | Sequence[Hashable], request: Request
) -> Basis:
    if request.statistic is not None:
        raise InputError("The statistic is given twice: the models are one, and the method has another.")
    statistic = create("statistic", built_in("models"), {"models": models, "terms": terms})
    if not isinstance(statistic, HasOwnTable):
        raise PluginError("The statistic 'models' must follow the protocol mtframe.extend.HasOwnTable.")
    roles = {
        role: statistic.aligned(value, role) for role, value in request.roles.items() if value is not None
    }
    own = attrs.evolve(request, outcomes=statistic.table.columns, statistic=statistic, **roles)
    return from_table(statistic.table, own)
