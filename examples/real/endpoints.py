"""The FWER of endpoints whose true effects lie exactly on their margins, and their power and coverage.

    python endpoints.py [RUNS] [PATTERN]

Beside the default stands Holm's method on the same raw p-values. On the margins, the FWER is also the chance
that an interval misses, so coverage is measured only with the power.
"""

import re
import sys

import numpy as np
import pandas as pd
from scipy import special

import mtframe
from mtframe import Endpoint
from mtframe.extend import Problem, Replicate


def trial(rng, kinds, sizes, harm, design):
    """Endpoints with correlation 0.5. The treated arm is worse by `harm` times each margin."""
    arm, n = np.repeat([0, 1], sizes), sum(sizes)
    table, shared, endpoints = {"arm": arm}, rng.normal(size=n), []
    if "cluster" in design:
        table["clinic"] = np.arange(n) // 10
        shared = 0.5 * rng.normal(size=n)[table["clinic"]] + np.sqrt(0.75) * shared
    for j, kind in enumerate(kinds):
        noise, name, other = (shared + rng.normal(size=n)) / np.sqrt(2), f"y{j}", f"x{j}"
        fields = {"better": "lower"}
        if kind in ("rare", "common"):
            rate, margin = (0.03, 0.02) if kind == "rare" else (0.2, 0.1)
            table[name] = 1.0 * (special.ndtr(noise) < rate + harm * margin * arm)
        elif kind in ("normal", "skewed"):
            margin, table[other] = 0.3, rng.normal(size=n)
            values = noise if kind == "normal" else np.exp(noise) / 2
            table[name] = values + table[other] + harm * margin * arm
            fields["baseline"] = other
        elif kind == "ratio":
            margin, table[other] = 0.3, rng.poisson(2, n)
            table[name] = table[other] * (1 + harm * margin * arm) * np.exp(noise / 2 - 1 / 8)
            fields["per"] = other
        else:  # a time, of which about half or 3% end in the event; the treated are followed for less long
            margin, effect = 1.5, 1.5**harm
            times = -special.log_ndtr(noise) / effect**arm
            ends = rng.exponential(1 if kind == "time" else 0.03, n) * 0.7**arm
            table[name], table[other] = np.minimum(times, ends), times < ends
            fields = {"better": "higher", "event": other}
        endpoints.append(Endpoint(name, margin=margin, **fields))
    design = dict(design)
    if superiority := design.pop("superiority", False):
        kept = ("baseline", "per", "event")
        endpoints = [
            Endpoint(e.outcome, better=e.better if j % 2 else None, **{k: getattr(e, k) for k in kept})
            for j, e in enumerate(endpoints)
        ]
    problem = Problem.from_data(
        pd.DataFrame(table), group="arm", outcomes=endpoints, n_resamples=199, rng=rng, **design
    )
    return Replicate(problem, np.full(len(kinds), harm == 1 or superiority))


class Trial:
    def __init__(self, design):
        self.design = design

    def simulate(self, rng):
        return trial(rng, *DESIGNS[self.design])


def coverage(result, replicate):
    """Where the arms do not differ."""
    truth = np.equal(result.measures, "hazard ratio")
    return {"coverage": not ((result.ci_low > truth) | (truth > result.ci_high)).any()}


MIXED = ("normal", "rare", "ratio", "time")
FAMILIES = {
    "three 3% events": ("rare",) * 3,
    "three 20% events": ("common",) * 3,
    "three times, 3% events": ("rare time",) * 3,
    "three skewed, with baselines": ("skewed",) * 3,
    "mixed": MIXED,
}
DESIGNS = {
    **{
        f"margins, {name}, {control} and {treated}": (kinds, (control, treated), 1.0, {})
        for name, kinds in FAMILIES.items()
        for control, treated in ((400, 100), (100, 400))
    },
    "margins, one 3% event, 100 and 400": (("rare",), (100, 400), 1.0, {}),
    "margins, mixed, 50 clinics": (MIXED, (400, 100), 1.0, {"cluster": "clinic"}),
    "no margins, both sides, mixed": (MIXED, (400, 100), 0.0, {"superiority": True}),
    "no margins, both sides, randomised": (MIXED, (400, 100), 0.0, {"superiority": True, "randomized": True}),
    "power, three 3% events, 1,600 and 400": (("rare",) * 3, (1600, 400), 0.0, {}),
    "power, three 3% events, 400 and 1,600": (("rare",) * 3, (400, 1600), 0.0, {}),
    "power, mixed, 400 and 100": (MIXED, (400, 100), 0.0, {}),
}


def main(runs="300", pattern=""):
    for name in filter(re.compile(pattern).search, DESIGNS):
        measures = coverage if name.startswith("power") else None
        methods = ["empirical+step-down", "bonferroni+step-down"]
        found = mtframe.compare(
            Trial(name), methods, replications=int(runs), rng=1, measures=measures
        ).summary
        shown = found[["power", "coverage"] if measures else ["fwer"]].round(4)
        print(f"{name:56}", shown.to_dict("list"), "failures:", found["failures"].sum(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
