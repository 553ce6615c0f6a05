"""Opening a folder of any release. Reading upgrades it in memory, and the first run on it does so on disk.

Format 1 numbers its settings, and names a chunk SETTING-FIRST.npz, which holds every method of its sweep.
Only a plan knows a setting's key, so its chunks wait until a run asks for that setting. Until then the
manifest keeps the old study as "format_1", and as "inherited" the chunks that are known to belong to a key.
"""

import html
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._basics.errors import InputError
from mtframe._compare.folder import FORMAT, MANIFEST, Folder
from mtframe._compare.identity import key_of, manifest_key, without_own_notes
from mtframe._compare.layout import Layout, MethodInfo, SettingInfo, SweepInfo
from mtframe._compare.plan import Plan
from mtframe._compare.records import Piece, Records, assemble, read_chunk
from mtframe._compare.replication import simulate

# By a setting's key: each "index" that it had in format 1, with the keys of the "methods" stored there.
_Places = dict[str, list[dict[str, Any]]]


def read_folder(path: Path) -> Folder | None:
    """The folder in today's format, with nothing written; None if there is no manifest."""
    if not (path / MANIFEST).is_file():
        return None
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest["format"] == 1:
            manifest = _from_format_1(manifest, path)
        if manifest["format"] == FORMAT:
            # Before version 0.4 there were no sources.
            return Folder.from_manifest(path, {"sources": {"distinct": [], "of": {}}} | manifest)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path / MANIFEST} is damaged, or not mtframe's. Choose another folder.") from None
    raise InputError(
        f"{path} has format {manifest['format']}, and this mtframe reads formats up to {FORMAT}. Upgrade it."
    )


def stored_records(folder: Folder, setting: str, methods: Sequence[str]) -> Records:
    """Those of the replications that all the methods have finished, in whichever format."""
    pieces = [*_waiting_pieces(folder, setting).values(), *folder.pieces(setting)]
    records, covered = assemble(pieces, methods, folder.layout.replications)
    records = records.take(np.asarray(covered.all(axis=1)))
    # Midway through a migration only the errors lack their counts, so a rate of the rest would be too low.
    is_partly_counted = (~records.are_whole & (records.errors == "")).any(axis=0)
    for name in ("false_rejections", "true_rejections"):
        records.measure(name)[:, is_partly_counted] = np.nan
    return records


def _waiting_pieces(folder: Folder, setting: str) -> dict[Path, Piece]:
    """A setting's chunks that are still in format 1."""
    pieces = {}
    for place in folder.legacy["inherited"].get(setting, ()):
        for path in sorted((folder.path / "replications").glob(f"{place['index']}-*.npz")):
            start, read = path.stem.partition("-")[2], read_chunk(path)
            if start.isdigit() and read is not None:
                pieces[path] = Piece(int(start), place["methods"], read[0])
                if place.get("n_false") is not None:  # an earlier release has run on it
                    _count_rejections(read[0], place["n_false"])
    return pieces


def migrate(folder: Folder, plan: Plan) -> Folder:
    """Rewrite the plan's format 1 chunks. The originals move last, so an interruption loses nothing."""
    if (study := folder.legacy["format_1"]) is None:
        return folder
    # A manifest that is still in format 1 has mere numbers for keys.
    known = {key: own for key, own in folder.legacy["inherited"].items() if not key.isdigit()}
    folder = attrs.evolve(folder, legacy={"format_1": study, "inherited": _places(study, plan) | known})
    originals: set[Path] = set()
    for setting in plan.settings:
        if pieces := _waiting_pieces(folder, setting.key):
            n_false = int(np.sum(~simulate(setting.scenario, plan.seed, 0).is_null))
            for piece in pieces.values():
                _count_rejections(piece.records, n_false)
                piece = piece.without([""])  # how version 0.4 marked a method's records as outdated
                if piece.methods and not folder.file_of(setting.key, piece).exists():
                    folder.save(setting.key, piece)
            originals |= pieces.keys()
    folder.write_manifest()
    for path in originals:
        folder.outdate(path)
    return folder


