"""The user's own copula as a scenario."""

import functools
from typing import Any

import attrs
import numpy as np
from scipy import special

from mtframe import InputError
from mtframe.extend import FloatArray, as_floats
from mtframe_scenarios._effects import OneSided
from mtframe_scenarios._true_curves import Draw, SteppingDown, of_draws

# A given copula's margins are checked in this many draws. A judgement.
_MARGIN_DRAWS = 5000
# They are checked at these levels, in both tails and the middle. A judgement.
_MARGIN_LEVELS = (0.01, 0.1, 0.5, 0.9, 0.99)
# It is refused if a count has a smaller chance, so that a true copula practically never is. A judgement.
_MARGIN_REFUSING_LEVEL = 1e-9

_SIGNATURE_DRAWS = 200
_LEVELS_PROBED = np.array(_MARGIN_LEVELS)


@attrs.frozen
class FromCopula(OneSided):
    """Normal statistics with a copula of your own.

    It is the copula of 1 − p, so its upper tail holds the small p-values. The tests are one-sided. The true
    curve is simulated once in each process, from up to a million draws.

    Parameters
    ----------
    copula : copula or callable
        A copula of statsmodels or pyvinecopulib, or a function `(rng, n)` that returns n × m uniforms.

    Examples
    --------
    >>> import mtframe
    >>> twins = FromCopula(lambda rng, n: rng.random((n, 1)).repeat(2, axis=1))
    >>> summary = mtframe.compare(twins, "bonferroni", replications=2, n_jobs=1).summary
    >>> summary["realized_fwer"].round(3).item()
    0.025
    """

    copula: Any

    def __attrs_post_init__(self) -> None:
        first, second = (self._draw(_MARGIN_DRAWS, np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(first, second):
            raise InputError("The copula gave other draws from the same seed. It must use the rng alone.")
        counts = (first[..., None] <= _LEVELS_PROBED).sum(axis=0)
        below = special.bdtr(counts, _MARGIN_DRAWS, _LEVELS_PROBED)
        above = special.bdtrc(counts - 1, _MARGIN_DRAWS, _LEVELS_PROBED)
        for column, at in np.argwhere(np.minimum(below, above) < _MARGIN_REFUSING_LEVEL):
            raise InputError(
                f"A copula has uniform margins, but {counts[column, at] / _MARGIN_DRAWS:.1%} of the draws in "
                f"column {column + 1} are above {1 - _LEVELS_PROBED[at]:g}."
            )

    def _draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        # statsmodels drops the rows' axis from a single draw.
        n = max(size, 2)
        uniforms = as_floats(_uniforms(self.copula, n, rng), "The copula's draws")
        if uniforms.ndim != 2 or len(uniforms) != n or not uniforms.size:
            raise InputError(f"Asked for {n} × m uniforms, the copula gave the shape {uniforms.shape}.")
        if not ((uniforms >= 0) & (uniforms <= 1)).all():
            raise InputError("The copula's draws must all lie in [0, 1], and none may be NaN.")
        return 1 - uniforms[:size]

    def _truth(self) -> SteppingDown:
        return _curve(self._law)

    @functools.cached_property
    def _law(self) -> "_Law":
        draws = self._draw(_SIGNATURE_DRAWS, np.random.default_rng(0))
        return _Law(draws.tobytes(), draws.shape[1], self._draw)


def _uniforms(copula: Any, n: int, rng: np.random.Generator) -> Any:
    if hasattr(copula, "rvs") and hasattr(copula, "k_dim"):
        return copula.rvs(n, (), rng)  # by position, since statsmodels renamed the last argument
    if type(copula).__module__.startswith("pyvinecopulib"):
        sample = getattr(copula, "sample", None) or copula.simulate  # the name before version 1
        return sample(n, seeds=rng.integers(2**31, size=4).tolist())
    if callable(copula) and not isinstance(copula, type):
        return copula(rng, n)
    raise InputError(
        f"{copula!r} is no copula. Give one of statsmodels or pyvinecopulib, as in GumbelCopula(2, k_dim=5), "
        "or a function (rng, n) that returns n × m uniforms."
    )


@attrs.frozen
class _Law:
    """A copula that is known by some seeded draws, since a worker gets a new object with each chunk."""

    signature: bytes
    m: int
    draw: Draw = attrs.field(eq=False)


@functools.lru_cache(maxsize=8)
def _curve(law: _Law) -> SteppingDown:
    return SteppingDown(of_draws(law.draw, law.m), law.draw)
