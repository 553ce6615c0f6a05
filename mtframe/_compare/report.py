"""Writing a folder's summary, figures, LaTeX tables and self-contained report."""

import base64
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from mtframe._basics.errors import InputError
from mtframe._compare import tables
from mtframe._compare.comparison import Comparison, Outcome, outcome_of
from mtframe._compare.figures.diagonals import diagonal_figures
from mtframe._compare.figures.page import AS_TEXT, name_settings
from mtframe._compare.figures.ranking import ranking_figure
from mtframe._compare.figures.rates import Choice, rate_figures
from mtframe._compare.folder import Folder
from mtframe._compare.plan import Plan, Sweep
from mtframe._compare.presenting import as_setting
from mtframe._compare.replication import Rules, simulate
from mtframe._compare.summary import FLAG_LEVEL
from mtframe._results import latex, text
from mtframe._runtime.writing import write_atomically, write_figure

_TEMPLATE = Path(__file__).with_name("report.html.jinja")
_MOST_FIGURES = 12


def write_report(folder: Folder, plan: Plan, comparison: Comparison) -> None:
    outcome, path = outcome_of(comparison), folder.path
    write_atomically(path / "summary.csv", text.as_csv(comparison.summary))
    for name in ("figures", "tables"):
        (path / name).mkdir(exist_ok=True)
    layout, parts = outcome.layout, outcome.by_sweep()
    numbered = enumerate(zip(plan.sweeps, parts, strict=True), start=1)
    sections = [_section(path, plan, sweep, part, number) for number, (sweep, part) in numbered]
    comparable = len({frozenset(sweep.labels) for sweep in layout.sweeps}) == 1
    ranked = comparable and len(layout.cells) > 1 and outcome.has_ranking
    overall: dict[str, Any] = {}
    if ranked:
        overall["rows"] = tables.league(outcome.ranking, outcome.summary)
        overall["images"] = _save(path, "ranking", [ranking_figure(layout, outcome.ranking)])
        write_atomically(path / "tables" / "ranking.tex", latex.as_latex(overall["rows"]))
    conclusion = [f"{s['title']}: {' '.join(s['conclusion'])}" for s in sections if s["conclusion"]]
    page = jinja2.Template(_TEMPLATE.read_text(encoding="utf-8"), autoescape=True, trim_blocks=True).render(
        layout=layout,
        conclusion=tables.conclusion(outcome.ranking, layout.alpha) if comparable else conclusion,
        notes=comparison.notes,
        overall=overall,
        sections=sections,
        versions=folder.versions,
        flag_level=FLAG_LEVEL,
    )
    write_atomically(path / "report.html", page)


def _section(path: Path, plan: Plan, sweep: Sweep, part: Outcome, number: int) -> dict[str, Any]:
    (info,) = part.layout.sweeps
    stem = f"{number}-" + re.sub(r"[^a-z0-9]+", "-", info.title.lower())[:60].strip("-")
    drawn: list[Iterator[Figure]] = []
    if "fit" in info.figures:
        drawn.append(_fits(plan, sweep, part))
    if "diagonal" in info.figures:
        drawn.append(diagonal_figures(part.layout, part.records))
    drawn = drawn or [rate_figures(part.layout, part.summary, Choice(shown=part.shown))]
    if part.shown.measures:
        drawn.append(
            rate_figures(part.layout, part.summary, Choice(y=[*part.shown.measures], shown=part.shown))
        )
    rows = tables.overview(part.summary, part.shown)
    write_atomically(path / "tables" / f"{stem}.tex", latex.as_latex(rows))
    params = [setting.params for setting in info.settings]
    values = {key: dict.fromkeys(as_setting(each.get(key)) for each in params) for key in params[0]}
    return {
        "title": info.title,
        "scenario": info.scenario,
        "params": {key: ", ".join(each) for key, each in values.items()},
        "conclusion": tables.conclusion(part.ranking, plan.alpha),
        "images": _save(path, stem, chain(*drawn)),
        "rows": rows,
    }


def _save(path: Path, stem: str, drawn: Iterable[Figure]) -> list[str]:
    """Each figure in three formats. Returns the PNGs, for the page."""
    pictures = []
    for i, figure in enumerate(islice(drawn, _MOST_FIGURES), start=1):
        with matplotlib.rc_context(AS_TEXT):
            png = write_figure(path / "figures" / f"{stem}-{i}.png", figure, dpi=100)
            figure.set_layout_engine(None)  # laying it out is slow, and need be done only once
            for suffix in ("pdf", "svg"):
                write_figure(path / "figures" / f"{stem}-{i}.{suffix}", figure, dpi=100)
        pictures.append(base64.b64encode(png).decode())
    return pictures


def _fits(plan: Plan, sweep: Sweep, part: Outcome) -> Iterator[Figure]:
    """The first replication's fits, for the estimators whose fit can plot itself."""
    first = sweep.settings[0]
    rules = Rules(simulate(first.scenario, plan.seed, 0), plan.alpha)
    for label, entrant in first.methods.items():
        try:
            fits = rules.of(entrant).fits.deciding
        except InputError:
            continue  # the summary reports it
        if fits and fits[0].curve.can("plot"):
            figure = fits[0].curve.require("plot", "plot itself")(plan.alpha)
            plt.close(figure)
            title = f"{label} in the first replication of {sweep.scenario}"
            name_settings(figure, part.layout, title, first.params)
            yield figure
