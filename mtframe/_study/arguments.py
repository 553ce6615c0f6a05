"""The forms in which users hand over tables, columns and per-hypothesis numbers."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Table: TypeAlias = pd.DataFrame | Mapping[Any, ArrayLike] | ArrayLike
# A column's name, or a value for each row.
Role: TypeAlias = Hashable | ArrayLike
Names: TypeAlias = Hashable | Iterable[Hashable | Mapping[str, Any]]
# The codes of refusals.
Codes: TypeAlias = str | Iterable[str]
# A number for each hypothesis, in order or by name.
PerHypothesis: TypeAlias = Mapping[Any, float] | ArrayLike
