"""Records on disk, as plain arrays with no pickles."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from mtframe._compare.records import ARRAYS, Records
from mtframe._runtime.writing import write_atomically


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
            records = Records(**{name: arrays[name] for name in ARRAYS}, further=own)
            further = [arrays[name].tolist() if name in arrays else None for name in extra]
    except Exception:  # one flipped byte can raise nearly anything, from zipfile, zlib or NumPy
        return None
    shape = records.errors.shape
    return (records, further) if records.measures.shape[:2] == records.curves.shape[:2] == shape else None


def write_chunk(path: Path, records: Records, **extra: Any) -> None:
    buffer = io.BytesIO()
    arrays = {name: getattr(records, name) for name in ARRAYS}
    if records.further:
        arrays |= {"further_keys": list(records.further), "further": list(records.further.values())}
    np.savez_compressed(buffer, **arrays, **extra)
    write_atomically(path, buffer.getvalue())
