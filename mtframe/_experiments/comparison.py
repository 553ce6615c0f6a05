"""`compare`, and the orchestrator behind it."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from mtframe._calibration.method import MethodLike
from mtframe._experiments import engines, tables
from mtframe._experiments.folder import Folder, chunk_size, current_versions, stored_seed
from mtframe._experiments.replication import Chunk, Records, Solvers, run_chunk, simulate
from mtframe._experiments.study import SimulationStudy, Sweep
from mtframe._experiments.summary import check_parameter_names, published, summarise
from mtframe._problem.scenario import Scenario
from mtframe._results import text
from mtframe._runtime.memory import require_memory, slices
from mtframe._runtime.progress import progress
from mtframe._types import Seed
from mtframe._validation import as_seed

if TYPE_CHECKING:
    import distributed

_FLOATS_PER_RECORD = 16


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """The outcome of `compare`.

    Attributes
    ----------
    summary : a row per setting and method. `power_diff` is paired, against the first method.
    notes : failures and methods that exceeded α, as text.
    seed : reproduces the numbers, on any engine.
    """

    summary: pd.DataFrame
    notes: tuple[str, ...]
    seed: int
    _table: pd.DataFrame = attrs.Factory(lambda self: self.summary, takes_self=True)

    def __repr__(self) -> str:
        notes = [f"Note: {text.for_terminal(note)}" for note in self.notes]
        return "\n".join([text.as_table(tables.overview(self._table), left=()), *notes])


def compare(
    scenario: str | Scenario | type[Scenario],
    methods: MethodLike | Sequence[MethodLike],
    *,
    params: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    replications: int = 1000,
    n_jobs: int = -1,
    rng: Seed = None,
    out: str | Path | None = None,
    client: "distributed.Client | None" = None,
) -> Comparison:
    """Compare methods' power and FWER on simulated studies; all see the same data and null draws.

    Parameters
    ----------
    scenario : str or Scenario
        A name such as "gumbel", or a scenario class or object.
    methods : list of str, Method or Estimator
        Registered or not. A method may set its own statistic and sampler, as in
        "empirical+step-down[statistic=rank]".
    params : mapping, optional
        The scenario's parameters. Lists are swept, in every combination.
    alpha : float, default 0.05
        The error rate that the methods are to hold.
    replications : int, default 1000
        Simulated studies per setting.
    n_jobs : int, default -1
        Worker processes; -1 is one per core.
    rng : int or numpy.random.Generator, optional
        The numbers depend on nothing else.
    out : path, optional
        A folder for `summary.csv` and `report.html`. An interrupted run resumes from it.
    client : distributed.Client, optional
        Runs the study on this Dask cluster.

    Returns
    -------
    Comparison
        Each method's power and error rate in each setting.

    Examples
    --------
    >>> result = compare("gumbel", ["bonferroni", "true"], replications=20, n_jobs=1, rng=1)
    >>> result.summary["realized_fwer"].round(3).tolist()
    [0.02, 0.05]
    """
    folder = None if out is None else Path(out)
    if rng is None and folder is not None:
        rng = stored_seed(folder)
    sweep = Sweep.of(scenario, methods, params)
    return run(
        SimulationStudy((sweep,), alpha, replications, as_seed(rng), sweep.scenario), folder, n_jobs, client
    )


def run(study: SimulationStudy, out: Path | None, n_jobs: int = -1, client: Any = None) -> Comparison:
    _check(study, n_jobs)
    folder = None if out is None else Folder.open(out, study)
    records = _replications(study, folder, n_jobs, client)
    summary = summarise(study, records)
    remarks = (note for setting in study.settings for note in getattr(setting.scenario, "notes", ()))
    notes = [*dict.fromkeys(remarks), *tables.notes(summary, study.alpha)]
    if folder is not None:
        from mtframe._experiments.report import write_report

        if folder.versions.items() - current_versions().items():
            notes.append("This folder was begun under other software versions, which the report lists.")
        write_report(folder, study, records, summary, notes)
    return Comparison(published(summary), tuple(notes), study.seed, summary)


def _check(study: SimulationStudy, n_jobs: int) -> None:
    engines.check_jobs(n_jobs)
    check_parameter_names(study)
    n_records = study.replications * sum(len(setting.methods) for setting in study.settings)
    require_memory(
        _FLOATS_PER_RECORD * n_records, "Keeping every replication", "Use fewer, or split the study."
    )
    for setting in study.settings:  # some mistakes, such as a sampler's name, show only in use
        solvers = Solvers(simulate(setting.scenario, study.seed, 0), study.alpha)
        for entrant in setting.methods.values():
            solvers.of(entrant)


def _replications(study: SimulationStudy, folder: Folder | None, n_jobs: int, client: Any) -> list[Records]:
    """Each setting's records: loaded where the folder has them, and otherwise run and saved."""
    settings = study.settings
    spans = [range(study.replications)[s] for s in slices(study.replications, chunk_size(study.replications))]
    done: dict[tuple[int, int], Records] = {}
    chunks = []
    for index, setting in enumerate(settings):
        for span in spans:
            if folder is not None and (stored := folder.load(index, span.start)) is not None:
                done[index, span.start] = stored
            else:
                chunks.append(Chunk(index, setting, span, study.alpha, study.seed))
    if chunks:
        results = (
            engines.on_cores(run_chunk, chunks, n_jobs)
            if client is None
            else engines.on_cluster(run_chunk, chunks, client)
        )
        total = sum(len(chunk.replications) for chunk in chunks)
        with contextlib.closing(results), progress("Replications", total) as advance:
            for index, start, records in results:
                done[index, start] = records
                if folder is not None:
                    folder.save(index, start, records)
                advance(len(records.errors))
    return [Records.join([done[index, span.start] for span in spans]) for index in range(len(settings))]
