"""A result folder: a manifest, and every replication that was ever finished in it."""

import collections
import contextlib
import functools
import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._compare import format_1
from mtframe._compare.chunk_files import read_chunk, write_chunk
from mtframe._compare.format_1 import Inherited
from mtframe._compare.identity import key_of, manifest_key
from mtframe._compare.layout import Layout
from mtframe._compare.plan import Plan
from mtframe._compare.records import Piece
from mtframe._compare.sources import Sources, file_digest, library_versions
from mtframe._plugins.registry import installed
from mtframe._runtime.writing import PARTIAL_SUFFIX, write_atomically

FORMAT = 2
_MANIFEST, _LOCK = "study.json", ".lock"


def current_versions() -> dict[str, str]:
    return {entry.package: entry.version for entry in installed().entries} | library_versions()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system releases the lock if this process dies."""
    import filelock

    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(path / _LOCK).acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another run is using {path}. Wait for it, or choose another folder.") from None
    with lock:
        yield


@attrs.frozen
class Folder:
    """The manifest's content.

    `layout` is that of the plan that ran last, `scenarios` has the key of every sweep's scenario so far, and
    `versions` are those that began the folder. One that began in format 1 keeps that `definition`, and
    `inherited` says which of its records stand for which settings. `sources` are those of the records, by
    the keys of their setting and method; a folder of an earlier release has none.
    """

    path: Path
    layout: Layout
    scenarios: dict[str, str]
    versions: dict[str, str]
    definition: dict[str, Any] | None = None
    inherited: dict[str, list[Inherited]] = attrs.Factory(dict)
    sources: Mapping[str, Mapping[str, Sources]] = attrs.Factory(dict)

    @classmethod
    def read(cls, path: Path) -> "Folder | None":
        """The folder as stored, with nothing written; None if there is no manifest."""
        if not (path / _MANIFEST).is_file():
            return None
        try:
            manifest = json.loads((path / _MANIFEST).read_bytes())
            if manifest["format"] == 1:
                definition = manifest["study"]
                layout, places = format_1.layout(definition, path)
                scenarios = {sweep["name"]: manifest_key(sweep["scenario"]) for sweep in definition["sweeps"]}
                return cls(path, layout, scenarios, manifest["versions"], definition, places)
            if manifest["format"] == FORMAT:
                layout, scenarios = Layout.from_json(manifest["study"]), manifest["scenarios"]
                inherited = manifest["inherited"].items()
                places = {key: [Inherited(**each) for each in own] for key, own in inherited}
                sources, versions = _read_sources(manifest.get("sources")), manifest["versions"]
                return cls(path, layout, scenarios, versions, manifest["format_1"], places, sources)
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{path / _MANIFEST} is damaged, or not mtframe's. Choose another folder."
            ) from None
        raise InputError(
            f"{path} has format {manifest['format']}, and this mtframe reads formats up to {FORMAT}. "
            "Upgrade it."
        )

    @classmethod
    def for_plan(cls, path: Path, plan: Plan) -> "Folder":
        """The folder as it is to be for this plan, which may begin it or add to it.

        Nothing is written yet.
        """
        layout, scenarios = plan.layout, {sweep.name: manifest_key(sweep.identity) for sweep in plan.sweeps}
        if (stored := cls.read(path)) is None:
            if path.exists() and (path.is_file() or not all(map(_is_leftover, path.iterdir()))):
                raise InputError(f"{path} is neither empty nor a result folder. Choose another.")
            titled = attrs.evolve(layout, title=layout.title or layout.sweeps[0].scenario)
            return cls(path, titled, scenarios, current_versions())
        differences = {
            "seed": stored.layout.seed != layout.seed,
            "alpha": stored.layout.alpha != layout.alpha,
            "far_alpha": stored.layout.far_alpha != layout.far_alpha,
            "scenario": any(stored.scenarios.get(name, key) != key for name, key in scenarios.items())
            or not set(scenarios.values()) & set(stored.scenarios.values()),
        }
        if changed := [name for name, differs in differences.items() if differs]:
            raise InputError(
                f"{path} holds a different study (it differs in {', '.join(changed)}). Choose another folder."
            )
        inherited = {} if stored.definition is None else format_1.inherited(stored.definition, plan)
        return attrs.evolve(
            stored,
            layout=attrs.evolve(layout, title=layout.title or stored.layout.title),
            scenarios=stored.scenarios | scenarios,
            # A folder that is still in format 1 has placeholders for keys, which are mere numbers.
            inherited=inherited | {key: own for key, own in stored.inherited.items() if not key.isdigit()},
        )

    def write_manifest(self) -> None:
        """One atomic write, which is all that migrating from format 1 takes."""
        manifest = {
            "format": FORMAT,
            "study": attrs.asdict(self.layout),
            "scenarios": self.scenarios,
            "versions": self.versions,
            "format_1": self.definition,
            "inherited": {key: list(map(attrs.asdict, own)) for key, own in self.inherited.items()},
            "sources": _as_stored(self.sources),
        }
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path / _MANIFEST, json.dumps(manifest, indent=1))
        (self.path / "replications").mkdir(exist_ok=True)

    def with_sources(self, sources: Mapping[str, Mapping[str, Sources]]) -> "Folder":
        updated = {key: {**self.sources.get(key, {}), **own} for key, own in sources.items()}
        return attrs.evolve(self, sources={**self.sources, **updated})

    def pieces(self, setting: str) -> list[Piece]:
        found = [piece for each in self.inherited.get(setting, ()) for piece in each.pieces(self.path)]
        return found + [piece for _, piece in self._chunks(setting)]

    def save(self, setting: str, piece: Piece) -> None:
        name = f"{setting}-{piece.start}-{len(piece.records.errors)}-{key_of(list(piece.methods))}.npz"
        path, study = self.path / "replications" / name, key_of(self.layout.study)
        write_chunk(path, piece.records, start=piece.start, methods=piece.methods, study=study)

    def set_aside(self, setting: str, methods: Collection[str]) -> "Folder":
        """Move these methods' records out of use. Being interrupted loses none, and nothing is deleted."""
        for path, piece in self._chunks(setting):
            rest = piece.without(methods)
            if len(rest.methods) < len(piece.methods):
                if rest.methods:
                    self.save(setting, rest)
                (self.path / "outdated").mkdir(exist_ok=True)
                path.replace(self.path / "outdated" / f"{path.stem}-{file_digest(path)}.npz")
        if setting not in self.inherited:
            return attrs.evolve(self)  # a copy, which lists the files anew
        masked = [
            attrs.evolve(each, methods=["" if key in methods else key for key in each.methods])
            for each in self.inherited[setting]
        ]
        return attrs.evolve(self, inherited=self.inherited | {setting: masked})

    def _chunks(self, setting: str) -> Iterator[tuple[Path, Piece]]:
        """Those that are whole and of this study. A chunk of an earlier release does not name its study."""
        for path in self._files[setting]:
            if (read := read_chunk(path, "start", "methods", "study")) is not None:
                records, (start, methods, study) = read
                if None not in (start, methods) and study in (None, key_of(self.layout.study)):
                    yield path, Piece(start, methods, records)

    @functools.cached_property
    def _files(self) -> dict[str, list[Path]]:
        files = collections.defaultdict(list)
        for path in sorted((self.path / "replications").glob("*-*-*-*.npz")):
            files[path.name.partition("-")[0]].append(path)
        return files


def _is_leftover(path: Path) -> bool:
    """Ours from an interrupted run, or what a file browser leaves in a folder that it has shown."""
    return path.suffix == PARTIAL_SUFFIX or path.name in (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini")


def _as_stored(sources: Mapping[str, Mapping[str, Sources]]) -> dict[str, Any]:
    """Each distinct `Sources` once, and for each setting and method its position among them."""
    positions: dict[str, int] = {}

    def position(own: Sources) -> int:
        return positions.setdefault(json.dumps(attrs.asdict(own)), len(positions))

    of = {
        setting: {method: position(each) for method, each in own.items()} for setting, own in sources.items()
    }
    return {"distinct": list(map(json.loads, positions)), "of": of}


def _read_sources(stored: dict[str, Any] | None) -> dict[str, dict[str, Sources]]:
    if stored is None:
        return {}
    distinct = [Sources(**each) for each in stored["distinct"]]
    return {key: {method: distinct[at] for method, at in own.items()} for key, own in stored["of"].items()}