def _count_rejections(records: Records, n_false: int) -> None:
    """Format 1 did not. They follow from the power, unless a true null was rejected: those are run again."""
    true = np.nan_to_num(records.measure("power")) * n_false
    known = (records.measure("fwer") == 0) & np.isclose(true, true.round())
    records.measure("false_rejections")[known] = 0
    records.measure("true_rejections")[known] = true.round()[known]


def _settings(definition: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each setting's sweep and parameters, in the order of their numbers."""
    for sweep in definition["sweeps"]:
        names = [name for name, _ in sweep["params"]]
        for values in itertools.product(*(values for _, values in sweep["params"])):
            yield sweep, dict(zip(names, values, strict=True))


def _places(definition: dict[str, Any], plan: Plan) -> _Places:
    """By the keys that `plan` gives them, the stored settings of its scenarios."""
    sweeps = {key_of(sweep.identity): sweep for sweep in plan.sweeps}
    found: _Places = {}
    for index, (stored, params) in enumerate(_settings(definition)):
        scenario = stored["scenario"]
        sweep = sweeps.get(key_of(scenario)) or sweeps.get(key_of(without_own_notes(scenario)))
        if sweep is not None:
            key = sweep.key(params, "diagonal" in stored["figures"])
            # Two sweeps may share a setting, and each then has records of its own.
            found.setdefault(key, []).append(
                {"index": index, "methods": list(map(key_of, stored["methods"]))}
            )
    return found


def _from_format_1(manifest: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Names come from a finished run's summary and report."""
    definition, rows, sweeps, places = manifest["study"], iter(_summary_rows(folder)), {}, {}
    for index, (stored, params) in enumerate(_settings(definition)):
        own = list(itertools.islice(rows, len(stored["methods"])))
        if stored["name"] not in sweeps:
            sweeps[stored["name"]] = _sweep(stored, [str(row["method"]) for row in own])
        names = itertools.takewhile(lambda name: name != "method", own[0] if own else ())
        shown = {n: own[0][n] for n in names if n not in ("sweep", "scenario") and pd.notna(own[0][n])}
        if not shown:
            shown = {name: value if np.isscalar(value) else _brief(value) for name, value in params.items()}
        sweeps[stored["name"]].settings.append(SettingInfo(str(index), shown))
        places[str(index)] = [
            {"index": index, "methods": [each.key for each in sweeps[stored["name"]].methods]}
        ]
    every = list(sweeps.values())
    title = _stored_title(folder) or every[0].scenario
    alpha, replications, seed = definition["alpha"], definition["replications"], definition["seed"]
    return manifest | {
        "format": 2,
        "study": attrs.asdict(Layout(title, alpha, replications, seed, every, [])),
        "scenarios": {sweep["name"]: manifest_key(sweep["scenario"]) for sweep in definition["sweeps"]},
        "format_1": definition,
        "inherited": places,
    }


def _sweep(stored: dict[str, Any], labels: list[str]) -> SweepInfo:
    if not labels:
        numbered = enumerate(stored["methods"], 1)
        labels = [_brief(m) if isinstance(m, str) else f"{_brief(m)} #{i}" for i, m in numbered]
    methods = [
        MethodInfo(label, str(i), "fdr" if re.match("statsmodels:.*fdr", label, re.IGNORECASE) else "fwer")
        for i, label in enumerate(labels)
    ]
    swept = tuple(name for name, values in stored["params"] if len(values) > 1)
    return SweepInfo(stored["name"], _brief(stored["scenario"]), swept, stored["figures"], methods, [])


def _brief(identity: Any) -> str:
    """A short label for an identity. That of an object starts with the name of its class."""
    is_object = isinstance(identity, list) and identity and isinstance(identity[0], str)
    return str(identity[0] if is_object else identity)[:40]


def _summary_rows(folder: Path) -> list[dict[Any, Any]]:
    try:
        summary = pd.read_csv(folder / "summary.csv", dtype={"method": str})
    except (OSError, ValueError):
        return []
    return summary.to_dict("records") if "method" in summary else []


def _stored_title(folder: Path) -> str:
    try:
        page = (folder / "report.html").read_text(encoding="utf-8")
    except (OSError, ValueError):
        return ""
    found = re.search("<title>(.*?)</title>", page, re.DOTALL)
    return html.unescape(found[1]) if found else ""
