"""A graph's shares and edges as people write them: in mappings, or in a file."""

import contextlib
import math
import numbers
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import pandas as pd

from mtframe import InputError
from mtframe.extend import listing
from mtframe_graphs._flow import ROUNDING
from mtframe_graphs._nodes import refuse_repeats

# A smaller share, other than 0, is refused: times α it would lose its digits, or become 0. A judgement.
_SMALLEST_SHARE = 1e-300

_TABLES = ("weights", "edges")


def as_weights(weights: Any) -> dict[str, float]:
    shares = _as_shares(weights, "The weights")
    if not any(shares.values()):
        raise InputError("No hypothesis has a positive weight, so none could ever be rejected.")
    return shares


def as_edges(edges: Any) -> dict[str, dict[str, float]]:
    if isinstance(edges, pd.DataFrame):
        _require_symmetry(edges)
    by_source = _by_name(edges, "The edges", "{'pain': {'sleep': 1}}")
    checked = {name: _as_shares(targets, f"The edges from {name}") for name, targets in by_source.items()}
    for name, targets in checked.items():
        if targets.get(name):
            raise InputError(f"{name} has an edge to itself. A share can only pass to other hypotheses.")
    return checked


def read(file: str | Path) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """The weights and edges in a TOML file."""
    path = Path(str(file)).expanduser()
    try:
        content = path.read_bytes()
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        document = tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"), parse_float=str)
        strays = [key for key in document if key not in _TABLES]
        if strays or "weights" not in document:
            found = listing(list(document)) or "nothing"
            raise InputError(f"It needs the table [weights], and may have [edges], but it has {found}.")
        return as_weights(document["weights"]), as_edges(document.get("edges", {}))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: a graph's file must be saved as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path.name} is nested too deeply for a graph's file.") from None
    except tomllib.TOMLDecodeError as error:
        hint = 'Fractions, and names with spaces or accents, need quotes, as in "pain score" = "1/3".'
        raise InputError(f"{path.name} is not valid TOML: {error}. {hint}") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _require_symmetry(edges: pd.DataFrame) -> None:
    """gMCP's sources are the rows, and those of a DataFrame made from nested mappings are the columns."""
    cells = {(str(row), str(column)): share for column, own in edges.items() for row, share in own.items()}
    if any(pd.isna(share) or share != cells.get((b, a), 0) for (a, b), share in cells.items()):
        raise InputError(
            "A table of edges can be read in two directions, so say which. If each row passes its share to "
            "the columns, as in gMCP and graphicalMCP, give edges.to_dict('index'). If each column passes "
            "its share to the rows, give edges.to_dict()."
        )


def _by_name(given: Any, what: str, example: str) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise InputError(f"{what} must be given by name, as in {example}, and not as {given!r}.")
    items = [(str(name), value) for name, value in given.items()]
    refuse_repeats((name for name, _ in items), f"{what} name")
    return dict(items)


def _as_shares(given: Any, what: str) -> dict[str, float]:
    if isinstance(given, pd.DataFrame):
        raise InputError(f"{what} must be a mapping or a Series, and not a table. Choose its row or column.")
    named = _by_name(given, what, "{'sleep': 0.5, 'mood': 0.5}")
    shares = {name: _as_share(value, f"{what}: {name}") for name, value in named.items()}
    total = math.fsum(shares.values())
    if total > 1 + ROUNDING:
        parts = listing([f"{name} {share:g}" for name, share in shares.items() if share])
        raise InputError(f"{what} sum to {total:.13g}, which is over 1: {parts}.")
    return shares


def _as_share(value: Any, what: str) -> float:
    if isinstance(value, Mapping):  # TOML reads pain.score = 1 as a table
        raise InputError(f"{what} holds a table where a share is due. A name with a dot needs quotes.")
    share: Any = _as_number(value) if isinstance(value, str) else value
    is_number = isinstance(share, numbers.Real | Decimal) and not isinstance(share, bool) and share == share
    if not is_number or share < 0 or share > 1 + ROUNDING:
        raise InputError(f"{what} must have a share between 0 and 1, such as 0.5 or '1/3', not {value}.")
    if share and float(share) < _SMALLEST_SHARE:
        raise InputError(
            f"{what} has the share {value}, and the least above 0 is {_SMALLEST_SHARE:g}. For an edge that "
            "shrinks to nothing, use gates."
        )
    return float(share)


def _as_number(text: str) -> Fraction | Decimal | None:
    """A decimal stays one, since as a fraction its power of ten would be written out."""
    with contextlib.suppress(ValueError, ArithmeticError):
        number = Fraction(text) if "/" in text else Decimal(text)
        return number if number == number else None
    return None
