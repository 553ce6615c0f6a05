"""The built-in scenarios for comparisons."""

import mtframe
from mtframe_scenarios._archimedean import Clayton, Frank, Gumbel, Joe
from mtframe_scenarios._from_copula import FromCopula
from mtframe_scenarios._nested import Nested
from mtframe_scenarios._normal import Autoregressive, Blocks, Correlated, Equicorrelated
from mtframe_scenarios._raw_data import Clustered, Confounded, OneSample, TwoGroups
from mtframe_scenarios._structured import InSets, Smooth
from mtframe_scenarios._student import Student
from mtframe_scenarios._studies import Arms, Correlations, Events, Models, Predictors, Series
from mtframe_scenarios._table import OwnTable

__all__ = [
    "Arms",
    "Autoregressive",
    "Blocks",
    "Clayton",
    "Clustered",
    "Confounded",
    "Correlated",
    "Correlations",
    "Equicorrelated",
    "Events",
    "Frank",
    "FromCopula",
    "Gumbel",
    "InSets",
    "Joe",
    "Models",
    "Nested",
    "OneSample",
    "OwnTable",
    "Predictors",
    "Series",
    "Smooth",
    "Student",
    "TwoGroups",
]


@mtframe.hookimpl
def mtframe_scenarios() -> dict[str, type]:
    return {
        "gumbel": Gumbel,
        "clayton": Clayton,
        "frank": Frank,
        "joe": Joe,
        "nested": Nested,
        "student": Student,
        "gaussian": Equicorrelated,
        "block": Blocks,
        "ar1": Autoregressive,
        "correlated": Correlated,
        "one-sample": OneSample,
        "two-groups": TwoGroups,
        "arms": Arms,
        "confounded": Confounded,
        "clustered": Clustered,
        "predictors": Predictors,
        "events": Events,
        "correlations": Correlations,
        "series": Series,
        "models": Models,
        "in-sets": InSets,
        "smooth": Smooth,
        "table": OwnTable,
    }
