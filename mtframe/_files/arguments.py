"""From a command's files, and the flags that name their columns, to the arguments of `analyze`."""

import fnmatch
from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._basics.notes import Note, about
from mtframe._files.columns import AMBIGUOUS_MISSING
from mtframe._files.endpoints import read_endpoints, serving
from mtframe._files.long import CENSORED_TIMES, by_sample, read_long, with_own_columns
from mtframe._files.options import ReadOptions, Session
from mtframe._files.samples import read_samples, with_samples
from mtframe._files.table import Table, read_table
from mtframe._files.transposed import read_transposed
from mtframe._files.where import apart, as_conditions, keep_rows
from mtframe._values.names import as_names, find_column, find_matching, folded, stands_for_several

_LISTS = ("predictor", "covariates", "strata", "by", "outcomes", "exclude")


def read_data(
    file: str,
    options: ReadOptions,
    where: Sequence[str],
    transpose: bool = False,
    long: str | None = None,
    samples: str | None = None,
    ordered: bool = False,
) -> Table:
    """The file with a row per sample, whatever its layout. `ordered` is for a long table's outcomes."""
    if transpose and long is not None:
        raise InputError("Give --transpose or --long, not both.")
    conditions = as_conditions(where)
    if transpose:
        return keep_rows(read_transposed(file, samples, options), conditions)
    sheet = read_samples(samples, options) if samples else None
    columns = None if long is None else [name.strip() for name in long.split(",")]
    table = (
        read_table(file, options, with_index=True) if columns is None else read_long(file, columns, options)
    )
    of_rows, of_samples = (conditions, {}) if sheet is None else apart(conditions, table)
    table = keep_rows(table, of_rows)
    if columns is not None:
        table = by_sample(table, columns, sheet, ordered)
    return table if sheet is None else keep_rows(with_samples(table, sheet), of_samples)


@attrs.frozen(kw_only=True)
class _Uses:
    factors: Set[Hashable]
    """The columns whose values are labels of groups, strata or clusters."""
    measures: Set[Hashable]
    """The other columns with a role."""
    times: Set[Hashable]
    """The outcomes that are not tested as plain means."""
    unwanted: Set[Hashable]
    """The columns that the user's choice of outcomes leaves out, and those that are only tested if named."""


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

    def applied_to(self, table: Table | None, session: Session) -> tuple[Table | None, dict[str, Any]]:
        """The table with value labels in the columns that have a role, and the keywords that name them.

        The table's notes go to the session, but only on the columns that are used.
        """
        columns = [] if table is None else table.frame.columns.tolist()
        named: dict[str, Any] = {name: as_names(getattr(self, name), columns) or [] for name in _LISTS}
        stated = [] if self.endpoints is None else read_endpoints(self.endpoints, columns, session)
        if table is not None:
            for name in session.options.as_text:
                find_column(name, [*columns, *table.withheld])
            table, own = with_own_columns(table, stated)
            uses = self._uses(table, named, own)
            table = table.with_factors(uses.factors, uses.measures, uses.unwanted)
            session.admit(_notes_in_use(table, uses))
            # What a long table's pivot has left out needs no excluding.
            named["exclude"] = [name for name in named["exclude"] if name not in table.withheld]
            stated = own
        named["outcomes"] = [*stated, *named["outcomes"]]
        keywords = {name: own or None for name, own in named.items()}
        return table, keywords | {"group": self.group, "cluster": self.cluster}

    def _uses(self, table: Table, named: dict[str, list[str]], stated: list[dict[str, Any]]) -> _Uses:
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
        return _Uses(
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


def _notes_in_use(table: Table, uses: _Uses) -> tuple[Note, ...]:
    """What is wrong with a column matters only if it is used in the way that makes it wrong."""
    roles = uses.factors | uses.measures

    def matters(note: Note, column: Hashable) -> bool:
        if note.code == AMBIGUOUS_MISSING.code:
            return column in uses.factors or (
                column in uses.measures and table.frame[column].dtype.kind == "O"
            )
        if note.code == CENSORED_TIMES.code:
            return column in table.frame and column not in uses.unwanted | uses.times | roles
        return column in roles or column not in uses.unwanted

    narrowed = (
        (note, [column for column in note.hypotheses if matters(note, column)]) for note in table.notes
    )
    return tuple(about(note, own) if own else note for note, own in narrowed if own or not note.hypotheses)
