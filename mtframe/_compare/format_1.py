"""Reading a folder of format 1. Its chunk files are never changed, so migrating rewrites only the manifest.

Format 1 numbers its settings, and names a chunk SETTING-FIRST.npz. A chunk holds every method of its sweep.
"""

import html
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from mtframe._compare.chunk_files import read_chunk
from mtframe._compare.identity import key_of, without_own_notes
from mtframe._compare.layout import Layout, MethodInfo, SettingInfo, SweepInfo
from mtframe._compare.plan import Plan
from mtframe._compare.records import MEASURES, Piece, Records


@attrs.frozen
class Inherited:
    """Where a setting's format 1 records are.

    `n_false` is known once they were checked against today's code.
    """

    index: int
    methods: list[str]
    n_false: int | None = None

    def pieces(self, folder: Path) -> Iterator[Piece]:
        for path in sorted((folder / "replications").glob(f"{self.index}-*.npz")):
            start, read = path.stem.partition("-")[2], read_chunk(path)
            if start.isdigit() and read is not None:
                yield self._piece(int(start), read[0])

    def _piece(self, start: int, records: Records) -> Piece:
        """The records with today's measures.

        Format 1 did not count rejections. They follow from the power, unless a true null was rejected.
        """
        measures = np.full((*records.errors.shape, len(MEASURES)), np.nan)
        measures[:, :, : records.measures.shape[2]] = records.measures
        padded = attrs.evolve(records, measures=measures)
        if self.n_false is None:
            return Piece(start, self.methods, padded, is_checkable=False)
        erred, true = padded.measure("fwer"), np.nan_to_num(padded.measure("power")) * self.n_false
        padded.measure("false_rejections")[:] = erred
        padded.measure("true_rejections")[:] = true.round() + 0 * erred
        return Piece(start, self.methods, padded, (erred != 1) & np.isclose(true, true.round()))


def _settings(definition: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each setting's sweep and parameters, in the order of their numbers."""
    for sweep in definition["sweeps"]:
        names = [name for name, _ in sweep["params"]]
        for values in itertools.product(*(values for _, values in sweep["params"])):
            yield sweep, dict(zip(names, values, strict=True))


def inherited(definition: dict[str, Any], plan: Plan) -> dict[str, list[Inherited]]:
    """By the keys that `plan` gives them, the stored settings of its scenarios."""
    sweeps = {key_of(sweep.identity): sweep for sweep in plan.sweeps}
    found: dict[str, list[Inherited]] = {}
    for index, (stored, params) in enumerate(_settings(definition)):
        scenario = stored["scenario"]
        sweep = sweeps.get(key_of(scenario)) or sweeps.get(key_of(without_own_notes(scenario)))
        if sweep is not None:
            key = sweep.key(params, "diagonal" in stored["figures"])
            # Two sweeps may share a setting, and each then has records of its own.
            found.setdefault(key, []).append(Inherited(index, list(map(key_of, stored["methods"]))))
    return found


def layout(definition: dict[str, Any], folder: Path) -> tuple[Layout, dict[str, list[Inherited]]]:
    """The layout, and where its records are. Names come from a finished run's summary and report."""
    rows, sweeps, places = iter(_summary_rows(folder)), {}, {}
    for index, (stored, params) in enumerate(_settings(definition)):
        own = list(itertools.islice(rows, len(stored["methods"])))
        if stored["name"] not in sweeps:
            sweeps[stored["name"]] = _sweep(stored, [str(row["method"]) for row in own])
        names = itertools.takewhile(lambda name: name != "method", own[0] if own else ())
        shown = {n: own[0][n] for n in names if n not in ("sweep", "scenario") and pd.notna(own[0][n])}
        if not shown:
            shown = {name: value if np.isscalar(value) else _brief(value) for name, value in params.items()}
        sweeps[stored["name"]].settings.append(SettingInfo(str(index), shown))
        places[str(index)] = [Inherited(index, [method.key for method in sweeps[stored["name"]].methods])]
    every = list(sweeps.values())
    title = stored_title(folder) or every[0].scenario
    alpha, replications, seed = definition["alpha"], definition["replications"], definition["seed"]
    return Layout(title, alpha, replications, seed, every, []), places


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


def stored_title(folder: Path) -> str:
    try:
        page = (folder / "report.html").read_text(encoding="utf-8")
    except (OSError, ValueError):
        return ""
    found = re.search("<title>(.*?)</title>", page, re.DOTALL)
    return html.unescape(found[1]) if found else ""
