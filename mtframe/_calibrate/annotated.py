"""A fit with parameters and notes that its own class has no room for."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

T = TypeVar("T")


def annotated(curve: T, parameters: Mapping[str, object] | None = None, notes: str | Iterable[str] = ()) -> T:
    """The same curve, with `parameters` and `notes` for results and comparisons to show.

    Parameters
    ----------
    curve : object
        What an estimator's `fit` would return. It keeps all its abilities.
    parameters : mapping, optional
        Numbers or words. A comparison averages each number over its replications.
    notes : list of str, optional
        Sentences for the result to pass on.

    Returns
    -------
    object
        A stand-in for the curve.

    Examples
    --------
    >>> from mtframe.curves import from_effective_tests
    >>> fit = annotated(from_effective_tests(2, m=10), {"tests": 2})
    >>> fit.parameters, fit.fwer([0.1]).round(6)
    ({'tests': 2}, array([0.19]))
    """
    return cast(
        T, _Annotated(curve, dict(parameters or {}), (notes,) if isinstance(notes, str) else (*notes,))
    )


class _Annotated:
    def __init__(self, curve: Any, parameters: dict[str, object], notes: tuple[str, ...]) -> None:
        self._curve, self.parameters, self.notes = curve, parameters, notes

    def __getattr__(self, name: str) -> Any:
        return getattr(self._curve, name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` sees the curve."""
        return self._curve.__class__  # type: ignore[no-any-return]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return annotated, (self._curve, self.parameters, self.notes)

    def __dir__(self) -> list[str]:
        return [*dir(self._curve), "parameters", "notes"]

    def __repr__(self) -> str:
        return f"<{self.__class__.__name__.lstrip('_')} with the parameters {self.parameters}>"
