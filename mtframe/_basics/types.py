"""Type aliases."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Alternative = Literal["two-sided", "greater", "less"]
NanPolicy = Literal["omit", "raise"]
Scheme = Literal["relabel", "flip", "recount"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
Seed = int | np.random.Generator | np.random.SeedSequence | None
