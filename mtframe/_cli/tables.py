"""Turning the flags that describe a table and its tests into the keywords of `analyze`."""

import fnmatch
import math
import pkgutil
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._cli import options as flags
from mtframe._values.names import find_column, find_matching, folded, stands_for_several

if TYPE_CHECKING:
    from mtframe._files import Session, Table, Uses

_LISTS = ("predictor", "covariates", "strata", "by", "outcomes", "exclude")


@attrs.frozen(kw_only=True)
class Columns:
    """The flags that name columns. `endpoints` is a file."""

    group: str | None
    cluster: str | None
    predictor: list[str] | None = None
    covariates: list[str] | None
    strata: list[str] | None
    by: list[str] | None
    outcomes: list[str] | None
    exclude: list[str] | None
    endpoints: str | None
    time: str | None = None

    def applied_to(self, table: "Table | None", session: "Session") -> tuple["Table | None", dict[str, Any]]:
        """The table with value labels in the columns that have a role, and the keywords that name them.

        The table's notes go to the session, but only on the columns that are used.
        """
        from mtframe import _files

        columns = [] if table is None else table.frame.columns.tolist()
        named: dict[str, Any] = {name: as_names(getattr(self, name), columns) or [] for name in _LISTS}
        stated = [] if self.endpoints is None else _files.read_endpoints(self.endpoints, columns, session)
        if table is not None:
            for name in session.options.as_text:
                find_column(name, [*columns, *table.withheld])
            table, own = _files.with_own_columns(table, stated)
            uses = self._uses(table, named, own)
            table = table.with_factors(uses.factors, uses.measures, uses.unwanted)
            session.admit(_files.notes_in_use(table, uses))
            # What a long table's pivot has left out needs no excluding.
            named["exclude"] = [name for name in named["exclude"] if name not in table.withheld]
            stated = own
        named["outcomes"] = [*stated, *named["outcomes"]]
        keywords = {name: own or None for name, own in named.items()}
        return table, keywords | {"group": self.group, "cluster": self.cluster}

    def _uses(self, table: "Table", named: dict[str, list[str]], stated: list[dict[str, Any]]) -> "Uses":
        from mtframe._files import Uses, serving

        columns = table.frame.columns.tolist()
        baselines = [name for each in stated for name in each.get("baseline", ())]
        factors = table.find([*filter(None, (self.group, self.cluster)), *named["strata"], *named["by"]])
        patterns = [name for name in named["covariates"] if stands_for_several(name, columns)]
        covariates = [name for name in named["covariates"] if name not in patterns]
        measures = table.find([*named["predictor"], *covariates, *baselines])
        measures += [columns[at] for pattern in patterns for at in find_matching(pattern, columns)]

        every = [*columns, *(() if table.by_assay is None else table.by_assay.columns)]
        outcomes = [*named["outcomes"], *(each["outcome"] for each in stated if "outcome" in each)]
        wanted = _meant(outcomes, every) if outcomes else set(every).difference(table.annotations)
        wanted -= _meant(named["exclude"], every)
        wanted |= _meant(
            [*filter(None, [self.time]), *(name for each in stated for name in serving(each))], every
        )
        timed = [each for each in stated if "outcome" in each and each.keys() & {"event", "censored", "per"}]
        return Uses(
            factors=set(factors),
            measures=set(measures),
            times=_meant([each["outcome"] for each in timed], columns),
            unwanted=set(every) - wanted,
        )


def _meant(names: Iterable[str], columns: Sequence[Hashable]) -> set[Hashable]:
    """The columns that names or patterns stand for. The analysis refuses those that stand for none."""
    spelled = {folded(column) for column in columns} if (names := list(names)) else set()
    exact = set(map(folded, names))
    patterns = [name for name in map(folded, names) if name not in spelled]
    return {
        column
        for column in (columns if names else ())
        if folded(column) in exact or any(fnmatch.fnmatchcase(folded(column), each) for each in patterns)
    }


def as_names(values: list[str] | None, columns: Sequence[Any]) -> list[str] | None:
    """The names in a flag's values, split at commas except in a value that is a column's whole name."""
    if not values:
        return None
    return [name.strip() for value in values for name in ([value] if value in columns else value.split(","))]


def as_contrasts(values: list[str] | None) -> Any:
    if not values or (len(values) == 1 and ":" not in values[0]):
        return values[0] if values else None
    contrasts = {}
    for value in values:
        name, _, weights = value.partition(":")
        if name.strip() in contrasts:
            raise InputError(f"Two contrasts are called {name.strip()!r}. Give each a name of its own.")
        contrasts[name.strip()] = as_numbers(weights, f"--contrasts {value!r}. {flags.CONTRASTS}")
    return contrasts


def as_weights(text: str) -> dict[str, float] | list[float]:
    from mtframe._problem.alignment import NOT_SAMPLING_WEIGHTS

    return as_numbers(text, f"--weights {text!r}. Write 2,1,1 or NAME=2,NAME=1,... {NOT_SAMPLING_WEIGHTS}")


def as_numbers(text: str, flag: str) -> dict[str, float] | list[float]:
    items = [item.rpartition("=") for item in text.split(",")]
    try:
        if len({name.strip() for name, equals, _ in items if equals}) == len(items):
            return {name.strip(): _number(value) for name, _, value in items}
        return [_number(item) for item in text.split(",")]
    except InputError:
        raise
    except (ValueError, ZeroDivisionError):
        raise InputError(f"Cannot read {flag}") from None


def _number(text: str) -> float:
    """A decimal or a fraction. Exact arithmetic would spell out every digit of 1e-999999999."""
    above, slash, below = text.partition("/")
    value = float(above) / (float(below) if slash else 1)
    if not math.isfinite(value) or (value == 0 and re.match(r"[^e]*[1-9]", above, re.IGNORECASE)):
        raise InputError(
            f"{text.strip()} is out of range: a number's size must be 0, or from 1e-308 to 1e308."
        )
    return value


def as_statistic(name: str) -> str | Callable[..., Any]:
    """A plugin's name as it is, or the function that MODULE:FUNCTION or MODULE.FUNCTION stands for."""
    from mtframe._plugins.registry import installed
    from mtframe._plugins.spec import name_in

    stem = name_in(name)
    if not {":", "."} & set(stem) or installed().meant(stem, "statistic"):
        return name
    sys.path.append("")  # so that a file in the current folder is found
    try:
        return pkgutil.resolve_name(name)  # type: ignore[no-any-return]
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"Cannot load --statistic {name}: {error}. Write MODULE:FUNCTION.") from None
