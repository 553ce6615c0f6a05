"""Writing `summary.csv`, the figures and the self-contained `report.html`."""

import base64
import io
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mtframe._experiments import tables
from mtframe._experiments.figures import sweep_figures
from mtframe._experiments.folder import Folder
from mtframe._experiments.replication import Records
from mtframe._experiments.study import SimulationStudy, Sweep
from mtframe._experiments.summary import FLAG_LEVEL, published
from mtframe._results import text
from mtframe._runtime.writing import write_atomically

_TEMPLATE = Path(__file__).with_name("report.html.jinja")


def write_report(
    folder: Folder,
    study: SimulationStudy,
    records: Sequence[Records],
    summary: pd.DataFrame,
    notes: Sequence[str],
) -> None:
    write_atomically(folder.path / "summary.csv", text.as_csv(published(summary)))
    (folder.path / "figures").mkdir(exist_ok=True)
    remaining, sections = iter(records), []
    for number, sweep in enumerate(study.sweeps, start=1):
        rows = summary[summary["sweep"] == sweep.name] if sweep.name else summary
        own = list(itertools.islice(remaining, len(sweep.settings)))
        sections.append(_section(folder, study, sweep, number, rows, own))
    comparable = len({tuple(sweep.methods) for sweep in study.sweeps}) == 1 and summary["power"].notna().any()
    page = jinja2.Template(_TEMPLATE.read_text(encoding="utf-8"), autoescape=True, trim_blocks=True).render(
        study=study,
        notes=notes,
        ranking=tables.league(summary) if comparable and len(study.settings) > 1 else None,
        sections=sections,
        versions=folder.versions,
        flag_level=FLAG_LEVEL,
    )
    write_atomically(folder.path / "report.html", page)


def _section(
    folder: Folder,
    study: SimulationStudy,
    sweep: Sweep,
    number: int,
    rows: pd.DataFrame,
    records: Sequence[Records],
) -> dict[str, Any]:
    title, images = sweep.name or sweep.scenario, []
    stem = f"{number}-" + re.sub(r"[^a-z0-9]+", "-", title.lower())[:60].strip("-")
    for i, (caption, figure) in enumerate(sweep_figures(study, sweep, rows, records), start=1):
        figure.savefig(png := io.BytesIO(), format="png", dpi=100)
        write_atomically(folder.path / "figures" / f"{stem}-{i}.png", png.getvalue())
        images.append((caption, base64.b64encode(png.getvalue()).decode()))
    values = {
        key: dict.fromkeys(text.brief(s.params.get(key)) for s in sweep.settings)
        for key in sweep.settings[0].params
    }
    return {
        "title": title,
        "scenario": sweep.scenario,
        "params": {key: ", ".join(each) for key, each in values.items()},
        "images": images,
        "rows": tables.overview(rows),
    }
