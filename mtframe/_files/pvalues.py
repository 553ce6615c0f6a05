"""A column of p-values with its labels and weights."""

import math
import re
import unicodedata
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mtframe._basics.errors import InputError, listing
from mtframe._basics.notes import Note, Wording
from mtframe._basics.types import BoolArray, FloatArray
from mtframe._basics.validation import outside_probabilities
from mtframe._files.cells import Grid
from mtframe._files.numbers import parse_numbers
from mtframe._files.options import ReadOptions
from mtframe._files.source import read_grid
from mtframe._values.names import find_column, names_adjusted_pvalues
from mtframe._values.spellings import ANY_NUMBER, BOUND, MISSING, PLAINLY_MISSING

_PVALUE = re.compile(
    r"(^|[\W_])(raw)?p[\W_]*val|(^|[\W_])(raw)?p$|^p[\W_]*(raw|unc|unadj)|^(p|pr|prob) ?\(?>|^sig\."
)
_LOGARITHM = re.compile(
    r"(?!.*10\W*log)(.*[\W_])?(neg|minus|m|n)?(?P<base>(log|lg)[\W_]*(10|2|e)?|ln)[\W_]*"
    r"p(adj|[\W_]*val(ue)?s?)?([\W_].*)?"
    r"|p([\W_]*val(ue)?s?)?[\W_]*(neg|minus|m)?[\W_]*(?P<after>log[\W_]*(10|2|e)?|ln)|lp"
)
_TRANSFORMED = re.compile(r"(^|[\W_\d])(neg|minus|m|n|p)?log(?![\W_]*rank|is|it)|(^|[\W_])1 ?[-−] ?p")
_BASES = {"log10": 10.0, "lg10": 10.0, "lg": 10.0, "log2": 2.0, "ln": math.e, "loge": math.e}
_KNOWN_AS_BASE_10 = ("lp", "mlogp", "pvalue_mlog")  # in GWAS-VCF, FinnGen and the GWAS Catalog
_TOTAL = r"(?i:(grand |overall )?(totals?|sum|summe|gesamt)):?"
_DAMAGED_VALUE = r"[.,]\d|\de-\d|^#"  # a "name" such as 0.01* is the first value of a list without a header

_PVALUE_COLUMN = Wording("pvalue-column", "The p-values were read from the column {column!r}.")
_LOGARITHMS = Wording(
    "log-pvalues", "The column {column!r} holds logarithms, so each x was read as p = {power}."
)
_UPPER_BOUNDS = Wording(
    "bounded-pvalues", "Upper bounds such as {cell} were read as the bound ({count:,} in all)."
)
_LOWER_BOUNDS = Wording(
    "bounded-pvalues", "Lower bounds such as {cell} were read as 1, the only safe value ({count:,} in all)."
)
_MISSING_PVALUES = Wording("read-as-missing", "Cells such as {cell} were read as missing ({count:,} in all).")
_PVALUE_LIKE_A_TOTAL = Wording(
    "possible-total",
    "The last p-value, {label!r}, is the sum of the others.",
    remedy="Remove it if it is a total.",
)


@attrs.frozen(eq=False)
class PValues:
    """P-values and their weights, indexed by label."""

    pvalues: pd.Series
    weights: pd.Series | None = None
    notes: tuple[Note, ...] = ()


def read_pvalues(
    source: str | Path,
    options: ReadOptions,
    *,
    column: str | None = None,
    label: str | None = None,
    weights: str | None = None,
) -> PValues:
    """Read the p-values in `column`, or else in the one column that is named like raw p-values."""
    grid = read_grid(source, options)
    if column is None and _is_bare_line(grid):
        lines = grid.lines.repeat(len(grid.names))
        grid = attrs.evolve(grid, names=("1",), cells=grid.cells.transposed(), lines=lines)
    at = _find_pvalues(grid) if column is None else find_column(column, grid.names)
    name = grid.names[at]
    if column is None and (len(grid.names) > 1 or not (name == "1" or _PVALUE.search(_plain(name)))):
        grid = grid.noting(_PVALUE_COLUMN(column=name))
    used = [at] if weights is None else [at, find_column(weights, grid.names)]
    labels = _find_labels(grid, used) if label is None else grid.column(find_column(label, grid.names))
    index = pd.Index([text or str(number) for number, text in enumerate(labels, 1)])
    values, notes = _values(grid.columns(np.array(used)), options)
    if re.fullmatch(_TOTAL, labels[-1]) and _ends_in_sum(values[:, 0]):
        notes += (_PVALUE_LIKE_A_TOTAL(label=labels[-1]),)
    series = [pd.Series(values[:, k], index, name=grid.names[at]) for k, at in enumerate(used)]
    return PValues(series[0], None if weights is None else series[1], grid.notes + notes)


def _ends_in_sum(pvalues: FloatArray) -> bool:
    """The label alone says nothing, since a questionnaire's total score has a p-value too."""
    last, others = pvalues[-1], pvalues[:-1]
    return bool(
        np.isclose(last, np.nansum(others), rtol=1e-3, atol=0) and last > np.nanmax(others, initial=0)
    )


def _plain(name: str) -> str:
    """The name in lower case, and with log₁₀ as log10."""
    return unicodedata.normalize("NFKC", name).lower()


