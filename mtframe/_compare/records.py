"""What replications record, how records from several runs fit together, and their files."""

import io
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from mtframe._basics.types import BoolArray, FloatArray
from mtframe._runtime.writing import write_atomically

MEASURES = (
    "local_level power fwer realized_fwer seconds cautioned false_rejections true_rejections far_fwer "
    "fell_back curve_error pvalue_sum"
).split()
# These begin the keys of the user's own measures, of a fit's parameters, and of an error in the first.
OWN, OF_FIT, MEASURES_RAISED = "own:", "fit:", "raised:"
ARRAYS = ("measures", "errors", "curves", "true_curves")


@attrs.frozen(eq=False)
class Records:
    """What happened in consecutive replications of one setting. Arrays are replications × methods × ….

    `errors` is empty where the method ran. `curves` holds the fitted copula's diagonal on an even grid
    from 0 to 1, and `true_curves` (with no methods axis) the true one; the grid is empty unless asked for.
    `further` has the measures that only some methods or studies have, with NaN for the rest.
    """

    measures: FloatArray
    errors: NDArray[np.str_]
    curves: FloatArray
    true_curves: FloatArray
    further: Mapping[str, FloatArray] = attrs.Factory(dict)

    def further_measure(self, key: str) -> FloatArray:
        return self.further[key] if key in self.further else np.full(self.errors.shape, np.nan)

    def measure(self, name: str) -> FloatArray:
        return self.measures[:, :, MEASURES.index(name)]

    @property
    def are_whole(self) -> BoolArray:
        """Where a method ran and its rejections were counted, as they were not in format 1."""
        return np.asarray(~np.isnan(self.measure("false_rejections")))

    @property
    def final(self) -> BoolArray:
        """Where a record is whole, or the method refused the data. Any other failure may pass with time."""
        refused = np.strings.startswith(self.errors, "InputError: ")
        refused |= np.strings.startswith(self.errors, "NotApplicableError: ")
        return np.asarray(self.are_whole | (refused & (np.strings.find(self.errors, "memory") < 0)))

    def take(self, replications: BoolArray) -> "Records":
        further = {key: values[replications] for key, values in self.further.items()}
        return Records(**{name: getattr(self, name)[replications] for name in ARRAYS}, further=further)


def further_keys(parts: Sequence[Records]) -> list[str]:
    """In an order that does not depend on how the replications were cut up."""
    keys = dict.fromkeys(key for part in parts for key in part.further)
    own = [key for key in keys if key.startswith(OWN)]
    return own + sorted(keys.keys() - own)


def join(parts: Sequence[Records]) -> Records:
    width = max(part.curves.shape[-1] for part in parts)
    return Records(
        np.concatenate([part.measures for part in parts]),
        np.concatenate([part.errors for part in parts]),
        np.concatenate([_on_grid(part.curves, width) for part in parts]),
        np.concatenate([_on_grid(part.true_curves, width) for part in parts]),
        {key: np.concatenate([part.further_measure(key) for part in parts]) for key in further_keys(parts)},
    )


def _on_grid(curves: FloatArray, width: int) -> FloatArray:
    """A replication that failed early never learnt the grid, and has no curve."""
    return curves if curves.shape[-1] == width else np.full((*curves.shape[:-1], width), np.nan)


@attrs.frozen(eq=False)
class Piece:
    """The records of some methods, by their keys, from the replication `start` on."""

    start: int
    methods: Sequence[str]
    records: Records

    def without(self, methods: Collection[str]) -> "Piece":
        kept, own = ~np.isin(self.methods, list(methods)), self.records
        further = {key: values[:, kept] for key, values in own.further.items()}
        records = Records(
            own.measures[:, kept], own.errors[:, kept], own.curves[:, kept], own.true_curves, further
        )
        return Piece(self.start, [key for key in self.methods if key not in methods], records)


def assemble(pieces: Sequence[Piece], methods: Sequence[str], replications: int) -> tuple[Records, BoolArray]:
    """The records of these methods, and which replications × methods they cover.

    Later pieces prevail, but only a whole record replaces one of a method that ran.
    """
    shape = (replications, len(methods))
    width = max((piece.records.curves.shape[-1] for piece in pieces), default=0)
    measures, curves = np.full((*shape, len(MEASURES)), np.nan), np.full((*shape, width), np.nan)
    errors, true_curves = np.full(shape, "", object), np.full((replications, width), np.nan)
    covered = np.zeros(shape, bool)
    further = {key: np.full(shape, np.nan) for key in further_keys([piece.records for piece in pieces])}
    for piece in pieces:
        own, are_whole = piece.records, piece.records.are_whole
        within = np.flatnonzero(piece.start + np.arange(len(own.errors)) < replications)
        for i, at in ((i, piece.methods.index(key)) for i, key in enumerate(methods) if key in piece.methods):
            has_run = covered[piece.start + within, i] & (errors[piece.start + within, i] == "")
            rows = within[~has_run | are_whole[within, at]]
            cells = (piece.start + rows, i)
            measures[cells], errors[cells] = own.measures[rows, at], own.errors[rows, at]
            covered[cells] = True
            for key, values in further.items():
                values[cells] = own.further_measure(key)[rows, at]
            if own.curves.shape[-1] == width:
                curves[cells], true_curves[piece.start + rows] = own.curves[rows, at], own.true_curves[rows]
    further = {key: values for key, values in further.items() if not np.isnan(values).all()}
    return Records(measures, errors.astype(str), curves, true_curves, further), covered


def read_chunk(path: Path, *extra: str) -> tuple[Records, list[Any]] | None:
    """The records and the `extra` arrays; None if the file is damaged, since running it again repairs it.

    An extra array that the file lacks is None too.
    """
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            keys = arrays["further_keys"].tolist() if "further_keys" in arrays else []
            own = dict(zip(keys, arrays["further"] if keys else (), strict=True))
            stored = {name: arrays[name] for name in ARRAYS}
            lacking = len(MEASURES) - stored["measures"].shape[2]  # new measures go last
            stored["measures"] = np.pad(
                stored["measures"], [(0, 0), (0, 0), (0, lacking)], constant_values=np.nan
            )
            records = Records(**stored, further=own)
            further = [arrays[name].tolist() if name in arrays else None for name in extra]
    except Exception:  # one flipped byte can raise nearly anything, from zipfile, zlib or NumPy
        return None
    shape = records.errors.shape
    return (records, further) if records.measures.shape[:2] == records.curves.shape[:2] == shape else None


def write_chunk(path: Path, records: Records, **extra: Any) -> None:
    """As plain arrays, with no pickles."""
    buffer = io.BytesIO()
    arrays = {name: getattr(records, name) for name in ARRAYS}
    if records.further:
        arrays |= {"further_keys": list(records.further), "further": list(records.further.values())}
    np.savez_compressed(buffer, **arrays, **extra)
    write_atomically(path, buffer.getvalue())
