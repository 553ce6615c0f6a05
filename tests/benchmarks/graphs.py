"""What an order costs, against the default method on a table of 1,000 rows."""

import functools

import numpy as np
from timing import seconds, slowdown

import mtframe
from mtframe_graphs import Graph


def _complete(m, rng):
    """A graph in which every subset has weights of its own."""
    edges = {
        j: dict(zip(np.delete(range(m), j), rng.dirichlet(np.ones(m - 1)), strict=True)) for j in range(m)
    }
    return Graph(dict(enumerate(rng.dirichlet(np.ones(m)))), edges)


def works():
    """Each with the default on the same table, and the most that it may take as a multiple of that."""
    rng = np.random.default_rng(0)
    for m in (12, 200, 2000):
        data = rng.standard_normal((1000, m)) + rng.standard_normal((1000, 1))
        default = functools.partial(mtframe.analyze, data, group=np.arange(1000) % 2, rng=0)
        plans = {
            "sequence": (Graph.sequence(range(m)), 2),
            "4 gates": (Graph.gates(np.split(np.arange(m), 4)), 2),
        }
        if m == 12:
            plans["complete graph"] = (_complete(m, rng), 5)
        for name, (plan, limit) in plans.items():
            yield f"{name} of {m:,} hypotheses", functools.partial(default, method=plan), default, limit


def against_default():
    for name, work, default, limit in works():
        yield slowdown(name, *seconds(work, default, repeats=3), limit)
