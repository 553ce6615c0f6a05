"""Archimedean copulas: their families, and estimators of their generator."""

import mtframe
from mtframe.curves import ArchimedeanCurve
from mtframe_archimedean._families import FAMILIES, family_generator
from mtframe_archimedean._fixed import Bonferroni, KnownLaw, Sidak
from mtframe_archimedean._frailty.estimator import Frailty
from mtframe_archimedean._gnz import Gnz
from mtframe_archimedean._pairwise import Pairwise
from mtframe_archimedean._parametric import Parametric

__all__ = [
    "FAMILIES",
    "ArchimedeanCurve",
    "Bonferroni",
    "Frailty",
    "Gnz",
    "KnownLaw",
    "Pairwise",
    "Parametric",
    "Sidak",
    "family_generator",
]


@mtframe.hookimpl
def mtframe_estimators() -> dict[str, type]:
    return {
        "bonferroni": Bonferroni,
        "sidak": Sidak,
        "true": KnownLaw,
        "frailty": Frailty,
        "gnz": Gnz,
        "pairwise": Pairwise,
        "parametric": Parametric,
    }