def _is_bare_line(grid: Grid) -> bool:
    """Whether the file is a list on one line, as in `0.01, 0.04, 0.3`."""
    is_one_row = len(grid.lines) == 1 and grid.row_names is None
    return is_one_row and all(map(str.isdecimal, grid.names)) and not _is_text(grid, 0)


def _find_pvalues(grid: Grid) -> int:
    names = list(map(_plain, grid.names))
    unadjusted = [at for at, name in enumerate(names) if not names_adjusted_pvalues(name)]
    logarithms = [at for at in unadjusted if _LOGARITHM.fullmatch(names[at])]
    raw = [at for at in unadjusted if at not in logarithms and not _TRANSFORMED.search(names[at])]
    found = [at for at in raw if _PVALUE.search(names[at])] or logarithms
    if not found and len(names) == 1:
        found = [at for at in raw if not re.search(_DAMAGED_VALUE, names[at])]
    elif not found and all(map(str.isdecimal, names)):  # no header
        found = [at for at in raw if not _is_text(grid, at)]
    if len(found) == 1:
        return found[0]
    problem = "Several columns may hold the" if found else "No column is named like unadjusted"
    choices = listing([repr(grid.names[at]) for at in found or range(len(names))], 16)
    raise InputError(f"{problem} p-values. Choose with --column from: {choices}.")


def _find_labels(grid: Grid, used: list[int]) -> list[str]:
    if grid.row_names and not grid.has_counted_rows():
        return list(grid.row_names)
    text = next((at for at in range(len(grid.names)) if at not in used and _is_text(grid, at)), None)
    return list(grid.row_names or [""] * len(grid.lines)) if text is None else grid.column(text)


def _is_text(grid: Grid, at: int) -> bool:
    cells = grid.cells[:, at]
    numeric = cells.numeric()
    return bool((~numeric & ~cells.match(f"{MISSING}|(?i:true|false)")).sum() > numeric.sum())


def _values(grid: Grid, options: ReadOptions) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The p-values in the first column and any weights in the second, with bounds resolved."""
    is_pvalue = np.arange(len(grid.names)) == 0
    bounded = grid.cells.match(f"{BOUND}({ANY_NUMBER})")
    without_signs = pc.replace_substring_regex(grid.cells.pool, f"^{BOUND}([\\d.,])", r"\1")
    bare = attrs.evolve(grid.cells, pool=without_signs)
    numbers = parse_numbers(attrs.evolve(grid, cells=bare) if bounded.any() else grid, options)
    values = numbers.values
    unreadable = numbers.is_text | (bounded & ~is_pvalue)
    _refuse(grid, unreadable, "is not a number. If it means missing, give it as --na")
    notes = numbers.notes
    if logarithm := _LOGARITHM.fullmatch(_plain(grid.names[0])):
        _refuse(grid, bounded, "is a bound on a logarithm. Write it as a number")
        values[:, 0], note = _from_logarithms(values[:, 0], grid.names[0], logarithm)
        notes += (note,)
    elif _TRANSFORMED.search(_plain(grid.names[0])):
        raise InputError(
            f"The column {grid.names[0]!r} is named as if it held a function of p-values. Convert it; or, if "
            "it holds them or their logarithms, rename it p or log10p."
        )
    _refuse(grid, is_pvalue & outside_probabilities(values), "is not a p-value, which lies in [0, 1]")
    needs_weight = ~is_pvalue & ~np.isnan(values[:, :1])
    _refuse(grid, needs_weight & ~(np.isfinite(values) & (values >= 0)), "is not a weight of 0 or more")

    lower = bounded & grid.cells.match(".*[>≥].*")
    upper = bounded & ~lower
    values[lower] = 1.0
    if upper.any():
        notes += (_UPPER_BOUNDS(cell=grid.quote(upper), count=upper.sum()),)
    if lower.any():
        notes += (_LOWER_BOUNDS(cell=grid.quote(lower), count=lower.sum()),)
    unusual = np.isnan(values) & ~numbers.is_declared_missing & ~grid.cells.match(PLAINLY_MISSING)
    if unusual.any():
        notes += (_MISSING_PVALUES(cell=grid.quote(unusual), count=unusual.sum()),)
    return values, notes


def _from_logarithms(values: FloatArray, name: str, parts: re.Match[str]) -> tuple[FloatArray, Note]:
    """The p-values, and a note. The sign tells log p from −log p, but only the name can tell the base."""
    spelled = re.sub(r"[\W_]", "", parts["base"] or parts["after"] or "")
    if (base := 10.0 if _plain(name) in _KNOWN_AS_BASE_10 else _BASES.get(spelled)) is None:
        raise InputError(f"The column {name!r} holds logarithms, but of which base? Rename it log10p or lnp.")
    if (values > 0).any() and (values < 0).any():
        raise InputError(f"The column {name!r} is named like logarithms of p-values, but has both signs.")
    power = ("e" if base == math.e else str(int(base))) + ("^−x" if (values > 0).any() else "^x")
    return base ** -np.abs(values), _LOGARITHMS(column=name, power=power)


def _refuse(grid: Grid, where: BoolArray, problem: str) -> None:
    if where.any():
        raise InputError(f"The cell {grid.quote(where)} {problem}.")
