"""The orchestrator, which runs every method on the same simulated studies, and its entry points.

`compare` and `league` build a plan of settings and methods (`plan.py`). `run` cuts it into chunks of
replications, has workers compute them (`engines.py`, `replication.py`), and summarises their records
(`comparison.py`). With a result folder (`folder.py`), it computes only what that lacks.
"""

import contextlib
import functools
import itertools
from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from mtframe._basics.errors import InputError, UnknownNameError, UnsupportedError
from mtframe._basics.types import Seed
from mtframe._basics.validation import as_seed
from mtframe._calibrate.method import MethodLike
from mtframe._compare import engines
from mtframe._compare.comparison import Comparison, new_comparison
from mtframe._compare.folder import BySetting, Folder, current_versions, locked
from mtframe._compare.league import league_plan
from mtframe._compare.measuring import Measures
from mtframe._compare.migrations import migrate, read_folder, stored_records
from mtframe._compare.plan import Entrant, Plan, Setting, each_method, sweeps_of
from mtframe._compare.records import Piece, Records, assemble
from mtframe._compare.replaying import Engine, without_outdated
from mtframe._compare.replication import Chunk, Finished, Rules, own_measures, run_chunk, simulate
from mtframe._compare.sources import Sources
from mtframe._runtime.memory import require_memory, slices
from mtframe._runtime.progress import progress
from mtframe.protocols import Scenarios

if TYPE_CHECKING:
    import distributed

Methods: TypeAlias = MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike]

_FLOATS_PER_RECORD = 24


def compare(
    scenario: Scenarios,
    methods: Methods,
    *,
    params: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    replications: int = 1000,
    n_jobs: int = -1,
    rng: Seed = None,
    out: str | Path | None = None,
    client: "distributed.Client | None" = None,
    measures: Measures | None = None,
) -> Comparison:
    """Compare methods' power and error rates on simulated studies; all see the same data.

    Parameters
    ----------
    scenario : str or Scenario, or a list or mapping of them
        A name such as "gumbel", a scenario class or object, or "path/to/file.py:Class". Several become
        sweeps, which a mapping names.
    methods : list or mapping of str, Method, Estimator or callable
        Registered or not; a mapping labels them. A method may set its own statistic and sampler, as in
        "empirical+step-down[statistic=rank]". A part may be a class in a file, as the scenario may. A
        function gets the p-values, and `alpha` if it takes that. It returns adjusted p-values or decisions.
    params : mapping, optional
        The scenario's parameters. Lists are swept, in every combination. Of several scenarios, each gets
        those that it takes.
    alpha : float, default 0.05
        The error rate that the methods are to hold.
    replications : int, default 1000
        Simulated studies per setting.
    n_jobs : int, default -1
        Worker processes; -1 is one per core.
    rng : int or numpy.random.Generator, optional
        The numbers depend on nothing else.
    out : path, optional
        A folder for `summary.csv` and `report.html`. Only what it lacks is computed, so an interrupted
        run resumes, and a finished one can take more replications, methods or settings. A sample of its
        records is replayed, and what an edit to your code or files has outdated is computed anew.
    client : distributed.Client, optional
        Runs the comparison on this Dask cluster.
    measures : callable, optional
        Gets each method's `Result` and the `Replicate`, and returns a dict of numbers. Each becomes a column
        of the summary, with its standard error. A NaN is left out of the mean.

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
        rng = stored.layout.seed if (stored := read_folder(folder)) else None
    sweeps = sweeps_of(scenario, methods, params, measures)
    return run(Plan(tuple(sweeps), alpha, replications, as_seed(rng)), folder, n_jobs, client)


def league(
    methods: Methods = (),
    *,
    replications: int | None = None,
    n_jobs: int = -1,
    out: str | Path | None = None,
    part: Literal["power", "few-draws", "copulas"] = "power",
    quick: bool = False,
    scenarios: Scenarios = (),
) -> Comparison:
    """Enter methods in the league, against the built-ins and their rivals on standard scenarios.

    Parameters
    ----------
    methods : list or mapping of str, Method, Estimator or callable
        The newcomers, as for `compare`.
    replications : int, optional
        Simulated studies per setting: by default 500, and 300 for "few-draws".
    n_jobs, out
        As for `compare`. With the same `out`, a later call runs only the methods that are new.
    part : {"power", "few-draws", "copulas"}, default "power"
        Rank by power on 10 hypotheses; by how closely α is spent from 100 draws of up to 1,000; or by power
        under t, nested, very strong and negative dependence.
    quick : bool, default False
        Take a first look, from 30 replications.
    scenarios : list or mapping of str or Scenario, optional
        Your own, to run beside the part's: names, objects or "path/to/file.py:Class". A mapping labels them.
        They get the part's `m`, `n_resamples` and `pi0`, where they take these and you left them unset.

    Returns
    -------
    Comparison
        Its `ranking` is the league table.
    """
    plan = league_plan(part, each_method(methods), replications, quick, scenarios=scenarios)
    return run(plan, None if out is None else Path(out), n_jobs)


def load(folder: str | Path) -> Comparison:
    """Read a result folder of any format, without running or writing anything.

    Parameters
    ----------
    folder : path
        What `compare` was given as `out`. Neither its scenarios nor its plugins need be at hand.

    Returns
    -------
    Comparison
        The one that ran there last. If that is unfinished, a note says so.
    """
    if (stored := read_folder(Path(folder))) is None:
        raise InputError(f"{folder} is no result folder: it has no study.json.")
    layout = stored.layout
    records = [
        stored_records(stored, setting.key, [method.key for method in sweep.methods])
        for sweep, setting in layout.cells
    ]
    done, due = sum(len(own.errors) for own in records), len(records) * layout.replications
    note = f"Only {done:,} of {due:,} replications are finished. Run the study on this folder to resume."
    return new_comparison(layout, records, [note] if done < due else [])


def run(plan: Plan, out: Path | None, n_jobs: int = -1, client: Any = None) -> Comparison:
    """Run a plan on this machine's cores or on a cluster, in memory or in the folder `out`."""
    engines.check_jobs(n_jobs)
    engine = functools.partial(_run_chunks, n_jobs=n_jobs, client=client)
    if out is not None:
        return _run_in_folder(plan, out, engine)
    _check(plan)
    pieces: dict[str, list[Piece]] = {setting.key: [] for setting in plan.settings}
    for finished in engine(list(_missing(plan, pieces)), "Replications"):
        pieces[finished.setting].append(finished.piece)
    return new_comparison(plan.layout, _records(plan, pieces), [], plan)


