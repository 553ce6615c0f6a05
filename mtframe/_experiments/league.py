"""The plans of the league's two parts, with the newcomers entered."""

from collections.abc import Sequence
from typing import Any

import attrs

from mtframe._calibration.method import Method, MethodLike, as_method
from mtframe._errors import InputError
from mtframe._experiments.plan import Plan
from mtframe._experiments.study_file import BUNDLED, read_study
from mtframe._plugins.files import from_file
from mtframe._validation import check_choice

_STUDIES = {"power": "league.toml", "few-draws": "few-draws.toml"}
_QUICK_REPLICATIONS = 30


@attrs.frozen
class _FromFiles(Method):
    """A method with parts from files. Their `digests` keep a folder from reusing an edited file's records."""

    text: str = attrs.field(kw_only=True)
    digests: tuple[str, ...] = attrs.field(kw_only=True)

    def __str__(self) -> str:
        return self.text


def league_plan(
    part: str, newcomers: Sequence[MethodLike], replications: int | None, quick: bool, seed: int | None = None
) -> Plan:
    check_choice("part", part, _STUDIES)
    if quick and replications is not None:
        raise InputError(f"quick stands for {_QUICK_REPLICATIONS} replications. Give only one of the two.")
    if quick:
        replications = _QUICK_REPLICATIONS
    return read_study(BUNDLED / _STUDIES[part], replications, seed, [_entered(each) for each in newcomers])


def _entered(newcomer: MethodLike) -> MethodLike:
    """The method, with any part that names a file loaded from it."""
    if not isinstance(newcomer, str):
        return newcomer
    parts: dict[str, Any] = attrs.asdict(as_method(newcomer), recurse=False)
    digests = []
    for role, name in parts.items():
        loaded = from_file(name)
        if loaded is not None:
            parts[role] = loaded.plugin
            digests.append(loaded.digest)
    return _FromFiles(**parts, text=newcomer, digests=tuple(digests)) if digests else newcomer
