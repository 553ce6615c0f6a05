"""A result folder: a manifest, and every replication that was ever finished in it."""

import collections
import contextlib
import functools
import json
import platform
from collections.abc import Collection, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from mtframe._basics.errors import InputError
from mtframe._compare.identity import key_of, manifest_key
from mtframe._compare.layout import Layout
from mtframe._compare.plan import Plan
from mtframe._compare.records import Piece, read_chunk, write_chunk
from mtframe._compare.sources import Sources, file_digest
from mtframe._plugins.registry import installed
from mtframe._runtime.writing import PARTIAL_SUFFIX, write_atomically

FORMAT = 2
MANIFEST, _LOCK = "study.json", ".lock"

# The sources of records, by the keys of their setting and method.
BySetting = Mapping[str, Mapping[str, Sources]]


def current_versions() -> dict[str, str]:
    versions = {entry.package: entry.version for entry in installed().entries}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "statsmodels")}
    return versions | {"python": platform.python_version()}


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
    `versions` are those that began the folder. `legacy` has the entries that only `migrations.py` reads.
    """

    path: Path
    layout: Layout
    scenarios: dict[str, str]
    versions: dict[str, str]
    sources: BySetting = attrs.Factory(dict)
    legacy: Mapping[str, Any] = attrs.Factory(lambda: {"format_1": None, "inherited": {}})

    @classmethod
    def from_manifest(cls, path: Path, manifest: dict[str, Any]) -> "Folder":
        stored = manifest["sources"]
        distinct = [Sources(each["code"], each["files"]) for each in stored["distinct"]]
        sources = {key: {each: distinct[at] for each, at in own.items()} for key, own in stored["of"].items()}
        layout, legacy = (
            Layout.from_json(manifest["study"]),
            {key: manifest[key] for key in ("format_1", "inherited")},
        )
        return cls(path, layout, manifest["scenarios"], manifest["versions"], sources, legacy)

    @classmethod
    def for_plan(cls, path: Path, plan: Plan, stored: "Folder | None") -> "Folder":
        """The folder as it is to be for this plan, which may begin it or add to it. Nothing is written."""
        layout, scenarios = plan.layout, {sweep.name: manifest_key(sweep.identity) for sweep in plan.sweeps}
        if stored is None:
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
        titled = attrs.evolve(layout, title=layout.title or stored.layout.title)
        return attrs.evolve(stored, layout=titled, scenarios=stored.scenarios | scenarios)

    def write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "study": attrs.asdict(self.layout),
            "scenarios": self.scenarios,
            "versions": self.versions,
            "sources": _as_stored(self.sources),
            **self.legacy,
        }
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=1))

    def with_sources(self, sources: BySetting) -> "Folder":
        updated = {key: {**self.sources.get(key, {}), **own} for key, own in sources.items()}
        return attrs.evolve(self, sources={**self.sources, **updated})

    def pieces(self, setting: str) -> list[Piece]:
        return [piece for _, piece in self._chunks(setting)]

    def file_of(self, setting: str, piece: Piece) -> Path:
        name = f"{setting}-{piece.start}-{len(piece.records.errors)}-{key_of(list(piece.methods))}.npz"
        return self.path / "replications" / name

    def save(self, setting: str, piece: Piece) -> None:
        path, study = self.file_of(setting, piece), key_of(self.layout.study)
        path.parent.mkdir(exist_ok=True)
        write_chunk(path, piece.records, start=piece.start, methods=piece.methods, study=study)

    def set_aside(self, setting: str, methods: Collection[str]) -> "Folder":
        """Move these methods' records out of use. Being interrupted loses none, and nothing is deleted."""
        for path, piece in self._chunks(setting):
            rest = piece.without(methods)
            if len(rest.methods) < len(piece.methods):
                if rest.methods:
                    self.save(setting, rest)
                self.outdate(path)
        return attrs.evolve(self)  # a copy, which lists the files anew

    def outdate(self, chunk: Path) -> None:
        (self.path / "outdated").mkdir(exist_ok=True)
        chunk.replace(self.path / "outdated" / f"{chunk.stem}-{file_digest(chunk)}.npz")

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


def _as_stored(sources: BySetting) -> dict[str, Any]:
    """Each distinct `Sources` once, and for each setting and method its position among them."""
    positions: dict[str, int] = {}

    def position(own: Sources) -> int:
        return positions.setdefault(json.dumps(attrs.asdict(own)), len(positions))

    of = {
        setting: {method: position(each) for method, each in own.items()} for setting, own in sources.items()
    }
    return {"distinct": list(map(json.loads, positions)), "of": of}
