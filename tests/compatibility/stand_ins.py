"""Small files with the names and columns that the released manual's commands expect of their reader."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

IDEA = """
from mtframe import curves


class Idea:
    def __init__(self, share=1.0):
        self.share = share

    def fit(self, null, rng):
        return curves.from_effective_tests(max(1, self.share * null.m), null.m)
"""
ENDPOINTS = "outcome,better\ndepth,lower\nbleeding,lower\nplaque,lower\n"
N = 40


def write_inputs():
    """Into the working folder."""
    rng, row = np.random.default_rng(0), np.arange(N)
    ids, arm = [f"s{i}" for i in row], np.where(row % 2, "treated", "control")

    def outcomes(names):
        return pd.DataFrame(rng.normal(10, 1, (N, len(names.split()))), columns=names.split())

    def long(id_name, name, value, **roles):
        wide = outcomes("first second third").assign(**{id_name: ids}, **roles)
        return wide.melt([id_name, *roles], var_name=name, value_name=value)

    subjects = pd.DataFrame({"subject": ids, "arm": arm, "age": rng.integers(20, 70, N)})
    trial = outcomes("pain sleep mood depth bleeding plaque")
    tables = {
        "trial.xlsx": trial.assign(arm=arm, age=subjects["age"]),
        "trial.csv": trial.assign(
            arm=arm, Group=np.where(row % 2, "T", "C"), Clinic=np.where(row < 20, "p", "q")
        ),
        "pilot.csv": trial,
        "pvalues.csv": pd.DataFrame({"name": list("abc"), "p": [0.004, 0.03, 0.4]}),
        "draws.csv": pd.DataFrame(rng.random((100, 3)), columns=list("abc")),
        "genes.csv": outcomes("A1 A2 A3 B1 B2 B3").assign(type=arm),
        "npx.csv": long("SampleID", "Assay", "NPX"),
        "manifest.xlsx": pd.DataFrame({"SampleID": ids, "Treatment": arm}),
        "measurements.csv": trial.assign(subject=ids),
        "subjects.csv": subjects,
        "samples.csv": pd.DataFrame({"sample": ids, "condition": arm}),
        "users.csv": outcomes("revenue visits").assign(variant=arm),
    }
    for name, table in tables.items():
        (table.to_excel if name.endswith("xlsx") else table.to_csv)(name, index=False)
    outcomes("A1 A2 A3").set_axis(ids).T.to_csv("counts.tsv", sep="\t", index_label="gene")
    visits = [long("USUBJID", "PARAMCD", "AVAL", TRTP=arm, AVISIT=f"Week {week}") for week in (4, 8)]
    pyreadstat.write_xport(pd.concat(visits), "adlb.xpt")
    pyreadstat.write_xport(pd.concat(visits).assign(ANL01FL="Y"), "adqs.xpt")
    Path("hallmark.gmt").write_text("A\t-\tA1\tA2\tA3\nB\t-\tB1\tB2\tB3\n")
    Path("endpoints.csv").write_text(ENDPOINTS)
    Path("idea.py").write_text(IDEA)
