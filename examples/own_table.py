"""Which method suits my data? Resample the table under the null, plant effects, and compare."""

from statsmodels.datasets import elnino

import mtframe

table = elnino.load_pandas().data
table["late"] = table.pop("YEAR") >= 1980

print(
    mtframe.compare(
        "table",
        ["statsmodels:holm", "gnz+step-down", "empirical+step-down"],
        params={"data": table, "group": "late", "effect": [0.0, 0.7]},
        replications=200,
        rng=1,
    )
)
