"""How often each test of `diagnose` has p ≤ 0.05, from 100 null draws of 20 hypotheses. It takes minutes."""

import joblib
import numpy as np
import pandas as pd

import mtframe
from mtframe.extend import create

RUNS = 500
ESTIMATORS = ["frailty", "gnz", "weibull"]


def one_bad_margin(pvalues):
    return np.column_stack([pvalues[:, 0] ** 2, pvalues[:, 1:]])


LAWS = {
    "Independent": ("gumbel(tau=0)", None),
    "Gumbel, τ = 0.5": ("gumbel(tau=0.5)", None),
    "Clayton, τ = 0.5": ("clayton(tau=0.5)", None),
    "Frank, τ = 0.9": ("frank(tau=0.9)", None),
    "Normal, 0.6": ("gaussian(rho=0.6, draws=direct)", None),
    "Normal, 0.9": ("gaussian(rho=0.9, draws=direct)", None),
    "4 normal blocks, 0.3": ("block(rho=0.3, blocks=4)", None),
    "4 normal blocks, 0.5": ("block(rho=0.5, blocks=4)", None),
    "Nested Gumbel, 0.3 and 0.5": ("nested(tau=0.3, inner_tau=0.5, blocks=4)", None),
    "Independent, one p-value squared": ("gumbel(tau=0)", one_bad_margin),
    "Independent, all to the power 1.1": ("gumbel(tau=0)", lambda pvalues: pvalues**1.1),
    "Gumbel, τ = 0.5, all to the power 1.3": ("gumbel(tau=0.5)", lambda pvalues: pvalues**1.3),
}


def rates(law, distort):
    scenario, alarms = create("scenario", law.replace("(", "(m=20, n_resamples=100, ")), []
    for run in range(RUNS):
        pvalues = scenario.simulate(np.random.default_rng(run)).problem.nulls[0].pvalues
        found = mtframe.diagnose(distort(pvalues) if distort else pvalues, ESTIMATORS, rng=RUNS + run)
        alarms.append(np.array([found.uniform, found.exchangeable, *found.summary["pvalue"]]) <= 0.05)
    return np.mean(alarms, axis=0)


if __name__ == "__main__":
    rows = joblib.Parallel(-1)(joblib.delayed(rates)(*law) for law in LAWS.values())
    print(pd.DataFrame(rows, list(LAWS), ["uniform", "exchangeable", *ESTIMATORS]).to_string())
