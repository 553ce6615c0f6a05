"""A result folder: the study's definition, and its finished replications as plain arrays."""

import io
import json
import platform
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mtframe._errors import InputError
from mtframe._experiments.replication import MEASURES, Records
from mtframe._experiments.study import SimulationStudy
from mtframe._plugins.registry import installed
from mtframe._runtime.writing import PARTIAL_SUFFIX, write_atomically

FORMAT = 1
_MANIFEST = "study.json"


def current_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "statsmodels")}
    plugins = {entry.package: entry.version for entry in installed().entries}
    return plugins | libraries | {"python": platform.python_version()}


def stored_seed(path: Path) -> int | None:
    manifest = _read_manifest(path)
    return None if manifest is None else int(manifest["study"]["seed"])


@attrs.frozen
class Folder:
    """`versions` are those that began it."""

    path: Path
    versions: dict[str, str]

    @classmethod
    def open(cls, path: Path, study: SimulationStudy) -> "Folder":
        """Begin a folder, or continue this very study's. Anything else is refused untouched."""
        definition = json.loads(json.dumps(study.definition))
        if (manifest := _read_manifest(path)) is None:
            if path.exists() and (path.is_file() or any(f.suffix != PARTIAL_SUFFIX for f in path.iterdir())):
                raise InputError(f"{path} is neither empty nor a result folder. Choose another.")
            manifest = {"format": FORMAT, "study": definition, "versions": current_versions()}
            path.mkdir(parents=True, exist_ok=True)
            write_atomically(path / _MANIFEST, json.dumps(manifest, indent=1))
        if changed := _differences(manifest["study"], definition):
            raise InputError(
                f"{path} holds a different study (it differs in {changed}). Choose another folder."
            )
        (path / "replications").mkdir(exist_ok=True)
        return cls(path, manifest["versions"])

    def load(self, setting: int, start: int) -> Records | None:
        """None if the chunk is absent or damaged; running it again gives the same numbers."""
        try:
            with self._file(setting, start).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                records = Records(*(arrays[name] for name in attrs.fields_dict(Records)))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        absent = len(MEASURES) - records.measures.shape[2]  # the first release did not count rejections
        measures = np.pad(records.measures, ((0, 0), (0, 0), (0, absent)), constant_values=np.nan)
        return attrs.evolve(records, measures=measures)

    def save(self, setting: int, start: int, records: Records) -> None:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **attrs.asdict(records, recurse=False))
        write_atomically(self._file(setting, start), buffer.getvalue())

    def _file(self, setting: int, start: int) -> Path:
        return self.path / "replications" / f"{setting}-{start}.npz"


def chunk_size(replications: int) -> int:
    """Part of the format, since a chunk's file is named by its first replication."""
    return min(max(replications // 10, 5), 100)


def _read_manifest(path: Path) -> dict[str, Any] | None:
    if not (path / _MANIFEST).is_file():
        return None
    try:
        manifest: dict[str, Any] = json.loads((path / _MANIFEST).read_bytes())
        if manifest["format"] == FORMAT:
            _ = manifest["study"]["seed"], manifest["versions"]
            return manifest
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / _MANIFEST} is damaged, or not mtframe's. Choose another folder.") from None
    raise InputError(
        f"{path} has format {manifest['format']}, and this mtframe reads format {FORMAT}. Upgrade it."
    )


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    if len(stored.get("sweeps", ())) != len(wanted["sweeps"]):
        return "its sweeps"
    pairs = [(stored, wanted), *zip(stored["sweeps"], wanted["sweeps"], strict=True)]
    keys = [
        key
        for old, new in pairs
        for key in new
        if key != "sweeps" and _without_notes(old.get(key)) != _without_notes(new[key])
    ]
    return ", ".join(dict.fromkeys(keys))


def _without_notes(definition: Any) -> Any:
    """A scenario object's notes are stored with its state, but a later release may reword them."""
    if isinstance(definition, dict):
        return {key: _without_notes(item) for key, item in definition.items() if key != "notes"}
    return list(map(_without_notes, definition)) if isinstance(definition, list) else definition
