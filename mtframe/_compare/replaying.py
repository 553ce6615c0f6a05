"""Before a folder's records are reused, setting aside those that a fresh run would not repeat."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

import numpy as np

from mtframe._basics.errors import listing
from mtframe._compare.folder import BySetting, Folder
from mtframe._compare.plan import Plan, Setting
from mtframe._compare.records import MEASURES, Piece, assemble
from mtframe._compare.replication import Chunk, Finished, simulate
from mtframe._problem.problem import tests_of
from mtframe._problem.sampling import DefaultSamplers

# To check stored records, one in this many of a chunk's replications is run again. A judgement.
_REPLAYED_ONE_IN = 20
# At least this many of each chunk are. A judgement.
_FEWEST_REPLAYED = 2

Engine = Callable[[Sequence[Chunk], str], Generator[Finished, None, None]]

_SECONDS = MEASURES.index("seconds")
_ROUNDING = 1e-7


def without_outdated(
    folder: Folder, plan: Plan, sources: BySetting, engine: Engine
) -> tuple[Folder, list[str]]:
    """The folder with only such records of this plan as still hold, and notes on the others.

    Records are outdated if their sources have changed, or if a sample of them comes out otherwise today.
    """
    pieces = {setting.key: folder.pieces(setting.key) for setting in plan.settings}
    current = {key: dict(own) for key, own in sources.items()}
    causes: dict[tuple[str, str], str] = {}
    replays: list[Chunk] = []
    for setting in plan.settings:
        stored = {key for piece in pieces[setting.key] for key in piece.methods} & {*setting.method_keys}
        for method in stored & folder.sources.get(setting.key, {}).keys():
            now, then = sources[setting.key][method], folder.sources[setting.key][method]
            if changed := now.changed_since(then):
                causes[setting.key, method] = f"{listing(changed, 3)} changed"
            else:
                current[setting.key][method] = now.continuing(then)
        unchanged = [method for method in stored if (setting.key, method) not in causes]
        replays += _sample(plan, setting, pieces[setting.key], unchanged)
    replayed: dict[str, list[Piece]] = {}
    for finished in engine(replays, "Checking stored replications"):
        replayed.setdefault(finished.setting, []).append(finished.piece)
    for key, today in replayed.items():
        for method in _contradicted(today, pieces[key]):
            causes[key, method] = "today's code and files give other numbers"
    for key, method in causes:
        current[key][method] = sources[key][method]
    for key in {key for key, _ in causes}:
        folder = folder.set_aside(key, {method for own, method in causes if own == key})
    return folder.with_sources(current), _on_reruns(plan, causes)


def _has_default_samplers(setting: Setting, plan: Plan) -> bool:
    return isinstance(tests_of(simulate(setting.scenario, plan.seed, 0).problem).samplers, DefaultSamplers)


def _sample(plan: Plan, setting: Setting, pieces: Sequence[Piece], methods: Sequence[str]) -> Iterator[Chunk]:
    for piece in pieces:
        wanted = np.isin(setting.method_keys, [method for method in methods if method in piece.methods])
        if wanted.any() and piece.start < plan.replications:
            n = len(piece.records.errors)
            # The default's tests have changed since records had only counts, and those can agree by chance.
            lacks_sums = np.isnan(piece.records.measure("pvalue_sum")).all()
            if not (lacks_sums and _has_default_samplers(setting, plan)):
                n = min(n, max(n // _REPLAYED_ONE_IN, _FEWEST_REPLAYED))
            first = range(piece.start, piece.start + n)
            yield Chunk(setting.only(wanted), first, plan.alpha, plan.seed, plan.far_alpha)


def _contradicted(today: Sequence[Piece], stored: Sequence[Piece]) -> list[str]:
    """The methods for which today's records are not the stored ones."""
    methods = sorted({method for piece in today for method in piece.methods})
    stop = max(piece.start + len(piece.records.errors) for piece in today)
    (now, is_replayed), (then, is_stored) = (assemble(each, methods, stop) for each in (today, stored))
    differs = ~np.isclose(then.measures, now.measures, rtol=_ROUNDING, atol=0, equal_nan=True)
    differs[..., _SECONDS] = False
    differs[..., _SECONDS:] &= ~np.isnan(then.measures[..., _SECONDS:])  # an older folder lacks some of these
    changed = differs.any(axis=2)
    for key, old in then.further.items():
        changed |= ~np.isclose(old, now.further_measure(key), rtol=_ROUNDING, atol=0) & ~np.isnan(old)
    counts = is_replayed & is_stored & (then.final | (then.errors == ""))  # other failures are run again
    return [methods[i] for i in np.flatnonzero((changed & counts).any(axis=0)).tolist()]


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