def _run_in_folder(plan: Plan, out: Path, engine: Engine) -> Comparison:
    from mtframe._compare.report import write_report

    sources: dict[str, dict[str, Sources]] = {}
    for setting in plan.settings:  # sweeps can share a setting, each with methods of its own
        sources.setdefault(setting.key, {}).update(setting.sources())
    _check(plan)
    Folder.for_plan(out, plan, read_folder(out))  # so that a folder that is refused does not even gain a lock
    with locked(out):
        before = read_folder(out)
        folder = migrate(Folder.for_plan(out, plan, before), plan)
        folder, notes = without_outdated(folder, plan, sources, engine)
        notes += _folder_notes(folder, before)
        folder.write_manifest()
        pieces, unseen = {setting.key: folder.pieces(setting.key) for setting in plan.settings}, set(sources)
        with contextlib.closing(engine(list(_missing(plan, pieces)), "Replications")) as results:
            for finished in results:
                if finished.setting in unseen:
                    unseen.remove(finished.setting)
                    folder = _without_scratch(folder, plan, finished.setting, sources)
                folder.save(finished.setting, finished.piece)
                pieces[finished.setting].append(finished.piece)
        comparison = new_comparison(folder.layout, _records(plan, pieces), notes, plan)
        write_report(folder, plan, comparison)
    return comparison


def _without_scratch(folder: Folder, plan: Plan, key: str, before: BySetting) -> Folder:
    """What a setting's first chunk has changed is a log or a cache, and must not outdate its records."""
    own = dict(folder.sources[key])
    if any(each.code or each.files for each in own.values()):
        for setting in (each for each in plan.settings if each.key == key):
            for method, after in setting.sources().items():
                own[method] = own[method].without_scratch(before[key][method], after)
    if own != folder.sources[key]:
        folder = folder.with_sources({key: own})
        folder.write_manifest()
    return folder


def _run_chunks(
    chunks: Sequence[Chunk], title: str, n_jobs: int, client: Any
) -> Generator[Finished, None, None]:
    if not chunks:
        return
    if client is None:
        results = engines.on_cores(run_chunk, chunks, n_jobs)
    else:
        results = engines.on_cluster(run_chunk, chunks, client)
    total = sum(len(chunk.replications) for chunk in chunks)
    with contextlib.closing(results), progress(title, total) as advance:
        for finished in results:
            yield finished
            advance(len(finished.piece.records.errors))


def _records(plan: Plan, pieces: Mapping[str, Sequence[Piece]]) -> list[Records]:
    return [assemble(pieces[s.key], s.method_keys, plan.replications)[0] for s in plan.settings]


def _chunk_size(replications: int) -> int:
    return min(max(replications // 10, 5), 100)


def _check(plan: Plan) -> None:
    n_floats = _FLOATS_PER_RECORD * plan.layout.size
    require_memory(n_floats, "Keeping every replication", "Use fewer, or split the study.")
    for sweep in plan.sweeps:
        for setting in sweep.settings:  # some mistakes, such as a sampler's name, show only in use
            rules = Rules(simulate(setting.scenario, plan.seed, 0), plan.alpha)
            for entrant in setting.methods.values():
                rules.solver(entrant)
                if setting is sweep.settings[0] and (entrant.procedure.may_need_subsets or setting.measures):
                    _try_out(setting, entrant, rules)


def _try_out(setting: Setting, entrant: Entrant, rules: Rules) -> None:
    try:
        rule = rules.of(entrant)
        decision = rule.decide()
    except (UnknownNameError, UnsupportedError):
        raise
    except InputError:
        return  # it may depend on the data, and the summary counts such failures
    own_measures(setting, entrant, rule, decision, rules.replicate)


def _missing(plan: Plan, pieces: Mapping[str, Sequence[Piece]]) -> Iterator[Chunk]:
    """Runs of consecutive replications that lack the same methods."""
    for setting in plan.settings:
        records, covered = assemble(pieces[setting.key], setting.method_keys, plan.replications)
        covered &= records.final
        changes = np.flatnonzero((covered[1:] != covered[:-1]).any(axis=1)) + 1
        for start, stop in itertools.pairwise([0, *changes.tolist(), plan.replications]):
            if not covered[start].all():
                lacking = setting.only(~covered[start])
                for span in slices(stop - start, _chunk_size(plan.replications)):
                    yield Chunk(lacking, range(start, stop)[span], plan.alpha, plan.seed, plan.far_alpha)


def _folder_notes(folder: Folder, before: Folder | None) -> list[str]:
    notes = []
    if folder.versions.items() - current_versions().items():
        notes.append(
            "This folder was begun under other software versions, which the report lists. Its replications "
            "are reused where a sample of them comes out the same today."
        )
    if before is not None and before.layout.size > folder.layout.size:
        notes.append(
            "This study is smaller than the folder's last. The rest is kept: ask for it, and it is back."
        )
    return notes
