"""Checking format 1 records against today's code, before a folder grows."""

from pathlib import Path

import attrs
import numpy as np

from mtframe._experiments.folder import Folder
from mtframe._experiments.format_1 import Inherited
from mtframe._experiments.plan import Plan, Setting
from mtframe._experiments.records import MEASURES
from mtframe._experiments.replication import Chunk, run_chunk, simulate
from mtframe._problem.sampling import DefaultSamplers

_REPEATABLE = slice(MEASURES.index("seconds"))


def reconcile(folder: Folder, plan: Plan) -> tuple[Folder, list[str]]:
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
    replicate = simulate(setting.scenario, plan.seed, start)
    if isinstance(replicate.problem.samplers, DefaultSamplers):
        return None  # the safeguards are new, and act only in some replications
    both = setting.only(np.isin(setting.method_keys, first.methods))
    today = run_chunk(Chunk(both, range(start, start + 1), plan.alpha, plan.seed))[1].records.measures[0]
    then = first.records.measures[0, [first.methods.index(key) for key in both.method_keys]]
    same = np.allclose(today[:, _REPEATABLE], then[:, _REPEATABLE], rtol=1e-9, atol=0, equal_nan=True)
    return int(np.sum(~replicate.is_null)) if same else None
