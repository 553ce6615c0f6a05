"""Before a folder's records are reused, setting aside those that a fresh run would not repeat."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from mtframe._basics.errors import listing
from mtframe._compare.folder import Folder
from mtframe._compare.format_1 import Inherited
from mtframe._compare.plan import Plan, Setting
from mtframe._compare.records import MEASURES, Piece, assemble
from mtframe._compare.replication import Chunk, Finished, run_chunk, simulate
from mtframe._compare.sources import Sources
from mtframe._problem.problem import basis_of
from mtframe._problem.sampling import DefaultSamplers

# To check stored records, one in this many of a chunk's replications is run again. A judgement.
_REPLAYED_ONE_IN = 20
# At least this many of each chunk are. A judgement.
_FEWEST_REPLAYED = 2

Engine = Callable[[Sequence[Chunk], str], Generator[Finished, None, None]]
BySetting = Mapping[str, Mapping[str, Sources]]

_SECONDS = MEASURES.index("seconds")
_ROUNDING = 1e-7


def reconcile(folder: Folder, plan: Plan, sources: BySetting, engine: Engine) -> tuple[Folder, list[str]]:
    """The folder with only such records of this plan as its `sources` give, and notes on the others.

    Records of other code or files are outdated. Those of other libraries, or of sources not wholly known, are
    outdated if a sample of them comes out otherwise today.
    """
    settings = {setting.key: setting for setting in plan.settings}
    pieces = {key: folder.pieces(key) for key in settings}
    current = {key: dict(own) for key, own in sources.items()}
    causes: dict[tuple[str, str], str] = {}
    replays: list[Chunk] = []
    for setting in plan.settings:
        doubted, is_upgraded = [], False
        for method in {key for piece in pieces[setting.key] for key in piece.methods} & {
            *setting.method_keys
        }:
            now, then = sources[setting.key][method], folder.sources.get(setting.key, {}).get(method)
            if then is not None and (changed := now.changed_since(then)):
                causes[setting.key, method] = f"{listing(changed, 3)} changed"
                continue
            current[setting.key][method] = now if then is None else now.continuing(then)
            if then is None or then.libraries != now.libraries or not (now.are_whole and then.are_whole):
                doubted.append(method)
                is_upgraded |= then is None or then.libraries.get("mtframe") != now.libraries.get("mtframe")
        # The default's tests can change with a release, and a few replications' counts can agree by chance.
        one_in = 1 if is_upgraded and _has_default_samplers(setting, plan) else _REPLAYED_ONE_IN
        replays += _replays(plan, setting, pieces[setting.key], doubted, one_in)
    for finished in engine(replays, "Checking stored replications"):
        for method in _contradicted(finished.piece, pieces[finished.setting]):
            causes[finished.setting, method] = "today's code gives other numbers"
    for key, method in causes:
        current[key][method] = sources[key][method]
    for key in {key for key, _ in causes}:
        folder = folder.set_aside(key, {method for own, method in causes if own == key})
    return folder.with_sources(current), _on_reruns(plan, causes)


def _has_default_samplers(setting: Setting, plan: Plan) -> bool:
    return isinstance(basis_of(simulate(setting.scenario, plan.seed, 0).problem).samplers, DefaultSamplers)


def _replays(
    plan: Plan, setting: Setting, pieces: Sequence[Piece], methods: Sequence[str], one_in: int
) -> Iterator[Chunk]:
    for piece in pieces:
        wanted = np.isin(setting.method_keys, [method for method in methods if method in piece.methods])
        if wanted.any() and piece.is_checkable:
            n = len(piece.records.errors)
            first = range(piece.start, piece.start + min(n, max(n // one_in, _FEWEST_REPLAYED)))
            yield Chunk(setting.only(wanted), first, plan.alpha, plan.seed, plan.far_alpha)


def _contradicted(today: Piece, stored: Sequence[Piece]) -> list[str]:
    """The methods for which today's records are not the stored ones."""
    then, covered = assemble(stored, today.methods, today.start + len(today.records.errors))
    old, new = then.measures[today.start :], today.records.measures
    differs = ~np.isclose(old, new, rtol=_ROUNDING, atol=0, equal_nan=True)
    differs[..., _SECONDS] = False
    differs[..., _SECONDS:] &= ~np.isnan(old[..., _SECONDS:])  # an older folder lacks some of these
    ran, changed = (covered & then.final)[today.start :], differs.any(axis=2)
    for key, values in then.further.items():
        old, new = values[today.start :], today.records.further_measure(key)
        changed |= ~np.isclose(old, new, rtol=_ROUNDING, atol=0) & ~np.isnan(old)
    return [today.methods[i] for i in np.flatnonzero((changed & ran).any(axis=0)).tolist()]


def _on_reruns(plan: Plan, causes: Mapping[tuple[str, str], str]) -> list[str]:
    labels: dict[str, dict[str, None]] = {}
    for setting in plan.settings:
        for label, entrant in setting.methods.items():
            if cause := causes.get((setting.key, entrant.key)):
                labels.setdefault(cause, {})[label] = None
    return [
        f"Run anew, since {cause}: {listing(list(own))}. The earlier records are in the folder's 'outdated'."
        for cause, own in labels.items()
    ]


def reconcile_format_1(folder: Folder, plan: Plan) -> tuple[Folder, list[str]]:
    """Before format 1 records are mixed with new ones, keep only those that today's code would repeat."""
    inherited, n_stale = dict(folder.inherited), 0
    for setting in plan.settings:
        unchecked = [each for each in inherited.get(setting.key, ()) if each.n_false is None]
        if unchecked:
            n_false = _repeats(setting, plan, unchecked, folder.path)
            if n_false is None:
                n_stale += 1
                inherited[setting.key] = []
            else:
                inherited[setting.key] = [attrs.evolve(each, n_false=n_false) for each in unchecked]
    note = f"{n_stale:,} setting(s) were run anew, since mtframe 0.1 stored other numbers for them."
    return attrs.evolve(folder, inherited=inherited), [note] if n_stale else []


def _repeats(setting: Setting, plan: Plan, stored: list[Inherited], path: Path) -> int | None:
    """The number of false nulls, if the first stored replication comes out the same today."""
    if not (pieces := [piece for each in stored for piece in each.pieces(path)]):
        return 0
    first, start = pieces[0], pieces[0].start
    if _has_default_samplers(setting, plan):
        return None  # its tests are no longer those of that format
    replicate = simulate(setting.scenario, plan.seed, start)
    both = setting.only(np.isin(setting.method_keys, first.methods))
    today = run_chunk(Chunk(both, range(start, start + 1), plan.alpha, plan.seed)).piece.records.measures[0]
    then = first.records.measures[0, [first.methods.index(key) for key in both.method_keys]]
    same = np.allclose(today[:, :_SECONDS], then[:, :_SECONDS], rtol=1e-9, atol=0, equal_nan=True)
    return int(np.sum(~replicate.is_null)) if same else None
